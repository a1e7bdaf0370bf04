"""How often the 95% limits of the unscaled estimate cover a simulated truth.

    python benchmarks/indices_coverage.py [SIMULATIONS] [WORD]

WORD chooses the scenarios with it in their names. By default, the delta families by record.
"""

import sys

import numpy as np
import polars as pl
from scipy.special import expit

from otolith.schemas.ledger import Ledger
from otolith.standardize.settings import ZERO_INFLATED, Standardization
from otolith.standardize.standardized import standardize
from otolith.standardize.trips import from_columns

TRIPS = 1200
YEARS, AREAS = np.array([0.4, 0.1, -0.2, 0.0, -0.5, 0.2]), np.array([-0.5, 0.1, 0.4])
SIGMA = 0.8

SCENARIOS = {
    "delta-lognormal, jackknife": {},
    "delta-lognormal, delta method": {"variance": "delta"},
    "delta-gamma, jackknife": {"family": "delta-gamma"},
    "delta-gamma, delta method": {"family": "delta-gamma", "variance": "delta"},
    "other: bootstrap": {"variance": "bootstrap", "replicates": 100},
    "other: Lo's method": {"family": "lo"},
    "other: negative binomial": {"family": "negative-binomial"},
    "other: zero-inflated": {"family": ZERO_INFLATED},
    "other: Tweedie": {"family": "tweedie"},
    "other: random vessel": {"random": "vessel"},
    "other: jackknife by vessel": {"cluster": "vessel"},
    "other: 30 trips a year, jackknife": {"trips": 180},
}


def simulate(scenario, random):
    """Trips whose effort drifts among areas, and each year's true catch rate."""
    n = scenario.get("trips", TRIPS)
    year, vessel = random.integers(len(YEARS), size=n), random.integers(60, size=n)
    area, hours = random.binomial(2, 0.25 + 0.1 * year), random.uniform(1, 8, n)
    skill = random.normal(0, 0.4, 60)[vessel] * ("vessel" in scenario.values())
    effect = YEARS[year] + AREAS[area]
    mean, truth = np.exp(effect + skill), np.exp(YEARS)  # the areas' effects sum to 0
    present = random.random(n) < expit(effect)
    match scenario.get("family"):
        case "negative-binomial":
            catch = random.poisson(hours * mean * random.gamma(1, 1, n))
        case "zero-inflated-negative-binomial":
            counts = random.poisson(hours * mean * random.gamma(2, 0.5, n))
            catch, truth = counts * (random.random(n) < 0.7), 0.7 * truth
        case "tweedie":
            catch = hours * random.gamma(random.poisson(mean**0.5), mean**0.5)
        case "delta-gamma":
            catch, truth = hours * present * random.gamma(1.5, mean / 1.5), truth * expit(YEARS)
        case _:
            catch = hours * present * mean * random.lognormal(0, SIGMA, n)
            # With no term for them, vessels add to the residual variance.
            variance = SIGMA**2 + 0.4**2 * ("cluster" in scenario)
            truth = truth * expit(YEARS) * np.exp(variance / 2)
    columns = {"year": year, "area": area, "vessel": vessel, "hours": hours, "catch": catch}
    return pl.DataFrame(columns), truth


def coverage(scenario, simulations):
    """For each year, the share of simulations whose limits cover its truth."""
    model = {key: value for key, value in scenario.items() if key != "trips"}
    settings = Standardization(effort="hours", factors=["area"], engine="sparse", **model)
    covered = []
    for seed in range(simulations):
        trips, truth = simulate(scenario, np.random.default_rng([seed, 2]))
        table = standardize(from_columns(trips, []), settings, Ledger()).table
        scale = table["estimate"].mean()
        lower, upper = table["lower", "upper"].to_numpy().T * scale
        covered.append((lower < truth) & (truth < upper))  # a year with no index is a miss
    return np.mean(covered, axis=0)


def main(simulations="1000", word="delta-"):
    from measure import show

    for name in (name for name in SCENARIOS if word in name):
        shares = coverage(SCENARIOS[name], int(simulations))
        measured = f"{shares.mean():.1%} (years {shares.min():.1%} to {shares.max():.1%})"
        met = shares.min() >= 0.92 and shares.max() <= 0.98
        show(f"{name}, {int(simulations):,} simulations", measured, "92% to 98%", met)


if __name__ == "__main__":
    main(*sys.argv[1:])
