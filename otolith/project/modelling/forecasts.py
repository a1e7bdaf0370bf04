"""`forecast`: projections and catch advice for a package."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from otolith.catchage.assembly.build import build_model
from otolith.catchage.ensemble import store
from otolith.catchage.forecast.results import forecast_tables
from otolith.catchage.forecast.schedule import schedule_of
from otolith.catchage.forecast.stock import Stocks
from otolith.catchage.results import fit_package
from otolith.package.contents import Package
from otolith.package.publish import is_intact, publishing
from otolith.project.modelling.ensembles import Ensemble
from otolith.project.modelling.fitting import write_results
from otolith.project.modelling.model_runs import Request, drawn, request
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Projections and catch limits. Its tables are `projections`, `advice`, `constant_catch` and
    `history`, as in `forecast["advice"]`."""

    tables: Mapping[str, pl.DataFrame]
    """By the names of their files."""
    summary: Mapping[str, Any]
    """The contents of run.json: method, units, settings, warnings and assumptions."""
    folder: Path | None
    """Where it was written."""

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def plot(self, figure: str = "projections") -> "Figure":
        """Draw `projections` or `advice`."""
        from otolith.report.figures.forecast import FIGURES

        return drawn(FIGURES, figure, self.tables, self.summary)

    def __repr__(self) -> str:
        year, catch = self["advice"].select("year", "catch").row(0)
        unit = self.summary["units"]["yield"]
        return f"<Forecast of {self.summary['stock']!r}: OFL {catch:,.0f} {unit} in {year}>"


def forecast(
    package: Package | str | PathLike[str],
    *,
    ensemble: Ensemble | str | PathLike[str] | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    overrides: Overrides = (),
) -> Forecast:
    """Project the stock and set catch limits, as the package's `[forecast]` says.

    With an `ensemble`, or its folder, the projections are stochastic too. `out` is by default
    `forecast` beside the package's folder, and for a package in memory nothing is written
    without it.
    """
    asked = request(package, "forecast", out, overrides, seed=seed)
    if asked.folder is None:
        return _made(asked, ensemble)
    with publishing(asked.folder, kind="forecast") as staged:
        done = _made(asked, ensemble)
        write_results(staged, done.tables, done.summary)
    return done


def _made(asked: Request, ensemble: Ensemble | str | PathLike[str] | None) -> Forecast:
    package, ledger = asked.package, asked.ledger
    schedule = schedule_of(package, build_model(package, Ledger()))
    method = schedule.settings.advice.method or ("normal" if ensemble is None else "ensemble")
    fit, runs, source = None, None, None
    if ensemble is not None:
        summary, refits = _opened(ensemble, asked)
        base = store.stocks_of(refits.filter(run=store.BASE_RUN))
        runs = store.stocks_of(refits.filter("kept"))
        source = {key: summary[key] for key in ("refits_hash", "runs", "kept")}
    elif method == "ensemble":
        raise SettingsError(
            f'{package.origin}, forecast.advice.method: "ensemble" needs one. '
            "Run `otolith ensemble`, and give its folder with --ensemble."
        )
    if method == "normal":
        fit = fit_package(package, ledger)
        base = Stocks.of(fit.model, fit.values, fit.state)
    tables = forecast_tables(schedule, base, runs, fit, ledger)
    settings = schedule.settings.model_copy(update={"scenarios": schedule.scenarios})
    summary = asked.summary(schedule.model, settings, method=method, ensemble=source)
    return Forecast(tables, summary, asked.folder)


def _opened(
    ensemble: Ensemble | str | PathLike[str], asked: Request
) -> tuple[Mapping[str, Any], pl.DataFrame]:
    if isinstance(ensemble, Ensemble):
        name, summary, refits = "The ensemble", ensemble.summary, ensemble._refits
    else:
        name, (summary, refits) = f"The ensemble in {ensemble}", store.read_ensemble(Path(ensemble))
        if not is_intact(Path(ensemble)):
            asked.ledger.warn(
                "edited",
                f"{name} has changed since otolith wrote it. The forecast reads only "
                f"{store.REFITS}; to drop runs, use ensemble.trim.",
            )
    if summary.get("model_hash") != store.model_hash(asked.package):
        raise SettingsError(
            f"{name} was made from another package: the data or the model's settings differ. "
            "Run `otolith ensemble` on this one."
        )
    for warning in summary["warnings"]:
        asked.ledger.warn("ensemble", warning)
    return summary, refits
