import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from statsmodels.sandbox.stats.runs import runstest_1samp

from otolith.catchage import compiled
from otolith.catchage.diagnostics.residual_tests import runs_test
from otolith.catchage.diagnostics.retrospective import mase, mohns_rho
from otolith.catchage.results import fit_package, status
from otolith.package.folder import package_hash, write_package
from otolith.project.modelling.diagnosing import diagnose
from otolith.project.modelling.fitting import check_model
from otolith.report.page import Page
from otolith.report.results import Results
from otolith.report.sections import diagnostics
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from tests.catchage.simulated_stock import simulate

NOTHING = {"diagnose.peels": 0, "diagnose.jitters": 0, "diagnose.leave_out_indices": False}
NOTHING |= {"diagnose.profiles": {}}


@pytest.fixture(scope="module")
def package():
    changes = {
        "sensitivities.high_m": {"model": {"m_multiplier": 1.2}, "why": "M <b>0.3</b>"},
        "sensitivities.free.model.steepness": {
            "prior": {"distribution": "beta", "mean": 0.8, "sd": 0.1}
        },
        "diagnose": {"peels": 3, "jitters": 3},
    }
    return simulate(11)[0].with_settings(changes)


@pytest.fixture(scope="module")
def done(package):
    return diagnose(package)


@pytest.mark.slow
def test_a_peel_equals_a_fit_to_the_shorter_series(package, done):
    tables = {
        name: package[name].filter(pl.col("year") <= 2018)
        for name in ("removals", "indices", "age_comps")
    }
    shorter = fit_package(
        package.with_settings({"stock.years": [1991, 2018]}).with_tables(**tables), Ledger()
    )
    series = done["time_series"].filter(diagnostic="retrospective", run="2018")
    np.testing.assert_allclose(series["ssb"], shorter.state.ssb, rtol=1e-6)
    row = done["refits"].filter(diagnostic="retrospective", run="2018").row(0, named=True)
    for name in ("f_msy", "msy", "f_current_over_f_msy", "ssb_over_msst"):
        assert row[name] == pytest.approx(status(shorter)[name], rel=1e-6)


def test_a_hindcast_has_not_seen_what_it_predicts(package, done):
    doubled = pl.when(pl.col("year") == 2020).then(2).otherwise(1) * pl.col("value")
    changed = package.with_tables(indices=package["indices"].with_columns(value=doubled))
    other = diagnose(changed, overrides=NOTHING | {"diagnose.peels": 1, "sensitivities": {}})
    one, two = (d["hindcast"].filter(series="indices/survey", year=2020) for d in (done, other))
    assert two["observed"].item() == pytest.approx(2 * one["observed"].item())
    assert two["predicted"].item() == pytest.approx(one["predicted"].item(), rel=1e-4)
    assert one["naive"].item() == package["indices"]["value"][-2]
    assert done["mase"]["n"].to_list() == [3, 3, 3]


def test_a_profile_agrees_with_the_hessian(done):
    """Its points are 0.75 standard errors apart, so a parabola rises by 0.28 at the first."""
    total = done["profiles"].filter(component="total")["change"]
    assert total[4] == pytest.approx(0, abs=1e-6)
    assert (total[3] + total[5]) / 2 == pytest.approx(0.75**2 / 2, rel=0.03)
    parts = (
        done["profiles"]
        .filter(pl.col("component") != "total")
        .group_by("value")
        .agg(pl.col("objective").sum())
        .sort("value")
    )
    np.testing.assert_allclose(
        parts["objective"], done["profiles"].filter(component="total")["objective"]
    )


def test_given_profile_values_are_measured_from_the_base_run(package, done):
    changes = {"diagnose.profiles": {"log_r0": [14, 15]}, "sensitivities": {}}
    found = diagnose(package, overrides=NOTHING | changes)
    total = found["profiles"].filter(component="total")
    assert total["change"].arg_min() == 1
    assert total["objective"][1] == done["refits"]["objective"][0]
    assert list(found.plot("profiles").axes[0].lines[0].get_ydata()) == total["change"].to_list()


def test_a_sensitivity_run_has_its_own_doubts(package):
    bound = {"model": {"steepness": {"bounds": [0.3, 0.4]}}}
    with pytest.warns(UserWarning, match="Sensitivity low: On a bound.*steepness = 0.4"):
        diagnose(package, overrides=NOTHING | {"sensitivities": {"low": bound}})


def test_a_better_fit_than_the_base_is_reported(package):
    changes = {"sensitivities": {}, "diagnose.profiles": {"steepness": [0.8]}}
    with pytest.warns(UserWarning, match="profile steepness = 0.8 lowers the objective"):
        diagnose(package, overrides=NOTHING | changes | {"model.steepness": {"bounds": [0.3, 0.4]}})


