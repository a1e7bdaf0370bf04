"""Which bin each fish is in. Bins are closed below and open above; the end bins take the rest."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Span

_AGE = pl.col("age")
_LENGTH = pl.col("length") * (1 + 1e-5)  # so that 30 cm, converted to 299.99999 mm, is still 30 cm


def length_bins(fish: pl.DataFrame, edges: Sequence[float]) -> pl.Series:
    """The position of each fish's bin."""
    length = fish.select(_LENGTH).to_series().to_numpy()
    return pl.Series((np.searchsorted(edges, length, side="right") - 1).clip(0))


def age_bins(ages: Span) -> pl.Expr:
    """The position of each fish's age."""
    return _AGE.floor().clip(*ages).cast(pl.Int64) - ages[0]


def note_end_lengths(fish: pl.DataFrame, edges: Sequence[float], ledger: Ledger) -> None:
    end = 2 * edges[-1] - edges[-2] if len(edges) > 1 else np.inf
    shorter, longer = _count(fish, _LENGTH.lt(edges[0])), _count(fish, _LENGTH.ge(end))
    message = _joined(
        (shorter, f"shorter than {edges[0]:g} joined the first length bin"),
        (longer, f"of {end:g} or more joined the last length bin"),
    )
    if shorter + longer > _count(fish, _LENGTH > 0) / 4:
        ledger.warn("end bins", f"{message} Are the bins in the unit of the lengths?")
    elif shorter or longer:
        ledger.assume("end bins", message)


def note_end_ages(fish: pl.DataFrame, ages: Span, ledger: Ledger) -> None:
    if fractional := _count(fish, _AGE % 1 > 0):
        message = "have an age that is not whole, and its fraction was cut off"
        ledger.warn("whole ages", f"{fractional:,} fish {message}. Give calendar ages.")
    younger, older = _count(fish, _AGE.lt(ages[0])), _count(fish, _AGE.ge(ages[1] + 1))
    if younger or older:
        message = _joined(
            (younger, f"younger than {ages[0]} joined the first age"),
            (older, f"older than {ages[1]} joined the plus group"),
        )
        ledger.assume("end bins", message)


def _joined(*ends: tuple[int, str]) -> str:
    return ", and ".join(f"{number:,} fish {fate}" for number, fate in ends if number) + "."


def _count(fish: pl.DataFrame, which: pl.Expr) -> int:
    return round(float(fish.select(pl.col("frequency").filter(which).sum()).item()))
