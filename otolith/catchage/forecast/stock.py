"""All that projections and ensembles keep of a fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Array, Floats, State
from otolith.catchage.benchmarks import Regime, regime
from otolith.catchage.model import Model


class History(NamedTuple):
    """Comments give the axes after the first, which is the fit."""

    ssb: Array  # year
    recruits: Array  # year
    f: Array  # year
    landings: Array  # year
    recruitment_deviation: Array  # year
    stream_f: Array  # stream, year
    stream_selectivity: Array  # stream, age: in the last year
    stream_weight: Array  # stream, age: of one fish in the last year
    survivors: Array  # age: at the start of the year after the last, with no recruits yet


class Stocks(NamedTuple):
    """One stock or many: the first axis of every array is the fit."""

    regime: Regime
    history: History

    @classmethod
    def of(cls, model: Model, values: Floats, state: State) -> "Stocks":
        """`values` are all parameters, and `state` is the model's at those values."""
        n, landed = model.n_years, [stream.landed for stream in model.streams]
        weights = model.removal_weights(state)
        history = History(
            ssb=state.ssb[:n],
            recruits=state.numbers[:n, 0],
            f=state.f_at_age[:n].max(axis=1),
            landings=(state.catch * weights)[landed, :n].sum(axis=(0, 2)),
            recruitment_deviation=model.unpack(values).recruitment_deviation[:n],
            stream_f=state.f[:, :n],
            stream_selectivity=state.selectivity[model.data.removals.curve[:, n - 1]],
            stream_weight=weights[:, n - 1],
            survivors=np.append(0, state.numbers[n, 1:]),
        )
        return cls(regime(model, values, state), history).taken(np.newaxis)

    @classmethod
    def joined(cls, several: Sequence["Stocks"]) -> "Stocks":
        columns = [each.columns() for each in several]
        return cls.from_columns({k: np.concatenate([c[k] for c in columns]) for k in columns[0]})

    @classmethod
    def from_columns(cls, columns: Mapping[str, Array]) -> "Stocks":
        return cls(
            Regime(*(np.asarray(columns[f"regime.{name}"]) for name in Regime._fields)),
            History(*(np.asarray(columns[f"history.{name}"]) for name in History._fields)),
        )

    def columns(self) -> dict[str, Array]:
        """Stored ensembles hold these names, so a change in them is a change of format."""
        return {
            f"{part}.{name}": values
            for part, arrays in self._asdict().items()
            for name, values in arrays._asdict().items()
        }

    def taken(self, fits: Array) -> "Stocks":
        return self.from_columns({k: np.asarray(v)[fits] for k, v in self.columns().items()})

    @property
    def size(self) -> int:
        return len(self.regime.r0)

    @property
    def sigma_r(self) -> Array:
        return np.sqrt(2 * np.log(self.regime.bias_correction))
