"""Two versions of a table on a common footing, so that only real changes show."""

import numpy as np
import polars as pl

from otolith.package.bins import in_length_unit
from otolith.package.contents import Package
from otolith.schemas.tables import TABLES
from otolith.schemas.units import dimension, factor

_ALL_FLEETS = "(all fleets)"
_REMARKS = ("n_fish", "n_trips", "confidential", "lower_bound")
_YEARLY = ("fleet", "quantity", "year")
_KNOWN_SUM = pl.when(pl.col("value").is_not_null().all()).then(pl.sum("value"))

Pair = tuple[pl.DataFrame, pl.DataFrame]


def comparable(old: Package, new: Package, name: str) -> Pair:
    """The old and the new table, in the new one's units. Removals gain their totals."""
    unit = new.stock.length_unit or old.stock.length_unit or "mm"
    before, after = (_unnamed(name, in_length_unit(each, name, unit)) for each in (old, new))
    if name != "removals":
        return before, after
    if old.stock.season_months != new.stock.season_months:
        before, after = _by_year(before), _by_year(after)
    cell = ("fleet", "quantity", "year", "unit")
    wanted = {row[:3]: row[3] for row in after.select(cell).iter_rows()}
    units = [wanted.get(row[:3], row[3]) for row in before.select(cell).iter_rows()]
    return _with_totals(_converted(before, units), after)


def same_to_a_model(old: Package, new: Package, name: str) -> bool:
    """Whether a table is the same but for units, rounding, remarks and samples not in use."""
    before, after = comparable(old, new, name)
    if "proportion" in before:
        before, after = (table.filter("use").drop("se") for table in (before, after))
    idle = (*_REMARKS, *["month"] * (name == "removals"))
    before, after = (t.drop(idle, strict=False).sort(TABLES[name].key) for t in (before, after))
    if before.height != after.height:
        return False
    return all(
        np.allclose(was, after[was.name], rtol=1e-9, atol=0, equal_nan=True)
        if was.dtype.is_float()
        else was.equals(after[was.name])
        for was in before
    )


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


def _by_year(removals: pl.DataFrame) -> pl.DataFrame:
    """Unlike seasons cannot be compared, but their sums can."""
    whole = (pl.col("unit") != "fraction") & (pl.n_unique("unit").over(_YEARLY) == 1)
    errors = pl.when(pl.len() == 1).then(pl.col("cv", "se", "month").first())
    summed = removals.filter(whole).group_by(_YEARLY, maintain_order=True)
    rest = pl.exclude("value", "cv", "se", "month").first()
    years = summed.agg(rest, errors, value=_KNOWN_SUM).with_columns(season=1, replicate=1)
    return pl.concat([years, removals.filter(~whole)], how="diagonal_relaxed")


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
        for part, other, tables in zip(parts, reversed(parts), (before, after), strict=True):
            sums = part.join(other, on="year", how="semi").group_by("year").agg(value=_KNOWN_SUM)
            tables.append(sums.join(constants, how="cross"))
    return pl.concat(before, how="diagonal_relaxed"), pl.concat(after, how="diagonal_relaxed")
