"""Randomized quantile residuals, which are standard normal under any family that is right."""

import numpy as np
import polars as pl
from scipy import special

from otolith.standardize.design import Array
from otolith.standardize.factors import Factor, too_few
from otolith.standardize.parts import Part

_QQ_POINTS = 200
_MOST_LEVELS = 30


def quantile_residuals(parts: list[Part], seed: int) -> dict[Part, Array]:
    """For each part, the residual of each of its records."""
    random, residuals = np.random.default_rng(seed), {}
    for part in parts:
        below, up_to = part.fit.probabilities()
        chance = below + random.random(len(below)) * (up_to - below)
        residuals[part] = special.ndtri(chance.clip(1e-15, 1 - 1e-15))
    return residuals


def by_record(part: Part, residuals: Array) -> pl.DataFrame:
    """With each record's year, the levels that may be shown, and its linear predictor."""
    sample = part.coding.sample
    own = {"part": part.name, "year": sample.years[sample.year.codes]}
    fitted = {"predictor": _predictor(part), "residual": residuals}
    levels = {name: each.labels.cast(pl.String) for name, each in _factors(part).items()}
    return pl.DataFrame(own | levels | own | fitted)


def qq_points(part: Part, residuals: Array) -> pl.DataFrame:
    """Some of the sorted residuals, spread evenly over the normal quantiles."""
    n, end = len(residuals), special.ndtri(0.5 / len(residuals))
    ranks = np.unique((special.ndtr(np.linspace(end, -end, _QQ_POINTS)) * n).astype(int))
    expected, observed = special.ndtri((ranks + 0.5) / n), np.sort(residuals)[ranks]
    return pl.DataFrame({"part": part.name, "expected": expected, "observed": observed})


def spread_by_level(part: Part, residuals: Array, contributors: pl.DataFrame) -> pl.DataFrame:
    """Their mean and quantiles by each factor, and by tenths of each covariate and of the fit."""
    numbers = {name: each.values for name, each in part.coding.sample.covariates.items()}
    tenths = {f"tenth of {name}": _tenths(each) for name, each in numbers.items()}
    terms = _factors(part) | tenths | {"tenth of fitted": _tenths(_predictor(part))}
    rows, residual = contributors.filter(part.rows), pl.col("residual")
    rows = rows.with_columns(residual=residuals)
    quantiles = {f"q{q:02}": residual.quantile(q / 100, "linear") for q in (5, 25, 50, 75, 95)}
    return pl.concat(
        rows.group_by(level=factor.labels)
        .agg(
            n=pl.len().cast(pl.Int64),
            mean=residual.sort().mean(),
            **quantiles,
            **too_few(contributors),
        )
        .sort("level")
        .select(pl.lit(part.name).alias("part"), pl.lit(term).alias("term"), pl.all())
        .cast({"level": pl.String})
        for term, factor in terms.items()
    )


def _factors(part: Part) -> dict[str, Factor]:
    """Those that the part leaves out too: a pattern there says that it should not."""
    factors = part.coding.sample.factors.items()
    return {
        name: factor
        for name, factor in factors
        if not factor.confidential
        and (name in part.coding.counts or len(factor.levels) <= _MOST_LEVELS)
    }


def _predictor(part: Part) -> Array:
    return part.coding.design.times(part.fit.parameters[part.places[part.name]])


def _tenths(values: Array) -> Factor:
    edges = np.quantile(values, np.arange(1, 10) / 10)
    return Factor(edges.searchsorted(values), tuple(str(tenth + 1) for tenth in range(10)))
