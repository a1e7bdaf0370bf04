"""The ensemble: what was varied, which runs count, and the spread of stock status."""

from functools import partial
from typing import Any

import polars as pl

from otolith.catchage.ensemble.settings import Distribution, EnsembleSettings
from otolith.catchage.ensemble.variation import draws_of
from otolith.report.blocks import Block, Figure, Paragraph, Section, Table
from otolith.report.figures.ensemble import FIGURES, LABELS
from otolith.report.withholding.views import View
from otolith.schemas.wording import counted, listing

_FIGURES = {
    "status": (
        "Stock status in each run that was kept, with the share of runs in each quadrant. The "
        "star is the base run. A run beyond an axis is drawn on its edge.",
        "A cloud of points over four quadrants.",
    ),
    "benchmarks": (
        "Benchmarks and status over the runs, in the unit of each panel. The solid line is the "
        "base run and the dashed one the median.",
        "Six histograms, each crossed by a solid and a dashed line.",
    ),
    "time_series": (
        "Status by year: the base run (solid), and the median (dashed) and 95% limits of the runs.",
        "Two lines by year within a band, for SSB and for F.",
    ),
    "stability": (
        "The standard deviation of each quantity as runs are added. The band is 5% either side "
        "of its final value.",
        "Lines that wander at first and settle at 1.",
    ),
}


def section(results: View) -> Section | None:
    if (summary := results.summary("ensemble")) is None:
        return None
    names = ("runs", "benchmarks", "time_series", "precision")
    tables = {name: t for name in names if (t := results.table("ensemble", name)) is not None}
    settings = EnsembleSettings.model_validate(summary["settings"])
    blocks: list[Block] = [Paragraph(_methods(settings)), Paragraph(_findings(summary))]
    if draws := [_drawn(name, each) for _, name, each, _ in draws_of(settings)]:
        blocks.append(Table("ensemble_draws", "What each run draws.", pl.DataFrame(draws)))
    shown = tables["benchmarks"].filter(pl.col("quantity").is_in(list(LABELS)))
    blocks.append(
        Table(
            "ensemble_benchmarks",
            "Benchmarks and status in the base run, and over the runs that were kept.",
            shown.with_columns(pl.col("quantity").replace(LABELS)).rename(
                {"quantity": "Quantity", "unit": "Unit", "base": "Base run", "median": "Median"}
                | {"lower": "2.5%", "upper": "97.5%", "sd": "SD"}
            ),
        )
    )
    blocks += [
        Figure(f"ensemble_{name}", *texts, partial(FIGURES[name], tables, summary["units"]))
        for name, texts in _FIGURES.items()
    ]
    return Section("Uncertainty", blocks)


def _methods(settings: EnsembleSettings) -> str:
    resample = settings.resample
    size = "the number of fish" if resample.sample_size == "n_fish" else "the input sample size"
    resampled = [
        text
        for used, text in (
            (resample.removals, "removals (lognormal)"),
            (resample.indices, "indices (lognormal)"),
            (resample.compositions, f"any compositions (multinomial, with {size})"),
        )
        if used
    ]
    said = [f"The model was refitted {counted(settings.runs, 'time')}, with seed {settings.seed}."]
    if resampled:
        said.append(f"Each run resampled the {listing(resampled)}.")
    apart = f" (apart from {listing(settings.may_reach_bounds)})" * bool(settings.may_reach_bounds)
    said.append(
        "Weights stayed as in the base run. A run counts if it converged, has a positive definite "
        f"Hessian, and has its parameters off their bounds{apart}."
    )
    said += [f"It must also meet {rule.keep}: {rule.why.rstrip('.')}." for rule in settings.trim]
    return " ".join(said)


def _findings(summary: dict[str, Any]) -> str:
    dropped = [f"{count:,} ({reason})" for reason, count in summary["dropped"].items()]
    kept = f"{summary['kept']:,} were kept. Dropped: {listing(dropped)}."
    enough = "enough" if summary["runs"] >= summary["runs_needed"] else "too few"
    return (
        f"{kept if dropped else 'All runs were kept.'} Current F is above F at MSY in "
        f"{summary['p_overfishing']:.1%} of those kept, and SSB is below MSST in "
        f"{summary['p_overfished']:.1%}. Stable medians and standard deviations take about "
        f"{summary['runs_needed']:,} runs, so {enough} were made."
    )


def _drawn(name: str, of: Distribution) -> dict[str, str]:
    return {
        "Value": name,
        "Of": ", ".join(getattr(of, "fleets", getattr(of, "indices", ()))),
        "Distribution": of.distribution,
        "Mean": "" if of.mean is None else f"{of.mean:g}",
        "SD": "" if of.mean is None else f"{of.spread:.3g}",
        "Bounds": f"{of.bounds[0]:g} to {of.bounds[1]:g}" if of.bounds else "",
        "Why": of.why or "",
    }
