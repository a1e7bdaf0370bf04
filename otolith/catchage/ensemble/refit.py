"""One run: a refit that starts from the base fit. This is all that a worker does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from otolith.catchage.arrays import Array, Data, Floats, State
from otolith.catchage.compiled import Objective
from otolith.catchage.ensemble.curvature import is_surely_convex
from otolith.catchage.ensemble.easing import eased, tightened
from otolith.catchage.ensemble.variation import Variation
from otolith.catchage.estimation import (
    LARGEST_GRADIENT,
    Estimate,
    bounds,
    estimate,
    lost_scale,
    on_bounds,
)
from otolith.catchage.forecast.stock import Stocks
from otolith.catchage.model import Model
from otolith.catchage.optimizer import (
    GRADIENT_TOLERANCE,
    Point,
    Problem,
    descend,
    positive_inverse,
)
from otolith.catchage.parameters import Label
from otolith.schemas.errors import SettingsError
from otolith.version import __version__

Columns = dict[str, Any]
"""Refits, one along the first axis of every column."""

_NUDGE = 1e-5
_MOST_GROWTH = 100
"""A variance that has grown more than this since the base fit needs the whole Hessian's verdict."""
_MARGIN = 4
"""The optimizer's variances are rough, so they must pass with this much to spare."""


@dataclass(frozen=True)
class Refitter:
    """All that a worker needs. Vectors are of the parameters that the runs estimate."""

    variation: Variation
    values: Floats
    """All parameters of the base fit, with its removals eased."""
    gradient: Floats
    inverse: Floats
    """Of that fit's Hessian."""
    flat: Array
    version: str = __version__

    @classmethod
    def of(cls, fit: Estimate, variation: Variation) -> "Refitter":
        if (model := eased(fit.model)) is not fit.model:
            fit = estimate(model, fit.values)
        own = np.isin(model.parameters.free, variation.run(1)[0].parameters.free)
        inverse, flat = positive_inverse(fit.hessian[np.ix_(own, own)]), fit.flat[own]
        return cls(variation, fit.values, fit.point.gradient[own], inverse, flat)

    def refits(self, runs: Sequence[int]) -> Columns:
        if self.version != __version__:
            raise SettingsError(
                f"A worker has otolith {__version__}, and this machine has {self.version}. "
                "Install the same version on both."
            )
        with threadpool_limits(1), np.errstate(all="ignore"):
            rows = [self._refit(run) for run in runs]
        return {name: [each for row in rows for each in row[name]] for name in rows[0]}

    def _refit(self, run: int) -> Columns:
        model, drawn = self.variation.run(run)
        objective, inverse = Objective(model), self.inverse.copy()
        problem = Problem(objective, *bounds(model))
        start = problem.at(self._predicted(model))
        if not np.isfinite(start.value):
            start = problem.at(self.values[model.parameters.free])
        if eased(model) is model:
            point = descend(problem, start, inverse, tolerance=GRADIENT_TOLERANCE, learn=True)
            easy, near = problem, point
        else:
            easy, near = tightened(model, start.x, inverse)
            point = problem.at(near.x)
        values, moving = model.parameters.expand(point.x), ~(self.flat | on_bounds(model, point.x))
        state, random = objective.state(values), self.variation.random(run, "curvature")
        if (
            problem.largest_gradient(point) <= LARGEST_GRADIENT
            and (np.diag(inverse) < _MOST_GROWTH * np.diag(self.inverse)).all()
            and not lost_scale(model, point.x, state, _MARGIN * inverse)
            and is_surely_convex(easy, near, inverse, moving, random)
        ):
            found = outcome(run, model, point, state, None)
        else:
            fit = _by_newton_steps(model, values)
            found = outcome(run, model, fit.point, fit.state, _failure(fit))
        return found | {name: [value] for name, value in drawn.items()} | self._msst(model, found)

    def _predicted(self, model: Model) -> Floats:
        """The run's optimum to first order, from the gradient a tiny way towards its data.

        Removals are fitted so tightly that the objective is a narrow, curved valley. This start
        lies in it, and saves two thirds of the steps that the base estimates would take.
        """
        base, parameters = self.variation.base, model.parameters
        data = Data(*map(_nudged_part, base.data, model.data))
        parameters = replace(parameters, values=_nudged(self.values, parameters.values))
        x = self.values[parameters.free]
        gradient = Objective(eased(replace(model, data=data, parameters=parameters)))(x)[1]
        return np.asarray(x - self.inverse @ (gradient - self.gradient) / _NUDGE)

    def _msst(self, model: Model, found: Columns) -> Columns:
        """An MSST of (1 - M) SSB_MSY moves with the M that was drawn."""
        if model.settings.benchmarks.msst != "1-M":
            return {}
        own, base = (m.data.biology.natural_mortality for m in (model, self.variation.base))
        name = "regime.msst_fraction"
        return {name: 1 - (1 - found[name]) * own.mean() / base.mean()}


def _by_newton_steps(model: Model, start: Floats) -> Estimate:
    """A run is given up only if it fails from a cold start too, as `otolith fit` would."""
    fit = estimate(model, start)
    if fit.failure and not (cold := estimate(model)).failure:
        return cold
    return fit


def outcome(run: int, model: Model, point: Point, state: State, failure: str | None) -> Columns:
    """What is kept of one fit."""
    parameters = model.parameters
    labels = [parameters.labels[at] for at in parameters.free]
    is_bound = on_bounds(model, point.x)
    bound = [labels[at].name for at in np.flatnonzero(is_bound)]
    return {
        "run": [run],
        "failure": [failure or ""],
        "on_bounds": [list(dict.fromkeys(bound))],
        "objective": [point.value],
        "largest_gradient": [np.abs(point.gradient[~is_bound]).max(initial=0)],
        **{label.name: [x] for label, x in zip(labels, point.x, strict=True) if _single(label)},
        **Stocks.of(model, parameters.expand(point.x), state).columns(),
    }


def _single(label: Label) -> bool:
    return label.year is None and label.age is None


def _failure(fit: Estimate) -> str | None:
    if fit.failure and not (fit.largest_gradient <= LARGEST_GRADIENT and fit.covariance is None):
        return f"not converged: {fit.failure}"
    return fit.failure


def _nudged_part(base: Any, own: Any) -> Any:
    return own if own is base else type(base)(*map(_nudged, base, own))


def _nudged(base: Array, own: Array) -> Array:
    return own if own is base else base + _NUDGE * (own - base)
