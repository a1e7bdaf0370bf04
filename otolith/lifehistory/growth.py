"""Von Bertalanffy growth, by maximum likelihood, with each fish's size limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from otolith.lifehistory.fitting import Array, Curve, minimum
from otolith.lifehistory.settings import Growth
from otolith.schemas.errors import DataError, FitError, SettingsError
from otolith.schemas.ledger import Ledger

SPREADS = {"constant": ("sd", 0.0), "sqrt": ("sd_per_root_length", 0.5), "cv": ("cv", 1.0)}
"""Each parameter's name, and the power of mean length that the SD is in proportion to."""
_IS_LOGGED = np.array([True, True, False, True])
_LEAST_ERROR = 1e-5  # so that lengths which lie exactly on a curve still have a best fit
_HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)


def mean_length(age: Array, linf: float, k: float, t0: float) -> Array:
    return np.asarray(linf * -np.expm1(-k * (age - t0)))


def given_growth(settings: Growth) -> Curve:
    given = {name: getattr(settings, name) for name in ("linf", "k", "t0")}
    spread = {"cv": settings.cv} if settings.cv else {}
    return Curve(partial(mean_length, **given), given | spread, {})


def length_at_age(curve: Curve, offset: float) -> Callable[[Array], Array]:
    """Length at whole ages plus `offset`."""

    def at(ages: Array) -> Array:
        length = curve.predict(ages + offset)
        if length.min() <= 0:
            raise SettingsError(
                f"with t0 = {curve.estimates['t0']:.3g}, the length at age {ages.min():g} is not "
                "above 0. Lower t0, or fix it in the fit."
            )
        return length

    return at


def length_cv(curve: Curve) -> Callable[[Array], Array] | None:
    """The CV of length as a function of age, if the curve has a spread."""
    found = [(curve.estimates[n], power) for n, power in SPREADS.values() if n in curve.estimates]
    if not found:
        return None
    ((spread, power),) = found
    return lambda age: spread * curve.predict(age) ** (power - 1)


@dataclass(frozen=True)
class _Likelihood:
    """-log L = sum w [z^2 / 2 + log sd + log(2 pi) / 2 + log(1 - Phi((limit - mean) / sd))]."""

    age: Array
    length: Array
    limit: Array
    """NaN for a fish taken with no limit."""
    power: float

    def terms(self, parameters: Array) -> tuple[Array, Array]:
        """Each fish's term, and its gradient in log linf, log k, t0 and log spread."""
        from scipy.special import log_ndtr

        linf, k, t0, spread = parameters
        mean = mean_length(self.age, linf, k, t0)
        sd = spread * mean**self.power if self.power else np.full(mean.size, spread)
        z = (self.length - mean) / sd
        square = z**2 + (_LEAST_ERROR * self.length / sd) ** 2
        value, by_mean, by_log_sd = square / 2 + np.log(sd) + _HALF_LOG_TWO_PI, -z / sd, 1 - square
        limited = ~np.isnan(self.limit)
        above = ((mean - self.limit) / sd)[limited]
        log_share = log_ndtr(above)
        hazard = np.exp(-(above**2) / 2 - _HALF_LOG_TWO_PI - log_share)
        value[limited] += log_share
        by_mean[limited] += hazard / sd[limited]
        by_log_sd[limited] -= hazard * above
        if self.power:
            by_mean += by_log_sd * self.power / mean
        rate = by_mean * (linf - mean) * k
        return value, np.array([by_mean * mean, rate * (self.age - t0), -rate, by_log_sd])


