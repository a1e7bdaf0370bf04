"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from otolith.cli import console

app = typer.Typer()


@app.command("report")
def report_command(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The output folder of a run.")],
    confidential: Annotated[
        bool,
        typer.Option(
            "--confidential",
            help="Write confidential_report.html, which withholds nothing and is stamped so.",
        ),
    ] = False,
) -> None:
    """Write the report again, with all results in OUT that belong to its package."""
    from otolith.project.reporting import write_report
    from otolith.schemas.wording import counted, listing

    with console.steps() as step:
        step("Writing the report")
        done = write_report(out, confidential=confidential)
    console.warn(done.warnings)
    console.warn([f"{done.path} is CONFIDENTIAL. Do not publish it."] * confidential)
    withheld = f"; {counted(done.withheld, 'cell')} withheld" * bool(done.withheld)
    typer.echo(f"Report: {done.path} ({listing(['data', *done.included])}{withheld})")
    typer.echo(f"Tables and figures: {done.files}")
