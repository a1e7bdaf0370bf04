"""Rows of cells from a text file or a workbook: which is the header, and which are records."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import polars as pl

from otolith.etl.reading.request import HEADER_SEARCH_LINES, MAX_COLUMNS, Request
from otolith.etl.reading.sheet import Sheet
from otolith.schemas.errors import DataError
from otolith.schemas.wording import counted, spans
from otolith.sql.engine import path_literal

Row = tuple[int, list[str]]
"""A line number, and the cells on it."""

_BATCH = 50_000
_MOST_NOTES = 100


def filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def find_header(head: list[Row], request: Request) -> tuple[int, int]:
    """The header's position among the first rows, and how many expected names it holds."""
    matches = [request.names_among(cells) for _, cells in head]
    if (line := request.source.header_line) is not None:
        position = next((i for i, row in enumerate(head) if row[0] >= line), len(head) - 1)
        return position, matches[position]
    widths = Counter(len(cells) for _, cells in head if filled(cells))
    usual = widths.most_common(1)[0][0] if widths else 0
    # A title such as "Year,2018" holds an expected name too, but it is narrower than the table.
    ranks = [(found, filled(cells) if found else 0) for found, (_, cells) in zip(matches, head)]  # noqa: B905
    if max(matches):
        return ranks.index(max(ranks)), max(matches)
    full = (i for i, (_, cells) in enumerate(head) if len(cells) >= usual < 2 * filled(cells))
    return next(full, 0), 0


def named(header: list[str], name: str) -> list[str]:
    """The headings, without the empty ones that a spreadsheet leaves at the end."""
    headings = [cell.strip() for cell in header]
    while headings and not headings[-1]:
        headings.pop()
    if len(headings) > MAX_COLUMNS:
        raise DataError(
            f"{name} has {len(headings):,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Check its line ends, or remove the columns that are not needed."
        )
    return headings


def preamble(rows: list[Row]) -> list[str]:
    return [" ".join(filter(None, map(str.strip, cells))) for _, cells in rows if filled(cells)]


def sheet_from_rows(name: str, rows: Iterator[Row], request: Request, scratch: Path) -> Sheet:
    """The careful way in, for whatever is more than a plain rectangle of text."""
    head = list(islice(rows, max(HEADER_SEARCH_LINES, request.source.header_line or 0)))
    if not any(filled(cells) for _, cells in head):
        raise DataError(f"{name} is empty, without even a header. Fetch it again, or remove it.")
    position, _ = find_header(head, request)
    headings = named(head[position][1], name)
    body = _Body(name, len(headings))
    records = body.records(chain(head[position + 1 :], rows))
    schema = {f"c{i}": pl.String() for i in range(len(headings))} | {"_flaw": pl.String()}
    parts: list[str] = []
    while (batch := list(islice(records, _BATCH))) or not parts:
        part = scratch / f"rows-{len(parts)}.parquet"
        table = pl.DataFrame([cells for _, cells in batch], schema=schema, orient="row")
        lines = pl.Series("_line", [line for line, _ in batch], dtype=pl.Int64)
        table.with_columns(lines).write_parquet(part, compression="uncompressed")
        parts.append(path_literal(part))
    relation = f"FROM read_parquet([{', '.join(parts)}], hive_partitioning = false)"
    return Sheet(name, headings, relation, preamble=preamble(head[:position]), remarks=body.remarks)


class _Body:
    """Turns the rows below a header into records of its width, each with its flaw, if any."""

    def __init__(self, name: str, width: int) -> None:
        self._name, self._width = name, width
        self._rejoined: list[int] = []
        self.remarks: list[tuple[str, str, str]] = []

    def records(self, rows: Iterable[Row]) -> Iterator[tuple[int, list[str | None]]]:
        width = self._width
        doubtful: list[Row] = []  # notes if they end the file, and otherwise records
        after_gap, last_line = False, 0
        for line, cells in rows:
            if len(cells) == width and not doubtful and cells[-1].strip() and cells[0].strip():
                after_gap = False
                yield line, [*cells, None]
            elif not filled(cells):
                after_gap = True
            elif doubtful and line == last_line + 1 and self._completes(doubtful[-1][1], cells):
                start, first = doubtful.pop()
                self._rejoined.append(start)
                joined = [*first[:-1], first[-1] + cells[0], *cells[1:]]
                yield from map(self._record, [*doubtful, (start, joined)])
                doubtful, after_gap = [], False
            elif len(cells) < width or self._is_note(cells, after_gap):
                doubtful.append((line, cells + [""] * self._is_note(cells, after_gap) * width))
                if len(doubtful) > _MOST_NOTES:
                    yield self._record(doubtful.pop(0))
            else:
                yield from map(self._record, [*doubtful, (line, cells)])
                doubtful, after_gap = [], False
            last_line = line
        notes = []
        while doubtful and len(doubtful[-1][1]) > width:
            notes.append(doubtful.pop())
        yield from map(self._record, doubtful)
        self._remark(notes[::-1])

    def _is_note(self, cells: list[str], after_gap: bool) -> bool:
        """Prose in the first cell, and little else. A cut-off last record must not pass for one."""
        if self._width == 1 or not re.search(
            r"^[#*]|[A-Za-z]{2}.*[ :]|[ :].*[A-Za-z]{2}", cells[0]
        ):
            return False
        has_number = any(re.fullmatch(r"[-+\d.,/]+", cell.strip()) for cell in cells[1:])
        is_short = len(cells) < self._width or filled(cells) == 1
        return is_short and (after_gap or not has_number)

    def _completes(self, first: list[str], second: list[str]) -> bool:
        """Two short rows whose fields add up to one record."""
        return max(len(first), len(second)) < self._width == len(first) + len(second) - 1

    def _record(self, row: Row) -> tuple[int, list[str | None]]:
        line, cells = row
        width = self._width
        if len(cells) < width or filled(cells[width:]):
            found = len(cells) if len(cells) < width else len(named(cells, self._name))
            flaw = f"it has {counted(found, 'field')}, but the header has {width}"
            return line, [*([None] * width), flaw]
        return line, [*cells[:width], None]

    def _remark(self, notes: list[Row]) -> None:
        if self._rejoined:
            where = f"{self._name}, line {spans(self._rejoined)}"
            message = f"{where}: a record broken over two lines was rejoined."
            self.remarks.append(("warning", "rejoined", message))
        if notes:
            where = f"{self._name}, line {spans(line for line, _ in notes)}"
            message = f'{where}: read as notes below the table, from "{notes[0][1][0][:60]}".'
            self.remarks.append(("assumed", "notes", message))
