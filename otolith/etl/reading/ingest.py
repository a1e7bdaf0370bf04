"""One file into Parquet, in one pass: typed records, and beside them each bad row's faults."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from otolith.etl.reading import faults, typed
from otolith.etl.reading.columns import Field, match_columns, stacked
from otolith.etl.reading.conventions import Conventions, cleaned, infer, with_prose_as_text
from otolith.etl.reading.delimited import DelimitedFile
from otolith.etl.reading.files import first_bytes, unpacked
from otolith.etl.reading.request import Request
from otolith.etl.reading.sheet import Sheet
from otolith.schemas.contract import Column
from otolith.schemas.errors import DataError
from otolith.sql.engine import Connection, connect, identifier, literal, path_literal, query

_SAMPLE_ROWS = 5_000
_FROM_DATE = ("year", "month")
SQL_TYPES = {
    "string": "VARCHAR",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "boolean": "BOOLEAN",
    "date": "DATE",
}
_SAS_MAGIC = bytes.fromhex("c2ea8160b31411cf")


@dataclass(frozen=True)
class Part:
    """What is known of one table that has been written to Parquet."""

    name: str
    parquet: str
    bytes: int
    first_line: int
    headings: list[str]
    columns: list[str]
    """The columns that the file has."""
    stored: list[str]
    """The name and type of each column in the Parquet file."""
    records: int
    bad_records: int
    preamble: list[str]
    remarks: list[tuple[str, str, str]]
    dot_may_group: bool


@contextmanager
def reading(folder: Path, paths: list[Path], megabytes: int | None) -> Iterator[Connection]:
    """A connection for `ingest`, which can write in `folder` and read `paths`."""
    spill = None if megabytes else folder / "spill"  # failing at once is quicker than spilling
    with connect(folder, *paths, spill=spill, megabytes=megabytes) as connection:
        connection.execute(query("reading/values")).fetchall()
        yield connection


def ingest(name: str, data: Any, request: Request, shared: Connection, stem: Path) -> list[Part]:
    """Write each table in `data`, a path or a frame, to a file whose path begins with `stem`."""
    parts: list[Part] = []
    with TemporaryDirectory(dir=stem.parent) as temporary, shared.cursor() as connection:
        scratch = Path(temporary)
        tables = unpacked(name, data, request, scratch) if isinstance(data, Path) else None
        for label, table in tables or [(name, data)]:
            target = stem.with_name(f"{stem.name}-{len(parts)}.parquet")
            ways = _ways_to_read(label, table, request, connection, scratch)
            parts.append(_first_that_works(ways, label, request, connection, target))
    return parts


def _ways_to_read(
    name: str, data: Any, request: Request, connection: Connection, scratch: Path
) -> Iterator[Sheet]:
    """The table, read the quickest way first."""
    if not isinstance(data, Path):
        yield typed.read_frame(name, data, connection, scratch)
    elif (magic := first_bytes(data)).startswith(b"PAR1"):
        yield typed.read_parquet(name, data, connection)
    elif magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from otolith.etl.reading.workbooks import read_workbook

        yield read_workbook(name, data, request, scratch)
    elif (xport := magic.startswith(b"HEADER RECORD*******LIB")) or _SAS_MAGIC in magic[:32]:
        yield typed.read_sas(name, data, connection, scratch, xport=xport)
    else:
        text = DelimitedFile(name, data, request)
        if plain := text.plain():
            yield plain
        yield text.careful(scratch)


def _first_that_works(
    ways: Iterator[Sheet], name: str, request: Request, connection: Connection, target: Path
) -> Part:
    failure = ""
    for sheet in ways:
        try:
            if part := _write(stacked(sheet, request), request, connection, target):
                return part
        except duckdb.OutOfMemoryException as error:
            raise MemoryError(name) from error
        except duckdb.IOException as error:
            if "write" in str(error).lower():
                raise OSError(0, str(error), str(target)) from None
            failure = str(error)
        except duckdb.Error as error:
            failure = str(error)
    raise DataError(f"{name} cannot be read ({failure.partition(chr(10))[0]}). Fetch it again.")


def _write(sheet: Sheet, request: Request, connection: Connection, target: Path) -> Part | None:
    """None if the rows turn out not to lie one to a line."""
    try:
        fields = match_columns(sheet, request)
    except DataError:
        # Agencies publish an empty table with any header, or with none but a word.
        if sheet.preamble or _count(connection, f"({sheet.relation})"):
            raise
        fields = []

    def copy(fields: list[Field], conventions: Conventions) -> tuple[int, int, int]:
        records = _typed_records(sheet, fields, request, conventions)
        connection.execute(f"COPY ({records}) TO {literal(target.as_posix())} (FORMAT parquet)")
        counts = "count(*), count(*) FILTER (NOT _blank), count(_faults) FILTER (NOT _blank)"
        written = f"read_parquet({path_literal(target)}, hive_partitioning = false)"
        rows, records_, bad = connection.execute(f"SELECT {counts} FROM {written}").fetchall()[0]
        return rows, records_, bad

    # Most files need no evidence. A sample is worth its cost only where a second pass is dear.
    sample = _SAMPLE_ROWS if (sheet.expected_rows or 0) > 20 * _SAMPLE_ROWS else 0
    conventions = infer(sheet, fields, request, connection, rows=sample)
    rows, records, bad = copy(fields, conventions)
    if sheet.expected_rows not in (None, rows):
        return None
    if bad:  # perhaps only because the whole file had not been heard
        first_try = (fields, conventions)
        fields = with_prose_as_text(sheet, fields, request, connection)
        conventions = infer(sheet, fields, request, connection, rows=None)
        if (fields, conventions) != first_try:
            rows, records, bad = copy(fields, conventions)
    return Part(
        sheet.name,
        target.name,
        target.stat().st_size,
        sheet.first_line,
        sheet.headings,
        [field.column.name for field in fields],
        [f"{name} {column.type}" for name, column in _stored(fields, request).items()],
        records,
        bad,
        sheet.preamble,
        sheet.remarks,
        conventions.decimal == "," or (sheet.dot_may_group and conventions.decimal is None),
    )


def _count(connection: Connection, relation: str) -> int:
    return int(connection.execute(f"SELECT count(*) FROM {relation}").fetchall()[0][0])


def _typed_records(
    sheet: Sheet, fields: list[Field], request: Request, conventions: Conventions
) -> str:
    position = {field.column.name: i for i, field in enumerate(fields)}
    dated = "date" in position and fields[position["date"]].column.type == "date"
    date_text, date = (f"t{position['date']}", f"v{position['date']}") if dated else ("NULL", None)
    conditions, described = ["_flaw IS NOT NULL"], []
    for i, field in enumerate(fields):
        if field.column.name == "date" and "year" not in position:
            field = Field(field.column.but(nullable=_year_is_optional(request)), field.heading, "")
        from_date = f"({date_text} IS NOT NULL)" if field.column.name in _FROM_DATE else "false"
        if found := faults.checks(field, f"t{i}", f"v{i}", may_be_empty=from_date):
            conditions += [f"({condition})" for condition, _ in found]
            described.append(faults.fault(field, f"t{i}", found))
    outputs = []
    for name, column in _stored(fields, request).items():
        ways = [f"v{position[name]}"] if name in position else []
        if ways and column.choices:
            cases = " ".join(f"WHEN {literal(c.lower())} THEN {literal(c)}" for c in column.choices)
            ways = [f"CASE lower({ways[0]}) {cases} END"]
        if ways and column.type == "number":  # a rejected row's amount is still summed
            ways = [f"CASE WHEN abs({ways[0]}) < {faults.LARGEST} THEN {ways[0]} END"]
        ways += [f"{name}({date})"] if date and name in _FROM_DATE else []
        value = f"coalesce({', '.join([*ways, literal(column.default)])})"
        outputs.append(f"TRY_CAST({value} AS {SQL_TYPES[column.type]}) AS {identifier(name)}, ")

    def each(sql: Callable[[int, Field], str]) -> str:
        return "".join(sql(i, field) + ", " for i, field in enumerate(fields))

    return query(
        "reading/typed_records",
        sheet=sheet.relation,
        blank=" AND ".join(f"coalesce(c{i}, '') = ''" for i in range(len(sheet.headings))),
        texts=each(lambda i, field: f"{cleaned(field, sheet, request)} AS t{i}"),
        values=each(lambda i, field: f"{conventions.value(field, f't{i}')} AS v{i}"),
        outputs="".join(outputs),
        bad=" OR ".join(conditions),
        faults=", ".join(described),
    )


def _stored(fields: list[Field], request: Request) -> dict[str, Column]:
    """A column that would be empty is left to the warehouse's view: writing it takes time."""
    own = {field.column.name: field.column for field in fields}
    filled = [c for c in request.contract.columns if c.default is not None or c.name in _FROM_DATE]
    return {column.name: column for column in filled} | own


def _year_is_optional(request: Request) -> bool:
    return not any(c.name == "year" and c.required for c in request.contract.columns)
