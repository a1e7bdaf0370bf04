"""report.html: one self-contained file."""

import base64
from importlib import import_module
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

import jinja2

from otolith.package.table_files import write_file
from otolith.report.blocks import Block, Figure, Heading, Section, Table
from otolith.report.numbers import cell_texts
from otolith.report.results import Results
from otolith.report.style import png, styled
from otolith.version import __version__

_TOPICS = (
    *("overview", "removals", "calibrations", "indices", "compositions", "life_history"),
    *("ledger", "fit", "diagnostics", "ensemble", "forecast"),
)


def write_page(results: Results, folder: Path) -> None:
    modules = [f"otolith.report.sections.{topic}" for topic in _TOPICS]
    with styled():
        sections = [import_module(name).section(results) for name in modules if find_spec(name)]
        page = render(results.package.stock.name, [each for each in sections if each])
    write_file(folder / "report.html", page.encode())


def render(title: str, sections: list[Section]) -> str:
    figures, tables = count(1), count(1)

    def shown(block: Block) -> dict[str, Any]:
        if isinstance(block, Figure):
            image = base64.b64encode(png(block.draw())).decode()
            return {"kind": "figure", "number": next(figures), "image": image, **vars(block)}
        if isinstance(block, Table):
            columns = [(c.name, c.dtype.is_numeric(), cell_texts(c)) for c in block.rows]
            return {"kind": "table", "number": next(tables), "columns": columns, **vars(block)}
        return {"kind": "heading" if isinstance(block, Heading) else "paragraph", **vars(block)}

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("otolith.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        version=__version__,
        sections=[(each.title, [shown(block) for block in each.blocks]) for each in sections],
    )
