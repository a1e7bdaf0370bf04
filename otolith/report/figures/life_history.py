"""Figures of life history."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from otolith.report.style import GREY, INK, LIGHT, PALETTE, STOCK, across, panels

_MOST_PAIRS = 12


def curves_over_data(parts: Mapping[tuple[str, str, str], pl.DataFrame]) -> Figure:
    """A panel for each title, x label and y label.

    The rows have `group`, `x`, `y`, and the `kind` of curve, or of data with `n_fish`.
    """
    height = 3.6 if len(parts) == 1 else 2.3
    figure, axes = panels(len(parts), columns=across(len(parts)), height=height)
    for panel, ((title, x, y), rows) in zip(axes, parts.items(), strict=True):
        groups = rows.partition_by("group", as_dict=True, maintain_order=True)
        whole = ("all",) in groups
        for ((group,), own), colour in zip(groups.items(), cycle(PALETTE)):
            data, curve = own.filter(kind="data"), own.filter(kind="curve")
            if data.height and (group == "all" or not whole):
                share = data["n_fish"].to_numpy() / data["n_fish"].to_numpy().max()
                sizes = 6 + 60 * share if data.height < 60 else 3 + 12 * share
                dots = GREY if whole else colour
                panel.scatter(data["x"], data["y"], sizes, dots, alpha=0.45, linewidths=0)
            line = INK if group == "all" else colour
            panel.plot(curve["x"], curve["y"], color=line, label=group, zorder=3)
        if len(groups) > 1:
            panel.legend(fontsize=7.5)
        panel.set(title=title, xlabel=x, ylabel=y)
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
    return figure


def samples(fish: pl.DataFrame) -> Figure:
    """How many fish have each `length` or `age`, and length against age where there are both."""
    known = [name for name in ("length", "age") if name in fish]
    figure, axes = panels(len(known) + (len(known) == 2), columns=3, height=2.4)
    for panel, name in zip(axes, known, strict=False):
        own = fish.drop_nulls(name)
        bins = (
            40 if name == "length" else (np.arange(own[name].to_numpy().max() + 2) - 0.5).tolist()
        )
        panel.hist(own[name], bins, weights=own.get_column("frequency", default=None))
        panel.set(xlabel=name.capitalize(), ylabel="Fish")
    if len(known) == 2:
        axes[2].scatter(fish["fractional_age"], fish["length"], 4, alpha=0.3, linewidths=0)
        axes[2].set(xlabel="Fractional age", ylabel="Length")
    return figure


def at_age(table: pl.DataFrame, quantities: Mapping[str, Mapping[str, str]]) -> Figure:
    """A panel for each title, with a line for each of its columns, by its label."""
    figure, axes = panels(len(quantities), columns=3, height=3.2 if len(quantities) == 1 else 2.0)
    for panel, (title, columns) in zip(axes, quantities.items(), strict=True):
        looks = ((STOCK, "o-"), (GREY, "s--"), (INK, "^:"))
        for (column, label), (colour, marks) in zip(columns.items(), looks, strict=False):
            panel.plot(table["age"], table[column], marks, color=colour, ms=2.5, label=label)
        if any(label not in ("", "population") for label in columns.values()):
            panel.legend(fontsize=7.5, loc="lower right")
        panel.set(title=title, xlabel="Age")
        panel.set_ylim(bottom=0)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def age_bias(pairs: pl.DataFrame) -> Figure:
    """For each `reader` and `other`: the other's `other_age` less the first's `age`."""
    from scipy.special import stdtrit

    groups = pairs.partition_by("reader", "other", maintain_order=True)[:_MOST_PAIRS]
    figure, axes = panels(
        len(groups), columns=3, height=3.4 if len(groups) == 1 else 2.1, sharey=True
    )
    fish, gap = pl.col("n_fish"), pl.col("other_age") - pl.col("age")
    mean = (fish * gap).sum() / fish.sum()
    error = ((fish * (gap - mean) ** 2).sum() / (fish.sum() - 1) / fish.sum()).sqrt()
    for panel, rows in zip(axes, groups, strict=True):
        means = rows.group_by("age").agg(mean=mean, se=error, fish=fish.sum()).sort("age")
        sizes = 4 + 70 * rows["n_fish"].to_numpy() / rows["n_fish"].to_numpy().max()
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.scatter(rows["age"], rows.select(gap).to_series(), sizes, LIGHT, linewidths=0)
        limits = np.nan_to_num(
            stdtrit(means["fish"].to_numpy() - 1, 0.975) * means["se"].to_numpy()
        )
        panel.errorbar(means["age"], means["mean"], limits, fmt="o", color=STOCK, linewidth=1)
        panel.set(title=f"Reader {rows['other'][0]} less {rows['reader'][0]}")
        panel.set(xlabel=f"Age by reader {rows['reader'][0]}")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
    # One wild reading would otherwise flatten every panel.
    gaps = pairs.select(gap.abs().repeat_by(fish).explode()).to_series().to_numpy()
    reach = np.quantile(gaps, 0.99) + 1.5
    axes[0].set_ylim(-reach, reach)
    axes[0].set_ylabel("Difference (years)")
    return figure
