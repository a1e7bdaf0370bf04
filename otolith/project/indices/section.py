"""`[indices.NAME]`: indices of abundance, prepared elsewhere or standardized here."""

from dataclasses import replace
from typing import Self

import polars as pl
from pydantic import model_validator

from otolith.etl.prepared import AnnualSource
from otolith.etl.records import Records
from otolith.etl.recreational.microdata import MripCatch
from otolith.project.indices.records import (
    CatchEffortSource,
    TripCatchSource,
    read_trips,
)
from otolith.project.indices.settings import AnyIndex, Index, PreparedIndex, StandardizedIndex
from otolith.project.inputs import Inputs
from otolith.project.recreational.records import mrip_trips
from otolith.schemas.confidentiality import CONTRIBUTORS
from otolith.schemas.errors import DataError, FitError, Problems, SettingsError, naming
from otolith.schemas.product import Product
from otolith.schemas.settings import Name, Settings, Span
from otolith.schemas.source import Source
from otolith.schemas.units import cv_from_log_se
from otolith.schemas.wording import quoted, spans
from otolith.standardize.series import scaled_to_mean_one, with_input_cvs

SOURCES: tuple[type[Source], ...] = (CatchEffortSource, TripCatchSource)

_ONE_ROW_A_RECORD = ("residuals", "selection_trips")
"""Diagnostics that are too large, and too revealing, for `details/`."""


