"""Which bin each fish is in. Bins are closed below and open above; the end bins take the rest."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Span
from otolith.schemas.wording import counted

_ROUNDING = 1e-5  # so that 30 cm, converted to 299.99999 mm, is still 30 cm


def length_bins(fish: pl.DataFrame, edges: Sequence[float], ledger: Ledger) -> pl.Series:
    """The position of each fish's bin."""
    length = fish["length"].to_numpy() * (1 + _ROUNDING)
    end = 2 * edges[-1] - edges[-2] if len(edges) > 1 else np.inf
    shorter, longer = _count(fish, length < edges[0]), _count(fish, length >= end)
    if shorter or longer:
        message = (
            f"{_fish(shorter)} shorter than {edges[0]:g} joined the first length bin, and "
            f"{longer:,} of {end:g} or more joined the last."
        )
        if shorter + longer > 0.25 * _count(fish, length > 0):
            ledger.warn("end bins", f"{message} Are the bins in the unit of the lengths?")
        else:
            ledger.assume("end bins", message)
    position = (np.searchsorted(edges, length, side="right") - 1).clip(0)
    return pl.Series(np.where(np.isnan(length), np.nan, position)).cast(pl.Int64, strict=False)


def age_bins(fish: pl.DataFrame, ages: Span, ledger: Ledger) -> pl.Series:
    """The position of each fish's age."""
    age, (first, plus) = fish["age"].to_numpy(), ages
    if fractional := _count(fish, age % 1 > 0):
        message = "have an age that is not whole, and its fraction was cut off"
        ledger.warn(
            "whole ages", f"{_fish(fractional)} {message}. Compositions take calendar ages."
        )
    younger, older = _count(fish, age < first), _count(fish, age >= plus + 1)
    if younger or older:
        ledger.assume(
            "end bins",
            f"{_fish(younger)} younger than {first} joined the first age, and {older:,} older "
            f"than {plus} joined the plus group.",
        )
    return fish["age"].floor().clip(first, plus).cast(pl.Int64) - first


def _count(fish: pl.DataFrame, which: np.ndarray) -> int:
    return round(float(fish["frequency"].to_numpy()[which].sum()))


def _fish(number: int) -> str:
    return counted(number, "fish", "fish")
