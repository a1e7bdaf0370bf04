"""Units of amount and length, and the two scales of error. Every conversion goes through here."""

from typing import Literal, TypeVar

import numpy as np
import numpy.typing as npt
import polars as pl

from otolith.schemas.errors import DataError

Unit = Literal["lb", "klb", "kg", "mt", "fish", "kfish"]
WeightUnit = Literal["g", "lb", "klb", "kg", "mt"]
LengthUnit = Literal["mm", "cm", "in"]
LengthType = Literal["fork", "total", "standard"]
Dimension = Literal["weight", "numbers", "length"]

_KG_PER_LB = 0.45359237  # exact, by the definition of the pound

_SIZES: dict[str, tuple[Dimension, float]] = {
    "g": ("weight", 1e-3),
    "kg": ("weight", 1.0),
    "mt": ("weight", 1e3),
    "lb": ("weight", _KG_PER_LB),
    "klb": ("weight", 1e3 * _KG_PER_LB),
    "fish": ("numbers", 1.0),
    "kfish": ("numbers", 1e3),
    "mm": ("length", 1.0),
    "cm": ("length", 10.0),
    "in": ("length", 25.4),
}

_SPELLINGS = {
    "lb": ("lb", "lbs", "pound", "pounds"),
    "klb": ("klb",),
    "kg": ("kg", "kgs", "kilogram", "kilograms"),
    "mt": ("mt", "tonne", "tonnes", "metric ton", "metric tons"),
    "fish": ("fish", "number", "numbers", "count"),
    "kfish": ("kfish",),
}

Values = TypeVar("Values", float, npt.NDArray[np.float64], pl.Expr, pl.Series)


def dimension(unit: str) -> Dimension:
    """What the unit measures."""
    if unit not in _SIZES:
        raise DataError(f'"{unit}" is not a unit of weight, numbers or length.')
    return _SIZES[unit][0]


def unit_spelled(text: str) -> str | None:
    """The unit of amount that a file's word names, if it is one that we know."""
    word = text.lower().rstrip(".")
    return next((unit for unit, words in _SPELLINGS.items() if word in words), None)


def factor(old: str, new: str) -> float:
    """What to multiply a value in `old` units by, to have it in `new` units."""
    if dimension(old) != dimension(new):
        raise DataError(
            f"{old} measures {dimension(old)} and {new} measures {dimension(new)}, "
            "so one cannot be turned into or added to the other without a mean weight."
        )
    return _SIZES[old][1] / _SIZES[new][1]


def log_se(cv: Values) -> Values:
    """The standard error of the log of a lognormal quantity: sqrt(ln(1 + CV^2))."""
    return np.log1p(cv**2) ** 0.5  # type: ignore[no-any-return,return-value,unused-ignore]


def cv_from_log_se(se: Values) -> Values:
    """The inverse of `log_se`: sqrt(exp(se^2) - 1)."""
    return np.expm1(se**2) ** 0.5  # type: ignore[no-any-return,return-value,unused-ignore]
