"""Random draws and labels that every kind of record needs."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import polars as pl

from otolith.examples.simulator.stock import YEARS, Floats, Integers


def scaled(count: npt.ArrayLike, size: float, least: int = 1) -> Integers:
    return np.maximum(np.rint(np.multiply(count, size)), least).astype(np.int64)


def cells(counts: Integers) -> tuple[Integers, ...]:
    """The position on each axis of every record, given how many records each cell has."""
    return np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape)


def pick(weights: Floats, row: Integers, quantile: Floats) -> Integers:
    """For each record, the column at its quantile of its row of `weights`."""
    cumulative = weights.cumsum(axis=1)
    ladder = cumulative / cumulative[:, -1:] + np.arange(len(weights))[:, None]
    found = np.searchsorted(ladder.ravel(), row + quantile.clip(1e-9, 1 - 1e-9))
    return np.asarray(found - row * weights.shape[1])


def noise(rng: np.random.Generator, sd: float, count: int) -> Floats:
    """Lognormal multipliers with a mean of 1."""
    return rng.lognormal(-(sd**2) / 2, sd, count)


def dates(rng: np.random.Generator, year: Integers, month: Integers) -> pl.Series:
    """A day in each month. Years and months count from 0."""
    first = ((YEARS[year] - 1970) * 12 + month).astype("datetime64[M]").astype("datetime64[D]")
    return pl.Series(first + rng.integers(0, 28, year.size))


def named(names: Sequence[str], position: Integers) -> pl.Series:
    return pl.Series(names).gather(position)


def labels(prefix: str, number: Integers, digits: int) -> pl.Series:
    return prefix + pl.Series(number).cast(pl.String).str.zfill(digits)
