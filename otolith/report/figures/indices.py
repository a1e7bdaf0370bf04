"""Figures of an index. Each takes a function that gives the index's tables by name."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from otolith.report.style import (
    GREY,
    INK,
    LIGHT,
    PALETTE,
    STOCK,
    across,
    colours,
    panels,
    year_axis,
)

Tables = Callable[[str], pl.DataFrame]

_PARTS = {"presence": PALETTE[1], "positive": PALETTE[0], "catch": PALETTE[0]}
_SHADES = LinearSegmentedColormap.from_list("records", ["#f3ecc9", "#7fb3b5", STOCK, INK])
_MOST_LABELS = 14


def index_figure(tables: Tables, colour: str = STOCK) -> Figure:
    """Standardized against nominal, and the share of records that are positive."""
    estimates = tables("estimates")
    figure, (top, bottom) = panels(2, columns=1, height=1.9, sharex=True, height_ratios=[2.4, 1])
    draw_series(top, estimates, colour, label="Standardized, with 95% limits")
    _line(
        top, estimates, "nominal_index", "o--", color=INK, lw=0.8, fillstyle="none", label="Nominal"
    )
    top.set_ylabel("Index (mean 1)")
    top.set_ylim(0, top.get_ylim()[1] * 1.12)
    top.legend(ncols=2, loc="upper left")
    shares = estimates.with_columns(share=pl.col("n_positive") / pl.col("n"))
    _line(bottom, shares, "share", "o-", color=GREY)
    bottom.set_ylabel("Positive records")
    bottom.set_ylim(0, min(bottom.get_ylim()[1] * 1.1, 1.05))
    bottom.yaxis.set_major_formatter(PercentFormatter(1, 0))
    return figure


def draw_series(axes: Axes, rows: pl.DataFrame, colour: str, label: str | None = None) -> None:
    """`value` by `year`, with bars from `lower` to `upper`."""
    axes.vlines(*rows.drop_nulls("lower")["year", "lower", "upper"], color=colour, alpha=0.45)
    _line(axes, rows, "value", "o-", color=colour, label=label)


def residuals_figure(tables: Tables) -> Figure:
    """Quantile residuals against the normal, and their spread by year and by each factor."""
    qq, spread = tables("qq"), tables("residuals_by_level")
    terms = spread["term"].unique(maintain_order=True).to_list()
    figure, (first, *others) = panels(1 + len(terms), columns=across(1 + len(terms)), height=2.0)
    first.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    for part, rows in _groups(qq, "part"):
        first.plot(*rows["expected", "observed"], ".", markersize=3, color=_PARTS[part], label=part)
    first.set(title="Against the normal", xlabel="Normal quantile", ylabel="Residual")
    first.legend()
    for axes, term in zip(others, terms, strict=True):
        of_term = spread.filter(term=term)
        levels, parts = of_term["level"].unique(maintain_order=True), of_term["part"].n_unique()
        for quartile in (-0.6745, 0, 0.6745):
            axes.axhline(quartile, color=LIGHT, linewidth=0.8, zorder=0)
        for place, (part, rows) in enumerate(_groups(of_term, "part")):
            x = _positions(rows["level"], levels, term) + 0.3 * (place - (parts - 1) / 2)
            axes.vlines(x, rows["q05"], rows["q95"], color=_PARTS[part], linewidth=0.6)
            axes.vlines(x, rows["q25"], rows["q75"], color=_PARTS[part], linewidth=2.2)
            axes.plot(x, rows["q50"], "_", color=INK, markersize=4)
        axes.set_title(f"By {term}")
        if term == "year":
            year_axis(axes, 4)
        else:
            _label(axes.xaxis, levels)
            axes.set_xlim(-0.6, len(levels) - 0.4)
            if levels.str.len_chars().sum() > 22:
                axes.tick_params("x", labelrotation=30, labelrotation_mode="xtick")
    return figure


def steps_figure(tables: Tables) -> Figure:
    """The index as each term is added."""
    steps = list(_groups(tables("steps"), "step"))
    figure, (axes,) = panels(height=2.1)
    colour = _term_colours(tables)
    for step, rows in steps[:-1]:
        _line(
            axes,
            rows,
            "value",
            "-",
            color=colour.get(step.removeprefix("with "), GREY),
            linewidth=1,
            label=step,
        )
    _line(axes, steps[-1][1], "value", "o-", color=INK, label=steps[-1][0])
    axes.set(ylabel="Index (mean 1)", ylim=(0, None))
    _legend_beside(axes)
    return figure


def influence_figure(tables: Tables) -> Figure:
    """How far each term's mix of levels raises or lowers a year's nominal catch rate."""
    influence = tables("influence")
    parts, colour = list(_groups(influence, "part")), _term_colours(tables)
    figure, all_axes = panels(max(len(parts), 1), height=2.0)
    for axes, (part, of_part) in zip(all_axes, parts, strict=False):
        axes.axhline(1, color=LIGHT, linewidth=0.8)
        for term, rows in _groups(of_part, "term"):
            _line(axes, rows, "influence", ".-", color=colour[term], label=term)
        axes.set_title("On the odds of presence" if part == "presence" else "On the catch rate")
        axes.set_ylabel("Multiplier")
        year_axis(axes, 4)
    if parts:
        lines = [Line2D([], [], color=shade) for shade in colour.values()]
        all_axes[-1].legend(lines, colour, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    else:
        all_axes[0].set_title("The model has no term but year")
    return figure


def retrospective_figure(tables: Tables) -> Figure:
    """The index refitted with its last years taken off."""
    (_, full), *peels = _groups(tables("retrospective"), "peel")
    figure, (axes,) = panels(height=2.1)
    _line(axes, full, "value", "-", color=INK, linewidth=2, label="All years")
    for (peel, rows), shade in zip(peels, np.linspace(0.15, 0.9, len(peels)), strict=True):
        style = {"color": colormaps["viridis"](shade), "linewidth": 0.9, "markersize": 5}
        _line(axes, rows, "value", "o-", markevery=[-1], label=f"{peel} fewer", **style)
    axes.set(ylabel="Index", ylim=(0, None))
    _legend_beside(axes)
    return figure


def sample_sizes_figure(tables: Tables) -> Figure:
    """Records by year and level. An empty cell is white."""
    sizes = tables("sample_sizes")
    terms = [pair for pair in _groups(sizes, "term") if pair[0] != "year"]
    terms = terms or [("year", sizes.with_columns(level=pl.lit("all")))]
    figure, all_axes = panels(len(terms), columns=across(len(terms)), height=1.9)
    for axes, (term, rows) in zip(all_axes, terms, strict=True):
        levels, years = rows["level"].unique(maintain_order=True), rows["year"].to_numpy()
        grid = np.full((len(levels), np.ptp(years) + 1), np.nan)
        grid[_positions(rows["level"], levels, ""), years - years.min()] = rows["n"]
        edges = (years.min() - 0.5, years.max() + 0.5, len(levels) - 0.5, -0.5)
        norm = LogNorm() if np.nanmax(grid) > 100 * np.nanmin(grid) else Normalize(0)
        image = axes.imshow(grid, _SHADES, norm, extent=edges, aspect="auto")
        figure.colorbar(image, ax=axes)
        axes.set_title(f"Records by {term}")
        _label(axes.yaxis, levels)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    return figure


FIGURES: dict[str, Callable[[Tables], Figure]] = {
    "index": index_figure,
    "residuals": residuals_figure,
    "steps": steps_figure,
    "influence": influence_figure,
    "retrospective": retrospective_figure,
    "sample_sizes": sample_sizes_figure,
}


def _term_colours(tables: Tables) -> dict[str, str]:
    return colours(tables("influence")["term"].unique(maintain_order=True))


def _groups(table: pl.DataFrame, column: str) -> Iterator[tuple[Any, pl.DataFrame]]:
    return ((key, rows) for (key,), rows in table.group_by(column, maintain_order=True))


def _line(axes: Axes, table: pl.DataFrame, column: str, marks: str, **style: Any) -> None:
    """A line by year, broken at each missing year and between periods."""
    for rows in table.partition_by("period") if "period" in table else [table]:
        years = rows["year"].to_numpy()
        if len(years):
            values = np.full(np.ptp(years) + 1, np.nan)
            values[years - years.min()] = rows[column].to_numpy()
            axes.plot(years.min() + np.arange(len(values)), values, marks, **style)
            style.pop("label", None)
    year_axis(axes)


def _positions(values: pl.Series, levels: pl.Series, term: str) -> Any:
    coded = values.cast(pl.Int64) if term == "year" else values.cast(pl.Enum(levels)).to_physical()
    return coded.to_numpy()


def _label(axis: Any, levels: pl.Series) -> None:
    every = -(-len(levels) // _MOST_LABELS)
    axis.set_ticks(range(0, len(levels), every), levels.str.head(18)[::every], fontsize=8)


def _legend_beside(axes: Axes) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
