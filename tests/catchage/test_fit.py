"""Fits to a simulated stock whose truth is known."""

import json
import math
import os
import subprocess
import sys
from functools import cache

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from otolith.catchage import compiled, estimation
from otolith.catchage.assembly.build import build_model
from otolith.catchage.benchmarks import Regime, benchmarks, regime
from otolith.catchage.compiled import Objective
from otolith.catchage.results import fit_package, result_tables, status
from otolith.package.folder import package_hash, write_package
from otolith.project.modelling.fitting import fit
from otolith.report.results import Results
from otolith.report.sections.fit import section
from otolith.schemas.errors import FitError, OtolithWarning, SettingsError
from otolith.schemas.ledger import Ledger
from tests.catchage.simulated_stock import R0, F, simulate

EXACT = {
    "model.sigma_r": 1e-6,
    "model.recruitment.deviations": False,
    "model.initial": {"f": 0, "age_deviations": False},
}


def fitted(package, changes=None):
    ledger = Ledger()
    return fit_package(package.with_settings(changes or {}), ledger), ledger


@pytest.mark.slow
def test_terminal_ssb_is_recovered_from_shapes_alone():
    errors = []
    for seed in range(30):
        package, truth = simulate(seed)
        estimate, _ = fitted(package)
        errors.append(estimate.state.ssb[-1] / truth[-1] - 1)
    assert abs(np.median(errors)) < 0.02
    assert np.median(np.abs(errors)) < 0.05


@pytest.mark.parametrize("likelihood", ["multinomial", "robust_multinomial"])
def test_exact_data_give_the_truth(likelihood):
    """With lengths cut at a size limit, the weights that follow, and rising catchability."""
    package, truth = simulate(0, noise=0, q_trend=0.02, size_limit=420)
    changes = {
        "model.composition_likelihood": likelihood,
        "model.fleets.trawl.size_limit": 420,
        "model.length_cv": {},
        "model.indices.survey.q_trend": {},
    }
    estimate, _ = fitted(package, EXACT | changes)
    found = estimate.model.unpack(estimate.values)
    assert_allclose(estimate.state.ssb, truth, rtol=1e-4)
    assert_allclose(estimate.state.f[0], F, rtol=1e-4)
    assert_allclose(
        [np.exp(found.log_r0), found.length_cv, *found.q_trend], [R0, 0.1, 0.02], rtol=1e-3
    )


