"""`fit` and `diagnose`."""

from pathlib import Path
from typing import Annotated

import typer

from otolith.cli import console

app = typer.Typer()

_SHOWN = (
    *("f_msy", "ssb_msy", "msy", "msst"),
    *("f_current_over_f_msy", "ssb_over_ssb_msy", "ssb_over_msst"),
)


@app.command("fit")
def fit_command(
    package: console.PackagePath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the tables go. Without it, none is written."),
    ] = None,
    overrides: console.Set = None,
) -> None:
    """Fit the catch-age model to a package."""
    import polars as pl

    from otolith.project.fitting import fit_with, open_package
    from otolith.schemas.ledger import Ledger

    ledger = Ledger()
    try:
        done = fit_with(open_package(package, overrides or (), ledger), out, ledger)
    finally:
        console.warn(ledger.warnings)
    verdict = done.summary["convergence"]
    typer.echo(
        f"{done.summary['stock']}: converged, with {verdict['parameters']} parameters, objective "
        f"{verdict['objective']:.3f} and largest gradient {verdict['largest_gradient']:.1e}.\n"
    )
    typer.echo(console.aligned(done["benchmarks"].filter(pl.col("quantity").is_in(_SHOWN))))
    if out is not None:
        typer.echo(f"\nResults: {out}")
