"""Which cells are withheld: the confidential ones, and those that would give them away."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from otolith.catchage.settings import ModelSettings
from otolith.report.results import Results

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
_YEAR_BY_YEAR = ("scale", "convert", "set_cv", "release_mortality", "unassigned gear")
"""The rules that tie no year to another."""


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


def withheld_cells(results: Results) -> dict[Cell, str]:
    """Each with its reason."""
    cells = confidential_cells(results)
    if not cells:
        return cells
    marked = list(cells)
    second = [*_second_years(results, marked), *_second_fleets(results, marked)]
    cells = dict.fromkeys(second, COMPLEMENT) | cells
    return dict(sorted((dict.fromkeys(_related(results, list(cells)), RELATED) | cells).items()))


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


def _second_fleets(results: Results, marked: list[Cell]) -> Iterator[Cell]:
    """A year's total, less its public cells, must leave a sum that may itself be published.

    Agencies publish such totals, and the fit's F stands for one. So the smallest public cell goes
    too, from the same source if there is one. If there is none at all, that year's F goes.
    """
    rows = results.package["removals"].filter(pl.col("quantity") != "equilibrium_catch")
    rows = rows.with_columns(series=_OWNERS["removals"], landed=pl.col("quantity") == "landings")
    tied, sources = _tied_series(results.ledger), sources_by_series(results.ledger)
    for (year, _), together in rows.group_by("year", "landed"):
        hidden = together.filter(pl.col("series").is_in([s for s, y in marked if y == year]))
        if hidden.is_empty():
            continue
        theirs = set().union(*(sources.get(series, ()) for series in hidden["series"]))
        public = together.filter(
            pl.col("value") > 0,
            pl.col("period").is_null(),
            ~pl.col("series").is_in([*tied, *hidden["series"]]),
        )
        ranked = [
            (theirs.isdisjoint(sources.get(series, ())), unit not in hidden["unit"], value, series)
            for series, unit, value in public.select("series", "unit", "value").rows()
        ]
        if ranked:
            yield Cell(min(ranked)[-1], year)
        elif results.current:
            yield from (Cell(TOTAL_F, each) for each in _averaged_with(year, results))


def _averaged_with(year: int, results: Results) -> range:
    """Current F is a mean of the last years', so the others would give one of them back."""
    model = ModelSettings.model_validate(results.package.settings.get("model", {}))
    last = results.package.stock.years[1]
    recent = range(last - model.benchmarks.recent_years + 1, last + 1)
    return recent if year in recent else range(year, year + 1)


def _related(results: Results, cells: list[Cell]) -> Iterator[Cell]:
    """Discards that are a rate times withheld landings, and bycatch from a withheld index."""
    removals = results.package["removals"].select(_OWNERS["removals"].alias("_"), "year")
    listed = set(map(Cell._make, removals.rows()))
    for series, used in drawn_on(results.ledger).items():
        same_years = (Cell(series, cell.year) for cell in cells if cell.series in used)
        yield from listed.intersection(same_years)
    if (observed := results.details("discard_years")) is None:
        return
    for (fleet, series), rows in observed.group_by("fleet", _OWNERS["removals"].alias("_")):
        years = [year for name, year in cells if name == f"removals/{fleet}/landings"]
        if any(cell.series == series for cell in cells):
            # A year that nobody observed has the mean rate of others.
            years += rows.filter(n_observed=0)["year"].to_list()
        yield from listed.intersection(Cell(series, year) for year in years)


def whole(product: str) -> str:
    """The series that a product of the ledger is, or is a part of."""
    parts = product.split("/")
    while len(parts) > 2 and (parts[-1].isdigit() or parts[-1].startswith(("rule ", "key"))):
        parts.pop()
    return "/".join(parts)


def sources_by_series(ledger: pl.DataFrame) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for product, source in ledger.select("product", "source").drop_nulls().unique().rows():
        found.setdefault(whole(product), set()).add(source)
    return found


def drawn_on(ledger: pl.DataFrame) -> dict[str, set[str]]:
    """For each series, the others that its rules take values from, at any remove."""
    found: dict[str, set[str]] = {}
    links = ledger.filter(action="lineage", rule="product").select("product", "message").rows()
    for _ in links:
        for product, other in links:
            found.setdefault(whole(product), set()).update({other, *found.get(other, ())})
    return found


def _tied_series(ledger: pl.DataFrame) -> set[str]:
    """Those in which a withheld value could be worked out from other years or other series."""
    steps = ledger.filter(pl.col("why").is_not_null(), action="step")
    filled = steps.filter(~pl.col("rule").is_in(_YEAR_BY_YEAR))["product"].unique()
    return set(map(whole, filled)).union(*(used | {s} for s, used in drawn_on(ledger).items()))
