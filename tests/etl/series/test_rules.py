"""Series rules, against hand calculations and the tables of SEDAR reports."""

import math

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otolith
from otolith.etl.series.adjusting import ToFishingYears
from otolith.etl.series.series import Series, added
from otolith.schemas.errors import DataError, SettingsError


def table(first, values, cv=None, **labels):
    cvs = cv if isinstance(cv, list) else [cv] * len(values)
    years = range(first, first + len(values))
    rows = pl.DataFrame(
        {"year": years, "value": values, "cv": cvs},
        schema_overrides={"value": pl.Float64, "cv": pl.Float64},
    )
    return rows.with_columns(**{name: pl.lit(label) for name, label in labels.items()})


def apply(data, *steps, unit="fish", quantity=None, years=None, **others):
    steps = [{"why": "Test", **step} for step in steps]
    return otolith.series(data, steps, unit=unit, quantity=quantity, years=years, others=others)


def column(result, name="value"):
    return result.table[name].to_list()


def cv_of(*log_ses):
    return [math.sqrt(math.expm1(se**2)) for se in log_ses]


IMPRECISE = {"rule": "replace_imprecise", "max_cv": 0.5}


def test_a_run_of_imprecise_years_takes_the_nearest_precise_ones():
    """SEDAR 81, Table 8, charter and headboat, 1987-1998. The values replaced are not printed."""
    cvs = cv_of(0.41, 0.61, 0.48, 0.51, 0.29, 0.46, 0.74, 0.70, 0.49, 0.42, 0.53, 0.28)
    values = [6217, 1, 1, 1, 11215, 135761, 1, 1, 1, 8341, 1, 21897]
    result = apply(table(1987, values, cvs), IMPRECISE)
    assert column(result) == [6217, *[8716] * 3, 11215, 135761, *[72051] * 3, 8341, 15119, 21897]
    assert column(result, "cv") == pytest.approx(cvs)


def test_a_replacement_is_recorded_with_before_and_after():
    """SEDAR 81, Table 8, shore, 1990-1992."""
    result = apply(table(1990, [9552269, 7, 2876152], cv_of(0.42, 0.49, 0.22)), IMPRECISE)
    steps = result.ledger.filter(action="step").select("rule", "year", "before", "after", "why")
    assert steps.rows() == [("replace_imprecise", 1991, 7, 6214210.5, "Test")]


def test_imprecise_ends_take_their_one_neighbour_and_the_limit_itself_is_too_high():
    result = apply(table(2000, [9, 8, 2, 3, 7], [0.6, 0.5, 0.2, 0.49, 0.9]), IMPRECISE)
    assert column(result) == [2, 2, 2, 3, 3]


@pytest.mark.parametrize(("cv", "message"), [(None, "no CVs"), (0.7, "no year has a CV below")])
def test_replacement_needs_a_precise_year(cv, message):
    with pytest.raises(DataError, match=rf"step 1 \(replace_imprecise\): .*{message}"):
        apply(table(2000, [1, 2], cv), IMPRECISE)


def test_interpolation_fills_absent_and_unknown_years_and_their_cvs():
    data = table(2000, [10, None, 0, 40], [0.1, None, None, 0.4]).filter(pl.col("year") != 2002)
    result = apply(data, {"rule": "interpolate"})
    assert column(result) == pytest.approx([10, 20, 30, 40])
    assert column(result, "cv") == pytest.approx([0.1, 0.2, 0.3, 0.4])
    with pytest.raises(DataError, match="both sides of 1999"):
        apply(data, {"rule": "interpolate", "years": [1999, 2003]})


def test_a_mean_fills_gaps_and_leaves_known_years():
    step = {"rule": "fill_mean", "years": [1998, 2000], "from_years": [2000, 2001]}
    result = apply(table(2000, [10, 20, 60], [0.1, 0.3, 0.9]), step)
    assert column(result) == [15, 15, 10, 20, 60]
    assert column(result, "cv")[0] == pytest.approx(0.2)


@pytest.mark.parametrize(("average", "ratio"), [("mean_of_ratios", 0.2), ("ratio_of_sums", 0.25)])
def test_the_rate_of_later_years_is_applied_to_earlier_effort(average, ratio):
    step = {"rule": "fill_ratio", "series": "effort", "years": [2001, 2001], "average": average}
    result = apply(
        table(2002, [10, 90]),
        step | {"from_years": [2002, 2003]},
        effort=table(2001, [500, 100, 300]),
    )
    assert column(result) == pytest.approx([500 * ratio, 10, 90])
    assert column(result, "cv")[0] == pytest.approx(math.sqrt(0.02 * 1.5) / ratio)


