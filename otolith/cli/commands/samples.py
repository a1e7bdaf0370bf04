"""`comps`, `growth` and the other commands that work on fish samples."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from otolith.cli import console
from otolith.cli.console import option
from otolith.schemas.errors import SettingsError

app = typer.Typer()


Samples = Annotated[list[str], typer.Argument(metavar="SAMPLES", help="Files with a row a fish.")]
By = Annotated[str | None, option("A,B", "One result for each value of these columns.")]
Keep = Annotated[list[str] | None, option("SQL", "Keep only such rows. Repeatable.")]
_METHODS = (
    "nominal, post-stratified, two-stage, survey or weighted; for ages also reweighted, key, "
    "combined-key or conditional."
)


@app.command("comps")
def comps_command(
    samples: Samples,
    length: Annotated[str | None, option("COL", "The lengths.")] = None,
    bins: Annotated[str | None, option("FIRST:LAST:WIDTH", "The bins' lower edges.")] = None,
    age: Annotated[str | None, option("COL", "The ages, to make age compositions.")] = None,
    ages: Annotated[str | None, option("FIRST:PLUS", "The first age and plus group.")] = None,
    by: By = None,
    trip: Annotated[str | None, option("COL", "The trip or haul, for errors and sizes.")] = None,
    strata: Annotated[str | None, option("A,B", "The strata, in both files.")] = None,
    landings: Annotated[str | None, option("FILE", "Landings by --by and --strata.")] = None,
    method: Annotated[str | None, option("NAME", _METHODS)] = None,
    landings_column: Annotated[str | None, option("COL", "The amount, if in doubt.")] = None,
    landings_unit: Annotated[str | None, option("UNIT", "Its unit, as lb, mt or fish.")] = None,
    weight: Annotated[str | None, option("COL", "Fish weights, to weight by numbers.")] = None,
    weight_length: Annotated[str | None, option("A,B", "The same, as A length^B.")] = None,
    weight_unit: Annotated[str | None, option("UNIT", "Of those, and of --trip-catch.")] = None,
    length_unit: Annotated[str | None, option("UNIT", "Of the bins: mm, cm or in.")] = None,
    trip_catch: Annotated[str | None, option("COL", "The trip's catch, for two-stage.")] = None,
    hauls: Annotated[str | None, option("FILE", "A survey's catch and area_swept.")] = None,
    length_source: Annotated[str | None, option("FILE", "Lengths to apply a key to.")] = None,
    sex: Annotated[str | None, option("COL", "The sex, for joint compositions.")] = None,
    frequency: Annotated[str | None, option("COL", "How many fish each row is.")] = None,
    expansion: Annotated[str | None, option("COL", "Each fish's own weight factor.")] = None,
    sample_size: Annotated[str | None, option("HOW", "trips, fish or bootstrap.")] = None,
    keep: Keep = None,
    overrides: console.Set = None,
    read: console.Read = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Length or age compositions. --set takes any key of [[length_comps]] or [[age_comps]]."""
    from otolith.project.compositions.table import comps

    flags = {
        **{"length": length, "age": age, "trip": trip, "sex": sex, "method": method},
        **{"bins": _numbers(bins, "--bins", "FIRST:LAST:WIDTH"), "sample_size": sample_size},
        **{"ages": _numbers(ages, "--ages", "FIRST:PLUS"), "length_unit": length_unit},
        **{"by": console.names(by), "strata": console.names(strata), "hauls": hauls},
        **{"landings": landings, "landings_column": landings_column, "weight": weight},
        **{"landings_unit": landings_unit, "weight_unit": weight_unit, "trip_catch": trip_catch},
        **{"frequency": frequency, "expansion": expansion, "length_source": length_source},
        "weight_length": _numbers(weight_length, "--weight-length", "A,B"),
    }
    _give(_call(comps, samples, flags, keep, read, overrides), plot, out)


