"""Figures of a forecast. Each takes its tables, and the units from its run.json."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from otolith.report.figures.ensemble import Tables, Units
from otolith.report.style import GREY, INK, colours, panels, year_axis

_YEARS_BACK = 15


def projections(tables: Tables, units: Units) -> Figure:
    rows, history = tables["projections"], tables["history"].tail(_YEARS_BACK)
    titles = {"ssb": f"SSB ({units['ssb']})", "landings": f"Landings ({units['yield']})"}
    titles |= {"f": "F (per year)"}
    stochastic = "p_rebuilt" in rows
    titles |= {"p_rebuilt": "P(SSB at or above SSB_MSY)"} if stochastic else {}
    titles |= {} if stochastic else {"dead_discards": f"Dead discards ({units['yield']})"}
    figure, axes = panels(len(titles), height=2.2)
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        for scenario, colour in colours(rows["scenario"].unique(maintain_order=True)).items():
            own = rows.filter(scenario=scenario)
            if f"{name}_lower" in own:
                limits = own[f"{name}_lower"], own[f"{name}_upper"]
                panel.fill_between(own["year"], *limits, color=colour, alpha=0.1, lw=0)
            panel.plot(own["year"], own[name], color=colour, marker="o", ms=2, label=scenario)
        if name in history:
            past = pl.concat(t.select("year", pl.col(name) * 1.0) for t in (history, rows.head(1)))
            panel.plot(past["year"], past[name], color=INK, lw=1)
        if ratio := {"ssb": "ssb_over_ssb_msy", "f": "f_over_f_msy"}.get(name):
            panel.axhline(float(np.nanmean(rows[name] / rows[ratio])), color=GREY, ls=":")
        panel.set(title=title, ylim=(0, 1 if name == "p_rebuilt" else None))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        year_axis(panel)
    if stochastic:  # a collapsed replicate's F would flatten the rest
        axes[2].set_ylim(top=min(axes[2].get_ylim()[1], 2.5 * max([*rows["f"], *history["f"]])))
    axes[-1].legend(fontsize=8)
    return figure


def advice(tables: Tables, units: Units) -> Figure:
    figure, (axes,) = panels()
    for (limit, p_star), rows in tables["advice"].group_by("limit", "p_star", maintain_order=True):
        label = "OFL" if limit == "OFL" else f"ABC, P* = {p_star:g}"
        axes.plot(rows["year"], rows["catch"], marker="o", label=label)
    axes.set(ylabel=f"Landings and dead discards ({units['yield']})", ylim=(0, None))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.legend(loc="lower right")
    year_axis(axes)
    return figure


FIGURES = {draw.__name__: draw for draw in (projections, advice)}
