"""Compositions from a prepared table, into the package's rows."""

import numpy as np
import polars as pl

from otolith.compositions.compose import Composed
from otolith.compositions.prepared import bin_columns, stack_bins
from otolith.compositions.standing import period_rows, with_minimum
from otolith.etl.records import Records
from otolith.project.compositions.settings import AgeComposition, LengthComposition
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.settings import Span
from otolith.schemas.source import column_name
from otolith.schemas.stock import Stock
from otolith.schemas.wording import quoted, spans

Entry = LengthComposition | AgeComposition
ONLY_PREPARED = {"prefix", "rescale", "labels"}
_ALSO = {
    *("fleet", "source", "filters", "partition", "month", "use", "why"),
    *("sample_size", "minimum", "pools", "ageing_error"),
}


def from_prepared(records: Records, entry: Entry, stock: Stock) -> Composed:
    if unused := sorted(entry.model_fields_set - ONLY_PREPARED - _ALSO):
        raise SettingsError(f"{quoted(unused)} is for samples, not a prepared table. Remove it.")
    if entry.sample_size == "bootstrap":
        raise SettingsError('a prepared table has no trips to resample. Use "trips" or "fish".')
    of = "age" if isinstance(entry, AgeComposition) else "length"
    records = records.filtered(entry.filters).in_years(stock.years)
    size = f"n_{entry.sample_size or 'trips'}"
    if size not in records.schema:
        raise SettingsError(
            f'{records.name} has no column "{size}" for the sample size. Name it under the '
            'source\'s `columns`, or set sample_size to "trips" or "fish".'
        )
    for absent in sorted({"n_fish", "n_trips"} - set(records.schema)):
        records = records.derive(**{absent: "NULL::DOUBLE"})
    prefix = of if entry.prefix is None else column_name(entry.prefix)
    headings = bin_columns(records.schema, prefix, records.name)
    labels = np.array(list(headings.values()))
    bins = (
        _edges(labels, entry) if isinstance(entry, LengthComposition) else _ages(labels, stock.ages)
    )
    rows = stack_bins(
        records.frame([FILE, LINE, "year", "n_fish", "n_trips", *headings]),
        dict(zip(headings, bins.tolist(), strict=True)),
        records.ledger,
        size=size,
        rescale=entry.rescale,
    )
    periods = _periods(entry, set(rows["year"]))
    names = {pool.label: pool.name for pool in entry.pools}
    table = rows.rename({"bin": of}).with_columns(
        n_input=size,
        period=pl.col("year").replace_strict(names, default=None, return_dtype=pl.String),
        confidential=False,
        use=True,
    )
    for pool in entry.pools:
        message = f"The row of {pool.label} pools {spans(pool.members)}."
        records.ledger.assume("pooled years", message, why=pool.why)
    table = with_minimum(table, entry.minimum, ["year"], records.ledger)
    return Composed(table, periods, None, "taken from a prepared table")


def _ages(labels: np.ndarray, ages: Span) -> np.ndarray:
    if absent := set(range(ages[0], ages[1] + 1)) - set(labels.tolist()):
        raise DataError(
            f"the table has no column for age {spans(absent)}. Add it, with zeros if there were "
            "no such fish; or, if the table's plus group is lower, lower the stock's."
        )
    return labels.clip(*ages)


def _edges(labels: np.ndarray, entry: LengthComposition) -> np.ndarray:
    if entry.labels is None:
        raise SettingsError(
            'say what the lengths in the headings are: labels = "lower_edges" or "midpoints".'
        )
    if entry.labels == "lower_edges" or labels.size < 2:
        return labels
    steps = np.diff(labels)
    return np.asarray(labels - np.r_[steps[0], steps] / 2).clip(0)


def _periods(entry: Entry, years: set[int]) -> pl.DataFrame:
    rows = []
    for pool in entry.pools:
        if pool.label not in years:
            raise SettingsError(
                f"the table has no row {pool.label} for the pool {pool.name}. Set the pool's "
                "year to that of the pooled row."
            )
        if isinstance(pool.weights, str) and pool.weights != "equal":
            raise SettingsError(
                f"the table does not say how the pool {pool.name} was weighted. Give it weights "
                '= { YEAR = WEIGHT, ... }, or "equal".'
            )
        weights = pool.weights if isinstance(pool.weights, dict) else dict.fromkeys(pool.members, 1)
        rows += [(pool.name, year, float(weight)) for year, weight in weights.items()]
    return period_rows(rows)