@app.command("growth")
def growth_command(
    samples: Samples,
    age: Annotated[str, option("COL", "The ages, best with their fractions.")],
    length: Annotated[str, option("COL", "The lengths.")],
    sd: Annotated[str | None, option("HOW", "constant (the default), cv or sqrt.")] = None,
    min_size: Annotated[str | None, option("COL", "Each fish's size limit, if any.")] = None,
    by: By = None,
    keep: Keep = None,
    overrides: console.Set = None,
    read: console.Read = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Fit von Bertalanffy growth. --set t0=-0.5 fixes a parameter."""
    from otolith.project.life_history.tables import growth

    flags = {"age": age, "length": length, "sd": sd, "min_size": min_size, "by": console.names(by)}
    _give(_call(growth, samples, flags, keep, read, overrides), plot, out)


@app.command("weight-length")
def weight_length_command(
    samples: Samples,
    length: Annotated[str, option("COL", "The lengths.")],
    weight: Annotated[str, option("COL", "The weights.")],
    by: By = None,
    keep: Keep = None,
    overrides: console.Set = None,
    read: console.Read = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Fit weight = a length^b, in the file's units."""
    from otolith.project.life_history.tables import weight_length

    flags = {"length": length, "weight": weight, "by": console.names(by)}
    _give(_call(weight_length, samples, flags, keep, read, overrides), plot, out)


@app.command("ogive")
def ogive_command(
    samples: Samples,
    age: Annotated[str | None, option("COL", "Fit against these ages.")] = None,
    length: Annotated[str | None, option("COL", "Or against these lengths.")] = None,
    share: Annotated[str, option("WHAT", "mature, female or spawning.")] = "mature",
    maturity: Annotated[str | None, option("COL", "The stage of maturity.")] = None,
    sex: Annotated[str | None, option("COL", "The sex.")] = None,
    only: Annotated[str | None, option("SEX", "Keep only female or male fish.")] = None,
    link: Annotated[str, option("NAME", "logit, probit, cloglog, cauchit or best.")] = "logit",
    by: By = None,
    keep: Keep = None,
    overrides: console.Set = None,
    read: console.Read = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Fit maturity or sex change. List labels as --read maturities.mature=[3,4]."""
    from otolith.project.life_history.tables import ogive

    flags = {
        **{"age": age, "length": length, "share": share, "maturity": maturity, "sex": sex},
        **{"only": only, "link": link, "by": console.names(by)},
    }
    _give(_call(ogive, samples, flags, keep, read, overrides), plot, out)


@app.command("fecundity")
def fecundity_command(
    samples: Samples,
    eggs: Annotated[str, option("COL", "Eggs in a batch.")],
    against: Annotated[str, option("COL", "The lengths, weights or ages.")],
    form: Annotated[str, option("NAME", "power or linear.")] = "power",
    by: By = None,
    keep: Keep = None,
    read: console.Read = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Fit batch fecundity."""
    from otolith.project.life_history.tables import fecundity

    flags = {"eggs": eggs, "against": against, "form": form, "by": console.names(by)}
    _give(_call(fecundity, samples, flags, keep, read, None), plot, out)


@app.command("natural-mortality")
def natural_mortality_command(
    ages: Annotated[str, option("FIRST:LAST", "The ages to give M at.")],
    shape: Annotated[
        str, option("NAME", "constant, lorenzen, charnov, inverse_length.")
    ] = "constant",
    estimator: Annotated[
        str | None, option("NAME", "hoenig, then, hamel_cope, then_growth.")
    ] = None,
    max_age: Annotated[float | None, option("T", "For the estimator.")] = None,
    target: Annotated[float | None, option("M", "Or the mean M to scale to.")] = None,
    survival: Annotated[float | None, option("S", "Or the survival to scale to.")] = None,
    scale_ages: Annotated[str | None, option("FIRST:LAST", "The ages to scale over.")] = None,
    growth: Annotated[str | None, option("LINF,K,T0", "Von Bertalanffy growth.")] = None,
    weight_length: Annotated[str | None, option("A,B", "Weight = A length^B.")] = None,
    length_unit: Annotated[str | None, option("UNIT", "Of both: mm, cm or in.")] = None,
    weight_unit: Annotated[str | None, option("UNIT", "Of that weight: g, kg or lb.")] = None,
    overrides: console.Set = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Natural mortality at age, from longevity, growth and weight."""
    from otolith.project.life_history.tables import natural_mortality
    from otolith.schemas.settings import with_overrides

    flags: dict[str, Any] = {
        **{"shape": shape, "estimator": estimator, "max_age": max_age, "target": target},
        **{"ages": _numbers(ages, "--ages", "FIRST:LAST"), "survival": survival},
        "scale_ages": _numbers(scale_ages, "--scale-ages", "FIRST:LAST"),
        "length_unit": length_unit,
    }
    if curve := _numbers(growth, "--growth", "LINF,K,T0"):
        flags["growth"] = dict(zip(("linf", "k", "t0"), curve, strict=True))
    if relation := _numbers(weight_length, "--weight-length", "A,B"):
        units = {"unit": weight_unit, "length_unit": length_unit}
        flags["weight_length"] = {"a": relation[0], "b": relation[1], **units}
    _give(natural_mortality(**with_overrides(flags, overrides or ())), plot, out)


@app.command("ageing-error")
def ageing_error_command(
    readings: Annotated[list[str], typer.Argument(metavar="READINGS", help="A row a fish.")],
    readers: Annotated[str, option("A,B", "The columns of the readers.")],
    table: Annotated[str, option("NAME", "precision, parameters, at_age or matrix.")] = "precision",
    ages: Annotated[str | None, option("FIRST:PLUS", "The ages of the matrix.")] = None,
    keep: Keep = None,
    overrides: console.Set = None,
    read: console.Read = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Agreement between readers. --set takes any key of [ageing_error.NAME]."""
    from dataclasses import replace

    from otolith.project.life_history.tables import ageing_error

    if table not in ("precision", "parameters", "at_age", *["matrix"] * bool(ages)):
        raise SettingsError("--table is precision, parameters, at_age or, with --ages, matrix.")
    flags = {"readers": console.names(readers), "fit": table != "precision"}
    flags["ages"] = _numbers(ages, "--ages", "FIRST:PLUS")
    result = _call(ageing_error, readings, flags, keep, read, overrides)
    _give(replace(result, table=result.details.get(table, result.table)), plot, out)


@app.command("samples")
def samples_command(
    files: Samples,
    to_unit: Annotated[str | None, option("UNIT", "Give lengths in mm, cm or in.")] = None,
    to_type: Annotated[str | None, option("TYPE", "And as fork, total or standard.")] = None,
    legal_only: Annotated[bool, typer.Option("--legal-only", help="Drop short fish.")] = False,
    keep: Keep = None,
    read: console.Read = None,
    plot: console.Plot = None,
    out: console.TableOut = None,
) -> None:
    """Convert, age and screen fish. --read takes any key of a samples source."""
    from otolith.project.life_history.fish import samples

    flags = {"to_unit": to_unit, "to_type": to_type, "legal_only": legal_only}
    _give(_call(samples, files, flags, keep, read, None), plot, out)


def _numbers(text: str | None, flag: str, form: str) -> list[float] | None:
    if text is None:
        return None
    mark = ":" if ":" in form else ","
    try:
        numbers = [float(part) for part in text.rstrip("+").split(mark)]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split(mark)):
        raise SettingsError(f'{flag} "{text}": write numbers, as {form}.')
    return numbers


def _call(
    function: Callable[..., Any],
    files: list[str],
    flags: dict[str, Any],
    keep: list[str] | None,
    read: list[str] | None,
    overrides: list[str] | None,
) -> Any:
    from otolith.schemas.settings import with_overrides

    given = {name: value for name, value in flags.items() if value is not None}
    given = with_overrides(given, overrides or ())
    return function(**given | {"data": files, "keep": keep or (), "read": read or ()})


def _give(result: Any, plot: Path | None, out: Path | None) -> None:
    console.account(result.warnings, result.ledger)
    console.give_plot(result.plot, plot)
    console.give_table(result.table, out)
