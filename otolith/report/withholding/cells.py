"""Which cells are withheld: the confidential ones, and those that would give them away."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import polars as pl

from otolith.catchage.settings import ModelSettings
from otolith.package.contents import Package
from otolith.report.results import Results
from otolith.report.withholding.lineage import Lineage
from otolith.schemas.units import dimension, factor

CONFIDENTIAL = "confidential"
COMPLEMENT = "a total would give a confidential cell away"
RELATED = "made from a withheld cell"
TOTAL_F = "fit/F"
"""The series of all fleets' fishing mortality, which stands for their total removals."""

_OWNERS = {
    "removals": pl.format("removals/{}/{}", "fleet", "quantity"),
    "indices": pl.format("indices/{}", "index"),
    **{
        table: pl.concat_str(
            pl.lit(table), "fleet", pl.col("partition").replace("all", None),
            separator="/", ignore_nulls=True,
        )
        for table in ("length_comps", "age_comps", "age_at_length")
    },
}  # fmt: skip
_MARKING = (
    *("interpolate", "fill_mean", "replace_imprecise", "hindcast", "equilibrium", "super_period"),
)
"""The rules that themselves mark a value made from confidential years."""
_LEAST_COVER = 0.25
"""A complement is at least this share of what it hides, or the total would nearly give that."""


class Cell(NamedTuple):
    series: str
    """As the ledger names it, such as `removals/gillnet/landings`."""
    year: int


def series_of(table: str) -> pl.Expr | None:
    """The series of each row of a package's table, if it can be confidential."""
    return _OWNERS.get(table)


def confidential_cells(results: Results) -> dict[Cell, str]:
    """Those that the stages marked, in the package or in an index that was kept out of it."""
    tables = [(results.package[name], series) for name, series in _OWNERS.items()]
    if (estimates := results.details("index_estimates")) is not None:
        tables.append((estimates.drop_nulls("value"), _OWNERS["indices"]))
    return {
        Cell(*row): CONFIDENTIAL
        for table, series in tables
        for row in table.filter("confidential").select(series.alias("_"), "year").rows()
    }


def withheld_cells(results: Results, lineage: Lineage) -> dict[Cell, str]:
    """Each with its reason."""
    cells = confidential_cells(results)
    if not cells:
        return cells
    marked = list(cells)
    second = [*_second_years(results, marked), *_second_fleets(results, lineage, marked)]
    cells = dict.fromkeys(second, COMPLEMENT) | cells
    while more := set(_related(results, lineage, cells)) - cells.keys():
        cells |= dict.fromkeys(more, RELATED)
    return dict(sorted(cells.items()))


def _second_years(results: Results, marked: list[Cell]) -> Iterator[Cell]:
    """An index has a mean of 1, so it loses its least precise public year too."""
    columns = (_OWNERS["indices"].alias("series"), "year", pl.col("cv").cast(pl.Float64))
    tables = [results.package["indices"], results.details("index_estimates")]
    for series in {cell.series for cell in marked if cell.series.startswith("indices/")}:
        rows = pl.concat(t.drop_nulls("value").select(columns) for t in tables if t is not None)
        public = [
            (-(cv or 0), year)
            for _, year, cv in rows.filter(series=series).rows()
            if (series, year) not in marked
        ]
        if public:
            yield Cell(series, min(public)[1])


def _second_fleets(results: Results, lineage: Lineage, marked: list[Cell]) -> Iterator[Cell]:
    """A year's total, less its public cells, must leave a sum that may itself be published.

    Agencies publish such totals, and the fit's F stands for one. So a public cell of the same
    source goes too. One of another source, such as MRIP, could be looked up: then F goes instead.
    """
    rows = results.package["removals"].filter(pl.col("quantity") != "equilibrium_catch")
    rows = rows.with_columns(series=_OWNERS["removals"], landed=pl.col("quantity") == "landings")
    for (year, _), together in rows.group_by("year", "landed"):
        is_marked = pl.col("series").is_in([series for series, each in marked if each == year])
        if not (hidden := together.filter(is_marked).to_dicts()):
            continue
        theirs = lineage.sources([row["series"] for row in hidden])
        public = together.filter(~is_marked, pl.col("value") > 0, pl.col("period").is_null())
        ranked = [
            (_rank(row, hidden), row["series"])
            for row in public.to_dicts()
            if lineage.stands_alone(row["series"]) and theirs & lineage.sources([row["series"]])
        ]
        if ranked:
            yield Cell(min(ranked)[-1], year)
        elif results.current:
            yield from (Cell(TOTAL_F, each) for each in _averaged_with(year, results))


def _rank(cell: Mapping[str, Any], hidden: list[dict[str, Any]]) -> tuple[int, float]:
    """The smallest cell that gives cover; or else the largest; or else one in another measure."""
    alike = [row for row in hidden if dimension(row["unit"]) == dimension(cell["unit"])]
    total = sum((row["value"] or 0) * factor(row["unit"], cell["unit"]) for row in alike)
    if not total:
        return 2, cell["value"]
    cover = cell["value"] / total
    return (0, cover) if cover >= _LEAST_COVER else (1, -cover)


def _averaged_with(year: int, results: Results) -> range:
    """Current F is a mean of the last years', so the others would give one of them back."""
    recent = recent_years(results.package)
    return recent if year in recent else range(year, year + 1)


def recent_years(package: Package) -> range:
    """Those whose mean is current F."""
    model = ModelSettings.model_validate(package.settings.get("model", {}))
    last = package.stock.years[1]
    return range(last - model.benchmarks.recent_years + 1, last + 1)


def _related(results: Results, lineage: Lineage, cells: Mapping[Cell, str]) -> Iterator[Cell]:
    """Removals that are a multiple of a withheld cell, or were filled by a ratio to one."""
    rows = results.package["removals"].select(_OWNERS["removals"].alias("_"), "year").rows()
    listed = set(map(Cell._make, rows))
    for series in {cell.series for cell in listed}:
        family = lineage.family(series)
        own = {cell: reason for cell, reason in cells.items() if cell.series in family}
        years = [cell.year for cell in own]
        is_marked = set(own.values()) == {CONFIDENTIAL}
        for rule, year in lineage.tied_years(series) if own else ():
            years += [] if is_marked and rule in _MARKING else [year]
        yield from listed.intersection(Cell(series, year) for year in years)
    if (observed := results.details("discard_years")) is None:
        return
    for (fleet, series), ratios in observed.group_by("fleet", _OWNERS["removals"].alias("_")):
        years = [year for name, year in cells if name == f"removals/{fleet}/landings"]
        if any(cells[cell] == CONFIDENTIAL for cell in cells if cell.series == series):
            # A year that nobody observed has the mean rate of others.
            years += ratios.filter(n_observed=0)["year"].to_list()
        yield from listed.intersection(Cell(series, year) for year in years)
