import math

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otolith.etl.recreational.design import Design
from otolith.etl.recreational.microdata import MripCatch
from otolith.etl.tables import open_records
from otolith.schemas.ledger import Ledger


@settings(max_examples=4)
@given(
    st.lists(
        st.tuples(
            st.sampled_from("ab"), st.sampled_from("123"), st.integers(1, 2), st.integers(0, 9)
        ),
        min_size=6,
        max_size=14,
    )
)
def test_parts_add_up_to_the_total_and_variance_of_their_whole(rows):
    table = pl.DataFrame(rows, ["strat_id", "psu_id", "area_x", "release"], orient="row")
    fixed = {"year": 2018, "wave": 1, "st": 12, "mode_fx": 7, "wp_int": 10}
    source = {"currency": "fes-2018", "constants": fixed}
    with open_records(table, MripCatch, Ledger(), settings=source) as records:
        design = Design(records)
        parts = design.totals(records, {"b2": "release"}, ["year", "area_x"], whole=["year"])
        whole = design.totals(records, {"b2": "release"}, ["year"])
    units = table.group_by("strat_id", "psu_id").agg(t=10 * pl.col("release").sum())
    by_hand = units.group_by("strat_id").agg(pl.len() * pl.col("t").var()).to_series(1).sum()
    assert whole["variance"].item() == pytest.approx(by_hand, abs=1e-6)
    assert parts["variance"].sum() == pytest.approx(by_hand, abs=1e-6)
    assert math.isclose(parts["total"].sum(), 10 * table["release"].sum())
