"""No cell of two vessels, and no vessel or dealer, can be read or worked out from a report."""

import json
import re
import shutil

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest

import otolith
from otolith.package.folder import package_hash, write_package
from otolith.report.document import sections_of
from otolith.report.page import Page
from otolith.report.results import Results
from otolith.report.withholding.lineage import whole
from otolith.report.withholding.views import PublicView

GILLNET = 41234 + 37421
FILL = """
[sources.old]
kind = "annual"
path = "old.csv"

[fleets.seine]

[[removals]]
fleet = "seine"
source = "old"
column = "seine"
unit = "lb"
steps = [{ rule = "fill_ratio", series = "gillnet/landings", from_years = [2005, 2006], years = [2011, 2012], why = "No records" }]
"""  # noqa: E501


def side_files(out):
    return {file.name: file.read_bytes() for file in (out / "report_files").iterdir()}


def table(out, name):
    return pl.read_csv(next(out.glob(f"report_files/table_??_{name}.csv")), infer_schema=False)


def withheld(out):
    return {(cell.series, cell.year) for cell in PublicView(Results(out)).cells}


def test_a_two_vessel_cell_is_nowhere(planted, published):
    report = published(planted)
    fitted = pl.read_csv(planted / "fit/removals.csv").filter(fleet="gillnet", year=2005)
    index = pl.read_csv(planted / "details/index_estimates.csv").filter(year=2007)
    assert fitted["observed"].item() == GILLNET
    pounds = np.array([GILLNET, 41234, 37421, fitted["predicted"].item()])
    for secret in (*pounds, *pounds / 1000, *index["estimate", "nominal"].row(0)):
        assert not np.isclose(report.numbers, secret, rtol=1e-4, atol=0).any(), secret
    assert "78.7" not in report.text.split()
    landings = table(planted, "landings")
    assert landings.filter(Year="2005").row(0)[1::2] == ("withheld", "withheld")  # and the trap's
    public = otolith.read_package(planted)["removals"].filter(fleet="gillnet", year=2006)
    assert float(landings.filter(Year="2006")["gillnet (lb)"].item()) == public["value"].item()


def test_no_identifier_is_in_the_report_or_the_package(planted, published, identifiers):
    package = "".join(file.read_text("utf-8") for file in (planted / "package").iterdir())
    text = published(planted).text
    assert "[ID 1]" in text and "tickets_[ID 1].csv" in package
    assert not [name for name in identifiers if name.lower() in (text + package).lower()]


@pytest.mark.slow
def test_no_figure_or_table_changes_with_the_confidential_values(planted, tmp_path):
    """A search cannot see into a picture, so the values are changed in every file behind it."""
    out = shutil.copytree(planted, tmp_path / "out")
    cells = {"removals": ("gillnet", 2005), "ind": ("handline", 2007), "": ("handline", 2009)}
    labels = cs.by_name("year", "month", "age", "season", "replicate", "peel", require_all=False)

    def changed(name, rows):
        owner, year = next(cell for start, cell in cells.items() if name.startswith(start))
        if "year" not in rows or not (whose := {"index", "fleet"} & set(rows.columns)):
            return rows
        own = (pl.col(min(whose)) == owner) & (pl.col("year") == year)
        numbers = (cs.numeric() - labels).as_expr()
        other = numbers.reverse().over(own) if "proportion" in rows else numbers * 0.6
        return rows.with_columns(pl.when(own).then(other).otherwise(numbers).name.keep())

    true = otolith.read_package(out)
    names = ("removals", "indices", "age_comps")
    package = true.with_tables(**{name: changed(name, true[name]) for name in names})
    assert not any(package[name].equals(true[name]) for name in names)
    write_package(package, out / "package")
    for file in (*out.glob("fit/*.csv"), *out.glob("details/*.csv")):
        changed(file.stem, pl.read_csv(file, infer_schema_length=None)).write_csv(file)
    for file in out.glob("*/run.json"):
        summary = json.loads(file.read_text()) | {"package": package_hash(package)}
        file.write_text(json.dumps(summary))
    assert otolith.write_report(out).included == ("fit", "diagnose", "ensemble", "forecast")
    before, after = side_files(planted), side_files(out)
    assert [name for name in before if before[name] != after[name]] == []


def test_the_totals_that_would_give_a_cell_back_are_covered(planted):
    index = table(planted, "index_values")["handline index"]
    assert (index == "withheld").sum() == 2  # the index has a mean of 1
    stock = table(planted, "time_series").filter(Year="2005")
    assert stock["Static SPR"].item() == "withheld" != stock["Apical F"].item()
    peels = (
        PublicView(Results(planted)).details("index_retrospective").filter(pl.col("year") <= 2006)
    )
    assert np.ptp(peels.group_by("peel").agg(pl.mean("value"))["value"].to_numpy()) < 1e-12
    assert "Amount" not in table(planted, "ledger")  # the pounds read are a total
    view = PublicView(Results(planted))
    assert view.table("fit", "removals").filter(year=2005)["f"].is_nan().all()
    assert view.table("fit", "removals_at_age") is None  # it has no rule


