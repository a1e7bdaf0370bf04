"""One fit of a model, and the verdict on whether it converged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otolith.catchage.arrays import FEWEST_RECRUITS, Array, Floats, State
from otolith.catchage.compiled import Objective
from otolith.catchage.model import COMPOSITION_TABLES, Model
from otolith.catchage.optimizer import Point, Problem, minimise
from otolith.catchage.parameters import Label
from otolith.catchage.starts import starting_values
from otolith.schemas.wording import listing

LARGEST_GRADIENT = 1e-3
SAME_OBJECTIVE = 0.01
"""Fits that differ by less are the same fit."""
_FLAT = 1e-3
"""A curvature below this is a standard error above 30, even with all else held."""
_SINGULAR = 1e-9
_LOST_SCALE = 3.0
"""A standard error of log R0 that leaves it unknown by a factor of 350 either way."""
_MAY_BE_FLAT = ("fleets.", "initial.f")
"""Selectivity and dispersion often level off. The size of the stock must not."""


@dataclass(frozen=True)
class Estimate:
    model: Model
    point: Point
    """The estimated parameters, the objective and its gradient."""
    hessian: Floats
    state: State

    @cached_property
    def values(self) -> Floats:
        """All parameters, fixed ones too."""
        return self.model.parameters.expand(self.point.x)

    @cached_property
    def labels(self) -> list[Label]:
        """Of the estimated parameters."""
        return [self.model.parameters.labels[at] for at in self.model.parameters.free]

    @cached_property
    def on_bound(self) -> Array:
        return on_bounds(self.model, self.point.x)

    @cached_property
    def flat(self) -> Array:
        """Which parameters have no effect on the objective where they stand."""
        may_be = [label.name.startswith(_MAY_BE_FLAT) for label in self.labels]
        return np.array(may_be, bool) & (np.abs(np.diag(self.hessian)) < _FLAT) & ~self.on_bound

    @cached_property
    def largest_gradient(self) -> float:
        return problem_of(self.model).largest_gradient(self.point)

    @cached_property
    def covariance(self) -> Floats | None:
        """None unless the Hessian is positive definite. Flat and bound parameters are held."""
        inner = np.ix_(*[~(self.on_bound | self.flat)] * 2)
        hessian = self.hessian[inner]
        if (np.diag(hessian) <= 0).any():
            return None
        scale = np.outer(*[np.diag(hessian) ** -0.5] * 2)
        try:
            np.linalg.cholesky(hessian * scale - _SINGULAR * np.eye(len(hessian)))
        except np.linalg.LinAlgError:
            return None
        covariance = np.zeros_like(self.hessian)
        covariance[inner] = np.linalg.inv(hessian * scale) * scale
        return covariance

    @cached_property
    def failure(self) -> str | None:
        """Why this is no result, or None if it converged."""
        if not np.isfinite(self.point.value):
            return "the likelihood cannot be computed at the starting values"
        if self.largest_gradient > LARGEST_GRADIENT:
            steepest = np.argmax(np.abs(self.point.gradient) == self.largest_gradient)
            return (
                f"the largest gradient is {self.largest_gradient:.2g}, on {self.labels[steepest]}"
            )
        if self.covariance is None:
            return (
                "the Hessian is not positive definite: the data do not determine "
                f"{listing(self._least_determined())}"
            )
        return lost_scale(self.model, self.point.x, self.state, self.covariance)

    def _least_determined(self) -> list[str]:
        inner = np.flatnonzero(~(self.on_bound | self.flat))
        axis = np.abs(np.linalg.eigh(self.hessian[np.ix_(inner, inner)])[1][:, 0])
        leading = inner[np.argsort(-axis)[: (axis > 0.5 * axis.max()).sum()]]
        return list(dict.fromkeys(self.labels[at].name for at in leading))[:5]


def lost_scale(model: Model, estimates: Floats, state: State, covariance: Floats) -> str | None:
    """Why the stock's size means nothing. One that runs off to infinity has a tiny gradient too."""
    deviation = model.unpack(model.parameters.expand(estimates)).recruitment_deviation[0]
    if np.isclose(state.numbers[0, 0], FEWEST_RECRUITS * np.exp(deviation)):
        return "the stock cannot sustain the initial F (initial.f)"
    for at in model.parameters.free[on_bounds(model, estimates)]:
        if (name := model.parameters.labels[at].name).endswith(("log_r0", ".log_q")):
            return f"the size of the stock is set by a bound on {name}, and not by the data"
    if log_r0_se(model, covariance) > _LOST_SCALE:
        return "the data do not determine the size of the stock (log_r0)"
    return None


def log_r0_se(model: Model, covariance: Floats) -> float:
    """0 if it is fixed."""
    return float(np.diag(covariance)[_is_log_r0(model)].sum() ** 0.5)


def _is_log_r0(model: Model) -> Array:
    return model.parameters.free == model.parameters.position("log_r0")


def bounds(model: Model) -> tuple[Floats, Floats]:
    """Of the estimated parameters."""
    parameters = model.parameters
    return parameters.lower[parameters.free], parameters.upper[parameters.free]


def on_bounds(model: Model, estimates: Floats) -> Array:
    lower, upper = bounds(model)
    return np.minimum(estimates - lower, upper - estimates) < 1e-6


def problem_of(model: Model) -> Problem:
    """The model as the optimizer sees it."""
    return Problem(Objective(model), *bounds(model))


def estimate(model: Model, start: Floats | None = None) -> Estimate:
    """Fit the model with its weights as they are. `start` holds all parameters, if it is given."""
    if start is not None:
        return _from(model, start)
    if (ordinary := _without_robustness(model)) is not model:
        return _from(model, estimate(ordinary).values)
    start = starting_values(model, Objective(model))
    fit = _from(model, start)
    if fit.failure and _is_log_r0(model).any():
        # While selectivity is far out, the search can run off to a stock that no fishing affects.
        held = model.fixing({"log_r0": float(model.unpack(start).log_r0)})
        second = _from(model, _from(held, start).values)
        if second.point.value < fit.point.value + SAME_OBJECTIVE and not second.failure:
            return second
    return fit


def _from(model: Model, start: Floats) -> Estimate:
    objective = Objective(model)
    point, hessian = minimise(Problem(objective, *bounds(model)), start[model.parameters.free])
    return Estimate(model, point, hessian, objective.state(model.parameters.expand(point.x)))


def _without_robustness(model: Model) -> Model:
    """Far from the fit, a robust likelihood takes all data for outliers, and gives no direction."""
    for table in COMPOSITION_TABLES:
        names = getattr(model.structure, table.replace("comps", "likelihoods"))
        chosen = getattr(model.data, table).likelihood
        ordinary = [names.index(names[at].removeprefix("robust_")) for at in chosen]
        if ordinary != list(chosen):
            model = model.with_data(table, likelihood=np.array(ordinary))
    return model
