"""A model that is ready to fit: plain arrays, and the names of their axes. It can be pickled."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from otolith.catchage.arrays import Array, Data, Floats, Integers, Parameters, State, Structure
from otolith.catchage.parameters import ParameterSet
from otolith.catchage.settings import ModelSettings

CompositionTable = Literal["age_comps", "length_comps"]
COMPOSITION_TABLES: tuple[CompositionTable, ...] = ("age_comps", "length_comps")


class Stream(NamedTuple):
    """One fleet's landings, or its dead discards."""

    fleet: str
    landed: bool
    unit: str

    @property
    def quantity(self) -> str:
        return "landings" if self.landed else "dead_discards"


class Sample(NamedTuple):
    """What is known of a row of an index or a composition, beyond the numbers that are fitted."""

    year: int
    month: float
    confidential: bool
    n_fish: float | None = None
    pooled: bool = False


class CompositionSeries(NamedTuple):
    fleet: str
    discarded: bool
    bins: tuple[float, ...]
    francis: bool
    """Whether its weight is iterated."""

    @property
    def name(self) -> str:
        return f"{self.fleet}/discarded" if self.discarded else self.fleet


@dataclass(frozen=True)
class Model:
    settings: ModelSettings
    structure: Structure
    data: Data
    parameters: ParameterSet
    years: range
    ages: range
    terminal_year: int
    """The year of the status. Before the last of `years` only in a retrospective run."""
    ssb_unit: str
    streams: tuple[Stream, ...]
    confidential_removals: Array
    """(stream, year)."""
    weight_cuts: Integers
    """(stream, year)."""
    indices: tuple[str, ...]
    compositions: dict[str, tuple[CompositionSeries, ...]]
    samples: dict[str, tuple[Sample, ...]]
    """The rows of `indices`, `age_comps` and `length_comps`."""
    selectivities: dict[tuple[str, bool], Integers]
    """The curve in each year, by fleet and by whether the fish are discards."""

    @property
    def n_years(self) -> int:
        """Up to the terminal year."""
        return self.terminal_year - self.years[0] + 1

    def series(self, table: str) -> list[str]:
        """The names of the series in `indices`, `age_comps` or `length_comps`."""
        return (
            list(self.indices) if table == "indices" else [s.name for s in self.compositions[table]]
        )

    def unpack(self, values: Floats) -> Parameters:
        return self.structure.unpack(values)

    def removal_weights(self, state: State) -> Floats:
        """(stream, year, age): one landed or discarded fish, in the unit of yield."""
        biology = self.data.biology
        usual = [
            biology.landed_weight if s.landed else biology.discarded_weight for s in self.streams
        ]
        return np.asarray(np.array(usual)[:, None, :] * state.weight_ratio[self.weight_cuts])

    def with_data(self, part: str, **arrays: Any) -> "Model":
        """A copy with other values, as in `with_data("biology", natural_mortality=m)`."""
        changed = getattr(self.data, part)._replace(**arrays)
        return replace(self, data=self.data._replace(**{part: changed}))

    def fixing(self, fixed: dict[str, float]) -> "Model":
        """A copy with parameters held at given values, as in `fixing({"steepness": 0.6})`."""
        return replace(self, parameters=self.parameters.fixing(fixed))
