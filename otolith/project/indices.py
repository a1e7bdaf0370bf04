"""`[indices.NAME]`: indices of abundance."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field, PositiveFloat

from otolith.etl.prepared import AnnualSource
from otolith.project.inputs import Inputs
from otolith.schemas.errors import Problems
from otolith.schemas.product import Product
from otolith.schemas.settings import Name, Settings
from otolith.schemas.source import Source

SOURCES: tuple[type[Source], ...] = ()


class Index(Settings):
    """One index of abundance or of effort."""

    source: str
    """Where it comes from."""
    column: str
    """The column of an annual table that holds the index."""
    cv_column: str | None = None
    """The column that holds its CV."""
    cv: PositiveFloat | None = None
    """The CV in every year."""
    fleet: str | None = None
    """The fleet whose selectivity it has. By default, the fleet with the index's name."""
    basis: Literal["numbers", "weight", "effort"]
    """What the index is proportional to."""
    month: Annotated[float, Field(ge=1, lt=13)] = 7.0
    """When it is observed: 1 is the start of the year and 7 its middle."""
    use: bool = True
    """False keeps the index on show but out of the fit."""


class IndicesSection(Settings):
    indices: dict[Name, Index] = {}
    """Indices of abundance, by name."""


def build_indices(section: IndicesSection, inputs: Inputs) -> Product:
    problems, series = Problems(), []
    for name, index in section.indices.items():
        with problems.gathered():
            series.append(Product({"indices": _prepared(name, index, inputs)}))
    problems.raise_any()
    return Product.combined(series)


def _prepared(name: str, index: Index, inputs: Inputs) -> pl.DataFrame:
    product, fleet = f"indices/{name}", index.fleet or name
    inputs.fleet(fleet, product)
    records = inputs.records(index.source, product, AnnualSource).in_years(inputs.stock.years)
    column = records.column(index.column, number=True)
    cvs = [records.column(index.cv_column, number=True)] if index.cv_column else []
    years = records.frame(["year", column, *cvs])
    years = records.ledger.keep(years, pl.col(column).is_not_null(), rule="no value")
    records.ledger.use(years)
    return years.select(
        "year",
        index=pl.lit(name),
        value=column,
        cv=pl.col(cvs[0]) if cvs and not index.cv else pl.lit(index.cv, pl.Float64),
        fleet=pl.lit(fleet),
        basis=pl.lit(index.basis),
        month=pl.lit(index.month),
        use=pl.lit(index.use),
    )
