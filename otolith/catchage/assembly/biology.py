"""Life history at age, in the units of the results."""

import numpy as np
import polars as pl

from otolith.catchage.arrays import Biology, Floats
from otolith.catchage.assembly.register import Usual
from otolith.catchage.assembly.site import Site
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.units import factor
from otolith.schemas.wording import spans

EGGS, EGG_UNIT = 1e12, "1e12 eggs"
_NEEDS = {
    "female_biomass": ("maturity_female",),
    "mature_biomass": ("maturity_female", "maturity_male"),
    "eggs": ("maturity_female", "fecundity"),
}
_POSITIVE = ("natural_mortality", "weight_kg", "landed_weight_kg", "length", "length_cv")


def biology(site: Site) -> Biology:
    settings, sized = site.settings, _needs_lengths(site)
    needed = ["weight_kg", *_NEEDS[settings.spawning_output]]
    if settings.natural_mortality is None:
        needed += ["natural_mortality"]
    elif len(settings.natural_mortality) != len(site.ages):
        raise SettingsError(
            f"model.natural_mortality: give one value for each of the ages {spans(site.ages)}."
        )
    if sized:
        needed += ["length"] + ["length_cv"] * (settings.length_cv is None)
    at_age = _columns(site, needed)
    weight = at_age["weight_kg"]
    m = np.array(settings.natural_mortality or at_age["natural_mortality"])
    length = at_age["length"] if sized else np.ones_like(weight)
    cv = site.register.block("length_cv", fill=1.0)
    if sized and settings.length_cv is not None:
        site.register.declare(cv, "length_cv", settings.length_cv, Usual(0.15, (0.02, 0.6), 0))
    return Biology(
        age=np.array(site.ages, dtype=float),
        natural_mortality=m * settings.m_multiplier,
        length=length,
        length_sd=length * (at_age["length_cv"] if "length_cv" in needed else 1.0),
        biomass=weight * factor("kg", settings.biomass_unit),
        spawning_output=_spawning_output(site, at_age),
        landed_weight=at_age.get("landed_weight_kg", weight) * factor("kg", settings.yield_unit),
        discarded_weight=weight * factor("kg", settings.yield_unit),
        spawning_time=np.array(settings.spawning_time),
        weight_exponent=np.array(_weight_exponent(length, weight)),
    )


def _weight_exponent(length: Floats, weight: Floats) -> float:
    """The slope of log weight on log length across ages, which is exact for a power relation."""
    return float(np.polyfit(np.log(length), np.log(weight), 1)[0]) if np.ptp(length) else 3.0


def _needs_lengths(site: Site) -> bool:
    fleets = site.settings.fleets.values()
    limited = any(fleet.size_limit or fleet.discard_size_limit for fleet in fleets)
    return (
        limited
        or site.package["length_comps"].height > 0
        or any(
            curve.shape == "under_limit"
            for fleet in fleets
            for curve in (*(fleet.selectivity or ()), *(fleet.discard_selectivity or ()))
        )
    )


def _columns(site: Site, needed: list[str]) -> dict[str, Floats]:
    """Each column that is given at all, which must then be given at every age."""
    ages = pl.DataFrame({"age": site.ages})
    table = ages.join(site.package["life_history"], on="age", how="left", maintain_order="left")
    optional = ("landed_weight_kg", "female_weight_kg", "proportion_female", "batches")
    names = needed + [name for name in optional if table[name].count()]
    faults = []
    for name in names:
        if missing := table.filter(pl.col(name).is_null())["age"].to_list():
            faults.append(
                f"life_history.csv: the model needs {name}, which is missing at ages "
                f"{spans(missing)}. Give it under [life_history]."
            )
        elif name in _POSITIVE and (zero := table.filter(pl.col(name) == 0)["age"].to_list()):
            faults.append(f"life_history.csv: {name} is 0 at ages {spans(zero)}. Give it a value.")
    if faults:
        raise DataError(*faults)
    return {name: table[name].to_numpy() for name in names}


def _spawning_output(site: Site, at_age: dict[str, Floats]) -> Floats:
    kind, unit = site.settings.spawning_output, factor("kg", site.settings.biomass_unit)
    if "proportion_female" not in at_age:
        site.ledger.assume("sex ratio", "No sex ratio is given, so half of each age is female.")
    if "spawning_time" not in site.settings.model_fields_set:
        site.ledger.assume("spawning time", "Fish spawn at the start of the year.")
    female = at_age.get("proportion_female", 0.5)
    mature_females = female * at_age["maturity_female"]
    if kind == "eggs":
        output = mature_females * at_age.get("batches", 1.0) * at_age["fecundity"] / EGGS
    else:
        output = mature_females * at_age.get("female_weight_kg", at_age["weight_kg"]) * unit
    if kind == "mature_biomass":
        output += (1 - female) * at_age["maturity_male"] * at_age["weight_kg"] * unit
    if site.ages[0] == 0 and output[0] > 0:
        output[0] = 0
        site.ledger.warn(
            "mature at age 0",
            "Some fish are mature at age 0. They are left out of SSB, which gives rise to them.",
        )
    if not output.any():
        raise DataError("life_history.csv: no age has any spawning output. Check the maturity.")
    return output
