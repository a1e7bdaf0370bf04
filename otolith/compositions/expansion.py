"""Fishery samples: as they come, by their own weights, or raised to the landings."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import numpy.typing as npt
import polars as pl

from otolith.compositions.design import Design, in_units, numbered, summed, whole_groups
from otolith.compositions.estimators import Array, ratio
from otolith.compositions.plan import Plan
from otolith.compositions.settings import Caps
from otolith.compositions.strata import Matched, match_strata
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, quoted

Mask = npt.NDArray[np.bool_]
_FISH = pl.col("frequency")
_USABLE = _FISH * pl.col("_usable")


@dataclass(frozen=True)
class Landings:
    table: pl.DataFrame
    """An `amount` for each group and stratum."""
    unit: Literal["kg", "fish"] | None
    """None if it is not known: strata then count by the amounts as they are."""


def self_weighted(fish: pl.DataFrame, plan: Plan) -> Design:
    """Each fish counts once, or by its own `_expansion`."""
    fish, _ = numbered(fish, plan.recipe.strata, "_stratum")
    fish, units = in_units(fish, plan)
    groups = whole_groups(fish, numbers=plan.weighting == "weighted")
    return Design(fish, units.with_columns(_factor=1.0, _size="_copies"), groups)


def post_stratified(fish: pl.DataFrame, landings: Landings, plan: Plan, ledger: Ledger) -> Design:
    """Each fish stands for its stratum's landings over its stratum's sample."""
    if plan.recipe.weight_by == "weight" and landings.unit == "fish":
        raise SettingsError('the landings are in numbers. Leave out weight_by = "weight".')
    fish, units, matched = _stratified(fish, landings, plan, ledger)
    in_numbers = plan.recipe.weight_by == "numbers" and landings.unit is not None
    if in_numbers and landings.unit == "kg":
        fish = _with_weights(fish, ledger, ', or set weight_by = "weight"')
        size = summed(fish, _FISH * pl.col("weight_kg"))
    else:
        size = summed(fish, _FISH)
    groups = matched.groups if in_numbers else matched.groups.with_columns(covered=None)
    units = units.with_columns(_size=size, _factor=_raising(units, size))
    return Design(fish, units, groups, matched.table)


def two_stage(fish: pl.DataFrame, landings: Landings, plan: Plan, ledger: Ledger) -> Design:
    """A fish stands for max(1, trip / sample) times max(1, landings / sampled trips)."""
    fish, units, matched = _stratified(fish, landings, plan, ledger)
    column = "trip_kg" if "trip_kg" in fish else "trip_fish"
    if column == "trip_kg" or landings.unit == "kg":
        fish = _with_weights(fish, ledger)
    measure = {"trip_kg": pl.col("weight_kg"), "trip_fish": pl.lit(1)}
    sample, whole = summed(fish, _USABLE * measure[column]), summed(fish, _FISH * measure[column])
    catch = _trip_catch(fish, column, whole, ledger)
    landed_as = measure["trip_kg" if landings.unit == "kg" else "trip_fish"]
    size = catch * summed(fish, _FISH * landed_as) / whole
    first, second = ratio(catch, sample), _raising(units, size)
    _note_floors(catch < whole, second < 1, units, ledger)
    first, second = first.clip(1), second.clip(1)
    factor = first * second
    if caps := plan.recipe.caps:
        factor = _capped(first, second, caps, summed(fish, _FISH))
        usable = summed(fish, _USABLE)
        lost = 1 - (factor @ usable) / (first * second @ usable)
        ledger.warn("caps", f"the caps drop {lost:.1%} of the expanded fish.", why=caps.why)
    return Design(
        fish, units.with_columns(_size=size, _factor=factor), matched.groups, matched.table
    )


def _stratified(
    fish: pl.DataFrame, landings: Landings, plan: Plan, ledger: Ledger
) -> tuple[pl.DataFrame, pl.DataFrame, Matched]:
    fish, cells = numbered(fish, ["_group", *plan.recipe.strata], "_cell")
    trips = counts = summed(fish, _FISH, "_cell")
    if "_trip" in fish:
        trips = np.bincount(numbered(fish, ["_cell", "_trip"], "_unit")[1]["_cell"]).astype(float)
    matched = match_strata(
        cells.with_columns(n_fish=counts, n_trips=trips), landings.table, plan, ledger
    )
    stratum = cells.select("_cell").join(matched.cells, "_cell", "left", maintain_order="left")
    fish = fish.with_columns(stratum["_stratum"].gather(fish["_cell"]))
    fish = ledger.keep(
        fish, pl.col("_stratum").is_not_null(), rule="in a stratum that is thin or has no landings"
    )
    if fish.is_empty():
        sampled, landed = (
            quoted(matched.table.filter(pl.col(name) > 0)["stratum"].unique().sort())
            for name in ("n_fish", "share_of_landings")
        )
        raise DataError(
            f"no stratum has both landings and enough samples. The samples are of {sampled}, and "
            f"the landings of {landed}. Check that the two use the same codes and years."
        )
    fish, units = in_units(fish, plan)
    amounts = matched.cells.select("_stratum", "landings").unique()
    return fish, units.join(amounts, on="_stratum", maintain_order="left"), matched


def _raising(units: pl.DataFrame, size: Array) -> Array:
    stratum = units["_stratum"].to_numpy()
    return np.asarray(units["landings"].to_numpy() / np.bincount(stratum, size)[stratum])


def _with_weights(fish: pl.DataFrame, ledger: Ledger, remedy: str = "") -> pl.DataFrame:
    """A fish with no weight takes the mean of its stratum."""
    weight = pl.col("weight_kg")
    if not (unweighed := fish["weight_kg"].null_count()):
        return fish
    weighed = summed(fish, _FISH * weight.is_not_null(), "_stratum")
    means = ratio(summed(fish, _FISH * weight, "_stratum"), weighed)[fish["_stratum"].to_numpy()]
    if not means.all():
        raise DataError(
            f"{counted(int((means == 0).sum()), 'fish is', 'fish are')} in strata where no fish "
            "has a weight, so landings in weight cannot be turned into numbers. Give a "
            f"weight-length relation{remedy}."
        )
    message = f"{unweighed:,} fish with no weight took their stratum's mean."
    ledger.assume("mean weight", message)
    return fish.with_columns(weight.fill_null(pl.Series(means)))


def _trip_catch(fish: pl.DataFrame, column: str, sample: Array, ledger: Ledger) -> Array:
    catch = pl.col(column)
    trips = fish.group_by("_unit").agg(pl.col("trip").first(), low=catch.min(), high=catch.max())
    if (unsure := trips.filter(pl.col("low") < pl.col("high"))).height:
        raise DataError(
            f"the catch of the trip {quoted(unsure['trip'].sort(), 5)} differs among its fish. "
            "Give the whole trip's catch on each row, or give each sample its own trip."
        )
    known = trips.sort("_unit")["high"].fill_null(0).to_numpy()
    if missing := int((known == 0).sum()):
        ledger.assume(
            "trip catch",
            f"{counted(missing, 'trip')} with no catch recorded stood for the sampled fish alone.",
        )
    return np.where(known > 0, known, sample)


def _note_floors(trips: Mask, strata: Mask, units: pl.DataFrame, ledger: Ledger) -> None:
    """A factor below 1 is raised to 1, which would hide a wrong unit."""
    if trips.any():
        message = f"The sample outweighs the catch on {counted(int(trips.sum()), 'trip')}"
        if trips.mean() > 0.5:
            ledger.warn("trip catch", f"{message}. Check the units of the catch and the fish.")
        else:
            ledger.assume("trip catch", f"{message}, and is not scaled down.")
    if strata.any():
        number = counted(units.filter(strata)["_stratum"].n_unique(), "stratum", "strata")
        ledger.warn(
            "landings",
            f"The sampled trips caught more than was landed in {number}, which then count by "
            "that catch. Check the units of the landings and of the trips' catch.",
        )


def _capped(first: Array, second: Array, caps: Caps, fish: Array) -> Array:
    def limited(factors: Array, cap: float | None) -> Array:
        if cap is not None and cap <= 1:
            cap = float(np.quantile(np.repeat(factors, fish.round().astype(int)), cap))
        return factors.clip(max=cap or np.inf)

    return limited(limited(first, caps.trip) * limited(second, caps.stratum), caps.product)
