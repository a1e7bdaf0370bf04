"""`fit` and `diagnose`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otolith.cli import console
from otolith.schemas.errors import OtolithWarning

if TYPE_CHECKING:
    from otolith.project.modelling.diagnosing import Diagnosis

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

    from otolith.project.modelling.fitting import fit

    with _warnings_shown():
        done = fit(package, out=out, overrides=overrides or ())
    verdict = done.summary["convergence"]
    typer.echo(
        f"{done.summary['stock']}: converged, with {verdict['parameters']} parameters, objective "
        f"{verdict['objective']:.3f} and largest gradient {verdict['largest_gradient']:.1e}.\n"
    )
    typer.echo(console.aligned(done["benchmarks"].filter(pl.col("quantity").is_in(_SHOWN))))
    if out is not None:
        typer.echo(f"\nResults: {out}")


@app.command("diagnose")
def diagnose_command(
    package: console.PackagePath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, `diagnose` beside the package.")
    ] = None,
    overrides: console.Set = None,
) -> None:
    """Retrospective runs, profiles, jitter, indices left out, hindcasts and sensitivities."""
    from otolith.package.folder import package_folder
    from otolith.project.modelling.diagnosing import diagnose

    out = out or package_folder(package).resolve().parent / "diagnose"
    with _warnings_shown(), console.progress("Refitting") as advance:
        done = diagnose(package, out=out, overrides=overrides or (), progress=advance)
    typer.echo("\n\n".join([*_findings(done), f"Results: {out}"]))


@contextmanager
def _warnings_shown() -> Iterator[None]:
    """Even when the fit fails, since they often say why."""
    with warnings.catch_warnings(record=True, action="always", category=OtolithWarning) as caught:
        try:
            yield
        finally:
            console.warn(dict.fromkeys(str(each.message) for each in caught))


def _findings(done: "Diagnosis") -> Iterator[str]:
    import polars as pl

    from otolith.catchage.estimation import SAME_OBJECTIVE

    refits = done["refits"]
    compared = refits.filter(pl.col("diagnostic").is_in(["base", "leave_out", "sensitivity"]))
    ratios = ("f_current_over_f_msy", "ssb_over_ssb_msy")
    yield console.aligned(compared.select("diagnostic", "run", "f_msy", "ssb_msy", "msy", *ratios))
    if rho := [f"{name} {value:+.3f}" for name, value, _ in done["mohns_rho"].rows()]:
        yield f"Mohn's rho: {', '.join(rho)}"
    if len(objectives := refits.filter(diagnostic="jitter")["objective"]):
        same = ((objectives - refits["objective"][0]).abs() <= SAME_OBJECTIVE).sum()
        yield f"Jitter: {same} of {len(objectives)} fits reach the base run's objective."
    tests = done["residual_tests"].join(
        done["mase"].select("series", "mase"), on="series", how="left", maintain_order="left"
    )
    if tests.height:
        yield console.aligned(tests.drop("runs"))
