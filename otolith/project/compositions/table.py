"""`otolith.comps`: compositions from a file or a frame, with no project."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import polars as pl
from pydantic import PositiveFloat

from otolith.compositions.compose import compose
from otolith.compositions.expansion import Landings
from otolith.compositions.plan import Plan, make_plan, unused_settings
from otolith.compositions.settings import BY_LANDINGS, KEYS, Recipe
from otolith.compositions.survey import Hauls
from otolith.etl.records import Records
from otolith.etl.samples.sources import HaulsSource
from otolith.etl.samples.tables import UNNAMED, as_names, load_fish
from otolith.etl.tables import Data, Scratch, open_records, scratch_warehouse
from otolith.project.compositions.frames import (
    fish_frame,
    hauls_frame,
    landings_frame,
    with_weights,
)
from otolith.project.compositions.result import CompositionsResult
from otolith.schemas.contract import Column, Contract
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, Settings, Span, overrides_by_key, parse_settings
from otolith.schemas.source import DATE, MONTH, YEAR, Source, column_name
from otolith.schemas.units import LengthUnit, Unit, WeightUnit, factor
from otolith.schemas.wording import quoted
from otolith.sql.engine import identifier

_RESULTS = {
    *("proportion", "se", "n_fish", "n_trips", "n_input"),
    *("nominal", "number", "period", "use"),
}
_OTHER_TABLES = ("landings", "hauls", "length_source")
_AMOUNTS = ("amount", "landings", "value", "pounds")


class _Call(Settings):
    ages: Span | None
    landings_unit: Unit | None
    weight_unit: WeightUnit | None
    weight_length: tuple[PositiveFloat, PositiveFloat] | None


class _Totals(Source):
    contract: ClassVar[Contract] = Contract(
        "landings", "", (DATE, YEAR.but(nullable=True, minimum=None), MONTH)
    )


class _Amounts(Source):
    amount_column: ClassVar[str] = "amount"
    contract: ClassVar[Contract] = Contract(
        "landings", "", (*_Totals.contract.columns, Column("amount", "number", "", True, minimum=0))
    )


def comps(
    data: Data,
    *,
    length: str | None = None,
    bins: Sequence[float] | None = None,
    age: str | None = None,
    ages: Sequence[int] | None = None,
    by: Sequence[str] | str = (),
    trip: str | None = None,
    strata: Sequence[str] | str = (),
    landings: Data | None = None,
    method: str | None = None,
    landings_column: str | None = None,
    landings_unit: Unit | None = None,
    weight: str | None = None,
    weight_length: Sequence[float] | None = None,
    weight_unit: WeightUnit | None = None,
    length_unit: LengthUnit | None = None,
    trip_catch: str | None = None,
    hauls: Data | None = None,
    length_source: Data | None = None,
    sex: str | None = None,
    frequency: str | None = None,
    expansion: str | None = None,
    keep: Sequence[str] | str = (),
    read: Overrides = (),
    **settings: Any,
) -> CompositionsResult:
    """Length compositions, or age compositions if `age` is given.

    `length`, `age`, `trip`, `sex`, `by`, `strata`, `frequency` and `expansion` name columns.
    `bins` is the first and last lower edge and the width, and `ages` the first and the plus group.
    `weight` is a column, and `weight_length` the a and b of a length^b. With either, landings in
    weight are turned into numbers. They and `trip_catch` are in `weight_unit`.
    `length_source` holds the measured fish that a key is applied to, if they are not in `data`.
    `read` takes the keys of a source. Those after `landings.`, `hauls.` or `length_source.` go to
    that table.
    `settings` are any other keys of `[[length_comps]]`, such as `minimum` or `thin_strata`.
    """
    if length is None and age is None:
        raise SettingsError("Name the column of lengths or of ages: --length COL or --age COL.")
    units = {"landings_unit": landings_unit, "weight_unit": weight_unit}
    call = parse_settings(_Call, {"ages": ages, "weight_length": weight_length, **units}, "comps")
    headings = {column_name(name): name for name in as_names(by)}
    if length_source is not None:
        method = method or "key"
        if method not in KEYS or not (length and age):
            raise SettingsError("--length-source is for a key: give --length and --age with it.")
    recipe = _recipe(settings, bins, as_names(strata), method, by_sex=sex is not None)
    weighed = bool(weight or weight_length)
    if trip_catch and not (weight_unit and landings_unit):
        raise SettingsError("With a trip's catch, give --weight-unit and --landings-unit too.")
    of_all = {"length": length, "trip": trip, "sex": sex, "frequency": frequency}
    of_measured = of_all | {"weight": weight, "trip_catch": trip_catch, "expansion": expansion}
    ledger = Ledger(aloud=True)
    with scratch_warehouse(ledger) as scratch:
        load = partial(
            load_fish,
            scratch,
            named=[*headings, *recipe.strata],
            keep=keep,
            length_unit=length_unit,
            weight_unit=weight_unit,
            trip_catch_unit=weight_unit,
        )
        if length_source is None:
            aged = records = load(data, of_measured | {"age": age}, read=_read_for(read, None))
        else:
            aged = load(data, of_all | {"age": age}, read=_read_for(read, None))
            own = _read_for(read, "length_source")
            records = load(length_source, of_measured, name="length_source", read=own)
        records = _with_weights(records, call) if weighed else records
        plan = _plan(recipe, aged, tuple(headings), call.ages, age, landings, hauls, expansion)
        totals: Landings | Hauls | None = None
        if hauls is not None:
            totals = hauls_frame(_hauls(scratch, hauls, trip, read), plan)
        elif landings is not None:
            landed = _landings(scratch, landings, landings_column, plan, records, read)
            plan, totals = _weights(landed, plan, call.landings_unit, weighed=weighed)
        key = None if length_source is None else fish_frame(aged, plan.unweighted)
        composed = compose(fish_frame(records, plan), plan, totals, key)
    in_numbers = landings is None or (landings_unit and (weight_unit or not weighed))
    table = composed.table if in_numbers else composed.table.drop("number")
    return CompositionsResult(
        _tidied(table, plan).rename(headings),
        None if composed.strata is None else composed.strata.rename(headings, strict=False),
        composed.periods,
        ledger.shown(),
        ledger.warnings,
        composed.method
        if weighed or landings_unit
        else composed.method.replace("in numbers", "as given"),
        _of=plan.of,
        _by=tuple(headings.get(name, name) for name in plan.labels),
    )


def _recipe(
    settings: Mapping[str, Any],
    bins: Sequence[float] | None,
    strata: list[str],
    method: str | None,
    *,
    by_sex: bool,
) -> Recipe:
    given: dict[str, Any] = {"method": method}
    if bins is not None:
        if len(bins) != 3:
            raise SettingsError("Give bins as FIRST:LAST:WIDTH, and uneven ones as length_bins.")
        given["length_bins"] = dict(zip(("first", "last", "width"), bins, strict=True))
    if strata:
        given["strata"] = [column_name(name) for name in strata]
    if by_sex:
        given["sexes"] = "separate" if method == "conditional" else "joint"
    return parse_settings(Recipe, given | dict(settings), "comps")


def _read_for(read: Overrides, table: str | None) -> dict[str, Any]:
    given = overrides_by_key(read).items()
    if table is None:
        return {".".join(key): value for key, value in given if key[0] not in _OTHER_TABLES}
    return {".".join(key[1:]): value for key, value in given if key[0] == table}


def _with_weights(records: Records, call: _Call) -> Records:
    if call.weight_unit is None:  # a unit common to all fish cancels from the proportions
        records = records.derive(weight_kg="nullif(weight, 0)")
    if call.weight_length is None:
        return records
    a, b = call.weight_length
    return with_weights(records, a * factor(call.weight_unit or "kg", "kg"), b, measured_first=True)


def _plan(
    recipe: Recipe,
    records: Records,
    by: tuple[str, ...],
    ages: Span | None,
    age: str | None,
    landings: Data | None,
    hauls: Data | None,
    expansion: str | None,
) -> Plan:
    of: Literal["age", "length"] = "age" if age else "length"
    if taken := sorted(set(by) & {*_RESULTS, of, *["stratum"] * (landings is not None)}):
        raise SettingsError(f"{quoted(taken)} is a column of the result. Rename it in the file.")
    if age and ages is None:
        youngest, oldest = records.query("SELECT min(age), max(age) FROM records").row(0)
        ages = (int(youngest or 0), int(oldest or 0))
    if ages and not 0 <= ages[0] <= ages[1] <= 300:
        raise SettingsError("Ages must lie between 0 and 300. Check the column and --ages.")
    totals: Literal["landings", "hauls", "expansion"] | None = "expansion" if expansion else None
    if landings is not None or hauls is not None:
        totals = "landings" if hauls is None else "hauls"
    within = ("sex",) if "sex" in by else ()
    plan = make_plan(recipe, of, by=by, within=within, ages=ages, totals=totals)
    if unused := unused_settings(plan, landings=landings is not None, hauls=hauls is not None):
        message = f'the method "{plan.method}" has no use for {quoted(unused)}'
        if recipe.method is None:
            raise SettingsError(f"No method is named, and {message}. Give --landings or --method.")
        records.ledger.warn("unused", f"{message}.")
    return plan


def _hauls(scratch: Scratch, data: Data, trip: str | None, read: Overrides) -> Records:
    given, own = {"columns": {"trip": trip}} if trip else {}, _read_for(read, "hauls")
    return scratch.load(data, HaulsSource, name="hauls", product=UNNAMED, settings=given, read=own)


def _landings(
    scratch: Scratch, data: Data, column: str | None, plan: Plan, fish: Records, read: Overrides
) -> Records:
    """The landings, with their `amount`. If the call does not name it, only one may fit."""
    read = _read_for(read, "landings")
    if column is None:
        with open_records(data, _Totals, Ledger(), name="landings", read=read) as text:
            keys = {*plan.by, *plan.recipe.strata, *_Totals.contract.names}
            names = [name for name in text.schema if name not in keys and name[0] != "_"]
            usual = [name for name in names if name in _AMOUNTS]
            found = usual or [n for n in names if n not in fish.schema and _is_number(text, n)]
        if len(found := found or names) != 1:
            raise SettingsError(
                f"Say which column of the landings holds the amount, with --landings-column. "
                f"It has {quoted(names)}."
            )
        column = found[0]
    settings = {"columns": {"amount": column}}
    landed = scratch.load(
        data, _Amounts, name="landings", product=UNNAMED, settings=settings, read=read
    )
    kept = " ".join(each.keep.lower() for each in fish.source.filters)
    shared = set(landed.schema) & set(re.findall(r"\w+", kept)) - {*plan.by, *plan.recipe.strata}
    if summed := sorted(name for name in shared if landed.has(name) and not landed.source.filters):
        landed.ledger.warn(
            "landings",
            f"the fish are chosen by {quoted(summed)}, but the landings are summed over it. "
            "Add it to --by.",
        )
    return landed


def _is_number(records: Records, column: str) -> bool:
    number = f"TRY_CAST(replace({identifier(column)}::VARCHAR, ',', '') AS DOUBLE)"
    return records.first(f"{number} IS NOT NULL") is not None


def _weights(
    landed: Records, plan: Plan, unit: Unit | None, *, weighed: bool
) -> tuple[Plan, Landings | None]:
    if plan.weighting not in BY_LANDINGS:
        return plan, None
    if absent := [n for n in plan.groups if not (n in landed.schema and landed.has(n))]:
        message = f"the landings are not divided by {quoted(absent)}, so fish are weighted"
        landed.ledger.warn("domains", f"{message} together, and divided afterwards.")
    within = tuple(
        n for n in plan.by if n in absent or (n in plan.within and n not in landed.schema)
    )
    plan = replace(plan, within=within)
    if unit is None and not weighed:
        landed.ledger.warn(
            "landings",
            "strata count by their landings as given. If those are weights, strata of large "
            "fish count too much: give --weight or --weight-length to weight by numbers.",
        )
    return plan, landings_frame(landed, "amount", unit or ("kg" if weighed else None), plan)


def _tidied(table: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Counts as whole numbers, and none of the columns that say nothing."""
    counts = [n for n in ("n_fish", "n_trips", "n_input") if (table[n] % 1 == 0).all()]
    optional = ("number", "share_sampled", "share_aged", "period")
    idle = [name for name in optional if name in table and not table[name].count()]
    idle += ["nominal"] * (plan.weighting == "nominal" and not plan.keyed)
    idle += ["confidential"] * (not table["confidential"].any())
    idle += ["use"] * (not (plan.recipe.minimum or plan.recipe.thin_strata))
    return table.cast(dict.fromkeys(counts, pl.Int64)).drop(idle)
