import polars as pl
import pytest

from otolith.compositions.compose import Fish, compose
from otolith.compositions.expansion import Landings
from otolith.compositions.plan import make_plan
from otolith.compositions.settings import Recipe
from otolith.schemas.ledger import Ledger


@pytest.fixture(scope="session")
def made():
    """Runs the stage on columns of fish, by year, in bins 10, 20 and 30 and ages 0 to 2."""

    def run(fish, landings=None, *, of="length", unit="fish", ages=(0, 2), ledger=None, **recipe):
        fish = pl.DataFrame(fish)
        usual = {"year": 2000, "frequency": 1.0, "length": None, "age": None, "weight_kg": None}
        fish = fish.with_columns(**{k: pl.lit(v) for k, v in usual.items() if k not in fish})
        fish = fish.cast(dict.fromkeys(("length", "age", "weight_kg", "frequency"), pl.Float64))
        totals = None
        if landings is not None:
            landings = pl.DataFrame(landings)
            landings = landings if "year" in landings else landings.with_columns(year=2000)
            totals = Landings(landings, unit)
        recipe = Recipe(**{"length_bins": [10, 20, 30]} | recipe)
        plan = make_plan(recipe, of, by=("year",), ages=ages, totals=totals and "landings")
        return compose(Fish(fish, Ledger() if ledger is None else ledger), plan, totals)

    return run
