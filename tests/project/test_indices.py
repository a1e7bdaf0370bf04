import io

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from otolith.project.indices.table import index
from otolith.report.numbers import number_text
from otolith.schemas.errors import DataError, OtolithWarning, SettingsError

STOCK = """
format = 1
[stock]
name = "Test"
years = [2000, 2010]
ages = [0, 5]
[fleets.handline]
"""

ANNUAL = f"""{STOCK}
[sources.table]
kind = "annual"
path = "table.csv"
[indices.handline]
source = "table"
column = "cpue"
basis = "weight"
"""
TABLE = {"table.csv": "year,cpue,error\n1999,9,0.1\n2000,1,0.1\n2001,,\n2002,3,0.5\n"}

LOGBOOK = f"""{STOCK}
[sources.logbook]
kind = "catch_effort"
path = "logbook.csv"
[indices.handline]
source = "logbook"
basis = "weight"
species = "snapper"
"""
LINES = """trip,year,area,effort,species,catch
1,2000,a,2,Snapper,4
1,2000,a,2,Grunt,9
1,2000,a,2,Snapper,2
2,2000,a,1,Porgy,5
3,2000,b,1,Snapper,5
3,2000,b,1,Porgy,1
4,2000,b,1,,
5,2001,a,1,Snapper,1
6,2001,b,4,Snapper,8
6,2001,b,4,Grunt,0
7,2001,b,1,Grunt,3
8,2001,b,1,Snapper,
9,1999,b,1,Snapper,7
"""


def logbook(trips=1500, seed=1):
    """Simulated. Snapper live on reefs with grunts; in 2004, two vessels fish."""
    random = np.random.default_rng(seed)
    year, reef = 2000 + random.integers(6, size=trips), random.random(trips) < 0.5
    vessel = random.integers(np.where(year == 2004, 2, 12))
    own = {"trip": range(trips), "year": year, "vessel": [f"SECRET{v}" for v in vessel]}
    table = pl.DataFrame(own | {"depth": random.uniform(5, 80, trips), "effort": 2.0})
    chances = {
        "snapper": np.where(vessel == 11, 0, np.where(vessel == 10, 1, 0.1 + 0.6 * reef)),
        "grunt": 0.05 + 0.8 * reef,
        "mackerel": 0.8 - 0.7 * reef,
        "jack": np.full(trips, 0.5),
        "remora": np.ones(trips),
    }
    lines = (
        table.with_columns(species=pl.lit(name), catch=random.lognormal(size=trips)).filter(
            random.random(trips) < chance
        )
        for name, chance in chances.items()
    )
    return pl.concat(lines).sort("trip", maintain_order=True)


def test_prepared_index_keeps_its_values(build):
    rows = build(ANNUAL + 'cv_column = "error"', TABLE).package["indices"]
    assert rows.select("year", "value", "cv").rows() == [(2000, 1, 0.1), (2002, 3, 0.5)]


def test_prepared_index_cut_rescaled_and_with_errors_apart(build):
    project = f"""{ANNUAL}
    log_se_column = "se"
    error_source = "errors"
    rescale = true
    min_cv = 0.3
    [sources.errors]
    kind = "annual"
    path = "errors.csv"
    """
    rows = build(project, TABLE | {"errors.csv": "year,se\n2000,0.1\n2002,0.412\n"}).package[
        "indices"
    ]
    assert_allclose(rows["value", "cv"], [[0.5, 0.3], [1.5, 0.43]], atol=5e-4)


@pytest.mark.parametrize(
    ("keys", "table", "words"),
    [
        ("", "year,cpue\n2000,1\n", "name a cv_column"),
        ('cv_column = "cv"', "year,cpue,cv\n2000,1,0.2\n2003,1,\n", "not above 0 in 2003"),
        ("cv = 0.2", "year,cpue\n2000,1\n2000,2\n", "several rows for 2000"),
        ("cv = 0.2", "year,cpue\n1980,1\n", "no value from 2000 to 2010"),
    ],
)
def test_prepared_index_that_cannot_be_used(build, keys, table, words):
    with pytest.raises((DataError, SettingsError), match=words):
        build(ANNUAL + keys, {"table.csv": table})


