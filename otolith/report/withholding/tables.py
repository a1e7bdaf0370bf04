"""What is withheld from each table. A withheld number is NaN, so that no sum or line hides the gap.

A table with no rule here is not given to the report while any cell is withheld.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import polars as pl
import polars.selectors as cs

from otolith.catchage.forecast.projection import AMOUNTS
from otolith.report.withholding.cells import TOTAL_F, Cell, series_of

_LABELS = ("year", "month", "season", "replicate", "age", "length", "last_length", "peel")
_TOTAL_F = ("f", "f_se", "f_over_f_msy")
_OTHER_TOTALS = cs.by_name("spr", "exploitation_rate", require_all=False)
"""Each weighs the fleets in its own way, so with F it would tell two withheld cells apart."""
_AMOUNTS = cs.starts_with(*AMOUNTS)


@dataclass(frozen=True)
class Withholder:
    cells: Collection[Cell]
    interim_from: int
    """The first of the years whose mean landings a forecast may carry on."""

    def package_table(self, name: str, table: pl.DataFrame) -> pl.DataFrame:
        return table if series_of(name) is None else self._blank(table, self._within(name))

    def table(self, name: str, table: pl.DataFrame) -> pl.DataFrame | None:
        """`name` is the file's path in the output folder, less `.csv`."""
        if name in _OPEN or table.is_empty():
            return table
        if name in _RULES:
            return _RULES[name](self, table)
        return None if self.cells else table

    def years(self, prefix: str) -> list[int]:
        return [cell.year for cell in self.cells if cell.series.startswith(prefix)]

    def among(self, series: pl.Expr, year: pl.Expr | str = "year") -> pl.Expr:
        keys = [f"{cell.series} {cell.year}" for cell in self.cells]
        return pl.format("{} {}", series, year).is_in(keys).fill_null(False)

    @property
    def _in_withheld_year(self) -> pl.Expr:
        return pl.col("year").is_in(self.years("removals/"))

    def _within(self, table: str, year: pl.Expr | str = "year") -> pl.Expr:
        series = series_of(table)
        assert series is not None
        return self.among(series, year)

    def _blank(self, table: pl.DataFrame, hidden: pl.Expr) -> pl.DataFrame:
        """Whole rows, and any that the table itself marks."""
        hidden |= pl.col("confidential") if "confidential" in table else False
        marked = table.with_columns(confidential=hidden)
        return _without(marked, cs.numeric() - cs.by_name(*_LABELS, require_all=False), hidden)

    def removals(self, table: pl.DataFrame) -> pl.DataFrame:
        return self._blank(table, self._within("removals"))

    def fitted_removals(self, table: pl.DataFrame) -> pl.DataFrame:
        """Total F, less that of the public fleets, would give a withheld fleet's."""
        released = pl.format(
            "removals/{}/{}", "fleet", pl.col("quantity").str.strip_prefix("dead_")
        )
        table = self._blank(table, self._within("removals") | self.among(released))
        f_too = pl.col("year").is_in(self.years(TOTAL_F))
        return _without(table, cs.by_name("f"), self._in_withheld_year | f_too)

    def calibrations(self, table: pl.DataFrame) -> pl.DataFrame:
        """A year's modes add up to a cell, and working series may hold any fleet's catch."""
        working = ~pl.col("series").str.starts_with("removals/")
        fleets = self.among(pl.col("series").str.replace(r"/\d+$", ""))
        any_mode = pl.col("confidential").any().over("series", "year")
        return self._blank(table, fleets | any_mode | (working & self._in_withheld_year))

    def calibration_ratios(self, table: pl.DataFrame) -> pl.DataFrame:
        """A ratio of two surveys' totals may be over a withheld year."""
        prefixes = {f"removals/{fleet or ''}" for fleet in table["fleet"]}
        return _without(table, cs.float(), pl.lit(any(map(self.years, prefixes))))

    def index(self, table: pl.DataFrame) -> pl.DataFrame:
        return self._blank(table, self._within("indices"))

    def index_years(self, table: pl.DataFrame) -> pl.DataFrame:
        return _unless_marked(table).filter(~self._within("indices"))

    def index_levels(self, table: pl.DataFrame) -> pl.DataFrame:
        year = pl.col("level").cast(pl.String).str.strip_suffix(".0")
        is_public = (pl.col("term") != "year") | ~self._within("indices", year)
        return _unless_marked(table).filter(is_public)

    def index_peels(self, table: pl.DataFrame) -> pl.DataFrame:
        """Peels agree over the years that they share, which may hold just one withheld year."""
        shown = self.index_years(table)
        if shown.height == table.height:
            return table
        ends = table.group_by("index", "peel").agg(end=pl.max("year"))
        shown = shown.join(
            ends.group_by("index").agg(pl.min("end")), "index", maintain_order="left"
        )
        shared = pl.col("value").filter(pl.col("year") <= pl.col("end"))
        shown = shown.with_columns(mean=shared.mean().over("index", "peel"))
        scale = pl.col("mean").sort_by("peel").first().over("index") / pl.col("mean")
        return shown.with_columns(pl.col("value") * scale).drop_nulls("value").drop("end", "mean")

    def marked(self, table: pl.DataFrame) -> pl.DataFrame:
        return self._blank(table, pl.lit(False))

    def hindcast(self, table: pl.DataFrame) -> pl.DataFrame:
        """`naive` is an earlier year's observation, which may be withheld."""
        return self._blank(table.drop("naive"), self.among(pl.col("series")))

    def catch_at_size(self, table: pl.DataFrame) -> pl.DataFrame:
        """The numbers of fish add up to the landings."""
        return self.marked(table.drop("number"))

    def strata(self, table: pl.DataFrame) -> pl.DataFrame:
        for fleet in table["fleet"].unique():
            kinds = ("removals", "length_comps", "age_comps")
            years = [year for kind in kinds for year in self.years(f"{kind}/{fleet}")]
            table = table.filter((pl.col("fleet") != fleet) | ~pl.col("year").is_in(years))
        return table

    def stock_by_year(self, table: pl.DataFrame) -> pl.DataFrame:
        f = cs.by_name(*_TOTAL_F, require_all=False) | _OTHER_TOTALS
        table = _without(table, f, pl.col("year").is_in(self.years(TOTAL_F)))
        return _without(table, _AMOUNTS | _OTHER_TOTALS, self._in_withheld_year)

    def spread_by_year(self, table: pl.DataFrame) -> pl.DataFrame:
        hidden = pl.col("quantity").is_in(_TOTAL_F) & pl.col("year").is_in(self.years(TOTAL_F))
        return _without(table, cs.float(), hidden)

    def parameters(self, table: pl.DataFrame) -> pl.DataFrame:
        """A fleet's F gives its catch back."""
        is_f = pl.col("parameter").str.starts_with("log_f.")
        return table.filter(~is_f) if self.years("removals/") else table

    def projections(self, table: pl.DataFrame) -> pl.DataFrame:
        """Interim years may land a mean of past totals, one of which may be withheld."""
        f = cs.starts_with("f_") | cs.by_name("f")
        is_mean_of_one = any(year >= self.interim_from for year in self.years("removals/"))
        return _without(table, _AMOUNTS | f, pl.col("interim") & is_mean_of_one)


