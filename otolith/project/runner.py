"""`run` and `check`: the main job, and its dry run."""

import json
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import polars as pl

from otolith.etl.warehouse import hashes
from otolith.package.contents import Package
from otolith.package.folder import (
    DESCRIPTOR,
    edited_files,
    package_hash,
    read_package,
    write_package,
)
from otolith.package.publish import is_intact, mark, publishing, recover
from otolith.package.table_files import csv_bytes, read_written
from otolith.project.file import ProjectFile, content_hash, read_project
from otolith.project.preparation import Prepared, Progress, find_sources, prepare
from otolith.project.summary import summarize
from otolith.report.results import LEDGER, SUMMARY, Results
from otolith.schemas.errors import FitError, OtolithWarning, OutputError
from otolith.schemas.settings import Overrides
from otolith.schemas.wording import counted, listing
from otolith.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Run:
    """A finished run. Its tables are read from `folder` when first asked for."""

    folder: Path
    summary: dict[str, Any]
    """What `--json` prints: sources, table sizes, benchmarks and warnings."""
    unchanged: bool = False
    """Whether the output was already up to date, so that nothing was redone."""

    @cached_property
    def package(self) -> Package:
        return read_package(self.folder)

    @cached_property
    def ledger(self) -> pl.DataFrame:
        return Results(self.folder).ledger

    @property
    def benchmarks(self) -> dict[str, float | None]:
        """Empty if no model was fitted."""
        return {name: row["value"] for name, row in self.summary["benchmarks"].items()}

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def plot(self, figure: str = "coverage") -> "Figure":
        """One of the report's figures, such as `removals` or `kobe`. Nothing is withheld."""
        from otolith.project.modelling.fitting import one_of
        from otolith.report.document import figures_of

        return one_of(figures_of(Results(self.folder)), figure)

    def __repr__(self) -> str:
        ratios = {"F/F_MSY": "f_current_over_f_msy", "SSB/MSST": "ssb_over_msst"}
        status = [f"{k} {v:.2f}" for k, name in ratios.items() if (v := self.benchmarks.get(name))]
        found = ", ".join([*status, counted(len(self.warnings), "warning")])
        return f"<Run of {self.summary['stock']!r} in {self.folder}: {found}>"


def run(
    project: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    overrides: Overrides = (),
    fit: bool = True,
    force: bool = False,
    wait: float = 0,
    progress: Progress | None = None,
) -> Run:
    """Make the package, fit the model and write the report. Only what has changed is redone.

    `project` is the project file or its folder, and `out` is by default `out` beside the file.
    `force` redoes everything, and replaces a package that has been edited. `wait` is how many
    seconds to wait for another run on the same output.
    """
    file = read_project(project, overrides)
    folder = Path(out) if out is not None else file.folder / "out"
    fit = fit and file.settings.model is not None
    sources = find_sources(file)
    key = content_hash([__version__, file.sha256, file.unreviewed, hashes(sources.files), fit])
    recover(folder)
    if not (force or sources.failed) and (summary := _up_to_date(folder, key)):
        return _aloud(Run(folder, summary, unchanged=True))
    with publishing(folder, kind="run", wait=wait) as staged:
        if not force:
            _protect_edits(folder / "package")
        earlier = None if force else folder / "warehouse"
        progress = progress or _quiet
        prepared = prepare(file, sources, staged / "warehouse", earlier, progress)
        summary = _write_results(file, prepared, staged, progress, key=key, fit=fit)
        progress("Writing the report")
        _write_report(staged, folder)
    return _aloud(Run(folder, summary))


def check(
    project: str | PathLike[str], *, overrides: Overrides = (), progress: Progress | None = None
) -> list[str]:
    """Validate the settings and the data without writing or fitting. Returns the warnings.

    Raises an error that lists every problem found.
    """
    file = read_project(project, overrides)
    with TemporaryDirectory(prefix="otolith-") as scratch:
        earlier = file.folder / "out" / "warehouse"
        prepared = prepare(file, find_sources(file), Path(scratch), earlier, progress or _quiet)
    if file.settings.model is not None:
        from otolith.project.modelling.fitting import check_model

        check_model(prepared.package, prepared.ledger.about(product="fit"))
    return prepared.ledger.warnings


def _aloud(done: Run) -> Run:
    for message in done.warnings:
        warnings.warn(message, OtolithWarning, stacklevel=3)
    return done


def _quiet(step: str) -> None:
    pass


def _up_to_date(folder: Path, key: str) -> dict[str, Any] | None:
    try:
        summary = dict(json.loads((folder / SUMMARY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return summary if summary.get("inputs") == key and is_intact(folder) else None


def _protect_edits(package: Path) -> None:
    if (package / DESCRIPTOR).exists() and (edited := edited_files(package)):
        raise OutputError(
            f"{listing(package / name for name in edited)} changed since otolith wrote it, and "
            "this run would replace the edits.\nTo use them, run `otolith fit` on the package, "
            f"with --out {package.parent / 'fit'}, and then `otolith report`. "
            "To discard them, add --force."
        )


def _write_results(
    file: ProjectFile, prepared: Prepared, staged: Path, progress: Progress, *, key: str, fit: bool
) -> dict[str, Any]:
    write_package(prepared.package, staged / "package")
    # The model gets the package as written, so `otolith fit` on it gives the very same result.
    package = replace(read_package(staged), origin=prepared.package.origin)
    _write_details(prepared, staged / "details")
    benchmarks = None
    if fit:
        progress("Fitting the model")
        benchmarks = _fit(package, staged / "fit", prepared)
    prepared.ledger.table().write_parquet(staged / LEDGER)
    summary = summarize(package, prepared.ledger, benchmarks)
    summary |= {"package": package_hash(package), "inputs": key}
    (staged / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    settings = json.dumps(file.written, indent=1, default=str)
    (staged / "warehouse" / "settings.json").write_text(settings, encoding="utf-8")
    return summary


def _write_report(staged: Path, published: Path) -> None:
    from otolith.report.document import write_document

    write_document(Results(staged, also=published), staged)


def _fit(package: Package, folder: Path, prepared: Prepared) -> pl.DataFrame:
    from otolith.project.modelling.fitting import fit_into

    folder.mkdir()
    try:
        fit_into(package, folder, prepared.ledger.about(product="fit"))
    except FitError as error:
        advice = "Nothing was published. To get the package and report alone, add --no-fit."
        raise FitError(*error.problems, advice) from None
    mark(folder, "fit")
    return read_written(folder / "benchmarks.csv")


def _write_details(prepared: Prepared, folder: Path) -> None:
    folder.mkdir()
    for name, table in prepared.details.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
