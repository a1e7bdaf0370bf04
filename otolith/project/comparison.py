"""`diff`: what changed between two packages."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from otolith.package import differences
from otolith.package.contents import Package
from otolith.package.folder import package_folder
from otolith.package.table_files import write_file, write_table
from otolith.project.exchange import CONFIDENTIAL, PathName, as_package
from otolith.schemas.errors import SettingsError


@dataclass(frozen=True, eq=False)
class Difference:
    table: pl.DataFrame
    """Every removal and index value, old and new, and a row for whatever else changed."""
    threshold: float
    warnings: tuple[str, ...]

    @property
    def changes(self) -> pl.DataFrame:
        return self.table.filter(pl.col("change") != "same")

    @property
    def flagged(self) -> pl.DataFrame:
        """Revisions beyond the threshold, rows added or gone, and changed settings."""
        return self.table.filter("flagged")

    def __repr__(self) -> str:
        return f"<Difference: {self.changes.height:,} changes, {self.flagged.height:,} flagged>"


def diff(
    old: Package | PathName,
    new: Package | PathName,
    *,
    threshold: float = 5,
    out: PathName | None = None,
) -> Difference:
    """Compare two packages. `threshold` is the percentage beyond which a revision is flagged.

    `out` is a .csv, .parquet, .xlsx or .html file to write.
    """
    if not threshold >= 0:
        raise SettingsError(f"--threshold is {threshold:g}. Give a percentage, such as 5.")
    if out is not None and Path(out).suffix.lower() not in (".csv", ".parquet", ".xlsx", ".html"):
        raise SettingsError(f"{out}: end the name in .csv, .parquet, .xlsx or .html.")
    before, after = as_package(old), as_package(new)
    projects = _project_settings(old), _project_settings(new)
    shared = projects if all(projects) else ({}, {})
    rows = [
        *differences.table_differences(before, after, threshold),
        *differences.setting_differences(
            {**shared[0], **before.settings}, {**shared[1], **after.settings}
        ),
        *differences.source_differences(before, after),
    ]
    warnings = [*before.warnings, *after.warnings]
    warnings += [CONFIDENTIAL] * (before.confidential or after.confidential)
    found = Difference(pl.DataFrame(rows, schema=differences.SCHEMA), threshold, tuple(warnings))
    if out is not None and Path(out).suffix.lower() == ".html":
        from otolith.report.differences import sections
        from otolith.report.page import render

        page = render(
            f"{after.stock.name}: changes", sections(found.table, threshold, found.warnings)
        )
        write_file(Path(out), page.encode())
    elif out is not None:
        write_table(found.table, Path(out))
    return found


def _project_settings(package: Package | PathName) -> Mapping[str, Any]:
    """All of the project's settings, which a run keeps beside its package."""
    if isinstance(package, Package):
        return {}
    try:
        kept = package_folder(Path(package)).parent / "warehouse" / "settings.json"
        return dict(json.loads(kept.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
