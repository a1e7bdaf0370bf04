"""All that the report may draw on: the files in a run's output folder."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from otolith.package.contents import Package
from otolith.package.folder import package_hash, read_package
from otolith.package.table_files import read_written

SUMMARY = "run.json"
LEDGER = "warehouse/ledger.parquet"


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
        folder = self._folder_of(command)
        path = folder / f"{name}.csv" if folder else None
        return read_written(path) if path and path.is_file() else None

    def summary(self, command: str) -> dict[str, Any] | None:
        """That command's run.json."""
        folder = self._folder_of(command)
        return dict(json.loads((folder / SUMMARY).read_bytes())) if folder else None

    @cached_property
    def _hash(self) -> str:
        return package_hash(self.package)

    def _folder_of(self, command: str) -> Path | None:
        # `run` replaces the fit, so an earlier one is never borrowed.
        for root in (self.folder, *([self.also] if self.also and command != "fit" else [])):
            summary = root / command / SUMMARY
            if summary.is_file() and json.loads(summary.read_bytes()).get("package") == self._hash:
                return root / command
        return None
