"""Figures of an ensemble. Each takes its tables, and the units from its run.json."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from otolith.report.figures.kobe import quadrants
from otolith.report.style import GREY, INK, STOCK, Thousands, legend_below, panels, year_axis

Tables = Mapping[str, pl.DataFrame]
Units = Mapping[str, str]

LABELS = {
    "f_msy": "F at MSY",
    "ssb_msy": "SSB at MSY",
    "msy": "MSY",
    "msst": "MSST",
    "f_current_over_f_msy": "Current F / F at MSY",
    "ssb_over_ssb_msy": "SSB / SSB at MSY",
    "ssb_over_msst": "SSB / MSST",
}
_F, _SSB = "f_current_over_f_msy", "ssb_over_msst"


def status(tables: Tables, units: Units) -> Figure:
    runs, base = tables["runs"].filter("kept"), _base(tables)
    figure, (axes,) = panels(height=3.6)
    quadrants(axes, *(float(np.quantile(runs[name], 0.995)) for name in (_SSB, _F)))
    right, top = axes.get_xlim()[1], axes.get_ylim()[1]
    x, y = runs[_SSB].clip(upper_bound=right), runs[_F].clip(upper_bound=top)
    faint = min(1, 0.2 + 200 / runs.height)
    axes.plot(x, y, "o", color=STOCK, ms=3, mew=0, alpha=faint, clip_on=False)
    axes.plot(base[_SSB], base[_F], "*", color=INK, mec="white", ms=15)
    for overfished, left, across in ((True, 0.01, "left"), (False, 0.99, "right")):
        for overfishing, up, down in ((True, 0.98, "top"), (False, 0.02, "bottom")):
            share = f"{(((y > 1) == overfishing) & ((x < 1) == overfished)).sum() / len(x):.1%}"
            axes.text(left, up, share, transform=axes.transAxes, ha=across, va=down, weight="bold")
    axes.set_ylabel(LABELS[_F])
    return figure


def benchmarks(tables: Tables, units: Units) -> Figure:
    runs, base = tables["runs"].filter("kept"), _base(tables)
    unit = {"f_msy": "per year", "ssb_msy": units["ssb"], "msy": units["yield"]}
    names = [name for name in LABELS if name != "msst"]
    figure, axes = panels(len(names), columns=3, height=1.7)
    for panel, name in zip(axes, names, strict=True):
        values = runs[name].to_numpy()
        # A few far runs would squeeze all the rest into one bar.
        low, high = np.quantile(values, [0.002, 0.998]) * [1 - 1e-6, 1 + 1e-6]
        bins = int(np.clip(len(values) ** 0.5 * 1.5, 8, 40))
        panel.hist(values, bins, range=(low, high), histtype="stepfilled", color=STOCK, alpha=0.35)
        panel.axvline(np.median(values), color=STOCK, ls="--")
        panel.axvline(base[name], color=INK, lw=1)
        panel.set_title(f"{LABELS[name]} ({unit[name]})" if name in unit else LABELS[name])
        panel.set_yticks([])
        panel.spines["left"].set_visible(False)
        panel.xaxis.set_major_formatter(Thousands())
        panel.locator_params(axis="x", nbins=4)
    return figure


def time_series(tables: Tables, units: Units) -> Figure:
    titles = {"ssb_over_msst": "SSB / MSST", "f_over_f_msy": "F / F at MSY"}
    figure, axes = panels(len(titles))
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        rows = tables["time_series"].filter(quantity=name)
        panel.fill_between(rows["year"], rows["lower"], rows["upper"], color=STOCK, alpha=0.2, lw=0)
        panel.plot(rows["year"], rows["median"], ls="--", color=STOCK)
        panel.plot(rows["year"], rows["base"], color=INK, lw=1)
        panel.axhline(1, color=GREY, lw=0.8)
        panel.set(title=title, ylim=(0, None))
        year_axis(panel)
    return figure


def stability(tables: Tables, units: Units) -> Figure:
    runs = tables["runs"].filter("kept")
    figure, (axes,) = panels()
    count = np.arange(1, runs.height + 1)
    for name in tables["precision"]["quantity"]:
        values = runs[name].to_numpy() - runs[name].mean()
        sd = np.sqrt(np.abs(np.cumsum(values**2) / count - (np.cumsum(values) / count) ** 2))
        axes.plot(count[2:], sd[2:] / sd[-1], lw=1, label=LABELS[name])
    axes.axhspan(0.95, 1.05, color=GREY, alpha=0.15, lw=0)
    axes.set(xlabel="Runs kept", ylabel="SD so far / final SD", ylim=(0.7, 1.3), xlim=(0, None))
    if axes.lines:
        legend_below(figure, *axes.get_legend_handles_labels())
    return figure


def _base(tables: Tables) -> dict[str, float]:
    return dict(tables["benchmarks"].select("quantity", pl.col("base").fill_null(np.nan)).rows())


FIGURES = {draw.__name__: draw for draw in (status, benchmarks, time_series, stability)}
