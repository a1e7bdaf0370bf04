"""Records into the frames that the stage takes, for a project and for `comps` alike."""

from typing import Literal

import polars as pl

from otolith.compositions.compose import Fish
from otolith.compositions.expansion import Landings
from otolith.compositions.plan import Plan
from otolith.compositions.settings import BY_LANDINGS
from otolith.compositions.survey import Hauls
from otolith.etl.records import Records
from otolith.etl.samples.fish import with_sex
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.units import dimension, factor
from otolith.schemas.wording import counted
from otolith.sql.engine import identifier, identifiers, literal, literals

_OPTIONAL = ("trip", "vessel", "dealer", "imputed")


def fish_frame(records: Records, plan: Plan) -> Fish:
    """`records` have been through `Measures.fish`."""
    strata = () if plan.weighting == "survey" else plan.recipe.strata  # a fish takes its haul's
    columns = ["length", "age", "frequency", *map(records.column, (*plan.by, *strata))]
    method = f'the method "{plan.weighting}"'
    needs = {
        "sex": "compositions by sex" * (plan.recipe.sexes != "combined"),
        "expansion": method * (plan.weighting == "weighted"),
        "trip_catch": method * (plan.weighting == "two-stage"),
        "trip": method * (plan.weighting in ("survey", "two-stage"))
        or "a sample size in trips" * (plan.recipe.sample_size == "trips"),
    }
    needed = [name for name, purpose in needs.items() if purpose]
    known = [name for name in dict.fromkeys([*_OPTIONAL, *needed]) if name in records.schema]
    counts = records.query(f"SELECT count(*), count(COLUMNS([{literals(known)}])) FROM records")
    if not counts.row(0)[0]:
        raise DataError(f"no fish are left in {records.name}. Check the gears, years and filters.")
    present = [name for name in known if counts[name].item()]
    for name in (name for name in needed if name not in present):
        how = f"under {records.label}" if records.in_project else f"--{name.replace('_', '-')} COL"
        raise SettingsError(
            f"{records.name} has no `{name}`, for {needs[name]}. Name its column: {how}."
        )
    records = with_sex(records) if "sex" in needed else records
    columns += ["weight_kg"] * (plan.weighting in BY_LANDINGS)
    if "trip_catch" in needed:
        if (unit := getattr(records.source, "trip_catch_unit", None)) is None:
            raise SettingsError(f"give {records.name} its trip_catch_unit.")
        base = base_unit(unit)
        records = records.derive(**{f"trip_{base}": f"trip_catch * {literal(factor(unit, base))}"})
        columns.append(f"trip_{base}")
    return Fish(records.frame([*columns, *present]).rechunk(), records.ledger)


def with_weights(records: Records, a: float, b: float, *, measured_first: bool) -> Records:
    """Fill `weight_kg` from a length^b."""
    weights = [f"{literal(a)} * pow(length, {literal(b)})", "weight_kg"]
    return records.derive(
        weight_kg=f"coalesce({', '.join(weights[:: -1 if measured_first else 1])})"
    )


def landings_frame(records: Records, amount: str, unit: str | None, plan: Plan) -> Landings:
    keys = [records.column(name) for name in dict.fromkeys((*plan.groups, *plan.recipe.strata))]
    base = base_unit(unit) if unit else None
    scale = factor(unit, base) if unit and base else 1
    column = identifier(amount)
    table = records.query(
        f"""SELECT stable_sum({column}) * {literal(scale)} AS amount,
            count(*) - count({column}) AS _unknown, {identifiers(keys)}
        FROM records GROUP BY ALL"""
    )
    if not (table["amount"] > 0).any():
        raise DataError(f"{records.name} has no landings for these compositions to be weighted by.")
    if unknown := int(table["_unknown"].sum()):
        records.ledger.warn(
            "withheld landings",
            f"landings with no amount add nothing to the weights: {counted(unknown, 'record')}.",
        )
    records.use()
    return Landings(table.drop("_unknown"), base)


def hauls_frame(records: Records, plan: Plan) -> Hauls:
    if not records.has("catch"):
        raise SettingsError(f"{records.name} has no `catch`. Name the column of fish caught.")
    if not records.has("area_swept"):
        records.ledger.assume("area swept", "With no area_swept, all hauls count alike.")
        records = records.derive(area_swept="1::DOUBLE")
    keys = map(records.column, (*plan.groups, *plan.recipe.strata))
    table = records.frame([*keys, "trip", "catch", "area_swept"])
    return Hauls(table.with_columns(pl.col("trip").cast(pl.String)), records.ledger)


def base_unit(unit: str) -> Literal["kg", "fish"]:
    return "fish" if dimension(unit) == "numbers" else "kg"
