"""From a base fit, and an ensemble if there is one, to the forecast's tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from otolith.catchage.estimation import Estimate
from otolith.catchage.forecast import advice
from otolith.catchage.forecast.outlook import Outlook
from otolith.catchage.forecast.projection import AMOUNTS, Fished
from otolith.catchage.forecast.scenarios import follow, rebuilding_f
from otolith.catchage.forecast.schedule import Schedule
from otolith.catchage.forecast.settings import AtF, Rebuilding, Scenario
from otolith.catchage.forecast.stock import Stocks
from otolith.schemas.errors import FitError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing, spans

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
    _note_assumptions(schedule, ledger)
    tables = {"advice": _advice(expected, stochastic, fit, ledger)}
    tables["constant_catch"] = _constant_catch(tables["advice"], schedule)
    tables["history"] = _history(expected)
    tables["projections"] = pl.concat(
        _projection(name, scenario, expected, stochastic, ledger)
        for name, scenario in schedule.scenarios.items()
    )
    return tables


def _projection(
    name: str, scenario: Scenario, expected: Outlook, stochastic: Outlook | None, ledger: Ledger
) -> pl.DataFrame:
    schedule = expected.schedule
    years = range(schedule.years[0], schedule.last_year(scenario) + 1)
    if isinstance(scenario, Rebuilding):
        recruitment = scenario.recruitment
        f = rebuilding_f((stochastic or expected).interim(recruitment)[1], scenario)
        _note_rebuilding(name, scenario, f, stochastic is not None, ledger)
        scenario = AtF(rule="constant_f", f=f, recruitment=recruitment)
    table = pl.DataFrame({"scenario": name, "year": years})
    table = table.with_columns(interim=pl.col("year") < schedule.managed[0])
    for outlook, summary in ((expected, _point), (stochastic, _spread)):
        if outlook:
            rows = pl.DataFrame(map(summary, follow(outlook, scenario, years[-1])))
            _warn_of_max_f(name, table.hstack(rows), outlook is stochastic, ledger)
            table = table.hstack(rows.drop("at_max_f"))
    return table


def _point(fished: Fished) -> dict[str, Any]:
    given = fished.opening.conditions
    return {name: getattr(fished, name).item() for name in QUANTITIES} | {
        "f_over_f_msy": (fished.f / given.f_msy).item(),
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
                "so its buffer may be too small. Give an ensemble, or forecast.advice.ofl_cv.",
            )
    return pl.concat(
        part.select(
            pl.lit("OFL" if p_star == advice.OFL else "ABC").alias("limit"),
            pl.lit(p_star).alias("p_star"),
            "year",
            (pl.col("landings") + pl.col("dead_discards")).alias("catch"),
            pl.exclude("year"),
        )
        for p_star, part in zip(chances, parts, strict=True)
    )


def _constant_catch(limits: pl.DataFrame, schedule: Schedule) -> pl.DataFrame:
    managed = schedule.managed
    counts = {min(count, len(managed)) for count in schedule.settings.advice.average_years}
    periods = pl.DataFrame(
        {"first_year": managed[0], "last_year": [managed[n - 1] for n in sorted(counts)]},
        schema={"first_year": pl.Int64, "last_year": pl.Int64},
    )
    return (
        limits.join(periods, how="cross")
        .filter(pl.col("year") <= pl.col("last_year"))
        .group_by("limit", "p_star", "first_year", "last_year")
        .agg(pl.col("catch", *AMOUNTS).mean())
        .sort("p_star", "last_year", descending=[True, False])
    )


def _history(expected: Outlook) -> pl.DataFrame:
    """The base fit's years, which the projections carry on."""
    model, history = expected.schedule.model, expected.stocks.history
    series = {name: getattr(history, name)[0] for name in ("f", "ssb", "recruits")}
    return pl.DataFrame({"year": model.years[: model.n_years], **series})


def _note_assumptions(schedule: Schedule, ledger: Ledger) -> None:
    settings, model = schedule.settings, schedule.model.settings
    interim = range(schedule.years[0], schedule.managed[0])
    if assumed := [year for year in interim if year not in settings.interim.landings]:
        level = f"with the mean landings of the last {settings.interim.recent_years} years"
        level = "at current F" if settings.interim.rule == "f_current" else level
        ledger.assume("interim", f"The stock is fished {level} in {spans(assumed)}.")
    if settings.fixed_f:
        ledger.assume(
            "fixed F",
            f"F is held for {listing(settings.fixed_f)}. The other fleets keep their shares of "
            "each F, and F_MSY is the fit's, in which all fleets rise and fall together.",
        )
    if settings.lag_spawning:
        ledger.warn(
            "lagged spawning",
            "Spawners suffer the mortality of the year before, because forecast.lag_spawning is "
            "true. That repeats an error in published projections; do not base advice on it.",
        )
    on_curve = model.recruitment.curve == "beverton_holt" and not settings.recruitment.mean_of
    if model.benchmarks.msy_proxy and on_curve:
        ledger.warn(
            "recruitment",
            "The SPR benchmarks take mean recruitment and the projections take the curve, so "
            "fishing at the proxy does not lead to its SSB. Set forecast.recruitment.mean_of.",
        )


def _note_rebuilding(
    name: str, plan: Rebuilding, f: float, stochastic: bool, ledger: Ledger
) -> None:
    if not stochastic:
        ledger.warn(
            "rebuilding",
            f"Without an ensemble, the scenario {name} rebuilds the deterministic projection, "
            f"and its probability of {plan.probability:g} is not used.",
        )
    if f == 0:
        ledger.warn(
            "rebuilding",
            f"The scenario {name} does not rebuild the stock by {plan.year} even with no fishing, "
            "and is shown at F = 0.",
        )


def _warn_of_max_f(name: str, table: pl.DataFrame, stochastic: bool, ledger: Ledger) -> None:
    """A stray replicate is no news, but one in a hundred moves the limits."""
    for (interim,), rows in table.filter(pl.col("at_max_f") > 0.01).group_by(
        "interim", maintain_order=True
    ):
        which = f"up to {max(rows['at_max_f']):.0%} of replicates" if stochastic else "the base run"
        ledger.warn(
            "target out of reach",
            f"In {spans(rows['year'])}, {'the interim' if interim else f'the scenario {name}'} "
            f"asks more than the highest F (model.benchmarks.max_f) takes in {which}.",
        )
