"""What must hold for any samples; and errors against a simulated truth."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from otolith.project.compositions.table import comps

LANDINGS = pl.DataFrame(
    {"year": [2000, 2000, 2001, 2001], "state": [*"ABAB"], "amount": [900.0, 300, 500, 2000]}
)
METHODS = [
    ("length", "post-stratified"),
    ("length", "two-stage"),
    ("age", "post-stratified"),
    ("age", "reweighted"),
]
ONE = st.tuples(
    st.sampled_from([2000, 2001]),
    st.sampled_from("AB"),
    st.sampled_from("123"),
    st.floats(5, 45),
    st.integers(0, 4),
)


@st.composite
def samples(draw):
    rows = draw(st.lists(ONE, min_size=1, max_size=30))
    fish = pl.DataFrame(rows, ["year", "state", "trip", "length", "age"], orient="row")
    return fish.with_columns(weight_kg=1e-5 * pl.col("length") ** 3, trip_kg=50.0)


def weighted(made, fish, of, method, **how):
    return made(fish, LANDINGS, of=of, method=method, strata=["state"], unit="kg", **how).table


@given(samples(), st.sampled_from(METHODS))
def test_proportions_sum_to_1(made, fish, method):
    table = weighted(made, fish, *method)
    np.testing.assert_allclose(table.group_by("year").agg(pl.sum("proportion"))["proportion"], 1)
    assert table["proportion"].min() >= 0


@given(samples(), st.sampled_from(METHODS), st.integers(0, 99))
def test_row_order_changes_nothing(made, fish, method, seed):
    how = {"sample_size": "bootstrap", "replicates": 20}
    shuffled = fish.sample(fraction=1, shuffle=True, seed=seed)
    tables = (weighted(made, rows, *method, **how) for rows in (fish, shuffled))
    assert_frame_equal(*tables, rel_tol=1e-9, abs_tol=1e-12)


@given(samples(), st.sampled_from([METHODS[0], *METHODS[2:]]))
def test_one_stratum_gives_the_nominal_result(made, fish, method):
    one = weighted(made, fish.with_columns(state=pl.lit("A")), *method)
    columns = ["year", "proportion", "se", "n_fish", "n_trips"]
    assert_frame_equal(one[columns], made(fish, of=method[0]).table[columns], abs_tol=1e-12)


@given(samples())
def test_a_frequency_is_that_many_rows(made, fish):
    rows, counted = pl.concat([fish] * 3).drop("trip"), fish.drop("trip").with_columns(frequency=3)
    assert_frame_equal(*(weighted(made, f, "age", "reweighted") for f in (rows, counted)))


@settings(max_examples=3)
@given(samples(), st.integers(0, 30))
def test_splitting_a_file_changes_nothing(tmp_path_factory, fish, cut):
    folder = tmp_path_factory.mktemp("split")
    for name, rows in (("whole", fish), ("part_2", fish[:cut]), ("part_1", fish[cut:])):
        rows.write_csv(folder / f"{name}.csv")
    how = {"length": "length", "bins": (10, 30, 10), "age": "age", "by": "year", "trip": "trip"}
    how |= {"strata": "state", "landings": LANDINGS, "landings_column": "amount"}
    how |= {"read": {"length_range": [0, 50]}}
    assert_frame_equal(*(comps(folder / f, **how).table for f in ("whole.csv", "part_*.csv")))


@pytest.mark.parametrize(("of", "method"), METHODS)
def test_standard_errors_match_the_spread_over_simulated_years(made, of, method):
    random, years, trips, each = np.random.default_rng(1), 300, 40, 8
    trip = np.arange(years * trips).repeat(each)
    south = trip % 4 == 0
    length = random.normal(22 + 5 * south + random.normal(0, 4, years * trips)[trip], 4).clip(5)
    age = (length / 10 - 1 + random.normal(0, 0.5, trip.size)).clip(0).astype(int)
    fish = {
        "year": trip // trips,
        "trip": trip,
        "state": np.where(south, "B", "A"),
        "length": length,
        "weight_kg": 1e-5 * length**3,
        "trip_kg": random.uniform(20, 60, years * trips)[trip],
        "age": pl.Series(np.where(random.random(trip.size) < 0.5, age, np.nan)).fill_nan(None),
    }
    landings = {"year": np.arange(years).repeat(2), "state": [*"AB"] * years, "amount": 1e5}
    table = made(fish, landings, of=of, method=method, strata=["state"], unit="kg").table
    found = table.group_by(of).agg(ratio=(pl.col("se") ** 2).mean().sqrt() / pl.std("proportion"))
    np.testing.assert_allclose(found["ratio"], 1, atol=0.12)
