"""What a reviewer asks of a fit: its gradient, Hessian, bounds and correlations."""

from typing import Any

import numpy as np
import polars as pl

from otolith.catchage.arrays import HIGH_F
from otolith.catchage.estimation import Estimate, log_r0_se
from otolith.catchage.model import COMPOSITION_TABLES
from otolith.schemas.errors import FitError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing, spans

HIGH_CORRELATION = 0.95
_VAGUE_SCALE = 0.7
"""A standard error of log R0 that deserves a warning."""
_MISSED_BY = 3.0
"""Standard errors between observed and fitted removals that deserve a warning."""


def require_convergence(fit: Estimate) -> None:
    if fit.failure:
        bound = f" On a bound: {listing(_on_bounds(fit))}." if fit.on_bound.any() else ""
        raise FitError(
            f"The model did not converge, so there is no stock status: {fit.failure}.{bound}\n"
            "Under [model], fix what the data cannot tell, give it a prior, or change its start."
        )


def convergence(fit: Estimate) -> dict[str, Any]:
    return {
        "objective": float(f"{fit.point.value:.12g}"),
        "parameters": len(fit.labels),
        "largest_gradient": float(f"{fit.largest_gradient:.2g}"),
        "hessian_positive_definite": fit.covariance is not None,
        "on_bounds": _on_bounds(fit),
        "without_effect": [str(fit.labels[at]) for at in np.flatnonzero(fit.flat)],
        "high_correlations": high_correlations(fit).height,
    }


def high_correlations(fit: Estimate) -> pl.DataFrame:
    """Pairs of single parameters. Yearly F and deviations move together by construction."""
    assert fit.covariance is not None
    sd = np.sqrt(np.diag(fit.covariance))
    single = [at for at, label in enumerate(fit.labels) if str(label) == label.name and sd[at]]
    pairs = [
        (fit.labels[one].name, fit.labels[other].name, float(correlation))
        for number, one in enumerate(single)
        for other in single[number + 1 :]
        if abs(correlation := fit.covariance[one, other] / sd[one] / sd[other]) > HIGH_CORRELATION
    ]
    schema = {"parameter": pl.String, "other": pl.String, "correlation": pl.Float64}
    return pl.DataFrame(pairs, schema=schema, orient="row")


def warn_of_doubts(fit: Estimate, ledger: Ledger) -> None:
    """Whatever makes a converged fit doubtful."""
    found = convergence(fit)
    if found["on_bounds"]:
        ledger.warn(
            "on a bound", f"On a bound, with no standard error: {listing(found['on_bounds'])}."
        )
    if found["without_effect"]:
        ledger.warn(
            "not identified",
            f"The data do not determine {listing(found['without_effect'])}. "
            "Nearby values fit as well, and there is no standard error.",
        )
    if pairs := [f"{a} with {b} ({r:.2f})" for a, b, r in high_correlations(fit).rows()]:
        ledger.warn("high correlation", f"Highly correlated: {listing(pairs, 5)}.")
    assert fit.covariance is not None
    if (error := log_r0_se(fit.model, fit.covariance)) > _VAGUE_SCALE:
        ledger.warn(
            "poorly determined",
            "The size of the stock is poorly determined: the 95% limits of R0 lie a factor of "
            f"{np.exp(1.96 * error):.0f} either side of it.",
        )
    years = np.array(fit.model.years)
    if (high := years[fit.state.f_at_age.max(axis=1) > HIGH_F]).size:
        ledger.warn("high F", f"Apical F is above {HIGH_F:g} in {spans(high.tolist())}.")
    _warn_of_missed_removals(fit, ledger)
    _warn_of_impossible_fish(fit, ledger)


def _on_bounds(fit: Estimate) -> list[str]:
    return [f"{fit.labels[at]} = {fit.point.x[at]:g}" for at in np.flatnonzero(fit.on_bound)]


def _warn_of_missed_removals(fit: Estimate, ledger: Ledger) -> None:
    removals = fit.model.data.removals
    dead = np.where(removals.used, removals.observed * removals.mortality, 1)
    miss = np.abs(np.log(np.where(removals.used, fit.state.removals, 1) / dead)) / removals.cv
    for stream, missed in zip(fit.model.streams, miss > _MISSED_BY, strict=True):
        if years := np.array(fit.model.years)[missed].tolist():
            ledger.warn(
                "removals missed",
                f"The fitted {stream.quantity} of {stream.fleet} miss the data by over "
                f"{_MISSED_BY:g} standard errors in {spans(years)}.",
            )


def _warn_of_impossible_fish(fit: Estimate, ledger: Ledger) -> None:
    for table in COMPOSITION_TABLES:
        comps = getattr(fit.model.data, table)
        impossible = (comps.observed > 0) & (getattr(fit.state, table) < 1e-12)
        for number in np.unique(comps.series[comps.used & impossible.any(axis=1)]):
            ledger.warn(
                "fish where none are expected",
                f"The {table} of {fit.model.compositions[table][number].name} have fish in bins "
                "where the selectivity or the size limit allows none, so those fish are not "
                "fitted.",
            )
