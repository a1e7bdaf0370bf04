"""Which cells are withheld, and why."""

import polars as pl

from otolith.report.blocks import Block, Paragraph, Section, Table
from otolith.report.withholding.views import View
from otolith.schemas.wording import spans

_RULE = (
    "A figure that rests on fewer than three vessels or dealers may not be published. They are "
    "counted wherever a source names them; a prepared table is taken as its provider marked it."
)
_PUBLIC = (
    "Such cells are withheld here, with the cells and fitted values that would give them back by "
    "subtraction. The model used the true values. A label such as [ID 1] stands for a vessel or "
    "a dealer."
)


def section(results: View) -> Section:
    if not results.cells:
        return Section("Confidentiality", [Paragraph(f"{_RULE} No such cell was found.")])
    years: dict[tuple[str, str], list[int]] = {}
    for (series, year), reason in results.cells.items():
        years.setdefault((series, reason), []).append(year)
    rows = pl.DataFrame(
        [(series, spans(each, 100), reason) for (series, reason), each in years.items()],
        ["Series", "Years", "Reason"],
        orient="row",
    )
    caption = (
        "Confidential cells that this report shows." if results.internal else "Withheld cells."
    )
    blocks: list[Block] = [
        Paragraph(_RULE if results.internal else f"{_RULE} {_PUBLIC}"),
        Table("confidential_cells", caption, rows),
    ]
    return Section("Confidentiality", blocks)