def test_a_composition_with_coarser_bins_is_fitted_in_its_own():
    """Early ages end in a plus group of 5, and early lengths come in bins twice as wide."""
    package, truth = simulate(0, noise=0, size_limit=420)
    early, length = pl.col("year") < 2000, pl.col("length")
    coarser = {
        "age": pl.col("age").clip(2, 5),
        "length": (length // 100 * 100).clip(400),
    }
    tables = {
        f"{of}_comps": package[f"{of}_comps"]
        .group_by("fleet", "year", "n_input", pl.when(early).then(bins).otherwise(of).alias(of))
        .agg(pl.col("proportion").sum())
        for of, bins in coarser.items()
    }
    changes = {"model.composition_likelihood": "multinomial", "model.fleets.trawl.size_limit": 420}
    with pytest.warns(OtolithWarning, match="1991-1999 lack bins that other years have"):
        done = fit(package.with_tables(**tables), overrides=EXACT | changes)
    assert_allclose(done["time_series"]["ssb"], truth, rtol=1e-4)
    assert done["age_comps"].filter(fleet="trawl", year=1991)["age"].to_list() == [2, 3, 4, 5]
    for name in tables:
        assert_allclose(done[name]["predicted"], done[name]["observed"], atol=1e-5)


def test_standard_errors_of_benchmarks_follow_from_the_covariance():
    estimate, _ = fitted(simulate(3)[0])
    model, objective = estimate.model, Objective(estimate.model)
    # A step of one SD along each independent direction, scaled down to stay linear.
    steps = 1e-3 * np.linalg.cholesky(estimate.covariance).T
    values = [model.parameters.expand(estimate.point.x + step) for step in (*steps, *-steps)]
    stocks = Regime.stacked([regime(model, each, objective.state(each)) for each in values])
    drawn = benchmarks(model, stocks)
    for name, error in result_tables(estimate)["benchmarks"]["quantity", "se"].rows():
        up, down = np.split(drawn[name], 2)
        assert (error or 0) == pytest.approx(np.linalg.norm(up - down) / 2e-3, rel=2e-3), name


@pytest.mark.slow
def test_the_standard_error_of_ssb_matches_its_spread():
    """Over stocks with the same truth, which differ only in their samples."""
    estimates = []
    for seed in range(25):
        package, _ = simulate(seed, recruitment_noise=0)
        estimates.append(fitted(package, EXACT)[0].state.ssb[-1])
    error = fit(package, overrides=EXACT)["time_series"]["ssb_se"][-1]
    assert error == pytest.approx(np.std(estimates, ddof=1), rel=0.3)


def test_index_weights_find_the_true_error():
    package, _ = simulate(1, index_cv=0.3)  # the package says 0.1
    done = fit(package, overrides=["model.indices.survey.weight=sdnr"])
    assert done["indices"]["standardized_residual"].std() == pytest.approx(1, abs=0.01)
    assert done["indices"]["cv"][0] == pytest.approx(0.3, rel=0.3)
    assert "iterated weights" in " ".join(done.summary["assumptions"])


def test_francis_weights_find_the_true_sample_size():
    package, _ = simulate(2, fish=50)
    package = package.with_tables(age_comps=package["age_comps"].with_columns(n_input=1000.0))
    changes = {f"model.fleets.{name}.age_comps.weight": "francis" for name in ("trawl", "survey")}
    done = fit(package, overrides=changes | {"model.composition_likelihood": "multinomial"})
    for means in done["composition_means"].partition_by("fleet"):
        residuals = (means["observed_mean"] - means["predicted_mean"]) / means["mean_se"]
        assert residuals.std() == pytest.approx(1, abs=0.01)
        assert 30 < means["n_effective"][0] < 130


def test_units_change_only_the_scale():
    package, _ = simulate(3)
    rescaled = package.with_tables(
        removals=package["removals"].with_columns(pl.col("value") / 1000, unit=pl.lit("mt")),
        indices=package["indices"].with_columns(pl.col("value") * 1e-9),
    )
    one = status(fitted(package)[0])
    other = status(fitted(rescaled, {"model.biomass_unit": "kg", "model.yield_unit": "lb"})[0])
    assert other["f_msy"] == pytest.approx(one["f_msy"], rel=1e-6)
    assert [other["ssb_msy"], other["msy"]] == pytest.approx(
        [1e3 * one["ssb_msy"], 1e3 * one["msy"]]
    )


def test_zero_and_unknown_removals():
    package, _ = simulate(4)
    year = pl.col("year")
    removals = package["removals"].with_columns(
        value=pl.when(year == 1992).then(0.0).when(year != 2000).then("value"), use=year != 2000
    )
    estimate, ledger = fitted(package.with_tables(removals=removals))
    f = dict(zip(estimate.model.years, estimate.state.f[0], strict=True))
    assert f[1992] == 0
    assert f[2000] == pytest.approx(math.sqrt(f[1999] * f[2001]))
    assert any("not in use in 2000" in warning for warning in ledger.warnings)


def test_an_index_out_of_the_fit_is_shown_and_changes_nothing():
    package, _ = simulate(5)
    other = package["indices"].with_columns(pl.col("value").reverse() * 50, index=pl.lit("other"))
    both = package.with_tables(indices=pl.concat([package["indices"], other]))
    done = fit(both, overrides=["model.indices.other.use=false"])
    assert done.benchmarks["msy"] == pytest.approx(status(fitted(package)[0])["msy"], rel=1e-7)
    assert done["indices"].filter(index="other")["residual"].mean() == pytest.approx(0, abs=1e-9)


def test_a_value_that_is_not_in_use_cannot_move_the_fit():
    package, _ = simulate(5)
    slip = pl.col("year") == 2000
    unused = package["indices"].with_columns(use=~slip)
    huge = unused.with_columns(value=pl.when(slip).then(1e7).otherwise("value"))
    one, other = (status(fitted(package.with_tables(indices=t))[0]) for t in (unused, huge))
    assert other == pytest.approx(one, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"model.log_r0": {"bounds": [10, 14]}}, "set by a bound on log_r0"),
        ({"model.indices.survey.log_q": {"bounds": [-13, 0]}}, "bound on indices.survey.log_q"),
        (
            {"model.initial.f": 3.0, "model.steepness": 0.25, "model.log_r0": 14.5},
            "cannot sustain the initial F",
        ),
    ],
)
def test_a_stock_whose_size_is_not_the_datas_has_no_status(changes, reason):
    with pytest.raises(FitError, match=reason):
        fitted(simulate(6)[0], changes)


