"""What a forecast assumes, and what its reader must be warned of."""

import numpy as np
import polars as pl

from otolith.catchage.forecast.outlook import Outlook
from otolith.catchage.forecast.settings import Rebuilding
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing, spans

_NOTABLE = 0.01
"""A stray replicate is no news, but one in a hundred moves the limits."""


def note_assumptions(expected: Outlook, stochastic: Outlook | None, ledger: Ledger) -> None:
    schedule = expected.schedule
    settings, model = schedule.settings, schedule.model.settings
    interim = range(schedule.years[0], schedule.managed[0])
    if assumed := [year for year in interim if year not in settings.interim.landings]:
        level = f"with the mean landings of the last {settings.interim.recent_years} years"
        level = "at current F" if settings.interim.rule == "f_current" else level
        ledger.assume("interim", f"The stock is fished {level} in {spans(assumed)}.")
    if settings.fixed_f:
        _note_held_fleets(expected, stochastic, ledger)
    if stochastic and not settings.vary_first_year:
        ledger.warn(
            "first recruits",
            f"Every replicate has its mean recruitment in {schedule.years[0]}, because "
            "forecast.vary_first_year is false. That understates the risk of a catch.",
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


def _note_held_fleets(expected: Outlook, stochastic: Outlook | None, ledger: Ledger) -> None:
    held, limit = listing(expected.schedule.settings.fixed_f), expected.limit.item()
    ledger.assume(
        "fixed F",
        f"F is held for {held}. The limit on the F of the other fleets is then {limit:.3g}, which "
        f"leaves the same SPR as the fit's F_MSY of {expected.benchmarks['f_msy'].item():.3g}.",
    )
    share = np.mean(stochastic.limit == 0) if stochastic else 0
    if limit == 0 or share > _NOTABLE:
        ledger.warn(
            "fixed F",
            f"In {'the base run' if limit == 0 else f'{share:.0%} of replicates'}, {held} alone "
            "would keep SSB below SSB_MSY, so the limit leaves the other fleets no catch.",
        )


def note_rebuilding(
    name: str, plan: Rebuilding, f: float, expected: Outlook, stochastic: bool, ledger: Ledger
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
    elif f > (limit := expected.limit.item()):
        ledger.warn(
            "rebuilding",
            f"The scenario {name} has an F of {f:.3g}, which is overfishing: the base run's limit "
            f"is {limit:.3g}.",
        )


def warn_of_max_f(name: str, table: pl.DataFrame, stochastic: bool, ledger: Ledger) -> None:
    for (interim,), rows in table.filter(pl.col("at_max_f") > _NOTABLE).group_by(
        "interim", maintain_order=True
    ):
        which = f"up to {max(rows['at_max_f']):.0%} of replicates" if stochastic else "the base run"
        ledger.warn(
            "target out of reach",
            f"In {spans(rows['year'])}, {'the interim' if interim else f'the scenario {name}'} "
            f"asks more than the highest F (model.benchmarks.max_f) takes in {which}.",
        )
