"""`export` and `import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otolith.cli import console

if TYPE_CHECKING:
    from otolith.project.exchange import Exchanged

app = typer.Typer()

Tpl = Annotated[Path | None, typer.Option(metavar="FILE", help="The template of a BAM model.")]


@app.command("export")
def export_command(
    package: console.PackagePath,
    to: Annotated[str, typer.Option(metavar="ss3|bam|fims|xlsx", help="The format to write.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    into: Annotated[
        Path | None,
        typer.Option(metavar="EXISTING", help="A data file whose other sections are kept."),
    ] = None,
    tpl: Tpl = None,
    overrides: console.Set = None,
) -> None:
    """Write a package as input for Stock Synthesis, BAM, FIMS or Excel."""
    from otolith.project.exchange import export

    done = export(package, to=to, out=out, into=into, tpl=tpl, overrides=overrides or ())
    _tell(done, "To do in the control file" if to == "ss3" else "To do in the model")


@app.command("import")
def import_command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The model's data file.")],
    source: Annotated[str, typer.Option("--from", metavar="ss3|bam", help="The file's format.")],
    out: Annotated[Path, typer.Option(metavar="PACKAGE", help="The folder to write.")],
    tpl: Tpl = None,
    overrides: console.Set = None,
) -> None:
    """Make a package from the data file of the last assessment."""
    from otolith.project.exchange import import_model

    _tell(import_model(file, source=source, out=out, tpl=tpl, overrides=overrides or ()), "To do")


def _tell(done: "Exchanged", to_do: str) -> None:
    console.warn(done.warnings)
    typer.echo(f"Wrote {done.path}")
    for title, lines in (
        ("Left out", done.left_out),
        ("Changed", done.changed),
        (to_do, done.to_do),
    ):
        if lines:
            typer.echo("\n  ".join([f"\n{title}:", *lines]))
