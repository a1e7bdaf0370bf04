"""Each kind of scenario as a rule for fishing a year."""

from collections.abc import Iterator

import numpy as np

from otolith.catchage.arrays import Array
from otolith.catchage.forecast.outlook import Outlook
from otolith.catchage.forecast.projection import Conditions, Fished, Opening, project
from otolith.catchage.forecast.settings import AtCatch, AtF, AtReferenceF, AtSpr, Rebuilding


def follow(
    outlook: Outlook, scenario: AtReferenceF | AtSpr | AtF | AtCatch, last_year: int
) -> Iterator[Fished]:
    """The interim years, and then the scenario's."""
    interim, opening = outlook.interim(scenario.recruitment)
    yield from interim
    if isinstance(scenario, AtCatch):
        landings = scenario.landings
        yield from project(opening, lambda year: year.landing(landings), last_year)
    else:
        f = _constant_f(opening.conditions, scenario)
        yield from project(opening, lambda year: year.fished(f), last_year)


def _constant_f(given: Conditions, scenario: AtReferenceF | AtSpr | AtF) -> Array:
    match scenario:
        case AtReferenceF():
            reference = given.f_msy if scenario.rule == "f_msy" else given.stock.f_current
            return scenario.fraction * reference
        case AtSpr():
            return given.f_at_spr(scenario.spr)
        case AtF():
            return scenario.f


def rebuilding_f(opening: Opening, plan: Rebuilding) -> float:
    """One F for all replicates. 0 if even that is too high, and `max_f` if none is."""
    from scipy.optimize import brentq

    given = opening.conditions

    def surplus(f: float) -> float:
        for fished in project(opening, lambda year: year.fished(f), plan.year):
            ssb = fished.ssb
        return float(np.quantile(ssb / given.ssb_msy, 1 - plan.probability)) - 1

    if surplus(0) <= 0:
        return 0.0
    high = min(0.5, given.max_f)
    while surplus(high) > 0:
        if high == given.max_f:
            return high
        high = min(2 * high, given.max_f)
    return float(brentq(surplus, 0, high, xtol=1e-8))
