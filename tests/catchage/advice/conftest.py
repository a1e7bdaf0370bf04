from functools import cache
from pathlib import Path

import pytest

import otolith
from otolith.catchage.results import fit_package
from otolith.package.folder import read_package, write_package
from otolith.project.file import read_project
from otolith.project.preparation import find_sources, prepare
from otolith.schemas.ledger import Ledger


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The folder of an example's package."""

    @cache
    def folder(name):
        out = tmp_path_factory.mktemp(name)
        project = read_project(Path(otolith.__file__).parent / "examples" / name, ())
        prepared = prepare(project, find_sources(project), out / "warehouse", None, lambda _: None)
        write_package(prepared.package, out / "package")
        return out / "package"

    return folder


@pytest.fixture(scope="session")
def mackerel(example):
    return read_package(example("sedar78"))


@pytest.fixture(scope="session")
def mackerel_fit(mackerel):
    return fit_package(mackerel, Ledger())


@pytest.fixture(scope="session")
def amberjack(example):
    return read_package(example("sedar59"))


@pytest.fixture(scope="session")
def amberjack_fit(amberjack):
    return fit_package(amberjack, Ledger())


@pytest.fixture(scope="session")
def vermilion(example):
    return read_package(example("sedar17u"))


@pytest.fixture(scope="session")
def vermilion_fit(vermilion):
    return fit_package(vermilion, Ledger())


@pytest.fixture(scope="session")
def mackerel_ensemble(mackerel, tmp_path_factory):
    with pytest.warns(otolith.OtolithWarning):
        out = tmp_path_factory.mktemp("made") / "ensemble"
        return otolith.ensemble(mackerel, runs=60, workers=1, out=out)
