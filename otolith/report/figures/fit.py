"""Figures of a catch-age fit, drawn from the tables of its results folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from otolith.report.figures.kobe import quadrants
from otolith.report.style import (
    GREY,
    INK,
    LIGHT,
    STOCK,
    Thousands,
    across,
    colours,
    legend_below,
    mark_withheld,
    panels,
    shortened,
    year_axis,
)
from otolith.schemas.units import log_se

_Z = 1.96


@dataclass(frozen=True)
class FitFigures:
    tables: Mapping[str, pl.DataFrame]
    units: Mapping[str, str]
    fleets: list[str]
    """All of the package's, so that each keeps its colour."""
    fleet_of: Mapping[str, str] = field(default_factory=dict)
    """Each index's fleet."""

    def _colour(self, fleet: str | None) -> str:
        return colours(self.fleets).get(fleet or "", STOCK)

    def shown(self, name: str) -> pl.DataFrame:
        """The rows of a table that may be published."""
        return self.tables[name].filter(~pl.col("confidential").cast(pl.Boolean))

    def _benchmark(self, name: str) -> float | None:
        value: float | None = self.tables["benchmarks"].filter(quantity=name)["value"].item()
        return value

    def status(self) -> Figure:
        series = self.tables["time_series"]
        figure, (ssb, f, recruits, biomass) = panels(4, height=2.0)
        _with_limits(ssb, series, "ssb").set_title(f"Spawning stock ({self.units['ssb']})")
        _with_limits(f, series, "f").set_title("Apical F (per year)")
        _with_limits(recruits, series, "recruits", 1e6).set_title("Recruits (millions)")
        _with_limits(biomass, series, "biomass").set_title(f"Biomass ({self.units['biomass']})")
        for axes, name, label, style in (
            (ssb, "ssb_msy", "SSB at MSY", "--"),
            (ssb, "msst", "MSST", ":"),
            (f, "f_msy", "F at MSY", "--"),
        ):
            if (level := self._benchmark(name)) is not None:
                axes.axhline(level, color=INK, linestyle=style, linewidth=0.9, label=label)
                axes.set_ylim(0, max(axes.get_ylim()[1], level * 1.1))
                axes.legend(ncols=2)
        return figure

    def kobe(self) -> Figure:
        series, (figure, (axes,)) = self.tables["time_series"], panels(height=3.2)
        x, y = (series[name].to_numpy() for name in ("ssb_over_msst", "f_over_f_msy"))
        current = self._benchmark("f_current_over_f_msy") or 0
        quadrants(axes, x.max(), np.nanmax([*y, current]))
        axes.plot(x, y, ".-", color=GREY, linewidth=0.7)
        axes.plot(x[-1], current, "*", color=INK, mec="white", markersize=15, zorder=4)
        for at in (0, -1):
            axes.plot(x[at], y[at], "o", color=STOCK, markersize=5)
            axes.annotate(series["year"][at], (x[at], y[at]), (5, 7), textcoords="offset points")
        return figure

    def removals(self) -> Figure:
        """Each fleet's F, stacked, and the residuals of its removals."""
        rows = self.tables["removals"]
        figure, (stack, residuals) = panels(2, height=2.4)
        years = self.tables["time_series"]["year"].to_numpy()
        below, handles = np.zeros(len(years)), {}
        for (fleet, quantity), own in rows.group_by("fleet", "quantity", maintain_order=True):
            is_landed, f = quantity == "landings", np.zeros(len(years))
            colour = self._colour(fleet)
            f[own["year"].to_numpy() - years[0]] = own["f"].fill_null(0).to_numpy()
            edges = np.append(years, years[-1] + 1) - 0.5
            name = shortened(fleet if is_landed else f"{fleet} discards")
            handles[name] = stack.stairs(below + f, edges, baseline=below, fill=True, fc=colour)
            handles[name].set(hatch=None if is_landed else "/////", hatchcolor="white", linewidth=0)
            below = below + f
            mark = "o" if is_landed else "x"
            residuals.plot(*own["year", "standardized_residual"], mark, color=colour, ms=2.5)
        residuals.axhline(0, color=GREY, linewidth=0.8, zorder=0)
        reach = max(1, *np.abs(residuals.get_ylim()))
        residuals.set(title="Standardized residuals of removals", ylim=(-reach, reach))
        stack.set(title="F by fleet (per year)", ylim=(0, None))
        mark_withheld(stack, pl.DataFrame({"year": years, "confidential": np.isnan(below)}))
        for panel in (stack, residuals):
            year_axis(panel)
        legend_below(figure, list(handles.values()), list(handles))
        return figure

    def productivity(self) -> Figure:
        curves, series = self.tables["equilibrium"], self.tables["time_series"]
        figure, (landings, renewal) = panels(2, height=2.4)
        landings.plot(*curves["f", "landings"], color=STOCK)
        for name, label, style in (("f_msy", "F at MSY", "--"), ("f_current", "Current F", ":")):
            if (f := self._benchmark(name)) is not None:
                landings.axvline(f, color=INK, linestyle=style, linewidth=0.9, label=label)
        landings.set(title=f"Equilibrium landings ({self.units['yield']})", xlabel="Apical F")
        landings.set(xlim=(0, None), ylim=(0, None))
        landings.legend()
        living = curves.filter(pl.col("recruits") > 0)
        renewal.plot(living["ssb"], living["recruits"] / 1e6, color=INK, linewidth=0.9)
        renewal.plot(series["parent_ssb"], series["recruits"] / 1e6, "o", color=STOCK, alpha=0.7)
        renewal.set(title="Recruits (millions)", xlabel=f"Spawning stock ({self.units['ssb']})")
        renewal.set(xlim=(0, None), ylim=(0, None))
        renewal.xaxis.set_major_formatter(Thousands())
        renewal.locator_params("x", nbins=5)
        return figure

    def indices(self) -> Figure:
        groups = self.shown("indices").partition_by("index", as_dict=True)
        figure, axes = panels(len(groups), columns=across(len(groups)), height=2.0)
        for panel, ((name,), rows) in zip(axes, groups.items(), strict=True):
            year, observed, use = (rows[c].to_numpy() for c in ("year", "observed", "use"))
            reach = np.exp(_Z * log_se(rows["cv"].to_numpy().astype(float)))
            limits = (observed / reach)[use], (observed * reach)[use]
            panel.vlines(year[use], *limits, color=GREY, linewidth=0.7)
            panel.plot(year[use], observed[use], "o", color=INK, markersize=2.8)
            panel.plot(year[~use], observed[~use], "o", color=GREY, fillstyle="none")
            colour = self._colour(self.fleet_of.get(name, name))
            panel.plot(*_broken(rows, "predicted"), color=colour, linewidth=1.8)
            highest = max(observed.max(), rows["predicted"].to_numpy().max())
            panel.set(title=shortened(name), ylim=(0, min(panel.get_ylim()[1], 2 * highest)))
            year_axis(panel, 4)
        return figure

    def selectivity(self) -> Figure:
        table, colour = self.tables["selectivity"].drop_nulls("fleet"), colours(self.fleets)
        groups = table.partition_by("fleet", "partition", as_dict=True)
        order = sorted(groups, key=lambda gear: (self.fleets.index(gear[0]), gear[1] != "retained"))
        figure, axes = panels(len(groups), columns=3, height=1.6, sharey=True)
        for panel, (fleet, partition) in zip(axes, order, strict=True):
            blocks = groups[fleet, partition].partition_by("first_year")
            for block, style in zip(blocks[::-1], cycle(("-", "--", "-.", ":"))):
                since = f"from {block['first_year'][0]}"
                panel.plot(*block["age", "selectivity"], style, color=colour[fleet], label=since)
            if len(blocks) > 1:
                panel.legend(fontsize=7, labelspacing=0.15)
            panel.set(title=_gear(fleet, partition), xlabel="Age", ylim=(-0.02, 1.05))
            panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        return figure

    def composition_series(self) -> list[tuple[str, str, pl.DataFrame]]:
        """The title, the bins' column and the fitted rows of each series."""
        return [
            (_gear(fleet, partition), of, rows)
            for of in ("age", "length")
            if self.tables[f"{of}_comps"].height
            for (fleet, partition), rows in self.shown(f"{of}_comps")
            .filter("use")
            .partition_by("fleet", "partition", as_dict=True)
            .items()
        ]

    def compositions(self) -> Figure:
        """Each series over all years, beside its residuals by year."""
        series = self.composition_series()
        figure, axes = panels(2 * len(series), height=1.7, width_ratios=[1, 2])
        for (title, of, rows), total, by_year in zip(series, axes[::2], axes[1::2], strict=True):
            weight = pl.col("n_effective") / pl.col("n_effective").sum()
            mean = rows.group_by(of).agg(pl.col("observed", "predicted").dot(weight)).sort(of)
            total.fill_between(mean[of], mean["observed"], step="mid", color=LIGHT)
            colour = self._colour(rows["fleet"][0])
            total.plot(*mean[of, "predicted"], color=colour, linewidth=1.8)
            total.set(title=title, xlabel=of.capitalize(), ylim=(0, None))
            total.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            residual = rows["pearson_residual"].to_numpy()
            area = np.minimum(np.abs(residual), 5) * min(14, 250 / mean.height)
            shade = np.where(residual > 0, colour, "none")
            rim = np.where(residual > 0, colour, INK).tolist()
            by_year.scatter(rows["year"], rows[of], area, shade, edgecolors=rim, linewidths=0.4)
            by_year.set_ylabel(of.capitalize())
            by_year.set_xlim(
                self.tables["time_series"]["year"][[0, -1]].to_numpy() + np.array([-1, 1])
            )
            by_year.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            year_axis(by_year)
        return figure

    def mean_series(self) -> list[tuple[str, pl.DataFrame]]:
        """The title and the fitted rows of each series that has several years."""
        if self.tables["composition_means"].is_empty():
            return []
        fitted = self.shown("composition_means").filter("use", ~pl.col("pooled"))
        groups = fitted.partition_by("table", "fleet", "partition", as_dict=True)
        return [
            (f"{_gear(fleet, partition)}: mean {table.removesuffix('_comps')}", rows)
            for (table, fleet, partition), rows in groups.items()
            if rows.height > 1
        ]

    def composition_means(self) -> Figure:
        series = self.mean_series()
        figure, axes = panels(len(series), columns=across(len(series)), height=1.8)
        for panel, (title, rows) in zip(axes, series, strict=True):
            year, mean, reach = rows["year"], rows["observed_mean"], _Z * rows["mean_se"]
            panel.vlines(year, (mean - reach).clip(0), mean + reach, color=GREY, linewidth=0.7)
            panel.plot(year, mean, "o", color=INK, markersize=2.8)
            panel.plot(*_broken(rows, "predicted_mean"), color=self._colour(rows["fleet"][0]))
            panel.set_title(title.replace(": mean", "\nmean"))
            year_axis(panel, 4)
        return figure

    def available(self) -> dict[str, Callable[[], Figure]]:
        """Those that there are data for, by name."""
        has_data = {
            self.status: True,
            self.kobe: self._benchmark("f_msy") is not None,
            self.productivity: True,
            self.removals: self.tables["removals"].height,
            self.indices: self.shown("indices").height,
            self.compositions: self.composition_series(),
            self.composition_means: self.mean_series(),
            self.selectivity: True,
        }
        return {draw.__name__: draw for draw, has in has_data.items() if has}


def _broken(rows: pl.DataFrame, column: str) -> tuple[pl.Series, pl.Series]:
    """A line by year, with a gap at each year that has no row."""
    first, last = rows["year"].sort()[[0, -1]]
    years = pl.int_range(first, last + 1, eager=True).to_frame("year")
    line = years.join(rows, "year", "left", maintain_order="left")
    return line["year"], line[column]


def _gear(fleet: str, partition: str) -> str:
    return f"{shortened(fleet, 24)}{' discards' * (partition == 'discarded')}"


def _with_limits(axes: Axes, series: pl.DataFrame, name: str, unit: float = 1) -> Axes:
    """A line in its 95% lognormal band."""
    value, se = (series[column].to_numpy() / unit for column in (name, f"{name}_se"))
    reach = np.exp(_Z * log_se(se / np.where(value > 0, value, 1)))
    axes.fill_between(series["year"], value / reach, value * reach, color=STOCK, alpha=0.2, lw=0)
    axes.plot(series["year"], value, color=STOCK)
    axes.set_ylim(0, axes.get_ylim()[1] * 1.12)
    year_axis(axes)
    return axes