def test_a_ramp_rises_from_nothing_to_the_full_share():
    step = {"rule": "share_of", "series": "big", "share": 0.04, "ramp": [2001, 2005]}
    result = apply(None, step, unit=None, big=table(2000, [100] * 7, 0.2, unit="kfish"))
    assert column(result) == pytest.approx([0, 0, 1, 2, 3, 4, 4])
    assert result.table.select("unit", "cv").unique().rows() == [("kfish", 0.2)]


def test_scaling_by_period_joins_the_factors_cv():
    step = {"rule": "scale", "factor": {2000: 2, 2001: 3}, "factor_cv": 0.4}
    result = apply(table(2000, [1, 1, 1], 0.3), step)
    assert column(result) == [2, 3, 3]
    assert column(result, "cv")[0] == pytest.approx(math.sqrt(0.09 + 0.16 + 0.0144))
    with pytest.raises(SettingsError, match="factor begins in 2000, but the series begins in 1999"):
        apply(table(1999, [1, 1]), step)


def test_a_splice_converts_units_or_rescales_by_the_overlap():
    step = {"rule": "splice", "series": "old", "years": [1999, 2000]}
    old = table(1999, [1, 2, 4], 0.3, unit="kfish")
    assert column(apply(table(2000, [50, 80]), step, old=old)) == [1000, 2000, 80]
    rescaled = apply(table(2000, [50, 80]), step | {"overlap": [2001, 2001]}, old=old)
    assert column(rescaled) == [20, 40, 80]


@pytest.mark.parametrize(("how", "cv"), [("independent", 50 / 500), ("weighted", 70 / 500)])
def test_combining_adds_values_and_errors(how, cv):
    step = {"rule": "combine", "series": "b", "cv": how}
    result = apply(table(2000, [300], 0.1), step, b=table(2000, [0.2], 0.2, unit="kfish"))
    assert result.table.select("value", "cv").row(0) == pytest.approx((500, cv))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"unit": "lb"}, "without a mean weight"),
        ({"unit": "fish", "currency": "chts"}, "different scales"),
        ({"unit": "fish", "quantity": "discards"}, "release_mortality"),
        ({}, "has a unit"),
    ],
)
@pytest.mark.parametrize("step", [{"rule": "combine"}, {"rule": "splice", "years": [2000, 2000]}])
def test_unlike_things_are_not_joined(step, labels, message):
    own = table(2000, [1], currency="fes-2018")
    with pytest.raises((DataError, SettingsError), match=message):
        apply(own, step | {"series": "b"}, b=table(2000, [1], **labels))


def test_a_sum_with_an_unknown_part_is_a_lower_bound():
    other = table(2000, [None, 5], unit="fish")
    result = apply(table(2000, [1, 2]), {"rule": "combine", "series": "b"}, b=other)
    assert result.table.select("value", "lower_bound").rows() == [(1, True), (7, False)]


def test_steps_apply_in_the_order_written():
    override, scale = {"rule": "override", "year": 2000, "value": 5}, {"rule": "scale", "factor": 2}
    assert column(apply(table(2000, [1]), override, scale)) == [10]
    assert column(apply(table(2000, [1]), scale, override)) == [5]


def test_release_mortality():
    """SEDAR 17 update: handline discards in 1992, Table 2 against Table 12."""
    step = {"rule": "release_mortality", "rate": {1992: 0.41, 1993: 0.5}}
    result = apply(table(1992, [73.294, 10]), step, unit="kfish", quantity="discards")
    assert column(result) == pytest.approx([30.05, 5], abs=0.005)
    assert column(result, "quantity") == ["dead_discards"] * 2
    with pytest.raises(SettingsError, match="already dead"):
        apply(result, step, unit=None)


def test_the_weight_at_the_size_limit():
    """SEDAR 81: 0.26 kg at 12 inches."""
    limit = {"length": 30.48, "a": 1.5e-5, "b": 2.8617}
    step = {"rule": "convert", "unit": "kg", "size_limit": limit, "weight_unit": "kg"}
    assert column(apply(table(2000, [1]), step)) == pytest.approx([0.2648], abs=5e-5)


def test_weight_and_numbers_by_a_series_of_mean_weights():
    weights = table(2000, [2, 4], unit="lb")
    step = {"rule": "convert", "unit": "kfish", "series": "w"}
    result = apply(table(2000, [10, 10]), step, unit="klb", w=weights)
    assert column(result) == pytest.approx([5, 2.5])
    with pytest.raises(DataError, match="no weight in 2002"):
        apply(table(2000, [1, 1, 1]), step, unit="klb", w=weights)


