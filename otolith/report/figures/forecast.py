"""Figures of a forecast. Each takes its tables, and the units from its run.json."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from otolith.report.figures.ensemble import Tables, Units
from otolith.report.style import GREY, INK, colours, legend_below, panels, shortened, year_axis

_YEARS_BACK = 10


def projections(tables: Tables, units: Units) -> Figure:
    rows, history = tables["projections"], tables["history"].tail(_YEARS_BACK)
    titles = {"ssb": f"SSB ({units['ssb']})", "landings": f"Landings ({units['yield']})"}
    titles |= {"f": "F (per year)"}
    if stochastic := "p_rebuilt" in rows:
        titles |= {"p_rebuilt": "Chance that SSB is at least SSB at MSY"}
    else:
        titles |= {"dead_discards": f"Dead discards ({units['yield']})"}
    scenarios = colours(rows["scenario"].unique(maintain_order=True))
    figure, axes = panels(len(titles), height=2.2)
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        for scenario, colour in scenarios.items():
            _scenario(panel, rows.filter(scenario=scenario), name, colour)
        if name in history:
            past = pl.concat(t.select("year", pl.col(name) * 1.0) for t in (history, rows.head(1)))
            panel.plot(past["year"], past[name], color=INK, lw=1)
        if ratio := {"ssb": "ssb_over_ssb_msy", "f": "f_over_f_msy"}.get(name):
            for level in (rows[name] / rows[ratio]).drop_nulls().drop_nans().head(1):
                panel.axhline(level, color=GREY, ls=":")
        panel.set(title=title, ylim=(0, 1 if name == "p_rebuilt" else None))
        year_axis(panel)
    if stochastic:  # a collapsed replicate's F would flatten the rest
        highest = np.nanmax([*rows["f"], *history["f"]])
        axes[2].set_ylim(top=min(axes[2].get_ylim()[1], 2 * highest))
    legend_below(figure, *axes[0].get_legend_handles_labels())
    return figure


def _scenario(panel: Axes, rows: pl.DataFrame, name: str, colour: str) -> None:
    """The interim years are the same in most scenarios, so they are grey."""
    shared = max(int(rows["interim"].sum()) - 1, 0)
    for part, tint, label in (
        (rows.head(shared + 1), GREY, None),
        (rows.slice(shared), colour, shortened(str(rows["scenario"][0]))),
    ):
        if f"{name}_lower" in part:
            limits = part[f"{name}_lower"], part[f"{name}_upper"]
            panel.fill_between(part["year"], *limits, color=tint, alpha=0.08, lw=0)
            panel.plot(part["year"], part[f"{name}_median"], color=tint, ls="--", lw=0.9)
        panel.plot(part["year"], part[name], color=tint, marker="o", ms=2, label=label)


def advice(tables: Tables, units: Units) -> Figure:
    figure, (axes,) = panels()
    for (limit, p_star), rows in tables["advice"].group_by("limit", "p_star", maintain_order=True):
        label = "OFL" if limit == "OFL" else f"ABC, P* = {p_star:g}"
        axes.plot(rows["year"], rows["catch"], marker="o", label=label)
    axes.set(ylabel=f"Landings and dead discards ({units['yield']})", ylim=(0, None))
    axes.legend(loc="lower right")
    year_axis(axes)
    return figure


FIGURES = {draw.__name__: draw for draw in (projections, advice)}
