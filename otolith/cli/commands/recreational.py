"""`mrip` and `calibrate`: recreational catch, with no project."""

from pathlib import Path
from typing import Annotated, Any

import typer

from otolith.cli.console import (
    Plot,
    Read,
    TableOut,
    account,
    give_plot,
    give_table,
    names,
    option,
    warn,
)

app = typer.Typer()


@app.command("mrip")
def mrip(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="NOAA's catch, trip and size files.")
    ],
    species: Annotated[
        list[str] | None, option("NAME", "A common name or a code. Repeatable. By default, all.")
    ] = None,
    by: Annotated[
        str, option("A,B", "Columns such as year,wave,sub_reg,st,mode_fx,area_x,cnty.")
    ] = "year",
    table: Annotated[
        str, option("NAME", "catch, effort, directed, lengths, mean-weights, trips or samples.")
    ] = "catch",
    types: Annotated[str | None, option("A,B", "Add any of a, b1, catch and weight_kg.")] = None,
    pool_species: Annotated[
        bool, typer.Option("--pool-species", help="Add the species together.")
    ] = False,
    keep: Annotated[
        list[str] | None, option("CONDITION", 'Such as "sub_reg = 6". Repeatable.')
    ] = None,
    domain: Annotated[
        list[str] | None,
        option("NAME=CONDITION", "A domain to report. Repeatable; a record goes to its first."),
    ] = None,
    effort: Annotated[
        Path | None, option("FILE", "NOAA's effort estimates, for NOAA's own variances.")
    ] = None,
    start_month: Annotated[int, option("N", "The month in which the fishing year starts.")] = 1,
    single_psu: Annotated[
        str, option("RULE", "For strata with one sampling unit: certainty, adjust or average.")
    ] = "certainty",
    imputed_lengths: Annotated[str, option("RULE", "keep or set_aside.")] = "keep",
    length_unit: Annotated[str, option("UNIT", "Of the bins: in, cm or mm.")] = "in",
    bin_width: Annotated[float, option("WIDTH", "Of the length bins.")] = 1,
    min_fish: Annotated[int, option("N", "The weighed fish that a mean weight needs.")] = 15,
    out: TableOut = None,
    read: Read = None,
) -> None:
    """Estimate recreational catch, effort or lengths from MRIP's microdata."""
    from otolith.project.recreational.mrip import mrip

    domains = dict(text.partition("=")[::2] for text in domain or [])
    if len(domains) < len(domain or []) or not all(
        n.isprintable() and n and c for n, c in domains.items()
    ):
        raise typer.BadParameter("write NAME=CONDITION, and each name once.", param_hint="--domain")
    options: dict[str, Any] = {
        "table": table,
        "single_psu": single_psu,
        "imputed_lengths": imputed_lengths,
        "length_unit": length_unit,
    }
    result = mrip(
        files,
        by=names(by),
        species=species or (),
        types=names(types),
        pool_species=pool_species,
        keep=keep or (),
        domains=domains,
        effort=effort,
        start_month=start_month,
        bin_width=bin_width,
        min_fish=min_fish,
        read=read or (),
        **options,
    )
    account(result.warnings, result.ledger)
    give_table(result.table, out)


@app.command("calibrate")
def calibrate(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Catch by year, as `mrip` or `tidy` writes it.")
    ],
    by: Annotated[str, option("A,B", "Any of year, wave, state and mode.")] = "year",
    ratios: Annotated[Path | None, option("FILE", "A table of ratios, new over old.")] = None,
    ratio: Annotated[float | None, option("R", "Or one ratio.")] = None,
    variance: Annotated[float | None, option("V", "That ratio's variance.")] = None,
    new: Annotated[
        Path | None, option("FILE", "Or catch in the new currency, to estimate ratios from.")
    ] = None,
    old: Annotated[
        Path | None, option("FILE", "What to compare that with. By default, the first file.")
    ] = None,
    years: Annotated[str | None, option("FIRST:LAST", "The years to compare.")] = None,
    ratios_by: Annotated[str | None, option("A,B", "Any of wave, state and mode.")] = None,
    trend: Annotated[str, option("RULE", "none, held or extended.")] = "none",
    errors: Annotated[
        str, option("RULE", "independent, or paired if the interviews are the same.")
    ] = "independent",
    plot: Plot = None,
    out: TableOut = None,
    read: Read = None,
) -> None:
    """Convert recreational catch to another survey currency, and show before and after."""
    from otolith.project.recreational.calibrate import calibrate

    options: dict[str, Any] = {
        "trend": trend,
        "errors": errors,
        "years": years and years.split(":"),
    }
    result = calibrate(
        file,
        ratios,
        by=names(by),
        ratio=ratio,
        variance=variance,
        old=old,
        new=new,
        ratios_by=names(ratios_by),
        read=read or (),
        **options,
    )
    warn(result.warnings)
    give_plot(result.plot, plot)
    give_table(result.table, out)
