"""Sections as one self-contained HTML page, with each table as CSV and each figure as PNG."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from typing import Any

import jinja2
import polars as pl
import polars.selectors as cs

from otolith.package.table_files import csv_bytes
from otolith.report.blocks import Block, Figure, Section, Table
from otolith.report.figures.trend import outline
from otolith.report.numbers import cell_texts
from otolith.report.style import png, stamped
from otolith.version import __version__

WITHHELD = "withheld"
_PRINTED_CHARACTERS = 850
"""The width of a printed page, in characters of 1 pt."""


@dataclass
class Page:
    title: str
    subtitle: str = ""
    stamp: str | None = None
    """Why the page is confidential, if it is. Each figure and side file is then marked too."""
    nan: str = ""
    """What a table shows for NaN."""
    footer: str = ""
    files: dict[str, bytes] = field(default_factory=dict)
    """The side files by name, once `html` has been called."""

    def html(self, sections: Sequence[Section]) -> str:
        numbers = {Figure: count(1), Table: count(1)}

        def shown(block: Block) -> dict[str, Any]:
            common = {"kind": type(block).__name__.lower(), **vars(block)}
            if isinstance(block, Figure):
                return common | self._figure(block, next(numbers[Figure]))
            if isinstance(block, Table):
                return common | self._table(block, next(numbers[Table]))
            return common

        return _template().render(
            page=self,
            version=__version__,
            outline=outline,
            sections=[(each.title, [shown(block) for block in each.blocks]) for each in sections],
        )

    def _figure(self, figure: Figure, number: int) -> dict[str, Any]:
        drawing = figure.draw()
        image = png(stamped(drawing, "CONFIDENTIAL") if self.stamp else drawing)
        return self._side_file("figure", number, f"{_slug(figure.name)}.png", "image/png", image)

    def _table(self, table: Table, number: int) -> dict[str, Any]:
        texts = {column.name: cell_texts(column, self.nan, aligned=True) for column in table.rows}
        rows = table.rows[:, [any(cells) or not cells for cells in texts.values()]]
        columns = [(c.name, c.dtype.is_numeric(), texts[c.name]) for c in rows]
        narrowest = sum(2 + _longest_word(name, *cells) for name, _, cells in columns)
        # The mark tells Excel that the text is UTF-8.
        content = csv_bytes(_for_pasting(rows, self.nan))
        content = content if content.isascii() else "\ufeff".encode() + content
        name = f"{_slug(table.name)}.csv"
        return self._side_file("table", number, name, "text/csv", content) | {
            "columns": columns,
            "widths": [max(map(len, cells), default=0) for _, _, cells in columns],
            "print_size": round(min(8.5, _PRINTED_CHARACTERS / max(narrowest, 1)), 1),
        }

    def _side_file(
        self, kind: str, number: int, name: str, media_type: str, content: bytes
    ) -> dict[str, Any]:
        file = f"{'CONFIDENTIAL_' * bool(self.stamp)}{kind}_{number:02}_{name}"
        self.files[file] = content
        address = f"data:{media_type};base64,{base64.b64encode(content).decode()}"
        return {"number": number, "file": file, "address": address}


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("otolith.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")


def _slug(name: str) -> str:
    """Safe as part of a file's name on any system."""
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:60]


def _longest_word(*texts: str) -> int:
    return min(30, max((len(word) for text in texts for word in text.split()), default=0))


def _for_pasting(rows: pl.DataFrame, nan: str) -> pl.DataFrame:
    """Six digits, or a whole number: a model's last digits would help to work back to its data."""

    def text(value: float | None) -> str | None:
        if value is None or value != value:
            return None if value is None else nan or None
        return f"{value:.0f}" if abs(value) >= 1e5 else f"{value + 0.0:.6g}"

    floats = rows.select(cs.float())
    return rows.with_columns(pl.Series(c.name, list(map(text, c)), pl.String) for c in floats)
