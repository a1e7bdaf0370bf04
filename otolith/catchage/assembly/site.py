"""What every part of the assembly works with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from otolith.catchage.arrays import Floats, Integers
from otolith.catchage.assembly.register import Register
from otolith.catchage.settings import ModelSettings
from otolith.package.contents import Package
from otolith.schemas.ledger import Ledger

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Site:
    package: Package
    """With only the rows that the model can place."""
    settings: ModelSettings
    ledger: Ledger
    last_observed: int
    """Later indices and compositions are predicted, but not fitted."""
    terminal_year: int
    """Later removals are left out too."""
    register: Register = field(default_factory=Register)
    cuts: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, 0.0)])
    """The limit and side of each cut that has been asked for."""

    @property
    def years(self) -> range:
        return self.package.stock.all_years

    @property
    def ages(self) -> range:
        return self.package.stock.all_ages

    def is_survey(self, fleet: str) -> bool:
        """Whether its samples are taken at an instant, and not from a year's catch."""
        return bool(self.package["fleets"].filter(fleet=fleet)["kind"].item() == "survey")

    def lands(self, fleet: str) -> bool:
        return not self.package["removals"].filter(fleet=fleet, quantity="landings").is_empty()

    def only_discards(self, fleet: str) -> bool:
        has_removals = (self.package["removals"]["fleet"] == fleet).any()
        return has_removals and not self.lands(fleet)

    def size_limits(self, fleet: str, discarded: bool) -> Floats:
        """In each year; 0 where there is none."""
        settings = self.settings.fleet(fleet)
        return self.by_year(
            (settings.discard_size_limit if discarded else settings.size_limit) or 0, 0
        )

    def weight_cuts(self, fleet: str, discarded: bool) -> Integers:
        """The cut in each year. Weights that were measured on landed fish need none."""
        limits = self.size_limits(fleet, discarded)
        if not discarded and self.package["life_history"]["landed_weight_kg"].count():
            limits[:] = 0
        wanted = [(limit, (-1.0 if discarded else 1.0) * (limit > 0)) for limit in limits.tolist()]
        self.cuts.extend([cut for cut in dict.fromkeys(wanted) if cut not in self.cuts])
        return np.array([self.cuts.index(cut) for cut in wanted])

    def by_year(self, setting: float | Mapping[int, float], before: float) -> Floats:
        """A setting that holds throughout, or changes in given years and is `before` until then."""
        if not isinstance(setting, Mapping):
            return np.full(len(self.years), setting, dtype=float)
        values = np.full(len(self.years), before, dtype=float)
        for year, value in sorted(setting.items()):
            values[max(year - self.years[0], 0) :] = value
        return values


def grouped(table: pl.DataFrame, *keys: str) -> dict[Any, pl.DataFrame]:
    """The table's groups, in its own order."""
    return table.partition_by(*keys, as_dict=True, maintain_order=True)


def time_of_year(month: float) -> float:
    return (month - 1) / 12
