"""The files in a run's output folder, with their true values."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from otolith.package.contents import Package
from otolith.package.folder import package_hash, read_package
from otolith.package.publish import kind_of
from otolith.package.table_files import read_written

SUMMARY = "run.json"
LEDGER = "warehouse/ledger.parquet"
COMMANDS = ("fit", "diagnose", "ensemble", "forecast")


@dataclass(frozen=True)
class Results:
    folder: Path
    also: Path | None = None
    """While `folder` is being staged: the published one, which holds other commands' results."""

    @cached_property
    def package(self) -> Package:
        return read_package(self.folder)

    @cached_property
    def ledger(self) -> pl.DataFrame:
        return pl.read_parquet((self.folder / LEDGER).read_bytes())

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The project file's settings, as written."""
        return dict(json.loads((self.folder / "warehouse" / "settings.json").read_bytes()))

    def details(self, name: str) -> pl.DataFrame | None:
        """One of the stages' working tables, if it was made."""
        path = self.folder / "details" / f"{name}.csv"
        return read_written(path) if path.is_file() else None

    def table(self, command: str, name: str) -> pl.DataFrame | None:
        """A table from `fit`, `diagnose`, `ensemble` or `forecast`, if it is of this package."""
        folder = self.current.get(command)
        path = folder / f"{name}.csv" if folder else None
        return read_written(path) if path and path.is_file() else None

    def summary(self, command: str) -> dict[str, Any] | None:
        """That command's run.json."""
        folder = self.current.get(command)
        return dict(json.loads((folder / SUMMARY).read_bytes())) if folder else None

    @cached_property
    def current(self) -> dict[str, Path]:
        """For each command, the folder of its results for this package."""
        found: dict[str, Path] = {}
        for command, folder, belongs in self._found:
            if belongs:
                found.setdefault(command, folder)
        return {command: found[command] for command in COMMANDS if command in found}

    @property
    def stale(self) -> list[Path]:
        """The folders whose results are of other data or settings."""
        return [folder for _, folder, belongs in self._found if not belongs]

    @cached_property
    def _found(self) -> list[tuple[str, Path, bool]]:
        """Each folder of results, with those under the command's own name first."""
        folders = sorted(self.folder.iterdir())
        if self.also and self.also.is_dir():
            # `run` replaces the fit, so an earlier one is never borrowed.
            folders += [path for path in sorted(self.also.iterdir()) if path.name != "fit"]
        own = package_hash(self.package)
        return [
            (command, folder, _package_of(folder) == own)
            for folder in sorted(folders, key=lambda path: path.name not in COMMANDS)
            if (command := kind_of(folder) or folder.name) in COMMANDS and folder.is_dir()
        ]


def _package_of(folder: Path) -> object:
    try:
        return json.loads((folder / SUMMARY).read_bytes())["package"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
