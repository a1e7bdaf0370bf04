"""The sample rules of SEDAR reports, on their published tables."""

from importlib.resources import files

import numpy as np
import polars as pl
import pytest

from otolith.compositions.settings import Minimum
from otolith.compositions.standing import with_minimum
from otolith.schemas.ledger import Ledger


def sedar_78(fleet):
    path = files("otolith.examples") / "sedar78" / "data" / f"age_comp_{fleet}.csv"
    return pl.read_csv(path.read_bytes())


def used(table, **minimum):
    table = table.with_columns(use=True)
    return with_minimum(table, Minimum(**minimum, why="The report"), ["year"], Ledger())["use"]


@pytest.mark.parametrize(
    ("fleet", "years"), [("gillnet", 28), ("pound_net", 19), ("recreational", 26)]
)
def test_sedar_78_keeps_years_with_exactly_10_trips(fleet, years):
    assert used(sedar_78(fleet), trips=10, fish=11).sum() == years
    assert used(sedar_78(fleet), trips=11, fish=11).sum() < years


def test_sedar_17_update_keeps_ages_of_45_fish():
    headboat = [12, 112, 38, 2, 89, 8, 2, 166, 46, 48, 252, 192, 73, 14, 2, 22, 10, 103, 331, 486]
    headboat += [597, 721, 352, 640, 672, 216]
    recreational = [83, 217, 366, 102, 299, 230, 31, 18, 11, 87, 36]
    for fish, years in ((headboat, 17), (recreational, 7)):
        assert used(pl.DataFrame({"n_fish": fish}).with_row_index("year"), fish=45).sum() == years


def test_sedar_59_waives_its_minimum_in_two_years():
    years = {"year": [2016, 2017, 2018], "n_trips": [8, 12, 9], "n_fish": [40, 29, 99]}
    waivers = [{"year": year, "why": "Recent years matter most"} for year in (2016, 2017)]
    kept = used(pl.DataFrame(years), trips=10, fish=30, exceptions=waivers)
    assert kept.to_list() == [True, True, False]


@pytest.mark.parametrize("fleet", ["pound_net", "recreational"])
def test_sedar_78_nominal_ages_are_counts_over_fish(made, fleet):
    printed = sedar_78(fleet)
    shares = printed.select("^age_.*$").to_numpy()
    fish = {
        "year": printed["year"].to_numpy().repeat(11),
        "age": np.tile(np.arange(11), printed.height),
        "frequency": (shares * printed.select("n_fish").to_numpy()).round().ravel(),
    }
    table = made(fish, of="age", ages=(0, 10)).table
    np.testing.assert_allclose(table["proportion"], shares.ravel(), atol=5e-4)
    assert table.filter(age=0)["n_fish"].to_list() == printed["n_fish"].to_list()
