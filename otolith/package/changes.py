"""The way from one package to another, as changes that can each be made alone or in turn."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from otolith.package.bins import in_length_unit
from otolith.package.comparable import same_to_a_model
from otolith.package.contents import Package, series_name
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Key
from otolith.schemas.units import dimension, factor
from otolith.schemas.wording import listing, spans

_SERIES = {
    "removals": ("fleet", "quantity"),
    "indices": ("index",),
    **dict.fromkeys(("length_comps", "age_comps", "age_at_length"), ("fleet",)),
}
_FRAME = ("ages", "length_unit", "length_type", "season_months")
_SECTIONS = ("model", "forecast")
_DEPTH = {"recruitment": 3, "initial": 3, "benchmarks": 3, "fleets": 4, "indices": 4}
"""How far into [model] one setting lies: a selectivity, say, changes as a whole."""

Series = tuple[str, ...]
"""A table, and the values of its columns in `_SERIES`."""


@dataclass(frozen=True)
class Change:
    name: str
    apply: Callable[[Package], Package]
    """The result has not been validated."""
    currency: tuple[str, str] | None = None
    """The old and new calibration, if it changes that of a series."""


def changes_between(old: Package, new: Package) -> list[Change]:
    """Made in turn, these give all that the model and the forecast take from `new`."""
    changes, current = [], old
    for change in _candidates(old, new):
        changed = change.apply(current)
        if not _alike(changed, current):
            changes.append(change)
            current = changed
    return changes


def completed(old: Package, new: Package, ledger: Ledger) -> Package:
    """An imported package has no model and no sizes at age, so it borrows those of `new`."""
    if "model" not in old.settings:
        ledger.warn("no model", "The old package has no [model], so it takes the new one's.")
        has = {"fleets": set(old["fleets"]["fleet"]), "indices": set(old["indices"]["index"])}
        keys = [k for k in _leaves(new) if k[0] != "model" or k[1] not in has or k[2] in has[k[1]]]
        old = _new_settings(new, keys, _in_lengths_of(new, old))
    own, theirs = old["life_history"], new["life_history"]
    if own["weight_kg"].count() or (own.height and old.stock.ages != new.stock.ages):
        return old
    ledger.warn(
        "no life history", "The old package takes the life history that it lacks from the new."
    )
    if old.stock.length_unit and new.stock.length_unit:
        theirs = theirs.with_columns(
            pl.col("length") * factor(new.stock.length_unit, old.stock.length_unit)
        )
    filled = theirs.update(own, on=["sex", "age"])
    return _new_settings(new, [("stock", "ages")], old).with_tables(life_history=filled)


def _in_lengths_of(new: Package, old: Package) -> Package:
    """The new model's settings, such as a size limit, are in the new package's unit."""
    if not (unit := new.stock.length_unit):
        return old
    tables = {name: in_length_unit(old, name, unit) for name in old.tables}
    keys: list[Key] = [("stock", "length_unit"), ("stock", "length_type")]
    return _with(_new_settings(new, keys[: 1 if old.stock.length_type else 2], old), **tables)


def _alike(first: Package, second: Package) -> bool:
    """Whether a model would be given the same."""
    return (
        _leaves(first) == _leaves(second)
        and first.stock == second.stock
        and all(first[n] is second[n] or same_to_a_model(first, second, n) for n in first.tables)
    )


def _candidates(old: Package, new: Package) -> Iterator[Change]:
    if frame := [key for key in _FRAME if getattr(old.stock, key) != getattr(new.stock, key)]:
        name = listing(f"stock.{key}" for key in frame)
        yield Change(f"{name}, with all samples and life history", partial(_new_frame, new))
    before, after = (set(package["fleets"]["fleet"]) for package in (old, new))
    parts = [
        f"{verb} {listing(sorted(some))}"
        for verb, some in (("add", after - before), ("drop", before - after))
        if some
    ]
    yield Change(f"fleets: {', '.join(parts) or 'kinds and areas'}", partial(_new_fleets, new))
    had, has = set(old.stock.all_years), set(new.stock.all_years)
    parts = [
        f"{verb} {spans(some)}" for verb, some in (("add", has - had), ("drop", had - has)) if some
    ]
    if parts:
        yield Change(f"years: {', '.join(parts)}", partial(_new_years, new))
    known, wanted = _series(old), _series(new)
    for series in sorted({**wanted, **known}, key=lambda series: list(_SERIES).index(series[0])):
        if (
            series[0] == "removals"
            and series[2] == "dead_discards"
            and (*series[:2], "discards") in {**known, **wanted}
        ):
            continue  # it changes with the fleet's other kind of discards
        verb = "add " if series not in known else "drop " if series not in wanted else ""
        yield Change(
            verb + "/".join(series),
            partial(_new_series, new, series),
            _currencies(old, new, series),
        )
    for name in ("life_history", "ageing_error"):
        yield Change(name.replace("_", " "), partial(_new_tables, new, (name,)))
    was, now = _leaves(old), _leaves(new)
    for key in {**now, **was}:
        shown = isinstance(was.get(key), int | float | str) and isinstance(
            now.get(key), int | float | str
        )
        name = ".".join(key) + (f": {was[key]} to {now[key]}" if shown else "")
        yield Change(name, partial(_new_settings, new, [key]))


def _series(package: Package) -> dict[Series, None]:
    return {
        (table, *row): None
        for table, columns in _SERIES.items()
        for row in package[table].select(columns).unique(maintain_order=True).iter_rows()
    }


def _rows(series: Series) -> pl.Expr:
    """A fleet's discards are one series, whether dead or not."""
    table, owner, *quantity = series
    whose = pl.col(_SERIES[table][0]) == owner
    if not quantity:
        return whose
    return whose & (
        pl.col("quantity").str.strip_prefix("dead_") == quantity[0].removeprefix("dead_")
    )


