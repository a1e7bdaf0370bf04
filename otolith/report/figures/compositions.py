"""Figures of compositions. Each takes a panel's rows by the panel's title."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from otolith.report.style import GREY, INK, LIGHT, PALETTE, STOCK, panels, shortened, year_axis

Panels = Mapping[str, pl.DataFrame]
_MOST_STRATA = 12


def by_year(series: Panels, of: str, label: str, colours: Mapping[str, str] = {}) -> Figure:
    """A ridge for each `year`: filled for `proportion`, and a line for `nominal` if it differs."""
    years = sorted({year for rows in series.values() for year in rows["year"]})
    span, columns = years[-1] - years[0] + 1, 3 if len(series) in (5, 6, 9) else 4
    figure, axes = panels(len(series), columns=columns, height=min(1.6 + 0.11 * span, 5.5))
    peak = 1.5 if span > 8 else 0.95
    for panel, rows, colour in _each(axes, series, colours):
        tallest = pl.max_horizontal(pl.col("^(proportion|nominal)$").max())
        height, ridges, lines, faces = peak / rows.select(tallest).item(), [], [], []
        for own in rows.sort("year", of).partition_by("year", maintain_order=True):
            x, base = _centres(own[of], of), own["year"][0]
            top = base - height * own["proportion"].to_numpy()
            ridges.append([(x[0], base), *zip(x, top, strict=True), (x[-1], base)])
            faces.append(colour if own["use"][0] else GREY)
            if is_weighted(own):
                lines.append(np.c_[x, base - height * own["nominal"].to_numpy()])
        panel.add_collection(
            PolyCollection(ridges, facecolors=faces, edgecolors="white", alpha=0.7, linewidths=0.5)
        )
        panel.add_collection(LineCollection(lines, colors=INK, linewidths=0.6))
        panel.autoscale_view()
        panel.set_ylim(years[-1] + 0.02 * span, years[0] - 1.05 * peak)
        every = range(years[0], years[-1] + 1)
        ticks = [year for year in every if year and (span <= 12 or year % 5 == 0)]
        panel.set_yticks(ticks, map(str, ticks))
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=of == "age", steps=[1, 2, 5, 10]))
        panel.set_xlabel(label)
    return figure


def _centres(bins: pl.Series, of: str) -> np.ndarray:
    """A length bin is named by its lower edge, but drawn at its middle."""
    edges, position = np.unique(bins.to_numpy(), return_inverse=True)
    if of == "age" or edges.size < 2:
        return bins.to_numpy()
    return np.asarray((edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2)[position])


def is_weighted(rows: pl.DataFrame) -> bool:
    return "nominal" in rows and (rows["nominal"] - rows["proportion"]).abs().gt(1e-9).any()


def bubbles(series: Panels, of: str, label: str, colours: Mapping[str, str] = {}) -> Figure:
    """Area in proportion to the share. For ages, diagonals follow the cohorts."""
    figure, axes = panels(len(series), columns=2, height=2.6 if len(series) < 5 else 2.1)
    first, last = pl.concat(rows["year"] for rows in series.values()).sort()[[0, -1]]
    for panel, rows, colour in _each(axes, series, colours):
        year, y = rows["year"].to_numpy(), _centres(rows[of], of)
        across = (430 if len(series) == 1 else 210) / (last - first + 2)
        widest = 1.7 * min(across, 140 / (np.unique(y).size + 1))
        share = rows["proportion"].to_numpy()
        faces = np.where(rows["use"].to_numpy(), colour, GREY)
        panel.scatter(year, y, widest**2 * share / share.max(), faces, alpha=0.65, linewidths=0)
        panel.set_xlim(first - 1, last + 1)
        panel.margins(y=max(0.05, 0.8 / np.unique(y).size))
        if of == "age":
            births = range((first - y.max()) // 5 * 5, last + 1, 5)
            cohorts = [[(b + y.min(), y.min()), (b + y.max(), y.max())] for b in births]
            lines = LineCollection(cohorts, colors=LIGHT, linewidths=0.7, zorder=0)
            panel.add_collection(lines, autolim=False)
            panel.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        year_axis(panel)
        panel.set_ylabel(label)
    return figure


def ages_at_length(series: Panels, label: str, colours: Mapping[str, str] = {}) -> Figure:
    """Area in proportion to the fish of each `age` and `length`, in all years together."""
    figure, axes = panels(len(series), columns=2, height=2.6)
    for panel, rows, colour in _each(axes, series, colours):
        fish = (pl.col("proportion") * pl.coalesce("n_fish", "n_input")).sum()
        cells = rows.group_by("age", "length").agg(fish=fish).sort("age", "length")
        widest = 1.7 * 140 / (max(cells["age"].n_unique(), cells["length"].n_unique()) + 1)
        areas = widest**2 * cells["fish"].to_numpy() / cells["fish"].to_numpy().max()
        panel.scatter(cells["age"], cells["length"], areas, colour, alpha=0.65, linewidths=0)
        panel.set(xlabel="Age", ylabel=label)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def samples_against_landings(series: Panels) -> Figure:
    """Each `stratum`'s mean share of a `year`'s landings, and of its sampled fish."""
    most = min(max(rows["stratum"].n_unique() for rows in series.values()), _MOST_STRATA)
    figure, axes = panels(len(series), columns=3, height=1.1 + 0.22 * most)
    for panel, rows, _ in _each(axes, series, {}):
        rows = rows.filter(pl.col("n_fish").sum().over("year") > 0)
        years = rows["year"].n_unique()
        shares = (
            rows.with_columns(fish=pl.col("n_fish") / pl.col("n_fish").sum().over("year"))
            .group_by("stratum")
            .agg(pl.col("share_of_landings", "fish").sum() / years)
            .sort("share_of_landings", "stratum", descending=[True, False])
            .head(_MOST_STRATA)
        )
        y = np.arange(shares.height)
        panel.barh(y - 0.19, shares["share_of_landings"], 0.38, color="#b8c2cc", label="landings")
        panel.barh(y + 0.19, shares["fish"], 0.38, color=STOCK, label="fish sampled")
        panel.set_yticks(y, shares["stratum"].to_list())
        panel.invert_yaxis()
        panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(*axes[0].get_legend_handles_labels(), ncols=2, loc="upper right", fontsize=8)
    figure.set_layout_engine("tight", rect=(0, 0, 1, 1 - 0.2 / figure.get_figheight()))
    return figure


def _each(
    axes: list[Axes], series: Panels, colours: Mapping[str, str]
) -> Iterator[tuple[Axes, pl.DataFrame, str]]:
    for panel, (title, rows) in zip(axes, series.items(), strict=True):
        pooled = "period" in rows and not rows["period"].has_nulls()
        panel.set_title(f"{shortened(title, 40)}{', years pooled' * pooled}")
        fleet = rows["fleet"][0] if "fleet" in rows else None
        yield panel, rows, colours.get(fleet or "", PALETTE[0])
