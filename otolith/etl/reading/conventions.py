"""How a file writes numbers and dates: taken from the settings, or proved by its own values."""

import re
from dataclasses import dataclass, replace

from otolith.etl.reading.columns import Field
from otolith.etl.reading.request import Request
from otolith.etl.reading.sheet import PADDING, Sheet
from otolith.schemas.errors import DataError
from otolith.sql.engine import Connection, literal, literals

_MISSING = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null")
_DAY_ZERO = {"excel": "1899-12-30", "sas": "1960-01-01"}
_LATEST_SAS_DAY = 30_000  # 2042 to SAS, and 1982 to Excel
_ORDERS = ("mdy", "dmy", "ymd")


@dataclass(frozen=True)
class Conventions:
    """None where the file has shown nothing either way; such values are then left unread."""

    decimal: str | None
    date_order: str | None
    day_numbers: str | None
    century_start: int
    dot_may_group: bool
    plain_dates: bool
    """Whether every date is ISO or US. Merely being ready for the rest takes a third of a read."""

    def value(self, field: Field, text: str) -> str:
        """SQL for the field's value, given SQL for its cleaned text."""
        match field.column.type:
            case "string":
                return f"without_point({text})" if field.column.identifier else text
            case "boolean":
                return f"truth({text})"
            case "date":
                return self._date(text)
        if field.constant or self.decimal == ".":
            return f"point_number({text})"
        if self.decimal == ",":
            return f"comma_number({text})"
        return f"unmarked_number({text}, {literal(self.dot_may_group)})"

    def _date(self, text: str) -> str:
        if self.plain_dates:
            return _plain_date(text, self.date_order)
        ways = [f"iso_date({text})", f"spelled_date({text}, {self.century_start})"]
        if self.date_order:
            ways.insert(1, f"{self.date_order}_date({text}, {self.century_start})")
        if self.date_order == "mdy":  # the usual case, several times faster this way
            ways.insert(0, f"us_date({text})")
        if self.day_numbers:
            # Below 10,000 an Excel day is before 1927, and more likely a year or a code.
            day = f"day_number({text})"
            day = f"CASE WHEN {day} >= 10000 THEN {day} END" if self.day_numbers == "excel" else day
            ways.append(f"DATE '{_DAY_ZERO[self.day_numbers]}' + {day}")
        return f"coalesce({', '.join(ways)})"


def _plain_date(text: str, order: str | None) -> str:
    iso = f"iso_date({text})"
    return f"coalesce(us_date({text}), {iso})" if order == "mdy" else iso


def cleaned(field: Field, sheet: Sheet, request: Request) -> str:
    """SQL for the field's text without padding, and null if it is a code for missing."""
    declared = (way for code in request.source.missing for way in _spellings(code, sheet, request))
    codes = [*_MISSING, *declared]
    missing, longest = literals(codes), max(len(code.encode()) for code in codes)
    text, trimmed = field.text, f"trim({field.text}, {literal(PADDING)})"
    padded = " OR ".join(
        f"prefix({text}, {blank}) OR suffix({text}, {blank})"
        for blank in map(literal, sheet.padding)
    )
    # trim() and the list of codes are slow, and few cells need them.
    return f"""CASE
        WHEN {padded or "false"} THEN CASE WHEN {trimmed} NOT IN ({missing}) THEN {trimmed} END
        WHEN strlen({text}) > {longest} OR {text} NOT IN ({missing}) THEN {text} END"""


def _spellings(code: str, sheet: Sheet, request: Request) -> list[str]:
    """A program that holds the code -999 as a float writes -999.0, or -999,00."""
    if not (number := re.fullmatch(r"(-?\d+)(?:\.(\d*?)0*)?", code)):
        return [code]
    whole, fraction = number[1], number[2] or ""
    dot_is_decimal = request.source.decimal == "." or not (
        sheet.dot_may_group or request.source.decimal
    )
    return [code, *[whole] * (not fraction)] + [
        f"{whole}{mark}{fraction.ljust(places, '0')}"
        for mark in ".,"
        for places in range(max(1, len(fraction)), 11)
        if places != 3 or (mark == "." and dot_is_decimal)  # 99,000 is no code for 99
    ]


def with_prose_as_text(
    sheet: Sheet, fields: list[Field], request: Request, connection: Connection
) -> list[Field]:
    """A column that was only presumed to hold numbers, and has values but no number, is text."""

    def is_prose(field: Field) -> bool:
        name = field.column.name
        if name in request.contract.names or not request.source.is_presumed_number(name):
            return False
        number = "coalesce(point_number(x), comma_number(x)) IS NOT NULL"
        evidence = _Evidence(sheet, [replace(field, constant=False)], request, connection, None)
        given, numeric = evidence.count(("number",), "x IS NOT NULL", "true", number)
        return given > 0 and numeric == 0

    return [replace(f, column=f.column.but(type="string")) if is_prose(f) else f for f in fields]


