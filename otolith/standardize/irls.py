"""Iteratively reweighted least squares on a sparse design, for any statsmodels family."""

from typing import Any

import numpy as np
from statsmodels.genmod import families

from otolith.schemas.errors import FitError
from otolith.standardize.design import Array, Design
from otolith.standardize.fit import solved


def most_steps(family: Any) -> int:
    # A logit that runs away gains 1 a step, and near 36 it would seem to rest: 1 - p underflows.
    return 25 if isinstance(family, families.Binomial) else 150


def score_and_curvature(family: Any, y: Array, eta: Array) -> tuple[Array, Array]:
    """Each record's dl/d(eta) and -d2l/d(eta)2 at unit dispersion. Links are canonical or log."""
    mu = family.link.inverse(eta)
    if not isinstance(family.link, families.links.Log):
        return y - mu, family.variance(mu)
    ratio = mu / family.variance(mu)
    score = (y - mu) * ratio
    return score, mu * ratio - score * (1 - ratio * family.variance.deriv(mu))


def irls(
    design: Design,
    y: Array,
    family: Any,
    *,
    offset: Array | float = 0.0,
    weights: Array | None = None,
    start: Array | None = None,
    tolerance: float = 1e-5,
) -> Array:
    """The coefficients, by Newton steps b += (X'WX)^-1 X's, each halved if it overshoots.

    It ends when no linear predictor moves by `tolerance`; the error left is about its square.
    """
    if start is None:
        start = np.zeros(design.width)
        start[0] = family.link(np.mean(y / np.exp(offset)))
    coefficients, eta = start, design.times(start) + offset

    def slopes(eta: Array) -> tuple[Array, Array]:
        score, curvature = score_and_curvature(family, y, eta)
        return (score, curvature) if weights is None else (score * weights, curvature * weights)

    with np.errstate(all="ignore"):
        score, curvature = slopes(eta)
        for _ in range(most_steps(family)):
            step = solved(design.gram(curvature), design.totals(score))
            if isinstance(family, families.Gaussian):
                return coefficients + step
            move = design.times(step)
            size = max(move.max(), -move.min())
            if size < tolerance:
                return coefficients + step
            score, curvature = slopes(eta + move)
            # With these families a step below 1.5 always gains, as does one that ends uphill.
            while size > 1.5 and not (size < 30 and score @ move >= 0):
                step, move, size = step / 2, move / 2, size / 2
                score, curvature = slopes(eta + move)
            coefficients, eta = coefficients + step, eta + move
    raise FitError(
        f"The coefficient of {design.names[int(np.abs(step[1:]).argmax()) + 1]} runs to infinity: "
        "some mix of terms parts the zeros from the positive records. Remove a term, or pool "
        "levels."
    )
