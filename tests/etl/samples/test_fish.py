"""Lengths, ages, size limits and screens, against hand calculations."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from otolith.project.life_history.fish import samples
from otolith.schemas.errors import DataError, SettingsError

MM = {"length_unit": "mm", "length_type": "fork"}


@pytest.fixture
def fish(tmp_path):
    def read(text, **how):
        (file := tmp_path / "fish.csv").write_text(text, encoding="utf-8")
        return samples(file, **how)

    return read


def test_units_and_types_by_row_with_conversions_either_way(fish):
    result = fish(
        "length,length_unit,length_type\n30,cm,FL\n10,inches,fork\n400,MM,TL\n20,cm,standard\n0,mm,FL\n",
        to_unit="mm",
        to_type="fork",
        conversions=[
            {"from": "total", "to": "fork", "intercept": 1, "slope": 0.9, "unit": "cm"},
            {"from": "fork", "to": "standard", "intercept": -10, "slope": 0.84, "unit": "mm"},
        ],
    )
    assert result.table["length"].to_list() == pytest.approx([300, 254, 370, 250, None])
    assert result.ledger.filter(rule="length conversion").height == 2


def test_a_measured_length_beats_a_converted_one(fish):
    line = {"from": "total", "to": "fork", "intercept": 0, "slope": 0.9}
    text = "fork_length,total_length\n300,400\n,400\n"
    table = fish(text, to_type="fork", length_unit="mm", conversions=[line]).table
    assert table["length"].to_list() == [300, 360]
    with pytest.raises(SettingsError, match="line 3 has a total length and no fork length"):
        fish(text, to_type="fork", length_unit="mm")


def test_an_unknown_or_undeclared_unit_shows_the_rows(fish):
    with pytest.raises(DataError, match=r'line 3 \(and 1 more row\): "length_unit" is "FT"'):
        fish("length,length_unit\n30,cm\n1,ft\n2,ft\n", to_unit="cm")
    with pytest.raises(SettingsError, match=r"nothing gives the length unit at .*line 2"):
        fish("length\n30\n", to_unit="cm")


@pytest.mark.parametrize("wrong", [3, 150, 297])
def test_mm_and_cm_in_one_column_show_the_rows(fish, wrong):
    lengths = np.random.default_rng(1).uniform(250, 700, 300).round()
    lengths[:wrong] /= 10
    text = pl.DataFrame({"length": lengths}).write_csv()
    first = 2 if wrong <= 150 else 299
    with pytest.raises(DataError, match=rf"fish.csv, line {first} \(.*mix mm and cm"):
        fish(text, **MM)


def test_small_fish_are_believed_if_young_or_within_a_stated_range(fish):
    adults = "".join(f"{length},3\n" for length in range(300, 500, 5))
    assert fish(f"length,age\n{adults}38,0\n41,0\n", **MM).table.height == 42
    assert fish(f"length,fractional_age\n{adults}38,0.2\n", **MM).plot().axes[0].patches
    assert fish(f"length,age\n{adults}38,\n", length_range=(20, 900), **MM).table.height == 41
    with pytest.raises(DataError, match=r"line 42 \(38\): the length is outside"):
        fish(f"length,age\n{adults}38,\n", length_range=(100, 900), **MM)


def test_a_weight_that_does_not_fit_its_length_is_named_or_screened(fish):
    length = np.arange(300.0, 500, 5)
    grams = 1e-5 * length**3 * np.resize([0.95, 1, 1.05], length.size)
    grams[7] *= 10
    text = pl.DataFrame({"length": length, "weight": grams}).write_csv()
    (warning,) = fish(text, weight_unit="g", **MM).warnings
    assert "fish.csv, line 9 (10 times): the weight is far" in warning
    screened = fish(text, weight_unit="g", condition_screen={"why": "Typing errors"}, **MM)
    assert 9 not in screened.table["source_line"] and screened.table.height == 39
    assert screened.ledger.filter(action="set_aside")["rule"].item().endswith("0.8 to 1.2")
    assert not screened.warnings
    assert "Check length_unit and weight_unit" in fish(text, weight_unit="kg", **MM).warnings[0]


def test_a_code_for_missing_that_would_pass_for_an_age_is_named(fish):
    (warning,) = fish("length,age\n990,3\n999,99\n", **MM).warnings
    assert "fish.csv, line 3: age is 99" in warning and "missing=[99]" in warning


def test_calendar_and_fractional_age(fish):
    result = fish(
        "date,rings,edge\n2019-03-01,2,4\n2019-03-01,2,1\n2019-09-01,2,4\n2019-03-01,2,\n2019-09-01,0,\n",
        age_from_rings={"wide_edges": [3, 4], "through_month": 6},
        birthday={"month": 6, "day": 1},
    )
    assert result.table["age"].to_list() == [3, 2, 2, None, 0]
    part = 92 / 365.25
    wanted = [3 - part, 2 - part, 2 + part, None, part]
    assert result.table["fractional_age"].to_list() == pytest.approx(wanted)
    assert "1 fish with rings lack the edge" in result.warnings[0]


def test_a_limit_in_the_file_is_converted_as_its_own_row_is(fish):
    how = {"to_type": "fork", "length_unit": "mm"}
    line = {"from": "total", "to": "fork", "intercept": 0, "slope": 0.9}
    text = "length,length_type,min_size\n300,FL,200\n300,TL,200\n300,TL,0\n"
    assert fish(text, conversions=[line], **how).table["min_size"].to_list() == [200, 180, None]
    with pytest.raises(SettingsError, match="line 2 has a min_size in total length"):
        fish("length,fork_length,min_size\n300,270,200\n", length_type="total", **how)


def test_the_size_limit_in_force_on_the_day(fish):
    text = (
        "date,state,length\n1991-12-31,FL,200\n1992-01-01,FL,254\n1992-01-01,NC,253\n"
        "2007-01-01,FL,300\n2007-01-01,NC,300\n"
    )
    inches = {"unit": "in", "type": "fork"}
    limits = [
        {"length": 12, "start": date(2007, 1, 1), "where": "state = 'FL'", **inches},
        {"length": 10, "start": date(1992, 1, 1), **inches},
    ]
    table = fish(text, size_limits=limits, **MM).table
    assert table["min_size"].to_list() == pytest.approx([None, 254, 254, 304.8, 254])
    legal = fish(text, size_limits=limits, legal_only=True, **MM).table
    assert legal["source_line"].to_list() == [2, 3, 6]


@pytest.mark.parametrize("depth", ["1.200", "deep"])
def test_a_size_limit_refuses_a_condition_that_it_cannot_judge(fish, depth):
    limit = {"length": 250, "unit": "mm", "type": "fork", "where": "depth < 50"}
    with pytest.raises(SettingsError, match=f"size_limits: .*{depth}"):
        fish(f"length;depth\n300;30\n310;{depth}\n", size_limits=[limit], **MM)
