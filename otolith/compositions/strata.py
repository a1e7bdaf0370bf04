"""Samples matched to landings, stratum by stratum, and the rule for those that are thin."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from otolith.compositions.plan import Plan
from otolith.compositions.settings import ThinStrata
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing, quoted

_DEFAULT = ThinStrata.model_construct(rule="drop", why="")


@dataclass
class Stratum:
    values: dict[str, Any]
    """Of the columns that make its composition, and of the strata."""
    landings: float = 0
    n_trips: float = 0
    n_fish: float = 0
    cells: list[int] = field(default_factory=list)
    """Its rows in the table of what was sampled."""
    treatment: str = "dropped"


Part = list[Stratum]
"""Strata that are weighted as one."""


@dataclass(frozen=True)
class Matched:
    cells: pl.DataFrame
    """For each sampled `_cell`: the `_stratum` that it is weighted in, and its `landings`."""
    groups: pl.DataFrame
    """For each `_group`: the share of landings sampled, the share `covered`, and `use`."""
    table: pl.DataFrame
    """Every stratum, for the analyst."""


def code(value: object) -> str:
    """A code as it is compared between files: " fl" is "FL", and "01" is 1."""
    text = "" if value is None else str(value).strip().upper()
    return str(float(text)) if text.replace(".", "", 1).isdecimal() else text


def match_strata(
    sampled: pl.DataFrame, landings: pl.DataFrame, plan: Plan, ledger: Ledger
) -> Matched:
    """`sampled` has a row for each `_cell`, with its `_group`, `n_trips` and `n_fish`."""
    names, rule = plan.recipe.strata, plan.recipe.thin_strata or _DEFAULT
    levels = _hierarchy(rule, names)
    strata: dict[tuple[str, ...], Stratum] = {}

    def stratum(row: dict[str, Any]) -> Stratum:
        values = {name: row[name] for name in (*plan.groups, *names)}
        return strata.setdefault(tuple(map(code, values.values())), Stratum(values))

    for row in sampled.iter_rows(named=True):
        found = stratum(row)
        found.cells.append(row["_cell"])
        found.n_trips += row["n_trips"]
        found.n_fish += row["n_fish"]
    for row in landings.filter(pl.col("amount") > 0).sort(pl.all()).iter_rows(named=True):
        stratum(row).landings += row["amount"]
    cells: list[tuple[int, int, float]] = []
    groups, rows = [], []
    for own in _split([[strata[key]] for key in sorted(strata)], plan.groups):
        members = [each for part in own for each in part]
        for part in _merged(own, levels, rule):
            if not _is_thin(part, rule):
                label = " + ".join(_label(each, names) for each in part)
                for each in part:
                    each.treatment = f"merged: {label}" if len(part) > 1 else "own samples"
                number = len(cells)
                cells += [(cell, number, _landed(part)) for each in part for cell in each.cells]
        total = _landed(members) or float("nan")
        share = _landed(each for each in members if each.n_fish) / total
        covered = _landed(each for each in members if each.treatment != "dropped") / total
        use = rule.rule != "withhold" or 1 - covered <= rule.max_share + 1e-12
        numbers = {sampled["_group"][cell] for each in members for cell in each.cells}
        groups += [(number, share, covered, use) for number in sorted(numbers)]
        rows += [_row(each, plan, total, use) for each in members]
    table = pl.DataFrame(rows, infer_schema_length=None, strict=False).fill_nan(None)
    _report(table, plan, ledger)
    return Matched(
        pl.DataFrame(cells, {"_cell": int, "_stratum": int, "landings": float}, orient="row"),
        pl.DataFrame(
            groups,
            {"_group": int, "share_sampled": float, "covered": float, "use": bool},
            orient="row",
        ),
        table,
    )


def _hierarchy(rule: ThinStrata, names: tuple[str, ...]) -> Sequence[Sequence[str]]:
    if rule.rule != "merge":
        return []
    if rule.hierarchy is None:
        return [names[:end] for end in reversed(range(len(names)))]
    if unknown := sorted({name for level in rule.hierarchy for name in level} - set(names)):
        raise SettingsError(f"the hierarchy names {quoted(unknown)}. Add it to the strata.")
    return rule.hierarchy


def _merged(parts: list[Part], levels: Sequence[Sequence[str]], rule: ThinStrata) -> list[Part]:
    """At each level the thin strata join each other and, if still thin, the best sampled."""
    for level in levels:
        merged = []
        for family in _split(parts, level):
            thin = [each for part in family if _is_thin(part, rule) for each in part]
            sound = [part for part in family if not _is_thin(part, rule)]
            if thin and sound and _is_thin(thin, rule):
                sound.sort(key=_samples)
                thin = [*sound.pop(), *thin]
            merged += [*sound, thin] if thin else sound
        parts = merged
    return parts


def _split(parts: list[Part], columns: Sequence[str]) -> list[list[Part]]:
    families = defaultdict(list)
    for part in parts:
        families[tuple(code(part[0].values[name]) for name in columns)].append(part)
    return list(families.values())


def _samples(part: Part) -> tuple[float, float]:
    return sum(each.n_trips for each in part), sum(each.n_fish for each in part)


def _landed(part: Iterable[Stratum]) -> float:
    return sum(each.landings for each in part)


def _is_thin(part: Part, rule: ThinStrata) -> bool:
    trips, fish = _samples(part)
    return _landed(part) <= 0 or trips < rule.min_trips or fish < rule.min_fish


def _label(stratum: Stratum, names: Sequence[str]) -> str:
    values = (stratum.values[name] for name in names)
    return "/".join("unknown" if value is None else str(value) for value in values) or "all"


def _row(stratum: Stratum, plan: Plan, total: float, use: bool) -> dict[str, Any]:
    return {name: stratum.values[name] for name in plan.groups} | {
        "stratum": _label(stratum, plan.recipe.strata),
        "share_of_landings": stratum.landings / total,
        "n_trips": float(stratum.n_trips),
        "n_fish": float(stratum.n_fish),
        "treatment": stratum.treatment if use else "year withheld",
    }


def _report(table: pl.DataFrame, plan: Plan, ledger: Ledger) -> None:
    share, fish, treatment = pl.col("share_of_landings"), pl.col("n_fish"), pl.col("treatment")
    dropped, sampled, group = treatment == "dropped", pl.col("_sampled"), plan.groups or pl.lit(1)
    table = table.with_columns(
        share.fill_null(0), _sampled=fish.sum().over(group) > 0, _rest=(~dropped).any().over(group)
    )
    kinds = {
        "Landings with too few samples or none take the composition of the rest": (
            dropped & (share > 0) & pl.col("_rest")
        ),
        "There is no composition where no stratum has both landings and enough samples": (
            dropped & (share > 0) & sampled & ~pl.col("_rest")
        ),
        "Samples with no landings are set aside": dropped & (share == 0),
        "Thin strata are merged": treatment.str.starts_with("merged"),
        "Withheld for thin strata": (treatment == "year withheld") & sampled,
    }
    rule = plan.recipe.thin_strata
    for text, which in kinds.items():
        if rows := table.filter(which).sort(share, descending=True, maintain_order=True).to_dicts():
            places = listing((_place(row, plan) for row in rows), most=6)
            if rule:
                ledger.assume("thin strata", f"{text}: {places}.", why=rule.why)
            else:
                ledger.warn("thin strata", f"{text}: {places}. State a rule with thin_strata.")
    if plan.groups and (empty := table.filter(~sampled).select(plan.groups).unique()).height:
        names = (" ".join(map(str, row)) for row in empty.sort(pl.all()).iter_rows())
        ledger.assume(
            "no samples", f"Landings with no samples have no composition: {listing(names)}."
        )


def _place(row: dict[str, Any], plan: Plan) -> str:
    name = " ".join(str(row[column]) for column in (*plan.groups, "stratum"))
    return f"{name} ({row['share_of_landings']:.1%} of landings, {row['n_fish']:,.0f} fish)"
