"""The tables in a folder, gathered into families that share a layout."""

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import polars as pl

from otolith.etl.reading.files import TABLE_ENDINGS
from otolith.etl.reading.workbooks import sheet_names
from otolith.etl.tables import open_records
from otolith.package.publish import MARKER
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import OtolithError
from otolith.schemas.ledger import Ledger
from otolith.schemas.source import Source, column_name

_SAMPLE_ROWS = 5_000


@dataclass
class Family:
    files: list[Path]
    sheet: str | None
    headings: dict[str, str]
    """Each column's name, and its heading as written."""
    sample: pl.DataFrame
    """Rows from every file, as text."""

    @property
    def name(self) -> str:
        stems = [file.name.partition(".")[0] for file in self.files]
        stem = self.sheet or _shared_start(stems) or self.files[0].parent.name
        return re.sub(r"[^a-z0-9]+", "_", stem.lower()).rstrip("_0123456789").lstrip("_") or "data"

    def paths(self, base: Path) -> list[str]:
        """A pattern that will take in next year's file too, or else each file."""
        try:
            names = [Path(os.path.relpath(file, base)).as_posix() for file in self.files]
        except ValueError:  # on another drive
            names = [file.as_posix() for file in self.files]
        if len(names) == 1:
            return names
        start = _shared_start(names).rstrip("0123456789")
        end = _shared_start([name[len(start) :][::-1] for name in names])[::-1]
        pattern = f"{glob.escape(start)}*{glob.escape(end.lstrip('0123456789'))}"
        matched = glob.glob(os.path.normpath(Path(glob.escape(str(base))) / pattern))  # noqa: PTH207
        return [pattern] if sorted(map(Path, matched)) == sorted(self.files) else names

    def admits(self, other: "Family") -> bool:
        """Whether the other is more of the same: the same columns, or a like name and most."""
        ours, theirs = set(self.headings), set(other.headings)
        first, second = self.files[0], other.files[0]
        if (self.sheet, first.parent) != (other.sheet, second.parent):
            return False
        starts = [re.split(r"[\d_ .-]", file.name.lower())[0] for file in (first, second)]
        numbered = len(
            {re.sub(r"\d+", "", file.name.partition(".")[0]) for file in (first, second)}
        )
        if numbered == 1 and (len(ours & theirs) >= len(ours | theirs) / 2 or len(theirs) == 1):
            return True
        return ours == theirs and starts[0] == starts[1]


def survey(folder: Path) -> tuple[list[Family], list[str]]:
    """The families of tables under `folder`, and what was wrong with those that did not read."""
    families, unread = list[Family](), []
    for file in _files(folder):
        sheets = sheet_names(file)
        for sheet in sheets if len(sheets) > 1 else [None]:
            try:
                table = _peek(file, sheet)
            except OtolithError as error:
                unread.append(str(error).splitlines()[0])
                continue
            family = next((f for f in families if f.admits(table) or table.admits(f)), None)
            if family is None:
                families.append(table)
            else:
                family.files.append(file)
                family.headings = family.headings | table.headings
                family.sample = pl.concat([family.sample, table.sample], how="diagonal")
    return families, unread


def _files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.resolve().iterdir()):
        if path.name.lower().startswith((".", "~$", "readme")):
            continue
        if path.is_dir() and not path.is_symlink() and not (path / MARKER).exists():
            yield from _files(path)
        elif path.name.lower().endswith((*TABLE_ENDINGS, ".zip")):
            yield path


def _peek(file: Path, sheet: str | None) -> Family:
    lenient = {"bad_rows": "set_aside", "max_bad_share": 1, "sheet": sheet}
    with open_records(file, Source, Ledger(), settings=lenient) as records:
        sample = records.query(
            f"SELECT * EXCLUDE ({FILE}, {LINE}), 1 AS _row FROM records "
            f"ORDER BY hash({LINE}) LIMIT {_SAMPLE_ROWS}"
        )
        written = {column_name(heading): heading for heading in records.headings}
    return Family([file], sheet, {n: h for n, h in written.items() if n in sample}, sample)


def _shared_start(names: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in alike)
