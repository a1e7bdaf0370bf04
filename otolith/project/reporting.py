"""`write_report`: the report again, with the results that later commands have added."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from otolith.package.publish import kind_of, publishing, recover
from otolith.report.results import LEDGER, Results
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, listing


@dataclass(frozen=True)
class Report:
    """A report that has been written."""

    path: Path
    """The HTML file."""
    files: Path
    """The folder of its tables as CSV and its figures as PNG."""
    included: tuple[str, ...]
    """The commands whose results it shows, of `fit`, `diagnose`, `ensemble` and `forecast`."""
    stale: tuple[Path, ...]
    """The folders of results that it leaves out, because they are of other data or settings."""
    withheld: int
    """How many cells it withholds."""

    @property
    def warnings(self) -> list[str]:
        return [
            f"{folder} was made from other data or settings than the package has now, so it is "
            "left out. Run its command again to include it."
            for folder in self.stale
        ]

    def __repr__(self) -> str:
        shown, cells = listing(["data", *self.included]), counted(self.withheld, "cell")
        return f"<Report {self.path}: {shown}; {cells} withheld>"


def write_report(out: str | PathLike[str], *, confidential: bool = False) -> Report:
    """Write the report of a run's output folder again, with all results there of its package.

    `confidential` writes `confidential_report.html`, which withholds nothing and is stamped so,
    and leaves `report.html` as it is.
    """
    from otolith.report.document import page_name, side_folder, write_document

    recover(folder := Path(out))
    if kind_of(folder) != "run":
        inner = f" Did you mean {folder / 'out'}?" * (kind_of(folder / "out") == "run")
        raise SettingsError(f"{folder} is not the output folder of `otolith run`.{inner}")
    for name in (LEDGER, "warehouse/settings.json"):
        if not (folder / name).exists():
            raise DataError(f"{folder / name} is missing. `otolith run --force` makes it again.")
    page, files = page_name(confidential=confidential), side_folder(confidential=confidential)
    results = Results(folder.resolve())
    with publishing(folder, kind="run", keep=lambda f: f.split("/")[0] not in (page, files)) as new:
        view = write_document(results, new, confidential=confidential)
        stale = tuple(folder / each.name for each in results.stale)
    withheld = 0 if confidential else len(view.cells)
    done = Report(folder / page, folder / files, tuple(results.current), stale, withheld)
    for warning in done.warnings:
        Ledger(aloud=True).warn("stale results", warning)
    return done