def test_prepared_index_split_and_each_period_rescaled(build):
    keys = "cv = 0.2\nrescale = true\nsplit = { early = [2000, 2001], late = [2002, 2003] }"
    table = {"table.csv": "year,cpue\n2000,1\n2001,3\n2002,60\n2003,40\n"}
    rows = build(ANNUAL + keys, table).package["indices"]
    assert rows["index"].to_list() == ["handline_early"] * 2 + ["handline_late"] * 2
    assert_allclose(rows["value"], [0.5, 1.5, 1.2, 0.8])


def test_mrip_interviews_are_a_source(build, reference):
    folder = reference / "mrip" / "microdata"
    project = f"""{STOCK.replace("2000, 2010", "2018, 2018")}
    [sources.trips]
    kind = "mrip_trips"
    path = '{folder / "trip_20181.csv.gz"}'
    [sources.mrip]
    kind = "mrip_catch"
    path = '{folder / "catch_20181.csv.gz"}'
    trips = "trips"
    species = "RED GROUPER"
    currency = "FES"
    [indices.handline]
    source = "mrip"
    catch = "landings"
    filters = [
        {{ rule = "stephens_maccall", threshold = 0, min_share = 0.02, why = "Keeps all" }},
        {{ rule = "guild", species = ["red grouper"], why = "Caught, if only to be released" }},
    ]
    """
    made = build(project)
    before, after = made.details["index_filters"][-2:]["n", "n_positive"].rows()
    assert before[0] > 10 * before[1]
    assert after[0] > after[1] == before[1]
    assert "red_grouper" not in made.details["index_selection_species"]["species"]
    assert made.package["indices"]["basis"].to_list() == ["numbers"]


def test_a_long_logbook_gets_its_zeros(build):
    made = build(LOGBOOK + 'family = "delta-gamma"\npackage = false', {"logbook.csv": LINES})
    rows = made.details["index_estimates"]
    assert rows["year", "n", "n_positive"].rows() == [(2000, 4, 2), (2001, 3, 2)]
    assert_allclose(rows["estimate"], [(3 + 5) / 4, (1 + 2) / 3])
    assert rows["mean_rate"].all()
    assert made.package["indices"].is_empty()
    assert made.ledger.warnings == [
        "indices/handline: 1 record with catch missing or negative set aside."
    ]


def test_catches_in_a_table_of_their_own(build):
    lines = pl.read_csv(io.StringIO(LINES))
    files = {
        "logbook.csv": lines["trip", "year", "effort"].unique().write_csv(),
        "catches.csv": lines["trip", "species", "catch"].drop_nulls("species").write_csv()
        + "77,Snapper,1\n",
    }
    keys = 'catch_source = "catches"\n[sources.catches]\nkind = "trip_catch"\npath = "catches.csv"'
    made = build(LOGBOOK + keys, files)
    assert made.details["index_estimates"]["nominal"].to_list() == [2, 1]
    assert "1 line of catch with no trip" in made.ledger.warnings[0]
    with pytest.raises(DataError, match="would count twice"):
        build(LOGBOOK + keys, files | {"logbook.csv": files["logbook.csv"] + "1,2001,5\n"})


def test_two_tables_match_however_a_spreadsheet_saved_them():
    lines = pl.read_csv(io.StringIO(LINES)).filter(pl.col("trip") < 8)
    trips = (
        lines["trip", "year", "effort"].unique().with_columns(pl.col("trip").cast(str).str.zfill(3))
    )
    catches = lines.drop_nulls("species").with_columns(
        pl.col("species").replace({"Snapper": "0142", "Porgy": None})
    )
    how = {"catch": "catch", "effort": "effort", "species": 142, "trip": ["trip", "year"]}
    with pytest.warns(OtolithWarning, match="2 lines with a catch but no species"):
        assert index(trips, catches=catches, **how).table["nominal"].to_list() == [2, 1]


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ('bad_rows = "set_aside"\nmax_bad_share = 0.5', "7,2001,b,1,Snapper,l2\n"),
        ('filters = [{ keep = "catch < 99", why = "Typing errors" }]', "7,2001,b,1,Snapper,999\n"),
    ],
)
def test_a_line_lost_on_loading_is_no_silent_zero(build, keys, line):
    project = LOGBOOK.replace('"logbook.csv"', f'"logbook.csv"\n{keys}')
    made = build(project, {"logbook.csv": LINES + line})
    assert any("may count as a zero" in warning for warning in made.ledger.warnings)


