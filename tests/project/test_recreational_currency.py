"""Calibrations, from a project file and from `calibrate`."""

import io

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from otolith.etl.recreational.cells import as_cells, multiplied, totals, with_ratios
from otolith.etl.recreational.ratios import overlap_ratios
from otolith.project.recreational.calibrate import calibrate
from otolith.report.results import Results
from otolith.report.sections.calibrations import section
from otolith.schemas.errors import DataError

OLD = """year,state,mode,landings,landings_se,released,released_se
2000,NC,private,100,10,500,50
2000,SC,private,300,20,100,10
2000,NC,charter,50,5,10,1
2001,NC,private,200,30,400,40
"""
RATIOS = """mode,quantity,ratio,variance
private,landings,0.8,0.01
private,discards,0.5,0.02
for_hire,,1,0
"""
PROJECT = """
format = 1
stock = { name = "x", ages = [0, 5], years = [2000, 2001] }
fleets.rec = { modes = ["private", "charter"] }
[sources.old]
kind = "recreational_survey"
path = "{currency}.csv"
currency = "fes-2018"
unit = "fish"
[sources.ratios]
kind = "calibration_ratios"
path = "ratios.csv"
[[calibrations]]
from = "fes-2018"
to = "fes-2026"
ratios = "ratios"
why = "Test"
[[removals]]
source = "old"
"""
FILES = {"fes-2018.csv": OLD, "ratios.csv": RATIOS}
MOVED = ["recreational.currency=fes-2026"]
TEXAS = """
[sources.texas]
kind = "recreational_survey"
path = "texas.csv"
currency = "tpwd"
unit = "fish"
constants = { state = "TX", mode = "private" }
"""
TEXAS_FILE = {"texas.csv": "year,landings,landings_se,released,released_se\n2001,10,0,0,0\n"}


def goodman(value, variance, ratio, ratio_variance):
    return ratio**2 * variance + value**2 * ratio_variance - ratio_variance * variance


def landings(made, year):
    row = made.package["removals"].filter(quantity="landings", year=year).row(0, named=True)
    return row["value"], (row["value"] * row["cv"]) ** 2, row["currency"]


def test_one_line_moves_a_stock_and_a_shared_ratio_errs_as_one(build):
    made = build(PROJECT, FILES, MOVED)
    variance = goodman(400, 10**2 + 20**2, 0.8, 0.01) + 5**2
    assert landings(made, 2000) == (pytest.approx(370), pytest.approx(variance), "fes-2026")
    table = made.details["calibrations"].filter(quantity="landings", year=2000)
    assert table.select("mode", "before", "after").rows() == [
        ("charter", 50, 50),
        ("private", 400, 320),
    ]


def test_one_line_moves_a_stock_to_new_files(build):
    files = FILES | {"fes-2026.csv": OLD.replace(",200,", ",150,")}
    made = build(PROJECT, files, ["sources.old.currency=fes-2026"])
    assert landings(made, 2001) == (150, pytest.approx(900), "fes-2026")


def test_a_cell_with_no_ratio_or_two_is_an_error(build):
    with pytest.raises(DataError, match="no ratio for mode charter, quantity landings in 2000"):
        build(PROJECT, FILES | {"ratios.csv": RATIOS.replace("for_hire", "shore")}, MOVED)
    with pytest.raises(DataError, match="more than one ratio for mode private"):
        build(PROJECT, FILES | {"ratios.csv": RATIOS.replace("for_hire", "")}, MOVED)


def test_unlike_currencies_are_added_only_through_a_chain_of_calibrations(build):
    text = PROJECT.replace('source = "old"', 'source = ["old", "texas"]') + TEXAS
    with pytest.raises(DataError, match=r"cannot be added\. Declare a \[\[calibrations"):
        build(text, FILES | TEXAS_FILE)
    with pytest.raises(DataError, match='nothing converts "tpwd" to "fes-2026"'):
        build(text, FILES | TEXAS_FILE, MOVED)
    text += (
        '[[calibrations]]\nfrom = "fes-2018"\nto = "tpwd"\nratio = 0.1\nvariance = 1e-4\nwhy = "T"'
    )
    variance = goodman(200 + 100, 30**2 + 100**2 * 0.01, 0.8, 0.01)
    made = build(text, FILES | TEXAS_FILE, MOVED)
    assert landings(made, 2001) == (pytest.approx(240), pytest.approx(variance), "fes-2026")


def test_a_prepared_series_takes_its_fleets_ratio(build):
    text = PROJECT[: PROJECT.index("[[removals]]")] + (
        '[sources.table]\nkind = "annual"\npath = "t.csv"\n[[removals]]\nsource = "table"\n'
        'fleet = "rec"\ncolumn = "n"\ncv_column = "cv"\nunit = "fish"\ncurrency = "fes-2018"'
    )
    files = {"t.csv": "year,n,cv\n2000,100,0.2\n", "ratios.csv": "fleet,ratio,cv\nrec,2,0.1\nb,9,0"}
    made = build(text, FILES | files, MOVED)
    assert landings(made, 2000) == (200, pytest.approx(goodman(100, 400, 2, 0.04)), "fes-2026")


