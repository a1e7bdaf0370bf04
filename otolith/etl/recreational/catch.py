"""Catch from MRIP's catch files: types A, B1 and B2, and landed weight."""

from collections.abc import Sequence

from otolith.etl.records import Records
from otolith.etl.recreational.microdata import MripCatch
from otolith.schemas.errors import DataError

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