def _currencies(old: Package, new: Package, series: Series) -> tuple[str, str] | None:
    if series[0] != "removals":
        return None
    rows = [package["removals"].filter(_rows(series)) for package in (old, new)]
    was, now = (listing(each["currency"].fill_null("unstated").unique().sort()) for each in rows)
    return (was, now) if was != now and all(each.height for each in rows) else None


def _with(package: Package, **tables: pl.DataFrame) -> Package:
    return replace(package, tables={**package.tables, **tables})


def _new_tables(new: Package, names: tuple[str, ...], package: Package) -> Package:
    return _with(package, **{name: new[name] for name in names})


def _leaves(package: Package) -> dict[Key, Any]:
    def below(key: Key, value: Any) -> Iterator[tuple[Key, Any]]:
        depth = _DEPTH.get(key[1], 2) if key[0] == "model" and key[1:] else 2
        if len(key) < depth and isinstance(value, Mapping):
            for name, inner in value.items():
                yield from below((*key, name), inner)
        else:
            yield key, value

    return {k: v for name in _SECTIONS for k, v in below((name,), package.settings.get(name, {}))}


def _new_settings(new: Package, keys: list[Key], package: Package) -> Package:
    settings = copy.deepcopy(dict(package.settings))
    for key in keys:
        _copy_setting(new.settings, settings, key)
    settings.setdefault("model", {})
    return replace(package, settings=settings)


def _copy_setting(source: Mapping[str, Any], target: dict[str, Any], key: Key) -> None:
    name, inner = key[0], key[1:]
    if inner:
        _copy_setting(source.get(name, {}), target.setdefault(name, {}), inner)
    elif name in source:
        target[name] = copy.deepcopy(source[name])
    if name not in source and not (inner and target[name]):
        target.pop(name, None)


def _in_years(rows: pl.DataFrame, package: Package, new: Package) -> pl.DataFrame:
    """A change made before the new years, or without them, covers the old years alone."""
    if package.stock.years == new.stock.years:
        return rows
    inside = pl.col("year").is_between(*package.stock.years)
    if "quantity" not in rows:
        return rows.filter(inside)
    first = pl.col("quantity") == "equilibrium_catch"
    year = pl.when(first).then(package.stock.years[0] - 1).otherwise("year").cast(pl.Int64)
    return rows.filter(inside | first).with_columns(year=year)


