"""Which cells are withheld, and why."""

import polars as pl

from otolith.report.blocks import Block, Paragraph, Section, Table
from otolith.report.withholding.views import View
from otolith.schemas.wording import listing, spans

_RULE = "A figure that rests on fewer than three vessels or dealers may not be published."
_PUBLIC = (
    "Such cells are withheld here, with the cells and fitted values that would give them back by "
    "subtraction or by a ratio. Any model used the true values."
)


def section(results: View) -> Section:
    said = [_RULE, _counted(results)]
    if not results.cells:
        return Section(
            "Confidentiality", [Paragraph(" ".join([*said, "No cell is confidential."]))]
        )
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
        Paragraph(" ".join(said + [_PUBLIC] * (not results.internal))),
        Table("confidential_cells", caption, rows),
    ]
    return Section("Confidentiality", blocks)


def _counted(results: View) -> str:
    if not (sources := results.counted_in):
        return "No source names them, so the data are taken as their providers marked them."
    aliases = " A label such as [ID 1] stands for one." * (not results.internal)
    return (
        f"They were counted in {listing(sources, 40)}.{aliases} Any other source is taken as its "
        "provider marked it."
    )
