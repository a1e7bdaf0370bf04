"""Collects the parameters that each part of the model declares."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Integers, Penalties
from otolith.catchage.parameter_settings import Estimated, Prior
from otolith.catchage.parameters import Label, ParameterSet, check_within, position_of
from otolith.schemas.errors import SettingsError
from otolith.schemas.units import log_se

FROM_DATA = math.nan


class Usual(NamedTuple):
    """A parameter's default start and bounds, and the values that it could ever take."""

    start: float
    bounds: tuple[float, float]
    above: float = -math.inf
    at_most: float = math.inf


@dataclass
class Register:
    layout: list[tuple[str, int, tuple[int, ...]]] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    labels: dict[int, Label] = field(default_factory=dict)
    _bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    _limits: dict[int, tuple[float, float]] = field(default_factory=dict)
    _ties: dict[int, Mapping[int, float]] = field(default_factory=dict)
    _shared: dict[int, str] = field(default_factory=dict)
    _priors: dict[int, Prior] = field(default_factory=dict)
    _precision: dict[int, float] = field(default_factory=dict)
    _components: dict[int, str] = field(default_factory=dict)

    def block(self, name: str, *shape: int, fill: float = 0.0) -> Integers:
        """Make room for one field of `Parameters`, fixed at `fill`, and give its positions."""
        start, size = len(self.values), math.prod(shape)
        self.layout.append((name, start, shape))
        self.values += [fill] * size
        return np.arange(start, start + size).reshape(shape)

    def declare(
        self, position: Integers | int, name: str, setting: float | Estimated | None, usual: Usual
    ) -> None:
        """A parameter as the user set it. One that is not set is estimated."""
        at = int(position)
        setting = Estimated() if setting is None else setting
        self.labels[at], self._limits[at] = Label(name), (usual.above, usual.at_most)
        if not isinstance(setting, Estimated):
            check_within(f"model.{name}", [setting], usual.above, usual.at_most)
            self.values[at] = setting
        elif setting.same_as:
            self._shared[at] = setting.same_as
        else:
            self.estimate(at, Label(name), *_start_and_bounds(name, setting, usual))
            if setting.prior:
                self._priors[at], self._components[at] = setting.prior, "priors"

    def fix(self, at: int, label: Label, value: float) -> None:
        self.labels[at], self.values[at] = label, value

    def estimate(self, at: int, label: Label, start: float, bounds: tuple[float, float]) -> None:
        self.labels[at], self.values[at], self._bounds[at] = label, start, bounds

    def tie(self, at: int, label: Label, weights: Mapping[int, float]) -> None:
        """Make a parameter a weighted sum of others."""
        self.labels[at], self._ties[at] = label, weights

    def penalize(self, at: int, weight: float, component: str) -> None:
        """Add `weight` times the parameter's square to the objective."""
        self._precision[at] = self._precision.get(at, 0) + 2 * weight
        self._components[at] = component

    def without_prior(self, positions: list[int]) -> list[str]:
        """Those of `positions` that only the data could determine."""
        shared = set(self._shared.values())
        loose = [at for at in positions if at in self._bounds and at not in self._priors]
        return [name for at in loose if (name := self.labels[at].name) not in shared]

    def parameters(self) -> ParameterSet:
        size = len(self.values)
        sums = self._ties | {at: {self._source(at): 1.0} for at in self._shared}
        ties = np.zeros((len(sums), size))
        for row, weights in zip(ties, sums.values(), strict=True):
            row[list(weights)] = list(weights.values())
        free = np.array(sorted(self._bounds), dtype=int)
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        for at, bounds in self._bounds.items():
            lower[at], upper[at] = bounds
        tied = np.array(list(sums), dtype=int)
        values = np.array(self.values, dtype=float)
        return ParameterSet(
            values, lower, upper, free, tied, ties, self.labels, self._components, self._limits
        )

    def penalties(self) -> Penalties:
        mean, precision = np.zeros((2, len(self.values)))
        precision[list(self._precision)] = list(self._precision.values())
        skewed = {}
        for at, prior in self._priors.items():
            if prior.distribution == "normal":
                mean[at], precision[at] = prior.mean, prior.spread**-2
            else:
                skewed[at] = _skewed_terms(prior)
        columns = np.array(list(skewed.values())).reshape(-1, 4).T
        return Penalties(mean, precision, np.array(list(skewed), dtype=int), *columns)

    def _source(self, at: int) -> int:
        key = f"model.{self.labels[at].name}.same_as"
        try:
            source = position_of(self._shared[at], self.labels)
        except SettingsError as error:
            raise SettingsError(f"{key}: {error}") from None
        if source in self._shared:
            raise SettingsError(f"{key}: that parameter is itself shared. Name the original.")
        return source


def _skewed_terms(prior: Prior) -> tuple[float, float, float, float]:
    """The log mean, log precision and powers of x and 1 - x in the prior's density."""
    if prior.distribution == "lognormal":
        variance = log_se(prior.spread / prior.mean) ** 2
        return math.log(prior.mean) - variance / 2, 1 / variance, -1, 0
    size = prior.mean * (1 - prior.mean) / prior.spread**2 - 1
    return 0, 0, prior.mean * size - 1, (1 - prior.mean) * size - 1


def _start_and_bounds(
    name: str, setting: Estimated, usual: Usual
) -> tuple[float, tuple[float, float]]:
    low, high = setting.bounds or usual.bounds
    start = setting.start
    if start is not None and not low <= start <= high:
        raise SettingsError(
            f"model.{name}: the start, {start:g}, is outside the bounds [{low:g}, {high:g}]. "
            "Move it, or set `bounds`."
        )
    check_within(f"model.{name}", [low, high], usual.above, usual.at_most)
    form = setting.prior.distribution if setting.prior else "normal"
    if form != "normal" and (low <= 0 or (form == "beta" and high >= 1)):
        support = "between 0 and 1" if form == "beta" else "above 0"
        raise SettingsError(f"model.{name}: a {form} prior needs bounds {support}. Set `bounds`.")
    if start is None:
        margin = (high - low) / 100
        guess = setting.prior.mean if setting.prior else usual.start
        start = float(np.clip(guess, low + margin, high - margin))
    return start, (low, high)