def _new_series(new: Package, series: Series, package: Package) -> Package:
    """One that comes or goes takes along the settings that come or go with it."""
    table, owner = series[:2]
    rows, others = (
        _in_years(new[table].filter(_rows(series)), package, new),
        package[table].filter(~_rows(series)),
    )
    ours = pl.col("series") == series_name(table, owner)
    needed = pl.col("period").is_in(
        others.filter(pl.col(_SERIES[table][0]) == owner)["period"].drop_nulls().to_list()
    )
    periods = [
        package["periods"].filter(~ours | needed),
        _in_years(new["periods"].filter(ours & ~needed), package, new),
    ]
    used = rows["ageing_error"].drop_nulls().to_list() if "ageing_error" in rows else []
    lacking = pl.col("definition").is_in(
        list(set(used) - set(package["ageing_error"]["definition"]))
    )
    changed = _with(
        package,
        **{table: pl.concat([others, rows])},
        periods=pl.concat(periods),
        ageing_error=pl.concat([package["ageing_error"], new["ageing_error"].filter(lacking)]),
    )
    if _series(changed).keys() == _series(package).keys():
        return changed
    under = ("model", "indices" if table == "indices" else "fleets", owner)
    keys = _leaves(package).keys() ^ _leaves(new).keys()
    return _new_settings(new, [key for key in sorted(keys) if key[:3] == under], changed)


def _new_frame(new: Package, package: Package) -> Package:
    """Other ages or length units hold for every table at age or length at once."""
    package = _new_settings(new, [("stock", key) for key in _FRAME], package)
    fleets = set(package["fleets"]["fleet"])
    for series in {**_series(package), **_series(new)}:
        if series[0] not in ("removals", "indices") and series[1] in fleets:
            package = _new_series(new, series, package)
    return _new_tables(new, ("life_history", "ageing_error"), package)


def _new_fleets(new: Package, package: Package) -> Package:
    """Together, since a fleet that is split must not be counted twice on the way, or not at all."""
    moved = set(package["fleets"]["fleet"]) ^ set(new["fleets"]["fleet"])
    for each in (package, new):
        indices = each["indices"].filter(pl.col("fleet").is_in(list(moved)))["index"].to_list()
        for series in _series(each):
            if series[1] in (indices if series[0] == "indices" else moved):
                package = _new_series(new, series, package)
    keys: list[Key] = [("model", "fleets", fleet) for fleet in sorted(moved)]
    return _new_tables(new, ("fleets",), _new_settings(new, keys, package))


def _new_years(new: Package, package: Package) -> Package:
    """Each series keeps its old values, and goes on with the new package's."""
    ahead: list[Key] = [("forecast", key) for key in ("first_year", "last_year", "interim")]
    longer = _new_settings(new, [("stock", "years"), *ahead], package)
    fresh = ~pl.col("year").is_between(*package.stock.years) & pl.col("period").is_null()
    dropped = pl.col("year").is_in(list(set(package.stock.all_years) - set(new.stock.all_years)))
    tables = {"periods": package["periods"].filter(~dropped)}
    for series in _series(package):
        table, rows = series[0], _rows(series)
        own, later = package[table].filter(rows), new[table].filter(rows)
        if series[2:] == ("equilibrium_catch",):
            own, added = (
                own.with_columns(year=pl.lit(new.stock.years[0] - 1, pl.Int64)),
                own.clear(),
            )
        else:
            added = _joined_on(own, later).filter(
                fresh & ~pl.col("year").is_in(own["year"].to_list())
            )
            own = own.filter(~dropped)
        others = tables.get(table, package[table]).filter(~rows)
        tables[table] = pl.concat([others, own, added])
    return _with(longer, **tables)


def _joined_on(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The new series on the old one's scale, where the two would otherwise not join up."""
    if new.is_empty():
        return new
    if "value" not in old:
        # A fleet has one set of bins. If that changes, its new years wait for its own step.
        edges = "age" if "age" in old else "length"
        if "age" in old:
            new = new.with_columns(ageing_error=pl.lit(old["ageing_error"][-1], pl.String))
        return new if set(old[edges]) == set(new[edges]) else new.clear()
    labels = [c for c in ("unit", "currency", "quantity", "basis", "fleet") if c in old]
    was, now = (rows.select(labels).row(-1, named=True) for rows in (old, new))
    if "index" not in old and was == now:
        return new
    both = old.join(new, on="year").filter("use", "use_right")
    scale = float(both["value"].sum()) / (float(both["value_right"].sum()) or float("nan"))
    weighed = [r.get("unit") not in (None, "fraction") and dimension(r["unit"]) for r in (was, now)]
    if weighed[0] and weighed[0] == weighed[1] and was | {"unit": ""} == now | {"unit": ""}:
        scale = factor(now["unit"], was["unit"])
    if not scale > 0:  # no year in common
        return new
    relabelled = {column: pl.lit(value, pl.String) for column, value in was.items()}
    return new.with_columns(pl.col("value", "se") * scale, **relabelled)
