"""Records that read well, and would give a wrong number in silence."""

import polars as pl
import pytest

import otolith
from otolith.schemas.errors import DataError, SettingsError

LANDINGS = """format = 1
stock = { name = "Test", years = [2014, 2016], ages = [0, 5] }
fleets.net = {}
removals = [{ source = "tickets", cv = 0.05 }]

[sources.tickets]
kind = "landings"
path = "t.csv"
unit = "lb"
constants.fleet = "net"
"""


def monthly(last_month):
    months = [(y, m) for y in (2014, 2015, 2016) for m in range(1, 13)][: 24 + last_month]
    return {"t.csv": "year,month,amount\n" + "".join(f"{y},{m},10\n" for y, m in months)}


@pytest.mark.parametrize("code", [-999, "-999.0"])
def test_a_code_for_missing_is_known_however_it_is_written(read, code):
    text = "year,depth\n2018,-999\n2018,-999.0\n2018,-999.000\n2018,-999.5\n2018,-9990\n"
    table, _ = read(text, missing=[code], numbers=["depth"])
    assert table["depth"].to_list() == [None, None, None, -999.5, -9990]


def test_thousands_are_not_a_code_for_missing(read):
    table, _ = read("year;amount\n2018;99,0\n2018;99.000\n2018;1,5\n", missing=[99])
    assert table["amount"].to_list() == [None, 99_000, 1.5]


def test_an_undeclared_code_for_missing_warns(read):
    _, ledger = read("year,depth\n2018,5\n2018,-999\n", numbers=["depth"])
    assert 't.csv, line 3: "depth" is -999 or the like' in ledger.warnings[0]


def test_a_year_that_is_not_the_dates_must_be_settled(read):
    text = "date,Year\n2016-05-01,2016\n2017-01-05,2016\n"
    with pytest.raises(DataError, match=r"t\.csv, line 3: the year is not that of the date"):
        read(text)
    by_column, ledger = read(text, columns={"year": "year"})
    assert (by_column["year"].to_list(), len(ledger.warnings)) == ([2016, 2016], 1)
    by_date, ledger = read(text, columns={"stated_year": "year"})
    assert (by_date["year"].to_list(), ledger.warnings) == ([2016, 2017], [])


def test_identical_tickets_warn(read):
    _, ledger = read("date,trip,amount\n2016-05-01,a,5\n2016-05-01,a,5\n2016-05-01,b,5\n")
    assert "1 record repeats another in every column" in ledger.warnings[0]


def test_a_column_of_units_must_agree_with_the_source(build):
    files = {"t.csv": "year,amount,Unit\n2014,5,LBS\n2014,7,kg\n"}
    with pytest.raises(DataError, match='given as lb, but the column "unit" has "kg"'):
        build(LANDINGS, files)
    made = build(LANDINGS + "filters = [{ keep = \"unit = 'lbs'\", why = 'x' }]", files)
    assert made.package["removals"]["value"].to_list() == [5]


def test_a_last_year_that_ends_early_warns(build):
    assert build(LANDINGS, monthly(12)).ledger.warnings == []
    (warning,) = build(LANDINGS, monthly(3)).ledger.warnings
    assert "ends in March 2016, earlier than in the two years before, so 2016 may be" in warning


def test_a_cv_in_percent_warns(build):
    (warning,) = build(LANDINGS, monthly(12), ["removals.1.cv=5"]).ledger.warnings
    assert warning.startswith("removals/net: the CV is 3 or more in 2014-2016")


def test_a_pattern_matches_files_in_any_case(read):
    table, _ = read({"t_1.csv": "year\n2018\n", "T_2.CSV": "year\n2019\n"}, path="t_[12].csv")
    assert sorted(table["year"]) == [2018, 2019]


def test_a_windows_path_read_with_a_tab_names_the_cause(read):
    with pytest.raises(SettingsError, match="forward slashes"):
        read(path="data\tickets.csv")


def test_counts_and_species_that_a_call_overlooks_warn():
    fish = pl.DataFrame({"length": [30, 32], "count": [10, 1], "species": ["gag", "scamp"]})
    found = otolith.comps(fish, length="length", bins=(30, 32, 2)).warnings
    assert "give --frequency count" in found[0] and '"gag" and "scamp" are taken' in found[1]
    named = otolith.comps(fish, length="length", bins=(30, 32, 2), frequency="count", by="species")
    assert named.warnings == []


@pytest.mark.parametrize("given", ["f.csv", "*.csv"])
def test_out_never_replaces_a_file_that_is_read(command, tmp_path, given):
    (fish := tmp_path / "f.csv").write_text("length\n30\n")
    done = command("comps", tmp_path / given, "--length=length", "--bins=30:32:2", f"--out={fish}")
    assert (done.code, fish.read_text()) == (2, "length\n30\n")
    assert "is a file that this command reads" in done.err