def test_bycatch_is_effort_times_a_rate_and_unknown_without_one():
    step = {"rule": "times_rate", "series": "rate", "unit": "fish"}
    result = apply(table(2000, [100, 200]), step, unit=None, rate=table(2000, [0.5], 0.3))
    assert result.table.select("value", "cv").rows() == [(50, 0.3), (None, None)]
    assert "unknown in 2001" in result.warnings[0]


@pytest.mark.parametrize(("statistic", "value"), [("median", 2), ("mean", 4)])
def test_a_super_period_stands_for_its_years(statistic, value):
    step = {"rule": "super_period", "years": [2000, 2002], "effort": "e", "statistic": statistic}
    result = apply(table(2000, [1, 9, 2, 7]), step, e=table(2000, [1, 1, 1]))
    assert result.table.select("year", "value").rows() == [(2000, value), (2003, 7)]


@pytest.mark.parametrize(
    ("values", "warned"),
    [
        ([100, 110, 1050, 95], "2002 is about ten times"),
        ([100, 10, 105, 95], "2001 is about a tenth"),
        ([100, 110, 105, 9], "2003 is about a tenth"),
        ([100, 0, 105, 95], "2001 is about a tenth"),
        ([0, 100, 300, 1000, 3000], None),
        ([10, 10, 200, 200], None),
    ],
)
def test_a_year_unlike_its_neighbours_is_warned_of(values, warned):
    warnings = apply(table(2000, values)).warnings
    assert [warned in warning for warning in warnings] == ([True] if warned else [])


def test_a_value_made_from_a_confidential_one_is_confidential():
    data = table(2000, [1, None, 3]).with_columns(confidential=pl.col("year") == 2000)
    assert column(apply(data, {"rule": "interpolate"}), "confidential") == [True, True, False]


@given(
    st.lists(st.tuples(st.integers(2000, 2003), st.floats(0.01, 1e7), st.booleans()), min_size=1)
)
def test_splitting_a_series_and_adding_the_parts_changes_nothing(cells):
    rows = pl.DataFrame(cells, ["year", "value", "part"], orient="row").with_columns(cv=0.2)
    parts = [Series.of(rows.filter(part=part), "lb") for part in (True, False)]
    whole, joined = Series.of(rows, "lb").annual(), added([parts[0], parts[1].in_unit("mt")])
    assert sum(joined.by_year().values()) == pytest.approx(sum(cell[1] for cell in cells))
    assert joined.by_year("cv") == pytest.approx(whole.by_year("cv"))


def test_the_command(command, tmp_path):
    table(2000, [10, 99, 30], [0.1, 0.6, 0.1]).write_csv(tmp_path / "a.csv")
    done = command(
        *("series", tmp_path / "a.csv", "--unit", "fish"),
        *("--step", "replace_imprecise,max_cv=0.5,why=Noisy, and thin"),
        *("--step", "scale, factor=2, years=[2001,2002], why=Unreported"),
    )
    assert pl.read_csv(done.out.encode())["value"].to_list() == [10, 40, 60]
    wrong = command("series", tmp_path / "a.csv", "--step", "scal,factor=2,why=x")
    assert (wrong.code, 'Did you mean "scale"' in wrong.err) == (2, True)


def test_calendar_years_become_fishing_years():
    step = {"rule": "to_fishing_years", "early_share": {2000: 0.2, 2002: 0.5}}
    result = apply(table(2000, [100, 200, 40], [0.1, 0.1, 0.4]), step)
    assert column(result, "year") == [1999, 2000, 2001, 2002]
    assert column(result) == pytest.approx([20, 80 + 40, 160 + 20, 20])
    assert column(result, "cv") == pytest.approx([0.1, 0.1, (16 + 8) / 180, 0.4])
    assert column(result, "lower_bound") == [True, False, False, True]


@given(st.dictionaries(st.integers(1990, 1999), st.floats(0, 1e9), min_size=1), st.floats(0, 0.99))
def test_changing_the_year_basis_of_totals_conserves_them(values, share):
    rows = pl.DataFrame({"year": list(values), "value": list(values.values())})
    step = ToFishingYears(early_share=share, why="Test")
    after = step.apply(Series.of(rows).annual(), None)
    assert after.rows["value"].sum() == pytest.approx(sum(values.values()))


def test_a_ratio_from_a_confidential_year_hides_what_it_fills():
    own, other = table(2000, [5, None], confidential=True), table(2000, [1, 2], unit="fish")
    fill = {"rule": "fill_ratio", "series": "other", "from_years": [2000, 2000]}
    splice = {"rule": "splice", "series": "other", "years": [2001, 2001], "overlap": [2000, 2000]}
    for step in (fill, splice):
        assert apply(own, step, other=other).table["value", "confidential"].row(1) == (10, True)
