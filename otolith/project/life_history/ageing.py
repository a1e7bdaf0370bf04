"""`[ageing_error.NAME]`: the matrix of one definition."""

import numpy as np
import polars as pl

from otolith.compositions.prepared import bin_columns
from otolith.etl.prepared import TableSource
from otolith.etl.records import Records
from otolith.etl.samples.sources import ReadingsSource
from otolith.lifehistory.ageing_error import Readers, fit_ageing_error, matrix
from otolith.lifehistory.precision import pairs, precision
from otolith.lifehistory.settings import AgeingError
from otolith.project.inputs import Inputs
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.product import Product
from otolith.schemas.source import column_name
from otolith.schemas.wording import spans


def build_ageing_error(name: str, settings: AgeingError, inputs: Inputs) -> Product:
    product, ages = f"ageing_error/{name}", inputs.stock.all_ages
    details = {}
    if settings.source is None:
        table = _given(settings, ages)
    else:
        records = inputs.records(settings.source, product, ReadingsSource, TableSource)
        records = records.filtered(settings.filters)
        if isinstance(records.source, TableSource):
            table = _tabulated(records, ages)
        else:
            readings = repeat_readings(records)
            details = {"ageing_precision": precision(readings), "ageing_pairs": pairs(readings)}
            readers = fit_ageing_error(readings, settings, ages[-1])
            details["ageing_parameters"] = readers.curve.table()
            table = reader_matrix(readers, settings, ages)
    if settings.why:
        origin = f"From {settings.source}." if settings.source else "As the settings give it."
        inputs.ledger.about(product=product).assume("ageing error", origin, why=settings.why)
    named = (pl.lit(name).alias("definition"), pl.all())
    details = {key: rows.select(named) for key, rows in details.items()}
    return Product({"ageing_error": table.select(named)}, details)


def repeat_readings(records: Records) -> pl.DataFrame:
    """A column for each reader, and a row for each fish that was read twice or more."""
    readers = records.source.record_contract().names
    twice = pl.sum_horizontal(pl.col(readers).is_not_null()) > 1
    readings = records.ledger.keep(records.frame(readers), twice, rule="not read twice")
    records.ledger.use(readings)
    return readings


def reader_matrix(readers: Readers, settings: AgeingError, ages: range) -> pl.DataFrame:
    if settings.reader is None and (settings.by_reader or settings.biased):
        raise SettingsError('the readers\' errors differ. Say whose to use: reader = "NAME".')
    reader = column_name(settings.reader or readers.at_age["reader"][0])
    own = readers.at_age.filter(pl.col("true_age").is_in(list(ages)), reader=reader)
    return matrix(ages, own["mean"].to_numpy(), own["sd"].to_numpy())


def _given(settings: AgeingError, ages: range) -> pl.DataFrame:
    true = np.array(ages, dtype=float)
    sd = np.array(settings.sds) if settings.cv is None else settings.cv * true.clip(1)
    if sd.size != true.size:
        raise SettingsError(f"there are {sd.size} sds for the ages {spans(ages)}. Give one each.")
    return matrix(ages, true + 0.5, sd)


def _tabulated(records: Records, ages: range) -> pl.DataFrame:
    read = records.column("read_age", number=True)
    columns = bin_columns(records.schema, "true", records.name)
    rows = records.frame([read, *columns])
    if list(columns.values()) != list(ages) or sorted(rows[read].fill_null(-1)) != list(ages):
        raise DataError(
            f"{records.name} must have a row and a column for each of the ages {spans(ages)}."
        )
    records.ledger.use(rows)
    return rows.unpivot(list(columns), index=read, value_name="probability").select(
        pl.col("variable").replace_strict(columns).cast(pl.Int64).alias("true_age"),
        pl.col(read).cast(pl.Int64),
        "probability",
    )
