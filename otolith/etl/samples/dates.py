"""What depends on the day of capture: a fish's ages, and the size limit that it was taken under."""

from datetime import date

from otolith.etl.records import Records
from otolith.etl.samples.lengths import Lengths
from otolith.etl.samples.sources import Birthday, SamplesSource
from otolith.schemas.errors import DataError, SettingsError, naming
from otolith.schemas.units import factor
from otolith.schemas.wording import counted
from otolith.sql.engine import literal, literals


def calendar_age(records: Records, source: SamplesSource) -> str:
    """SQL: the given age, or else the rings, plus one for a wide edge early in the year."""
    rule = source.age_from_rings
    if rule is None:
        return "age"
    wide = f"code(edge) IN ({literals(code.strip().upper() for code in rule.wide_edges)})"
    advanced = f"({wide} AND month <= {rule.through_month})"
    aged, older, unsure = records.query(
        f"SELECT count(*), count(*) FILTER {advanced}, count(*) FILTER ({advanced} IS NULL) "
        "FROM records WHERE age IS NULL AND rings IS NOT NULL"
    ).row(0)
    records.ledger.assume(
        "calendar age",
        f"{counted(aged, 'fish', 'fish')} took their age from rings, and {older:,} of them were "
        f"advanced a year for a wide edge in months 1-{rule.through_month}.",
    )
    if unsure:
        records.ledger.warn(
            "calendar age",
            f"{counted(unsure, 'fish', 'fish')} with rings lack the edge or the month that would "
            "settle their age, and are taken as not aged.",
        )
    return f"coalesce(age, rings + {advanced}::INTEGER)"


def fractional_age(records: Records, source: SamplesSource, age: str) -> str:
    """SQL: calendar age plus the time from that year's birthday to capture, which may be negative.

    A fish with no day is placed in the middle of its month, and one with no month in mid-year.
    """
    born = source.birthday or Birthday(month=1)
    day = _day(records)
    part = (
        f"coalesce(({day} - make_date(year({day}), {born.month}, {born.day})) / 365.25, "
        f"coalesce((month - 0.5) / 12, 0.5) - {literal(born.part_of_year)})"
    )
    return (
        f"coalesce(fractional_age, {age} + CASE WHEN {age} = floor({age}) THEN {part} ELSE 0 END)"
    )


def size_limit(records: Records, source: SamplesSource, lengths: Lengths) -> str:
    """SQL: the limit in force, in the unit and type of the fish's converted length."""
    given = _given_limit(records, source, lengths)
    if not source.size_limits:
        return given
    key = f"sources.{records.name}.size_limits"
    day = f"coalesce({_day(records)}, make_date(year, month, 15), make_date(year, 7, 1))"
    if any(limit.start or limit.end for limit in source.size_limits):
        _check_days(records)
    cases = []
    for limit in sorted(source.size_limits, key=lambda each: each.start or date.min)[::-1]:
        if lengths.unit is None or limit.type not in (lengths.type, *lengths.lines):
            raise SettingsError(
                f"{key}: a limit in {limit.type} length cannot be compared with the fish. Give the "
                "source its length_unit and length_type, and a conversion if the types differ."
            )
        tests = [f"{day} >= {literal(limit.start)}"] if limit.start else ["true"]
        tests += [f"{day} <= {literal(limit.end)}"] if limit.end else []
        with naming(key):
            tests += [records.meeting(limit.where)] if limit.where else []
        size = literal(limit.length * factor(limit.unit, lengths.unit))
        cases.append(f"WHEN {' AND '.join(tests)} THEN {lengths.convert(size, limit.type)}")
    return f"coalesce({given}, CASE {' '.join(cases)} END)"


def _given_limit(records: Records, source: SamplesSource, lengths: Lengths) -> str:
    """SQL: the column `min_size`, which is of the same unit and type as its row's `length`."""
    size, cases = f"(nullif(min_size, 0) * {lengths.scale})", []
    rows = [(kind, f"length IS NOT NULL AND ({test})") for kind, test in lengths.types.items()]
    for kind, test in [*rows, (source.length_type, "length IS NULL")]:
        if kind in (None, lengths.type, *lengths.lines):
            cases.append(f" WHEN {test} THEN {lengths.convert(size, kind)}")
        elif place := records.first(f"{test} AND min_size > 0"):
            raise SettingsError(
                f"sources.{records.name}: {place} has a min_size in {kind} length. Add a "
                f"conversion from {kind} to {lengths.type} length."
            )
    return f"CASE WHEN false THEN NULL::DOUBLE{''.join(cases)} END"


def _check_days(records: Records) -> None:
    if place := records.first("year IS NULL"):
        raise DataError(
            f"{place}: with no date or year, the size limit in force is not known. Fill it in, "
            "or set those rows aside with a filter."
        )
    if place := records.first(f"{_day(records)} IS NULL"):
        message = "took the size limit of the middle of their month, or else of their year"
        records.ledger.assume("size limit", f"Fish with no full date {message}: {place}.")


def _day(records: Records) -> str:
    if records.schema.get("day") is not None and records.schema["day"].is_integer():
        return "coalesce(date, try(make_date(year, month, day)))"
    return "date"
