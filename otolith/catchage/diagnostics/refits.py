"""Variants of a fit, and the tables that compare them with it."""

from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from otolith.catchage.estimation import Estimate, estimate
from otolith.catchage.model import COMPOSITION_TABLES, Model
from otolith.catchage.results import status

COMPARED = (
    *("f_msy", "ssb_msy", "biomass_msy", "msy", "msst", "f_current", "ssb_current"),
    *("f_current_over_f_msy", "ssb_over_ssb_msy", "ssb_over_msst", "r0", "steepness"),
)


class Refit(NamedTuple):
    diagnostic: str
    run: str
    fit: Estimate | None
    """None if there is no result."""
    reason: str | None = None

    @classmethod
    def of(cls, diagnostic: str, run: str, fit: Estimate) -> "Refit":
        return cls(diagnostic, run, None if fit.failure else fit, fit.failure)


def refit(model: Model, near: Estimate) -> Estimate:
    """Fit from another fit's estimates, and from a cold start if that fails."""
    if model.structure.layout == near.model.structure.layout:
        warm = estimate(model, near.values)
        if not warm.failure:
            return warm
    return estimate(model)


def with_weights_of(base: Model, model: Model) -> Model:
    """Iterated weights stay at the base run's, so that only the data differ."""
    for table in ("indices", *COMPOSITION_TABLES):
        known = dict(zip(base.series(table), getattr(base.data, table).weight, strict=True))
        weights = getattr(model.data, table).weight.copy()
        weights[:] = [known[name] for name in model.series(table)]
        model = model.with_data(table, weight=weights)
    return model


def summary_table(refits: Iterable[Refit]) -> pl.DataFrame:
    """A row for each run. One that failed has its reason, and no numbers."""
    rows = [
        {"diagnostic": each.diagnostic, "run": each.run, "converged": each.fit is not None}
        | {"reason": each.reason}
        | (_outcome(each.fit) if each.fit else {})
        for each in refits
    ]
    schema = {"diagnostic": pl.String, "run": pl.String, "converged": pl.Boolean}
    schema |= dict.fromkeys(("reason", "on_bounds", "ssb_unit"), pl.String)
    schema |= dict.fromkeys(("objective", *COMPARED), pl.Float64)
    return pl.DataFrame(rows, schema=schema).fill_nan(None)


def _outcome(fit: Estimate) -> dict[str, object]:
    found = status(fit)
    bound = [str(label) for label, is_on in zip(fit.labels, fit.on_bound, strict=True) if is_on]
    return {
        "on_bounds": "; ".join(bound) or None,
        "ssb_unit": fit.model.ssb_unit,
        "objective": fit.point.value,
        **{name: found[name] for name in COMPARED},
    }


def series_table(refits: Iterable[Refit]) -> pl.DataFrame:
    """Each converged run's years, up to its terminal year."""
    tables = []
    for diagnostic, run, fit, _ in refits:
        if fit is not None:
            found, f = status(fit), fit.state.f_at_age.max(axis=1)
            columns = {
                "diagnostic": diagnostic,
                "run": run,
                "year": fit.model.years,
                "ssb": fit.state.ssb,
                "recruits": fit.state.numbers[:-1, 0],
                "f": f,
                "ssb_over_ssb_msy": fit.state.ssb / found["ssb_msy"],
                "f_over_f_msy": f / found["f_msy"],
            }
            tables.append(pl.DataFrame(columns).head(fit.model.n_years))
    return pl.concat(tables).fill_nan(None)
