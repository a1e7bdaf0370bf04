"""The old and the new values of each series that changed."""

from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from otolith.report.style import GREY, INK, PALETTE, legend_below, panels, shortened, year_axis

_OLD: Any = {"color": GREY, "linestyle": "--", "marker": "."}
_NEW: Any = {"color": INK, "marker": "."}
_FLAGGED: Any = {"color": PALETTE[5], "linestyle": "", "marker": "o", "markersize": 4}


def old_and_new(series: dict[str, pl.DataFrame], threshold: float) -> Figure:
    """`series` holds each one's rows of the table of differences, under its title."""
    figure, axes = panels(max(len(series), 1), height=1.9)
    for each, (title, rows) in zip(axes, series.items(), strict=False):
        _draw(each, rows)
        each.set_title(shortened(title, 52))
    if not series:
        axes[0].set_axis_off()
        axes[0].set_title("No removal or index has changed.")
        return figure
    looks = {"old": _OLD, "new": _NEW, f"revised by over {threshold:g}%": _FLAGGED}
    legend_below(figure, [Line2D([], [], **look) for look in looks.values()], list(looks))
    return figure


def _draw(axes: Axes, rows: pl.DataFrame) -> None:
    for _, part in rows.group_by("detail", maintain_order=True):  # a line for each season
        years = part.select(year=pl.int_range(pl.min("year"), pl.max("year") + 1))
        gapped = years.join(part, on="year", how="left").sort("year")
        axes.plot(gapped["year"], gapped["old"], **_OLD)
        axes.plot(gapped["year"], gapped["new"], **_NEW)
    flagged = rows.filter("flagged", change="revised")
    axes.plot(flagged["year"], flagged["new"], **_FLAGGED)
    axes.set_ylim(min([*rows["old"].drop_nulls(), *rows["new"].drop_nulls(), 0]), None)
    year_axis(axes)
