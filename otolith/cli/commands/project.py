"""`init`, `check` and `run`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otolith.cli import console
from otolith.schemas.errors import OtolithError

if TYPE_CHECKING:
    from otolith.project.runner import Run

app = typer.Typer()

Project = Annotated[Path, typer.Argument(metavar="PROJECT", help="A project file or its folder.")]

_STATUS = {
    "f_msy": "F_MSY",
    "ssb_msy": "SSB_MSY",
    "msy": "MSY",
    "f_current_over_f_msy": "F/F_MSY",
    "ssb_over_ssb_msy": "SSB/SSB_MSY",
    "ssb_over_msst": "SSB/MSST",
}


@app.command("init")
def init_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the project goes.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="A worked project, such as sedar78.")
    ] = None,
    from_folder: Annotated[
        Path | None,
        typer.Option("--from", metavar="FOLDER", help="Draft the sources from the files there."),
    ] = None,
    size: Annotated[float, typer.Option(help="Scales the records of the workshop example.")] = 1,
    seed: Annotated[int, typer.Option(help="Seeds the records of the workshop example.")] = 1,
) -> None:
    """Start a project."""
    from otolith.examples.start import init

    file = init(folder, example=example, from_folder=from_folder, size=size, seed=seed)
    typer.echo(f"Wrote {file}" + ". Check each line marked REVIEW." * (from_folder is not None))
    typer.echo(f"Next: otolith {'run' if example else 'check'} {folder}")


@app.command("check")
def check_command(project: Project, overrides: console.Set = None) -> None:
    """Validate settings and data, and list every problem."""
    from otolith.project.runner import check

    with console.steps() as step:
        warnings = check(project, overrides=overrides or (), progress=step)
    console.warn(warnings)
    typer.echo(f"No problems found in {project}.")


@app.command("run")
def run_command(
    project: Project,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, `out` beside the project file.")
    ] = None,
    overrides: console.Set = None,
    no_fit: Annotated[bool, typer.Option("--no-fit", help="Stop at the package.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print a summary as JSON.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Redo everything, and replace an edited package.")
    ] = False,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Wait for another run on this output.")
    ] = 0,
) -> None:
    """From raw records to a package, a fit and a report."""
    from otolith.project.runner import run

    try:
        with console.steps() as step:
            done = run(
                project,
                out=out,
                overrides=overrides or (),
                fit=not no_fit,
                force=force,
                wait=wait,
                progress=step,
            )
    except OtolithError as error:
        if as_json:
            failure = {"ok": False, "exit_code": error.exit_code, "problems": error.problems}
            typer.echo(json.dumps(failure, indent=2))
        raise
    console.warn(done.warnings)
    outcome = {"ok": True, "unchanged": done.unchanged, "out": str(done.folder)}
    typer.echo(json.dumps(outcome | done.summary, indent=2) if as_json else _brief(done))


def _brief(done: "Run") -> str:
    import polars as pl

    summary = done.summary
    first, last = summary["years"]
    parts = [f"{summary['stock']}, {first}-{last}" + " (simulated data)" * summary["simulated"]]
    if sources := [{"source": name, **counts} for name, counts in summary["sources"].items()]:
        parts.append(console.aligned(pl.DataFrame(sources)))
    if benchmarks := summary["benchmarks"]:
        rows = [
            {"benchmark": label, "value": row["value"], "unit": row["unit"]}
            for name, label in _STATUS.items()
            if (row := benchmarks.get(name))
        ]
        parts.append(console.aligned(pl.DataFrame(rows)))
    mark = " (CONFIDENTIAL: publish only the report)" * summary["confidential"]
    written = f"Package: {done.folder / 'package'}{mark}\nReport:  {done.folder / 'report.html'}"
    parts.append("Nothing has changed since the last run.\n" * done.unchanged + written)
    return "\n\n".join(parts)


@app.command("schema")
def schema_command() -> None:
    """Print the project file's JSON Schema, for an editor."""
    from otolith.project.schema import project_schema

    typer.echo(json.dumps(project_schema(), indent=1))
