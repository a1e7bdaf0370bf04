"""`diff`: what changed between two packages."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from otolith.package import differences
from otolith.package.contents import Package
from otolith.package.folder import package_folder
from otolith.package.pairing import imported_from, named_like
from otolith.package.table_files import write_file, write_table
from otolith.project.exchange import PathName, as_package, said_aloud
from otolith.schemas.confidentiality import CONFIDENTIAL
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import counted, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAME = {"years", "ages", "season_months"}


@dataclass(frozen=True, eq=False)
class Difference:
    """What changed between two packages."""

    table: pl.DataFrame
    """Every removal and index value, old and new, and a row for whatever else changed."""
    threshold: float
    """The percentage beyond which a revision is flagged."""
    warnings: list[str]

    @property
    def changes(self) -> pl.DataFrame:
        """The rows of `table` that differ."""
        return self.table.filter(pl.col("change") != "same")

    @property
    def flagged(self) -> pl.DataFrame:
        """Revisions beyond the threshold, rows added or gone, and changed settings."""
        return self.table.filter("flagged")

    def plot(self) -> "Figure":
        """The old and new values by year of each removal and index series that changed."""
        from otolith.report.differences import changed_series
        from otolith.report.figures.differences import old_and_new
        from otolith.report.style import styled

        with styled():
            return old_and_new(changed_series(self.table), self.threshold)

    def __repr__(self) -> str:
        counts = f"{counted(self.changes.height, 'change')}, {self.flagged.height:,} flagged"
        series = self.flagged["series"].unique(maintain_order=True)
        return f"<Difference: {counts}{f', in {listing(series, 6)}' * bool(series.len())}>"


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
    after = as_package(new)
    before, paired = named_like(as_package(old), after)
    rows = list(differences.table_differences(before, after, threshold))
    if imported_from(before) == imported_from(after):
        projects = _project_settings(old), _project_settings(new)
        shared = projects if all(projects) else ({}, {})
        rows += differences.setting_differences(
            {**shared[0], **before.settings}, {**shared[1], **after.settings}
        )
        rows += differences.source_differences(before, after)
    else:  # another model's data file states no more than this
        frames = (
            {"stock": p.stock.model_dump(mode="json", include=_FRAME)} for p in (before, after)
        )
        rows += differences.setting_differences(*frames)
    stamp = CONFIDENTIAL if before.confidential or after.confidential else None
    warnings = said_aloud(*before.warnings, *after.warnings, *paired, stamp)
    found = Difference(pl.DataFrame(rows, schema=differences.SCHEMA), threshold, warnings)
    if out is not None and Path(out).suffix.lower() == ".html":
        _write_page(found, after.stock.name, stamp, Path(out))
    elif out is not None:
        write_table(found.table, Path(out))
    return found


def _write_page(found: Difference, stock: str, stamp: str | None, path: Path) -> None:
    from otolith.report.differences import sections
    from otolith.report.page import Page
    from otolith.report.style import styled

    with styled():
        shown = sections(found.table, found.threshold, [w for w in found.warnings if w != stamp])
        write_file(path, Page(f"{stock}: changes", stamp=stamp).html(shown).encode())


def _project_settings(package: Package | PathName) -> Mapping[str, Any]:
    """All of the project's settings, which a run keeps beside its package."""
    if isinstance(package, Package):
        return {}
    try:
        kept = package_folder(Path(package)).parent / "warehouse" / "settings.json"
        return dict(json.loads(kept.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
