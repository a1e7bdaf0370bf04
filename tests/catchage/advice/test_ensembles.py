import json
import os
import shutil
import subprocess
import sys

import polars as pl
import pytest
from scipy.stats import norm

import otolith
from otolith.catchage.ensemble import results
from otolith.catchage.ensemble.refit import Refitter
from otolith.catchage.ensemble.settings import EnsembleSettings
from otolith.schemas.ledger import Ledger


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def straight(amberjack, tmp_path_factory):
    """The files of 17 runs made in order, in one process."""
    out = tmp_path_factory.mktemp("straight") / "ensemble"
    return files(otolith.ensemble(amberjack, runs=17, workers=1, out=out).folder)


@pytest.fixture
def refitted(monkeypatch):
    """The runs that this process fits."""
    runs, refits = [], Refitter.refits
    monkeypatch.setattr(
        Refitter, "refits", lambda own, each: runs.extend(each) or refits(own, each)
    )
    return runs


@pytest.mark.slow
def test_workers_in_a_plain_script_give_the_same_bytes(example, straight, tmp_path):
    shutil.copytree(example("sedar59"), tmp_path / "package")
    script = tmp_path / "script.py"
    script.write_text("import otolith\nprint(otolith.ensemble('package', runs=17, workers=2))")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.count("<Ensemble of") == 1, done.stderr
    assert files(tmp_path / "ensemble") == straight


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(amberjack, straight, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as cluster:
        killed = []

        def kill_a_busy_worker(done, total):
            busy = {w.address for w in cluster.scheduler.workers.values() if w.processing}
            if done > 1 and not killed:
                victim = next(n for n in cluster.workers.values() if n.worker_address in busy)
                killed.append(done)
                os.kill(victim.pid, 9)

        made = otolith.ensemble(
            amberjack,
            runs=17,
            scheduler=cluster.scheduler_address,
            out=tmp_path / "ensemble",
            progress=kill_a_busy_worker,
        )
    assert killed[0] < 17
    assert files(made.folder) == straight


def test_an_interrupted_ensemble_resumes(amberjack, straight, refitted, tmp_path):
    def interrupt(done, total):
        if done > 10:
            raise KeyboardInterrupt

    out = tmp_path / "ensemble"
    with pytest.raises(KeyboardInterrupt):
        otolith.ensemble(amberjack, runs=17, workers=1, out=out, progress=interrupt)
    assert not out.exists()
    next((tmp_path / ".ensemble.otolith-runs").glob("*-4-5.parquet")).write_bytes(b"cut short")
    refitted.clear()
    otolith.ensemble(amberjack, runs=17, workers=1, out=out)
    assert refitted == [4, 5, *range(12, 18)]
    assert files(out) == straight
    assert not (tmp_path / ".ensemble.otolith-runs").exists()


def test_runs_are_reused_only_while_nothing_behind_them_changes(amberjack, refitted, tmp_path):
    def made(runs, **changes):
        refitted.clear()
        done = otolith.ensemble(amberjack, runs=runs, out=tmp_path / "e", overrides=changes)
        assert done["runs"]["run"].to_list() == list(range(1, runs + 1))
        return list(refitted)

    assert made(2) == [1, 2]
    trim = [{"keep": "f_msy < 9", "why": "A test"}]
    assert made(3, **{"ensemble.trim": trim, "forecast.replicates": 500}) == [3]
    assert made(2, **{"ensemble.seed": 2}) == [1, 2]
    assert made(2, **{"ensemble.seed": 2, "model.sigma_r": 0.4}) == [1, 2]


def test_dropped_runs_stay_with_their_reasons(mackerel, tmp_path):
    """The base run's initial F is 0.585, so some runs meet a bound of 0.6."""
    changes = {
        "model.initial.f.bounds": [0.01, 0.6],
        "ensemble.trim": [{"keep": "steepness < 0.8", "why": "A test"}],
    }
    done = otolith.ensemble(mackerel, runs=16, out=tmp_path / "e", overrides=changes)
    runs = pl.read_csv(tmp_path / "e" / "runs.csv")
    expected = (
        pl.when(pl.col("initial.f") > 0.6 - 1e-6)
        .then(pl.lit("on a bound: initial.f"))
        .when(pl.col("steepness") >= 0.8)
        .then(pl.lit("trimmed: steepness < 0.8"))
    )
    assert runs["reason"].to_list() == runs.select(expected).to_series().to_list()
    assert runs["reason"].n_unique() == 3
    assert runs["kept"].equals(runs["reason"].is_null())
    kept = runs.filter("kept")
    assert done["benchmarks"]["median"][0] == pytest.approx(kept["f_msy"].median())
    assert done.p_overfishing == (kept["f_current"] > kept["f_msy"]).mean()
    assert any("were dropped" in warning for warning in done.warnings)
    changes["ensemble.may_reach_bounds"] = ["initial.f"]
    allowed = otolith.ensemble(mackerel, runs=16, out=tmp_path / "e", overrides=changes)
    assert allowed["runs"]["kept"].equals(runs["steepness"] < 0.8)


def test_a_run_that_fails_or_has_no_msy_is_dropped(mackerel_fit, mackerel_ensemble):
    refits = mackerel_ensemble._refits.head(3).drop("kept")
    refits = refits.with_columns(
        failure=pl.Series(["", "not converged: the largest gradient is 3", ""]),
        **{"regime.steepness": pl.Series([0.75, 0.75, 0.01])},
    )
    settings = EnsembleSettings()
    runs = results.judged_runs(mackerel_fit.model, refits, settings)
    assert results.dropped(runs) == {"not converged": 1, "no benchmarks": 1}


def test_a_few_dropped_runs_in_one_tail_are_reported():
    ratio = pl.Series([0.5] * 90 + [1.5] * 10)
    for lost, warned in ((range(5), False), (range(95, 100), True)):
        runs = pl.DataFrame(
            {"f_msy": 0.3, "f_current_over_f_msy": ratio, "ssb_over_msst": 2, "ssb_over_ssb_msy": 2}
        ).with_columns(kept=~pl.int_range(100).is_in(lost))
        runs = runs.with_columns(reason=pl.when(~pl.col("kept")).then(pl.lit("trimmed: a rule")))
        results.warn_of_doubts(runs, 100, ledger := Ledger())
        told = ["moves P(overfishing) from 0.10 to 0.05." in text for text in ledger.warnings]
        assert told == [True] * warned


def test_the_runs_needed_for_a_normal_are_those_of_theory():
    values = norm.ppf(pl.int_range(1, 5000, eager=True) / 5000) + 10
    errors = results.precision(pl.DataFrame(dict.fromkeys(results.WATCHED, values)))
    expected = (1.2533 / 4999**0.5, 1 / (2 * 4999) ** 0.5, 628)
    assert errors.row(0)[1:] == pytest.approx(expected, rel=0.03)


def test_a_stored_ensemble_keeps_the_columns_of_format_1(mackerel_ensemble):
    stored = pl.read_parquet(mackerel_ensemble.folder / "refits.parquet").columns
    assert {name for name in stored if name.startswith(("regime.", "history."))} == {
        *(
            f"regime.{name}"
            for name in (
                *("natural_mortality", "spawning_output", "biomass", "landed_weight", "ssb"),
                *("discarded_weight", "landings_selectivity", "discard_selectivity", "r0"),
                *("spawning_time", "steepness", "bias_correction", "mean_recruits", "f_current"),
                "msst_fraction",
            )
        ),
        *(
            f"history.{name}"
            for name in (
                *("ssb", "recruits", "f", "landings", "recruitment_deviation", "stream_f"),
                *("stream_selectivity", "stream_weight", "survivors"),
            )
        ),
    }


def test_a_newer_ensemble_is_neither_read_nor_replaced(mackerel, mackerel_ensemble, tmp_path):
    folder = shutil.copytree(mackerel_ensemble.folder, tmp_path / "ensemble")
    (folder / "run.json").write_text(json.dumps({**mackerel_ensemble.summary, "format": 2}))
    with pytest.raises(otolith.SettingsError, match="is in format 2"):
        otolith.forecast(mackerel, ensemble=folder)
    with pytest.raises(otolith.SettingsError, match="is in format 2"):
        otolith.ensemble(mackerel, runs=1, out=folder)


@pytest.mark.parametrize(
    ("arguments", "code", "told"),
    [
        (["--runs", 0], 2, "ensemble.runs: 0 should be greater than 0"),
        (["--workers", 0], 2, "--workers 0"),
        (["--workers", 2, "--scheduler", "x"], 2, "not both"),
        (["--set", 'ensemble.trim=[{keep="fmsy < 2",why="x"}]'], 2, "ensemble.trim.1"),
        (["--runs", 2, "--set", 'ensemble.trim=[{keep="msy < 2",why="x"}]'], 1, "No run was kept"),
    ],
)
def test_a_wrong_call_is_explained(command, example, tmp_path, arguments, code, told):
    done = command("ensemble", example("sedar59"), "--out", tmp_path / "e", *arguments)
    assert (done.code, told in done.err) == (code, True), done.err
    assert not (tmp_path / "e").exists()
