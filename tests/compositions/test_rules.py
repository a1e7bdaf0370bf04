"""Small cases, worked by hand."""

import polars as pl
import pytest
from pytest import approx

from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger

STATES = {"state": ["A", "A", "B", "B", "C"], "trip": [*"12345"], "length": [10, 10, 20, 20, 30]}


def shares(composed):
    return composed.table["proportion"].to_list()


def said(ledger, rule):
    return " ".join(entry.message for entry in ledger.entries if entry.rule == rule)


def test_fish_beyond_the_bins_join_the_ends_and_are_counted(made):
    ledger = Ledger()
    assert shares(made({"length": [3, 10, 39, 40, 99]}, ledger=ledger)) == approx([0.4, 0, 0.6])
    assert "1 fish shorter than 10 joined the first length bin, and 2 fish of" in said(
        ledger, "end bins"
    )


def test_a_length_a_rounding_short_of_an_edge_is_on_it(made):
    composed = made({"length": [299.99999, 299.9]}, length_bins=[290, 300])
    assert shares(composed) == [0.5, 0.5]


@pytest.mark.parametrize(
    ("sexes", "rows"),
    [
        (["female", "male", "male"], {("female", True): 1 / 3, ("male", True): 2 / 3}),
        ([None, None, "transitional"], {("all", False): 1}),
        (["female", "female", None], {("female", True): 1, ("male", True): 0, ("all", False): 1}),
    ],
)
def test_with_no_unsexed_fish_or_only_those(made, sexes, rows):
    table = made({"length": [10, 20, 30], "sex": sexes}, sexes="joint").table
    totals = table.group_by("sex", "joint").agg(pl.sum("proportion")).rows()
    assert {(sex, joint): total for sex, joint, total in totals} == approx(rows)


def test_sexes_are_divided_after_the_weighting(made):
    fish = STATES | {"sex": ["female", None, "female", "female", "male"]}
    landings = {"state": [*"ABC"], "amount": [60, 10, 5]}
    table = made(fish, landings, strata=["state"], sexes="separate", unsexed="set_aside").table
    assert table["number"].to_list() == approx([30, 10, 0, 0, 0, 5])
    assert table["proportion"].to_list() == approx([0.75, 0.25, 0, 0, 0, 1])


def test_age_0_counts_and_only_aged_fish_are_the_sample(made):
    fish = {"age": [0, 0, 7, None], "length": [10, None, 30, 30], "trip": [*"1123"]}
    nominal, ledger = made(fish, of="age"), Ledger()
    assert shares(nominal) == approx([2 / 3, 0, 1 / 3])
    assert nominal.table.select("n_fish", "n_trips").row(0) == (3, 2)
    keyed = made(fish, of="age", method="key", ledger=ledger)
    assert shares(keyed) == approx([1 / 3, 0, 2 / 3])
    assert keyed.table.select("n_fish", "n_trips").row(0) == (2, 2)
    assert ledger.table().filter(rule="aged, but with no length")["records"].item() == 1


@pytest.mark.parametrize(
    ("rule", "wanted"),
    [("rescale", [0.5, 0.5, 0]), ("nearest", [0.25, 0.75, 0]), ("all_years", [0.25, 0.25, 0.5])],
)
def test_a_length_bin_with_no_aged_fish(made, rule, wanted):
    fish = {"year": [2000] * 4 + [2001], "length": [10, 20, 30, 30, 30]}
    fish["age"], ledger = [0, 1, None, None, 2], Ledger()
    composed = made(fish, of="age", method="key", unaged_lengths=rule, ledger=ledger)
    assert shares(composed)[:3] == approx(wanted)
    assert composed.table["share_aged"][0] == 0.5
    assert "50.0% in 2000" in said(ledger, "unaged lengths")


def test_a_trip_with_no_landed_weight_leaves_its_stratum_total_right(made):
    fish = {"trip": [*"112"], "length": [10, 10, 30], "weight_kg": [1, 1, 4]}
    fish["trip_kg"] = [16.0, 16.0, None]
    table = made(fish, {"amount": [200]}, unit="kg", method="two-stage").table
    assert table["number"].to_list() == approx([160, 0, 10])  # 160 kg and 40 kg


def test_two_stage_ages_give_each_stratum_its_landings(made):
    fish = {"state": [*"AAB"], "trip": [*"123"], "age": [0, None, 1], "trip_fish": 10.0}
    landings = {"state": [*"AB"], "amount": [100, 100]}
    how = {"of": "age", "method": "two-stage", "strata": ["state"]}
    assert shares(made(fish, landings, **how)) == approx([0.5, 0.5, 0])


