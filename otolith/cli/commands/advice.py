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

    from otolith.project.modelling.ensembles import ensemble

    try:
        with console.progress("Refitting") as advance:
            done = ensemble(
                package,
                runs=runs,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                out=out,
                overrides=overrides or (),
                progress=advance,
            )
    except KeyboardInterrupt:
        typer.echo("Stopped. The same command carries on from the runs made so far.", err=True)
        raise
    console.warn(done.warnings)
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

    from otolith.project.modelling.forecasts import forecast

    done = forecast(package, ensemble=ensemble, seed=seed, out=out, overrides=overrides or ())
    console.warn(done.warnings)
    summary, units = done.summary, done.summary["units"]
    typer.echo(f"{summary['stock']}: catches in {units['yield']}, SSB in {units['ssb']}.\n")
    shown = pl.col("^(scenario|year|f|ssb|landings|dead_discards)$")
    spread = pl.col("^(ssb_median|landings_median|p_overfished|p_rebuilt)$")
    typer.echo(console.aligned(done["projections"].select(shown, spread)))
    method = "the ensemble" if summary["method"] == "ensemble" else "the normal approximation"
    limits = done["advice"].select("limit", "p_star", "year", "catch", "landings", "dead_discards")
    typer.echo(f"\nCatch limits, by {method}:\n\n{console.aligned(limits)}")
    means = done["constant_catch"].filter(pl.col("limit").is_not_null())
    if means.height:
        means = means.drop("scenario", "landed_fish", "discarded_fish")
        typer.echo(f"\nAs constant catches:\n\n{console.aligned(means)}")
    typer.echo(f"\nResults: {done.folder}")
