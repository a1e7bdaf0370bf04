"""What MRIP's microdata are summed for: types A, B1 and B2, landed weight, and trips."""

from collections.abc import Sequence

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.cells import described, stable_sum
from otolith.etl.recreational.design import Design
from otolith.etl.recreational.microdata import MripCatch
from otolith.schemas.errors import DataError, SettingsError

CATCH_TYPES = {
    "landings": "coalesce(landing, claim + harvest)",
    "released": "release",
    "a": "claim",
    "b1": "harvest",
    "catch": "coalesce(landing, claim + harvest) + release",
    "weight_kg": "wgt_ab1",
    "a_counted": "claim_unadj",
    "b1_counted": "harvest_unadj",
    "b2_counted": "release_unadj",
}
UNWEIGHED = f"{CATCH_TYPES['landings']} > 0 AND wgt_ab1 = 0"
"""True of a record whose landed fish NOAA has no weight for."""
EFFORT_CELL = ("calendar_year", "wave", "sub_reg", "st", "mode_fx", "area_x")
_SUMS = {
    "landings": ["a", "b1"],
    "released": ["released"],
    "a": ["a"],
    "b1": ["b1"],
    "catch": ["a", "b1", "released"],
}
_FIRST_YEAR_BY_PARTS = 2018
_COLUMNS = {"landings": "landing", "catch": "landing or release"}


def catch_variables(records: Records, types: Sequence[str]) -> dict[str, str]:
    """SQL for each type of catch, once it is certain that no record leaves it empty."""
    needed = {_COLUMNS.get(name, CATCH_TYPES[name]): CATCH_TYPES[name] for name in types}
    needed["wp_catch and wp_int"] = MripCatch.weight
    if records.first(" OR ".join(f"({sql}) IS NULL" for sql in needed.values())):
        raise DataError(
            *(
                f"{place}: there is no value for {column}, and missing is never taken as zero. "
                "Fetch the file again, or set the rows aside with a filter."
                for column, sql in needed.items()
                if (place := records.first(f"({sql}) IS NULL"))
            )
        )
    return {name: CATCH_TYPES[name] for name in types}


def trip_variables(trips: Records) -> dict[str, str]:
    """SQL that counts angler trips, once it is certain that each has a weight."""
    if place := trips.first("wp_int IS NULL"):
        raise DataError(f"{place}: the trip has no wp_int. Fetch the file again.")
    return {"trips": "1"}


def product_totals(
    design: Design, records: Records, types: Sequence[str], by: Sequence[str], effort: pl.DataFrame
) -> pl.DataFrame:
    """As `Design.totals`, but by NOAA's own method, given `estrips` and `numvar` for each cell.

    A cell's catch is its catch rate R times its effort E, with Goodman's variance
    R^2 V(E) + E^2 V(R) - V(R) V(E). Cells are then added. From 2018 NOAA also adds the variances
    of the types A, B1 and B2; before, it took their sum as one variable.
    """
    if not set(types) <= _SUMS.keys():
        raise SettingsError(
            f"{records.about}: NOAA's product variance is given here for numbers of fish only. "
            "Leave out the effort estimates, or the weight."
        )
    needed = {part for name in types for part in (name, *_SUMS[name])}
    simple = catch_variables(records, sorted(needed))
    others = [name for name in by if name not in EFFORT_CELL]
    cells = design.rates(records, simple, EFFORT_CELL, others).join(
        effort, on=EFFORT_CELL, how="left"
    )
    lacking = cells.filter(pl.col("estrips").is_null() & (pl.col("rate") > 0))
    if lacking.height:
        raise DataError(
            f"{records.about}: there is no estimate of effort for "
            f"{described(lacking, EFFORT_CELL)}. Add it, or keep to the states and years that "
            "the effort estimates cover."
        )
    rate, effort_variance = pl.col("rate"), pl.col("numvar")
    spread = pl.col("estrips") ** 2 - effort_variance
    variance = rate**2 * effort_variance + spread * pl.col("rate_variance")
    unknown = (variance.is_null() & (rate > 0)).any()
    variable, by_parts = pl.col("variable"), pl.col("calendar_year") >= _FIRST_YEAR_BY_PARTS
    return pl.concat(
        cells.filter(
            pl.when(by_parts).then(variable.is_in(_SUMS[name])).otherwise(variable == name)
        )
        .group_by(*by, variable=pl.lit(name))
        .agg(
            total=stable_sum(rate * pl.col("estrips")),
            variance=pl.when(~unknown).then(stable_sum(variance)),
        )
        for name in types
    ).sort(*by, "variable")
