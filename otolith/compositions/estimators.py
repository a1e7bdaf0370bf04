"""One composition as a function of its trips, from which its errors follow.

Every method expands each trip's fish by a factor. The factor of a stratum is its landings over
what was sampled, so the estimator is a sum of ratios, one for each stratum.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
Indices = npt.NDArray[np.int64]
_CELLS_AT_ONCE = 4_000_000


def tally(rows: Indices, columns: Indices, values: Array, shape: tuple[int, int]) -> Array:
    """A table of the sums of `values`."""
    flat = np.bincount(rows * shape[1] + columns, values, minlength=shape[0] * shape[1])
    return flat.reshape(shape).astype(float)


def ratio(above: Array, below: Array) -> Array:
    """above / below, and 0 where there is nothing below."""
    return above / np.where(below == 0, np.inf, below)


class Draw(NamedTuple):
    """Replicates by trips."""

    times: Array
    """How often the trip was drawn."""
    raised: Array
    """The same, rescaled so that each stratum keeps its landings."""


@dataclass(frozen=True)
class Trips:
    """The sampling units of one composition, in the order of their strata."""

    stratum: Indices
    copies: Array
    """1, except where trips are not known and a row stands for several fish that are alike."""
    size: Array
    """What the trip adds to the divisor of its stratum's landings."""

    @cached_property
    def _strata(self) -> list[slice]:
        ends = [0, *(np.flatnonzero(np.diff(self.stratum)) + 1), self.stratum.size]
        return [slice(start, end) for start, end in pairwise(ends)]

    def residuals(self, totals: Array) -> Array:
        """Each trip's totals less what its size predicts. A lone trip is left as it is."""
        residuals = totals.copy()
        for rows in self._strata:
            if self.copies[rows].sum() > 1:
                share = ratio(self.size[rows], self.size[rows].sum())
                residuals[rows] -= np.outer(share, totals[rows].sum(0))
        return residuals

    def standard_error(self, influence: Array) -> Array:
        """var = sum over strata of n / (n - 1) sum (z - mean z)^2; z^2 for a lone trip."""
        variance = np.zeros(influence.shape[1])
        for rows in self._strata:
            copies = self.copies[rows, None]
            z, n = influence[rows] / copies, copies.sum()
            if n > 1:
                z = (z - influence[rows].sum(0) / n) * np.sqrt(n / (n - 1))
            variance += (copies * z**2).sum(0)
        return np.sqrt(variance)

    def draw(self, random: np.random.Generator, replicates: int) -> Draw:
        """Resample each stratum's trips with replacement."""
        times, raised = np.empty((2, replicates, self.stratum.size))
        for rows in self._strata:
            copies, size = self.copies[rows], self.size[rows]
            if (copies == 1).all():
                picks = random.integers(size.size, size=(replicates, size.size))
                picks += size.size * np.arange(replicates)[:, None]
                drawn = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape) * 1.0
            else:
                number = max(round(copies.sum()), 1)
                drawn = random.multinomial(number, copies / copies.sum(), replicates) / copies
            times[:, rows] = drawn
            raised[:, rows] = drawn * ratio(size.sum(), drawn @ size)[:, None]
        return Draw(times, raised)


@dataclass(frozen=True)
class Expanded:
    """P = N / sum N, where N sums the expanded fish of all trips."""

    trips: Trips
    numbers: Array
    """Trips by bins."""

    @cached_property
    def total(self) -> float:
        return float(self.numbers.sum())

    @cached_property
    def proportions(self) -> Array:
        return np.asarray(self.numbers.sum(0) / self.total)

    @property
    def sampled(self) -> float:
        """The units that have fish. One alone shows nothing of the error."""
        return float(self.trips.copies @ self.numbers.any(1))

    def influence(self) -> Array:
        """How much each trip moves each proportion, to first order."""
        residuals = self.trips.residuals(self.numbers)
        return np.asarray((residuals - np.outer(residuals.sum(1), self.proportions)) / self.total)

    def resampled(self, draw: Draw) -> Array:
        numbers = draw.raised @ self.numbers
        return ratio(numbers, numbers.sum(1, keepdims=True))


