"""Choosing the records of a domain: by species, by county and site, and by fishing year."""

from collections.abc import Sequence
from dataclasses import replace

from otolith.etl.records import Records
from otolith.etl.recreational.design import as_read
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.periods import fishing_year_sql, is_calendar
from otolith.schemas.wording import nearest
from otolith.sql.engine import literals, query

TRIP_KEY = "year, wave, strat_id, psu_id, id_code"
"""`id_code` alone is not always unique."""


def species_sql(records: Records, species: Sequence[str]) -> str:
    """SQL that is true for records of these species, each a common name or a code."""
    if not species:
        raise SettingsError(
            f'{records.about}: which species? Add species = "NAME" under [sources.{records.name}].'
        )
    held = records.query(f"SELECT DISTINCT sp_code, common FROM {as_read(records)}")
    codes, names = (set(column.drop_nulls()) for column in held)
    wanted = {each.strip().upper() for each in species}
    if unknown := sorted(wanted - codes - {name.upper() for name in names}):
        offer = nearest(unknown[0], sorted(names)) if names else "These files have only codes."
        raise DataError(f'{records.name} has no record of the species "{unknown[0]}". {offer}')
    # A species keeps its code when NOAA renames it.
    found = {code for code, name in held.rows() if code and (name or "").upper() in wanted}
    by_code = literals(sorted(found | (wanted & codes)))
    return f"coalesce(sp_code IN ({by_code}), upper(common) IN ({literals(sorted(wanted))}), false)"


def of_species(records: Records, species: Sequence[str]) -> Records:
    return records.where(species_sql(records, species), rule="other species, or no fish")


def with_sites(records: Records, trips: Records) -> Records:
    """Catch or size records with the county and site of their trips. Closes the trips' account."""
    joined = replace(
        records,
        sql=query("recreational/sites", records=records.sql, trips=as_read(trips), key=TRIP_KEY),
    )
    if place := joined.first("_on_trip IS NULL"):
        raise DataError(
            f"{place}: this trip is not in {trips.name}, so its county and site are unknown. "
            "Give the trip file of every wave, from the same release."
        )
    trips.count("used")
    return replace(joined, sql=f"SELECT * EXCLUDE (_on_trip) FROM ({joined.sql})")


def in_fishing_years(records: Records, start_month: dict[int, int]) -> Records:
    """`year` becomes the fishing year, and `calendar_year` keeps the file's."""
    if is_calendar(start_month):
        return records.derive(calendar_year="year")
    first, last = (
        fishing_year_sql(start_month, month=f"(2 * wave - {less})") for less in ("1", "0")
    )
    by_month = f"WHEN month BETWEEN 1 AND 12 THEN {fishing_year_sql(start_month)}"
    dated = records.derive(
        calendar_year="year",
        year=f"""CASE {by_month if "month" in records.schema else ""}
            WHEN wave <= 6 AND {first} = {last} THEN {first} END""",
    )
    if place := dated.first("year IS NULL"):
        raise DataError(
            f"{place}: the record has no month, and no wave that lies in one fishing year. Use "
            "records by month or wave, or set it aside with a filter on the month."
        )
    return dated