def test_ratios_are_estimated_from_the_overlap(build):
    overlap = 'overlap = { old = "old", new = "new", years = [2000, 2000], by = ["mode"] }'
    text = PROJECT.replace('ratios = "ratios"', overlap) + (
        '[sources.new]\nkind = "recreational_survey"\npath = "new.csv"\ncurrency = "fes-2026"\n'
        'unit = "kfish"'
    )
    new = (
        "year,mode,landings,landings_cv,released,released_cv\n2000,7,0.2,0.1,1,0\n2000,5,0.05,0,1,0"
    )
    made = build(text, FILES | {"new.csv": new}, MOVED)
    ratio_variance = 0.5**2 * (0.1**2 + 500 / 400**2)
    assert landings(made, 2001)[:2] == pytest.approx((100, goodman(200, 900, 0.5, ratio_variance)))


def test_the_report_shows_each_currency_before_and_after(command, tmp_path):
    text = PROJECT.replace('source = "old"', 'source = ["old", "texas"]') + TEXAS
    text += '[[calibrations]]\nfrom = "tpwd"\nto = "fes-2026"\nratio = 8\nvariance = 0\nwhy = "T"'
    for name, content in (FILES | TEXAS_FILE | {"otolith.toml": text}).items():
        (tmp_path / name).write_text(content)
    assert command("run", tmp_path, "--out", tmp_path / "o", "--set", *MOVED).code == 0
    blocks = section(Results(tmp_path / "o")).blocks
    (table,) = (
        block.rows for block in blocks if getattr(block, "name", "").endswith("landings_fish")
    )
    row = table.row(1, named=True)
    assert (row["private in tpwd, after"], row["private in fes-2018, after"]) == (80, 160)


def test_the_command_totals_years_that_share_a_ratio(command, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    call = ("calibrate", tmp_path / "fes-2018.csv", "--ratios", tmp_path / "ratios.csv")
    assert command(*call, "--plot", tmp_path / "p.png").code == 0
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    done = command(*call, "--by", "mode")
    row = pl.read_csv(io.StringIO(done.out)).filter(mode="private", quantity="landings")
    assert row.select("before", "after").row(0) == (600, 480)
    assert (row["after_cv"].item() * 480) ** 2 == pytest.approx(goodman(600, 1400, 0.8, 0.01))


@pytest.mark.parametrize("trend", ["held", "extended"])
def test_a_trend_is_a_regression_on_log_ratios(trend):
    years, ratios = np.arange(2000, 2005), np.array([2.0, 2.3, 2.2, 2.9, 3.0])
    old = pl.DataFrame({"year": [1995, *years], "landings": 100.0, "landings_se": 0.0})
    new = pl.DataFrame({"year": years, "landings": 100 * ratios})
    result = calibrate(old, new=new, trend=trend, errors="paired")
    line = sm.OLS(np.log(ratios), sm.add_constant(years - 2000)).fit()
    predicted = line.get_prediction([1, 0 if trend == "held" else -5])
    row = result.table.row(0, named=True)
    assert row["ratio"] == pytest.approx(np.exp(predicted.predicted_mean[0]))
    assert row["after_cv"] == pytest.approx(predicted.se_mean[0])
    assert len(result.plot().axes) == 1


def test_a_trend_between_independent_surveys_is_weighted_by_their_variances():
    years, ratios, cvs = (
        np.arange(4),
        np.array([2.0, 2.1, 2.3, 2.4]),
        np.array([0.1, 0.2, 0.1, 0.3]),
    )
    old = pl.DataFrame({"year": 2000 + years, "landings": 100.0, "landings_cv": 0.0})
    new = old.with_columns(landings=100 * ratios, landings_cv=cvs)
    line = sm.WLS(np.log(ratios), sm.add_constant(years), weights=1 / np.log1p(cvs**2))
    line = line.fit(cov_type="fixed scale")
    row = calibrate(old, new=new, trend="held").table.row(0, named=True)
    assert (np.log(row["ratio"]), row["after_cv"]) == pytest.approx((line.params[0], line.bse[0]))


def test_limits_on_a_calibrated_total_cover_the_truth():
    """Each of 600 'states' is one simulation: 3 years of overlap give the ratio for 12 others."""
    rng, runs, truth = np.random.default_rng(6), 600, 2.5

    def survey(years, mean, cv):
        cells = pl.DataFrame({"area": np.arange(runs).astype(str)}).join(
            pl.DataFrame({"calendar_year": years}), how="cross"
        )
        value = rng.gamma(cv**-2, mean * cv**2, cells.height)
        return as_cells(cells.with_columns(value=value, variance=(value * cv) ** 2 / (1 + cv**2)))

    overlap, early = [2015, 2016, 2017], survey(range(2000, 2012), 100, 0.2)
    ratios = overlap_ratios(
        *(survey(overlap, 100, 0.15), survey(overlap, 100 * truth, 0.15)),
        **{"years": None, "by": ["area"], "trend": "none", "errors": "independent", "needed": []},
    )

    def coverage(whole):
        after = totals(multiplied(with_ratios(early, ratios, "simulated"), whole), ["area"])
        return ((after["value"] / (1200 * truth)).log().abs() < 1.96 * after["cv"]).mean()

    assert 0.93 < coverage(["area"]) < 0.97
    assert coverage(["area", "calendar_year"]) < 0.8  # as if each year had a ratio of its own
