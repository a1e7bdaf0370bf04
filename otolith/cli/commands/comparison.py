"""`diff` and `bridge`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otolith.cli import console

if TYPE_CHECKING:
    import polars as pl

app = typer.Typer()

Old = Annotated[Path, typer.Argument(metavar="OLD", help="The earlier package, or a run's output.")]
New = Annotated[Path, typer.Argument(metavar="NEW", help="The later one.")]

_FLAGGED = 3  # 1 and 2 mean that the command failed
_MOST_REVISIONS = 20


@app.command("diff")
def diff_command(
    old: Old,
    new: New,
    threshold: Annotated[
        float, typer.Option(metavar="PERCENT", help="Flag revisions beyond this.")
    ] = 5,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write it all as .csv, .parquet, .xlsx or .html."),
    ] = None,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help=f"Exit with {_FLAGGED} if anything is flagged.")
    ] = False,
) -> None:
    """What changed in the data and the settings between two packages."""
    from otolith.project.comparison import diff
    from otolith.report import differences
    from otolith.schemas.wording import counted

    found = diff(old, new, threshold=threshold, out=out)
    console.warn(found.warnings)
    _show("Series that changed", differences.by_series(found.table))
    revisions = differences.flagged_revisions(found.table)
    _show(f"Revisions beyond {threshold:g}%, the largest first", revisions, _MOST_REVISIONS)
    _show("Settings", differences.settings(found.table))
    _show("Source files", differences.sources(found.table))
    changes, flagged = found.changes.height, found.flagged.height
    typer.echo(f"{counted(changes, 'change')}, {flagged:,} flagged." if changes else "No changes.")
    if exit_code and flagged:
        raise typer.Exit(_FLAGGED)


def _show(title: str, table: "pl.DataFrame", most: int | None = None) -> None:
    if table.height:
        rest = table.height - (most or table.height)
        more = f"\n... and {rest:,} more; --out writes all." * (rest > 0)
        typer.echo(f"{title}\n{console.aligned(table[:most])}{more}\n")


@app.command("bridge")
def bridge_command(
    old: Old,
    new: New,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the tables, the chart and bridge.html."),
    ] = None,
    overrides: console.Set = None,
) -> None:
    """What each change between two packages did to stock status and catch advice."""
    from otolith.project.modelling.bridging import bridge
    from otolith.report.bridge import as_read, equivalency_caption

    with console.progress("Refitting") as advance:
        done = bridge(old, new, out=out, overrides=overrides or (), progress=advance)
    console.warn(done.warnings)
    titles = {
        "steps": "Each change in turn. How the total is split among them depends on the order.",
        "alone": "Each change alone, made to the old package.",
    }
    if "catch_equivalency" in done.tables:
        titles["catch_equivalency"] = equivalency_caption(done["catch_equivalency"])
    for name, title in titles.items():
        _show(title, as_read(done.tables, name, done.units).drop("SSB/MSST", strict=False))
    hint = "For the waterfall chart and every table, add --out DIR."
    typer.echo(hint if out is None else f"Charts: {out / 'bridge.html'}")