def test_a_search_that_fails_starts_again_with_r0_held(monkeypatch):
    package, truth = simulate(6)
    searches, search = [], estimation.minimise

    def astray_at_first(problem, start):
        searches.append(len(start))
        return search(problem, start, rounds=12 * (len(searches) > 1))

    monkeypatch.setattr(estimation, "minimise", astray_at_first)
    assert fitted(package)[0].state.ssb[-1] == pytest.approx(truth[-1], rel=0.15)
    assert np.diff(searches).tolist() == [-1, 1]


def test_a_sigma_that_the_deviations_do_not_bear_out_is_stated():
    _, ledger = fitted(simulate(6, recruitment_noise=0)[0], {"model.sigma_r": 0.8})
    assert "as 1.38 times the median" in " ".join(entry.message for entry in ledger.entries)


def test_figures_from_python():
    done = fit(simulate(6)[0])
    panel = done.plot("composition_means").axes[0]
    means = done["composition_means"].filter(fleet="trawl")
    assert_allclose(panel.lines[1].get_ydata(), means["predicted_mean"])
    with pytest.raises(SettingsError, match='Did you mean "indices"'):
        done.plot("indicies")


def test_a_parameter_on_a_bound_is_reported():
    package, _ = simulate(6)
    with pytest.warns(OtolithWarning, match=r"On a bound.*trawl.selectivity.a50 = 2.5"):
        done = fit(
            package,
            overrides={
                "model.fleets.trawl.selectivity": {"shape": "logistic", "a50": {"bounds": [1, 2.5]}}
            },
        )
    row = done["parameters"].filter(status="on_bound")
    assert row.select("estimate", "se").rows() == [(2.5, None)]


def test_a_fit_that_leans_on_the_penalty_for_high_f_converges():
    package, _ = simulate(6)
    late = pl.when(pl.col("year") == 2020).then(30).otherwise(1)
    removals = package["removals"].with_columns(pl.col("value") * late)
    estimate, ledger = fitted(package.with_tables(removals=removals), {"model.high_f_penalty": 1e3})
    assert 3 < estimate.state.f_at_age.max() < 3.1
    assert "Apical F is above 3 in 2020." in ledger.warnings


def test_a_yield_curve_with_no_maximum_gives_no_status():
    package, _ = simulate(7)
    changes = {"model.recruitment.curve": "mean", "model.benchmarks.max_f": 0.4}
    with pytest.warns(OtolithWarning) as caught:
        done = fit(package, overrides=changes)
    assert any("no maximum" in str(warning.message) for warning in caught)
    assert done.benchmarks["f_msy"] is done.benchmarks["ssb_over_msst"] is None
    assert done["time_series"]["f_over_f_msy"].is_null().all()
    assert "no status" in repr(done)

    proxy = status(fitted(package, changes | {"model.benchmarks.msy_proxy": 0.4})[0])
    assert proxy["spr_msy"] == pytest.approx(0.4)
    assert (proxy["f_msy"], proxy["ssb_msy"]) == (proxy["f_spr40"], proxy["ssb_spr40"])


