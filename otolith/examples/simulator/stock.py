"""The simulated stock: its biology, its fishing history and what each fleet took."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from otolith.schemas.units import factor

Floats = npt.NDArray[np.floating[Any]]
Integers = npt.NDArray[np.int64]

YEARS = np.arange(1994, 2024)
AGES = np.arange(1, 26)
LENGTHS = np.arange(50.0, 1100.0, 10.0)  # lower edges, in mm of fork length
STATES = ("NC", "SC", "GA", "FL")

LINF, K, T0, LENGTH_CV = 800.0, 0.22, -0.4, 0.09
WEIGHT_A, WEIGHT_B = 1.5e-8, 3.0  # kg from mm
MATURITY_A50, MATURITY_SLOPE = 3.0, 1.8  # by whole years of age
R0, STEEPNESS, RECRUITMENT_SD = 1.5e6, 0.8, 0.4
ADULT_M = 5.4 / AGES[-1]  # the mean over ages 3 to 15

_BURN_IN = 60


def logistic(x: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-x)))


def mean_length(age: Floats) -> Floats:
    return np.asarray(LINF * (1 - np.exp(-K * (age - T0))))


def weight_kg(length: Floats) -> Floats:
    return WEIGHT_A * length**WEIGHT_B


def _length_given_age() -> Floats:
    """Month x length x age. Fish grow through the year, and all have 1 January as a birthday."""
    months = np.linspace(0.5, 11.5, 12)[:, None, None]
    mean = mean_length(months / 12 + AGES)
    density = np.exp(-0.5 * ((LENGTHS[:, None] + 5 - mean) / (LENGTH_CV * mean)) ** 2)
    return np.asarray(density / density.sum(axis=1, keepdims=True))


LENGTH_GIVEN_AGE = _length_given_age()
WEIGHT_AT_AGE = weight_kg(LENGTHS + 5) @ LENGTH_GIVEN_AGE.mean(axis=0)
MATURITY = logistic(MATURITY_SLOPE * (AGES - MATURITY_A50))
_LORENZEN = weight_kg(mean_length(AGES + 0.5)) ** -0.288
NATURAL_MORTALITY = ADULT_M * _LORENZEN / _LORENZEN[2:15].mean()
SURVEY_SELECTIVITY = logistic(2.0 * (AGES - 1.2))
_UNDERSIZED = np.pad([1.0, 0.7, 0.2], (0, AGES.size - 3))


@dataclass(frozen=True)
class Stream:
    """One way that fish die. `history` is F of dead fish in 1994, 2002, 2009, 2013 and 2023."""

    selectivity: Floats
    history: tuple[float, ...]
    release_mortality: float = 1.0


# Effort builds to overfishing in 2009, is cut by 2013, and the stock partly rebuilds.
STREAMS = {
    ("handline", "landings"): Stream(logistic(2.2 * (AGES - 3.2)), (0.05, 0.15, 0.24, 0.09, 0.07)),
    ("longline", "landings"): Stream(logistic(1.5 * (AGES - 5.0)), (0.02, 0.08, 0.14, 0.04, 0.03)),
    ("recreational", "landings"): Stream(
        logistic(2.5 * (AGES - 2.4)), (0.03, 0.08, 0.14, 0.07, 0.08)
    ),
    ("handline", "discards"): Stream(_UNDERSIZED, (0.002, 0.006, 0.010, 0.004, 0.003), 0.3),
    ("recreational", "discards"): Stream(_UNDERSIZED, (0.005, 0.012, 0.02, 0.02, 0.025), 0.15),
}


@dataclass(frozen=True)
class Stock:
    """Arrays are year x age, or by year."""

    numbers: Floats
    mid_year: Floats
    ssb: Floats
    apical_f: Floats
    catch: dict[tuple[str, str], Floats]
    """Fish landed, or released (alive or not), by fleet and quantity."""

    def pounds(self, fleet: str) -> Floats:
        return np.asarray(self.catch[fleet, "landings"] @ WEIGHT_AT_AGE * factor("kg", "lb"))

    @property
    def handline_biomass(self) -> Floats:
        """What the handline catch rate follows."""
        return np.asarray(
            self.mid_year @ (STREAMS["handline", "landings"].selectivity * WEIGHT_AT_AGE)
        )

    @property
    def survey_numbers(self) -> Floats:
        return self.mid_year * SURVEY_SELECTIVITY


def simulate_stock(rng: np.random.Generator) -> Stock:
    """Run the population through a long spell of light fishing, and then through `YEARS`."""
    years = np.arange(YEARS[0] - _BURN_IN, YEARS[-1] + 1)
    f = {
        key: np.outer(
            np.interp(years, (1994, 2002, 2009, 2013, 2023), stream.history)
            * rng.lognormal(0, 0.08, years.size),
            stream.selectivity,
        )
        for key, stream in STREAMS.items()
    }
    z = NATURAL_MORTALITY + np.sum(list(f.values()), axis=0)
    spawning_mt = 0.5 * MATURITY * WEIGHT_AT_AGE * factor("kg", "mt")
    unfished = R0 * np.exp(NATURAL_MORTALITY - NATURAL_MORTALITY.cumsum())
    unfished_ssb = unfished * np.exp(-NATURAL_MORTALITY / 2) @ spawning_mt

    numbers = np.tile(unfished, (years.size, 1))
    for year, luck in enumerate(rng.lognormal(0, RECRUITMENT_SD, years.size - 1)):
        depletion = numbers[year] * np.exp(-z[year] / 2) @ spawning_mt / unfished_ssb
        share = 4 * STEEPNESS * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)
        numbers[year + 1] = [R0 * share * luck, *(numbers[year] * np.exp(-z[year]))[:-1]]

    numbers, z = numbers[_BURN_IN:], z[_BURN_IN:]
    deaths, mid_year = numbers * -np.expm1(-z), numbers * np.exp(-z / 2)
    catch = {k: deaths * f[k][_BURN_IN:] / z / s.release_mortality for k, s in STREAMS.items()}
    apical_f = (z - NATURAL_MORTALITY).max(axis=1)
    return Stock(numbers, mid_year, mid_year @ spawning_mt, apical_f, catch)


def _state_given_length() -> Floats:
    """State x length. Large fish are landed in the north, and small ones in Florida."""
    share, trend = np.array([[0.40, 0.25, 0.10, 0.25], [0.9, 0.3, -0.2, -1.1]])[:, :, None]
    odds = share * np.exp(trend * (LENGTHS - 520) / 120)
    return np.asarray(odds / odds.sum(axis=0))


STATE_GIVEN_LENGTH = _state_given_length()


def pounds_by_state(stock: Stock, fleet: str) -> Floats:
    """Year x state."""
    at_length = stock.catch[fleet, "landings"] @ LENGTH_GIVEN_AGE.mean(axis=0).T
    pounds = at_length * weight_kg(LENGTHS + 5) * factor("kg", "lb")
    return np.asarray(pounds @ STATE_GIVEN_LENGTH.T)
