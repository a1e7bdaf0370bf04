"""`tidy`, `landings`, `discards` and `series`: one table of removals, with no project."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otolith.cli.console import Read, TableOut, account, give_table, names

if TYPE_CHECKING:
    from otolith.project.removals.result import Removals

app = typer.Typer()

_UNITS = "lb, klb, kg, mt, fish or kfish"
StartMonth = Annotated[
    int, typer.Option(metavar="N", help="The month in which the fishing year starts.")
]


def _give(result: "Removals", out: Path | None) -> None:
    account(result.warnings, result.ledger)
    give_table(result.table, out)


def _pairs(option: str, given: list[str] | None) -> dict[str, str]:
    pairs = [text.partition("=") for text in given or []]
    if not all(name and equals for name, equals, _ in pairs):
        raise typer.BadParameter("write NAME=VALUE.", param_hint=option)
    if len({name.strip() for name, _, _ in pairs}) < len(pairs):
        raise typer.BadParameter("give each name once.", param_hint=option)
    return {name.strip(): value for name, _, value in pairs}


@app.command("tidy")
def tidy(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="NOAA's commercial landings, or MRIP estimates.")
    ],
    out: TableOut = None,
    read: Read = None,
) -> None:
    """Turn an agency's download into a plain table."""
    from otolith.project.tidy import tidy

    _give(tidy(file, read=read or ()), out)


@app.command("landings")
def landings(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Tickets or totals: date or year, amount.")
    ],
    unit: Annotated[str, typer.Option(metavar="UNIT", help=f"The unit of the amounts: {_UNITS}.")],
    fleet: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=GEAR,GEAR", help="A fleet and its gear codes. Repeatable."),
    ] = None,
    start_month: StartMonth = 1,
    out: TableOut = None,
    read: Read = None,
) -> None:
    """Sum commercial landings by fleet and fishing year."""
    from otolith.project.removals.tables import landings

    fleets = {name: names(gears) for name, gears in _pairs("--fleet", fleet).items()}
    options: dict[str, Any] = {"unit": unit, "start_month": start_month, "read": read or ()}
    _give(landings(files, fleets=fleets or None, **options), out)


@app.command("discards")
def discards(
    observed: Annotated[Path, typer.Argument(metavar="OBSERVED", help="Observed trips.")],
    fished: Annotated[
        Path, typer.Argument(metavar="FISHED", help="All the fleet's effort or kept catch.")
    ],
    unit: Annotated[str, typer.Option(metavar="UNIT", help=f"The unit of the discards: {_UNITS}.")],
    discards: Annotated[str, typer.Option(metavar="COL", help="What was discarded.")] = "discards",
    by: Annotated[str, typer.Option(metavar="COL", help="What to expand by.")] = "effort",
    strata: Annotated[str | None, typer.Option(metavar="A,B", help="Columns of both.")] = None,
    pool: Annotated[
        str | None, typer.Option(metavar="B,A,year", help="What thin strata pool over, in order.")
    ] = None,
    min_trips: Annotated[
        int, typer.Option(metavar="N", help="A stratum with fewer trips is pooled.")
    ] = 2,
    start_month: StartMonth = 1,
    out: TableOut = None,
    read: Read = None,
) -> None:
    """Estimate discards by year from observed trips, by a stratified ratio."""
    from otolith.project.removals import tables as removals_tables

    options: dict[str, Any] = {"unit": unit, "discards": discards, "by": by, "read": read or ()}
    options |= {"strata": names(strata), "pool": names(pool), "min_trips": min_trips}
    _give(removals_tables.discards(observed, fished, start_month=start_month, **options), out)


@app.command("series")
def series(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A row a year: year, value and perhaps cv.")
    ],
    step: Annotated[
        list[str],
        typer.Option(
            metavar="RULE,KEY=VALUE,...",
            help="A rule, as in replace_imprecise,max_cv=0.5,why=Noisy. Repeatable.",
        ),
    ],
    unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help=f"If the file does not say: {_UNITS}.")
    ] = None,
    quantity: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="landings (the default), discards or dead_discards."),
    ] = None,
    other: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE", help="A series that a step names. Repeatable."),
    ] = None,
    out: TableOut = None,
    read: Read = None,
) -> None:
    """Apply series rules to an annual series, in order."""
    from otolith.project.removals.tables import series

    options: dict[str, Any] = {"unit": unit, "quantity": quantity, "read": read or ()}
    steps = [_step(text) for text in step]
    _give(series(file, steps, others=_pairs("--other", other), **options), out)


def _step(text: str) -> dict[str, Any]:
    """`scale,factor=2,years=[1990,1995]` needs no quotes within it, which Windows would lose."""
    import re

    from otolith.schemas.settings import with_overrides

    rule, *settings = re.split(r",\s*(?=[a-z_][\w.]*\s*=)", text)
    return with_overrides({"rule": rule.strip()}, settings)
