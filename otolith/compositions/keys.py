"""Age-length keys beyond a year's own: rows for unaged length bins, and the combined key."""

import numpy as np

from otolith.compositions.estimators import Array, ratio
from otolith.schemas.errors import FitError

_TOLERANCE = 1e-11
_MOST_STEPS = 500_000


def nearest_rows(counts: Array, sexes: int) -> Array:
    """For each length bin, the shares at age in the nearest other aged bins of its sex."""
    aged = counts.sum(1)
    sex, position = np.divmod(np.arange(aged.size), aged.size // sexes)
    distance = np.abs(position[:, None] - position).astype(float)
    distance[(distance == 0) | (sex[:, None] != sex) | (aged == 0)] = np.inf
    nearest = np.isfinite(distance) & (distance == distance.min(1, keepdims=True))
    return shares(nearest @ counts)


def shares(counts: Array) -> Array:
    """Each row over its sum."""
    return ratio(counts, counts.sum(-1, keepdims=True))


def combined_key(aged: Array, measured: Array) -> Array:
    """Proportions by year and age, if length at age Q is the same in all years.

    `aged` is counts m by year, length and age, and `measured` is all fish by year and length.
    With u unaged fish, EM maximises sum m log(Q theta) + sum u log(sum over ages of Q theta).
    """
    # Weighting may leave a bin with fewer fish than were aged in it.
    aged = aged * ratio(measured, aged.sum(2)).clip(max=1)[..., None]
    unaged = (measured - aged.sum(2)).clip(0)
    by_year, by_length = aged.sum(1), aged.sum(0)
    theta = shares(np.ones_like(by_year) * (by_length.sum(0) > 0))
    q = shares(by_length.T).T
    for _ in range(_MOST_STEPS):
        excess = ratio(unaged, theta @ q.T)
        before = theta
        theta, q = (
            shares(by_year + theta * (excess @ q)),
            shares((by_length + q * (excess.T @ theta)).T).T,
        )
        if np.abs(theta - before).max() < _TOLERANCE:
            return theta
    raise FitError(
        "The combined key did not converge, since the lengths say too little about the ages. "
        'Use wider length bins, a lower plus group, or the method "key".'
    )
