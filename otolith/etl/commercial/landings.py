"""From a source of landings to the records of one stock: species, boundary, year and fleet."""

from collections.abc import Iterable, Mapping

from otolith.etl.commercial.fishing_years import (
    in_fishing_years,
    is_by_month,
    part_years,
    warn_if_cut_short,
)
from otolith.etl.commercial.noaa import as_landings, warn_of_negatives
from otolith.etl.commercial.sources import (
    CommercialSource,
    LandingsSource,
    NoaaLandingsSource,
    Unassigned,
    Unclassified,
)
from otolith.etl.records import Records
from otolith.schemas.errors import DataError, SettingsError, naming
from otolith.schemas.periods import ALWAYS, fishing_year_sql
from otolith.schemas.settings import Filter, Span
from otolith.schemas.stock import Fleet
from otolith.schemas.wording import counted, listing, nearest, quoted
from otolith.sql.engine import identifier, literal, literals

_WHOLE = ("", "WHOLE", "ROUND")


def landings_records(
    records: Records,
    fleets: Mapping[str, Fleet],
    start_month: dict[int, int],
    years: Span,
    filters: Iterable[Filter] = (),
) -> Records:
    """The stock's records, with `year` as the fishing year, `fleet`, and `landed`.

    `landed` is the stock's share of the whole weight, in the source's unit; the ledger goes on
    counting the amount as read. `fleet` is null for the gears that fleets are to share.
    Filters and boundaries see the calendar year.
    """
    source = records.source
    assert isinstance(source, CommercialSource)
    if isinstance(source, NoaaLandingsSource):
        records = as_landings(records)
    elif not records.has("amount") and records.has("year"):
        raise DataError(
            f"[sources.{records.name}]: no record has an amount. Say which column holds it: "
            'columns = { amount = "HEADING" }.'
        )
    if column := next((name for name in ("sector", "collection") if name in records.schema), None):
        commercial = f"code({column}) IS DISTINCT FROM 'RECREATIONAL'"
        records = records.where(commercial, rule="recreational rows")
    records = records.filtered(filters)
    wanted = [*source.species, *(c for g in source.unclassified for c in (*g.species, *g.among))]
    records = _of_species(records, source, wanted)
    records = _with_calendar(_with_boundary(records, source), start_month)
    warn_if_cut_short(records, start_month, years)
    records = in_fishing_years(records, start_month, years)
    records = _with_whole_weight(_inside_boundary(records, source))
    records = _with_species_share(records, source)
    if isinstance(source, NoaaLandingsSource):
        warn_of_negatives(records)
    shared = unassigned_of(source)
    if shared:
        _check_unassigned(shared, fleets, f"sources.{records.name}.unassigned")
    records = records.with_fleets(fleets, spare=shared.gears if shared else ())
    return records.derive(landed="amount * _whole * _boundary * _species")


def _with_calendar(records: Records, start_month: dict[int, int]) -> Records:
    """Add `_calendar`, the calendar year if it is not `year`; and `_part`, for a part year."""
    if not is_by_month(records, start_month):
        return records.derive(_calendar="NULL::BIGINT", _part="false")
    parts = literals(part_years(records, start_month))
    return records.derive(_calendar="year", _part=f"({fishing_year_sql(start_month)}) IN ({parts})")


def unassigned_of(source: object) -> Unassigned | None:
    return source.unassigned if isinstance(source, LandingsSource) else None


def _check_unassigned(shared: Unassigned, fleets: Mapping[str, Fleet], key: str) -> None:
    if unknown := [name for name in shared.among if name not in fleets]:
        raise SettingsError(
            f'{key}: there is no fleet "{unknown[0]}". {nearest(unknown[0], fleets)}'
        )
    owned = {_plain(gear) for fleet in fleets.values() for gear in fleet.gears}
    if both := [gear for gear in shared.gears if _plain(gear) in owned]:
        raise SettingsError(f"{key}: a fleet has the gear {quoted(both)} too. List it once.")


def _codes(records: Records, column: str) -> dict[str | None, int]:
    """Each spelling in a column, and its number of records."""
    found = f"SELECT {identifier(column)}::VARCHAR, count(*) FROM records GROUP BY 1 ORDER BY 1"
    return dict(records.query(found).iter_rows())


def _plain(code: str | None) -> str:
    return (code or "").strip().upper()


def _listed(codes: Mapping[str | None, int]) -> str:
    return listing((f'"{code or ""}" ({counted(n, "record")})' for code, n in codes.items()), 30)


def _among(codes: Iterable[str]) -> str:
    return f"code(species) IN ({literals(map(_plain, codes))})"


