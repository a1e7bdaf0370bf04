"""Lengths in one unit and of one type, whatever was measured."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import polars as pl

from otolith.etl.records import Records
from otolith.etl.samples.sources import Conversion, SamplesSource
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.units import LengthType, LengthUnit, factor
from otolith.schemas.wording import counted, quoted
from otolith.sql.engine import literal, literals

TYPES: tuple[LengthType, ...] = get_args(LengthType)
COLUMNS = ("length", *(f"{kind}_length" for kind in TYPES))
_SPELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "length_unit": {
        "mm": ("MM", "MILLIMETER", "MILLIMETERS", "MILLIMETRE", "MILLIMETRES"),
        "cm": ("CM", "CENTIMETER", "CENTIMETERS", "CENTIMETRE", "CENTIMETRES"),
        "in": ("IN", "INCH", "INCHES"),
    },
    "length_type": {
        kind: (kind.upper(), f"{kind.upper()} LENGTH", f"{kind[0].upper()}L") for kind in TYPES
    },
}


@dataclass(frozen=True)
class Lengths:
    """SQL for each fish's length in `unit` and of `type`. With None, they stay as in the file."""

    unit: LengthUnit | None
    type: LengthType | None
    scale: str
    """SQL for what turns the row's unit into `unit`."""
    measured: dict[LengthType | None, str]
    """SQL for each type that some fish has, in `unit`."""
    lines: dict[LengthType, tuple[float, float]]
    """The intercept and slope that turn each other type into `type`."""
    types: dict[LengthType | None, str]
    """For each type in the column `length`, SQL that is true on its rows."""

    @property
    def sql(self) -> str:
        own = [self.measured[self.type]] if self.type in self.measured else []
        others = [self.convert(self.measured[k], k) for k in self.lines if k in self.measured]
        return f"coalesce({', '.join([*own, *others, 'NULL::DOUBLE'])})"

    def convert(self, sql: str, kind: LengthType | None) -> str:
        if kind is None or kind == self.type:
            return sql
        intercept, slope = self.lines[kind]
        return f"({literal(intercept)} + {literal(slope)} * {sql})"


def read_lengths(
    records: Records, source: SamplesSource, unit: LengthUnit | None, kind: LengthType | None
) -> Lengths:
    """Work out the conversions, and enter each in the ledger."""
    counts = ", ".join(f"count({name}) AS {name}" for name in COLUMNS)
    found = records.query(
        f"SELECT code(length_unit) AS length_unit, code(length_type) AS length_type, {counts} "
        f"FROM records WHERE coalesce({', '.join(COLUMNS)}) IS NOT NULL GROUP BY ALL"
    )
    units = _declared(records, found, "length_unit", source.length_unit, needed=unit is not None)
    plain = found.filter(pl.col("length") > 0)
    kinds = _declared(records, plain, "length_type", source.length_type, needed=kind is not None)
    unit = unit or _only(list(units), "unit", records)  # type: ignore[assignment]
    cases = "".join(
        f" WHEN {test} THEN {literal(factor(name, unit))}"
        for name, test in units.items()
        if name and unit
    )
    scale = f"CASE{cases} END" if cases else "1"
    parts: dict[LengthType | None, list[str]] = {}
    for each in (None, *TYPES):
        if each and found[f"{each}_length"].sum():
            parts.setdefault(each, []).append(f"{each}_length")
        if each in kinds:
            parts.setdefault(each, []).append(f"CASE WHEN {kinds[each]} THEN length END")
    # A length of 0 is how many files say "not measured".
    measured = {
        each: f"(coalesce({', '.join(f'nullif({column}, 0)' for column in columns)}) * {scale})"
        for each, columns in parts.items()
    }
    kind = kind or _only(list(measured), "type", records)  # type: ignore[assignment]
    types = {each: kinds[each] for each in (None, *TYPES) if each in kinds}
    lines = {}
    for conversion in source.conversions:
        if kind in (conversion.from_, conversion.to):
            other = conversion.from_ if conversion.to == kind else conversion.to
            lines[other] = _line(records, source, conversion, measured, unit, other)
    lengths = Lengths(unit, kind, scale, measured, lines, types)
    _refuse_unconverted(records, lengths)
    return lengths


