"""The `otolith` command. Heavy libraries load only once a command starts."""

import atexit
import gc
import glob
import io
import os
import sys
import warnings
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Annotated

import typer

from otolith.cli import commands
from otolith.schemas.errors import OtolithError, OtolithWarning, SettingsError
from otolith.version import __version__

_ORDER = (
    *("init", "check", "run", "fit", "diagnose", "ensemble", "forecast", "report"),
    *("export", "import", "diff", "bridge", "trace", "sql", "schema"),
    *("tidy", "landings", "discards", "mrip", "calibrate", "series", "index", "samples", "comps"),
    *("growth", "weight-length", "ogive", "fecundity", "natural-mortality", "ageing-error"),
)

app = typer.Typer(
    help="Prepare the data for a fish stock assessment, from raw records to stock status.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in iter_modules(commands.__path__):
    app.registered_commands += import_module(
        f"{commands.__name__}.{_module.name}"
    ).app.registered_commands
app.registered_commands.sort(key=lambda command: (*_ORDER, command.name).index(command.name))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"otolith {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


def _protect_inputs(arguments: list[str]) -> None:
    """A slip in `--out` must not put a result in the place of the records behind it."""
    words = [word for each in arguments for word in each.split("=", 1)]
    place = words.index("--out") + 1 if "--out" in words else len(words)
    if place < len(words) and os.path.isfile(out := words.pop(place)):  # noqa: PTH113
        named = (name for word in words for name in (word, *glob.glob(word)))  # noqa: PTH207
        if any(os.path.isfile(name) and Path(name).samefile(out) for name in named):  # noqa: PTH113
            raise SettingsError(f"--out {out} is a file that this command reads. Choose another.")


def main(arguments: list[str] | None = None) -> None:
    # No matrix here gains from threads, and on a busy machine they slow a fit many times over.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting among the libraries' own objects, as they load and at exit, costs half a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows log file may not hold every name
            stream.reconfigure(errors="backslashreplace")
    try:
        _protect_inputs(sys.argv[1:] if arguments is None else arguments)
        # Each command prints its own warnings.
        with warnings.catch_warnings(action="ignore", category=OtolithWarning):
            app(arguments, prog_name="otolith")
    except OtolithError as error:
        typer.echo(str(error), err=True)
        sys.exit(error.exit_code)
