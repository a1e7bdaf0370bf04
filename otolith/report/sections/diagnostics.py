"""The diagnostics of the fit, once `otolith diagnose` has been run."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import polars as pl
from matplotlib.figure import Figure as Drawing

from otolith.catchage.estimation import SAME_OBJECTIVE
from otolith.catchage.settings import ModelSettings
from otolith.report.blocks import Block, Figure, Heading, Paragraph, Section, Table
from otolith.report.figures.diagnostics import available
from otolith.report.style import colours
from otolith.report.withholding.views import View
from otolith.schemas.wording import counted, listing

Tables = Mapping[str, pl.DataFrame]
Figures = Mapping[str, Callable[[], Drawing]]

_NAMES = ("refits", "time_series", "mohns_rho", "hindcast", "mase", "profiles", "residual_tests")
_COMPARED = {
    "run": "Run",
    "f_msy": "F at MSY",
    "ssb_msy": "SSB at MSY",
    "ssb_unit": "SSB in",
    "msy": "MSY",
    "f_current_over_f_msy": "F / F at MSY",
    "ssb_over_msst": "SSB / MSST",
}


def section(results: View) -> Section | None:
    summary = results.summary("diagnose")
    if summary is None:
        return None
    tables = {name: t for name in _NAMES if (t := results.table("diagnose", name)) is not None}
    fleets, indices = colours(results.package["fleets"]["fleet"]), results.package["indices"]
    by_index = {name: fleets[fleet] for name, fleet in indices["index", "fleet"].rows()}
    refits, figures = tables["refits"], available(tables, fleets | by_index)
    blocks: list[Block] = [
        Paragraph(
            f"The model was refitted {counted(refits.height - 1, 'time')}. Iterated weights stay "
            "as in the base run, except in sensitivity runs."
        )
    ]
    if (failed := refits.filter(~pl.col("converged"))).height:
        rows = failed.select(Diagnostic="diagnostic", Run="run", Reason="reason")
        blocks.append(Table("failed_refits", "Runs that gave no result.", rows))
    blocks += [
        *_retrospective(tables, figures),
        *_residuals(tables, figures),
        *_surface(tables, figures),
    ]
    unit = ModelSettings.model_validate(results.package.settings.get("model", {})).yield_unit
    blocks += _variants(tables, figures, "leave_out", "Each index left out", {}, unit)
    blocks += _variants(
        tables, figures, "sensitivity", "Sensitivity runs", summary["sensitivities"], unit
    )
    return Section("Model diagnostics", blocks)


def _retrospective(tables: Tables, figures: Figures) -> Iterator[Block]:
    if (rho := tables["mohns_rho"]).is_empty():
        return
    names = {"ssb": "SSB", "f": "F", "recruits": "recruitment"}
    values = listing(f"{value:+.3f} for {names[name]}" for name, value, _ in rho.rows())
    yield Heading("Retrospective runs")
    yield Paragraph(f"Over {counted(rho['peels'][0], 'peel')}, Mohn's rho is {values}.")
    yield Figure(
        "retrospective_runs",
        "The model refitted to data that end in earlier years, in the unit of each panel.",
        "Lines by year that each end a year earlier, at a dot.",
        figures["retrospective"],
    )


def _residuals(tables: Tables, figures: Figures) -> Iterator[Block]:
    tests, mase = tables["residual_tests"], tables["mase"]
    if tests.is_empty():
        return
    scaled = dict(mase.select("series", "mase").rows())
    yield Heading("Residuals and prediction")
    yield Table(
        "residual_tests",
        "Residuals of each index, and of the mean of each composition. RMSE is on the log scale. "
        "A runs test with p under 0.05 finds too few changes of sign. A MASE under 1 means that "
        "the model predicts the next year better than the last observation does.",
        tests.select(
            pl.col("series").alias("Series"),
            pl.col("n").alias("Observations"),
            pl.col("rmse").alias("RMSE"),
            pl.col("sdnr").alias("SDNR"),
            pl.col("runs_p").alias("Runs test p"),
            pl.Series("MASE", [scaled.get(name) for name in tests["series"]], dtype=pl.Float64),
        ),
    )
    if tables["hindcast"].height:
        yield Figure(
            "hindcast",
            "Each index, and the mean of each composition, beside its prediction from a fit that "
            "has seen neither indices nor compositions since the year before.",
            "A panel for each series, with a pair of points joined by a line in each year.",
            figures["hindcast"],
        )


def _surface(tables: Tables, figures: Figures) -> Iterator[Block]:
    refits = tables["refits"]
    gaps = refits.filter(diagnostic="jitter")["objective"] - refits["objective"][0]
    if len(gaps) or tables["profiles"].height:
        yield Heading("The likelihood surface")
    if len(gaps):
        outcomes = {
            "reached the base run's objective": (gaps.abs() <= SAME_OBJECTIVE).sum(),
            "ended at a worse objective": (gaps > SAME_OBJECTIVE).sum(),
            "ended at a better objective": (gaps < -SAME_OBJECTIVE).sum(),
            "did not converge": gaps.null_count(),
        }
        found = listing(f"{count} {outcome}" for outcome, count in outcomes.items() if count)
        yield Paragraph(f"Of {counted(len(gaps), 'fit')} from scattered starting values, {found}.")
    if tables["profiles"].height:
        yield Figure(
            "profiles",
            "Likelihood profiles: each component above its own least value. Those that change by "
            "under 0.5 are not drawn. The total crosses the grey line at the 95% limits.",
            "For each parameter, a black bowl-shaped line among coloured ones.",
            figures["profiles"],
        )


def _variants(
    tables: Tables,
    figures: Figures,
    diagnostic: str,
    title: str,
    settings: Mapping[str, Any],
    yield_unit: str,
) -> Iterator[Block]:
    runs = tables["refits"].filter(pl.col("diagnostic").is_in(["base", diagnostic]), "converged")
    if runs.height < 2:
        return
    rows = runs.select(*_COMPARED).rename(_COMPARED | {"msy": f"MSY ({yield_unit})"})
    if any(reasons := [settings.get(run, {}).get("why") for run in runs["run"]]):
        rows = rows.with_columns(Why=pl.Series(reasons, dtype=pl.String))
    yield Heading(title)
    yield Table(diagnostic, f"{title}: benchmarks and status.", rows)
    yield Figure(
        diagnostic,
        f"{title}: spawning stock and F, relative to each run's own benchmarks.",
        "Two panels with a coloured line by year for each run, and the base run in black.",
        figures[diagnostic],
    )
