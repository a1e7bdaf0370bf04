"""Lo's and Pennington's estimators, which unbias a lognormal mean with Finney's series."""

import numpy as np

from otolith.schemas.errors import FitError
from otolith.schemas.wording import spans
from otolith.standardize.design import Array
from otolith.standardize.means import Means


def finney(x: Array, df: Array | int) -> Array:
    """G(x) = 1 + x d/(d+1) + ..., where term j is term j-1 times x d^2 / ((d+1)(d+2j-2) j)."""
    total, term = np.ones_like(x), np.ones_like(x)
    for j in range(1, 500):
        term = term * x * df**2 / ((df + 1) * (df + 2 * j - 2) * j)
        total += term
        if (np.abs(term) <= 1e-17 * np.abs(total)).all():
            break
    return total


def lo_correction(means: Means) -> tuple[Array, Array]:
    """What turns each delta-lognormal estimate into Lo's, and the squared CV of its positives.

    With v the variance of the year's mean logarithm, A = G((d+1)/2d (s2 - v)) takes the place
    of exp(s2/2), and the squared CV is 1 - G((d+1)/d (s2 - 2v)) / A^2.
    """
    fit, gradient = means.parts[-1].fit, means.gradients[-1]
    s2, df = fit.parameters[-1], fit.designs[0].height - fit.designs[0].width
    v = np.einsum("tj,tj->t", gradient @ fit.covariance, gradient)
    a = finney((df + 1) / (2 * df) * (s2 - v), df)
    cv_squared = 1 - finney((df + 1) / df * (s2 - 2 * v), df) / a**2
    if (failed := (a <= 0) | (cv_squared <= 0)).any():
        raise FitError(
            f"Lo's correction fails in {spans(means.sample.years[means.codes[failed]].tolist())}, "
            "where the mean is too uncertain. Raise min_positives, or use delta-lognormal."
        )
    return a / np.exp(s2 / 2), cv_squared


def pennington(n: Array, m: Array, mean_log: Array, variance: Array) -> tuple[Array, Array]:
    """The mean of n records and its variance, from the logarithms of the m that are positive."""
    df, share = np.maximum(m - 1, 1), m / n
    g = finney(variance / 2, df)
    h = (m - 1) / np.maximum(n - 1, 1) * finney((m - 2) / df * variance, df)
    return share * np.exp(mean_log) * g, share * np.exp(2 * mean_log) * (share * g**2 - h)
