"""`[life_history]`: size, maturity and natural mortality at age."""

import numpy as np
import numpy.typing as npt
import polars as pl

from otolith.etl.prepared import TableSource
from otolith.lifehistory.settings import AtAge, LifeHistory, WeightAtAge
from otolith.project.inputs import Inputs
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.product import Product
from otolith.schemas.settings import Settings
from otolith.schemas.source import Source
from otolith.schemas.units import factor
from otolith.schemas.wording import spans

SOURCES: tuple[type[Source], ...] = ()
Array = npt.NDArray[np.float64]


class LifeHistorySection(Settings):
    life_history: LifeHistory | None = None
    """Size, maturity and natural mortality at age."""


def build_life_history(section: LifeHistorySection, inputs: Inputs) -> Product:
    settings = section.life_history
    if settings is None:
        return Product()
    ages = np.array(inputs.stock.all_ages)
    columns: dict[str, Array] = {}
    for prefix in ("", "female_", "landed_"):
        if curve := getattr(settings, f"{prefix}growth"):
            length = curve.linf * -np.expm1(-curve.k * (ages + 0.5 - curve.t0))
            if not prefix:
                columns["length"] = length
                if curve.cv:
                    columns["length_cv"] = np.full(ages.size, curve.cv)
            if (relation := settings.weight_length) and (unit := inputs.stock.length_unit):
                weight = relation.a * (length * factor(unit, relation.length_unit)) ** relation.b
                columns[f"{prefix}weight_kg"] = weight * factor(relation.unit, "kg")
    for name, part in settings:
        if isinstance(part, WeightAtAge):
            columns[f"{name}_kg"] = _at_age(name, part, inputs) * factor(part.unit, "kg")
        elif isinstance(part, AtAge):
            columns[name] = _at_age(name, part, inputs)
    return Product({"life_history": pl.DataFrame({"age": ages, **columns})})


def _at_age(name: str, part: AtAge, inputs: Inputs) -> Array:
    ages = inputs.stock.all_ages
    if part.source is None or part.column is None:
        if isinstance(part.values, tuple) and len(part.values) != len(ages):
            raise SettingsError(
                f"life_history.{name}: there are {len(part.values)} values for the {len(ages)} "
                f"ages {spans(ages)}. Give one for each age, or a single number."
            )
        return np.full(len(ages), part.values, dtype=float)
    records = inputs.records(part.source, f"life_history/{name}", TableSource)
    age, column = records.column("age", number=True), records.column(part.column, number=True)
    rows = records.ledger.keep(
        records.frame([age, column]),
        pl.col(age).is_in([float(each) for each in ages]) & pl.col(column).is_not_null(),
        rule="outside the stock's ages",
    )
    if wrong := [each for each in ages if (rows[age] == each).sum() != 1]:
        raise DataError(
            f'[sources.{part.source}]: "{part.column}" needs exactly one value at each of the '
            f"stock's ages, and has none or several at {spans(wrong)}. Correct the file."
        )
    records.ledger.use(rows)
    return rows.sort(age)[column].to_numpy()
