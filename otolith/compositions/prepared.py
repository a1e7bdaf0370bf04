"""Compositions that someone has already made: a row a year and a column a bin."""

import re
from collections.abc import Iterable

import polars as pl

from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import quoted, spans

_ROUNDING = 0.01


def bin_columns(headings: Iterable[str], prefix: str, origin: str) -> dict[str, float]:
    """The bin that each heading names: `age_10plus_prop` is 10."""
    pattern = re.compile(rf"{re.escape(prefix)}_?(\d+(?:\.\d+)?)(?![\d.])")
    bins = {name: float(found[1]) for name in headings if (found := pattern.match(name))}
    if not bins:
        raise DataError(
            f'{origin} has no columns headed "{prefix}" and then a number. '
            'Set prefix to what comes before the number, or to "" if nothing does.'
        )
    labels = list(bins.values())
    if twice := [name for name, label in bins.items() if labels.count(label) > 1]:
        raise DataError(f"{origin}: {quoted(twice)} name the same bins. Keep one column a bin.")
    return dict(sorted(bins.items(), key=lambda item: item[1]))


def stack_bins(
    rows: pl.DataFrame, bins: dict[str, float], ledger: Ledger, *, size: str, rescale: bool
) -> pl.DataFrame:
    """A row for each year and `bin`. Columns that `bins` gives the same value are added."""
    cells = pl.col(list(bins))
    rows = ledger.keep(rows, pl.any_horizontal(cells > 0), rule="no fish")
    total = pl.sum_horizontal(cells)
    _refuse(rows, pl.col("year").is_duplicated(), "the year has several rows. Keep one.")
    _refuse(
        rows,
        pl.any_horizontal(cells.is_null() | (cells < 0)),
        "a bin is empty or negative, and missing is never taken as zero. Write 0 for no fish.",
    )
    _refuse(rows, pl.col(size).is_null(), f'"{size}" is empty. Fill in the sample size.')
    if rescale:
        rows = rows.with_columns(cells / total)
    _refuse(
        rows,
        (total - 1).abs() > _ROUNDING,
        "the bins do not sum to 1. If they hold counts or percentages, set rescale = true.",
    )
    ledger.use(rows)
    return (
        rows.unpivot(list(bins), index=["year", "n_fish", "n_trips"], value_name="proportion")
        .group_by("year", "n_fish", "n_trips", bin=pl.col("variable").replace_strict(bins))
        .agg(pl.col("proportion").sum())
        .sort("year", "bin")
    )


def _refuse(rows: pl.DataFrame, wrong: pl.Expr, problem: str) -> None:
    if (found := rows.filter(wrong)).height:
        raise DataError(f"{found[FILE][0]}, line {spans(found[LINE])}: {problem}")
