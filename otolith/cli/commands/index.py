"""`index`."""

from pathlib import Path
from typing import Annotated

import typer

from otolith.cli import console
from otolith.cli.console import option
from otolith.schemas.errors import SettingsError

app = typer.Typer()

_FAMILIES = (
    "delta-lognormal, delta-gamma, lo, lognormal, gamma, poisson, negative-binomial, "
    "zero-inflated-negative-binomial or tweedie."
)


@app.command("index")
def index_command(
    data: Annotated[list[str], typer.Argument(metavar="DATA", help="Files of catch and effort.")],
    catch: Annotated[str, option("COL", "The catch.")],
    effort: Annotated[str | None, option("COL", "The effort. A,B multiplies two.")] = None,
    year: Annotated[str, option("COL", "The year.")] = "year",
    date: Annotated[str | None, option("COL", "A date, to give year and month.")] = None,
    factors: Annotated[str | None, option("A,B", "Categories, besides year.")] = None,
    covariates: Annotated[str | None, option("X,Y", "Numbers with a linear effect.")] = None,
    interactions: Annotated[str | None, option("A:B", "Interactions.")] = None,
    random: Annotated[str | None, option("TERM", "A random intercept, as year:area.")] = None,
    family: Annotated[str, option("NAME", _FAMILIES)] = "delta-lognormal",
    variance: Annotated[str | None, option("HOW", "jackknife, delta or bootstrap.")] = None,
    cluster: Annotated[str | None, option("COL", "CVs by cluster, such as vessel.")] = None,
    seed: Annotated[int, option("S", "Seeds the bootstrap and the residuals.")] = 1,
    select: Annotated[str | None, option("HOW", "Choose terms: forward or backward.")] = None,
    species: Annotated[
        list[str] | None, option("NAME", "The target, if catch has a line for each species.")
    ] = None,
    trip: Annotated[str, option("COL", "What tells those lines' trips apart.")] = "trip",
    catches: Annotated[str | None, option("FILE", "Those lines, if apart from DATA.")] = None,
    keep: Annotated[list[str] | None, option("SQL", "Keep only such records. Repeatable.")] = None,
    overrides: console.Set = None,
    read: console.Read = None,
    out: console.TableOut = None,
    diagnostics: Annotated[Path | None, option("DIR", "Write every table and figure.")] = None,
) -> None:
    """Standardize catch and effort into an index. --set takes any key of [indices.NAME]."""
    from otolith.project.indices.table import index
    from otolith.schemas.settings import with_overrides

    flags = {
        "catch": catch,
        "effort": None if effort is None else console.names(effort),
        "factors": console.names(factors),
        "covariates": console.names(covariates),
        "interactions": console.names(interactions),
        "species": species or (),
        "trip": console.names(trip),
        **{"random": random, "family": family, "variance": variance},
        **{"cluster": cluster, "seed": seed, "select": select},
    }
    given = with_overrides(flags, overrides or ())
    if not isinstance(rules := given.get("filters", []), list):
        raise SettingsError('--set filters: write a list, as in [{ keep = "...", why = "..." }].')
    given["filters"] = [*({"keep": each, "why": "--keep"} for each in keep or ()), *rules]
    files = {"data": data, "catches": catches, "year": year, "date": date, "read": read or ()}
    if flagged := sorted(given.keys() & files):
        raise SettingsError(f'--set: "{flagged[0]}" is not a key of an index. See its flag.')
    given |= files
    result = index(**given)
    console.account(result.warnings, result.ledger)
    typer.echo(result.method, err=True)
    if diagnostics:
        result.write_diagnostics(diagnostics)
    console.give_table(result.table, out)