def test_species_in_columns_of_their_own():
    wide = (
        logbook(200).pivot("species", values="catch").with_columns(pl.col("snapper").fill_null(0))
    )
    how = {"catch": "snapper", "effort": "effort", "groups": {"reef": ["grunt"]}, "factors": "reef"}
    with pytest.warns(OtolithWarning, match='empty cells of "grunt" count as none'):
        assert index(wide, **how).table["n"].sum() == 200
    with pytest.raises(SettingsError, match="must list those that may predict"):
        index(wide, **how, filters=[{"rule": "stephens_maccall", "why": "Habitat"}])


@pytest.mark.parametrize(
    ("project", "lines", "words"),
    [
        (LOGBOOK.replace('species = "snapper"', ""), LINES, "Name the target"),
        (LOGBOOK.replace('"snapper"', '"snaper"'), LINES, 'Did you mean "snapper"'),
        (LOGBOOK + 'factors = ["area"]', LINES + "1,2000,b,2,Grunt,1\n", 'line 15: "area" is not'),
        (LOGBOOK + 'factors = ["month"]', LINES, 'no values of "month"'),
        (LOGBOOK + 'covariates = ["area"]', LINES, "numbers = "),
        (LOGBOOK + 'filters = [{ keep = "aera = 1", why = "x" }]', LINES, 'Did you mean "area"'),
        (LOGBOOK + 'filters = [{ keep = "effort > 9", why = "x" }]', LINES, "None of 7 records"),
        (LOGBOOK + 'groups.reef = ["SNAPPER"]\nfactors = ["reef"]', LINES, "predict itself"),
        (LOGBOOK.replace('basis = "weight"', ""), LINES, "proportional to"),
    ],
)
def test_a_logbook_that_cannot_be_used(build, project, lines, words):
    with pytest.raises((DataError, SettingsError), match=words):
        build(project, {"logbook.csv": lines})


def test_each_filter_is_counted_with_its_reason(build):
    lines = logbook()
    keys = """
    groups = { reef = ["grunt"] }
    factors = ["reef"]
    filters = [
        { keep = "depth < 70", why = "Closed area" },
        { rule = "guild", species = ["grunt", "jack"], why = "Bottom fishing" },
        { keep = "catch < 6", why = "Trip limit" },
        { rule = "quantiles", upper = 0.9, why = "Outliers" },
    ]"""
    made = build(LOGBOOK + keys, {"logbook.csv": lines.write_csv()})
    trips = lines.pivot("species", index=["trip", "depth"], values="catch").fill_null(0)
    expected = [trips, trips := trips.filter(pl.col("depth") < 70)]
    expected += [trips := trips.filter(pl.col("grunt") + pl.col("jack") > 0)]
    expected += [trips := trips.filter(pl.col("snapper") < 6)]
    top = np.quantile(trips.filter(pl.col("snapper") > 0)["snapper"], 0.9)
    expected += [trips.filter(pl.col("snapper") <= top)]
    table = made.details["index_filters"]
    assert table["n", "n_positive"].rows() == [
        (t.height, (t["snapper"] > 0).sum()) for t in expected
    ]
    reasons = made.ledger.table().filter(action="set_aside")["why"].drop_nulls().to_list()
    assert reasons == ["Closed area", "Bottom fishing", "Trip limit", "Outliers"]
    reef = made.details["index_coefficients"].filter(part="presence", coefficient="reef[yes]")
    assert reef["estimate"].item() > 1


def test_stephens_maccall_conventions():
    def selection(**conventions):
        rule = {"rule": "stephens_maccall", "why": "Habitat", **conventions}
        how = {"catch": "catch", "effort": "effort", "species": "snapper", "variance": "delta"}
        tables = index(logbook(), **how, filters=[rule]).diagnostics
        return tables["selection_species"]["species"].to_list(), tables["selection_trips"]

    assert selection(exclude=["grunt"])[0] == ["jack", "mackerel"]
    assert selection(min_share=0.17, share_of="occurrences")[0] == ["jack"]
    species, trips = selection(backward=True, threshold=0.3)
    assert species == ["grunt", "mackerel"]
    assert trips["kept"].equals(trips["probability"] > 0.3)