@dataclass(frozen=True)
class Keyed:
    """theta = P q / sum(P q): lengths P, through the shares q of each age in each length bin."""

    lengths: Expanded
    trip: Indices
    length: Indices
    age: Indices
    fish: Array
    """With the three before it, the aged fish."""
    borrowed: Array
    """Lengths by ages: q for a bin with no aged fish. A row of zeros leaves the bin out."""

    @property
    def trips(self) -> Trips:
        return self.lengths.trips

    @cached_property
    def counts(self) -> Array:
        bins, ages = self.borrowed.shape
        return tally(self.length, self.age, self.fish, (bins, ages))

    @cached_property
    def proportions(self) -> Array:
        return self._ages(self.lengths.proportions, self.counts)

    @cached_property
    def key(self) -> Array:
        return self._key(self.counts)

    @property
    def sampled(self) -> float:
        return min(self.lengths.sampled, float(self.trips.copies[np.unique(self.trip)].sum()))

    def influence(self) -> Array:
        """A trip acts through the lengths, and through its aged fish."""
        p, q, units = self.lengths.proportions, self.key, self.trips.stratum.size
        through_lengths = self.lengths.influence() @ (q - np.outer(q.sum(1), self.proportions))
        weights = self.fish * ratio(p, self.counts.sum(1))[self.length]
        observed = tally(self.trip, self.age, weights, (units, q.shape[1]))
        expected = tally(self.trip, self.length, weights, (units, q.shape[0])) @ q
        return np.asarray((through_lengths + observed - expected) / (p @ q.sum(1)))

    def independent_error(self, measured: Array) -> Array:
        """For independent fish, with m aged in a bin and N measured in the bins of the key:

        var = sum P^2 q (1 - q) / (m - 1) + sum P (q - theta)^2 / N.
        """
        q, aged = self.key, self.counts.sum(1)
        measured = measured * q.sum(1)
        p = measured / measured.sum()
        within = ratio(p**2, (aged - 1).clip(0)) @ (q * (1 - q))
        between = p @ (q - self.proportions) ** 2 / measured.sum()
        return np.asarray(np.sqrt(within + between))

    def resampled(self, draw: Draw) -> Array:
        from scipy.sparse import csr_array

        cells = (self.length * self.borrowed.shape[1] + self.age, self.trip)
        aged = csr_array((self.fish, cells), (self.borrowed.size, self.trips.stratum.size))
        counts = (aged @ draw.times.T).T.reshape(-1, *self.borrowed.shape)
        return self._ages(self.lengths.resampled(draw), counts)

    def _key(self, counts: Array) -> Array:
        aged = counts.sum(-1, keepdims=True)
        return np.where(aged > 0, ratio(counts, aged), self.borrowed)

    def _ages(self, lengths: Array, counts: Array) -> Array:
        ages = (lengths[..., None, :] @ self._key(counts))[..., 0, :]
        return ratio(ages, ages.sum(-1, keepdims=True))


def bootstrap_size(
    estimator: Expanded | Keyed, random: np.random.Generator, replicates: int
) -> float | None:
    """The harmonic mean over replicates of sum p (1 - p) / sum (p - P)^2.

    None if resampling moves nothing, as when each stratum has one trip.
    """
    cells = estimator.borrowed.size if isinstance(estimator, Keyed) else 0
    at_once = max(_CELLS_AT_ONCE // max(estimator.trips.stratum.size, cells), 1)
    inverses = []
    for done in range(0, replicates, at_once):
        p = estimator.resampled(estimator.trips.draw(random, min(at_once, replicates - done)))
        spread, error = (p * (1 - p)).sum(1), ((p - estimator.proportions) ** 2).sum(1)
        inverses.append(error[spread > 1e-12] / spread[spread > 1e-12])
    inverse = np.concatenate(inverses)
    return float(1 / inverse.mean()) if inverse.sum() > 1e-18 else None
