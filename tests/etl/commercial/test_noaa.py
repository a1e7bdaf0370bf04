"""NOAA's real downloads. Expected values come from Python's csv module."""

import csv

import polars as pl
import pytest

import otolith
from otolith.schemas.errors import DataError

FILES = {
    "foss_2022_by_state.csv": (4242, 1063, 1230),
    "foss_1950_2019_by_region.csv": (2466, 393, 0),
    "gulf_snapper_monthly_landings.csv": (5955, 0, 0),
}


def rows_of(path):
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    return list(csv.DictReader(line for line in lines if line.strip(",")))


def pounds(rows):
    return sum(int(row["Pounds"].replace(",", "")) for row in rows if row["Pounds"].strip())


@pytest.mark.parametrize("name", FILES)
def test_tidy_keeps_every_row_and_pound(reference, name):
    path = reference / "mrip" / "commercial" / name
    table, rows = otolith.tidy(path).table, rows_of(path)
    assert table.columns[0] == "year"
    assert table.columns[-6:] == ["sector", "quantity", "value", "unit", "cv", "confidential"]
    recreational = (table["sector"] == "recreational").sum()
    assert (table.height, table["confidential"].sum(), recreational) == FILES[name]
    assert table["value"].sum() == pounds(rows)
    assert table["value"].null_count() == sum(not row["Pounds"].strip() for row in rows)


PROJECT = """
format = 1
stock = {{ name = "x", years = {years}, ages = [0, 5], start_month = {month} }}
fleets.commercial = {{}}
removals = [{{ source = "noaa" }}]
[sources.noaa]
kind = "noaa_landings"
path = '{path}'
species = ["{species}"]
constants = {{ fleet = "commercial" }}
"""


def test_a_project_leaves_out_recreational_rows_and_marks_a_lower_bound(reference, build):
    path = reference / "mrip" / "commercial" / "foss_2022_by_state.csv"
    species = "MACKEREL, SPANISH"
    rows = [row for row in rows_of(path) if row["NMFS Name"] == species]
    commercial = [row for row in rows if row["Collection"] == "Commercial"]
    assert pounds(commercial) < pounds(rows) and any(not row["Pounds"] for row in commercial)
    made = build(PROJECT.format(years=[2022, 2022], month=1, path=path, species=species))
    assert made.package["removals"]["value", "unit", "lower_bound"].rows() == [
        (pounds(commercial), "lb", True)
    ]


def test_monthly_landings_go_into_fishing_years_unless_the_month_is_not_given(reference, build):
    path = reference / "mrip" / "commercial" / "gulf_snapper_monthly_landings.csv"
    rows = [
        row
        for row in rows_of(path)
        if row["Species"] == "SNAPPER, RED"
        and row["Year"] == ("2011" if row["Month"] in ("Jan", "Feb") else "2010")
    ]
    project = {"month": 3, "path": path, "species": "snapper, red"}
    made = build(PROJECT.format(years=[2010, 2010], **project))
    assert made.package["removals"]["value"].to_list() == [pounds(rows)]
    with pytest.raises(DataError, match="there is no month"):
        build(PROJECT.format(years=[2010, 2017], **project))


def test_the_command_reads_a_download_and_refuses_another_layout(command, tmp_path):
    (tmp_path / "foss.csv").write_text(
        ",,,,\nYear,NMFS Name,Pounds,Confidentiality,Collection\n"
        '2020,COBIA,"1,200",Public,Commercial\n2021,COBIA,,Confidential,Commercial\n'
    )
    done = command("tidy", tmp_path / "foss.csv")
    table = pl.read_csv(done.out.encode())
    assert table["value", "confidential"].rows() == [(1200, False), (None, True)]
    assert "missing, not zero" in done.err
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    refused = command("tidy", tmp_path / "other.csv")
    assert (refused.code, "not in a layout" in refused.err) == (1, True)


def test_downloads_that_overlap_are_not_counted_twice_without_a_word(tmp_path):
    (tmp_path / "a.csv").write_text("year,amount\n2000,1\n2001,2\n")
    (tmp_path / "b.csv").write_text("year,amount\n2001,2\n2002,3\n")
    files = [tmp_path / "a.csv", tmp_path / "b.csv", tmp_path / "a.csv"]
    assert "counted twice" in " ".join(otolith.landings(files, unit="lb").warnings)
    once = otolith.landings(files, unit="lb", key=["year"], duplicates="keep_first")
    assert once.table["value"].to_list() == [1, 2, 3]


def test_points_between_thousands_are_not_taken_for_decimals(tmp_path):
    (tmp_path / "foss.csv").write_text("Year;NMFS Name;Pounds\n2020;COBIA;23.447\n")
    with pytest.raises(DataError, match="not a whole number"):
        otolith.tidy(tmp_path / "foss.csv")
    assert otolith.tidy(tmp_path / "foss.csv", read=["decimal=,"]).table["value"].item() == 23447
