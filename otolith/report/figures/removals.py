"""Figures of removals."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from otolith.report.style import GREY, INK, across, mark_withheld, panels, shortened, year_axis
from otolith.schemas.units import log_se


def removal_series(rows: pl.DataFrame, colours: dict[str, str]) -> Figure:
    """A panel for each fleet and quantity.

    `rows` are the package's, with `made` (a rule gave the value), `replaced` (the value that it
    took the place of) and `last_year` (of a super-period).
    """
    landings_first = rows.sort(pl.col("quantity") != "landings", maintain_order=True)
    groups = landings_first.partition_by("fleet", "quantity", "unit", maintain_order=True)
    figure, axes = panels(len(groups), columns=across(len(groups)), height=1.8, sharex=True)
    for panel, series in zip(axes, groups, strict=True):
        fleet, quantity, unit = series.select("fleet", "quantity", "unit").row(0)
        colour = colours[fleet]
        for period in series.drop_nulls(["last_year", "value"]).iter_rows(named=True):
            panel.hlines(period["value"], period["year"], period["last_year"], colour, lw=3)
        annual = series.filter(pl.col("last_year").is_null())
        if annual.height:
            every_year = pl.int_range(annual["year"][0], annual["year"][-1] + 1, eager=True)
            annual = every_year.to_frame("year").join(annual, "year", "left", maintain_order="left")
            year, value = annual["year"].to_numpy(), annual["value"].to_numpy()
            spread = np.exp(1.96 * log_se(annual["cv"].fill_null(0).to_numpy()))
            panel.fill_between(year, value / spread, value * spread, color=colour, alpha=0.2, lw=0)
            panel.plot(year, value, color=colour, marker="o", markersize=1.5)
            known = np.pad(np.isfinite(value), 1)
            alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a band needs two years
            panel.vlines(
                year[alone], (value / spread)[alone], (value * spread)[alone], colour, lw=1
            )
            bounds = annual.filter("lower_bound")
            panel.plot(bounds["year"], bounds["value"], "^", color=colour, markersize=4)
            made = annual.filter("made")
            panel.plot(made["year"], made["value"], "o", color=INK, markerfacecolor="white")
            panel.plot(year, annual["replaced"], "x", color=GREY)
        mark_withheld(panel, series)
        panel.set_title(f"{shortened(fleet)}\n{quantity.replace('_', ' ')} ({unit})", fontsize=8.5)
        panel.set_ylim(bottom=0)
        panel.tick_params(labelbottom=True, labelsize=8)
        year_axis(panel, 4 if len(groups) not in (1, 2, 4) else 6)
    return figure
