"""A year of fishing, and the next. Every array's first axis is the replicate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Array
from otolith.catchage.benchmarks import Regime, f_at_spr, unfished_ssb_per_recruit
from otolith.catchage.stock_recruit import beverton_holt

AMOUNTS = ("landings", "dead_discards", "landed_fish", "discarded_fish")

_PRECISION = 1e-12


@dataclass(frozen=True)
class Conditions:
    """What holds throughout a projection."""

    stock: Regime
    other_mortality: Array
    """By age: M, and the F of fleets that are held."""
    selectivity: Array
    """By age: the F of the fleets that are steered, at an apical F of 1."""
    held: Array
    """(replicate, amount, age): each of the `AMOUNTS` that a fish alive all year gives."""
    steered: Array
    """The same, at an apical F of 1."""
    phi0: Array
    mean_recruits: Array | None
    """In place of the stock-recruit curve."""
    strength: dict[int, Array]
    """Each year's recruits, as a multiple of their mean."""
    f_msy: Array
    """The limit on the steered F. With no fleet held, it is the fit's F_MSY."""
    ssb_msy: Array
    msst: Array
    lag_spawning: bool
    max_f: float

    def f_at_spr(self, spr: Array) -> Array:
        """The fleets that are held take their part of the spawning potential first. 0 if they
        take too much, and `max_f` if no F takes enough."""
        stock = self.stock._replace(
            natural_mortality=self.other_mortality,
            landings_selectivity=self.selectivity,
            discard_selectivity=0,
        )
        share = spr * self.phi0 / unfished_ssb_per_recruit(stock)
        f = f_at_spr(stock, share, self.max_f)
        return np.select([share >= 1, np.isnan(f) & (share < 1)], [0, self.max_f], f)


class Fished(NamedTuple):
    """A year's outcome."""

    opening: "Opening"
    f: Array
    ssb: Array
    recruits: Array
    survivors: Array  # age
    z: Array  # age
    landings: Array
    dead_discards: Array
    landed_fish: Array
    discarded_fish: Array

    def following(self) -> "Opening":
        numbers = np.zeros_like(self.survivors)
        numbers[:, 1:] = self.survivors[:, :-1]
        numbers[:, -1] += self.survivors[:, -1]
        given, spawners = self.opening.conditions, (*self.opening.spawners, self.ssb)[1:]
        lagged = self.z if given.lag_spawning else None
        return Opening(given, self.opening.year + 1, numbers, spawners, lagged)


class Opening(NamedTuple):
    """The stock at the start of a year."""

    conditions: Conditions
    year: int
    numbers: Array  # age: with no recruits yet
    spawners: tuple[Array, ...]
    """SSB in each year since the recruits were spawned. Empty if they recruit at age 0."""
    lagged_z: Array | None = None
    lagged_ssb: Array | None = None
    """These two serve `lag_spawning` alone."""

    def fished(self, f: Array) -> Fished:
        """The year at apical fishing mortality `f`."""
        given, stock = self.conditions, self.conditions.stock
        f = np.broadcast_to(f, given.phi0.shape)
        z = given.other_mortality + f[:, None] * given.selectivity
        spawners_z = z if self.lagged_z is None else self.lagged_z
        output = np.exp(-stock.spawning_time[:, None] * spawners_z) * stock.spawning_output
        ssb = np.einsum("ra,ra->r", self.numbers, output)
        recruits = given.strength[self.year] * self._mean_recruits((*self.spawners, ssb)[0])
        numbers = self.numbers.copy()
        numbers[:, 0] += recruits
        survivors = numbers * np.exp(-z)
        exposed = (numbers - survivors) / z
        if self.lagged_ssb is not None:
            exposed[:, 0] *= self._mean_recruits(self.lagged_ssb) / self._mean_recruits(ssb)
        held, steered = (np.einsum("ra,rka->kr", exposed, of) for of in (given.held, given.steered))
        amounts = dict(zip(AMOUNTS, held + f * steered, strict=True))
        return Fished(self, f, ssb + recruits * output[:, 0], recruits, survivors, z, **amounts)

    def landing(self, landings: Array) -> Fished:
        """The year at the F that takes `landings`, or at `max_f` if no F does.

        Landings rise ever more slowly with F, so secant steps from 0 near the root from below.
        """
        before, now = self.fished(0.0), self.fished(1e-4)
        for _ in range(60):
            short = landings - now.landings
            rise, run = now.landings - before.landings, now.f - before.f
            slope = np.divide(rise, run, out=np.zeros_like(rise), where=run != 0)
            step = short / np.maximum(slope, 1e-100)  # past the peak, straight to the highest F
            settled = np.abs(short) <= _PRECISION * landings
            f = np.where(settled, now.f, np.clip(now.f + step, 0, self.conditions.max_f))
            if np.array_equal(f, now.f):
                break
            before, now = now, self.fished(f)
        return now

    def _mean_recruits(self, parents: Array) -> Array:
        given, stock = self.conditions, self.conditions.stock
        if given.mean_recruits is not None:
            return given.mean_recruits
        parents = np.maximum(parents, 1e-300)
        return stock.bias_correction * beverton_holt(parents, stock.r0, stock.steepness, given.phi0)


Rule = Callable[[Opening], Fished]
"""How a year is fished."""


def project(opening: Opening, rule: Rule, last_year: int) -> Iterator[Fished]:
    while opening.year <= last_year:
        yield (fished := rule(opening))
        opening = fished.following()
