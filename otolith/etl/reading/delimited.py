"""Delimited text. DuckDB reads a plain file at speed; anything irregular goes row by row."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from otolith.etl.reading.files import first_bytes
from otolith.etl.reading.request import HEADER_SEARCH_LINES, MAX_LINE_BYTES, Request
from otolith.etl.reading.rows import Row, filled, find_header, named, preamble, sheet_from_rows
from otolith.etl.reading.sheet import PADDING, Sheet
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.formats import WINDOWS_1252_FALLBACK, marked_encoding
from otolith.sql.engine import literal, path_literal

_PLAIN_FROM_BYTES = 200_000  # below this, the careful way costs nothing
csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))


class DelimitedFile:
    def __init__(self, name: str, path: Path, request: Request) -> None:
        self._name, self._path, self._request = name, path, request
        self._encoding = request.source.encoding or marked_encoding(first_bytes(path))
        most = max(HEADER_SEARCH_LINES, request.source.header_line or 0)
        self._head = list(islice(self._lines(), most))
        present = [mark for mark in ",;\t|" if any(mark in line for line in self._head)]
        self._delimiter = request.source.delimiter or max(present, key=self._fit, default=",")

    def careful(self, scratch: Path) -> Sheet:
        rows = self._rows(self._lines())
        sheet = sheet_from_rows(self._name, rows, self._request, scratch)
        return replace(sheet, dot_may_group=self._delimiter != ",")

    def plain(self) -> Sheet | None:
        """The file as a rectangle of UTF-8 with a record on each line, if it looks like one."""
        size = self._path.stat().st_size
        if size < _PLAIN_FROM_BYTES or self._encoding or self._request.source.wide:
            return None
        head = list(self._split(self._head, self._delimiter))
        position, _ = find_header(head, self._request)
        line, header = head[position]
        line_ends, padding = 0, set[str]()
        with self._path.open("rb") as file:
            while chunk := file.read(1 << 20):
                line_ends += chunk.count(b"\n")
                padding |= {blank for blank in PADDING if ord(blank) in chunk}
            file.seek(max(0, size - 4096))
            tail = file.read()
        last = (tail.rstrip().splitlines() or [b""])[-1].decode(errors="replace")
        ends_in_record = filled(next(csv.reader([last], delimiter=self._delimiter), [])) > 1
        if len(named(header, self._name)) != len(header) or not ends_in_record:
            return None
        columns = ", ".join(f"'c{i}': 'VARCHAR'" for i in range(len(header)))
        relation = f"""
            SELECT *, NULL::BIGINT AS _line, NULL::VARCHAR AS _flaw
            FROM read_csv({path_literal(self._path)}, columns = {{{columns}}},
                auto_detect = false,
                header = false, skip = {line}, delim = {literal(self._delimiter)}, quote = '"',
                escape = '"', strict_mode = true, compression = 'none', hive_partitioning = false,
                max_line_size = {MAX_LINE_BYTES})"""
        return Sheet(
            self._name,
            named(header, self._name),
            relation,
            first_line=line + 1,
            expected_rows=line_ends - tail[len(tail.rstrip()) :].count(b"\n") + 1 - line,
            preamble=preamble(head[:position]),
            padding="".join(sorted(padding - {self._delimiter})),
            dot_may_group=self._delimiter != ",",
        )

    def _lines(self) -> Iterator[str]:
        name, encoding = self._name, self._encoding
        try:
            errors = "strict" if encoding else WINDOWS_1252_FALLBACK
            codec = codecs.lookup(encoding or "utf-8").name
            codec = "utf-8-sig" if codec == "utf-8" else codec
            with io.TextIOWrapper(self._path.open("rb"), codec, errors) as text:
                for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_BYTES), ""), 1):
                    if len(line) == MAX_LINE_BYTES:
                        raise DataError(
                            f"{name}, line {number}: the line is longer than the limit of "
                            f"{MAX_LINE_BYTES:,} characters. Check that the file is a table."
                        )
                    if "\0" in line:
                        raise DataError(
                            f"{name}, line {number}: this is not text. Give a CSV, Excel, "
                            "Parquet or SAS file; from R, write.csv() makes one."
                        )
                    yield line.removesuffix("\x1a")  # an old end-of-file mark
        except LookupError:
            remedy = self._request.setting("encoding", '"cp1252"', '"utf-8"')
            raise SettingsError(f'There is no encoding "{encoding}": {remedy}.') from None
        except UnicodeError as error:
            remedy = self._request.setting("encoding", '"NAME"')
            raise DataError(
                f"{name} is not {encoding} text ({error}). Save it as UTF-8, or {remedy}."
            ) from None

    def _fit(self, delimiter: str) -> tuple[int, int, int]:
        """How well a delimiter suits the first lines: names found, then evenness, then width."""
        try:
            head = list(self._split(self._head, delimiter))
        except csv.Error:
            return (0, 0, 0)
        widths = Counter(len(cells) for _, cells in head if len(cells) > 1)
        width, rows = widths.most_common(1)[0] if widths else (1, 0)
        return (find_header(head, self._request)[1] if head else 0, rows, width)

    @staticmethod
    def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        line = 1
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1

    def _rows(self, lines: Iterable[str]) -> Iterator[Row]:
        line, previous = 1, ["", ""]
        try:
            for next_line, cells in self._split(lines, self._delimiter):
                if next_line > line + 1:
                    self._check_quotes(line, previous)
                line, previous = next_line, cells
                yield line, cells
        except csv.Error:
            raise self._open_quote(line + 1) from None
        self._check_quotes(line, previous)

    def _check_quotes(self, line: int, cells: list[str]) -> None:
        """A cell may span lines, but one that holds whole records is a quote left open."""
        fields = max((text.count(self._delimiter) for text in self._head[-2:]), default=0)
        for cell in cells:
            swallowed = cell.split("\n")[1:]
            if cell.endswith("\n") and cell.count(self._delimiter) and cell is cells[-1]:
                raise self._open_quote(line)
            if fields and sum(text.count(self._delimiter) for text in swallowed) >= fields:
                raise self._open_quote(line)

    def _open_quote(self, line: int) -> DataError:
        return DataError(
            f'{self._name}, line {line}: a quotation mark (") opens and is not closed, so the '
            "lines after it would be lost. Close it or remove it."
        )
