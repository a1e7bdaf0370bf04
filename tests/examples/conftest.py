from functools import cache
from types import SimpleNamespace

import polars as pl
import pytest

import otolith
from otolith.project.file import read_project
from otolith.project.preparation import find_sources, prepare


@pytest.fixture(scope="session")
def prepared_example(tmp_path_factory):
    """Makes an example's package, once. The result has `package`, `details` and `folder`."""

    @cache
    def prepared(name, *overrides):
        folder = tmp_path_factory.mktemp(name)
        project = read_project(otolith.init(folder, example=name), overrides)
        made = prepare(project, find_sources(project), folder / "warehouse", None, lambda _: None)
        return SimpleNamespace(package=made.package, details=made.details, folder=folder)

    return prepared


@pytest.fixture(scope="session")
def workshop(prepared_example):
    made = prepared_example("workshop")
    truth = {file.stem: pl.read_csv(file) for file in (made.folder / "truth").iterdir()}
    return SimpleNamespace(**vars(made), truth=truth)