def _of_species(records: Records, source: CommercialSource, wanted: list[str]) -> Records:
    codes = _codes(records, "species")
    found = [code for code in codes if code]
    if not source.species:
        if len(found) > 1 or source.unclassified:
            raise SettingsError(
                f"sources.{records.name}: the files hold the species {quoted(found)}. "
                "Say which belong to the stock: species = [...]."
            )
        return records
    absent = [code for code in wanted if _plain(code) not in map(_plain, found)]
    for code in absent:
        message = f'no record is of the species "{code}". {nearest(code, found)}'
        if set(source.species) <= set(absent):
            raise DataError(f"[sources.{records.name}]: {message}")
        records.ledger.warn("absent species", message)
    if None in codes:
        records.ledger.warn(
            "no species", f"set aside {counted(codes[None], 'record')} of no species."
        )
    spellings = literals(code for code in found if _plain(code) in map(_plain, wanted))
    return records.where(f"species IN ({spellings})", rule="other species")


def _with_boundary(records: Records, source: CommercialSource) -> Records:
    cases = []
    for boundary in source.boundaries:
        with naming(f"sources.{records.name}.boundaries"):
            meets = "true" if boundary.where is None else records.meeting(boundary.where)
        cases.append(f"WHEN {meets} THEN {literal(boundary.share)}")
    return records.derive(_boundary=f"CASE {' '.join(cases)} END" if cases else "1")


def _inside_boundary(records: Records, source: CommercialSource) -> Records:
    if not source.boundaries:
        return records
    if place := records.first("_boundary IS NULL"):
        raise DataError(
            f"{place}: the record meets none of the boundaries under [sources.{records.name}]. "
            'Add one for it, or end the list with { share = 0, why = "..." } or share = 1 '
            "for all the rest."
        )
    for boundary in source.boundaries:
        where = f"where {boundary.where}" if boundary.where else "elsewhere"
        message = f"The stock's share of landings is {boundary.share:g} {where}."
        records.ledger.assume("stock boundary", message, why=boundary.why)
    return records.where("_boundary > 0", rule="outside the stock's boundary")


def _with_whole_weight(records: Records) -> Records:
    source = records.source
    if not isinstance(source, LandingsSource):
        return records.derive(_whole="1")
    given = source.whole_weight
    column = records.column(given.by) if given else "condition"
    factors = dict.fromkeys(_WHOLE, 1.0)
    if given:
        factors = {_plain(code): factor for code, factor in given.factors.items()}
    elif source.unit in ("fish", "kfish"):
        return records.derive(_whole="1")
    found = _codes(records, column)
    if unknown := {code: n for code, n in found.items() if _plain(code) not in factors}:
        raise DataError(
            f'[sources.{records.name}]: "{column}" has no factor to whole weight for '
            f"{_listed(unknown)}.\nGive each code one, as in whole_weight = "
            '{ factors = { whole = 1, gutted = 1.04 }, why = "..." }.'
        )
    if given is None:
        return records.derive(_whole="1")
    used = listing(f'{factor:g} for "{code}"' for code, factor in given.factors.items())
    records.ledger.assume("whole weight", f"Weights are multiplied by {used}.", why=given.why)
    cases = " ".join(
        f"WHEN {identifier(column)}::VARCHAR IS NOT DISTINCT FROM {literal(code)} "
        f"THEN {literal(factors[_plain(code)])}"
        for code in found
    )
    return records.derive(_whole=f"CASE {cases} END" if found else "1")


def _with_species_share(records: Records, source: CommercialSource) -> Records:
    if not source.unclassified:
        return records.derive(_species="1")
    cases = [f"WHEN {_among(source.species)} THEN 1"]
    for group in source.unclassified:
        shares = group.share or _identified_shares(records, source, group)
        periods = sorted(shares.items(), reverse=True)
        test = ">=" if group.share else "="
        by_year = " ".join(f"WHEN year {test} {y} THEN {literal(s)}" for y, s in periods)
        cases.append(f"WHEN {_among(group.species)} THEN CASE WHEN false THEN 0 {by_year} END")
        how = f"its share of each year's identified landings, with {quoted(group.among)}"
        if group.share:
            how = listing(f"{s:g}" + f" from {y}" * (y != ALWAYS) for y, s in periods[::-1])
        message = f"The species' share of {quoted(group.species)} is {how}."
        records.ledger.assume("unclassified landings", message, why=group.why)
    records = records.derive(_species=f"CASE {' '.join(cases)} ELSE 0 END")
    if place := records.first("_species IS NULL"):
        raise DataError(
            f"{place}: these unclassified landings are in a year that has no share, or no "
            f"identified landings to give one. Give a `share` that covers the year, under "
            f"[sources.{records.name}]."
        )
    return records.where("_species > 0", rule="other species")


def _identified_shares(
    records: Records, source: CommercialSource, group: Unclassified
) -> dict[int, float]:
    shares = records.query(
        f"""SELECT year, coalesce(stable_sum(CASE WHEN {_among(source.species)} THEN weight END), 0)
            / stable_sum(weight)
        FROM (SELECT year, species, amount * _whole * _boundary AS weight FROM records)
        WHERE {_among([*source.species, *group.among])} AND weight > 0 GROUP BY year"""
    )
    return dict(shares.iter_rows())
