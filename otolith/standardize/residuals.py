"""Randomized quantile residuals, which are standard normal under any family that is right."""

import numpy as np
import polars as pl
from scipy import special

from otolith.standardize.parts import Part

_QQ_POINTS = 200


def quantile_residuals(parts: list[Part], seed: int) -> pl.DataFrame:
    """A row for each record of each part, with its year and the levels that may be shown."""
    random, tables = np.random.default_rng(seed), []
    for part in parts:
        below, up_to = part.fit.probabilities()
        chance = (below + random.random(len(below)) * (up_to - below)).clip(1e-15, 1 - 1e-15)
        factors = part.coding.sample.factors
        levels = {
            name: pl.Series(factor.levels, dtype=pl.Enum(factor.levels)).gather(factor.codes)
            for name, factor in factors.items()
            if name in part.coding.counts and not factor.confidential
        }
        table = pl.DataFrame({"_residual": special.ndtri(chance), **levels})
        tables.append(table.with_columns(_part=pl.lit(part.name)))
    return pl.concat(tables, how="diagonal")


def qq_points(residuals: pl.DataFrame) -> pl.DataFrame:
    """Some of each part's sorted residuals, spread evenly over the normal quantiles."""
    tables = []
    for (part,), rows in residuals.group_by("_part", maintain_order=True):
        n, end = rows.height, special.ndtri(0.5 / rows.height)
        ranks = np.unique((special.ndtr(np.linspace(end, -end, _QQ_POINTS)) * n).astype(int))
        points = {
            "part": part,
            "expected": special.ndtri((ranks + 0.5) / n),
            "observed": rows["_residual"].sort().gather(ranks),
        }
        tables.append(pl.DataFrame(points))
    return pl.concat(tables)


def spread_by_level(residuals: pl.DataFrame) -> pl.DataFrame:
    """The mean and quantiles of each part's residuals, by year and by each other factor."""
    residual = pl.col("_residual")
    quantiles = {f"q{q:02}": residual.quantile(q / 100, "linear") for q in (5, 25, 50, 75, 95)}
    return pl.concat(
        residuals.group_by(part="_part", level=factor)
        .agg(n=pl.len().cast(pl.Int64), mean=residual.sort().mean(), **quantiles)
        .drop_nulls("level")
        .sort(pl.col("part") != "presence", "level")
        .select(
            "part",
            pl.lit(factor).alias("term"),
            pl.col("level").cast(pl.String),
            "n",
            "mean",
            *quantiles,
        )
        for factor in residuals.drop("_part", "_residual").columns
    )
