"""Cells: a survey's estimates by year, wave, state, mode and area, on their way to one series.

A cell's `variance` is its share of the variance of its year's total, that is, its covariance with
that total. So variances add up over cells, even those that share sampling units or a ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from otolith.etl.recreational.codes import within
from otolith.schemas.errors import DataError
from otolith.schemas.units import Unit, dimension, factor
from otolith.schemas.wording import listing, spans

CELLS = pl.Schema(
    {
        **dict.fromkeys(("source", "currency"), pl.String()),
        **dict.fromkeys(("year", "calendar_year", "wave"), pl.Int64()),
        **dict.fromkeys(("state", "mode", "area"), pl.String()),
        **dict.fromkeys(("value", "variance"), pl.Float64()),
        **dict.fromkeys(("lower_bound", "confidential"), pl.Boolean()),
    }
)
PLACE = ["year", "calendar_year", "wave", "state", "mode", "area"]
COVERAGE = ["calendar_year", "state", "mode"]


@dataclass(frozen=True, eq=False)
class Estimates:
    """What one source has of one quantity."""

    cells: pl.DataFrame
    unit: Unit | None
    """None for effort."""
    coverage: pl.DataFrame
    """`year` and the `COVERAGE` that the survey speaks for, in any fleet, with or without catch."""
    sampled: pl.DataFrame | None = None
    """`calendar_year`, `wave` and `state` of all the interviews, if the source has them."""

    def in_unit(self, unit: Unit | None) -> "Estimates":
        if self.unit == unit or self.cells.is_empty():
            return replace(self, unit=unit)
        if not (self.unit and unit) or dimension(self.unit) != dimension(unit):
            raise DataError(
                f"{self.cells['source'][0]} is in {self.unit or 'trips'}, and cannot be set beside "
                f"a source in {unit or 'trips'}. For weight, give the entry a unit, and set "
                "mean_weights under [recreational]."
            )
        scale = factor(self.unit, unit)
        cells = self.cells.with_columns(pl.col("value") * scale, pl.col("variance") * scale**2)
        return replace(self, cells=cells, unit=unit)


def as_cells(table: pl.DataFrame, **constants: str | None) -> pl.DataFrame:
    """A table with exactly the columns of cells. Those that it lacks are empty, or false."""
    table = table.with_columns(**{name: pl.lit(value) for name, value in constants.items()})
    return table.select(
        (pl.col(name) if name in table.columns else pl.lit(False if kind == pl.Boolean else None))
        .cast(kind)
        .alias(name)
        for name, kind in CELLS.items()
    )


def stable_sum(values: pl.Expr) -> pl.Expr:
    """The same in any order of the rows."""
    return values.sort().sum()


def totals(cells: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """`value`, `variance` and `cv`. With an unknown part, a total is a lower bound."""
    value, variance = pl.col("value"), pl.col("variance")
    known = value.is_not_null().any()
    summed = cells.group_by(by or [pl.lit(0).alias("_all")]).agg(
        value=pl.when(known).then(stable_sum(value)),
        variance=pl.when(known & ~(variance.is_null() & (value > 0)).any()).then(
            stable_sum(variance).clip(lower_bound=0)
        ),
        lower_bound=pl.col("lower_bound").any() | (known & value.is_null().any()),
        confidential=pl.col("confidential").any(),
    )
    with_cv = summed.with_columns(cv=pl.when(value > 0).then(variance.sqrt() / value))
    return with_cv.sort(by, nulls_last=True) if by else with_cv.drop("_all")


def multiplied(cells: pl.DataFrame, whole: Sequence[str] = ("year",)) -> pl.DataFrame:
    """Each cell times its `ratio`, which has a `ratio_variance`. A `shared` ratio errs as one.

    Over the cells X of one ratio r, the variances add up to Goodman's
    V(rX) = r^2 V(X) + X^2 V(r) - V(r) V(X), for each `whole`.
    """
    value, variance, ratio = pl.col("value"), pl.col("variance"), pl.col("ratio")
    error = value * pl.col("ratio_variance").sqrt()
    from_ratio = error * stable_sum(error).over([*whole, "shared"])
    return cells.with_columns(
        value=value * ratio,
        variance=(ratio**2 - pl.col("ratio_variance")) * variance + from_ratio,
    ).drop("ratio", "ratio_variance", "shared")


def with_ratios(cells: pl.DataFrame, ratios: pl.DataFrame, origin: str) -> pl.DataFrame:
    """Each cell with the one row of `ratios` that applies to it. An empty key applies to all.

    `ratios` has `ratio`, `ratio_variance`, `shared` and any of the cells' other columns as keys.
    """
    keys = [name for name in ratios.columns if name in cells.columns]
    for name in {"state", "mode"} & set(keys):
        covered = [None if code is None else within([code]) for code in ratios[name]]
        ratios = ratios.with_columns(pl.Series(name, covered, pl.List(pl.String))).explode(name)
    cells = cells.with_row_index("_cell")
    given = [pl.col(key).is_not_null() for key in keys] or [pl.lit(True)]
    found = [cells.select("_cell").clear().join(ratios.drop(keys), how="cross")]
    for _, rows in ratios.group_by(given):
        on = [key for key in keys if rows[key][0] is not None]
        left, right = cells.select("_cell", *on), rows.drop(set(keys) - set(on))
        found.append((left.join(right, on=on) if on else left.join(right, how="cross")).drop(on))
    matched = cells.join(pl.concat(found), on="_cell", how="left", maintain_order="left")
    shown = [key for key in keys if ratios[key].is_not_null().any()] or keys
    if (twice := matched.filter(pl.col("_cell").is_duplicated())).height:
        raise DataError(
            f"{origin} has more than one ratio for {described(twice, shown)}. Keep one."
        )
    lacking = matched.filter(pl.col("ratio").is_null() & (pl.col("value") > 0))
    if lacking.height:
        raise DataError(
            f"{origin} has no ratio for {described(lacking, shown)}. Add one; write 1 where "
            "the catch is to stay as it is."
        )
    return matched.drop("_cell").with_columns(
        pl.col("ratio").fill_null(1), pl.col("ratio_variance").fill_null(0)
    )


def described(cells: pl.DataFrame, keys: Sequence[str], most: int = 8) -> str:
    """Cells in words: 'state NC, mode shore and private in 1981-1985; state SC, ...'."""
    others = [key for key in keys if key != "calendar_year"]
    if not others:
        return spans(cells["calendar_year"])
    *first, last = others
    years = cells.group_by(others).agg(pl.col("calendar_year").unique().sort()).sort(others)
    phrases = []
    for row in years.group_by(*first, "calendar_year", maintain_order=True).agg(last).to_dicts():
        values = {key: [row[key]] for key in first} | {last: row[last]}
        words = (f"{key} {listing(v or 'not stated' for v in own)}" for key, own in values.items())
        phrases.append(f"{', '.join(words)} in {spans(row['calendar_year'])}")
    more = [f"and {len(phrases) - most:,} more"] if len(phrases) > most else []
    return "; ".join([*phrases[:most], *more])
