"""One project over real raw files. Its package must match results computed in R."""

import polars as pl
import pytest

import otolith

GEARS = ("HKL", "POT", "TWL")

# Three unrelated data sets share one project, only so that every stage runs on real files.
PROJECT = """format = 1
compositions.length_bins = {{ first = 36, last = 90, width = 2 }}
life_history.weight_length = {{ a = 3.3e-6, b = 3.27, unit = "kg", length_unit = "cm" }}
removals = [{{ source = "landings" }}, {{ source = "mrip", fleet = "anglers" }}]

[stock]
name = "Real files"
years = [1989, 2018]
ages = [0, 30]
length_unit = "cm"
length_type = "fork"

[fleets]
HKL.gears = ["HKL"]
POT.gears = ["POT"]
TWL.gears = ["TWL"]
anglers = {{}}
seamap.kind = "survey"

[sources.mrip]
kind = "mrip_catch"
path = '{reference}/mrip/microdata/catch_2018*.csv.gz'
species = "RED DRUM"
currency = "fes-2018"
filters = [{{ keep = "sub_reg IN (6, 7)", why = "The Southeast" }}]

[sources.tows]
kind = "catch_effort"
path = '{reference}/indices/seamap_sa_trawl/tows.csv'
columns = {{ catch = "southern_flounder_kg" }}

[sources.port]
kind = "samples"
path = '{reference}/compositions/sablefish_commercial/fish.csv.gz'
length_unit = "mm"
length_type = "fork"
columns = {{ length = "fork_length_mm", trip = "trip_id" }}
filters = [{{ keep = "gear IN ('HKL', 'POT', 'TWL')", why = "The three main gears" }}]

[sources.landings]
kind = "landings"
path = '{reference}/compositions/sablefish_commercial/landings.csv'
unit = "mt"
columns = {{ amount = "landings_mt" }}

[indices.seamap]
source = "tows"
basis = "weight"
factors = ["season", "region"]
"""
COMPOSITION = """
[[{table}]]
fleet = "{gear}"
source = "port"
landings = "landings"
strata = ["state"]
"""


@pytest.fixture(scope="module")
def run(reference, tmp_path_factory):
    tables = ("length_comps", "age_comps")
    text = PROJECT.format(reference=reference.as_posix()) + "".join(
        COMPOSITION.format(table=table, gear=gear) for table in tables for gear in GEARS
    )
    (file := tmp_path_factory.mktemp("real") / "otolith.toml").write_text(text)
    return otolith.run(file)


def test_mrip_releases_and_their_standard_error(run, reference):
    in_r = pl.read_csv(reference / "mrip/expected/variance_options_2018_w1w2.csv").filter(
        common="RED DRUM", method="lonely_certainty"
    )
    ours = run.package["removals"].filter(fleet="anglers", quantity="discards").row(0, named=True)
    assert ours["value"] == pytest.approx(in_r["total"].item(), rel=1e-9)
    assert ours["value"] * ours["cv"] == pytest.approx(in_r["se"].item(), rel=1e-9)
    assert (ours["year"], ours["unit"], ours["currency"]) == (2018, "fish", "fes-2018")


def test_landings_by_fleet_and_year(run, reference):
    strata = pl.read_csv(reference / "compositions/sablefish_commercial/expected/strata.csv")
    in_r = strata.group_by("gear", "year").agg(pl.sum("landings_mt")).sort("gear", "year")
    ours = run.package["removals"].filter(unit="mt")
    assert ours["value"].to_list() == pytest.approx(in_r["landings_mt"].to_list(), rel=1e-9)


def test_the_delta_lognormal_index(run, reference):
    in_r = pl.read_csv(reference / "indices/seamap_sa_trawl/expected/delta_index.csv").filter(
        case="southern_flounder", distribution="lognormal"
    )
    ours = run.package["indices"]
    assert ours["year"].to_list() == in_r["year"].to_list()
    assert ours["value"].to_list() == pytest.approx(in_r["relative_index"].to_list(), rel=1e-6)
    assert ours["cv"].to_list() == pytest.approx(in_r["cv_jackknife"].to_list(), rel=0.02)


@pytest.mark.parametrize(
    ("table", "file", "bins", "column"),
    [
        ("length_comps", "length_comp_post_stratified", "length_bin_cm", "prop_by_landed_numbers"),
        ("age_comps", "age_comp_reweighted", "age", "prop_reweighted"),
    ],
)
def test_weighted_compositions(run, reference, table, file, bins, column):
    in_r = pl.read_csv(reference / f"compositions/sablefish_commercial/expected/{file}.csv")
    ours = run.package[table].filter(pl.col("proportion") > 0)
    cells = ours.select("fleet", "year", table.removesuffix("_comps"), "proportion").rows()
    expected = in_r.select("gear", "year", bins, column).rows()
    assert {row[:3]: row[3] for row in cells} == pytest.approx(
        {row[:3]: row[3] for row in expected}, rel=1e-9
    )
