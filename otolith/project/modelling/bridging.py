"""`bridge`: what each change between two packages did to stock status and catch advice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from otolith.catchage.bridging import bridge_tables
from otolith.package.changes import completed
from otolith.package.contents import Package
from otolith.package.folder import package_hash
from otolith.package.publish import publishing
from otolith.project.exchange import CONFIDENTIAL, PathName
from otolith.project.modelling.fitting import open_package, summary_of, write_results
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {
    **{"ssb_current": "SSB", "f_msy": "F_MSY", "ssb_msy": "SSB_MSY", "msy": "MSY", "ofl": "OFL"},
    **{"f_current_over_f_msy": "F/F_MSY", "ssb_over_ssb_msy": "SSB/SSB_MSY"},
    "ssb_over_msst": "SSB/MSST",
}


@dataclass(frozen=True, eq=False)
class Bridge:
    """`bridge["steps"]` is a table. So are `alone`, `effects`, `ssb` and `catch_equivalency`."""

    tables: Mapping[str, pl.DataFrame]
    units: Mapping[str, str]
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def headings(self) -> dict[str, str]:
        """What to call each quantity, with its unit."""
        return {
            name: label if "F_" in label or "/" in label else f"{label} ({self.units[name]})"
            for name, label in _LABELS.items()
        }

    def plot(self) -> "Figure":
        """The waterfall chart."""
        from otolith.report.bridge import waterfall
        from otolith.report.style import styled

        with styled():
            return waterfall(self.tables, self.headings)

    def __repr__(self) -> str:
        return f"<Bridge through {self['steps']['change'].to_list()[1:]}>"


def bridge(
    old: Package | PathName,
    new: Package | PathName,
    *,
    out: PathName | None = None,
    overrides: Overrides = (),
    progress: Callable[[int, int], None] | None = None,
) -> Bridge:
    """Go from the old package to the new one change at a time, and refit at each.

    `overrides` apply to both. `out` is a folder for the tables, the chart and bridge.html.
    """
    return bridge_with(old, new, out, overrides, Ledger(aloud=True), progress or (lambda *_: None))


def bridge_with(
    old: Package | PathName,
    new: Package | PathName,
    out: PathName | None,
    overrides: Overrides,
    ledger: Ledger,
    progress: Callable[[int, int], None],
) -> Bridge:
    before, after = (open_package(package, overrides, ledger) for package in (old, new))
    if "model" not in after.settings:
        raise SettingsError(f"{after.origin} has no [model], and a bridge refits it. Add one.")
    before = completed(before, after, ledger)
    if before.confidential or after.confidential:
        ledger.warn("confidential", CONFIDENTIAL)

    def built() -> Bridge:
        return Bridge(*bridge_tables(before, after, ledger, progress), tuple(ledger.warnings))

    if out is None:
        return built()
    with publishing(Path(out), kind="bridge") as staged:
        done = built()
        summary = summary_of(after, ledger, old_package=package_hash(before), units=done.units)
        write_results(staged, done.tables, summary)
        _write_page(done, after.stock.name, staged)
    return done


def _write_page(done: Bridge, stock: str, folder: Path) -> None:
    from otolith.report.bridge import sections
    from otolith.report.page import render
    from otolith.report.style import png, styled

    with styled():
        shown = sections(done.tables, done.headings, done.units["ssb_current"], done.warnings)
        (folder / "bridge.html").write_bytes(render(f"{stock}: bridge", shown).encode())
        (folder / "waterfall.png").write_bytes(png(done.plot()))