def test_landings_with_no_samples_and_samples_with_no_landings(made):
    landings, ledger = {"state": ["a ", "B", "D"], "amount": [60, 20, 20]}, Ledger()
    composed = made(STATES, landings, strata=["state"], ledger=ledger)
    assert shares(composed) == approx([0.75, 0.25, 0])
    assert composed.table["share_sampled"][0] == approx(0.8)
    assert composed.table["number"].sum() == approx(100)
    assert "2000 D (20.0% of landings" in ledger.warnings[0]
    assert "2000 C (0.0% of landings, 1 fish)" in ledger.warnings[1]
    merged = made(STATES, landings, strata=["state"], thin_strata={"rule": "merge", "why": "-"})
    assert shares(merged) == approx([0.6, 0.2, 0.2])  # C's fish stand for D's landings


def test_thin_strata_merge_within_their_region_first(made):
    fish = STATES | {"region": [*"NNSSS"]}
    landings = {"region": [*"NSS"], "state": [*"ABC"], "amount": [40, 15, 45]}
    rule = {"rule": "merge", "min_trips": 2, "why": "-"}
    composed = made(fish, landings, strata=["region", "state"], thin_strata=rule)
    assert shares(composed) == approx([0.4, 0.4, 0.2])
    assert composed.strata["treatment"].to_list() == ["own samples", *["merged: S/B + S/C"] * 2]


@pytest.mark.parametrize(("max_share", "used"), [(0.1, False), (0.2, True)])
def test_a_year_is_withheld_for_its_thin_strata(made, max_share, used):
    rule = {"rule": "withhold", "min_trips": 2, "max_share": max_share, "why": "-"}
    landings = {"state": [*"ABC"], "amount": [40, 40, 20]}
    table = made(STATES, landings, strata=["state"], thin_strata=rule).table
    assert table["use"].to_list() == [used] * 3


def test_strata_that_never_match_are_an_error(made):
    with pytest.raises(DataError, match='samples are of "A", "B" and "C", and the landings of "1"'):
        made(STATES, {"state": [1], "amount": [5]}, strata=["state"])


def test_pooled_years_are_a_weighted_mean_and_keep_their_weights(made):
    fish = {"year": [2000] * 3 + [2002] * 4, "trip": [*"1231111"], "length": [10] * 3 + [20] * 4}
    composed = made(fish, pools=[{"years": [2000, 2002], "year": 2001, "why": "Few trips"}])
    assert shares(composed) == approx([0.75, 0.25, 0])
    assert composed.table.select("year", "n_trips", "n_fish").row(0) == (2001, 4, 7)
    assert composed.periods.rows() == [("2000-2002", 2000, 3), ("2000-2002", 2002, 1)]


def test_fewer_than_three_vessels_are_confidential(made):
    fish = {"year": [2000] * 3 + [2001] * 3, "vessel": [*"aababc"], "length": 10}
    assert made(fish).table["confidential"].to_list() == [True] * 3 + [False] * 3


def test_standard_errors_respect_trips(made):
    fish = {"length": [10] * 50 + [20] * 50}
    assert made(fish).table["se"][0] == approx((0.25 / 99) ** 0.5)
    assert made(fish | {"trip": ["a"] * 50 + ["b"] * 50}).table["se"][0] == approx(0.5)
    assert made(fish | {"trip": "a"}).table["se"][0] is None


def test_fish_from_one_trip_have_no_error_though_other_trips_were_sampled(made):
    fish = {"trip": [*"1123"], "length": [10, 20, 10, 20], "sex": [*["male"] * 2, *["female"] * 2]}
    table = made(fish, sexes="separate").table.filter(length=10)
    assert table.select("sex", "se").rows() == [
        ("female", approx((3 / 2 * 2 / 16) ** 0.5)),
        ("male", None),
    ]
    keyed = made(fish | {"age": [0, 1, None, None]}, of="age", method="key")
    assert keyed.table["se"].is_null().all()


def test_two_stage_factors_below_1_are_pointed_out(made):
    fish, ledger = {"trip": [*"12"], "length": 10, "weight_kg": 2, "trip_kg": [1.0, 50]}, Ledger()
    made(fish, {"amount": [5]}, unit="kg", method="two-stage", ledger=ledger)
    assert "The sample outweighs the catch on 1 trip" in said(ledger, "trip catch")
    assert "caught more than was landed in 1 stratum" in ledger.warnings[0]


def test_a_year_whose_strata_are_all_thin_is_said_to_have_no_composition(made):
    fish, ledger = {"year": [2000, 2000, 2001], "trip": [*"123"], "length": 10}, Ledger()
    rule = {"rule": "merge", "min_trips": 2, "why": "-"}
    composed = made(fish, {"year": [2000, 2001], "amount": 5}, thin_strata=rule, ledger=ledger)
    assert set(composed.table["year"]) == {2000}
    assert said(ledger, "thin strata").startswith("There is no composition where")


def test_a_pool_of_years_with_no_samples_is_refused(made):
    with pytest.raises(SettingsError, match="no usable samples in 1990-1991"):
        made(STATES, pools=[{"years": [1990, 1991], "why": "-"}])


def test_a_method_without_what_it_needs_is_refused(made):
    with pytest.raises(SettingsError, match='"post-stratified" needs landings'):
        made(STATES, method="post-stratified")
