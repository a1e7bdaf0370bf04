"""Which parameters are estimated, fixed or tied to others. None of this is compiled."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Floats, Integers
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import nearest


class Label(NamedTuple):
    name: str
    """A parameter's key under `[model]`, or the name of a vector of deviations."""
    year: int | None = None
    age: int | None = None

    def __str__(self) -> str:
        if self.age is not None:
            return f"{self.name} at age {self.age}"
        return self.name if self.year is None else f"{self.name} in {self.year}"


@dataclass(frozen=True)
class ParameterSet:
    """The flat vector of all parameters. `Structure.unpack` gives it by name."""

    values: Floats
    """Fixed values and starting values; NaN where the start is to come from the data."""
    lower: Floats
    upper: Floats
    free: Integers
    """The positions of the estimated parameters."""
    tied: Integers
    """The positions of those that are sums of others: shared, filled in, or summing to zero."""
    ties: Floats
    """(tied, parameter): the weights of those sums."""
    labels: Mapping[int, Label]
    """By position. Positions with no label are padding."""
    components: Mapping[int, str]
    """The part of the likelihood that each parameter's prior or penalty is reported under."""
    limits: Mapping[int, tuple[float, float]]
    """What a single parameter must be above, and at most, to mean anything."""

    def expand(self, estimates: Floats) -> Floats:
        """All parameters, given the estimated ones."""
        values = self.values.copy()
        values[self.free] = estimates
        values[self.tied] = self.ties @ values
        return values

    def contract(self, gradient: Floats) -> Floats:
        """A gradient over all parameters as one over the estimated ones."""
        return (gradient + gradient[self.tied] @ self.ties)[self.free]

    def position(self, name: str) -> int:
        """Of a single parameter, such as `steepness`."""
        return position_of(name, self.labels)

    def check_possible(self, name: str, values: Iterable[float]) -> None:
        check_within(name, values, *self.limits[self.position(name)])

    def fixing(self, fixed: Mapping[str, float]) -> "ParameterSet":
        """A copy with some parameters held at given values."""
        positions = np.array([self.position(name) for name in fixed], dtype=int)
        values, still_tied = self.values.copy(), ~np.isin(self.tied, positions)
        values[positions] = list(fixed.values())
        return replace(
            self,
            values=values,
            free=np.setdiff1d(self.free, positions),
            tied=self.tied[still_tied],
            ties=self.ties[still_tied],
        )


def check_within(name: str, values: Iterable[float], above: float, at_most: float) -> None:
    for value in values:
        if not above < value <= at_most:
            most = f" and at most {at_most:g}" if np.isfinite(at_most) else ""
            raise SettingsError(
                f"{name}: {value:g} is not possible. It must be above {above:.3g}{most}."
            )


def position_of(name: str, labels: Mapping[int, Label]) -> int:
    single = {label.name: at for at, label in labels.items() if label == Label(label.name)}
    if name not in single:
        raise SettingsError(f'the model has no parameter "{name}". {nearest(name, single)}')
    return single[name]
