"""What every weighting yields: sampling units, each with the factor that expands its fish."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from otolith.compositions.estimators import Array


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
    """Number the distinct keys in sorted order. Gives the rows with that number, and the keys."""
    if not keys:
        return rows.with_columns(pl.lit(0, pl.Int64).alias(name)), pl.DataFrame({name: [0]})
    keys = list(dict.fromkeys(keys))
    distinct = (
        rows.select(keys).unique().sort(keys).with_columns(pl.int_range(pl.len()).alias(name))
    )
    return rows.join(distinct, on=keys, nulls_equal=True, maintain_order="left"), distinct


def in_units(fish: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A unit is a trip in a stratum. With no trips it is a fish, and those alike share a row."""
    alike = ["_trip"] if "_trip" in fish else ["_length", "_age", "_domain", "_sex", "_expansion"]
    fish, units = numbered(fish, ["_group", "_stratum", *alike], "_unit")
    copies = np.ones(units.height) if "_trip" in fish else summed(fish, pl.col("frequency"))
    return fish, units.select("_unit", "_group", "_stratum", _copies=copies)


def summed(fish: pl.DataFrame, values: pl.Expr, by: str = "_unit", size: int = 0) -> Array:
    """Sums for each number in the column `by`, added in the same order on every run."""
    weights = fish.with_columns(_value=values)["_value"].fill_null(0).to_numpy()
    return np.bincount(fish[by].to_numpy(), weights, minlength=size).astype(float)


def whole_groups(fish: pl.DataFrame, *, numbers: bool) -> pl.DataFrame:
    """`Design.groups` where there are no totals to fall short of."""
    return fish.select(pl.col("_group").unique().sort()).with_columns(
        share_sampled=pl.lit(None, pl.Float64),
        covered=pl.lit(1.0 if numbers else None, pl.Float64),
        use=True,
    )
