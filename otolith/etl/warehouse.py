"""The warehouse: each source's records as Parquet, with a catalogue of the views over them."""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Self

from otolith.etl.reading.files import digest, matching
from otolith.etl.reading.ingest import SQL_TYPES, Part, ingest, reading
from otolith.etl.reading.request import Request
from otolith.etl.records import Records
from otolith.etl.screening import screened
from otolith.schemas.errors import DataError, Problems
from otolith.schemas.ledger import Ledger
from otolith.schemas.source import Source
from otolith.schemas.wording import listing
from otolith.sql.engine import Connection, connect, identifier, literals, path_literal, query
from otolith.version import __version__

FORMAT = 1
CATALOGUE = "catalogue.json"
RECORDS = "records"
_MEGABYTES_A_CORE = 300  # with half as much, the threads wait for each other


@dataclass(frozen=True)
class SourceFile:
    name: str
    data: Any
    """A path, or a table in memory."""
    sha256: str


_Unread = list[tuple[SourceFile, Path]]
"""Files, each with the place of its index."""


def find_files(request: Request, base: Path, ledger: Ledger) -> list[SourceFile]:
    """A source's files with the hash of each. One that is matched twice is taken once."""
    files: dict[Path, SourceFile] = {}
    for name, path in matching(request, base):
        if path.resolve() in files:
            ledger.warn("matched twice", f"{name} is matched by two paths, and was read once.")
        else:
            files[path.resolve()] = SourceFile(name, path, digest(name, path))
    return list(files.values())


class Warehouse:
    """Loads sources into `folder`. A file that `earlier` already holds is not read again."""

    def __init__(self, folder: Path, ledger: Ledger, *, earlier: Path | None = None) -> None:
        self.folder, self._earlier, self._ledger = folder.resolve(), earlier, ledger
        (self.folder / RECORDS).mkdir(parents=True, exist_ok=True)
        self._connection = connect(self.folder, spill=self.folder / "spill")
        self._loaded: dict[str, Records] = {}
        self._catalogue: dict[str, dict[str, Any]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def load(self, name: str, request: Request, files: list[SourceFile]) -> None:
        """Read, screen and account for a source."""
        parts, source = self._parts(files, request), request.source
        if numbers := self._numbers_elsewhere(parts):
            # What passed for prose in one file is a bad value, since another file has numbers.
            strict = source.model_copy(update={"numbers": (*source.numbers, *numbers)})
            parts = self._parts(files, replace(request, source=strict))
        ledger = self._ledger.about(
            source=name, amount=source.amount_column, unit=source.amount_unit
        )
        # One scan for many files: a union of hundreds takes a quarter of a second to plan.
        listed = [
            [[part.name, part.parquet, part.first_line] for part in alike]
            for _, alike in groupby(parts, key=lambda part: part.stored)
        ]
        columns = {column.name: column.type for column in request.contract.columns}
        create_view(self._connection, rows_view(name), rows_sql(self.folder, listed, columns))
        preambles = {part.name: part.preamble for part in parts}
        rows = Records(
            name, source, f"FROM {identifier(rows_view(name))}", self._connection, ledger, preambles
        )
        rows = replace(
            rows,
            label=f"[sources.{name}]" if request.section else listing((f.name for f in files), 2),
            headings=tuple(dict.fromkeys(name for part in parts for name in part.headings)),
            dot_may_group=any(part.dot_may_group for part in parts),
        )
        records = screened(rows, parts, request)
        create_view(self._connection, name, records.sql)
        self._loaded[name] = replace(records, sql=f"FROM {identifier(name)}")
        self._catalogue[name] = {"parts": listed, "columns": columns, "sql": records.sql}

    def open(self, name: str, product: str, ledger: Ledger | None = None) -> Records:
        """A loaded source's records, with a fresh account for `product`."""
        records = self._loaded[name]
        entries = (ledger or self._ledger).entries
        return replace(records, ledger=replace(records.ledger, entries=entries, product=product))

    def close_unused(self) -> None:
        """Account for the sources that no product drew on."""
        used = {entry.source for entry in self._ledger.entries if entry.product}
        for name, records in self._loaded.items():
            if name not in used:
                records.count("set_aside", rule="source not used")
                records.ledger.warn("source not used", "nothing in the project uses this source.")

    def write_catalogue(self) -> None:
        catalogue = {"format": FORMAT, "sources": self._catalogue}
        (self.folder / CATALOGUE).write_text(json.dumps(catalogue, indent=1), encoding="utf-8")

    def _parts(self, files: list[SourceFile], request: Request) -> list[Part]:
        indexes = [self._index(file, request) for file in files]
        unread = [
            (file, index)
            for file, index in zip(files, indexes, strict=True)
            if not index.exists() and not self._take_earlier(index)
        ]
        if unread:
            self._read_in_little_memory(unread, request)
        parts, seen = [], dict[str, str]()
        for file, index in zip(files, indexes, strict=True):
            found = [Part(**part) for part in json.loads(index.read_bytes())]
            twin = seen.setdefault(file.sha256, file.name)
            if twin != file.name and any(part.records for part in found):
                raise DataError(
                    f"{file.name} is a copy of {twin}, so its records would be counted twice. "
                    "Remove one, or narrow the path."
                )
            parts += found
        return parts

    def _numbers_elsewhere(self, parts: list[Part]) -> list[str]:
        """The columns that are text in one part, and hold numbers in another."""
        stored = {column for part in parts for column in part.stored}
        texts = [c.removesuffix(" string") for c in sorted(stored) if c.endswith(" string")]

        def holds_numbers(part: Part, name: str) -> bool:
            file = path_literal(self.folder / RECORDS / part.parquet)
            count = f"SELECT count({identifier(name)}) FROM read_parquet({file})"
            return bool(self._connection.execute(count).fetchall()[0][0])

        return [
            name
            for name in texts
            if any(holds_numbers(part, name) for part in parts if f"{name} number" in part.stored)
        ]

    def _index(self, file: SourceFile, request: Request) -> Path:
        """Where a file's parts are listed. The name changes with anything that bears on them."""
        later = {"path", "filters", "duplicates", "bad_rows", "max_bad_share"}
        settings = request.source.model_dump_json(include={*Source.model_fields, "text"} - later)
        identity = [__version__, file.name, file.sha256, settings, repr(request.contract.columns)]
        stem = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:20]
        return self.folder / RECORDS / f"{stem}.json"

    def _read_in_little_memory(self, unread: _Unread, request: Request) -> None:
        """With no limit DuckDB holds on to all that it has read. A very wide file needs more."""
        for megabytes in (_MEGABYTES_A_CORE * (os.cpu_count() or 1), None):
            try:
                return self._read([u for u in unread if not u[1].exists()], request, megabytes)
            except MemoryError as error:
                name = str(error) or unread[0][0].name
        raise DataError(f"{name} needs more memory than there is. Remove columns, or split it.")

    def _read(self, unread: _Unread, request: Request, megabytes: int | None) -> None:
        def read(file: SourceFile, index: Path) -> None:
            parts = ingest(file.name, file.data, request, connection, index.with_suffix(""))
            index.write_text(json.dumps([asdict(part) for part in parts]), encoding="utf-8")

        paths = [file.data for file, _ in unread if isinstance(file.data, Path)]
        # DuckDB gives a small file one thread, and a survey comes in hundreds of them.
        workers, problems = min(4, os.cpu_count() or 1), Problems()
        with (
            reading(self.folder / RECORDS, paths, megabytes) as connection,
            ThreadPoolExecutor(workers) as pool,
        ):
            try:
                for job in [pool.submit(read, *each) for each in unread]:
                    with problems.gathered():
                        job.result()
            finally:
                pool.shutdown(cancel_futures=True)
        problems.raise_any()

    def _take_earlier(self, index: Path) -> bool:
        if self._earlier is None:
            return False
        earlier = self._earlier / RECORDS
        try:
            parts = json.loads((earlier / index.name).read_text(encoding="utf-8"))
            for part in parts:
                if (earlier / part["parquet"]).stat().st_size != part["bytes"]:
                    raise ValueError("damaged")
            for name in [*(part["parquet"] for part in parts), index.name]:
                link_or_copy(earlier / name, index.parent / name)
        except (OSError, ValueError, KeyError):
            for partial in index.parent.glob(f"{index.stem}*"):
                partial.unlink()
            return False
        return True


