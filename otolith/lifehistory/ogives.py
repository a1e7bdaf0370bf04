"""Shares that change with age or length: maturity, sex, and spawning."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from otolith.lifehistory.fitting import Array, Curve
from otolith.lifehistory.settings import Ogive
from otolith.schemas.errors import DataError, FitError

COMPARED = ("logit", "probit", "cloglog")


def share(x: Array, link: str, intercept: float, slope: float) -> Array:
    from scipy.special import expit, ndtr

    eta = intercept + slope * x
    if link == "cloglog":
        return np.asarray(-np.expm1(-np.exp(eta.clip(max=50))))
    if link == "cauchit":
        return np.asarray(0.5 + np.arctan(eta) / np.pi)
    return np.asarray(ndtr(eta) if link == "probit" else expit(eta))


def given_ogive(settings: Ogive) -> Curve:
    slope, intercept = settings.slope or 0, settings.intercept
    if intercept is None:
        intercept = _at_half(settings.link) - slope * (settings.midpoint or 0)
    predict = partial(share, link=settings.link, intercept=intercept, slope=slope)
    return Curve(predict, {"intercept": intercept, "slope": slope}, {})


def fit_ogive(x: Array, yes: Array, link: str) -> tuple[str, Curve]:
    """A binomial GLM, and the link that it has. Its statistics hold the AIC of each usual link."""
    if link == "constant":
        p = float(yes.mean())
        errors = {"share": float(np.sqrt(p * (1 - p) / yes.size))}
        constant = partial(np.full_like, fill_value=p, dtype=float)
        return link, Curve(constant, {"share": p}, errors, x, yes)
    _refuse_separation(x, yes)
    fits = {name: _fit(x, yes, name) for name in dict.fromkeys((*COMPARED, link)) if name != "best"}
    converged = {name: fit for name, fit in fits.items() if fit}
    aic = {name: fit.statistics["aic"] for name, fit in converged.items()}
    link = min(aic, key=aic.__getitem__) if link == "best" and aic else link
    if link not in converged:
        raise FitError(f'the ogive did not converge with the link "{link}". Try another.')
    compared = {f"aic_{name}": value for name, value in aic.items()}
    return link, replace(converged[link], statistics={"aic": aic[link]} | compared)


def _at_half(link: str) -> float:
    return float(np.log(np.log(2))) if link == "cloglog" else 0.0


def _refuse_separation(x: Array, yes: Array) -> None:
    one, other = x[yes == 1], x[yes == 0]
    if not (one.size and other.size):
        raise DataError(f"all {x.size:,} fish are of one class. Give the share as values.")
    if other.max() <= one.min() or one.max() <= other.min():
        raise FitError(
            "the two classes do not overlap (complete separation), so the slope has no finite "
            "estimate. Give the shares as values, or fit against length."
        )


def _fit(x: Array, yes: Array, link: str) -> Curve | None:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    links: dict[str, Any] = {
        "logit": families.links.Logit,
        "probit": families.links.Probit,
        "cloglog": families.links.CLogLog,
        "cauchit": families.links.Cauchy,
    }
    levels, level = np.unique(x, return_inverse=True)
    counts = np.c_[np.bincount(level, yes), np.bincount(level, 1 - yes)]
    model = GLM(counts, np.c_[np.ones_like(levels), levels], families.Binomial(links[link]()))
    with warnings.catch_warnings(action="ignore"):  # convergence is checked below
        fit = model.fit(maxiter=200, tol=1e-10)
    (intercept, slope), covariance = fit.params, fit.cov_params()
    predict = partial(share, link=link, intercept=intercept, slope=slope)
    p = predict(levels).clip(2.3e-16, 1 - 2.3e-16)
    aic = 4 - 2 * float(counts[:, 0] @ np.log(p) + counts[:, 1] @ np.log1p(-p))
    if not (fit.converged and slope and np.isfinite([aic, *covariance.flat]).all()):
        return None
    midpoint = (_at_half(link) - intercept) / slope
    along = np.array([1, midpoint]) / slope
    estimates = {"midpoint": midpoint, "intercept": intercept, "slope": slope}
    errors = {"intercept": fit.bse[0], "slope": fit.bse[1]}
    errors["midpoint"] = np.sqrt(along @ covariance @ along)
    return Curve(predict, estimates, errors, x, yes, {"aic": aic})
