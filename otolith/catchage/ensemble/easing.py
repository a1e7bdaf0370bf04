"""Refits of a model whose removals have tiny CVs, by the method of multipliers.

Such removals make the Hessian change so fast that the base fit's is no guide. So the CVs are
raised, and the observations moved until each pulls on the fit just as it did. The optimum is then
the same. The true Hessian exceeds the eased one by a sum of squares, so it is positive definite
if that one is.
"""

import numpy as np

from otolith.catchage.arrays import Floats
from otolith.catchage.compiled import Objective
from otolith.catchage.estimation import bounds
from otolith.catchage.model import Model
from otolith.catchage.optimizer import GRADIENT_TOLERANCE, Point, Problem, descend
from otolith.schemas.units import log_se

_EASY_CV = 0.05
_ROUNDS = 15


def eased(model: Model) -> Model:
    """The model itself, unless it fits some removals more tightly than is easy."""
    removals = model.data.removals
    if (removals.cv[removals.used] >= _EASY_CV).all():
        return model
    return model.with_data("removals", cv=np.maximum(removals.cv, _EASY_CV))


def tightened(model: Model, x: Floats, inverse: Floats) -> tuple[Problem, Point]:
    """An eased problem with the optimum of `model`, and that optimum if it was reached.

    `inverse` is updated in place, so that each round starts with what the last one learned.
    """
    easy, removals = eased(model), model.data.removals
    variance, easy_variance = log_se(removals.cv) ** 2, log_se(easy.data.removals.cv) ** 2
    share = variance / easy_variance
    shift, tolerance, finest = np.zeros_like(share), 1.0, GRADIENT_TOLERANCE * share.min()
    for _ in range(_ROUNDS):
        easy = easy.with_data("removals", observed=removals.observed * np.exp(-shift))
        objective = Objective(easy)
        problem = Problem(objective, *bounds(model))
        point = descend(problem, problem.at(x), inverse, tolerance=tolerance, learn=True)
        x, fitted = point.x, objective.state(model.parameters.expand(point.x)).removals
        miss = np.where(removals.used, np.log(fitted / (removals.observed * removals.mortality)), 0)
        change = (1 - share) * (miss + shift) - shift
        # How much harder or softer the true observations pull than the moved ones.
        gap = np.abs(change / variance).max()
        if not np.isfinite(gap) or (gap < GRADIENT_TOLERANCE and tolerance == finest):
            break
        shift, tolerance = shift + change, max(gap * share.min() / 30, finest)
    return problem, point
