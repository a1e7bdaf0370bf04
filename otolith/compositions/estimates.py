"""Proportions, standard errors and bootstrap sample sizes for each composition of a design."""

import zlib
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from otolith.compositions.design import Design, numbered
from otolith.compositions.estimators import Array, Expanded, Keyed, Trips, bootstrap_size, tally
from otolith.compositions.keys import combined_key, nearest_rows, shares
from otolith.compositions.plan import Plan
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing

_COLUMNS = ("_unit", "_length", "_age", "_sex", "_expansion", "_measured", "frequency")


@dataclass(frozen=True)
class Estimate:
    labels: dict[str, Any]
    """The values of the columns that tell it from the others."""
    group: int
    proportion: Array
    """By bin; for joint sexes, the females' bins and then the males'."""
    se: Array
    nominal: Array
    expanded: float
    """How many fish the sample stands for."""
    n_bootstrap: float | None = None
    share_aged: float | None = None
    """For a key: the share of the length composition that is in bins with aged fish."""


@dataclass(frozen=True)
class _Sample:
    labels: dict[str, Any]
    group: int
    estimator: Expanded | Keyed
    fish: Array
    """Unweighted counts: by bin, or for a key by length bin."""

    @property
    def name(self) -> str:
        return " ".join(str(value) for value in self.labels.values()) or "the sample"

    @property
    def sexes(self) -> int:
        return 2 if self.labels.get("sex") == "joint" else 1


def estimate(design: Design, plan: Plan, ledger: Ledger) -> list[Estimate]:
    samples = _samples(design, plan)
    if not plan.keyed:
        return [_estimate(sample, plan, independent=False) for sample in samples]
    if plan.method == "combined-key":
        return _combined(samples, ledger)
    aged = [sample for sample in samples if _keyed(sample).fish.size]
    if unaged := [sample.name for sample in samples if not _keyed(sample).fish.size]:
        message = f"There are lengths but no ages, so no composition, in {listing(unaged)}."
        ledger.assume("no ages", message)
    independent = "_trip" not in design.fish and plan.weighting == "nominal"
    estimates = [_estimate(s, plan, independent=independent) for s in _filled(aged, plan)]
    _report_unaged(aged, estimates, plan, ledger)
    return [each for each in estimates if each.proportion.any()]


def _samples(design: Design, plan: Plan) -> list[_Sample]:
    units = design.units.partition_by("_group", as_dict=True)
    fish, examples = numbered(design.fish, ["_group", *plan.domains], "_sample")
    number = fish["_sample"].to_numpy()
    # The narrowest type sorts quickest.
    order = number.astype(np.min_scalar_type(examples.height)).argsort(kind="stable")
    ends = np.bincount(number).cumsum()
    columns = {name: np.split(fish[name].to_numpy()[order], ends) for name in _COLUMNS}
    samples = []
    for index, example in enumerate(examples.iter_rows(named=True)):
        labels = {name: example[name] for name in plan.labels}
        own = {name: parts[index] for name, parts in columns.items()}
        samples.append(_sample(labels, example["_group"], own, units[example["_group"],], plan))
    return [sample for sample in samples if sample is not None]


def _sample(
    labels: dict[str, Any], group: int, fish: dict[str, Any], units: pl.DataFrame, plan: Plan
) -> _Sample | None:
    sexes = 2 if labels.get("sex") == "joint" else 1
    lengths, ages = len(plan.edges), plan.ages[1] - plan.ages[0] + 1 if plan.ages else 0
    length, age = fish["_length"] + fish["_sex"] * lengths, fish["_age"] + fish["_sex"] * ages
    by_length = plan.of == "length" or plan.keyed
    position, size = (length, lengths * sexes) if by_length else (age, ages * sexes)
    position = position.astype(np.int64)
    unit = np.searchsorted(units["_unit"].to_numpy(), fish["_unit"])
    measured = fish["frequency"] * fish["_measured"]
    numbers = tally(unit, position, measured * fish["_expansion"], (units.height, size))
    numbers *= units["_factor"].to_numpy()[:, None]
    if not numbers.any():
        return None
    trips = Trips(*(units[name].to_numpy() for name in ("_stratum", "_copies", "_size")))
    estimator: Expanded | Keyed = (expanded := Expanded(trips, numbers))
    if plan.keyed:
        aged = ~np.isnan(age)
        cells = (unit[aged], position[aged], age[aged].astype(np.int64), fish["frequency"][aged])
        estimator = Keyed(expanded, *cells, np.zeros((size, ages * sexes)))
    counts = np.bincount(position, measured, minlength=size).astype(float)
    return _Sample(labels, group, estimator, counts)