def _declared(
    records: Records, found: pl.DataFrame, column: str, setting: str | None, *, needed: bool
) -> dict[str | None, str]:
    """Each unit or type that occurs, with SQL that is true on its rows."""
    spellings = {code: name for name, codes in _SPELLINGS[column].items() for code in codes}
    codes = sorted(found[column].drop_nulls().unique())
    if unknown := [code for code in codes if code not in spellings]:
        place = records.first(f"code({column}) IN ({literals(unknown)})")
        raise DataError(
            f'{place}: "{column}" is {quoted(unknown)}, which is none of '
            f"{quoted(_SPELLINGS[column])}. Correct those rows, or set them aside with a filter."
        )
    tests: dict[str | None, list[str]] = {}
    for code in codes:
        tests.setdefault(spellings[code], []).append(f"code({column}) = {literal(code)}")
    if found[column].has_nulls():
        if setting is None and (needed or codes):
            place = records.first(f"{column} IS NULL AND coalesce({', '.join(COLUMNS)}) > 0")
            raise SettingsError(
                f"sources.{records.name}: nothing gives the {column.replace('_', ' ')} at {place}. "
                f"Set {column} to one of {quoted(_SPELLINGS[column])}."
            )
        tests.setdefault(setting, []).append(f"{column} IS NULL")
    return {name: " OR ".join(each) for name, each in tests.items()}


def _only(names: list[str | None], what: str, records: Records) -> str | None:
    if len(names) > 1:
        raise SettingsError(
            f"{records.name} has lengths of more than one {what}: {quoted(names)}. Say which to "
            f"use: length_{what} under [stock], or in a command --length-{what} or --to-{what}."
        )
    return names[0] if names else None


def _line(
    records: Records,
    source: SamplesSource,
    conversion: Conversion,
    measured: dict[LengthType | None, str],
    unit: LengthUnit | None,
    other: LengthType,
) -> tuple[float, float]:
    given, wanted = conversion.from_, conversion.to
    if conversion.intercept is not None and conversion.slope is not None:
        own_unit = conversion.unit or source.length_unit
        if own_unit is None and conversion.intercept:
            raise SettingsError(f"sources.{records.name}.conversions: give the intercept's unit.")
        intercept = conversion.intercept * (factor(own_unit, unit) if own_unit and unit else 1)
        slope, origin = conversion.slope, "as given"
    else:
        pairs = records.query(
            f"SELECT {measured.get(given, 'NULL')} AS x, {measured.get(wanted, 'NULL')} AS y "
            "FROM records WHERE x IS NOT NULL AND y IS NOT NULL ORDER BY ALL"
        )
        if pairs["x"].n_unique() < 3:
            raise DataError(
                f"[sources.{records.name}]: too few fish have both a {given} and a {wanted} "
                "length to fit the conversion. Give its intercept and slope."
            )
        slope, intercept = map(float, np.polyfit(pairs["x"], pairs["y"], 1))
        origin = f"fitted to {counted(pairs.height, 'fish', 'fish')}"
    records.ledger.assume(
        "length conversion",
        f"Where only {other} length is given: {wanted} = {intercept:.6g} + {slope:.6g} {given}"
        f"{f', in {unit}' if unit else ''}, {origin}.",
    )
    return (intercept, slope) if other == given else (-intercept / slope, 1 / slope)


def _refuse_unconverted(records: Records, lengths: Lengths) -> None:
    for kind, sql in lengths.measured.items():
        if kind == lengths.type or kind in lengths.lines:
            continue
        if place := records.first(f"{sql} IS NOT NULL AND {lengths.sql} IS NULL"):
            raise SettingsError(
                f"sources.{records.name}: {place} has a {kind} length and no {lengths.type} "
                f'length. Add conversions = [{{ from = "{kind}", to = "{lengths.type}", '
                "intercept = ..., slope = ... }], or leave out the two numbers to fit them."
            )
