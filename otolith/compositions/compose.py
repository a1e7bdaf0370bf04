"""From fish to compositions: choose and bin the fish, weight them, and estimate."""

from dataclasses import dataclass, replace

import polars as pl

from otolith.compositions import expansion
from otolith.compositions.bins import age_bins, length_bins, note_end_ages, note_end_lengths
from otolith.compositions.design import Design, in_groups_of, in_units, numbered
from otolith.compositions.estimates import estimate
from otolith.compositions.expansion import Landings
from otolith.compositions.plan import Plan
from otolith.compositions.standing import finish
from otolith.compositions.survey import Hauls, surveyed
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted

_AGED, _MEASURED = pl.col("age").is_not_null(), pl.col("length").is_not_null()


@dataclass(frozen=True)
class Fish:
    """Columns: `length`, `age`, `frequency`, and those of the groups and strata. As needed or
    known, also `trip`, `sex`, `weight_kg`, `trip_kg` or `trip_fish`, `expansion`, `imputed`,
    `vessel` and `dealer`."""

    table: pl.DataFrame
    ledger: Ledger


@dataclass(frozen=True)
class Composed:
    table: pl.DataFrame
    """A row for each composition and bin."""
    periods: pl.DataFrame
    """The years behind each pooled composition, and their weights."""
    strata: pl.DataFrame | None
    """Samples against landings."""
    method: str
    """In words."""


def compose(
    fish: Fish, plan: Plan, totals: Landings | Hauls | None = None, aged: Fish | None = None
) -> Composed:
    """`aged` makes the key, where the aged fish are not among those measured."""
    ledger = fish.ledger
    table = fish.table.with_columns(age=pl.lit(None, pl.Float64)) if aged else fish.table
    table, _ = numbered(_binned(_chosen(table, plan, ledger), plan), plan.groups, "_group")
    design = _weighted(_with_trips(table, ledger), plan, totals, ledger)
    ledger.use(design.fish)
    design = replace(design, fish=design.fish.with_columns(_measured=True))
    if aged:
        design = _with_key(design, aged, plan)
    design = replace(design, fish=_with_domains(design.fish.filter("_usable"), plan, ledger))
    table, periods = finish(estimate(design, plan, ledger), design, plan, ledger)
    return Composed(table, periods, design.strata, plan.description)


def _chosen(fish: pl.DataFrame, plan: Plan, ledger: Ledger) -> pl.DataFrame:
    fish = ledger.keep(fish, pl.col("frequency") > 0, rule="a frequency of 0")
    if plan.needs_lengths:
        if plan.of == "age":
            fish = ledger.keep(fish, _MEASURED | ~_AGED, rule="aged, but with no length")
        fish = ledger.keep(fish, _MEASURED, rule="no length")
    direct = plan.of == "age" and not plan.keyed
    if direct and not plan.recipe.count_unaged_trips:
        fish = ledger.keep(fish, _AGED, rule="no age")
    needed = [*plan.groups, *(["expansion"] if plan.weighting == "weighted" else [])]
    for name in needed:
        if missing := fish[name].null_count():
            ledger.warn(
                "missing", f'set aside for having no "{name}": {counted(missing, "record")}.'
            )
            fish = ledger.keep(fish, pl.col(name).is_not_null(), rule=f"no {name}")
    if fish.is_empty():
        what = "a length" if plan.needs_lengths else "an age"
        raise DataError(f"no fish with {what} is left. Check the columns, the fleet and filters.")
    return fish.with_columns(_usable=_AGED if direct else pl.lit(True))


def _binned(fish: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Adds the positions of the bins, and what else tells one kind of fish from another."""
    nothing, sexes = pl.lit(None, pl.Int64), plan.recipe.sexes
    fish = fish.with_columns(
        _length=length_bins(fish, plan.edges) if plan.needs_lengths else nothing,
        _age=age_bins(plan.ages) if plan.of == "age" and plan.ages else nothing,
        _expansion=pl.col("expansion") if plan.weighting == "weighted" else 1.0,
        _sex=(pl.col("sex") == "male").fill_null(False).cast(pl.Int64) if sexes == "joint" else 0,
    )
    if sexes != "combined":
        sexed = pl.col("sex").is_in(["female", "male"])
        label = pl.lit("joint") if sexes == "joint" else pl.col("sex")
        fish = fish.with_columns(sex=pl.when(sexed).then(label).otherwise(pl.lit("all")))
    return fish


def _with_trips(fish: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    if "trip" not in fish:
        return fish
    if unknown := fish["trip"].null_count():
        ledger.warn(
            "trips",
            f"fish with no trip count as one trip in a composition: {counted(unknown, 'record')}.",
        )
    return numbered(fish, ["trip"], "_trip")[0]


def _weighted(
    fish: pl.DataFrame, plan: Plan, totals: Landings | Hauls | None, ledger: Ledger
) -> Design:
    if isinstance(totals, Hauls):
        return surveyed(fish, totals, plan, ledger)
    if totals is None:
        return expansion.self_weighted(fish, plan)
    method = expansion.two_stage if plan.weighting == "two-stage" else expansion.post_stratified
    return method(fish, totals, plan, ledger)


def _with_key(design: Design, aged: Fish, plan: Plan) -> Design:
    """The aged fish join as a stratum of their own, which adds nothing to the lengths."""
    ledger = aged.ledger
    fish = ledger.keep(aged.table, _AGED, rule="no age")
    fish = _binned(_chosen(fish, plan.unweighted, ledger), plan.unweighted)
    fish = in_groups_of(design.fish, fish, plan)
    fish = ledger.keep(fish, pl.col("_group").is_not_null(), rule="no lengths that year")
    ledger.use(fish)
    fish, units = in_units(_with_trips(fish, ledger).with_columns(_stratum=-1), plan)
    after = pl.col("_unit") + design.units.height
    units = units.with_columns(after, _factor=0.0, _size="_copies")
    return replace(
        design,
        fish=pl.concat(
            [design.fish, fish.with_columns(after, _measured=False)], how="diagonal_relaxed"
        ),
        units=pl.concat([design.units, units], how="diagonal_relaxed"),
    )


def _with_domains(fish: pl.DataFrame, plan: Plan, ledger: Ledger) -> pl.DataFrame:
    """The fish that are in some composition, with the columns that say which."""
    if plan.needs_lengths:
        note_end_lengths(fish, plan.edges, ledger)
    if plan.of == "age" and plan.ages:
        note_end_ages(fish, plan.ages, ledger)
    if plan.method == "conditional":
        fish = fish.with_columns(length=pl.Series(plan.edges).gather(fish["_length"]))
    if plan.recipe.sexes != "combined" and plan.recipe.unsexed == "set_aside":
        if unsexed := round(fish.filter(pl.col("sex") == "all")["frequency"].sum()):
            message = "count in the weighting, but are in no composition."
            ledger.assume("unsexed", f"{unsexed:,} unsexed fish {message}")
        fish = fish.filter(pl.col("sex") != "all")
    return fish
