"""The covariance between years' estimates, relative to their product: CV^2 is its diagonal."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from otolith.schemas.errors import FitError
from otolith.standardize.design import Array, Codes, Mask
from otolith.standardize.fit import LEFT_OUT, Refittable
from otolith.standardize.lo import lo_correction
from otolith.standardize.means import Means
from otolith.standardize.parts import Part
from otolith.standardize.settings import Standardization

_CHUNK = 8192
_WORTH_A_REFIT = 1e-3
"""A unit is refitted if its share of a year's variance, times its own shift, is above this."""
_REFIT_BUDGET = 2e7
"""About how many records all the refits together may pass over."""


def relative_covariance(means: Means, settings: Standardization) -> Array:
    sample, method = means.sample, settings.variance_method
    clusters = sample.groups((settings.cluster,)) if settings.cluster else None
    if method == "bootstrap":
        return _bootstrap(means, clusters, settings)
    if method == "jackknife":
        return _jackknife(means, clusters)
    if clusters is None:
        return _delta_method(means, settings)
    # The sandwich: each cluster's pull on the estimates, with no allowance for leverage.
    shifts = _Shifts(means, leveraged=False).of_clusters(clusters)
    return shifts.T @ shifts * len(shifts) / (len(shifts) - 1)


def _delta_method(means: Means, settings: Standardization) -> Array:
    """G V G', summed over the parts, where G is the gradient of the log estimates."""
    shares = {}
    for part, gradient in zip(means.parts, means.gradients, strict=True):
        shares[part.name] = gradient @ part.fit.covariance @ gradient.T
        if settings.quasibinomial and part.name == "presence":
            shares[part.name] *= part.fit.statistics.get("pearson_dispersion", 1.0)
    if settings.family == "lo":
        scale = np.sqrt(lo_correction(means)[1] / shares["positive"].diagonal())
        shares["positive"] *= np.outer(scale, scale)
    return np.asarray(sum(shares.values()))


def _refittable(part: Part) -> Refittable:
    assert isinstance(part.fit, Refittable), "the settings keep random intercepts from here"
    return part.fit


def _bootstrap(means: Means, clusters: Codes | None, settings: Standardization) -> Array:
    """Each replicate weights the records or clusters by exponential draws, and refits.

    These weights have the mean and variance of a resample's counts but are never 0, so no
    replicate loses a year or a rare level.
    """
    random = np.random.default_rng(settings.seed)
    units = np.arange(len(means.sample)) if clusters is None else clusters
    replicates = []
    for _ in range(settings.replicates):
        weights = random.standard_exponential(units.max() + 1)[units] + 2 * LEFT_OUT
        replicates.append(means.at([_refittable(p).refit(weights[p.rows]) for p in means.parts]))
    return np.atleast_2d(np.cov(np.array(replicates) / means.estimate, rowvar=False))


class _Shifts:
    """The relative change in every year's estimate when one record is left out."""

    def __init__(self, means: Means, *, leveraged: bool = True) -> None:
        self.means, self.size = means, len(means.sample)
        self.reach = np.zeros(self.size)
        """How far each record's own predictors move."""
        self._terms = []
        for part, gradient in zip(means.parts, means.gradients, strict=True):
            deletions = _refittable(part).deletions()
            self.reach[part.rows] += deletions.own_shift
            places = np.where(part.rows, np.cumsum(part.rows) - 1, -1)
            effects = -deletions.bread @ gradient.T
            fit = part.fit
            for design, place, score in zip(fit.designs, fit.places, deletions.scores, strict=True):
                step = score / (1 - deletions.leverage) if leveraged else score
                self._terms.append((places, design.onto(effects[place]), step))

    def of(self, records: Codes) -> Iterator[tuple[Mask, Array]]:
        """For each predictor: which of the records it has, and their shifts of every year."""
        for places, effects, step in self._terms:
            own = places[records]
            has = own >= 0
            own = own[has]
            moved = effects(own)
            moved *= step[own, None]
            yield has, moved

    def chunks(self, records: Codes, power: int = 1) -> Iterator[tuple[Codes, Array]]:
        """A few thousand of the records at a time, with the sum of their predictors' shifts."""
        for start in range(0, len(records), _CHUNK):
            chunk = records[start : start + _CHUNK]
            total = np.zeros((len(chunk), len(self.means.codes)))
            for has, moved in self.of(chunk):
                total[... if has.all() else has] += moved if power == 1 else moved**power
            yield chunk, total

    def of_clusters(self, clusters: Codes) -> Array:
        totals = np.zeros((clusters.max() + 1, len(self.means.codes)))
        for records, shifts in self.chunks(np.arange(self.size)):
            present, codes = np.unique(clusters[records], return_inverse=True)
            members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
            totals[present] += members @ shifts
        return totals


