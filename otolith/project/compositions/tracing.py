"""The steps from a composition's samples to its proportions, for `trace`."""

from typing import Any

import polars as pl

from otolith.package.contents import series_name
from otolith.report.results import Results
from otolith.schemas.wording import counted

_SHARES = pl.col("nominal", "proportion")
_STEPS = {
    "year": pl.Int64(),
    "rule": pl.String(),
    "before": pl.Float64(),
    "after": pl.Float64(),
    "unit": pl.String(),
    "message": pl.String(),
}


def composition_steps(
    results: Results, table: str, rows: pl.DataFrame, years: list[int]
) -> pl.DataFrame:
    """For one bin, its share before and after weighting; for all of them, their mean.

    They come from `details/`, since the ledger has no row for each bin. Other tables have none.
    """
    of, row = table.removesuffix("_comps"), rows.row(0, named=True)
    steps: list[tuple[Any, ...]] = []
    series = {name: row.get(name) for name in ("fleet", "partition")}
    cell = series | {name: row.get(name) for name in ("sex", "year", "month")}
    if (made := _rows(results, f"catch_at_{of}", cell)).height:
        sample = _rows(results, "composition_samples", cell | {"table": table}).row(0, named=True)
        if rows.height == 1:
            unit, values = "share", made.filter(pl.col(of) == row[of]).select(_SHARES)
        else:
            unit, values = f"mean {of} bin", made.select((_SHARES * pl.col(of)).sum())
        nominal, weighted = values.row(0) if values.height else (None, None)
        steps.append((row["year"], "nominal", None, nominal, unit, _size(sample)))
        steps += _strata(_rows(results, "composition_strata", series | {"table": table}), years)
        if sample["method"] != "nominal":
            steps.append((row["year"], "weighted", nominal, weighted, unit, sample["method"]))
    return pl.DataFrame(steps, _STEPS, orient="row").with_columns(
        product=pl.lit(series_name(table, str(row.get("fleet")))), action=pl.lit("step")
    )


def _rows(results: Results, name: str, cell: dict[str, Any]) -> pl.DataFrame:
    if (table := results.details(name)) is None:
        return pl.DataFrame()
    return table.filter(pl.col(k) == pl.lit(v).cast(table.schema[k]) for k, v in cell.items())


def _strata(strata: pl.DataFrame, years: list[int]) -> list[tuple[Any, ...]]:
    """Each stratum's share of the fish, and then of the landings."""
    if strata.is_empty():
        return []
    share = pl.col("n_fish") / pl.col("n_fish").sum().over("year")
    strata = strata.filter(pl.col("year").is_in(years)).with_columns(share=share.fill_nan(None))
    return [
        (
            *(each["year"], f"stratum {each['stratum']}", each["share"], each["share_of_landings"]),
            *("share of fish, then of landings", f"{_size(each)}; {each['treatment']}"),
        )
        for each in strata.iter_rows(named=True)
    ]


def _size(sample: dict[str, Any]) -> str:
    trips = f" from {counted(round(sample['n_trips']), 'trip')}" if sample["n_trips"] else ""
    return f"{sample['n_fish']:,.0f} fish{trips}"