class IndicesSection(Settings):
    indices: dict[Name, AnyIndex] = {}
    """Indices of abundance or of effort, by name."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [name for name, _ in _each_series(self)]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"{quoted(twice)} names both an index and a period of a split one")
        return self


def build_indices(section: IndicesSection, inputs: Inputs) -> Product:
    problems, products = Problems(), []
    for name, index in _each_series(section):
        with problems.gathered():
            if index.package:
                _check_for_package(name, index, inputs)
            if isinstance(index, PreparedIndex):
                products.append(_prepared(name, index, inputs))
            else:
                products.append(_standardized(name, index, inputs))
    problems.raise_any()
    return Product.combined(products)


def _check_for_package(name: str, index: Index, inputs: Inputs) -> None:
    product = f"indices/{name}"
    inputs.fleet(index.fleet or name, product)
    if index.basis is None and not isinstance(inputs.source(index.source, product), MripCatch):
        raise SettingsError(
            f'{product}: say what it is proportional to, as basis = "numbers", "weight" or '
            '"effort".'
        )


def _each_series(section: IndicesSection) -> list[tuple[str, PreparedIndex | StandardizedIndex]]:
    """A split index is one series for each period, named `NAME_PERIOD`."""
    series: list[tuple[str, PreparedIndex | StandardizedIndex]] = []
    for name, index in section.indices.items():
        if not index.split:
            series.append((name, index))
            continue
        for period, years in index.split.items():
            own = {"years": years, "split": {}, "fleet": index.fleet or name}
            series.append((f"{name}_{period}", index.model_copy(update=own)))
    return series


def _prepared(name: str, index: PreparedIndex, inputs: Inputs) -> Product:
    product, error = f"indices/{name}", index.cv_column or index.log_se_column
    records = inputs.records(index.source, product, AnnualSource)
    years, errors = _within_stock(index.years, product, inputs), {"cv": error} if error else {}
    if index.error_source and index.error_source != index.source:
        apart = _annual(inputs.records(index.error_source, product, AnnualSource), years, **errors)
        series = _annual(records, years, estimate=index.column).join(apart, on="year", how="left")
    else:
        series = _annual(records, years, estimate=index.column, **errors)
    cv = pl.col("cv") if error else pl.lit(index.cv)
    lacking = series.filter(cv.fill_null(0) <= 0)["year"]
    if len(lacking) and index.use and not index.cv:
        raise DataError(
            f'{product}: "{error}" is empty or not above 0 in {spans(lacking)}, where the index '
            "has a value. Fill it in, or give one cv for all years."
        )
    series = series.sort("year").with_columns(
        index="estimate", cv=cv_from_log_se(cv) if index.log_se_column else cv
    )
    for year, value in series.select("year", "estimate").iter_rows():
        records.ledger.step("as prepared", year=year, after=value)
    if index.rescale:
        series = scaled_to_mean_one(series, "estimate", records.ledger)
    series = with_input_cvs(series, index, records.ledger)
    return _product(
        name, index, series.with_columns(confidential=False, mean_rate=not index.rescale)
    )


def _annual(records: Records, years: Span, **columns: str) -> pl.DataFrame:
    """The years in which the first of the columns has a value."""
    found = {name: records.column(column, number=True) for name, column in columns.items()}
    first, last = years
    table = records.where(f"year BETWEEN {first} AND {last}", rule="outside the index's years")
    rows = table.frame(["year", *found.values()])
    column = next(iter(found.values()))
    rows = records.ledger.keep(rows, pl.col(column).is_not_null(), rule="no value")
    records.ledger.use(rows)
    if rows.is_empty():
        raise DataError(
            f'{records.about}: "{column}" has no value from {first} to {last}. Check the column '
            "and the years."
        )
    if len(twice := rows.filter(pl.col("year").is_duplicated())["year"]):
        raise DataError(
            f"{records.about}: {records.name} has several rows for {spans(twice)}. Keep one a "
            "year, with a filter under the source."
        )
    return rows.select("year", **found)


def _standardized(name: str, index: StandardizedIndex, inputs: Inputs) -> Product:
    from otolith.standardize.diagnostics import Diagnostics
    from otolith.standardize.methods import methods
    from otolith.standardize.standardized import standardize

    product = f"indices/{name}"
    records, index = _catch_and_effort(product, index, inputs)
    catches = index.catch_source and inputs.records(index.catch_source, product, TripCatchSource)
    if index.years is None and not catches:
        records = records.in_years(inputs.stock.years)
    within = {
        "years": index.years or inputs.stock.years,
        "cut": _within_stock(index.cut, product, inputs),
    }
    index = index.model_copy(update=within)
    with naming(product, DataError, FitError):
        trips = read_trips(records, catches or None, index)
        if isinstance(source := inputs.source(index.source, product), MripCatch):
            trips = replace(trips, targets=source.species)
        result = standardize(trips, index, records.ledger)
    known = [name for name in CONTRIBUTORS if name in result.records and records.has(name)]
    diagnostics = Diagnostics(result, known)
    series = result.table.with_columns(
        confidential=pl.col("year").is_in(diagnostics.confidential_years),
        mean_rate=result.is_mean_rate,
    )
    details = {
        key: make() for key, make in diagnostics.tables.items() if key not in _ONE_ROW_A_RECORD
    }
    details["methods"] = pl.DataFrame({"methods": [methods(result)]})
    return _product(name, index, series, **details)


def _catch_and_effort(
    product: str, index: StandardizedIndex, inputs: Inputs
) -> tuple[Records, StandardizedIndex]:
    """The records, and the settings with the defaults that their source gives."""
    source = inputs.source(index.source, product)
    if isinstance(source, AnnualSource):
        raise SettingsError(f'{product}: name the column that holds the index, as column = "NAME".')
    defaults: dict[str, object]
    if isinstance(inputs.source(index.source, product, CatchEffortSource, MripCatch), MripCatch):
        if index.species:
            raise SettingsError(f"{product}: remove species: [sources.{index.source}] names it.")
        records = mrip_trips(index.source, product, inputs)
        defaults = {"effort": ("angler_hours",), "basis": "numbers"}
    else:
        records = inputs.records(index.source, product)
        defaults = {"effort": ("effort",) if records.has("effort") else ()}
        if index.effort is None and not defaults["effort"]:
            records.ledger.assume("no effort", "No effort is given, so each record is one unit.")
    unset = {key: value for key, value in defaults.items() if getattr(index, key) is None}
    return records, index.model_copy(update=unset)


def _within_stock(years: Span | None, product: str, inputs: Inputs) -> Span:
    stock = inputs.stock.years
    first, last = max(stock[0], (years or stock)[0]), min(stock[1], (years or stock)[1])
    if first > last:
        raise SettingsError(f"{product}: its years are outside the stock's. Correct them.")
    return first, last


def _product(name: str, index: Index, series: pl.DataFrame, **details: pl.DataFrame) -> Product:
    details["estimates"] = series.rename({"index": "value"})
    named = {
        f"index_{key}": table.select(pl.lit(name).alias("index"), pl.all())
        for key, table in details.items()
        if table.height
    }
    if not index.package:
        return Product(details=named)
    rows = series.drop_nulls("index").select(
        "year",
        "confidential",
        value="index",
        cv="cv_input",
        index=pl.lit(name),
        fleet=pl.lit(index.fleet or name),
        basis=pl.lit(index.basis),
        month=pl.lit(index.month),
        use=pl.lit(index.use),
    )
    return Product({"indices": rows}, named)