def _unless_marked(table: pl.DataFrame) -> pl.DataFrame:
    if "confidential" not in table:
        return table
    return table.filter(~pl.col("confidential").cast(pl.Boolean).fill_null(False))


def _without(table: pl.DataFrame, columns: cs.Selector, hidden: pl.Expr) -> pl.DataFrame:
    if not table.select(hidden.any()).item():
        return table
    numbers = columns.cast(pl.Float64)
    return table.with_columns(pl.when(hidden).then(numbers * math.nan).otherwise(numbers))


_OPEN = {
    # Statistics of whole models, and single fish.
    *(f"details/index_{name}" for name in ("methods", "filters", "deviance", "families", "qq")),
    *("details/index_selection_species", "details/index_term_selection", "details/mean_weights"),
    *("details/life_history_parameters", "details/life_history_points"),
    *("details/ageing_pairs", "details/ageing_precision", "details/ageing_parameters"),
    *("fit/benchmarks", "fit/equilibrium", "fit/selectivity", "fit/likelihood"),
    *(f"diagnose/{name}" for name in ("refits", "mohns_rho", "mase", "profiles", "residual_tests")),
    *("ensemble/runs", "ensemble/benchmarks", "ensemble/precision"),
    *("forecast/advice", "forecast/constant_catch"),
}
_RULES: dict[str, Callable[[Withholder, pl.DataFrame], pl.DataFrame]] = {
    "details/discard_years": Withholder.removals,
    "details/calibrations": Withholder.calibrations,
    "details/calibration_ratios": Withholder.calibration_ratios,
    "details/index_estimates": Withholder.index,
    "details/index_steps": Withholder.index_years,
    "details/index_influence": Withholder.index_years,
    "details/index_sample_sizes": Withholder.index_years,
    "details/index_residuals_by_level": Withholder.index_levels,
    "details/index_retrospective": Withholder.index_peels,
    "details/composition_samples": Withholder.marked,
    "details/composition_strata": Withholder.strata,
    "details/catch_at_age": Withholder.catch_at_size,
    "details/catch_at_length": Withholder.catch_at_size,
    "fit/time_series": Withholder.stock_by_year,
    "fit/removals": Withholder.fitted_removals,
    "fit/indices": Withholder.index,
    "fit/age_comps": Withholder.marked,
    "fit/length_comps": Withholder.marked,
    "fit/composition_means": Withholder.marked,
    "diagnose/hindcast": Withholder.hindcast,
    "fit/parameters": Withholder.parameters,
    "diagnose/time_series": Withholder.stock_by_year,
    "ensemble/time_series": Withholder.spread_by_year,
    "forecast/history": Withholder.stock_by_year,
    "forecast/projections": Withholder.projections,
}