def infer(
    sheet: Sheet, fields: list[Field], request: Request, connection: Connection, *, rows: int | None
) -> Conventions:
    """Judge by the first `rows`, or by all. If all of them leave a doubt, that is an error.

    With 0 rows, only the settings count.
    """
    evidence = _Evidence(sheet, fields, request, connection, rows)
    source = request.source
    decimal = source.decimal or evidence.decimal()
    order = source.date_order or evidence.date_order()
    (unusual,) = evidence.count(("date",), f"{_plain_date('x', order)} IS NULL", "x IS NOT NULL")
    return Conventions(
        decimal,
        order,
        source.day_numbers or evidence.day_numbers(),
        source.century_start,
        sheet.dot_may_group,
        plain_dates=not unusual,
    )


@dataclass(frozen=True)
class _Evidence:
    sheet: Sheet
    fields: list[Field]
    request: Request
    connection: Connection
    rows: int | None

    def decimal(self) -> str | None:
        kinds = ("number", "integer")
        doubtful = "either_way(x, ',')" + " OR either_way(x, '.')" * self.sheet.dot_may_group
        points, commas, dots, doubts = self.count(
            kinds,
            "contains(x, '.') OR contains(x, ',')",
            "point_number(x) IS NOT NULL AND comma_number(x) IS NULL",
            "comma_number(x) IS NOT NULL AND point_number(x) IS NULL",
            "either_way(x, '.')",
            doubtful,
        )
        if points != commas:
            return "." if points > commas else ","
        if dots and not commas and not self.sheet.dot_may_group and self.rows is None:
            return "."
        if doubts:
            cause = "which may have a decimal mark or a thousands separator"
            self._refuse(kinds, doubtful, cause, "decimal", '"."', '","')
        return None

    def date_order(self) -> str | None:
        dates = [f"{order}_date(x, {self.request.source.century_start})" for order in _ORDERS]
        readings = f"len(list_distinct([{', '.join(dates)}]))"
        undecided = "iso_date(x) IS NULL"
        if not self.count(("date",), undecided, "x IS NOT NULL")[0]:
            return None
        *read, readable, doubts = self.count(
            ("date",),
            undecided,
            *(f"{date} IS NOT NULL" for date in dates),
            f"{readings} > 0",
            f"{readings} > 1",
        )
        fitting = [order for order, count in zip(_ORDERS, read, strict=True) if count == readable]
        if readable and (len(fitting) == 1 or (fitting and not doubts)):
            return fitting[0]
        if readable:
            best = dates[read.index(max(read))]
            where, cause = f"{readings} > 1", "which may have the month or the day first"
            if not fitting:
                where = f"{readings} > 0 AND {best} IS NULL"
                cause = "which has its month and day in another order than the other dates"
            self._refuse(
                ("date",), f"{undecided} AND {where}", cause, "date_order", '"mdy"', '"dmy"'
            )
        return None

    def day_numbers(self) -> str | None:
        where = "day_number(x) >= 10000"
        days, late = self.count(("date",), where, "true", f"day_number(x) > {_LATEST_SAS_DAY}")
        if days and not late:
            cause = "which is a count of days, from 1900 in Excel or from 1960 in SAS"
            self._refuse(("date",), where, cause, "day_numbers", '"excel"', '"sas"')
        return "excel" if late else None

    def _cells(self, kinds: tuple[str, ...]) -> str | None:
        """SQL for the cells of the fields of these kinds: text `x`, `heading` and `_line`."""
        fields = [f for f in self.fields if f.column.type in kinds and not f.constant]
        if not fields or self.rows == 0:
            return None
        texts = ", ".join(cleaned(field, self.sheet, self.request) for field in fields)
        return f"""
            SELECT unnest([{texts}]) AS x,
                unnest([{literals(field.heading for field in fields)}]) AS heading, _line
            FROM (
                SELECT * REPLACE (
                    coalesce(_line, row_number() OVER () + {self.sheet.first_line - 1}) AS _line
                )
                FROM ({self.sheet.relation}) LIMIT {self.rows or "ALL"}
            )"""

    def count(self, kinds: tuple[str, ...], among: str, *conditions: str) -> list[int]:
        if (cells := self._cells(kinds)) is None:
            return [0] * len(conditions)
        counts = ", ".join(f"coalesce(sum(n) FILTER ({condition}), 0)" for condition in conditions)
        distinct = f"SELECT x, count(*) AS n FROM ({cells}) WHERE {among} GROUP BY x"
        return list(self.connection.execute(f"SELECT {counts} FROM ({distinct})").fetchall()[0])

    def _refuse(self, kinds: tuple[str, ...], where: str, cause: str, *setting: str) -> None:
        if self.rows is None:
            first = f"FROM ({self._cells(kinds)}) WHERE {where} ORDER BY _line LIMIT 1"
            text, heading, line = self.connection.execute(first).fetchall()[0]
            raise DataError(
                f'{self.sheet.name}, line {line}: "{heading}" is "{text}", {cause}, and the '
                f"file does not settle it.\nCorrect the file, or {self.request.setting(*setting)}."
            )
