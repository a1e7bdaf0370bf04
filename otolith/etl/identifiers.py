"""The vessels and dealers that a warehouse names, and text with their names taken out."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from otolith.etl.warehouse import CATALOGUE, RECORDS
from otolith.schemas.confidentiality import CONTRIBUTORS, IDENTIFYING
from otolith.schemas.errors import DataError
from otolith.schemas.source import column_name

# `vessel_name` and `permit_no`, but not `vessel_length` or `boat_type`.
_COLUMN = re.compile(
    rf"(.*_)?({IDENTIFYING.pattern})[\W_]*(id|no|nbr|num|number|name|code|key|reg.*|doc.*)?\W*"
)
_WORD = re.compile(r"[^\W_]+")
_QUOTED = re.compile(r"(?<!\w)'((?:[^']|'')+)'(?!\w)")
_ITEM = re.compile(r"""(?:"(?!\w))?[\s=<>!(),#:]*('(?:[^']|'')*'|"[^"]*"|[\w-]+)""")
_JOINING = {"not", "in", "is", "like", "ilike", "between", "and", "or", "id", "no", "number"}
_PLACEHOLDERS = {("all",), ("none",), ("other",), ("unknown",), ("0",), ()}

Words = tuple[str, ...]


class Identifiers:
    """Puts `[ID 1]`, `[ID 2]` and so on in place of identifiers, the same way each time."""

    def __init__(
        self, names: Iterable[str], sources: Iterable[str] = (), columns: Iterable[str] = ()
    ) -> None:
        self.sources = set(sources)
        """Those that name vessels or dealers."""
        self._columns = tuple(columns)
        self._written = {_words(name): name for name in names}
        self._longest = max(map(len, self._written), default=0)
        self._aliases: dict[Words, str] = {}

    @classmethod
    def of(cls, warehouse: Path, settings: Mapping[str, Any]) -> "Identifiers":
        """From every row read, whether or not it was used. `settings` are the project's."""
        indices = settings.get("indices", {}).values()
        also = {column_name(name) for index in indices for name in index.get("confidential", ())}
        names, sources = set[str](), set[str]()
        try:
            catalogue = json.loads((warehouse / CATALOGUE).read_bytes())
            for source, entry in catalogue["sources"].items():
                for scan in entry["parts"]:
                    files = [warehouse / RECORDS / file for _, file, _ in scan]
                    found = _distinct(pl.scan_parquet(files, glob=False), also)
                    names.update(*found.values())
                    sources.update(source for name in CONTRIBUTORS if found.get(name))
        except (OSError, ValueError, KeyError, pl.exceptions.PolarsError):
            raise DataError(
                f"{warehouse} is missing or damaged, so the names of vessels and dealers cannot "
                "be looked for. `otolith run --force` makes it again."
            ) from None
        return cls(sorted(names), sources, also)

    def scrub(self, text: str, *, wary: bool = False, typed: bool = False) -> str:
        """Case, punctuation and leading zeros make no difference.

        A short code such as 12 could be anything, so it is taken out only if `wary`, or where it
        follows a word such as vessel. All that follows such a word in single quotes goes too.
        A name that is one plain word may be a word of otolith's, so in lower case it is taken
        out only of text that a user has `typed`.
        """
        if not self._written:
            return text
        words = list(_WORD.finditer(text))
        lists = list(self._lists(text))
        places = [q.span(1) for start, end in lists for q in _QUOTED.finditer(text, start, end)]
        for at, first in enumerate(words):
            is_listed = wary or any(start <= first.start() < end for start, end in lists)
            for last in words[at : at + self._longest]:
                if self._names(text[first.start() : last.end()], is_listed, typed):
                    places.append((first.start(), last.end()))
        pieces, done = [], 0
        for start, end in sorted(places, key=lambda place: (place[0], -place[1])):
            if start >= done:
                alias = f"[ID {len(self._aliases) + 1}]"
                alias = self._aliases.setdefault(_words(text[start:end]), alias)
                pieces += [text[done:start], alias]
            done = max(done, end)
        return "".join([*pieces, text[done:]])

    def _lists(self, text: str) -> Iterator[tuple[int, int]]:
        """Where values follow the name of a column, as in `vessel NOT IN (12, 'a')`."""
        for word in re.finditer(r"\w+", text):
            name = word[0].lower()
            if name in self._columns or _COLUMN.fullmatch(name.removesuffix("s")):
                end = word.end()
                while (item := _ITEM.match(text, end)) and self._goes_on(item[1]):
                    end = item.end()
                yield word.end(), end

    def _goes_on(self, item: str) -> bool:
        is_code = item[0] in "'\"" or any(map(str.isdigit, item))
        return is_code or item.lower() in _JOINING or _words(item) in self._written

    def _names(self, text: str, wary: bool, typed: bool) -> bool:
        words = _words(text)
        if words not in self._written or words in _PLACEHOLDERS:
            return False
        if wary:
            return True
        code = "".join(words)
        is_common = text.isalpha() and text.islower() and not self._written[words].islower()
        return (typed or not is_common) and len(code) >= (5 if code.isdigit() else 3)


def _words(text: str) -> Words:
    return tuple(word.casefold().lstrip("0") or "0" for word in _WORD.findall(text))


def _distinct(records: pl.LazyFrame, also: set[str]) -> dict[str, list[str]]:
    columns = [c for c in records.collect_schema() if c in also or _COLUMN.fullmatch(c)]
    found = {c: records.select(pl.col(c).unique()).collect(engine="streaming")[c] for c in columns}
    return {
        column: values.drop_nulls().cast(pl.String).str.strip_suffix(".0").to_list()
        for column, values in found.items()
    }
