"""A small simulated stock with a known truth. It shares no code with the fitter."""

import numpy as np
import polars as pl
from scipy.stats import truncnorm

from otolith.package.contents import Package

YEARS, AGES = np.arange(1991, 2021), np.arange(1, 9)
M, R0, STEEPNESS, SIGMA = 0.25, 2e6, 0.8, 0.4
LENGTH = 800 * (1 - np.exp(-0.25 * (AGES + 1)))
LENGTH_CV, EDGES = 0.1, np.arange(200, 900, 50)
WEIGHT = 1e-8 * LENGTH**3
MATURITY = np.array([0, 0.5, 0.9, 1, 1, 1, 1, 1])
TRAWL, SURVEY = (1 / (1 + np.exp(-2 * (AGES - a50))) for a50 in (3, 1.5))
F = np.r_[np.linspace(0.02, 0.55, 18), np.linspace(0.5, 0.25, 12)]
MODEL = {
    "steepness": STEEPNESS,
    "sigma_r": SIGMA,
    "spawning_time": 0,
    "initial": {"f": "first_years"},
    "fleets": {"trawl": {"selectivity": "logistic"}, "survey": {"selectivity": "logistic"}},
}


def simulate(
    seed, *, noise=1, recruitment_noise=1, index_cv=0.1, fish=300, q_trend=0.0, size_limit=None
):
    """The package and true SSB in mt. With a size limit, lengths are sampled too."""
    rng = np.random.default_rng(seed)
    spawning = 0.5 * MATURITY * WEIGHT / 1000
    unfished = np.exp(-M * (AGES - 1))
    unfished[-1] /= 1 - np.exp(-M)
    numbers, ssb0 = R0 * unfished, R0 * unfished @ spawning
    weight, at_length = WEIGHT, None
    if size_limit:
        sd = LENGTH_CV * LENGTH
        legal = truncnorm((size_limit - LENGTH) / sd, np.inf, LENGTH, sd)
        weight = 1e-8 * legal.mean() ** 3
        at_length = np.diff([legal.cdf(edge) for edge in (0, *EDGES[1:], np.inf)], axis=0)

    def sampled(expected):
        shares = expected / expected.sum()
        return rng.multinomial(fish, shares) / fish if noise else shares

    ssb, landings, index, ages, lengths = [], [], [], [], []
    for year, f in zip(YEARS.tolist(), F, strict=True):
        z = M + f * TRAWL
        catch, seen = numbers * f * TRAWL / z * (1 - np.exp(-z)), numbers * np.exp(-z / 2) * SURVEY
        ssb.append(numbers @ spawning)
        landings.append(catch @ weight * np.exp(noise * rng.normal(0, 0.05)))
        q = 1e-6 * (1 + q_trend * (year - YEARS[0]))
        index.append(q * seen.sum() * np.exp(noise * rng.normal(0, index_cv)))
        for fleet, caught in (("trawl", catch), ("survey", seen)):
            ages += [
                (fleet, year, *bin) for bin in zip(AGES.tolist(), sampled(caught), strict=True)
            ]
        if size_limit:
            shares = sampled(at_length @ catch)
            lengths += [("trawl", year, *bin) for bin in zip(EDGES.tolist(), shares, strict=True)]
        left, depletion = numbers * np.exp(-z), ssb[-1] / ssb0
        mean = R0 * 4 * STEEPNESS * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)
        strength = np.exp(noise * recruitment_noise * rng.normal(0, SIGMA))
        numbers = np.r_[mean * strength, left[:-2], left[-2:].sum()]

    def compositions(rows, of):
        table = pl.DataFrame(rows, schema=["fleet", "year", of, "proportion"], orient="row")
        return table.with_columns(n_input=float(fish))

    tables = {
        "fleets": {"fleet": ["trawl", "survey"], "kind": ["fishery", "survey"]},
        "removals": {"fleet": "trawl", "year": YEARS, "quantity": "landings"}
        | {"value": landings, "unit": "kg", "cv": 0.05},
        "indices": {"index": "survey", "fleet": "survey", "year": YEARS}
        | {"value": index, "cv": 0.1, "basis": "numbers"},
        "life_history": {"age": AGES, "weight_kg": WEIGHT, "maturity_female": MATURITY}
        | {"natural_mortality": M, "proportion_female": 0.5}
        | {"length": LENGTH, "length_cv": LENGTH_CV},
    }
    tables = {name: pl.DataFrame(columns) for name, columns in tables.items()}
    tables["age_comps"] = compositions(ages, "age")
    if size_limit:
        tables["length_comps"] = compositions(lengths, "length")
    stock = {"name": "Simulated", "years": [1991, 2020], "ages": [1, 8], "length_unit": "mm"}
    return Package.of(tables, {"stock": stock, "model": MODEL}), np.array(ssb)
