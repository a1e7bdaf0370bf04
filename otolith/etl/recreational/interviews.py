"""Trip files joined to catch files: directed trips, and a table of catch and effort by trip."""

from collections.abc import Sequence
from dataclasses import replace

from otolith.etl.records import Records
from otolith.etl.recreational.catch import catch_variables
from otolith.etl.recreational.design import as_read
from otolith.etl.recreational.domains import TRIP_KEY, in_file_order, species_sql, with_names
from otolith.schemas.errors import DataError
from otolith.sql.engine import literals, query

_GROUP = "year, wave, strat_id, psu_id, _group"
_FILLER = "coalesce(lower(kod) = 'xx' OR month = 99, false)"

TRIP_COLUMNS = (
    *("year", "month", "wave", "state", "county", "mode", "area", "kod", "trip", "party"),
    *("anglers", "angler_hours", "catch", "landings", "released", "targeted"),
)


def directed_trips(
    trips: Records, catch: Records, species: Sequence[str]
) -> tuple[Records, dict[str, str]]:
    """The trips, and SQL for each definition of one that was directed at the species.

    Type A catch is recorded on the leader of a group, so `_grouped` counts all of its members.
    """
    own = catch_variables(catch, ["a", "b1", "released"]).values()
    wanted = species_sql(catch, species)
    first, second = _targets(catch, wanted)
    caught = "coalesce(_a + _b1 + _b2 > 0, false)"
    definitions = {
        "primary_target": first,
        "primary_or_secondary_target": f"{first} OR {second}",
        "primary_target_or_caught": f"{first} OR {caught}",
        "primary_target_or_caught_grouped": f"{first} OR {caught} OR _group_has_a",
    }
    counted = {name: f"({sql})::INTEGER" for name, sql in definitions.items()}
    return _interviews(trips, catch, wanted, *own), counted


def trip_table(trips: Records, catch: Records, species: Sequence[str]) -> Records:
    """A record for each group of anglers who pooled their fish, with `TRIP_COLUMNS`.

    Counts are as the sampler wrote them, and zero for a group that caught none of the species.
    """
    raw = catch_variables(catch, ["a_counted", "b1_counted", "b2_counted"]).values()
    wanted = species_sql(catch, species)
    trips = trips.where(f"NOT {_FILLER}", rule="filler trips, which carry only effort")
    trips = trips.where("imp_rec IS DISTINCT FROM 1", rule="borrowed from another year")
    groups = query(
        "recreational/groups",
        interviews=_interviews(trips, catch, wanted, *raw).sql,
        group=_GROUP,
        targeted=" OR ".join(_targets(catch, wanted)),
    )
    leaders = replace(trips, sql=groups).where("_place = 1", rule="counted with the group's leader")
    return with_names(in_file_order(leaders)).derive(
        catch="landings + released",
        county="st || '-' || cnty",
        area="area_x::VARCHAR",
        trip="_group",
        party="coalesce(prt_code, _group)",
    )


def _interviews(trips: Records, catch: Records, wanted: str, a: str, b1: str, b2: str) -> Records:
    joined = query(
        "recreational/interviews",
        trips=trips.sql,
        catch=as_read(catch),
        key=TRIP_KEY,
        group=_GROUP,
        wanted=wanted,
        a=a,
        b1=b1,
        b2=b2,
    )
    interviews = replace(trips, sql=joined)
    if place := interviews.first(f"_listed IS NULL AND NOT {_FILLER}"):
        raise DataError(
            f"{place}: this trip is not in {catch.name}, so its catch is unknown. Give the whole "
            "catch file of every wave, from the same release."
        )
    return interviews


def _targets(catch: Records, wanted: str) -> list[str]:
    """SQL that is true if the species was the angler's first target; and for the second."""
    known = catch.query(
        f"SELECT DISTINCT sp_code, upper(common) FROM {as_read(catch)} WHERE {wanted} ORDER BY ALL"
    )
    codes, names = (literals(column.drop_nulls()) for column in known)
    return [
        f"coalesce(prim{rank} IN ({codes}) OR upper(prim{rank}_common) IN ({names}), false)"
        for rank in (1, 2)
    ]
