import json
import os
import subprocess
import sys
import time

import pytest

import otolith
from otolith.etl import warehouse
from otolith.package.publish import publishing

PROJECT = """format = 1
stock = { name = "Test fish", years = [2001, 2003], ages = [0, 5] }

[sources.catch]
kind = "annual"
path = "catch_*.csv"

[sources.survey]
kind = "annual"
path = "survey.csv"

[fleets.net]

[[removals]]
fleet = "net"
source = "catch"
column = "net"
unit = "lb"

[indices.survey]
source = "survey"
column = "cpue"
cv = 0.2
fleet = "net"
basis = "numbers"
"""


@pytest.fixture
def project(tmp_path):
    (folder := tmp_path / "stock").mkdir()
    (folder / "otolith.toml").write_text(PROJECT)
    (folder / "catch_2001.csv").write_text("year,net\n2000,5\n2001,10\n")
    (folder / "catch_2002.csv").write_text("year,net\n2002,20\n")
    (folder / "survey.csv").write_text("year,cpue\n2001,0.5\n2002,1.5\n")
    return folder


def snapshot(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_only_what_changed_is_redone_and_the_bytes_equal_a_fresh_runs(project, monkeypatch):
    assert not otolith.run(project).unchanged
    os.utime(project / "survey.csv", (0, 0))  # content counts, not dates
    assert otolith.run(project).unchanged

    read, steps, ingest = [], [], warehouse.ingest
    monkeypatch.setattr(warehouse, "ingest", lambda *a: read.append(a[0]) or ingest(*a))
    (project / "catch_2003.csv").write_text("year,net\n2003,30\n")
    run = otolith.run(project, progress=steps.append)
    assert read == ["catch_2003.csv"]
    assert [step for step in steps if step.startswith("Building")] == ["Building removals"]
    assert run.package["removals"]["value"].to_list() == [10, 20, 30]
    assert snapshot(run.folder) == snapshot(otolith.run(project, out=project / "fresh").folder)


@pytest.mark.usefixtures("no_figures")
def test_a_changed_setting_or_version_or_damaged_output_is_redone(project, monkeypatch):
    otolith.run(project)
    changed = otolith.run(project, overrides=["removals.1.unit=kg"])
    assert changed.package["removals"]["unit"][0] == "kg"
    before = snapshot(otolith.run(project).folder)
    for damaged in ("report.html", "warehouse/stages/*/0.parquet", "warehouse/records/*.parquet"):
        for path in (project / "out").glob(damaged):
            path.write_bytes(b"damaged")
        assert snapshot(otolith.run(project).folder) == before
    monkeypatch.setattr("otolith.project.runner.__version__", "99")
    assert not otolith.run(project).unchanged


@pytest.mark.usefixtures("no_figures")
def test_bad_input_is_all_listed_and_leaves_the_output_as_it_was(project, command):
    assert command("run", project).code == 0
    before = snapshot(project / "out")
    (project / "catch_2002.csv").write_text("year,net\n2002,2O\n")
    (project / "survey.csv").write_text("yr,cpue\n2001,1\n")
    for name in ("check", "run"):
        failed = command(name, project)
        assert (failed.code, failed.out) == (1, "")
        assert (
            'catch_2002.csv, line 2: "net" is "2O", which is not a number.\n'
            'Correct the file, or set bad_rows = "set_aside" under [sources.catch].'
        ) in failed.err
        assert 'survey.csv has no column "year"' in failed.err
    assert snapshot(project / "out") == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("removals.1.source=cach", 'no source "cach". Did you mean "catch"?'),
        ("removals.1.fleet=nets", 'no fleet "nets". Did you mean "net"?'),
        ("removals.1.column=nett", 'no column "nett". Did you mean "net"?'),
        (
            "sources.survey.path=survy.csv",
            'no file matches "survy.csv". Did you mean "survey.csv"?',
        ),
        ("sources.survey.filters=[{keep='yaer>1',why='x'}]", 'Did you mean "year"?'),
    ],
)
def test_a_wrong_project_file_exits_2(project, command, change, message):
    failed = command("run", project, "--set", change)
    assert failed.code == 2
    assert message in failed.err
    assert not (project / "out").exists()


def test_an_edited_package_is_replaced_only_by_force(project, command):
    command("run", project)
    removals = project / "out/package/removals.csv"
    removals.write_text(removals.read_text().replace(",20,", ",25,"))
    refused = command("run", project)
    assert refused.code == 1
    assert "removals.csv changed" in refused.err
    assert ",25," in removals.read_text()
    assert command("run", project, "--force").code == 0
    assert ",20," in removals.read_text()


def test_json_is_all_that_a_scheduler_finds_on_standard_output(project, command):
    done = command("run", project, "--json")
    summary = json.loads(done.out)
    assert (summary["ok"], summary["tables"]["removals"]) == (True, 2)
    assert summary["sources"]["catch"]["read"] == 3
    assert "Reading catch" in done.err
    assert "\x1b" not in done.err
    failed = json.loads(command("run", project, "--json", "--set", "stock.agez=1").out)
    assert (failed["ok"], failed["exit_code"]) == (False, 2)


def test_a_source_that_nothing_uses_is_accounted_for(project):
    warnings = otolith.check(project, overrides={"indices": {}})
    assert "survey: nothing in the project uses this source." in warnings
    assert not (project / "out").exists()


@pytest.mark.usefixtures("no_figures")
def test_a_second_run_is_turned_away_or_waits(project, command):
    call = [sys.executable, "-m", "otolith", "run", project, "--wait", "120"]
    with publishing(project / "out", kind="run"):
        refused = command("run", project)
        waiting = subprocess.Popen(call, stdout=subprocess.DEVNULL)
        time.sleep(1)
        assert waiting.poll() is None
    assert refused.code == 1
    assert "Another otolith command is writing" in refused.err
    assert waiting.wait() == 0
    assert (project / "out/report.html").exists()


def test_init_starts_a_valid_project_and_overwrites_nothing(tmp_path, command):
    assert command("init", tmp_path / "new").code == 0
    assert command("check", tmp_path / "new").code == 0
    again = command("init", tmp_path / "new")
    assert again.code == 2
    assert "would be overwritten" in again.err


def test_help_loads_no_heavy_library():
    code = "import sys, otolith.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"duckdb", "jax", "matplotlib", "numpy", "pandas", "polars", "pydantic"}
    assert "typer" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())