def fit_growth(fish: pl.DataFrame, settings: Growth, ledger: Ledger) -> Curve:
    """`fish` has `fractional_age`, calendar `age`, `length`, and `min_size` where a limit held."""
    names = ["linf", "k", "t0", SPREADS[settings.spread][0]]
    given = np.array([settings.linf, settings.k, settings.t0, settings.cv], dtype=float)
    free = np.isnan(given)
    if fish["fractional_age"].n_unique() < free[:3].sum() or fish.height <= free.sum():
        raise DataError(
            f"{fish.height} fish of {fish['fractional_age'].n_unique()} ages are too few to fit "
            "growth. Add samples, or fix some of linf, k and t0."
        )
    weighted = settings.weighting == "inverse_sample_size"
    weight = 1 / pl.len().over(pl.col("age").floor()) if weighted else pl.lit(1.0)
    keys = ["fractional_age", "length", "min_size", "weight"]
    cells = fish.with_columns(weight=weight).group_by(keys).len().sort(keys).cast(pl.Float64)
    age, length, limit, each, count = (column.to_numpy() for column in cells)
    likelihood = _Likelihood(age, length, limit, SPREADS[settings.spread][1])
    weights = each * count

    def natural(working: Array) -> Array:
        parameters = given.copy()
        parameters[free] = np.where(_IS_LOGGED[free], np.exp(working), working)
        return parameters

    def objective(working: Array) -> tuple[float, Array]:
        values, slopes = likelihood.terms(natural(working))
        value = float(values @ weights)
        return (value, slopes[free] @ weights) if np.isfinite(value) else (np.inf, 0 * working)

    if not free.any():
        return replace(given_growth(settings), x=age, y=length)
    best = minimum(objective, [start[free] for start in _starts(likelihood, weights, given)])
    if best is None or natural(best.at)[0] > 20 * length.max():
        raise FitError(
            "the growth curve did not converge from any start, as happens when young or old fish "
            "are lacking. Fix t0 or linf, or add samples."
        )
    estimates, covariance = natural(best.at), best.covariance
    if weighted:  # the weights are no counts, so the Hessian alone would mislead
        scores = likelihood.terms(estimates)[1][free] * each
        covariance = covariance @ (scores * count) @ scores.T @ covariance
    errors = np.sqrt(np.diag(covariance)) * np.where(_IS_LOGGED, estimates, 1)[free]
    if free[0] and estimates[0] > 1.5 * length.max():
        message = f"linf is {estimates[0]:.4g}, but the longest fish is {length.max():.4g}."
        ledger.warn("growth", f"{message} The curve is poorly known at older ages.")
    summary = {"nll": best.value, "max_gradient": float(np.abs(best.gradient).max())}
    return Curve(
        partial(mean_length, linf=estimates[0], k=estimates[1], t0=estimates[2]),
        dict(zip(names, estimates.tolist(), strict=True)),
        dict(zip(np.array(names)[free].tolist(), errors.tolist(), strict=True)),
        fish["fractional_age"].to_numpy(),
        fish["length"].to_numpy(),
        summary,
    )


def _starts(likelihood: _Likelihood, weights: Array, given: Array) -> list[Array]:
    """Slow, middling and fast growth for the ages seen, each with its best linf and spread."""
    age, length, starts = likelihood.age, likelihood.length, []
    for rate, lead in ((1.0, 1.5), (3.0, 0.5), (8.0, 0.2)):
        k = rate / max(np.ptp(age), 1) if np.isnan(given[1]) else given[1]
        t0 = min(age.min(), 0) - lead if np.isnan(given[2]) else given[2]
        shape = mean_length(age, 1, k, t0)
        if likelihood.power and shape.min() <= 0:
            raise DataError(
                f"some fish are younger than t0 = {t0:g}, so their mean length and SD would be "
                'negative. Lower t0, filter them out, or set sd = "constant".'
            )
        linf = (weights * shape) @ length / (weights @ shape**2)
        scaled = (length - linf * shape) / np.abs(linf * shape) ** likelihood.power
        spread = max(np.sqrt(np.average(scaled**2, weights=weights)), 1e-6)
        starts.append(np.array([np.log(abs(linf)), np.log(k), t0, np.log(spread)]))
    return starts
