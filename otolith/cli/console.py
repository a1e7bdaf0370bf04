"""What commands share: results to standard output, progress and warnings to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otolith.schemas.errors import SettingsError

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure


def option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


# These two refuse a name that cannot be written before the work, and not after it.
def _table_path(path: Path | None) -> Path | None:
    if path is not None:
        from otolith.package.table_files import check_table_path

        check_table_path(path)
    return path


def _plot_path(path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() != ".png":
        raise SettingsError(f"--plot {path}: end the name in .png.")
    return path


Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting for this run. Repeatable."),
]
Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="How the file is written, as in a project's source: sheet=2, decimal=, ...",
    ),
]
TableOut = Annotated[
    Path | None,
    typer.Option(
        "--out",
        help="Write a .csv, .parquet or .xlsx file, and do not print.",
        callback=_table_path,
    ),
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also draw the result, as a .png file.", callback=_plot_path),
]
PackagePath = Annotated[
    Path, typer.Argument(metavar="PACKAGE", help="A package, or the output folder of a run.")
]


def names(text: str | None) -> list[str]:
    """`a,b` as a list."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"{typer.style('warning:', fg='yellow')} {warning}", err=True)


def account(warnings: Iterable[str], ledger: "pl.DataFrame") -> None:
    """With no report to hold them, a command prints what it assumed and what it set aside."""
    warn(warnings)
    for note in ledger.filter(action="assumed")["message"].unique(maintain_order=True):
        typer.echo(f"note: {note}", err=True)
    for rule, records in ledger.filter(action="set_aside").select("rule", "records").rows():
        typer.echo(f"set aside: {records:,} ({rule})", err=True)


def give_table(table: "pl.DataFrame", out: Path | None) -> None:
    """Write a table, or print it: aligned on a terminal, and as CSV into a pipe or a file."""
    from otolith.package.table_files import csv_bytes, write_table

    if out is not None:
        write_table(table, out)
    elif sys.stdout.isatty():
        typer.echo(aligned(table))
    else:
        typer.echo(csv_bytes(table).decode(), nl=False)


def give_plot(draw: Callable[[], "Figure"], path: Path | None) -> None:
    if path is not None:
        from otolith.package.table_files import write_file
        from otolith.report.style import png

        write_file(path, png(draw()))


def aligned(table: "pl.DataFrame") -> str:
    """A table as plain text, for a person."""
    from otolith.report.numbers import cell_texts

    columns = []
    for values in table:
        cells = [values.name, *cell_texts(values)]
        pad = str.rjust if values.dtype.is_numeric() else str.ljust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


@contextmanager
def steps() -> Iterator[Callable[[str], None]]:
    """Show each step as it starts: a moving bar on a terminal, and a log line off one."""
    if not sys.stderr.isatty():
        yield lambda step: typer.echo(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {step}", err=True)
        return
    with _bar("Starting") as (describe, _):
        yield describe


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Show `done` of `total`: a bar with the time left on a terminal, a line a tenth off one."""
    if sys.stderr.isatty():
        with _bar(what) as (_, advance):
            yield advance
        return
    shown = set[int]()

    def log(done: int, total: int) -> None:
        if (tenth := 10 * done // max(total, 1)) not in shown:
            shown.add(tenth)
            typer.echo(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {what}: {done} of {total}", err=True)

    yield log


@contextmanager
def _bar(what: str) -> Iterator[tuple[Callable[[str], None], Callable[[int, int], None]]]:
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    times = (TimeElapsedColumn(), TimeRemainingColumn())
    with Progress(*columns, *times, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=None)
        yield (
            lambda step: bar.update(task, description=step),
            lambda done, total: bar.update(task, completed=done, total=total),
        )