def test_other_outputs_keep_true_values_and_say_so(planted, tmp_path):
    assert "MAY HOLD CONFIDENTIAL DATA" in (planted / "README.txt").read_text()
    assert json.loads((planted / "package/datapackage.json").read_text())["otolith"]["confidential"]
    for name in ("package", "fit", "diagnose", "ensemble", "forecast"):
        assert "Do not publish" in (planted / name / "CONFIDENTIAL.txt").read_text()
    done = otolith.export(planted, to="xlsx", out=tmp_path / "package.xlsx")
    assert "Do not publish" in " ".join(done.warnings)


def test_a_complement_is_large_enough_to_hide_the_cell(landings_only):
    out = landings_only(amounts=(200_000, 200_000))
    assert withheld(out) == {(f"removals/{f}/landings", 2005) for f in ("gillnet", "handline")}


def test_a_fleet_of_another_source_is_no_complement(landings_only, tmp_path):
    (tmp_path / "stock").mkdir()
    (tmp_path / "stock/old.csv").write_text("year,seine\n2005,50000\n")
    out = landings_only(settings=FILL.partition("steps")[0], fleets=["gillnet"])
    assert withheld(out) == {("removals/gillnet/landings", 2005)}


def test_a_fleet_alone_loses_its_f_and_the_forecast_its_mean_landings(planted, tmp_path):
    out = shutil.copytree(planted, tmp_path / "out")
    results = Results(out)
    rows = results.package["removals"].with_columns(confidential=pl.col("year") == 2011)
    assert len(results.current) == 4  # found before the package changes
    vars(results)["package"] = results.package.with_tables(removals=rows)
    view = PublicView(results)
    hidden = view.table("fit", "time_series").filter(pl.col("f").is_nan())
    assert hidden["year"].to_list() == [2010, 2011, 2012]  # current F is their mean
    assert hidden["spr"].is_nan().all()
    spread = view.table("ensemble", "time_series").filter(quantity="f_over_f_msy", year=2011)
    assert spread["median"].is_nan().item()
    projected = view.table("forecast", "projections")
    assert projected["interim"].any()
    assert projected["landings"].is_nan().to_list() == projected["interim"].to_list()
    for section in sections_of(view):
        for block in section.blocks:
            if getattr(block, "name", "") in (
                "status",
                "kobe",
                "projections",
                "retrospective_runs",
            ):
                assert np.isfinite([axes.get_ylim() for axes in block.draw().axes]).all()


@pytest.mark.slow
def test_a_report_can_be_drawn_with_every_cell_withheld(planted):
    class AllConfidential(Results):
        def details(self, name):
            return marked(super().details(name))

        def table(self, command, name):
            return marked(super().table(command, name))

    def marked(rows):
        is_marked = rows is not None and "confidential" in rows
        return rows.with_columns(confidential=True) if is_marked else rows

    results = AllConfidential(planted)
    assert len(results.current) == 4
    tables = {name: marked(rows) for name, rows in results.package.tables.items()}
    vars(results)["package"] = results.package.with_tables(**tables)
    page = Page("", nan="withheld")
    page.html(sections_of(PublicView(results)))
    (landings,) = (csv for name, csv in page.files.items() if name.endswith("_landings.csv"))
    assert landings.count(b"withheld") == 12 * 3


def test_years_filled_by_a_ratio_to_a_withheld_cell_go_too(landings_only, published, tmp_path):
    (tmp_path / "stock").mkdir()
    years = "".join(f"{year},{year * 7 % 900 + 100}\n" for year in range(2001, 2011))
    (tmp_path / "stock/old.csv").write_text(f"year,seine\n{years}")
    out = landings_only(settings=FILL)
    assert {("removals/seine/landings", year) for year in (2011, 2012)} <= withheld(out)
    assert "The ratio to gillnet/landings is [withheld], from 2005-2006" in published(out).text


def test_an_override_of_a_withheld_cell_is_not_quoted(landings_only, published):
    step = 'steps = [{ rule = "override", year = 2005, value = 91, why = "Corrected" }]\n'
    text = published(landings_only(settings=step, fleets=["gillnet"])).text
    assert "override; year = 2005; value = [withheld]" in text
    assert not re.search(r"\b91\b", text)


@pytest.mark.parametrize("part", ["", "/2", "/use 2", "/calibration", "/2/calibration/use 3"])
def test_each_account_of_a_series_belongs_to_it(part):
    assert whole(f"removals/private/landings{part}") == "removals/private/landings"


def test_a_fleet_named_for_a_vessel_is_warned_of(build):
    settings = """format = 1
    stock = { name = "x", years = [2001, 2001], ages = [1, 4] }
    fleets = { Wavedancer = {} }
    sources.tickets = { kind = "landings", path = "t.csv", unit = "lb" }
    removals = [{ source = "tickets", cv = 0.1 }]"""
    made = build(settings, {"t.csv": "year,fleet,amount,vessel\n2001,Wavedancer,5,WAVEDANCER\n"})
    assert any("the package cannot" in warning for warning in made.ledger.warnings)


def test_the_confidential_report_shows_all_and_is_stamped(landings_only, published, command):
    out = landings_only()
    public = (out / "report.html").read_bytes()
    done = command("report", out, "--confidential")
    assert done.code == 0 and "Do not publish" in done.err
    internal = published(out, "confidential_report")
    assert GILLNET in internal.numbers and "CONFIDENTIAL." in internal.text
    assert (out / "report.html").read_bytes() == public
    shutil.rmtree(out / "warehouse/records")
    with pytest.raises(otolith.DataError, match="cannot be looked for"):
        otolith.write_report(out)
