"""What every fitted likelihood offers, whatever its family."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import linalg

from otolith.schemas.errors import FitError
from otolith.standardize.design import Array, Design

LEFT_OUT = 1e-7
"""The weight of a record that is left out. At 0, a level that it alone has would be lost."""


@dataclass(frozen=True)
class Deletions:
    """Leaving out record i moves the parameters by about -B sum_j x_ij s_ij / (1 - h_i)."""

    bread: Array
    """B, the inverse of the information."""
    scores: tuple[Array, ...]
    """s, for each of the fit's designs in turn."""
    leverage: Array
    """h."""
    own_shift: Array
    """How far the record's own linear predictor moves. Where it is large, the formula fails."""


class Fit(ABC):
    designs: tuple[Design, ...]
    """One for each linear predictor. A dispersion is a predictor with only an intercept."""
    parameters: Array
    """The coefficients of each design in turn."""
    is_lognormal: ClassVar[bool] = False
    """If so, the last parameter is the variance of the logarithm."""
    cautions: tuple[str, ...] = ()
    """What the analyst should know, such as a parameter on a bound."""

    @property
    @abstractmethod
    def covariance(self) -> Array: ...

    @property
    @abstractmethod
    def log_likelihood(self) -> float:
        """Of the catches or catch rates themselves, never of their logarithms."""

    @property
    @abstractmethod
    def statistics(self) -> dict[str, float]:
        """Deviances and dispersions, by name."""

    @property
    def estimated(self) -> int:
        """The number of parameters that AIC counts."""
        return len(self.parameters)

    @abstractmethod
    def probabilities(self) -> tuple[Array, Array]:
        """For each record, the chance of a smaller catch, and of one that is no larger."""

    def statsmodels(self) -> Any:
        """statsmodels' results for this fit, if it has such a model."""
        return None

    @property
    def places(self) -> list[slice]:
        """Where each design's coefficients are among the parameters."""
        ends = np.cumsum([design.width for design in self.designs])
        return [slice(end - d.width, end) for d, end in zip(self.designs, ends, strict=True)]

    def reach(self, step: Array) -> float:
        """The most that a step moves any linear predictor, or any parameter after theirs."""
        moves = [d.times(step[place]) for d, place in zip(self.designs, self.places, strict=True)]
        moves.append(step[self.places[-1].stop :])
        return float(max(np.abs(move).max(initial=0) for move in moves))


class Refittable(Fit):
    """A fit to independent records, which the jackknife and the bootstrap can reweight."""

    @abstractmethod
    def refit(self, weights: Array) -> Array:
        """The parameters when the records have these weights."""

    @abstractmethod
    def deletions(self) -> Deletions: ...


def intercept_only(records: int, name: str) -> Design:
    return Design(Design.indicators(np.zeros(records, np.intp), 1).blocks, (name,))


def solved(information: Array, right: Array) -> Array:
    """Solve with a matrix that is positive definite, unless the model has no maximum."""
    factor, failed = linalg.lapack.dpotrf(information)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise FitError(
            "The records do not determine every coefficient. Use fewer terms, or pool levels."
        )
    return np.asarray(linalg.lapack.dpotrs(factor, right)[0])


def inverse(information: Array) -> Array:
    return solved(information, np.eye(len(information)))
