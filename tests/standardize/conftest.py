import numpy as np
import polars as pl
import pytest

from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import parse_settings
from otolith.standardize.settings import Standardization
from otolith.standardize.standardized import standardize
from otolith.standardize.trips import from_columns


@pytest.fixture(scope="session")
def simulate():
    """Simulated trips. `catch` is delta-lognormal, and `count` negative binomial."""

    def trips(n=600, seed=1, years=4):
        random = np.random.default_rng(seed)
        year, area, season, vessel = (random.integers(k, size=n) for k in (years, 3, 2, 12))
        depth, hours = random.uniform(10, 60, n), random.uniform(1, 5, n)
        effect = 0.2 * year + 0.4 * area - 0.3 * season + random.normal(0, 0.4, 12)[vessel]
        effect += np.sin(depth / 12) / 2
        present = random.logistic(size=n) < effect - 0.3
        mean = hours * np.exp(effect)
        columns = {
            "year": 2001 + year,
            "area": np.array(["east", "north", "west"])[area],
            "season": np.array(["fall", "spring"])[season],
            "vessel": [f"SECRET{code:02}" for code in vessel],
            "depth": depth,
            "hours": hours,
            "catch": present * mean * random.lognormal(0, 0.6, n),
            "count": random.poisson(mean * random.gamma(2, 0.5, n)).astype(float),
        }
        return pl.DataFrame(columns)

    return trips


@pytest.fixture(scope="session")
def fit():
    """Standardizes a frame as it stands. Gives the index and its ledger."""

    def standardized(records, **settings):
        ledger = Ledger()
        given = parse_settings(Standardization, {"effort": "hours"} | settings, "")
        return standardize(from_columns(records, []), given, ledger), ledger

    return standardized
