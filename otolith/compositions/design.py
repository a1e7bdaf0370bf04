"""What every weighting yields: sampling units, each with the factor that expands its fish."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from otolith.compositions.estimators import Array, Indices
from otolith.compositions.plan import Plan


@dataclass(frozen=True)
class Design:
    fish: pl.DataFrame
    """Those that are used, each with its `_unit`."""
    units: pl.DataFrame
    """A row for each `_unit`, in order: `_group`, `_stratum`, `_copies`, `_factor` and `_size`."""
    groups: pl.DataFrame
    """For each `_group`: `share_sampled`, `use`, and the share `covered`, which is empty unless
    the expanded fish are numbers."""
    strata: pl.DataFrame | None = None


def numbered(
    rows: pl.DataFrame, keys: Sequence[str], name: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Number the distinct keys in sorted order. Gives the rows with that number, and one of each.

    It works on integer codes, and on only the first row of a run such as one trip's fish, which
    is many times quicker than a join.
    """
    differs = (pl.col(key).ne_missing(pl.col(key).shift()) for key in keys)
    starts = rows.select(pl.any_horizontal(pl.int_range(pl.len()) == 0, *differs).arg_true())
    first = starts.to_series().to_numpy()
    numbers = np.zeros(first.size, dtype=np.int64)
    for key in keys:
        numbers = _divided(numbers, _codes(rows[key].gather(first)))
    examples = np.zeros(numbers.max(initial=-1) + 1, dtype=np.int64)
    examples[numbers] = first
    rows = rows.with_columns(pl.Series(name, numbers.repeat(np.diff(first, append=rows.height))))
    return rows, rows[examples]


def _codes(values: pl.Series) -> Indices:
    """Small whole numbers in the order of the values, with 0 for a missing one."""
    if values.dtype == pl.String:
        values = values.cast(pl.Enum(values.drop_nulls().unique().sort())).to_physical()
    elif not values.dtype.is_integer():
        values = values.rank("dense")
    codes = values.cast(pl.Int64)
    return np.asarray((codes - (codes.min() or 0) + 1).fill_null(0).to_numpy())


def _divided(numbers: Indices, codes: Indices) -> Indices:
    """Numbers from 0 for the distinct pairs, in order."""
    width = codes.max(initial=0) + 1
    pairs = numbers * width + codes
    if pairs.max(initial=0) < 4 * pairs.size:  # counting beats sorting
        return np.asarray(((np.bincount(pairs) > 0).cumsum() - 1)[pairs])
    return np.unique(pairs, return_inverse=True)[1]


def in_groups_of(fish: pl.DataFrame, rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """`rows` with the `_group` of the fish that they go with, which is empty if there are none."""
    if not plan.groups:
        return rows.with_columns(_group=pl.lit(0, pl.Int64))
    groups = fish.select(*plan.groups, "_group").unique()
    return rows.join(groups, on=plan.groups, how="left", maintain_order="left")


def in_units(fish: pl.DataFrame, plan: Plan) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A unit is a trip in a stratum. With no trips it is a fish, and those alike share a row."""
    domains = [name for name in plan.domains if name != "length"]
    alike = ["_trip"] if "_trip" in fish else ["_length", "_age", "_sex", "_expansion", *domains]
    fish, units = numbered(fish, ["_group", "_stratum", *alike], "_unit")
    copies = np.ones(units.height) if "_trip" in fish else summed(fish, pl.col("frequency"))
    return fish, units.select("_unit", "_group", "_stratum", _copies=copies)


def summed(fish: pl.DataFrame, values: pl.Expr, by: str = "_unit", size: int = 0) -> Array:
    """Sums for each number in the column `by`, added in the same order on every run."""
    weights = fish.select(values.fill_null(0)).to_series().to_numpy()
    return np.bincount(fish[by].to_numpy(), weights, minlength=size).astype(float)


def whole_groups(fish: pl.DataFrame, *, numbers: bool) -> pl.DataFrame:
    """`Design.groups` where there are no totals to fall short of."""
    return fish.select(pl.col("_group").unique().sort()).with_columns(
        share_sampled=pl.lit(None, pl.Float64),
        covered=pl.lit(1.0 if numbers else None, pl.Float64),
        use=True,
    )