def _keyed(sample: _Sample) -> Keyed:
    assert isinstance(sample.estimator, Keyed)
    return sample.estimator


def _series(samples: list[_Sample]) -> list[list[_Sample]]:
    """Those that differ only in their year."""
    series = defaultdict(list)
    for sample in samples:
        series[tuple(v for name, v in sample.labels.items() if name != "year")].append(sample)
    return list(series.values())


def _filled(samples: list[_Sample], plan: Plan) -> list[_Sample]:
    """Give each key its rows for the length bins in which no fish was aged."""
    rule, rows = plan.recipe.unaged_lengths, {}
    if rule == "rescale":
        return samples
    for series in _series(samples):
        all_years = shares(np.sum([_keyed(sample).counts for sample in series], axis=0))
        for sample in series:
            own = _keyed(sample).counts
            rows[id(sample)] = nearest_rows(own, sample.sexes) if rule == "nearest" else all_years
    return [replace(s, estimator=replace(_keyed(s), borrowed=rows[id(s)])) for s in samples]


def _estimate(sample: _Sample, plan: Plan, *, independent: bool) -> Estimate:
    estimator, recipe = sample.estimator, plan.recipe
    proportion, size = estimator.proportions, None
    if not proportion.any() or estimator.sampled < 2:
        se = np.full(proportion.size, np.nan)
    elif independent:
        se = _keyed(sample).independent_error(sample.fish)
    else:
        se = estimator.trips.standard_error(estimator.influence())
    if recipe.sample_size == "bootstrap" and proportion.any():
        # Seeded by its own labels, so that adding a year leaves the others as they were.
        random = np.random.default_rng([recipe.seed, zlib.crc32(sample.name.encode())])
        size = bootstrap_size(estimator, random, recipe.replicates)
    if isinstance(estimator, Expanded):
        nominal, total, share = shares(sample.fish), estimator.total, None
    else:
        nominal, total = shares(estimator.counts.sum(0)), estimator.lengths.total
        share = _share_aged(estimator)
    return Estimate(sample.labels, sample.group, proportion, se, nominal, total, size, share)


def _share_aged(keyed: Keyed) -> float:
    return float(keyed.lengths.proportions[keyed.counts.any(1)].sum())


def _report_unaged(
    samples: list[_Sample], estimates: list[Estimate], plan: Plan, ledger: Ledger
) -> None:
    unaged = [(1 - (e.share_aged or 0), s.name) for s, e in zip(samples, estimates, strict=True)]
    if not (affected := sorted((pair for pair in unaged if pair[0] > 1e-9), reverse=True)):
        return
    takes = {
        "rescale": "the ages of the other fish",
        "nearest": "the ages of the nearest bin that has some",
        "all_years": "the ages of that bin in all years, or else of the other fish",
    }
    message = (
        f"Fish in length bins with no aged fish take {takes[plan.recipe.unaged_lengths]}. Their "
        f"share: {listing((f'{share:.1%} in {name}' for share, name in affected), most=6)}."
    )
    if "unaged_lengths" in plan.recipe.model_fields_set or affected[0][0] < 0.1:
        ledger.assume("unaged lengths", message)
    else:
        ledger.warn("unaged lengths", f"{message} State a rule with unaged_lengths.")


def _combined(samples: list[_Sample], ledger: Ledger) -> list[Estimate]:
    estimates = []
    for series in _series(samples):
        keys = [_keyed(sample) for sample in series]
        aged = np.array([key.counts for key in keys])
        if not aged.any():
            raise DataError(f"no fish is aged in {series[0].name} or any other year of its series.")
        lengths = np.array([key.lengths.proportions for key in keys])
        measured = lengths * np.array([[sample.fish.sum()] for sample in series])
        known = aged.any(axis=(0, 2))
        if (lost := lengths[:, ~known].sum(1).max()) > 0:
            message = f"Up to {lost:.1%} of a year's fish are in length bins that no year aged"
            ledger.assume("unaged lengths", f"{message}, and take the ages of the other fish.")
        for sample, key, ages in zip(series, keys, combined_key(aged, measured), strict=True):
            unknown = np.full(ages.size, np.nan)
            nominal = shares(key.counts.sum(0)) if key.fish.size else unknown
            found = Estimate(sample.labels, sample.group, ages, unknown, nominal, key.lengths.total)
            estimates += [replace(found, share_aged=_share_aged(key))] if ages.any() else []
    if unaged := [sample.name for sample in samples if not _keyed(sample).fish.size]:
        ledger.assume(
            "lengths only",
            f"The ages of {listing(unaged)} rest on lengths, and on other years' length at age. "
            "Their sample sizes count measured fish.",
        )
    return estimates
