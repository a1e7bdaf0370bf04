"""Measured fish: from commercial ports, from anglers, and from a trap survey."""

import numpy as np
import polars as pl
from scipy.special import ndtr

from otolith.examples.simulator.draws import cells, dates, labels, named, noise, pick, scaled
from otolith.examples.simulator.stock import (
    AGES,
    LENGTH_GIVEN_AGE,
    LENGTHS,
    MATURITY,
    STATE_GIVEN_LENGTH,
    STATES,
    YEARS,
    Floats,
    Integers,
    Stock,
    logistic,
    weight_kg,
)

_PORT_TRIPS = {"handline": [7, 7, 6, 40], "longline": [4, 4, 4, 18]}  # a year, by state
_GEARS = {"handline": "HAND LINE", "longline": "BOTTOM LONGLINE"}
_WITHIN_TRIP = 0.15  # the correlation between the sizes of two fish of one trip


def port_samples(stock: Stock, size: float, rng: np.random.Generator) -> pl.DataFrame:
    """Florida, with the smallest fish, is sampled most, and small fish are aged most."""
    parts = []
    for fleet, trips in _PORT_TRIPS.items():
        for state, name in enumerate(STATES):
            (year,) = cells(scaled(np.full(YEARS.size, trips[state]), size))
            fish = _fish(
                stock.catch[fleet, "landings"],
                year,
                5 + rng.poisson(15, year.size),
                rng,
                by_length=STATE_GIVEN_LENGTH[state],
            )
            trip = fish["trip"].to_numpy()
            small = logistic((480 - fish["length"].to_numpy()) / 50)
            opened = pl.Series(rng.random(fish.height) < 0.4 + 0.45 * small)
            vessel = 1000 * state + rng.integers(0, 60, year.size)
            parts.append(
                fish.select(
                    INTERVIEW_ID=labels(f"{name}{fleet[0].upper()}", trip, 6),
                    INTERVIEW_DATE="date",
                    STATE_LANDED=pl.lit(name),
                    VESSEL_ID=labels("V", vessel[trip], 5),
                    GEAR_NAME=pl.lit(_GEARS[fleet]),
                    FORK_LENGTH_MM="length",
                    WHOLE_WEIGHT_KG=pl.col("weight").round(2),
                    SEX=pl.when(opened).then("sex").otherwise(pl.lit("U")),
                    MATURITY=pl.when(opened).then("maturity"),
                    AGE=pl.when(opened).then("age"),
                )
            )
    return pl.concat(parts).sort("INTERVIEW_DATE", "INTERVIEW_ID", maintain_order=True)


def angler_samples(stock: Stock, size: float, rng: np.random.Generator) -> pl.DataFrame:
    """A fair sample of what anglers land, in cm. Half of the fish, at random, are aged."""
    (year,) = cells(scaled(np.full(YEARS.size, 70), size))
    fish = _fish(stock.catch["recreational", "landings"], year, 1 + rng.poisson(5, year.size), rng)
    return fish.select(
        pl.format("A{}", "trip").alias("Interview"),
        pl.col("date").alias("Date"),
        (pl.col("length") / 10).round(1).alias("FL (cm)"),
        pl.when(pl.Series(rng.random(fish.height) < 0.5)).then("age").alias("Age"),
    )


def survey(
    stock: Stock, size: float, rng: np.random.Generator
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Trap sets from May to August, and the fish in them. Traps take fish too young to land."""
    (year,) = cells(scaled(np.full(YEARS.size, 120), size, least=20))
    month, depth = rng.integers(4, 8, year.size), rng.integers(0, 3, year.size)
    soak = np.round(rng.uniform(1, 2, year.size), 1)
    abundance = stock.survey_numbers.sum(axis=1)
    rate = (abundance / abundance.mean())[year] * np.array([0.7, 1.4, 1.0])[depth]
    caught = rng.poisson(1.2 * rate * soak * rng.gamma(1.5, 1 / 1.5, year.size))
    sets = pl.DataFrame(
        {
            "collection": labels("C", np.arange(year.size), 6),
            "date": dates(rng, year, month),
            "depth_zone": named(("inner", "middle", "outer"), depth),
            "soak_hours": soak,
            "number_caught": caught,
        }
    )
    fish = _fish(stock.survey_numbers, year, caught, rng, month=month)
    return sets, fish.select(
        sets["collection"].gather(fish["trip"]),
        sets["date"].gather(fish["trip"]),
        pl.col("length").alias("fork_length_mm"),
        (1000 * pl.col("weight")).round().cast(pl.Int64).alias("weight_g"),
        *("sex", "maturity", "age"),
    )


def _fish(
    at_age: Floats,
    year: Integers,
    measured: Integers,
    rng: np.random.Generator,
    *,
    by_length: Floats | None = None,
    month: Integers | None = None,
) -> pl.DataFrame:
    """`measured` fish from each trip, drawn from its year's `at_age` and thinned `by_length`."""
    month = rng.integers(0, 12, year.size) if month is None else month
    (trip,) = cells(measured)
    count = trip.size
    sizes = LENGTH_GIVEN_AGE if by_length is None else LENGTH_GIVEN_AGE * by_length[:, None]
    joint = (at_age[:, None, None, :] * sizes).reshape(YEARS.size * 12, -1)
    # A shared draw makes a trip's fish alike, and leaves the distribution over all trips alone.
    shared, own = rng.normal(size=year.size)[trip], rng.normal(size=count)
    quantile = ndtr(_WITHIN_TRIP**0.5 * shared + (1 - _WITHIN_TRIP) ** 0.5 * own)
    bin_, age = np.divmod(pick(joint, (year * 12 + month)[trip], quantile), AGES.size)
    length = LENGTHS[bin_].astype(np.int64) + rng.integers(0, 10, count)
    mature = rng.random(count) < MATURITY[age]
    return pl.DataFrame(
        {
            "trip": trip,
            "date": dates(rng, year, month).gather(trip),
            "length": length,
            "weight": weight_kg(length + 0.5) * noise(rng, 0.08, count),
            "sex": named(("F", "M"), rng.integers(0, 2, count)),
            "maturity": named(("immature", "mature"), mature.astype(np.int64)),
            "age": AGES[age],
        }
    )