def _jackknife(means: Means, clusters: Codes | None) -> Array:
    """(n - 1)/n sum_i (d_i - mean d)(d_i - mean d)', where d_i comes of leaving out unit i.

    The update formulae give every d_i. The units for which they are least sure are refitted.
    """
    shifts = _Shifts(means)
    units = np.arange(shifts.size) if clusters is None else clusters
    n = int(units.max()) + 1
    chunks = shifts.chunks
    if clusters is not None:
        by_cluster = shifts.of_clusters(clusters)

        def chunks(records: Codes, power: int = 1) -> Iterator[tuple[Codes, Array]]:
            yield records, by_cluster[records] ** power

    squares, total = np.zeros((len(means.codes),) * 2), np.zeros(len(means.codes))
    for _, chunk in chunks(np.arange(n)):
        squares += chunk.T @ chunk
        total += np.ones(len(chunk)) @ chunk
    reach = shifts.reach if clusters is None else _shares_of_years(means, clusters)
    error = np.zeros(n)
    for far, sizes in chunks(np.flatnonzero(reach > 0.01), power=2):
        error[far] = reach[far] * (sizes / squares.diagonal().clip(1e-300)).max(axis=1, initial=0)
    work = shifts.size + sum(len(part.fit.parameters) ** 3 for part in means.parts) / 1000
    doubtful = np.flatnonzero(error > _WORTH_A_REFIT)
    doubtful = doubtful[np.argsort(-error[doubtful], kind="stable")][: int(_REFIT_BUDGET // work)]
    for some, updates in chunks(doubtful):
        for unit, update in zip(some, updates, strict=True):
            if (exact := _left_out(means, units == unit)) is not None:
                squares += np.outer(exact, exact) - np.outer(update, update)
                total += exact - update
    return (squares - np.outer(total, total) / n) * (n - 1) / n


def _shares_of_years(means: Means, clusters: Codes) -> Array:
    """Each cluster's largest share of any year's positive records: in effect, its leverage."""
    sample = means.sample
    cells = (clusters[sample.positive], sample.year.codes[sample.positive])
    shares = 1 / sample.year.counts(sample.positive)[cells[1]]
    shape = (clusters.max() + 1, len(sample.year.levels))
    return np.asarray(sparse.csr_array((shares, cells), shape).max(axis=1).toarray())


def _left_out(means: Means, members: Mask) -> Array | None:
    """The exact shift; or None if a logit then runs away, as when a level loses its one zero."""
    weights, parameters = np.where(members, LEFT_OUT, 1.0), []
    for part in means.parts:
        fit = _refittable(part)
        try:
            refitted = fit.refit(weights[part.rows]) if members[part.rows].any() else fit.parameters
        except FitError:
            return None
        moves = fit.designs[0].times(refitted - fit.parameters) if part.name == "presence" else 0
        if np.max(np.abs(moves)) > 10:
            return None
        parameters.append(refitted)
    return means.at(parameters) / means.estimate - 1
