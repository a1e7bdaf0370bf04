"""Downloads from MRIP's query tool. Only their title lines give the filters and the calibration."""

import re
from collections.abc import Callable
from typing import ClassVar, Literal

from otolith.etl.records import Records
from otolith.etl.recreational.codes import SPELLINGS
from otolith.etl.recreational.domains import with_names_from_text
from otolith.etl.recreational.published import Measure, Published
from otolith.schemas.contract import FILE, Column, Contract, label
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.source import YEAR
from otolith.schemas.units import Unit
from otolith.sql.engine import identifier, literal, literals

_CURRENCIES = {
    "fes-2026": r"calibrated to reflect the 2026 Improved Fishing Effort Survey",
    "fes-2018": r"full application of both .*\(APAIS\) and .*\(FES\) calibration",
}
_TYPES = {"(a+b1+b2)": "catch", "(a+b1)": "landings", "(a)": "a", "(b1)": "b1", "(b2)": "discards"}
_NOT_A_TOTAL = re.compile(r"^(pse|does_|is_)|confidence|mean|average|length|imputed")
_UNWEIGHED = "landings_(no.)_without"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class MripQuery(Published):
    """A download of catch, effort or directed trips from the query tool, as it comes."""

    kind: Literal["mrip_query"] = "mrip_query"
    contract: ClassVar[Contract] = Contract(
        "mrip_query",
        "A row for each year and whatever else the query was broken down by.",
        (
            Column("estimate_status", "string", "FINAL or PRELIMINARY."),
            YEAR,
            label("wave", "The wave, by number or by its months."),
            label("fishing_year", "The months that the year covers."),
            label("region", "The region."),
            label("state", "The state."),
            label("fishing_mode", "The fishing mode."),
            label("fishing_area", "The fishing area."),
            label("common_name", "The species."),
            label("cumulative_through", "ANNUAL, or the last wave of a year that is not complete."),
        ),
    )

    def other_column(self, name: str) -> Column:
        numeric = name.startswith(("pse", _UNWEIGHED)) or _what(name)
        return Column(name, "number" if numeric else "string", "", nullable=True)

    def named(self, records: Records) -> Records:
        def stated(read: Callable[[str, list[str]], str | None]) -> str:
            """SQL for what the title lines of each record's file say."""
            cases = [
                f"WHEN {literal(file)} THEN {literal(read(file, lines))}"
                for file, lines in records.preambles.items()
            ]
            return f"CASE {FILE} {' '.join(cases)} END::VARCHAR"

        def parameter(name: str) -> str:
            return stated(lambda _, lines: _parameter(lines, name))

        states = literals(SPELLINGS["state"])
        state = f"coalesce(state, if(list_contains([{states}], region), region, NULL))"
        coast = """CASE WHEN contains(region, 'GULF') = contains(region, 'ATLANTIC') THEN 'FL'
            WHEN contains(region, 'GULF') THEN 'FLW' WHEN region IS NULL THEN 'FL' ELSE 'FLE' END"""
        area = f"nullif({parameter('Fishing Area')}, 'ALL AREAS COMBINED')"
        dated = records.derive(
            region=f"upper(coalesce(region, {parameter('Geographic Area')}))",
            area=f"coalesce(fishing_area, {area})",
            common=f"coalesce(common_name, {parameter('Species')})",
            sp_code="NULL::VARCHAR",
            wave=_wave(records),
            status="lower(estimate_status)",
            part_year="coalesce(upper(cumulative_through) NOT IN ('ANNUAL', 'WAVE 6'), false)",
            currency=stated(lambda file, lines: self._currency(records, file, lines)),
        )
        return with_names_from_text(
            dated.derive(state=state),
            state=f"if(upper(state) = 'FLORIDA', {coast}, state)",
            mode=f"coalesce(fishing_mode, {parameter('Fishing Mode')}, 'all')",
        )

    def measures(self, records: Records) -> list[Measure]:
        found = [_measure(records, heading) for heading in records.schema if _what(heading)]
        parts = [measure for measure in found if measure.quantity in ("a", "b1")]
        whole = [measure for measure in found if measure not in parts]
        for unit in dict.fromkeys(part.unit for part in parts):
            if len(both := [part for part in parts if part.unit == unit]) == 2:
                whole.insert(0, _landings(*both))
        if not whole:
            raise DataError(
                f"{next(iter(records.preambles))} has no column of harvest (A + B1), releases, "
                "total catch or trips. Download a catch or effort time series."
            )
        return whole

    def _currency(self, records: Records, file: str, lines: list[str]) -> str | None:
        notes = " ".join(lines)
        read = next((name for name, note in _CURRENCIES.items() if re.search(note, notes)), None)
        if read and self.currency not in (None, read):
            raise SettingsError(
                f'sources.{records.name}: currency is "{self.currency}", but the notes in {file} '
                f'say "{read}". Remove the setting, or download the other calibration.'
            )
        return read or self.currency


