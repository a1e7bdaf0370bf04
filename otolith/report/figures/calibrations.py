"""Figures of calibrations between survey currencies."""

import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from otolith.report.style import GREY, STOCK, across, panels, year_axis


def before_and_after(rows: pl.DataFrame) -> Figure:
    """`before` and `after` by `year`: a panel for each `quantity`, and any `mode` and `unit`."""
    keys = [name for name in ("mode", "quantity", "unit") if name in rows.columns]
    years = rows.group_by(*keys, "year").agg(
        pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in ("before", "after")
    )
    groups = years.sort(*keys, "year").partition_by(keys, maintain_order=True)
    figure, axes = panels(len(groups), columns=across(len(groups)), height=1.9, sharex=True)
    for panel, series in zip(axes, groups, strict=True):
        for name, colour, style in (("before", GREY, "--"), ("after", STOCK, "-")):
            panel.plot(
                series["year"], series[name], style, color=colour, marker="o", ms=1.5, label=name
            )
        label = series.row(0, named=True)
        unit = f" ({label['unit']})" if label.get("unit") else ""
        title = ", ".join(filter(None, (label.get("mode"), label["quantity"])))
        panel.set_title(title.replace("_", " ") + unit)
        panel.set_ylim(bottom=0)
        panel.yaxis.set_major_formatter(EngFormatter(sep=""))
        panel.tick_params(labelbottom=True, labelsize=8)
        year_axis(panel)
    axes[0].legend()
    return figure
