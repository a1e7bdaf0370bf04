"""The data files of ADMB programs, SS3 and BAM among them: numbers by position, and # comments.

A file is kept as rows that remember their own text, so an update changes only what it must.
"""

import json
import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from otolith.schemas.errors import DataError
from otolith.schemas.formats import read_text
from otolith.schemas.wording import counted

Numbers = Sequence[float]

_COMMENT_OR_WORD = re.compile(r"#[^\n]*|([^\s#]+)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def same(first: Numbers, second: Numbers) -> bool:
    """Equal, but for the rounding of a package's CSV files."""
    pairs = zip(first, second, strict=False)
    return len(first) == len(second) and all(math.isclose(a, b, rel_tol=1e-9) for a, b in pairs)


def _word(value: float) -> str:
    return f"{value + 0.0:.11g}"


@dataclass(frozen=True)
class Row:
    values: tuple[float, ...]
    words: tuple[str, ...]
    """The values as they are written, and then a name if the row ends in one."""
    gaps: tuple[str, ...] = ()
    """The text before each word and after the last. A new row has none."""
    line: int = 0

    @classmethod
    def of(cls, values: Iterable[float], *name: str) -> Self:
        values = tuple(values)
        return cls(values, (*map(_word, values), *name))

    def with_values(self, values: Numbers) -> "Row":
        """The row with other values. Those that do not change keep their digits."""
        kept = zip(self.values, self.words, values, strict=False)
        words = [word if same([old], [new]) else _word(new) for old, word, new in kept]
        words += [*map(_word, values[len(words) :]), *self.words[len(self.values) :]]
        between = [*self.gaps[:-1], *" " * len(words)][: len(words)]
        gaps = (*between, self.gaps[-1]) if self.gaps else ()
        return Row(tuple(values), tuple(words), gaps, self.line)

    def removed(self) -> "Row":
        """Only the comments above the row."""
        return Row((), (), (self.gaps[0].rstrip(" \t"),))


@dataclass
class NumberFile:
    """Named parts in the order of the file. A part that the file lacks is there with no rows."""

    path: str
    parts: dict[str, list[Row]] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    """The comments above each part."""
    tail: str = ""
    newline: str = "\n"

    def number(self, part: str) -> int:
        """A count or a switch; 0 if absent."""
        return int(self.parts[part][0].values[0]) if self.parts[part] else 0

    def vector(self, part: str) -> list[float]:
        return [value for row in self.parts[part] for value in row.values]

    def put(self, part: str, *rows: Numbers) -> None:
        """Give a part these values."""
        old = self.parts[part]
        self.parts[part] = [
            old[n].with_values(values) if n < len(old) else Row.of(values)
            for n, values in enumerate(rows)
        ]

    def copy(self) -> Self:
        parts = {name: list(rows) for name, rows in self.parts.items()}
        return replace(self, parts=parts, headings=dict(self.headings))

    def text(self) -> str:
        pieces = ["\n"]
        for name, rows in self.parts.items():
            pieces += filter(None, [self.headings.get(name)])
            for row in rows:
                if not row.gaps:
                    pieces.append("\n" * (not pieces[-1].endswith("\n")) + " ".join(row.words))
                    pieces.append("\n")
                    continue
                # ADMB misreads a # that touches a number.
                gaps = [row.gaps[0], *(" " * g.startswith("#") + g for g in row.gaps[1:])]
                pieces += filter(None, ["".join(map(str.__add__, gaps, (*row.words, "")))])
        return "".join(pieces[1:]) + self.tail

    def content(self) -> bytes:
        return self.text().replace("\n", self.newline).encode()


class Reader:
    """Fills a `NumberFile` part by part. Errors name the part and the line."""

    def __init__(self, text: str, file: NumberFile) -> None:
        self.file, self._text = file, text.rstrip("\x1a")
        self._words = [word for word in _COMMENT_OR_WORD.finditer(self._text) if word[1]]
        self._breaks = [found.end() for found in re.finditer("\n", self._text)]
        self._next = self._taken = 0
        self._ragged = ""

    def ahead(self, count: int) -> list[str]:
        return [word[0] for word in self._words[self._next : self._next + count]]

    def begin(self, part: str) -> None:
        self.file.parts.setdefault(part, [])

    def row(self, part: str, width: int, *, named: bool = False, under: str = "") -> Row:
        """Add a row of `width` numbers to `part`. `under` is a part that the row closes."""
        section, size = under or part, width + named
        words = self._words[self._next : self._next + size]
        if len(words) < size:
            last = self._words[-1].start() if self._words else 0
            raise self.error(
                section,
                self._line(words[0].start() if words else last),
                f"the file ends where {counted(size - len(words), 'more value')} should follow",
            )
        for word in words[:width]:
            if not _NUMBER.fullmatch(word[0]) or math.isinf(float(word[0])):
                raise self.error(
                    section, self._line(word.start()), f"{json.dumps(word[0][:30])} is not a number"
                )
        self._next += size
        edges = [self._taken, *(at for word in words for at in word.span()), self._line_end(words)]
        gaps = [self._text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
        self._taken, line = edges[-1], self._line(words[0].start())
        if section not in self.file.headings:
            above = gaps[0][: gaps[0].rfind("\n") + 1]
            self.file.headings[section], gaps[0] = above, gaps[0][len(above) :]
        if width > 1 and ("\n" in "".join(gaps[1:-1]) or not gaps[-1]):
            self._ragged = self._ragged or f"{_spoken(section)}, line {line}"
        texts = tuple(word[0] for word in words)
        row = Row(tuple(map(float, texts[:width])), texts, tuple(gaps), line)
        self.file.parts.setdefault(part, []).append(row)
        return row

    def block(self, part: str, rows: int, width: int, *, named: bool = False) -> list[Row]:
        self.begin(part)
        return [self.row(part, width, named=named) for _ in range(rows if width else 0)]

    def finish(self) -> None:
        self.file.tail = self._text[self._taken :]

    def error(self, part: str, line: int, problem: str) -> DataError:
        remedy = "Correct the file, or get a whole copy of it."
        if self._ragged:
            remedy = (
                "A value may be missing or extra: the first row that does not fill exactly one "
                f"line is in {self._ragged}."
            )
        return DataError(f"{self.file.path}, {_spoken(part)}, line {line}: {problem}.\n{remedy}")

    def _line(self, offset: int) -> int:
        return bisect_right(self._breaks, offset) + 1

    def _line_end(self, words: list[re.Match[str]]) -> int:
        """Where the row's text stops: at the end of its line, unless another row shares that."""
        end = self._text.find("\n", words[-1].end()) + 1 or len(self._text)
        shared = self._next < len(self._words) and self._words[self._next].start() < end
        return words[-1].end() if shared else end


def _spoken(part: str) -> str:
    return f'section "{part}"'


def read_with_newline(path: Path) -> tuple[str, str]:
    """A file's text, and the line end that it uses."""
    text = read_text(path).replace("\xa0", " ")  # pasted from a document; ADMB would hang on it
    return text, "\r\n" if b"\r\n" in path.read_bytes() else "\n"
