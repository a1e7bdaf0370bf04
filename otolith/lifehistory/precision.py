"""How well readers agree: percent error, CV, and tests of symmetry."""

from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from otolith.lifehistory.fitting import Array
from otolith.schemas.errors import DataError

_TESTS = ("mcnemar", "evans_hoenig", "bowker")


def precision(readings: pl.DataFrame) -> pl.DataFrame:
    """A row for each pair of readers who share fish, and one for all the readings together."""
    ages = readings.cast(pl.Float64).to_numpy()
    ages = ages[(~np.isnan(ages)).sum(1) > 1]
    if not ages.size:
        raise DataError("no fish was read twice. Give a column for each reader, and a row a fish.")
    rows = []
    for (i, first), (j, second) in combinations(enumerate(readings.columns), 2):
        pair = ages[:, [i, j]]
        if (pair := pair[~np.isnan(pair).any(1)]).size:
            rows.append({"reader": first, "other": second} | _agreement(pair) | _symmetry(pair))
    rows.append({"reader": "all", "other": None} | _agreement(ages))
    return pl.DataFrame(rows, infer_schema_length=None)


def pairs(readings: pl.DataFrame) -> pl.DataFrame:
    """For each pair of readers, how many fish got each pair of ages."""
    return pl.concat(
        readings.select(reader=pl.lit(first), other=pl.lit(second), age=first, other_age=second)
        .drop_nulls()
        .group_by("reader", "other", "age", "other_age")
        .agg(n_fish=pl.len().cast(pl.Int64))
        .sort("age", "other_age")
        for first, second in combinations(readings.columns, 2)
    )


def _agreement(ages: Array) -> dict[str, Any]:
    mean = np.nanmean(ages, axis=1)
    divisor = np.where(mean > 0, mean, 1)  # a fish that all read as 0 has no error
    return {
        "n_fish": len(ages),
        "percent_agreement": 100 * np.mean(np.nanmin(ages, axis=1) == np.nanmax(ages, axis=1)),
        "ape": 100 * np.mean(np.nanmean(np.abs(ages - mean[:, None]), axis=1) / divisor),
        "cv": 100 * np.mean(np.nanstd(ages, axis=1, ddof=1) / divisor),
    }


def _symmetry(pair: Array) -> dict[str, Any]:
    """Each sums (above - below)^2 / (above + below) over its groups of disagreements."""
    from scipy.special import chdtrc

    pair = pair[pair[:, 0] != pair[:, 1]]
    gap = pair[:, 1] - pair[:, 0]
    groupings = (np.zeros((len(pair), 1)), np.abs(gap)[:, None], np.sort(pair, axis=1))
    found: dict[str, Any] = {}
    for test, keys in zip(_TESTS, groupings, strict=True):
        group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        terms = np.bincount(group, np.sign(gap)) ** 2 / np.bincount(group)
        found[f"{test}_chisq"], found[f"{test}_df"] = float(terms.sum()), terms.size
        found[f"{test}_p"] = float(chdtrc(terms.size, terms.sum())) if terms.size else None
    return found
