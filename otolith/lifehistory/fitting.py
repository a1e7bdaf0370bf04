"""What the life-history fits share: their result, and a minimum that has been checked."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt
import polars as pl

Array = npt.NDArray[np.float64]
Objective = Callable[[Array], tuple[float, Array]]
"""A negative log-likelihood, and its gradient."""

_CONVERGED = 1e-8


@dataclass(frozen=True)
class Curve:
    """A relation, fitted or given, and the fish behind it."""

    predict: Callable[[Array], Array]
    estimates: dict[str, float]
    errors: dict[str, float]
    """Standard errors, of the parameters that were fitted."""
    x: Array | None = None
    y: Array | None = None
    statistics: dict[str, float] = field(default_factory=dict)
    """Of the fit as a whole, such as its AIC."""

    def table(self) -> pl.DataFrame:
        rows = [(name, value, self.errors.get(name)) for name, value in self.estimates.items()]
        schema = {"parameter": pl.String, "estimate": pl.Float64, "se": pl.Float64}
        fitted = {} if self.x is None else {"n_fish": self.x.size}
        return pl.DataFrame(rows, schema, orient="row").with_columns(**fitted, **self.statistics)


@dataclass(frozen=True)
class Minimum:
    at: Array
    value: float
    gradient: Array
    covariance: Array


def minimum(objective: Objective, starts: Iterable[Array]) -> Minimum | None:
    """The lowest point found from any start; None unless it is a true minimum.

    That is, the Hessian is positive definite and a Newton step would gain nothing.
    """
    from scipy.optimize import minimize

    with np.errstate(all="ignore"):
        ends = [minimize(objective, start, jac=True, method="BFGS") for start in starts]
        at = min(ends, key=lambda end: end.fun if np.isfinite(end.fun) else np.inf).x
        for _ in range(20):
            value, gradient = objective(at)
            hessian = _hessian(objective, at)
            if not np.isfinite([value, *hessian.flat]).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
                return None
            step = np.linalg.solve(hessian, gradient)
            if step @ gradient < _CONVERGED:
                return Minimum(at, value, gradient, np.linalg.inv(hessian).astype(float))
            at = min((at - step / 2**n for n in range(8)), key=lambda x: objective(x)[0])
    return None


def _hessian(objective: Objective, at: Array) -> Array:
    step = 1e-5
    rows = [objective(at + move)[1] - objective(at - move)[1] for move in step * np.eye(at.size)]
    return np.asarray(np.add(rows, np.transpose(rows)) / (4 * step))
