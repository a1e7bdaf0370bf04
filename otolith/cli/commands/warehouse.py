"""`trace` and `sql`: looking into a run's records."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otolith.cli import console

if TYPE_CHECKING:
    from otolith.project.tracing import Trace

app = typer.Typer()

Output = Annotated[Path, typer.Argument(metavar="OUT", help="The output folder of a run.")]


@app.command("trace")
def trace_command(
    folder: Output,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as removals or indices.")],
    cell: Annotated[
        list[str] | None,
        typer.Argument(metavar="KEY=VALUE...", help="The cell, as fleet=gillnet year=2019."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the records to a .csv, .parquet or .xlsx file.")
    ] = None,
) -> None:
    """Show where one number in the package came from."""
    from otolith.package.table_files import write_table
    from otolith.project.tracing import trace
    from otolith.schemas.errors import SettingsError

    if odd := [pair for pair in cell or () if "=" not in pair]:
        raise SettingsError(f'"{odd[0]}": name the cell as KEY=VALUE, as in year=2019.')
    found = trace(folder, table, **dict(pair.split("=", 1) for pair in cell or ()))
    typer.echo(_account(found))
    if out is not None:
        write_table(found.records, out)


def _account(found: "Trace") -> str:
    parts = {
        "The cell": found.cell,
        "Steps": found.steps,
        "Assumed and warned of, in this series": found.notes,
        "Records of all years": found.counts,
        "Source lines": found.files,
    }
    return "\n\n".join(
        f"{title}\n{console.aligned(rows.select(c for c in rows if c.count()))}"
        for title, rows in parts.items()
        if rows.height
    )


@app.command("sql")
def sql_command(
    folder: Output,
    sql: Annotated[
        str | None,
        typer.Argument(metavar="QUERY", help="One SELECT. Without it, lists the tables."),
    ] = None,
    out: console.TableOut = None,
) -> None:
    """Query a run's warehouse, read-only."""
    from otolith.project.querying import query

    console.give_table(query(folder, sql), out)
