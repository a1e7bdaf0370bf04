"""A bridge's figures and its page."""

from collections.abc import Mapping, Sequence

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from otolith.report.blocks import Block, Cautions, Figure, Paragraph, Section, Table
from otolith.report.numbers import number_text
from otolith.report.style import (
    GREY,
    INK,
    LIGHT,
    PALETTE,
    colours,
    legend_below,
    panels,
    shortened,
    year_axis,
)
from otolith.schemas.wording import listing

_PANELS = ("ssb_current", "msy", "f_current_over_f_msy", "ssb_over_ssb_msy", "ssb_msy", "ofl")
_LABELS = {
    **{"ssb_current": "SSB", "f_msy": "F_MSY", "ssb_msy": "SSB_MSY", "msy": "MSY", "ofl": "OFL"},
    **{"f_current_over_f_msy": "F/F_MSY", "ssb_over_ssb_msy": "SSB/SSB_MSY"},
    "ssb_over_msst": "SSB/MSST",
}
_UP, _DOWN = PALETTE[0], PALETTE[5]


def _headings(units: Mapping[str, str]) -> dict[str, str]:
    return {
        name: label if "F_" in label or "/" in label else f"{label} ({units[name]})"
        for name, label in _LABELS.items()
    }


def waterfall(tables: Mapping[str, pl.DataFrame], units: Mapping[str, str]) -> Drawing:
    steps, headings = tables["steps"], _headings(units)
    names = [shortened(name, 46) for name in steps["change"]]
    figure, axes = panels(len(_PANELS), height=0.75 + 0.24 * (steps.height + 1), sharey=True)
    for each, quantity in zip(axes, _PANELS, strict=True):
        alone = tables["effects"].filter(quantity=quantity)["alone"].to_list()
        _fall(each, steps[quantity].fill_null(float("nan")).to_list(), alone)
        each.set_title(headings[quantity])
        if "_over_" in quantity and each.get_xlim()[0] < 1 < each.get_xlim()[1]:
            each.axvline(1, color=GREY, linestyle=":", linewidth=1, zorder=0)
    axes[0].set_yticks(range(steps.height + 1), [*names, "new package"])
    axes[0].set_ylim(steps.height + 0.6, -0.6)
    marker = Line2D([], [], color=INK, marker="D", markerfacecolor="white", linestyle="")
    legend_below(figure, [marker], ["where the bar would end, were the change made alone"])
    return figure


def _fall(axes: Axes, levels: list[float], alone: list[float | None]) -> None:
    axes.use_sticky_edges = False
    for row, level in ((0, levels[0]), (len(levels), levels[-1])):
        axes.plot(level, row, "o", color=INK, markersize=5)
        if level == level:
            axes.annotate(
                number_text(level), (level, row), xytext=(6, -3), textcoords="offset points", size=8
            )
    for row, level in enumerate(levels):
        axes.plot([level, level], [row, row + 1], color=LIGHT, linewidth=1, zorder=0)
    for row, (before, after, single) in enumerate(
        zip(levels, levels[1:], alone, strict=False), start=1
    ):
        axes.barh(row, after - before, 0.6, before, color=_UP if after > before else _DOWN)
        if single is not None:
            axes.plot(before + single, row, "D", color=INK, markerfacecolor="white")
    axes.margins(x=0.2)
    axes.xaxis.set_major_locator(MaxNLocator(4))


def ssb_series(ssb: pl.DataFrame, unit: str) -> Drawing:
    figure, (axes,) = panels(height=max(3.2, 0.16 * ssb["step"].n_unique()))
    colour, last = colours(ssb["change"].unique(maintain_order=True)), ssb["step"].max()
    for (step, change), rows in ssb.group_by("step", "change", maintain_order=True):
        look = {0: (GREY, 2.2, "--"), last: (INK, 2.2, "-")}.get(step, (colour[change], 1, "-"))
        label = f"{step}. {shortened(change, 40)}" if step else change
        axes.plot(rows["year"], rows["ssb"], color=look[0], lw=look[1], ls=look[2], label=label)
    axes.set(ylabel=f"SSB ({unit})", ylim=(0, None))
    year_axis(axes)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7.5)
    return figure


def equivalency_caption(rows: pl.DataFrame) -> str:
    was, now = (rows[f"{side}_currency"].unique().to_list() for side in ("old", "new"))
    return (
        "Catch equivalency: the old assessment's OFL as it was, and with no change but that of "
        f"currency, from {listing(was)} to {listing(now)}."
    )


def as_read(
    tables: Mapping[str, pl.DataFrame], name: str, units: Mapping[str, str]
) -> pl.DataFrame:
    """A table under headings for a person. The changes alone start from the old result."""
    rows, headings = tables[name], _headings(units)
    if name == "alone":
        rows = pl.concat([tables["steps"].drop("step").head(1), rows])
    if name == "catch_equivalency":
        named = {
            f"ofl_{side}_currency": f"{headings['ofl']}, {side} currency" for side in ("old", "new")
        }
        return rows.select("year", *named, "percent").rename(named | {"percent": "difference (%)"})
    rows = rows.drop("last_year")
    if rows["ofl_year"].n_unique() == 1 and (year := rows["ofl_year"][0]):
        return rows.drop("ofl_year").rename(headings | {"ofl": f"{year} {headings['ofl']}"})
    rows = rows.select(pl.exclude("ofl_year"), "ofl_year")
    return rows.rename(headings | {"ofl_year": "OFL year"})


def sections(
    tables: Mapping[str, pl.DataFrame],
    units: Mapping[str, str],
    warnings: Sequence[str],
) -> list[Section]:
    def shown(name: str) -> pl.DataFrame:
        # The spaces let a ratio's heading wrap, so that the table fits the page.
        return as_read(tables, name, units).rename(lambda heading: heading.replace("/", " / "))

    ssb_unit = units["ssb_current"]
    blocks: list[Block] = [
        Paragraph(
            "The model is refitted after each change on the way from the old package to the new. "
            "Changes interact, so how the total is split among them depends on their order. The "
            "second table makes each change alone, to the old package; those effects need not add "
            "up to the total. SSB and status are those of each step's last year. The OFL is the "
            "landed yield at F_MSY in the first year of advice, from a deterministic projection."
        ),
        Figure(
            "waterfall",
            "What each change adds to the result of the step before it: blue up, orange down.",
            "Waterfall charts, with a bar for each change between the old result and the new.",
            lambda: waterfall(tables, units),
        ),
        Table("steps", "The result after each change in turn.", shown("steps")),
        Table("alone", "The result with each change alone.", shown("alone")),
        Figure(
            "ssb",
            f"Spawning stock ({ssb_unit}) after each step. The last is the new package.",
            "A line over the years for each step.",
            lambda: ssb_series(tables["ssb"], ssb_unit),
        ),
    ]
    if "catch_equivalency" in tables:
        caption = equivalency_caption(tables["catch_equivalency"])
        blocks.append(Table("catch_equivalency", caption, shown("catch_equivalency")))
    cautions = [Cautions("Warnings", warnings)] * bool(warnings)
    return [Section("What moved the result", [*cautions, *blocks])]
