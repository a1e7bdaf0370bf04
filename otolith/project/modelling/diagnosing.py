"""`diagnose`: the refits and residual tests that a review asks for."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import polars as pl

from otolith.catchage.assembly.build import build_model
from otolith.catchage.diagnostics import retrospective, surface
from otolith.catchage.diagnostics.refits import (
    Refit,
    refit,
    series_table,
    summary_table,
    with_weights_of,
)
from otolith.catchage.diagnostics.residual_tests import residual_tests
from otolith.catchage.estimation import SAME_OBJECTIVE, Estimate
from otolith.catchage.results import attempt, fit_package, status
from otolith.catchage.settings import DiagnoseSettings
from otolith.package.contents import Package
from otolith.package.publish import publishing
from otolith.project.modelling.fitting import one_of, summary_of, write_results
from otolith.project.modelling.model_runs import request
from otolith.project.modelling.sensitivities import diagnose_settings, sensitivity_packages
from otolith.schemas.errors import OtolithError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, merged
from otolith.schemas.wording import counted, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Advance = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A fit's diagnostics. `diagnosis["refits"]` is a table, as in the file of that name."""

    tables: Mapping[str, pl.DataFrame]
    """By the names of their files."""
    summary: Mapping[str, Any]
    """The contents of run.json."""

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def plot(self, figure: str = "retrospective") -> "Figure":
        """`retrospective`, `hindcast`, `profiles`, `leave_out` or `sensitivity`."""
        from otolith.report.figures.diagnostics import available

        return one_of(available(self.tables), figure)

    def __repr__(self) -> str:
        runs = self["refits"]["converged"]
        return (
            f"<Diagnosis of {self.summary['stock']!r}: {runs.sum()} of {len(runs)} fits converged>"
        )


def diagnose(
    package: Package | str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    overrides: Overrides = (),
    progress: Advance | None = None,
) -> Diagnosis:
    """Retrospective runs, hindcasts, profiles, jitter, each index left out, and sensitivities.

    `out` is by default `diagnose` beside the package's folder, and for a package in memory nothing
    is written without it. `progress` is called with the fits done and their number.
    """
    asked = request(package, "diagnose", out, overrides)

    def work() -> Diagnosis:
        tables = _tables(asked.package, asked.ledger, progress or (lambda done, total: None))
        reasons = asked.package.settings.get("sensitivities", {})
        summary = summary_of(asked.package, asked.ledger, sensitivities=reasons)
        return Diagnosis(tables, summary | {"package": asked.belongs_to})

    if asked.folder is None:
        return work()
    with publishing(asked.folder, kind="diagnose") as staged:
        done = work()
        write_results(staged, done.tables, done.summary)
    return done


def _tables(package: Package, ledger: Ledger, progress: Advance) -> dict[str, pl.DataFrame]:
    settings = diagnose_settings(package, build_model(package, Ledger()))
    variants = sensitivity_packages(package)
    base = fit_package(package, ledger)
    profiles = _profile_values(base, settings, ledger)
    in_use = base.model.data.indices.series[base.model.data.indices.used]
    left_out = [base.model.indices[n] for n in sorted(set(in_use)) if settings.leave_out_indices]
    points: list[tuple[str, float, Refit]] = []

    def every_run() -> Iterator[Refit]:
        yield from retrospective.peeled(package, base, settings.peels, hindcast=False)
        yield from retrospective.peeled(package, base, settings.peels, hindcast=True)
        for name, values in profiles.items():
            for value, run in surface.profile(base, name, values):
                points.append((name, value, run))
                yield run
        yield from surface.jittered(base, settings.jitters, settings.jitter_sd, settings.seed)
        for index in left_out:
            yield _without_index(package, base, index)
        for name, variant in variants.items():
            yield _sensitivity(name, variant, ledger)

    total = 2 * settings.peels + settings.jitters + len(left_out) + len(variants)
    total += sum(len(values) for values in profiles.values())
    runs = [Refit("base", "base", base)]
    for run in every_run():
        runs.append(run)
        progress(len(runs) - 1, total)
    _warn_of_runs(base, runs, ledger)
    series = series_table(run for run in runs if run.diagnostic != "hindcast")
    unseen = {int(run.run): run.fit for run in runs if run.diagnostic == "hindcast" and run.fit}
    hindcast = retrospective.hindcasts(base, unseen)
    return {
        "refits": summary_table(runs),
        "time_series": series,
        "mohns_rho": retrospective.mohns_rho(series),
        "hindcast": hindcast,
        "mase": retrospective.mase(hindcast),
        "profiles": surface.profile_table(points),
        "residual_tests": residual_tests(base),
    }


def _profile_values(
    base: Estimate, settings: DiagnoseSettings, ledger: Ledger
) -> dict[str, list[float]]:
    profiles = {
        name: surface.profile_values(base, name, values)
        for name, values in settings.profiles.items()
    }
    if lacking := [name for name, values in profiles.items() if not values]:
        ledger.warn(
            "no profile",
            f"There is no standard error to set the profile of {listing(lacking)} by. "
            "Give values under diagnose.profiles.",
        )
    return profiles


def _without_index(package: Package, base: Estimate, index: str) -> Refit:
    settings = merged(package.settings, {"model": {"indices": {index: {"use": False}}}})
    try:
        model = build_model(replace(package, settings=settings), Ledger())
    except OtolithError as error:
        return Refit("leave_out", index, None, error.problems[0])
    return Refit.of("leave_out", index, refit(with_weights_of(base.model, model), base))


def _sensitivity(name: str, variant: Package, ledger: Ledger) -> Refit:
    """A fit in its own right: from a cold start, with any weights iterated afresh."""
    own = Ledger()
    fit = attempt(variant, own)
    said = {entry.message for entry in ledger.entries}
    if any(
        entry.rule == "high correlation" for entry in ledger.entries
    ):  # only digits would differ
        said |= {entry.message for entry in own.entries if entry.rule == "high correlation"}
    for entry in own.entries:
        if entry.action == "warning" and entry.message not in said:
            ledger.warn("sensitivity", f"Sensitivity {name}: {entry.message}")
    return Refit.of("sensitivity", name, fit)


def _warn_of_runs(base: Estimate, runs: list[Refit], ledger: Ledger) -> None:
    if failed := [f"{run.diagnostic} {run.run}" for run in runs if run.fit is None]:
        ledger.warn(
            "no result",
            f"No result from {counted(len(failed), 'run')}: {listing(failed)}. "
            "refits.csv gives the reasons.",
        )
    left_out = [(run.run, run.fit) for run in runs if run.diagnostic == "leave_out" and run.fit]
    if flat := [index for index, fit in left_out if math.isnan(status(fit)["f_msy"])]:
        ledger.warn("no MSY", f"There is no F at MSY, and so no status, without {listing(flat)}.")
    estimated = tuple(f"{label} =" for label in base.labels)
    gains = {
        f"{run.diagnostic} {run.run}": base.point.value - run.fit.point.value
        for run in runs
        if run.fit
        and (
            run.diagnostic == "jitter"
            or (run.diagnostic == "profile" and run.run.startswith(estimated))
        )
    }
    if gains and gains[best := max(gains, key=gains.__getitem__)] > SAME_OBJECTIVE:
        ledger.warn(
            "not the best fit",
            f"The run {best} lowers the objective by {gains[best]:.2f}, so the base run is not "
            "at the best fit. Change its starting values or its bounds.",
        )