def _parameter(lines: list[str], name: str) -> str | None:
    """The value on a line such as `Species: BLUEFISH`, which follows a bullet."""
    found = (re.match(rf"\W*{name}:\s*(.*\S)", line) for line in lines)
    return next((match[1] for match in found if match), None)


def _what(heading: str) -> str | None:
    if heading in ("angler_trips", "directed_trips"):
        return heading.removeprefix("angler_")
    kinds = (kind for mark, kind in _TYPES.items() if mark in heading.replace("_", ""))
    return None if _NOT_A_TOTAL.search(heading) else next(kinds, None)


def _measure(records: Records, heading: str) -> Measure:
    quantity, value = str(_what(heading)), identifier(heading)
    errors = [name for name in (f"pse_{heading}", "pse") if name in records.schema]
    variance = f"({value} * {identifier(errors[0]) if errors else 'NULL'} / 100) ^ 2"
    unit = None if quantity.endswith("trips") else _unit(records, heading)
    unweighed = [name for name in records.schema if name.startswith(_UNWEIGHED)]
    if unweighed and unit in ("lb", "kg"):
        partial = f"coalesce({identifier(unweighed[0])} > 0, false)"
        return Measure(quantity, unit, value, variance, partial)
    return Measure(quantity, unit, value, variance)


def _landings(a: Measure, b1: Measure) -> Measure:
    """A + B1, whose variances NOAA adds. With one of the two missing it is a lower bound."""

    def added(first: str, second: str) -> str:
        return f"""CASE WHEN {a.value} IS NULL THEN {second} WHEN {b1.value} IS NULL THEN {first}
            ELSE {first} + {second} END"""

    partial = f"({a.value} IS NULL) <> ({b1.value} IS NULL) OR {a.partial}"
    value, variance = added(a.value, b1.value), added(a.variance, b1.variance)
    return Measure("landings", a.unit, value, variance, partial)


def _unit(records: Records, heading: str) -> Unit:
    if "weight" not in heading:
        return "fish"
    notes = " ".join(line for lines in records.preambles.values() for line in lines).lower()
    marks: dict[Unit, tuple[str, str]] = {"kg": ("(kg", "(kilograms)"), "lb": ("(lb", "(pounds)")}
    units = [unit for unit, (mark, _) in marks.items() if mark in heading]
    units = units or [unit for unit, (_, mark) in marks.items() if mark in notes]
    if len(units) != 1:
        raise DataError(
            f'{next(iter(records.preambles))} does not say whether "{heading}" is in pounds or '
            "kilograms. Use the download as it came, with its title lines."
        )
    return units[0]


def _wave(records: Records) -> str:
    number = "TRY_CAST(regexp_extract(wave, '^(?i:wave )?([1-6])$', 1) AS INTEGER)"
    month = f"list_position([{literals(_MONTHS)}], lower(wave)[:3])"
    wave = f"coalesce({number}, ({month} + 1) // 2)"
    if place := records.first(f"upper(wave) <> 'ANNUAL' AND {wave} IS NULL"):
        raise DataError(f"{place}: the wave is neither 1 to 6 nor a pair of months. Correct it.")
    return wave
