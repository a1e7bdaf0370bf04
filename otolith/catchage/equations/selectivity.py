"""Selectivity at age. A shape is a function of the curves' parameters, over (curve, age)."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax.nn import sigmoid

from otolith.catchage.arrays import CURVE_PARAMETERS, Array, Data, Parameters
from otolith.catchage.equations.observations import share_shorter


class _Terms(NamedTuple):
    age: Array
    length: Array
    length_sd: Array
    full_age: Array
    limit: Array
    a50: Array
    slope: Array
    descent_offset: Array
    descent_slope: Array
    width: Array


def _logistic(c: _Terms) -> Array:
    return sigmoid(c.slope * (c.age - c.a50))


def _double_logistic(c: _Terms) -> Array:
    curve = _logistic(c) * sigmoid(-c.descent_slope * (c.age - c.a50 - c.descent_offset))
    return curve / curve.max(axis=1, keepdims=True)


def _declining(c: _Terms) -> Array:
    return jnp.exp(-((jnp.maximum(c.age - c.full_age, 0) / c.width) ** 2))


def _logistic_then_declining(c: _Terms) -> Array:
    return jnp.where(c.age < c.full_age, _logistic(c), _declining(c))


def _under_limit(c: _Terms) -> Array:
    return share_shorter(c.limit, c.length, c.length_sd) - share_shorter(0, c.length, c.length_sd)


# The free ages of a shape, and all ages of a fixed curve, are laid over it afterwards.
_SHAPES: dict[str, Callable[[_Terms], Array]] = {
    "logistic": _logistic,
    "double_logistic": _double_logistic,
    "free_then_declining": _declining,
    "logistic_then_declining": _logistic_then_declining,
    "under_limit": _under_limit,
}


def selectivity(p: Parameters, data: Data, shapes: tuple[str, ...]) -> Array:
    """Every curve, as (curve, age)."""
    biology, curves = data.biology, data.curves
    terms = _Terms(
        age=biology.age,
        length=biology.length,
        length_sd=p.length_cv * biology.length_sd,
        full_age=curves.full_age[:, None],
        limit=curves.limit[:, None],
        **{name: p.curve[:, column, None] for column, name in enumerate(CURVE_PARAMETERS)},
    )
    values = jnp.ones_like(curves.fixed)
    for position, shape in enumerate(shapes):
        if shape in _SHAPES:
            values = jnp.where(curves.shape[:, None] == position, _SHAPES[shape](terms), values)
    values = jnp.where(curves.has_logit, sigmoid(p.curve_logit), values)
    return jnp.where(curves.is_fixed, curves.fixed, values)
