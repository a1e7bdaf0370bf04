"""Two versions of a table on a common footing, so that only real changes show."""

import polars as pl

from otolith.package.bins import in_length_unit
from otolith.package.contents import Package
from otolith.schemas.units import dimension, factor

_ALL_FLEETS = "(all fleets)"

Pair = tuple[pl.DataFrame, pl.DataFrame]


def comparable(old: Package, new: Package, name: str) -> Pair:
    """The old and the new table, in the new one's units. Removals gain their totals."""
    unit = new.stock.length_unit or old.stock.length_unit or "mm"
    before, after = (_unnamed(name, in_length_unit(each, name, unit)) for each in (old, new))
    if name != "removals":
        return before, after
    cell = ("fleet", "quantity", "year", "unit")
    wanted = {row[:3]: row[3] for row in after.select(cell).iter_rows()}
    units = [wanted.get(row[:3], row[3]) for row in before.select(cell).iter_rows()]
    return _with_totals(_converted(before, units), after)


def _unnamed(name: str, table: pl.DataFrame) -> pl.DataFrame:
    """What a period is called, and the scale of its weights, make no difference to a model."""
    if "period" not in table:
        return table
    if name != "periods":
        return table.with_columns(pooled=pl.col("period").is_not_null()).drop("period")
    table = table.with_columns(first=pl.min("year").over("series", "period"))
    alone = pl.n_unique("period").over("series", "first") == 1
    return table.with_columns(
        period=pl.when(alone).then(pl.format("from {}", "first")).otherwise("period"),
        weight=pl.col("weight") / pl.sum("weight").over("series", "period"),
    ).drop("first")


def _measure(unit: str) -> str:
    return unit if unit == "fraction" else dimension(unit)


def _converted(removals: pl.DataFrame, wanted: list[str]) -> pl.DataFrame:
    """Each row in the unit that is wanted for it, where that measures the same thing."""
    units, scales = [], []
    for own, unit in zip(removals["unit"], wanted, strict=True):
        convertible = own != unit and _measure(own) == _measure(unit)
        units.append(unit if convertible else own)
        scales.append(factor(own, unit) if convertible else 1.0)
    scale = pl.Series(scales, dtype=pl.Float64)
    return removals.with_columns(
        pl.col("value", "se") * scale, unit=pl.Series(units, dtype=pl.String)
    )


def _with_totals(old: pl.DataFrame, new: pl.DataFrame) -> Pair:
    """Adds each shared year's total over fleets, for amounts of one kind and one currency."""
    before, after = [old], [new]
    amounts = new.filter(pl.col("unit") != "fraction")["quantity", "unit"].rows()
    first_units = {(quantity, dimension(unit)): unit for quantity, unit in reversed(amounts)}
    for (quantity, measure), unit in sorted(first_units.items()):
        parts = [
            _converted(t, [unit] * t.height).filter(quantity=quantity, unit=unit)
            for t in (old, new)
        ]
        mixed = any(part["currency"].drop_nulls().n_unique() > 1 for part in parts)
        if mixed or all(part["fleet"].n_unique() < 2 for part in parts):
            continue
        labels = {"fleet": _ALL_FLEETS, "quantity": f"{quantity} in {measure}", "unit": unit}
        constants = pl.DataFrame([labels | {"season": 1, "replicate": 1}])
        known = pl.when(pl.col("value").is_not_null().all()).then(pl.sum("value"))
        for part, other, tables in zip(parts, reversed(parts), (before, after), strict=True):
            sums = part.join(other, on="year", how="semi").group_by("year").agg(value=known)
            tables.append(sums.join(constants, how="cross"))
    return pl.concat(before, how="diagonal_relaxed"), pl.concat(after, how="diagonal_relaxed")