def test_jitter_and_named_runs(package, done):
    refits = done["refits"]
    assert refits["converged"].all()
    assert refits.filter(diagnostic="jitter")["objective"].to_list() == pytest.approx(
        [refits["objective"][0]] * 3
    )
    for run, change in (
        ("high_m", "model.m_multiplier=1.2"),
        ("survey", "model.indices.survey.use=false"),
    ):
        alone = status(fit_package(package.with_settings([change]), Ledger()))
        assert refits.filter(run=run)["msy"].item() == pytest.approx(alone["msy"], rel=1e-6)
        assert alone["msy"] != pytest.approx(refits["msy"][0], rel=1e-3)


def test_refits_reuse_the_compiled_model(package, done):
    before = compiled._compiled.cache_info().misses
    diagnose(
        package,
        overrides=NOTHING | {"diagnose.peels": 4, "diagnose.profiles": {"steepness": [0.6]}},
    )
    assert compiled._compiled.cache_info().misses == before


def test_the_command_writes_beside_the_package_and_joins_its_report(package, command, tmp_path):
    write_package(package, tmp_path / "package")
    diagnose(tmp_path, overrides=NOTHING | {"sensitivities": {}})
    assert (tmp_path / "diagnose" / "refits.csv").is_file()
    done = command("diagnose", tmp_path, "--set", "diagnose.jitters=1", "--set", "diagnose.peels=1")
    assert done.code == 0
    assert "Jitter: 1 of 1" in done.out
    summary = json.loads((tmp_path / "diagnose" / "run.json").read_text())
    assert summary["package"] == package_hash(package)
    page = Page("").html([diagnostics.section(Results(tmp_path))])
    assert "M &lt;b&gt;0.3" in page
    assert page.count("<img") == 5


def test_a_run_with_no_result_is_listed_with_its_reason(package):
    changes = {f"model.fleets.{name}.age_comps.use": False for name in ("trawl", "survey")}
    changes |= {f"model.fleets.{name}.selectivity": [0.1, 0.5, 1] for name in ("trawl", "survey")}
    changes |= NOTHING | {"diagnose.leave_out_indices": True, "sensitivities": {}}
    with pytest.warns(UserWarning) as caught:
        refits = diagnose(package, overrides=changes)["refits"]
    assert any("No result from 1 run: leave_out survey" in str(each.message) for each in caught)
    assert "removals alone" in refits["reason"][1]
    assert refits["msy"][1] is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sensitivities.a.model.stepness=0.6", 'sensitivities.a, model.stepness: .* "steepness"'),
        ("diagnose.profiles.steepness=[1.5]", "diagnose.profiles: steepness: 1.5 is not possible"),
        ("diagnose.profiles.log_R0=[]", 'no parameter "log_R0". Did you mean "log_r0"'),
        ("diagnose.peels=29", "allow 27 at most"),
    ],
)
def test_mistakes_are_found_before_any_fit(package, change, message):
    with pytest.raises(SettingsError, match=message):
        check_model(package.with_settings([change]))


def test_mohns_rho_by_hand():
    rows = [
        ("base", "base", year, ssb) for year, ssb in ((1, 50.0), (2, 100.0), (3, 200.0), (4, 1.0))
    ]
    rows += [
        ("retrospective", "3", 2, 999.0),
        ("retrospective", "3", 3, 260.0),
        ("retrospective", "2", 2, 90.0),
    ]
    series = pl.DataFrame(rows, schema=["diagnostic", "run", "year", "ssb"], orient="row")
    rho = mohns_rho(series.with_columns(f="ssb", recruits="ssb"))
    assert rho.row(0) == ("ssb", pytest.approx((0.3 - 0.1) / 2), 2)


def test_mase_by_hand():
    logs = {"observed": [1.0, 2.0], "predicted": [1.5, 1.0], "naive": [0.0, 0.0]}
    table = pl.DataFrame(logs).select(pl.all().exp(), series=pl.lit("a"))
    assert mase(table)["mase"].item() == pytest.approx(0.75 / 1.5)


@given(
    st.lists(st.sampled_from([-1.0, 2.0]), min_size=4, max_size=40).filter(
        lambda r: len(set(r)) > 1
    )
)
def test_the_runs_test_agrees_with_statsmodels(residuals):
    z, _ = runstest_1samp(residuals, cutoff=0, correction=False)
    assert runs_test(np.array(residuals))[1] == pytest.approx(norm.cdf(z))
