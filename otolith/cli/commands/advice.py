"""`ensemble` and `forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from otolith.cli import console

app = typer.Typer()

Seed = Annotated[int | None, typer.Option(metavar="S", help="In place of the package's seed.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where the results go. By default, beside the package."),
]

_SHOWN = (
    *("f_msy", "ssb_msy", "msy", "msst"),
    *("f_current_over_f_msy", "ssb_over_ssb_msy", "ssb_over_msst"),
)


@app.command("ensemble")
def ensemble_command(
    package: console.PackagePath,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many refits. By default, the package's, or 4,000."),
    ] = None,
    seed: Seed = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. By default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    out: Out = None,
    overrides: console.Set = None,
) -> None:
    """Measure uncertainty by refitting to resampled data. An interrupted call resumes."""
    import polars as pl

    from otolith.project.modelling.ensembles import ensemble_of
    from otolith.project.modelling.model_runs import request
    from otolith.schemas.ledger import Ledger

    ledger = Ledger()
    try:
        asked = request(package, "ensemble", out, overrides or (), ledger, runs=runs, seed=seed)
        with console.progress("Refitting") as advance:
            done = ensemble_of(asked, workers, scheduler, advance)
    except KeyboardInterrupt:
        typer.echo("Stopped. The same command carries on from the runs made so far.", err=True)
        raise
    finally:
        console.warn(ledger.warnings)
    summary = done.summary
    typer.echo(f"{summary['stock']}: {summary['kept']:,} of {summary['runs']:,} runs kept.")
    for reason, count in summary["dropped"].items():
        typer.echo(f"  {count:,} dropped, {reason}")
    typer.echo(f"\n{console.aligned(done['benchmarks'].filter(pl.col('quantity').is_in(_SHOWN)))}")
    typer.echo(f"\nP(overfishing) {done.p_overfishing:.3f}, P(overfished) {done.p_overfished:.3f}")
    typer.echo(f"Results: {done.folder}")


@app.command("forecast")
def forecast_command(
    package: console.PackagePath,
    ensemble: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The package's ensemble, for stochastic projections."),
    ] = None,
    seed: Seed = None,
    out: Out = None,
    overrides: console.Set = None,
) -> None:
    """Project the stock, and set the OFL and the ABC."""
    import polars as pl

    from otolith.project.modelling.forecasts import forecast_of
    from otolith.project.modelling.model_runs import request
    from otolith.schemas.ledger import Ledger

    ledger = Ledger()
    try:
        asked = request(package, "forecast", out, overrides or (), ledger, seed=seed)
        done = forecast_of(asked, ensemble)
    finally:
        console.warn(ledger.warnings)
    summary, units = done.summary, done.summary["units"]
    typer.echo(f"{summary['stock']}: catches in {units['yield']}, SSB in {units['ssb']}.\n")
    shown = pl.col("^(scenario|year|f|ssb|landings|dead_discards|p_overfishing|p_overfished)$")
    typer.echo(console.aligned(done["projections"].select(shown)))
    method = "the ensemble" if summary["method"] == "ensemble" else "the normal approximation"
    limits = done["advice"].select("limit", "p_star", "year", "catch", "landings", "dead_discards")
    typer.echo(f"\nCatch limits, by {method}:\n\n{console.aligned(limits)}")
    typer.echo(f"\nResults: {done.folder}")
