import gc
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

# As the command does.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real files and outside results, which is not part of the project."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("OTOLITH_REFERENCE", beside))
    if not folder.is_dir():
        reason = f"no reference folder at {folder}; set OTOLITH_REFERENCE to its path"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        # A file's tests share their fixtures, and the examples' files do, so one worker takes each.
        shared = item.path.parent.name == "examples"
        item.add_marker(pytest.mark.xdist_group("examples" if shared else item.path.stem))
        if "reference" in item.fixturenames:
            item.add_marker(pytest.mark.reference)


@pytest.fixture
def command(capsys):
    """Runs `otolith ARGUMENTS...` in this process; the result has `code`, `out` and `err`."""
    from otolith.cli.main import main

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=printed.out, err=printed.err)

    return call


@pytest.fixture
def no_figures(monkeypatch):
    """Reports are written with blank figures, for tests of other things: drawing takes seconds."""
    from otolith.report.page import Page

    def blank(page, figure, number):
        return page._side_file("figure", number, f"{figure.name}.png", "image/png", b"")

    monkeypatch.setattr(Page, "_figure", blank)


@pytest.fixture
def build(tmp_path):
    """Writes a project file and its data files, and makes the package with no report.

    The result has `package`, `details` and `ledger`.
    """
    from otolith.project.file import read_project
    from otolith.project.preparation import find_sources, prepare

    def prepared(settings, files=None, overrides=()):
        folder = Path(tempfile.mkdtemp(dir=tmp_path))
        (folder / "otolith.toml").write_text(settings, encoding="utf-8")
        for name, content in (files or {}).items():
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        project = read_project(folder, overrides)
        return prepare(project, find_sources(project), folder / "warehouse", None, lambda _: None)

    return prepared
