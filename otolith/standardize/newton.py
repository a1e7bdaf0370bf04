"""A damped Newton search, for the likelihoods that IRLS cannot maximize."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from otolith.schemas.errors import FitError
from otolith.standardize.design import Array, Mask

_MOST_STEPS = 200
_LONGEST_STEP = 3.0


def maximize(
    value: Callable[[Array], float],
    derivatives: Callable[[Array], tuple[Array, Array]],
    reach: Callable[[Array], float],
    start: Array,
    bounds: list[tuple[float, float]],
    tolerance: float = 1e-8,
) -> tuple[Array, Array, Mask]:
    """The best parameters, the information there, and which of them are not on a bound.

    `derivatives` gives the gradient and the information. `reach` says how far a step moves any
    linear predictor. `bounds` are of the last parameters.
    """
    lower, upper = np.array([(-np.inf, np.inf)] * (len(start) - len(bounds)) + bounds).T
    x = np.clip(start, lower, upper)
    with np.errstate(all="ignore"):
        best = value(x)
        for _ in range(_MOST_STEPS):
            gradient, information = derivatives(x)
            if not np.isfinite(information).all():
                break
            free = ~((x <= lower) & (gradient < 0) | (x >= upper) & (gradient > 0))
            step = np.zeros_like(x)
            step[free] = _uphill(information[np.ix_(free, free)], gradient[free])
            gain = gradient @ step
            if gain < tolerance:
                return (
                    np.clip(x + step * (reach(step) < 1e-2), lower, upper),
                    information,
                    free,
                )
            step *= min(1, _LONGEST_STEP / reach(step))
            for _ in range(30):
                if (tried := value(np.clip(x + step, lower, upper))) > best:
                    x, best = np.clip(x + step, lower, upper), tried
                    break
                step /= 2
            else:
                if gain < 1e-4:  # what is left to gain is lost in rounding
                    return x, information, free
                break
    raise FitError("The likelihood has no maximum that could be found. Use fewer terms.")


def _uphill(information: Array, gradient: Array) -> Array:
    """Newton's step, with the diagonal inflated until the surface curves down."""
    scale = np.diag(np.abs(information.diagonal()) + 1e-12)
    for damping in (0, *np.logspace(-6, 6, 13)):
        factor, failed = linalg.lapack.dpotrf(information + damping * scale)
        if not failed:
            return np.asarray(linalg.lapack.dpotrs(factor, gradient)[0])
    return gradient / scale.diagonal()
