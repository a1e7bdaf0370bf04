"""From a base fit, and an ensemble if there is one, to the forecast's tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from otolith.catchage.estimation import Estimate
from otolith.catchage.forecast import advice, cautions
from otolith.catchage.forecast.outlook import Outlook
from otolith.catchage.forecast.projection import AMOUNTS, Fished
from otolith.catchage.forecast.scenarios import follow, rebuilding_f
from otolith.catchage.forecast.schedule import Schedule
from otolith.catchage.forecast.settings import AtF, Rebuilding, Scenario
from otolith.catchage.forecast.stock import Stocks
from otolith.schemas.errors import FitError
from otolith.schemas.ledger import Ledger

QUANTITIES = ("f", "ssb", "recruits", *AMOUNTS)
QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}


def forecast_tables(
    schedule: Schedule, base: Stocks, runs: Stocks | None, fit: Estimate | None, ledger: Ledger
) -> dict[str, pl.DataFrame]:
    """Advice is by the normal approximation if `fit` is given, and otherwise by the `runs`."""
    expected = Outlook.expected(schedule, base)
    if np.isnan(expected.benchmarks["f_msy"]).any():
        raise FitError(
            "The fit has no F_MSY, so there is no limit to give advice against.\n"
            "Set model.benchmarks.msy_proxy to an SPR, such as 0.3."
        )
    stochastic = Outlook.stochastic(schedule, runs) if runs else None
    cautions.note_assumptions(expected, stochastic, ledger)
    limits = _advice(expected, stochastic, fit, ledger)
    projections = pl.concat(
        _projection(name, scenario, expected, stochastic, ledger)
        for name, scenario in schedule.scenarios.items()
    )
    yearly = pl.concat([limits, projections], how="diagonal_relaxed")
    counts = schedule.settings.advice.average_years
    return {
        "advice": limits,
        "constant_catch": advice.constant_catches(yearly, schedule.managed, counts),
        "history": _history(expected),
        "projections": projections,
    }


def _projection(
    name: str, scenario: Scenario, expected: Outlook, stochastic: Outlook | None, ledger: Ledger
) -> pl.DataFrame:
    schedule = expected.schedule
    years = range(schedule.years[0], schedule.last_year(scenario) + 1)
    if isinstance(scenario, Rebuilding):
        recruitment = scenario.recruitment
        f = rebuilding_f((stochastic or expected).interim(recruitment)[1], scenario)
        cautions.note_rebuilding(name, scenario, f, expected, stochastic is not None, ledger)
        scenario = AtF(rule="constant_f", f=f, recruitment=recruitment)
    table = pl.DataFrame({"scenario": name, "year": years})
    table = table.with_columns(interim=pl.col("year") < schedule.managed[0])
    for outlook, summary in ((expected, _point), (stochastic, _spread)):
        if outlook:
            rows = pl.DataFrame(map(summary, follow(outlook, scenario, years[-1])))
            cautions.warn_of_max_f(name, table.hstack(rows), outlook is stochastic, ledger)
            table = table.hstack(rows.drop("at_max_f"))
    return table.fill_nan(None)


def _point(fished: Fished) -> dict[str, Any]:
    given = fished.opening.conditions
    return {name: getattr(fished, name).item() for name in QUANTITIES} | {
        "f_over_f_msy": (fished.f / given.f_msy).item() if given.f_msy else np.nan,
        "ssb_over_ssb_msy": (fished.ssb / given.ssb_msy).item(),
        "at_max_f": np.mean(fished.f == given.max_f),
    }


def _spread(fished: Fished) -> dict[str, Any]:
    given = fished.opening.conditions
    return {
        f"{name}_{which}": value
        for name in QUANTITIES
        for which, value in zip(
            QUANTILES, np.quantile(getattr(fished, name), list(QUANTILES.values())), strict=True
        )
    } | {
        "p_overfishing": np.mean(fished.f > given.f_msy),
        "p_overfished": np.mean(fished.ssb < given.msst),
        "p_rebuilt": np.mean(fished.ssb >= given.ssb_msy),
        "at_max_f": np.mean(fished.f == given.max_f),
    }


def _advice(
    expected: Outlook, stochastic: Outlook | None, fit: Estimate | None, ledger: Ledger
) -> pl.DataFrame:
    settings = expected.schedule.settings.advice
    chances = sorted({advice.OFL, *settings.p_star}, reverse=True)
    parts: Iterable[pl.DataFrame]
    if fit is None:
        assert stochastic is not None
        parts = (advice.by_ensemble(stochastic, p_star) for p_star in chances)
    else:
        cv = settings.ofl_cv or advice.ofl_cv(fit, expected.schedule)
        parts = (advice.by_normal_approximation(expected, cv, p_star) for p_star in chances)
        if len(chances) > 1 and not settings.ofl_cv:
            ledger.warn(
                "normal approximation",
                "The ABC rests on the Hessian, which takes M and all else that is fixed as known, "
                "so its buffer may be too small. Use an ensemble's P*, or forecast.advice.ofl_cv.",
            )
    return pl.concat(
        part.select(
            pl.lit("OFL" if p_star == advice.OFL else "ABC").alias("limit"),
            pl.lit(p_star).alias("p_star"),
            "year",
            advice.CATCH.alias("catch"),
            pl.exclude("year"),
        )
        for p_star, part in zip(chances, parts, strict=True)
    )


def _history(expected: Outlook) -> pl.DataFrame:
    """The base fit's years, which the projections carry on."""
    model, history = expected.schedule.model, expected.stocks.history
    series = {name: getattr(history, name)[0] for name in ("f", "ssb", "recruits")}
    return pl.DataFrame({"year": model.years[: model.n_years], **series})
