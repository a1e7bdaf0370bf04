"""The covariance between years' estimates, relative to their product: CV^2 is its diagonal."""

import numpy as np

from otolith.standardize.design import Array, Codes
from otolith.standardize.fit import LEFT_OUT
from otolith.standardize.jackknife import RecordShifts, jackknife
from otolith.standardize.lo import lo_correction
from otolith.standardize.means import Means
from otolith.standardize.settings import Standardization


def relative_covariance(means: Means, settings: Standardization) -> Array:
    sample, method = means.sample, settings.variance_method
    if method == "jackknife":
        return jackknife(means, settings.cluster)
    clusters = sample.groups((settings.cluster,)) if settings.cluster else None
    if method == "bootstrap":
        return _bootstrap(means, clusters, settings)
    if clusters is None:
        return _delta_method(means, settings)
    # The sandwich: each cluster's pull on the estimates, with no allowance for leverage.
    shifts = RecordShifts(means, leveraged=False).by_cluster(clusters)
    return np.asarray(shifts.T @ shifts * len(shifts) / (len(shifts) - 1))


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


def _bootstrap(means: Means, clusters: Codes | None, settings: Standardization) -> Array:
    """Each replicate weights the records or clusters by gamma draws, and refits.

    Unlike a resample's counts they are never 0, so no replicate loses a year or a rare level.
    With n units, the shape 1 - 2/n gives a mean its unbiased variance, s^2 / n.
    """
    random = np.random.default_rng(settings.seed)
    units = np.arange(len(means.sample)) if clusters is None else clusters
    n, replicates = int(units.max()) + 1, []
    for _ in range(settings.replicates):
        weights = random.standard_gamma(max(1 - 2 / n, 0.5), n)[units] + 2 * LEFT_OUT
        replicates.append(means.at([p.refittable.refit(weights[p.rows]) for p in means.parts]))
    return np.atleast_2d(np.cov(np.array(replicates) / means.estimate, rowvar=False))
