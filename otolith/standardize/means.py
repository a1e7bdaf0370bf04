"""From coefficients to each year's mean catch rate.

A year's estimate is a weighted mean, over some reference records, of the product of the parts'
predictions. With equal weights there is one such record a year, whose row of the design is the
mean of each factor's rows, so no grid of all their combinations is ever made.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from otolith.schemas.errors import DataError
from otolith.schemas.wording import quoted
from otolith.standardize.design import Array, Codes, Design
from otolith.standardize.parts import Part
from otolith.standardize.sample import Sample
from otolith.standardize.settings import AreaWeights, Standardization, plain

_MOST_ROWS = 500_000
_CERTAIN = 700.0
"""A logit at which presence is exactly 1."""


@dataclass(frozen=True)
class _Grid:
    """Reference records for some years."""

    years: Design
    """Marks the year of each."""
    weights: Array
    designs: list[dict[str, Design]]
    """For each part, the design of each linear predictor."""
    certain: Array
    """What to add to the logit of presence."""


class Means:
    """The estimates as a function of the parts' parameters."""

    def __init__(self, sample: Sample, parts: list[Part], settings: Standardization) -> None:
        self.sample, self.parts, self._settings = sample, parts, settings
        estimable = sample.year.counts() > 0
        for part in parts:
            estimable &= part.certain.get("year", 0) >= 0
        self.codes: Codes = np.flatnonzero(estimable)
        """Of the years that have an estimate."""
        self._profiles, self._weights, self._varying = self._reference_records()
        small = len(self.codes) * len(self._weights) <= _MOST_ROWS
        self._kept = list(self._grids()) if small else None

    @cached_property
    def estimate(self) -> Array:
        return self.at([part.fit.parameters for part in self.parts])

    def at(self, parameters: list[Array]) -> Array:
        """The estimates that other parameters would give."""
        grids = self._kept or self._grids()
        return np.asarray(sum(g.years.totals(self._predicted(g, parameters)[0]) for g in grids))

    @cached_property
    def gradients(self) -> list[Array]:
        """For each part, d ln(estimate) / d(parameter): years by parameters."""
        parameters = [part.fit.parameters for part in self.parts]
        totals = [np.zeros((len(self.codes), len(each))) for each in parameters]
        for grid in self._kept or self._grids():
            rate, slopes = self._predicted(grid, parameters)
            for part, total, designs in zip(self.parts, totals, grid.designs, strict=True):
                for name, design in designs.items():
                    total[:, part.places[name]] += grid.years.cross(design, rate * slopes[name])
                if part.fit.is_lognormal:
                    total[:, -1] += grid.years.totals(rate) / 2
        return [total / self.estimate[:, None] for total in totals]

    def _predicted(
        self, grid: _Grid, parameters: list[Array]
    ) -> tuple[Array, dict[str, Array | float]]:
        """Each reference record's weighted catch rate, and its log's slope in each predictor."""
        rate, slopes = grid.weights, dict[str, Array | float]()
        for part, values, designs in zip(self.parts, parameters, grid.designs, strict=True):
            for name, design in designs.items():
                eta = design.times(values[part.places[name]])
                if name == "presence":
                    share = special.expit(eta + grid.certain)
                    rate, slopes[name] = rate * share, 1 - share
                elif name == "zero":
                    share = special.expit(-eta)
                    rate, slopes[name] = rate * share, share - 1
                else:
                    half_variance = values[-1] / 2 if part.fit.is_lognormal else 0
                    rate, slopes[name] = rate * np.exp(eta + half_variance), 1.0
        return rate, slopes

    def _reference_records(self) -> tuple[Sample, Array, Iterable[str]]:
        """Those of any one year, their weights, and the factors in which they differ."""
        sample, areas = self.sample, self._settings.area_weights
        if self._settings.weighting == "observed":
            codings = [coding for part in self.parts for coding in part.codings.values()]
            used = sorted({name for c in codings for term in c.terms for name in term} - {"year"})
            if any(name in sample.covariates for name in used):
                return sample, np.full(len(sample), 1 / len(sample)), sample.factors
            _, first, _, counts = np.unique_all(sample.groups(tuple(used)))
            return sample.take(first), counts / len(sample), sample.factors
        first, weights = _by_area(sample, areas) if areas else (np.zeros(1, np.intp), np.ones(1))
        varying = ["year", areas.factor] if areas else ["year"]
        return _at_means(sample.take(first), sample), weights, varying

    def _grids(self) -> Iterator[_Grid]:
        each = len(self._weights)
        batch = max(_MOST_ROWS // each, 1)
        for start in range(0, len(self.codes), batch):
            places = np.arange(len(self.codes))[start : start + batch]
            records = self._profiles.take(np.tile(np.arange(each), len(places)))
            records.factors["year"] = replace(records.year, codes=self.codes[places].repeat(each))
            yield _Grid(
                Design.indicators(places.repeat(each), len(self.codes)),
                np.tile(self._weights, len(places)),
                [self._designs(part, records) for part in self.parts],
                self._certain(records),
            )

    def _designs(self, part: Part, records: Sample) -> dict[str, Design]:
        by_positives = (
            part.name == "positive" and self._settings.weighting == "positive-frequencies"
        )
        if by_positives:
            records = _at_means(records, part.coding.sample)
        designs = {}
        for name, coding in part.codings.items():
            weights = {
                factor: counts if by_positives else (counts > 0) * 1.0
                for factor, counts in coding.counts.items()
                if factor not in self._varying
            }
            designs[name] = coding.design_of(records, {f: w / w.sum() for f, w in weights.items()})
        return designs

    def _certain(self, records: Sample) -> Array:
        """A level with no zeros outweighs one that was left with only zeros."""
        signs = [
            signs[records.factors[name].codes]
            for part in self.parts
            for name, signs in part.certain.items()
            if name in self._varying
        ]
        ones, zeros = (np.any([each == sign for each in signs], axis=0) for sign in (1, -1))
        return np.where(ones, _CERTAIN, np.where(zeros, -_CERTAIN, 0))


def _at_means(records: Sample, of: Sample) -> Sample:
    covariates = {
        name: replace(covariate, values=np.full(len(records), covariate.values.mean()))
        for name, covariate in of.covariates.items()
    }
    return replace(records, covariates=covariates)


def _by_area(sample: Sample, areas: AreaWeights) -> tuple[Codes, Array]:
    """A record from each area, and the area's share of the whole."""
    factor = sample.factors[areas.factor]
    codes, first = np.unique(factor.codes, return_index=True)
    levels = [plain(factor.levels[code]) for code in codes]
    given = {plain(level): weight for level, weight in areas.weights.items()}
    if unweighted := [level for level in levels if level not in given]:
        raise DataError(f"area_weights has no weight for {quoted(unweighted)}. Add it, even as 0.")
    unsampled = [level for level, weight in given.items() if weight and level not in levels]
    if unsampled:
        raise DataError(
            f"area_weights gives weight to {quoted(unsampled)}, where the model has no records. "
            "Give weight to the areas that have some, and no others."
        )
    weights = np.array([given[level] for level in levels])
    return first, weights / weights.sum()
