"""`ensemble`: uncertainty, from many refits of a package."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl
from threadpoolctl import threadpool_limits

from otolith.catchage.assembly.build import build_model
from otolith.catchage.ensemble import results, store
from otolith.catchage.ensemble.refit import Refitter, outcome
from otolith.catchage.ensemble.settings import EnsembleSettings
from otolith.catchage.ensemble.variation import variation_of
from otolith.catchage.ensemble.workers import finished_batches
from otolith.catchage.estimation import Estimate
from otolith.catchage.results import fit_package
from otolith.package.contents import Package
from otolith.package.publish import publishing
from otolith.project.modelling.fitting import write_results
from otolith.project.modelling.model_runs import Request, drawn, request
from otolith.schemas.errors import FitError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Many refits of one package. Its tables are `runs`, `benchmarks`, `time_series` and
    `precision`, as in `ensemble["runs"]`."""

    tables: Mapping[str, pl.DataFrame]
    """By the names of their files."""
    summary: Mapping[str, Any]
    """The contents of run.json: counts, probabilities, settings, warnings and assumptions."""
    folder: Path | None
    """Where it was written."""
    _refits: pl.DataFrame

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def p_overfishing(self) -> float:
        """The share of kept runs whose current F is above their F_MSY."""
        return float(self.summary["p_overfishing"])

    @property
    def p_overfished(self) -> float:
        """The share of kept runs whose last SSB is below their MSST."""
        return float(self.summary["p_overfished"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def plot(self, figure: str = "status") -> "Figure":
        """Draw `status`, `benchmarks`, `time_series` or `stability`."""
        from otolith.report.figures.ensemble import FIGURES

        return drawn(FIGURES, figure, self.tables, self.summary)

    def __repr__(self) -> str:
        return (
            f"<Ensemble of {self.summary['stock']!r}: {self.summary['kept']:,} of "
            f"{self.summary['runs']:,} runs kept, P(overfishing) {self.p_overfishing:.2f}, "
            f"P(overfished) {self.p_overfished:.2f}>"
        )


def ensemble(
    package: Package | str | PathLike[str],
    *,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    overrides: Overrides = (),
    progress: Progress | None = None,
) -> Ensemble:
    """Refit the model many times, as the package's `[ensemble]` says.

    `workers` is the number of local processes, and `scheduler` the address of a Dask cluster to
    use instead. `out` is by default `ensemble` beside the package's folder, and for a package in
    memory nothing is written without it. Runs already there, or saved by a call that was
    interrupted, are reused. `progress` is called with the runs done and their total.
    """
    if workers is not None and scheduler is not None:
        raise SettingsError("Give --workers or --scheduler, not both: a cluster has its own.")
    if workers is not None and workers < 1:
        raise SettingsError(f"--workers {workers}: give 1 or more.")
    asked = request(package, "ensemble", out, overrides, runs=runs, seed=seed)
    # Mistakes in the settings show before the fit, not after it.
    settings = variation_of(asked.package, build_model(asked.package, Ledger()), Ledger()).settings
    if asked.folder is None:
        return _made(asked, settings, None, workers, scheduler, progress)
    checkpoint = store.Checkpoint(
        asked.folder.resolve(), store.refits_hash(asked.package, settings)
    )
    with publishing(asked.folder, kind="ensemble") as staged:
        done = _made(asked, settings, checkpoint, workers, scheduler, progress)
        write_results(staged, done.tables, done.summary)
        (staged / store.REFITS).write_bytes(store.parquet_bytes(done._refits))
    checkpoint.clear()
    return done


def _made(
    asked: Request,
    settings: EnsembleSettings,
    checkpoint: store.Checkpoint | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Ensemble:
    package, ledger = asked.package, asked.ledger
    with threadpool_limits(1):  # as in the workers, so that no digit depends on the cores
        fit = fit_package(package, ledger)
        variation = variation_of(package, fit.model, ledger)
        refitter = Refitter.of(fit, variation)
    if not variation.draws:
        ledger.warn(
            "nothing drawn",
            "Only the data are resampled. M and steepness usually matter more: give their "
            "distributions under [ensemble].",
        )
    parts = list(checkpoint.earlier()) if checkpoint else []

    def keep(batch: pl.DataFrame) -> None:
        parts.append(batch)
        if checkpoint:
            checkpoint.save(batch)

    # One run here first shows a mistake in a trimming rule before the long wait, not after it.
    first = parts[0] if parts else store.as_table(refitter.refits([1]))
    results.judged_runs(fit.model, first.head(1), settings)
    if not parts:
        keep(first)
    missing = sorted(set(range(1, settings.runs + 1)).difference(*(p["run"] for p in parts)))
    progress, done = progress or (lambda *_: None), settings.runs - len(missing)
    progress(done, settings.runs)
    with closing(finished_batches(refitter, missing, workers, scheduler)) as batches:
        for batch in map(store.as_table, batches):
            keep(batch)
            progress(done := done + batch.height, settings.runs)
    refits = pl.concat(parts).filter(pl.col("run") <= settings.runs).unique("run").sort("run")
    return _summarized(asked, settings, fit, refits)


def _summarized(
    asked: Request, settings: EnsembleSettings, fit: Estimate, refits: pl.DataFrame
) -> Ensemble:
    model, runs = fit.model, results.judged_runs(fit.model, refits, settings)
    kept, dropped = runs.filter("kept"), results.dropped(runs)
    if kept.is_empty():
        raise FitError(
            f"No run was kept: {results.in_words(dropped)}.\nUnder [ensemble], loosen `trim`, "
            "narrow the distributions, or list parameters in `may_reach_bounds`."
        )
    refits = refits.with_columns(runs["kept"])
    base = store.as_table(outcome(store.BASE_RUN, model, fit.point, fit.state, None))
    base_stock, errors = store.stocks_of(base), results.precision(kept)
    needed = results.runs_needed(errors, runs)
    results.warn_of_doubts(runs, needed, asked.ledger)
    tables = {
        "runs": runs,
        "benchmarks": results.benchmark_table(model, base_stock, kept),
        "time_series": results.time_series(
            model, base_stock, store.stocks_of(refits.filter("kept"))
        ),
        "precision": errors,
    }
    summary = asked.summary(
        model,
        settings,
        format=store.FORMAT,
        model_hash=store.model_hash(asked.package),
        refits_hash=store.refits_hash(asked.package, settings),
        runs=runs.height,
        kept=kept.height,
        dropped=dropped,
        runs_needed=needed,
        **results.probabilities(kept),
    )
    stored = pl.concat([refits, base], how="diagonal").select(refits.columns)
    return Ensemble(tables, summary, asked.folder, stored)
