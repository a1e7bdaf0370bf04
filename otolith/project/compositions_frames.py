"""Records into the frames that the stage takes, for a project and for `comps` alike."""

from typing import Literal

import polars as pl

from otolith.compositions.compose import Fish
from otolith.compositions.expansion import Landings
from otolith.compositions.plan import Plan
from otolith.compositions.survey import Hauls
from otolith.etl.records import Records
from otolith.etl.samples.fish import decoded
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.units import dimension, factor
from otolith.schemas.wording import counted
from otolith.sql.engine import identifier, identifiers, literal

_OPTIONAL = ("trip", "vessel", "dealer", "imputed")


def fish_frame(records: Records, plan: Plan) -> Fish:
    """`records` have been through `Measures.fish`."""
    strata = () if plan.weighting == "survey" else plan.recipe.strata  # a fish takes its haul's
    columns = ["length", "age", "frequency", *map(records.column, (*plan.by, *strata))]
    if plan.recipe.sexes != "combined":
        _need(records, "sex", "compositions by sex")
        records = decoded(records, "sex")
        columns.append("sex")
    if plan.weighting == "weighted":
        columns.append(_need(records, "expansion", 'the method "weighted"'))
    if plan.weighting in ("survey", "two-stage") or plan.recipe.sample_size == "trips":
        _need(records, "trip", "this method or sample size")
    if plan.weighting in ("post-stratified", "two-stage"):
        columns.append("weight_kg")
    if plan.weighting == "two-stage":
        _need(records, "trip_catch", 'the method "two-stage"')
        if (unit := getattr(records.source, "trip_catch_unit", None)) is None:
            raise SettingsError(f"give {records.name} its trip_catch_unit.")
        base = base_unit(unit)
        records = records.derive(**{f"trip_{base}": f"trip_catch * {literal(factor(unit, base))}"})
        columns.append(f"trip_{base}")
    columns += [name for name in _OPTIONAL if records.has(name)]
    return Fish(records.frame(columns), records.ledger)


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
            f"{counted(unknown, 'record')} of landings with no amount add nothing to the weights.",
        )
    records.use()
    return Landings(table.drop("_unknown"), base)


def hauls_frame(records: Records, plan: Plan) -> Hauls:
    _need(records, "catch", "a survey")
    if not records.has("area_swept"):
        records.ledger.assume("area swept", "With no area_swept, all hauls count alike.")
        records = records.derive(area_swept="1::DOUBLE")
    keys = map(records.column, (*plan.groups, *plan.recipe.strata))
    table = records.frame([*keys, "trip", "catch", "area_swept"])
    return Hauls(table.with_columns(pl.col("trip").cast(pl.String)), records.ledger)


def base_unit(unit: str) -> Literal["kg", "fish"]:
    return "fish" if dimension(unit) == "numbers" else "kg"


def _need(records: Records, column: str, purpose: str) -> str:
    if not records.has(column):
        raise SettingsError(
            f"{records.name} has no `{column}`, which is needed for {purpose}. Name its column."
        )
    return column
