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
from otolith.package.pairing import named_like
from otolith.package.publish import publishing
from otolith.project.exchange import PathName
from otolith.project.modelling.fitting import open_package, summary_of, write_results
from otolith.schemas.confidentiality import CONFIDENTIAL
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Bridge:
    """`bridge["steps"]` is a table. So are `alone`, `effects`, `ssb` and `catch_equivalency`."""

    tables: Mapping[str, pl.DataFrame]
    """Each by name, as in the file of that name."""
    units: Mapping[str, str]
    """The unit of each quantity."""
    warnings: list[str]

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    def plot(self) -> "Figure":
        """The waterfall chart."""
        from otolith.report.bridge import waterfall
        from otolith.report.style import styled

        with styled():
            return waterfall(self.tables, self.units)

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
    `progress` is called with the number of fits done, and their total.
    """
    ledger, advance = Ledger(aloud=True), progress or (lambda *_: None)
    before, after = (open_package(package, overrides, ledger) for package in (old, new))
    if "model" not in after.settings:
        raise SettingsError(f"{after.origin} has no [model], and a bridge refits it. Add one.")
    before, paired = named_like(before, after)
    for text in paired:
        ledger.warn("names", text)
    before = completed(before, after, ledger)
    if stamp := CONFIDENTIAL if before.confidential or after.confidential else None:
        ledger.warn("confidential", stamp)

    def built() -> Bridge:
        tables, units = bridge_tables(before, after, ledger, advance)
        return Bridge(tables, units, ledger.warnings)

    if out is None:
        return built()
    with publishing(Path(out), kind="bridge") as staged:
        done = built()
        summary = summary_of(after, ledger, old_package=package_hash(before), units=done.units)
        write_results(staged, done.tables, summary)
        _write_page(done, after.stock.name, stamp, staged)
    return done


def _write_page(done: Bridge, stock: str, stamp: str | None, folder: Path) -> None:
    from otolith.report.bridge import sections
    from otolith.report.page import Page
    from otolith.report.style import styled

    page, warnings = Page(f"{stock}: bridge", stamp=stamp), [w for w in done.warnings if w != stamp]
    with styled():
        shown = sections(done.tables, done.units, warnings)
        (folder / "bridge.html").write_bytes(page.html(shown).encode())
    (chart,) = (image for name, image in page.files.items() if name.endswith("waterfall.png"))
    (folder / "waterfall.png").write_bytes(chart)