def test_the_report_shows_no_confidential_cell(tmp_path):
    package, _ = simulate(7)
    secret = pl.col("year") == 2000
    marked = {
        name: package[name].with_columns(confidential=secret) for name in ("indices", "age_comps")
    }
    package = package.with_tables(**marked)
    write_package(package, tmp_path / "package")
    fit(tmp_path, out=tmp_path / "fit")
    figures = {
        block.name: block for block in section(Results(tmp_path)).blocks if hasattr(block, "draw")
    }
    points = figures["index_fits"].draw().axes[0].lines[0].get_xdata()
    bubbles = figures["composition_fits"].draw().axes[1].collections[0].get_offsets()[:, 0]
    assert set(points) == set(bubbles) == set(range(1991, 2021)) - {2000}


def test_a_failed_fit_exits_1_and_leaves_earlier_results(command, tmp_path):
    package, _ = simulate(8)
    write_package(package, tmp_path / "package")
    assert command("fit", tmp_path, "--out", tmp_path / "fit").code == 0
    before = {file.name: file.read_bytes() for file in (tmp_path / "fit").iterdir()}
    summary = json.loads(before["run.json"])
    assert summary["package"] == package_hash(package)
    assert summary["convergence"]["hessian_positive_definite"]

    # With one index value and no ages, any size of stock fits.
    indices = package["indices"].with_columns(use=pl.col("year") == 2000)
    blind = package.with_tables(
        indices=indices, age_comps=package["age_comps"].with_columns(use=False)
    )
    blind = blind.with_settings(
        {f"model.fleets.{n}.selectivity": [0.1, 1] for n in ("trawl", "survey")}
    )
    write_package(blind, tmp_path / "package")
    failed = command("fit", tmp_path, "--out", tmp_path / "fit")
    assert (failed.code, failed.out) == (1, "")
    assert "did not converge" in failed.err
    assert "log_r0" in failed.err
    assert {file.name: file.read_bytes() for file in (tmp_path / "fit").iterdir()} == before
    with pytest.raises(FitError):
        fit(blind)


@pytest.mark.slow
def test_a_compiled_model_is_kept_and_a_damaged_one_is_not_used(tmp_path, monkeypatch):
    model = build_model(simulate(9)[0], Ledger())
    values = np.nan_to_num(model.parameters.values, nan=-2)[model.parameters.free]
    made, compilations, once = Objective(model), [], cache(compiled._compile)
    monkeypatch.setenv("OTOLITH_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiled, "_compile", lambda *key: compilations.append(1) or once(*key))

    def in_a_new_process():
        compiled._compiled.cache_clear()
        assert_array_equal(Objective(model)(values)[1], made(values)[1])
        return len(compilations)

    assert [in_a_new_process(), in_a_new_process()] == [1, 1]
    (file,) = (tmp_path / "compiled").iterdir()
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert [in_a_new_process(), in_a_new_process()] == [2, 2]


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_does_not_stop_a_fit(command, tmp_path):
    """The new process compiles afresh, and writes the same bytes."""
    write_package(simulate(9)[0], tmp_path / "package")
    (tmp_path / "file").write_text("")
    arguments = [sys.executable, "-m", "otolith", "fit", tmp_path, "--out", tmp_path / "cold"]
    environment = os.environ | {"OTOLITH_CACHE_DIR": str(tmp_path / "file" / "cache")}
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    command("fit", tmp_path, "--out", tmp_path / "warm")
    for file in (tmp_path / "warm").iterdir():
        assert file.read_bytes() == (tmp_path / "cold" / file.name).read_bytes(), file.name
