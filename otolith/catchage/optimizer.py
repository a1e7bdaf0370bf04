"""Bounded minimisation: quasi-Newton steps from a Hessian, finished with Newton steps.

A gradient costs so little that a Hessian by differences is cheaper than compiling one, and far
cheaper than the thousands of steps that an unscaled quasi-Newton method takes on these models.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from otolith.catchage.arrays import Array, Floats

Function = Callable[[Floats], tuple[float, Floats]]
"""Gives the value and the gradient."""

GRADIENT_TOLERANCE = 1e-4
_LONGEST_STEP = 2.0
_LEAST_CURVATURE = 1e-3


@dataclass(frozen=True)
class Point:
    x: Floats
    value: float
    gradient: Floats


@dataclass(frozen=True)
class Problem:
    function: Function
    lower: Floats
    upper: Floats

    def at(self, x: Floats) -> Point:
        x = np.clip(x, self.lower, self.upper)
        value, gradient = self.function(x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return Point(x, np.inf, np.full_like(x, np.inf))
        return Point(x, value, gradient)

    def held(self, point: Point) -> Array:
        """Which parameters are on a bound, and would go beyond it."""
        x, gradient = point.x, point.gradient
        return ((x <= self.lower) & (gradient > 0)) | ((x >= self.upper) & (gradient < 0))

    def largest_gradient(self, point: Point) -> float:
        return float(np.abs(point.gradient[~self.held(point)]).max(initial=0))

    def hessian(self, point: Point, *, central: bool = False) -> Floats:
        """By differences of the gradient: one evaluation a parameter, or two if `central`."""
        steps = np.diag((1e-5 if central else 1e-6) * np.maximum(np.abs(point.x), 1) ** 0.5)
        rows = []
        for step, x, upper in zip(steps, point.x, self.upper, strict=True):
            step = -step if x >= upper else step
            ahead = self.function(point.x + step)[1]
            behind = self.function(point.x - step)[1] if central else point.gradient
            rows.append((ahead - behind) / (step.sum() * (1 + central)))
        hessian = np.nan_to_num(np.reshape(rows, steps.shape), nan=0, posinf=0, neginf=0)
        return np.asarray((hessian + hessian.T) / 2)


def minimise(problem: Problem, start: Floats, *, rounds: int = 12) -> tuple[Point, Floats]:
    """The lowest point found, and the Hessian there. The caller judges whether it is a minimum."""
    point = problem.at(start)
    for _ in range(rounds):
        if not np.isfinite(point.value):
            break
        before = point
        point = descend(problem, point, positive_inverse(problem.hessian(point)), steps=250)
        if problem.largest_gradient(point) < GRADIENT_TOLERANCE or point is before:
            break
    return newton_finish(problem, point)


def newton_finish(problem: Problem, point: Point) -> tuple[Point, Floats]:
    """Newton steps, while they lower the gradient. Also gives the Hessian that they used."""
    hessian = problem.hessian(point, central=True)
    moving = ~problem.held(point)
    inverse = positive_inverse(hessian[np.ix_(moving, moving)])
    for _ in range(3):
        step = np.zeros_like(point.x)
        step[moving] = -inverse @ point.gradient[moving]
        trial = problem.at(point.x + step) if np.isfinite(point.value) else point
        flatter = problem.largest_gradient(trial) < problem.largest_gradient(point)
        if not (flatter and trial.value <= point.value + _noise(point)):
            break
        point = trial
    return point, hessian


def positive_inverse(hessian: Floats) -> Floats:
    """The inverse, with negative and tiny curvatures made positive so that steps go downhill."""
    curvatures, axes = np.linalg.eigh(hessian)
    return np.asarray((axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE)) @ axes.T)


def descend(
    problem: Problem,
    point: Point,
    inverse: Floats,
    *,
    tolerance: float = GRADIENT_TOLERANCE / 10,
    steps: int = 150,
    learn: bool = False,
) -> Point:
    """BFGS from `inverse`, an estimate of the inverse Hessian, which `learn` updates in place."""
    # The updates are kept as pairs, which costs less than rewriting the matrix at each step.
    moves, changes = np.zeros((2, steps, len(point.x)))
    count = 0

    def times_inverse(vector: Floats) -> Floats:
        s, u = moves[:count], changes[:count]
        return inverse @ vector + (vector.T @ s.T @ u).T + (vector.T @ u.T @ s).T

    for _ in range(steps):
        if problem.largest_gradient(point) < tolerance:
            break
        reached = _search(problem, point, _direction(problem, point, times_inverse))
        if reached is None:
            break
        s, y = reached.x - point.x, reached.gradient - point.gradient
        if (curvature := s @ y) > 1e-10 * np.linalg.norm(s) * np.linalg.norm(y):
            by = times_inverse(y)
            moves[count] = s
            changes[count] = ((1 + y @ by / curvature) * s / 2 - by) / curvature
            count += 1
        point = reached
    if learn:
        update = moves[:count].T @ changes[:count]
        inverse += update + update.T
    return point


def _direction(problem: Problem, point: Point, times_inverse: Callable[[Floats], Floats]) -> Floats:
    """The quasi-Newton step, with parameters that it would take through a bound held on it."""
    free_step, held = -times_inverse(point.gradient), problem.held(point)
    while True:
        step = free_step
        if held.any():
            columns = times_inverse((np.arange(len(step))[:, None] == np.flatnonzero(held)) * 1.0)
            step = free_step - columns @ np.linalg.lstsq(columns[held], free_step[held])[0]
            step[held] = 0
        blocked = np.where(step < 0, point.x <= problem.lower, point.x >= problem.upper) & (
            step != 0
        )
        if not blocked.any():
            return step
        held |= blocked


def _search(problem: Problem, point: Point, step: Floats) -> Point | None:
    """Back along `step`, which stops at the first bound, until the value has fallen enough."""
    slope = point.gradient @ step
    if not slope < 0:
        return None
    moving = step != 0
    room = (np.where(step > 0, problem.upper, problem.lower) - point.x)[moving] / step[moving]
    length = min(1.0, _LONGEST_STEP / np.abs(step).max(), room.min() * (1 + 1e-9) + 1e-12)
    for _ in range(25):
        trial = problem.at(point.x + length * step)
        rise = trial.value - point.value
        if rise <= 1e-4 * length * slope + _noise(point):
            return trial
        # The minimum of the parabola through both values, kept within reach.
        length *= float(np.clip(-slope * length / (2 * (rise - slope * length)), 0.1, 0.5))
    return None


def _noise(point: Point) -> float:
    """The rounding error of the objective, a sum of large terms that nearly cancel."""
    return 1e-9 + 1e-12 * abs(point.value)
