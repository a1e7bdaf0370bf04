"""The report: its sections in order, and the files that it is written to."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure as Drawing

from otolith.report.blocks import Figure, Section
from otolith.report.page import WITHHELD, Page
from otolith.report.results import Results
from otolith.report.sections import (
    calibrations,
    compositions,
    confidentiality,
    decisions,
    diagnostics,
    ensemble,
    fit,
    forecast,
    indices,
    ledger,
    life_history,
    overview,
    removals,
)
from otolith.report.style import styled
from otolith.report.withholding.views import PublicView, View

_TOPICS = (
    *(overview, removals, calibrations, indices, compositions, life_history, ledger, decisions),
    *(fit, diagnostics, ensemble, forecast, confidentiality),
)
_STAMP = (
    "Made with --confidential, for those authorized to see the records. Nothing is withheld, and "
    "vessels and dealers may be named. Do not publish or forward it."
)
_NOTICE = "README.txt"
_NOTICE_TEXT = """\
Only report.html and report_files are made for publication.

All else here MAY HOLD CONFIDENTIAL DATA: the package, the fit and other results keep true values
that rest on fewer than three vessels or dealers, and the warehouse has the records themselves.
"""


def page_name(*, confidential: bool) -> str:
    return "confidential_report.html" if confidential else "report.html"


def side_folder(*, confidential: bool) -> str:
    return page_name(confidential=confidential).replace(".html", "_files")


def sections_of(view: View) -> list[Section]:
    return [found for topic in _TOPICS if (found := topic.section(view))]


def figures_of(results: Results) -> dict[str, Callable[[], Drawing]]:
    """Each of the report's figures by name, with nothing withheld."""
    blocks = (block for section in sections_of(View(results)) for block in section.blocks)
    return {block.name: block.draw for block in blocks if isinstance(block, Figure)}


def write_document(results: Results, folder: Path, *, confidential: bool = False) -> View:
    """Write the page and its side files into a folder that `publishing` has staged."""
    view = View(results) if confidential else PublicView(results)
    stock = view.package.stock
    extent = f"{stock.years[0]}\u2013{stock.years[1]}, ages {stock.ages[0]} to {stock.ages[1]}+"
    subtitle = f"Data{' and model fit' * bool(view.summary('fit'))}, {extent}."
    subtitle += " All data are simulated, and describe no real stock." * stock.simulated
    files = folder / side_folder(confidential=confidential)
    page = Page(
        stock.name,
        subtitle,
        stamp=_STAMP if confidential else None,
        footer=f"Each table is also a CSV file, and each figure a PNG, in {files.name}.",
        nan="" if confidential else WITHHELD,
    )
    with styled():
        html = page.html(sections_of(view))
    (folder / page_name(confidential=confidential)).write_bytes(html.encode())
    files.mkdir()
    for name, content in page.files.items():
        (files / name).write_bytes(content)
    (folder / _NOTICE).write_bytes(_NOTICE_TEXT.encode())
    return view
