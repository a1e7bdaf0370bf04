"""The three examples from published assessments, against their reports."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import otolith
from otolith.catchage import benchmarks
from otolith.catchage.results import fit_package, status
from otolith.project.file import read_project
from otolith.project.modelling.sensitivities import sensitivity_packages
from otolith.project.preparation import find_sources, prepare
from otolith.schemas.ledger import Ledger

PUBLISHED = Path(__file__).parent / "published"
HEADLINE = ("f_msy", "ssb_msy", "msy")


def packaged(example, folder, file="otolith.toml"):
    project = read_project(otolith.init(folder, example=example).with_name(file))
    return prepare(project, find_sources(project), folder / "warehouse", None, print).package


@pytest.fixture(scope="module")
def mackerel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sedar78")
    return otolith.run(otolith.init(folder, example="sedar78"))


def test_sedar78_gives_the_published_result(mackerel):
    assert [mackerel.benchmarks[name] for name in HEADLINE] == pytest.approx(
        [0.516, 6406, 8210], rel=3e-3
    )
    ssb = pl.read_csv(mackerel.folder / "fit" / "time_series.csv")["ssb"]
    assert_allclose(
        ssb, pl.read_csv(PUBLISHED / "sedar78_ssb.csv").drop_nulls()["ssb_mt"], rtol=3e-3
    )
    assert "start" not in json.dumps(mackerel.package.settings["model"])
    assert [warning for warning in mackerel.warnings if "never taken from the stock" in warning]
    page = (mackerel.folder / "report.html").read_text(encoding="utf-8")
    assert "not overfished (SSB / MSST = 1.40)" in page


def test_sedar78_with_every_fleet_counted(tmp_path):
    ledger = Ledger()
    found = status(fit_package(packaged("sedar78", tmp_path, "all-fleets.toml"), ledger))
    assert [found[name] for name in HEADLINE] == pytest.approx([0.5064, 7109, 9092], rel=2e-4)
    assert not ledger.warnings


@pytest.mark.parametrize(
    ("steepness", "row"), [(0.6, [0.369, 9057, 8485]), (0.9, [0.737, 4727, 8477])]
)
def test_set_steepness_gives_the_rows_of_table_23(mackerel, command, tmp_path, steepness, row):
    done = command(
        "fit", mackerel.folder, "--out", tmp_path, "--set", f"model.steepness={steepness}"
    )
    assert done.code == 0
    assert "never taken from the stock" in done.err
    f, ssb, msy = pl.read_csv(tmp_path / "benchmarks.csv")["value"][:3]
    assert [round(f, 3), round(ssb), round(msy)] == row


def test_sedar78_sensitivities(mackerel, monkeypatch):
    """Every printed digit, once F at MSY is put on BAM's grid, whose steps are 1e-4."""
    exact = benchmarks.f_msy
    monkeypatch.setattr(benchmarks, "f_msy", lambda *given: exact(*given).round(4))
    digits = {"f_msy": 3, "ssb_msy": 0, "biomass_msy": 0, "msy": 0, "f_current_over_f_msy": 2}
    digits |= {"ssb_over_ssb_msy": 2, "ssb_over_msst": 2, "r0": -3}
    table = pl.read_csv(PUBLISHED / "sedar78_sensitivity_runs.csv").tail(-1)
    table = table.with_columns(pl.col("r0_1000_fish") * 1000)
    runs = sensitivity_packages(mackerel.package)
    for (name, package), (_, _, *row) in zip(runs.items(), table.rows(), strict=True):
        found = status(fit_package(package, Ledger()))
        for (quantity, places), value in zip(digits.items(), row, strict=True):
            if value is not None:  # one cell is illegible
                assert round(found[quantity], places) == value, (name, quantity)


def test_sedar78_sensitivities_take_m_from_the_base_runs_curve(mackerel):
    """Lorenzen's curve, with a mean of M over ages 2-12, to three decimals."""
    weight = (1 - np.exp(-0.598 * np.arange(1, 14))) ** 2.8452
    curve = weight**-0.3055 / (weight[2:] ** -0.3055).mean()
    runs = mackerel.package.settings["sensitivities"]
    for m, at_age in (
        (0.35, mackerel.package["life_history"]["natural_mortality"]),
        (0.42, runs["high_m"]["model"]["natural_mortality"]),
        (0.30, runs["low_m"]["model"]["natural_mortality"]),
    ):
        assert (m * curve[:11]).round(3).tolist() == list(at_age)


@pytest.mark.parametrize(
    ("example", "f_msy", "msy"), [("sedar59", 0.69, 2342), ("sedar17u", 0.75, 1563)]
)
def test_examples_without_compositions_come_near_their_reports(tmp_path, example, f_msy, msy):
    found = status(fit_package(packaged(example, tmp_path), Ledger()))
    assert [found["f_msy"], found["msy"]] == pytest.approx([f_msy, msy], rel=0.15)
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert f"| {found['f_msy']:.3f} |" in readme
    assert f"| {found['msy']:,.0f} |" in readme


def test_a_forward_run_gives_the_published_vermilion_snapper(tmp_path):
    package = packaged("sedar17u", tmp_path)
    deviations = pl.read_csv(PUBLISHED / "sedar17u_recruitment_deviations.csv")
    known = {
        "model.log_r0": 15.182009467,
        "model.recruitment.fixed_deviations": dict(deviations.rows()),
    }
    no_indices = {f"model.indices.{name}.use": False for name in package["indices"]["index"]}
    fit = fit_package(package.with_settings(known | no_indices), Ledger())
    assert all(label.name.startswith("log_f.") for label in fit.labels)

    published = 1000 * pl.read_csv(PUBLISHED / "sedar17u_numbers_at_age.csv").to_numpy()[:, 1:13]
    published[-1, 0] *= np.exp(
        0.5711**2 / 2
    )  # the report gives 2012's median recruits, we the mean
    legible = ~np.isnan(published)
    assert legible.sum() > 700
    assert_allclose(fit.state.numbers[legible], published[legible], rtol=5e-3)

    table_14 = {"f_msy": 0.75, "ssb_msy": 5.98, "msst": 4.66, "msy": 1563, "biomass_msy": 2252}
    table_14 |= {"f_spr30": 0.827, "f_spr40": 0.404, "f_spr50": 0.238, "recruits_msy": 3718e3}
    table_14 |= {"discarded_fish_msy": 149e3, "yield_65pct_f_msy": 1535, "ssb_over_msst": 1.26}
    table_14 |= {"f_current_over_f_msy": 0.67, "ssb_over_ssb_msy": 0.98}
    found = status(fit)
    assert {name: found[name] for name in table_14} == pytest.approx(table_14, rel=0.02)


@pytest.mark.usefixtures("no_figures")
def test_an_edited_package_is_refitted_in_place_and_reported(mackerel, command, tmp_path):
    project = shutil.copytree(mackerel.folder.parent, tmp_path / "copy")
    out = project / "out"
    settings = out / "package" / "model.toml"
    settings.write_text(settings.read_text().replace("steepness = 0.75", "steepness = 0.6", 1))
    assert "with --out" in command("run", project).err
    assert command("fit", out, "--out", out / "fit").code == 0
    benchmarks = dict(pl.read_csv(out / "fit" / "benchmarks.csv")["quantity", "value"].rows())
    assert benchmarks["f_msy"] == pytest.approx(0.369, abs=5e-4)  # Table 23
    assert "fit" in otolith.write_report(out).included
