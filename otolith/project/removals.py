"""`[[removals]]`: landings and discards by fleet and year."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from otolith.etl.prepared import AnnualSource
from otolith.project.inputs import Inputs
from otolith.schemas.errors import Problems
from otolith.schemas.product import Product
from otolith.schemas.settings import Settings
from otolith.schemas.source import Source
from otolith.schemas.units import Unit

SOURCES: tuple[type[Source], ...] = ()


class Removal(Settings):
    """One series of removals."""

    fleet: str
    """The fleet that took them."""
    source: str
    """Where they come from."""
    column: str
    """The column of an annual table."""
    quantity: Literal["landings", "discards", "dead_discards"] = "landings"
    """`discards` are all releases; `dead_discards` have release mortality applied already."""
    unit: Unit
    """The unit of the column."""
    cv: Annotated[float, Field(gt=0)] | None = None
    """The CV in every year."""


class RemovalsSection(Settings):
    removals: tuple[Removal, ...] = ()
    """Series of landings and discards."""


def build_removals(section: RemovalsSection, inputs: Inputs) -> Product:
    problems, series = Problems(), []
    for removal in section.removals:
        with problems.gathered():
            series.append(Product({"removals": _prepared(removal, inputs)}))
    problems.raise_any()
    return Product.combined(series)


def _prepared(removal: Removal, inputs: Inputs) -> pl.DataFrame:
    product = f"removals/{removal.fleet}/{removal.quantity}"
    inputs.fleet(removal.fleet, product)
    records = inputs.records(removal.source, product, AnnualSource).in_years(inputs.stock.years)
    column = records.column(removal.column, number=True)
    years = records.frame(["year", column])
    years = records.ledger.keep(years, pl.col(column).is_not_null(), rule="no value")
    records.ledger.use(years)
    return years.select(
        "year",
        value=column,
        fleet=pl.lit(removal.fleet),
        quantity=pl.lit(removal.quantity),
        unit=pl.lit(removal.unit),
        cv=pl.lit(removal.cv, pl.Float64),
    )
