"""The jackknife, by update formulae, with a refit wherever they are in doubt.

A shift is the relative change in each year's estimate when one record or cluster is left out.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from otolith.schemas.errors import FitError
from otolith.standardize.design import Array, Codes, Design, Mask
from otolith.standardize.fit import LEFT_OUT
from otolith.standardize.means import Means
from otolith.standardize.parts import Part

_CHUNK = 16_384
_SURE = 0.01
"""The formulae are never doubted for a unit whose reach is below this."""
_WORTH_A_REFIT = 1e-3
"""A unit is refitted if its reach times its share of some year's variance is above this."""
_REFIT_BUDGET = 2e7
"""About how many records all the refits together may pass over."""


class _Pull(NamedTuple):
    """Through one linear predictor, record i shifts the years by step_i x_i' effects."""

    rows: Mask
    design: Design
    step: Array
    effects: Array


class RecordShifts:
    def __init__(self, means: Means, *, leveraged: bool = True) -> None:
        self.means, self.units = means, np.arange(len(means.sample))
        self.reach = np.zeros(len(self.units))
        """How far each record's own predictors move, which is the formulae's relative error."""
        self._pulls = []
        for part, gradient in zip(means.parts, means.gradients, strict=True):
            fit, deletions = part.fit, part.refittable.deletions()
            self.reach[part.rows] += deletions.own_shift
            effects = -deletions.bread @ gradient.T
            for design, place, score in zip(fit.designs, fit.places, deletions.scores, strict=True):
                step = score / (1 - deletions.leverage) if leveraged else score
                self._pulls.append(_Pull(part.rows, design, step, effects[place]))

    def sums(self) -> tuple[Array, Array]:
        """Of all the shifts, and of their outer products. No single shift is needed for these."""
        total = sum(pull.design.totals(pull.step) @ pull.effects for pull in self._pulls)
        squares = np.zeros((len(self.means.codes),) * 2)
        for a, b in combinations_with_replacement(self._pulls, 2):
            if a is b:
                squares += a.effects.T @ a.design.gram(a.step**2) @ a.effects
                continue
            in_a, in_b = b.rows[a.rows], a.rows[b.rows]
            cross = a.design.rows(in_a).cross(b.design.rows(in_b), a.step[in_a] * b.step[in_b])
            product = a.effects.T @ cross @ b.effects
            squares += product + product.T
        return np.asarray(total), squares

    def of(self, records: Codes, power: int = 1) -> Iterator[tuple[Codes, Array]]:
        """Some records at a time, and the sum of their pulls, each raised to a power."""
        if not len(records):
            return
        pulls = [(p, np.cumsum(p.rows) - 1, p.design.onto(p.effects)) for p in self._pulls]
        for start in range(0, len(records), _CHUNK):
            chunk = records[start : start + _CHUNK]
            total = np.zeros((len(chunk), len(self.means.codes)))
            for pull, places, effects_of in pulls:
                has = pull.rows[chunk]
                own = places[chunk[has]]
                total[has] += (effects_of(own) * pull.step[own, None]) ** power
            yield chunk, total

    def by_cluster(self, clusters: Codes) -> Array:
        """The sum of each cluster's shifts."""
        sums = np.zeros((clusters.max() + 1, len(self.means.codes)))
        for chunk, shifts in self.of(self.units):
            present, codes = np.unique(clusters[chunk], return_inverse=True)
            members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
            sums[present] += members @ shifts
        return sums


class ClusterShifts:
    """A cluster's shift is about the sum of its records', and more if it is much of a year."""

    def __init__(self, records: RecordShifts, cluster: str) -> None:
        means, sample = records.means, records.means.sample
        self.units = clusters = sample.groups((cluster,))
        self.shifts = records.by_cluster(clusters)
        self.reach = np.zeros(len(self.shifts))
        """In effect, its leverage: its largest share of any level's records, in any part."""
        np.maximum.at(self.reach, clusters, records.reach)
        for part in means.parts:
            for name in part.coding.counts.keys() - {cluster}:
                own, level, held = _holdings(clusters, part, name)
                np.maximum.at(self.reach, own, held / part.coding.counts[name][level])
        # Each record's shift allows for its own leverage, but not for that of its fellows.
        own, year, held = _holdings(clusters, means.parts[-1], "year")
        n = means.parts[-1].coding.counts["year"]
        growth = np.ones((len(self.reach), len(n)))
        growth[own, year] = (n[year] - 1) / np.maximum(n[year] - held, 1)
        self.shifts *= growth[:, means.codes]

    def sums(self) -> tuple[Array, Array]:
        return self.shifts.sum(axis=0), self.shifts.T @ self.shifts

    def of(self, clusters: Codes, power: int = 1) -> Iterator[tuple[Codes, Array]]:
        if len(clusters):
            yield clusters, self.shifts[clusters] ** power


def _holdings(clusters: Codes, part: Part, factor: str) -> tuple[Codes, Codes, Array]:
    """Each pair of a cluster and a level that a part has, and the number of its records."""
    levels = part.coding.sample.factors[factor].codes
    held = sparse.csr_array((np.ones(len(levels)), (clusters[part.rows], levels))).tocoo()
    return held.row, held.col, held.data


def jackknife(means: Means, cluster: str | None) -> Array:
    """(n - 1)/n sum_i (d_i - mean d)(d_i - mean d)', where d_i is the shift of unit i."""
    records = RecordShifts(means)
    shifts = ClusterShifts(records, cluster) if cluster else records
    n, (total, squares) = len(shifts.reach), shifts.sums()
    doubt = np.zeros(n)
    for units, sizes in shifts.of(np.flatnonzero(shifts.reach > _SURE), power=2):
        doubt[units] = shifts.reach[units] * (sizes / squares.diagonal().clip(1e-300)).max(axis=1)
    work = len(means.sample) + sum(len(part.fit.parameters) ** 3 for part in means.parts) / 1000
    doubtful = np.flatnonzero(doubt > _WORTH_A_REFIT)
    doubtful = doubtful[np.argsort(-doubt[doubtful], kind="stable")][: int(_REFIT_BUDGET // work)]
    for units, updates in shifts.of(doubtful):
        for unit, update in zip(units, updates, strict=True):
            if (exact := _refitted(means, shifts.units == unit)) is not None:
                squares += np.outer(exact, exact) - np.outer(update, update)
                total += exact - update
    return (squares - np.outer(total, total) / n) * (n - 1) / n


def _refitted(means: Means, left_out: Mask) -> Array | None:
    """The exact shift; or None if a logit then runs away, as when a level loses its one zero."""
    weights, parameters = np.where(left_out, LEFT_OUT, 1.0), []
    for part in means.parts:
        fit = part.refittable
        try:
            own = fit.refit(weights[part.rows]) if left_out[part.rows].any() else fit.parameters
        except FitError:
            return None
        moves = fit.designs[0].times(own - fit.parameters) if part.name == "presence" else 0
        if np.max(np.abs(moves)) > 10:
            return None
        parameters.append(own)
    return means.at(parameters) / means.estimate - 1
