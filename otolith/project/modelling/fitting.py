"""`fit`: the catch-age model, fitted to a package."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from otolith.catchage.assembly.build import build_model
from otolith.catchage.convergence import convergence
from otolith.catchage.ensemble.variation import variation_of
from otolith.catchage.forecast.schedule import schedule_of
from otolith.catchage.results import fit_package, result_tables
from otolith.package.contents import Package
from otolith.package.folder import package_hash, read_package
from otolith.package.publish import publishing
from otolith.package.table_files import csv_bytes
from otolith.project.modelling.sensitivities import diagnose_settings, sensitivity_packages
from otolith.report.results import SUMMARY
from otolith.schemas.confidentiality import CONFIDENTIAL, NOTICE
from otolith.schemas.errors import Problems, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, overrides_by_key
from otolith.schemas.wording import nearest
from otolith.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged fit. `fit["time_series"]` is a table, as in the file of that name."""

    tables: Mapping[str, pl.DataFrame]
    """By the names of their files."""
    summary: Mapping[str, Any]
    """The contents of run.json: convergence, units, warnings and assumptions."""

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def benchmarks(self) -> dict[str, float | None]:
        """Benchmarks and status, by name. None where one does not exist."""
        return dict(self["benchmarks"].select("quantity", "value").rows())

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def plot(self, figure: str = "status") -> "Figure":
        """`status`, `kobe`, `productivity`, `removals`, `indices`, `compositions`,
        `composition_means` or `selectivity`. Confidential cells are shown."""
        from otolith.report.figures.fit import FitFigures

        fleets = self["selectivity"]["fleet"].drop_nulls().unique(maintain_order=True).to_list()
        shown = {name: t.with_columns(confidential=False) for name, t in self.tables.items()}
        return one_of(FitFigures(shown, self.summary["units"], fleets).available(), figure)

    def __repr__(self) -> str:
        ratios = {"F/F_MSY": "f_current_over_f_msy", "SSB/SSB_MSY": "ssb_over_ssb_msy"}
        known = [
            f"{label} {v:.2f}" for label, name in ratios.items() if (v := self.benchmarks[name])
        ]
        return f"<Fit of {self.summary['stock']!r}: {', '.join(known) or 'no status'}>"


def one_of(figures: Mapping[str, Callable[[], "Figure"]], name: str) -> "Figure":
    from otolith.report.style import styled

    if name not in figures:
        raise SettingsError(f'These results have no figure "{name}". {nearest(name, figures)}')
    with styled():
        return figures[name]()


def fit(
    package: Package | str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    overrides: Overrides = (),
) -> Fit:
    """Fit the model to a package, or to the one in a run's output. `out` also gets the tables.

    `overrides` change the package's settings, as in `{"model.steepness": 0.6}`.
    Raises `FitError`, and writes nothing, if the model does not converge.
    """
    ledger = Ledger(aloud=True)
    package = open_package(package, overrides, ledger)
    if out is None:
        return _fitted(package, ledger)
    with publishing(Path(out), kind="fit") as staged:
        return fit_into(package, staged, ledger)


def open_package(
    package: Package | str | PathLike[str], overrides: Overrides, ledger: Ledger
) -> Package:
    """The package for a model command, with `--set` applied and any edits noted in the ledger."""
    package = package if isinstance(package, Package) else read_package(package)
    for warning in package.warnings:
        ledger.warn("edited", warning)
    sections = ("stock", "model", "sensitivities", "diagnose", "ensemble", "forecast")
    for key in overrides_by_key(overrides):
        if key[0] not in sections:
            raise SettingsError(
                f'--set {".".join(key)}: a package has no settings named "{key[0]}". '
                f"{nearest(key[0], sections)} To change the data, use `otolith run`."
            )
    return package.with_settings(overrides)


def check_model(package: Package, ledger: Ledger | None = None) -> None:
    """Raise every problem that the model has with a package's settings and data, without a fit."""
    model, problems = build_model(package, ledger or Ledger()), Problems()
    with problems.gathered():
        diagnose_settings(package, model)
    with problems.gathered():
        sensitivity_packages(package)
    if "ensemble" in package.settings:
        with problems.gathered():
            variation_of(package, model, Ledger())
    if "forecast" in package.settings:
        with problems.gathered():
            schedule_of(package, model)
    problems.raise_any()


def fit_into(package: Package, folder: Path, ledger: Ledger) -> Fit:
    """Fit, and write the results into a folder that `publishing` has staged."""
    done = _fitted(package, ledger)
    write_results(folder, done.tables, done.summary)
    return done


def write_results(
    folder: Path, tables: Mapping[str, pl.DataFrame], summary: Mapping[str, Any]
) -> None:
    for name, table in tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
    (folder / SUMMARY).write_bytes((json.dumps(summary, indent=2) + "\n").encode())
    if summary.get("confidential"):
        (folder / NOTICE).write_bytes(f"{CONFIDENTIAL}\n".encode())


def summary_of(package: Package, ledger: Ledger, **particulars: object) -> dict[str, Any]:
    """The run.json of a model command."""
    own = Ledger([entry for entry in ledger.entries if entry.product == ledger.product])
    assumed = [entry.message for entry in own.entries if entry.action == "assumed"]
    return {
        "format": FORMAT,
        "otolith": __version__,
        "package": package_hash(package),
        "stock": package.stock.name,
        "simulated": package.stock.simulated,
        "confidential": package.confidential,
        **particulars,
        "warnings": own.warnings,
        "assumptions": list(dict.fromkeys(assumed)),
    }


def _fitted(package: Package, ledger: Ledger) -> Fit:
    estimate = fit_package(package, ledger)
    model = estimate.model
    units = {
        "ssb": model.ssb_unit,
        "biomass": model.settings.biomass_unit,
        "yield": model.settings.yield_unit,
        "numbers": "fish",
    }
    summary = summary_of(package, ledger, units=units, convergence=convergence(estimate))
    return Fit(result_tables(estimate), summary)