def test_a_split_index_is_one_series_for_each_period(build):
    keys = "split = { early = [2000, 2002], late = [2003, 2005] }\ncut = [2001, 2005]"
    rows = build(LOGBOOK + keys, {"logbook.csv": logbook().write_csv()}).package["indices"]
    assert rows["index"].to_list() == ["handline_early"] * 2 + ["handline_late"] * 3
    how = {"catch": "catch", "effort": "effort", "species": "snapper"}
    early = index(logbook().filter(pl.col("year") <= 2002), **how).table["estimate"][1:]
    assert_allclose(rows["value"][:2], early / early.mean())
    both = index(
        logbook(), **how, split={"early": (2000, 2002), "late": (2003, 2005)}, cut=(2001, 2005)
    )
    assert_allclose(both.table["index"], rows["value"])
    assert_allclose(both.covariance.diagonal(), (both.table["cv"] * both.table["estimate"]) ** 2)
    assert both.diagnostics["fit"]["period"].to_list() == ["early", "early", "late", "late"]
    assert both.plot("steps", "late").axes[0].lines[0].get_xdata().tolist() == [2003, 2004, 2005]
    with pytest.raises(SettingsError, match='"early" and "late"'):
        both.plot("residuals")


def test_no_vessel_is_named_and_a_year_of_two_is_withheld(command, tmp_path):
    keys = """factors = ["vessel", "depth"]
    bins = { depth = [30, 50] }
    filters = [{ keep = "vessel <> 'SECRET5'", why = "A research vessel" }]
    """
    project = LOGBOOK.replace('"logbook.csv"', '"logbook.csv"\nnumbers = ["depth"]') + keys
    (tmp_path / "otolith.toml").write_text(project)
    logbook().write_csv(tmp_path / "logbook.csv")
    done = command("run", tmp_path, "--no-fit")
    assert done.code == 0, done.err
    assert 'leaves out 1 level of "vessel"' in done.err
    assert 'no zeros at 1 level of "vessel"' in done.err
    out = tmp_path / "out"
    texts = [path.read_text("utf-8") for path in (*out.glob("details/*"), *out.glob("package/*"))]
    ledger = pl.read_parquet(out / "warehouse" / "ledger.parquet").write_csv()
    assert not any("SECRET" in text for text in (*texts, ledger, done.err))
    rows = pl.read_csv(out / "details" / "index_estimates.csv")
    assert rows.filter("confidential")["year"].to_list() == [2004]
    for name, year in (("sample_sizes", "year"), ("residuals_by_level", "level")):
        cells = pl.read_csv(out / "details" / f"index_{name}.csv", infer_schema=False)
        assert set(cells.filter(confidential="true", term="year")[year]) == {"2004"}
    page = (out / "report.html").read_text("utf-8")
    assert "A delta-lognormal model was fitted" in page
    shown = [f">{number_text(rate)}<" in page for rate in rows["nominal"]]
    assert shown == [True, False, True, True, False, True]  # the mean of 1 needs a second year


def test_the_command(command, tmp_path):
    path = tmp_path / "trips.csv"
    wide = logbook().pivot("species", values="catch").fill_null(0).rename({"year": "Fishing Year"})
    wide.write_csv(path)
    (tmp_path / "d").mkdir()
    (tmp_path / "d" / "term_selection.csv").write_text("of an earlier model")
    done = command(
        *("index", path, "--catch", "Snapper", "--effort", "effort", "--year", "Fishing Year"),
        *("--covariates", "depth", "--factors", "reef", "--set", 'groups.reef=["grunt"]'),
        *("--keep", "depth > 10", "--family", "delta-gamma", "--diagnostics", tmp_path / "d"),
    )
    assert done.code == 0, done.err
    table = pl.read_csv(io.StringIO(done.out))
    assert (
        ",".join(table.columns[:10])
        == "year,index,estimate,cv,se_log,lower,upper,nominal,n,n_positive"
    )
    trips = wide.filter(pl.col("depth") > 10).with_columns(reef=pl.col("grunt") > 0).to_pandas()
    how = {"factors": ["reef"], "covariates": ["depth"], "family": "delta-gamma"}
    same = index(trips, catch="snapper", effort="effort", year="Fishing Year", **how)
    assert_allclose(table, same.table, rtol=1e-9)
    assert_allclose(table["upper"] / table["index"], np.exp(1.959964 * table["se_log"]), rtol=1e-6)
    written = {p.name for p in (tmp_path / "d").iterdir()}
    assert {"index.csv", "method.txt", "influence.png", "deviance.csv", "ledger.csv"} <= written
    assert "term_selection.csv" not in written
    wrong = command("index", path, "--catch", "snapper", "--family", "normal")
    assert (wrong.code, "delta-lognormal" in wrong.err) == (2, True)
