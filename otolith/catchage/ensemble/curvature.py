"""A quick proof that a Hessian is positive definite, which never forms it.

Conjugate gradients solve H z = b for a random normal b. While every step meets positive
curvature, the part of the residual along an axis of H with none can only grow. So a residual
shorter than d shows that there is no such axis, unless b lay within d of square to it, which has
a chance of 0.8 d. With H scaled by the optimizer's estimate of it, that takes about 8 gradients.
"""

import numpy as np

from otolith.catchage.arrays import Array, Floats
from otolith.catchage.optimizer import Point, Problem

_RESIDUAL = 1e-3
_LEAST_SHARE = 1e-3
"""Of the estimated curvature, in any direction. Less is left for the whole Hessian to judge."""
_STEP, _MOST_STEPS = 1e-6, 100


def is_surely_convex(
    problem: Problem, point: Point, inverse: Floats, moving: Array, random: np.random.Generator
) -> bool:
    """False means only that it is not proved. `inverse` estimates the inverse of the Hessian,
    and `moving` marks the parameters that count."""
    axes = np.zeros((len(inverse), moving.sum()))
    try:
        axes[moving] = np.linalg.cholesky(inverse[moving][:, moving])
    except np.linalg.LinAlgError:
        return False
    residual = direction = np.asarray(random.standard_normal(axes.shape[1]))
    for _ in range(_MOST_STEPS):
        if (before := residual @ residual) < _RESIDUAL**2:
            return True
        step = _STEP / np.linalg.norm(direction)
        change = problem.function(point.x + axes @ (step * direction))[1] - point.gradient
        bent = change @ axes / step - _LEAST_SHARE * direction
        if not (curvature := direction @ bent) > 0:
            return False
        residual = residual - before / curvature * bent
        direction = residual + (residual @ residual) / before * direction
    return False
