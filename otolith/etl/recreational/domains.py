"""Choosing the records of a domain: by species, by county and site, and by fishing year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from otolith.etl.records import Records
from otolith.etl.recreational.codes import standard, standard_sql, within
from otolith.etl.recreational.design import as_read
from otolith.etl.recreational.microdata import Microdata
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.periods import fishing_year_sql, is_calendar
from otolith.schemas.stock import Fleet
from otolith.schemas.wording import nearest, quoted
from otolith.sql.engine import literal, literals, query

TRIP_KEY = "year, wave, strat_id, psu_id, id_code"
"""`id_code` alone is not always unique."""


def species_sql(records: Records, species: Sequence[str]) -> str:
    """SQL that is true for records of these species, each a common name or a code."""
    if not species:
        raise SettingsError(
            f'{records.about}: which species? Add species = "NAME" under [sources.{records.name}].'
        )
    rows = as_read(records) if isinstance(records.source, Microdata) else "records"
    held = records.query(f"SELECT DISTINCT sp_code, common FROM {rows}")
    codes, names = (set(column.drop_nulls()) for column in held)
    wanted = {each.strip().upper() for each in species}
    if unknown := sorted(wanted - codes - {name.upper() for name in names}):
        offer = nearest(unknown[0], sorted(names)) if names else "These files have only codes."
        raise DataError(f'{records.name} has no record of the species "{unknown[0]}". {offer}')
    # A species keeps its code when NOAA renames it.
    found = {code for code, name in held.rows() if code and (name or "").upper() in wanted}
    by_code = literals(sorted(found | (wanted & codes)))
    return (
        f"coalesce(sp_code IN ({by_code}) OR upper(common) IN ({literals(sorted(wanted))}), false)"
    )


def of_species(records: Records, species: Sequence[str]) -> Records:
    return records.where(species_sql(records, species), rule="other species, or no fish")


def with_species_names(records: Records) -> Records:
    """Add `species`: the common name, and the latest of them for a code that has had several."""
    renamed = records.query(
        """SELECT sp_code, arg_max(common, (year, wave, common)) FROM records
        WHERE sp_code IS NOT NULL GROUP BY sp_code HAVING min(common) <> max(common) ORDER BY ALL"""
    )
    cases = " ".join(f"WHEN {literal(code)} THEN {literal(name)}" for code, name in renamed.rows())
    return records.derive(
        species=f"CASE sp_code WHEN NULL THEN '' {cases} ELSE coalesce(common, sp_code) END"
    )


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


def in_file_order(records: Records) -> Records:
    """A join leaves records in an order that changes from run to run."""
    return replace(records, sql=f"FROM ({records.sql}) ORDER BY {FILE}, {LINE}")


def with_names(records: Records) -> Records:
    """Add `state` and `mode`, in the words that every recreational source shares."""
    return records.derive(state=standard_sql("state", "st"), mode=standard_sql("mode", "mode_fx"))


def with_names_from_text(records: Records, **columns: str) -> Records:
    """Add `state` and `mode` from SQL for each, however the file spells them."""
    records, named = records.derive(**columns), {}
    found = records.query(f"SELECT DISTINCT {', '.join(columns)} FROM records")
    for kind in columns:
        cases = []
        for code in found[kind].unique().sort():
            try:
                name = None if code is None else standard(kind, code)
            except ValueError as error:
                place = records.first(f"{kind} = {literal(code)}")
                raise DataError(f"{place}: {error}.") from None
            cases.append(f"WHEN {literal(code)} THEN {literal(name)}")
        named[kind] = f"CASE {kind} WHEN NULL THEN '' {' '.join(cases)} END"
    return records.derive(**named)


def fleets_by_mode(fleets: Mapping[str, Fleet]) -> dict[str, str]:
    """The fleet that each mode belongs to. A fleet with both parts has a combined mode too."""
    listed: dict[str, str] = {}
    for name, fleet in fleets.items():
        for code in fleet.modes:
            try:
                mode = standard("mode", code)
            except ValueError as error:
                raise SettingsError(f"fleets.{name}.modes: {error}.") from None
            if listed.setdefault(mode, name) != name:
                raise SettingsError(f"fleets.{name}.modes: {listed[mode]} has {mode}. Keep one.")
    whole = {
        mode: name
        for name in fleets
        for mode in within(mode for mode, owner in listed.items() if owner == name)
    }
    return whole | listed


def with_fleets(records: Records, owners: Mapping[str, str]) -> Records:
    """Fill in `fleet` from `mode`. A mode that no fleet claims is an error."""
    modes = records.query("SELECT DISTINCT mode FROM records ORDER BY ALL")["mode"]
    if unclaimed := [mode for mode in modes if mode not in owners]:
        raise DataError(
            f"[sources.{records.name}]: no fleet has the mode {quoted(unclaimed)}. Add each "
            "to modes = [...] under its [fleets.NAME], or set it aside with a filter."
        )
    cases = " ".join(f"WHEN {literal(mode)} THEN {literal(name)}" for mode, name in owners.items())
    return records.derive(fleet=f"CASE mode WHEN NULL THEN '' {cases} END")


def in_fishing_years(records: Records, start_month: dict[int, int]) -> Records:
    """`year` becomes the fishing year, and `calendar_year` keeps the file's."""
    if is_calendar(start_month):
        return records.derive(calendar_year="year")
    first, last = (
        fishing_year_sql(start_month, month=f"(2 * wave - {less})") for less in ("1", "0")
    )
    cases = f"WHEN wave <= 6 AND {first} = {last} THEN {first}"
    if "month" in records.schema:
        by_month = f"WHEN month BETWEEN 1 AND 12 THEN {fishing_year_sql(start_month)}"
        cases = f"{by_month} {cases} WHEN month = 99 THEN {first}"
        if records.first(f"month = 99 AND {first} <> {last}"):
            message = "Filler trips have no month, and go to the first month of their wave."
            records.ledger.assume("filler trips", message)
    dated = records.derive(calendar_year="year", year=f"CASE {cases} END")
    if place := dated.first("year IS NULL"):
        raise DataError(
            f"{place}: the record has no month, and no wave that lies in one fishing year. Use "
            'records by month or wave, or a step with the rule "to_fishing_years".'
        )
    return dated
