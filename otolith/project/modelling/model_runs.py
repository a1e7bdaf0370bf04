"""What `ensemble` and `forecast` share: the call, its place on disk and its run.json."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from otolith.catchage.model import Model
from otolith.package.contents import Package
from otolith.package.folder import package_folder, package_hash
from otolith.project.modelling.fitting import one_of, open_package, summary_of
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, Settings, overrides_by_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Request:
    package: Package
    """With the call's changes to its settings."""
    belongs_to: str
    """The hash of the package whose report may show the result."""
    folder: Path | None
    ledger: Ledger

    def summary(self, fitted: Model, settings: Settings, **particulars: object) -> dict[str, Any]:
        units = {"ssb": fitted.ssb_unit, "yield": fitted.settings.yield_unit, "numbers": "fish"}
        summary = summary_of(self.package, self.ledger, units=units, **particulars)
        return summary | {"package": self.belongs_to, "settings": settings.model_dump(mode="json")}


def request(
    package: Package | str | PathLike[str],
    command: str,
    out: str | PathLike[str] | None,
    overrides: Overrides,
    **flags: int | None,
) -> Request:
    """`flags` stand for keys of the command's own section."""
    ledger = Ledger(aloud=True)
    if out is None and not isinstance(package, Package):
        folder = package_folder(Path(package))
        out = (folder.resolve() if folder.name in ("", "..") else folder).parent / command
    changes = {".".join(key): value for key, value in overrides_by_key(overrides).items()}
    changes |= {f"{command}.{key}": value for key, value in flags.items() if value is not None}
    # Other runs or scenarios are still of this package. Another model is not.
    runs = ("diagnose", "sensitivities", "ensemble", "forecast")
    own = {key: v for key, v in changes.items() if key.split(".")[0] in runs}
    fitted = open_package(package, {k: v for k, v in changes.items() if k not in own}, ledger)
    asked = fitted.with_settings(own)
    if asked is not fitted:
        asked = replace(asked, origin=f"{fitted.origin.removesuffix(' or --set')} or the call")
    return Request(asked, package_hash(fitted), None if out is None else Path(out), ledger)


def drawn(
    figures: Mapping[str, Callable[..., "Figure"]],
    name: str,
    tables: Mapping[str, pl.DataFrame],
    summary: Mapping[str, Any],
) -> "Figure":
    units = summary["units"]
    return one_of({key: partial(draw, tables, units) for key, draw in figures.items()}, name)