def link_or_copy(old: Path, new: Path) -> None:
    """A hard link where the disk allows one: the records can be gigabytes."""
    try:
        os.link(old, new)
    except OSError:
        shutil.copyfile(old, new)


def rows_view(source: str) -> str:
    """The view of every row read, bad ones included."""
    return f"{source} as read"


def rows_sql(folder: Path, scans: list[list[list[Any]]], columns: Mapping[str, str]) -> str:
    """`scans` lists runs of parts with the same columns: a name, a file and a first line each.

    `columns` gives the type of each that the rows have even where their file does not.
    """
    empty = [f"NULL::{SQL_TYPES[kind]} AS {identifier(name)}" for name, kind in columns.items()]
    selects = [f"SELECT {', '.join(empty)} WHERE false"] if empty else []
    for scan in scans:
        names, files, first_lines = zip(*scan, strict=True)
        paths = ", ".join(path_literal(folder / RECORDS / file) for file in files)
        selects.append(
            query(
                "reading/rows",
                names=literals(names),
                paths=paths,
                first_lines=literals(map(int, first_lines)),
            )
        )
    return " UNION ALL BY NAME ".join(selects)


def create_view(connection: Connection, name: str, sql: str) -> None:
    connection.execute(f"CREATE VIEW {identifier(name)} AS {sql}").fetchall()


def hashes(files: Mapping[str, list[SourceFile]]) -> dict[str, dict[str, str]]:
    """For each source, the hash of each file."""
    return {
        source: {file.name: f"sha256:{file.sha256}" for file in found}
        for source, found in files.items()
    }
