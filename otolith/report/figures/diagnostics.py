"""Figures of a fit's diagnostics."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import polars as pl
from matplotlib.figure import Figure

from otolith.report.style import (
    GREY,
    INK,
    STOCK,
    colours,
    legend_below,
    panels,
    shortened,
    year_axis,
)

_DASHES = ("-", "--", ":", "-.")
_LEAST_CHANGE = 0.5
_CHI_SQUARE_95 = 1.92


def available(
    tables: Mapping[str, pl.DataFrame], colour_of: Mapping[str, str] = {}
) -> dict[str, Callable[[], Figure]]:
    """The figures that there are runs for, by name. `colour_of` has fleets and indices."""
    series, unit = tables["time_series"], tables["refits"]["ssb_unit"][0]
    stock = {"ssb": f"Spawning stock ({unit})", "f": "Apical F (per year)"}
    stock["recruits"] = "Recruits (millions)"
    ratios = {"ssb_over_ssb_msy": "SSB / SSB at MSY", "f_over_f_msy": "F / F at MSY"}
    series = series.with_columns(pl.col("recruits") / 1e6)
    figures: dict[str, Callable[[], Figure]] = {
        kind: partial(_trajectories, series, kind, titles, colour_of if kind == "leave_out" else {})
        for kind, titles in {
            "retrospective": stock,
            "leave_out": ratios,
            "sensitivity": ratios,
        }.items()
        if kind in series["diagnostic"]
    }
    if tables["hindcast"].height:
        figures["hindcast"] = partial(_hindcast, tables["hindcast"])
    if tables["profiles"].height:
        figures["profiles"] = partial(_profiles, tables["profiles"], colour_of)
    return figures


def _looks(names: Iterable[str], colour_of: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """A fleet's lines have its colour, and lines of one colour differ in their dashes."""
    looks: dict[str, dict[str, Any]] = {}
    for name, colour in colours(names).items():
        if colour_of:
            colour = colour_of.get(name.split("/")[min(1, name.count("/"))], GREY)
        earlier = sum(look["color"] == colour for look in looks.values())
        looks[name] = {"color": colour, "linestyle": _DASHES[earlier % len(_DASHES)]}
    return looks


def _trajectories(
    series: pl.DataFrame, diagnostic: str, titles: dict[str, str], colour_of: Mapping[str, str]
) -> Figure:
    """One kind of run against the base, in a panel for each column of `titles`."""
    runs = series.filter(diagnostic=diagnostic).partition_by("run", as_dict=True)
    looks = _looks((str(run) for (run,) in runs), colour_of)
    figure, axes = panels(len(titles), columns=3, height=2.6)
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        panel.plot(*series.filter(diagnostic="base")["year", name], color=INK, lw=2, label="base")
        for (run,), rows in runs.items():
            own = {"label": f"{'without ' * (diagnostic == 'leave_out')}{run}", **looks[str(run)]}
            panel.plot(*rows["year", name], marker="o", lw=1, markevery=[-1], **own)
        if "_over_" in name:
            panel.axhline(1, color=GREY, linewidth=0.8, zorder=0)
        panel.set(title=title, ylim=(0, 1.05 * panel.get_ylim()[1]))
        year_axis(panel, 12 // len(titles))
    legend_below(figure, *axes[0].get_legend_handles_labels())
    return figure


def _hindcast(table: pl.DataFrame) -> Figure:
    groups = table.partition_by("series", as_dict=True)
    figure, axes = panels(len(groups), columns=3, height=1.7)
    first, last = table["year"].sort()[[0, -1]]
    for panel, ((name,), rows) in zip(axes, groups.items(), strict=True):
        panel.vlines(*rows["year", "observed", "predicted"], color=GREY, linewidth=0.7)
        panel.plot(*rows["year", "observed"], "o", color=INK, label="observed")
        panel.plot(
            *rows["year", "predicted"], "D", color=STOCK, fillstyle="none", label="predicted"
        )
        panel.set(
            title=_hindcast_title(name),
            xlim=(first - 0.5, last + 0.5),
            ylim=(0, 1.1 * panel.get_ylim()[1]),
        )
        year_axis(panel, 4)
    legend_below(figure, *axes[0].get_legend_handles_labels())
    return figure


def _hindcast_title(series: str) -> str:
    table, _, name = series.partition("/")
    measure = "index" if table == "indices" else f"mean {table.removesuffix('_comps')}"
    return f"{shortened(name, 20)}: {measure}"


def _profiles(table: pl.DataFrame, colour_of: Mapping[str, str]) -> Figure:
    """Components that hardly change are left out."""
    moving = table.filter(
        (pl.col("change").max().over("parameter", "component") > _LEAST_CHANGE)
        & (pl.col("component") != "total")
    )
    looks = _looks(moving["component"].unique(maintain_order=True), colour_of)
    names = table["parameter"].unique(maintain_order=True)
    figure, axes = panels(len(names), height=2.6)
    handles = {}
    for panel, name in zip(axes, names, strict=True):
        total = table.filter(parameter=name, component="total")
        (handles["total"],) = panel.plot(*total["value", "change"], "o-", color=INK, linewidth=2)
        for rows in moving.filter(parameter=name).partition_by("component"):
            part = rows["component"][0]
            (handles[part],) = panel.plot(*rows["value", "change"], **looks[part])
        panel.axhline(_CHI_SQUARE_95, color=GREY, linewidth=0.8, zorder=0)
        panel.set(xlabel=name, ylabel="Rise in the objective", ylim=(0, None))
    legend_below(figure, list(handles.values()), list(handles))
    return figure
