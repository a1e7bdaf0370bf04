"""A series of removals, and how series add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from otolith.schemas.contract import Column, Contract
from otolith.schemas.errors import DataError
from otolith.schemas.settings import Span
from otolith.schemas.units import Unit, factor
from otolith.schemas.wording import quoted

Quantity = Literal["landings", "discards", "dead_discards", "equilibrium_catch"]


SERIES = Contract(
    "series",
    "Amounts by year. Further columns, such as state and mode, divide a year into cells.",
    (
        Column("year", "integer", "The fishing year."),
        Column("value", "number", "The amount; empty if unknown.", nullable=True, minimum=0),
        Column("cv", "number", "Its coefficient of variation.", nullable=True, minimum=0),
        Column("confidential", "boolean", "Rests on too few contributors.", default=False),
        Column("lower_bound", "boolean", "Withheld amounts are missing from it.", default=False),
    ),
)


@dataclass(frozen=True, eq=False)
class Series:
    """A year with no row had no removals. A row with no value had an unknown amount."""

    rows: pl.DataFrame
    unit: Unit | None = None
    """None for effort, an index, and a series that has no rows yet."""
    quantity: Quantity = "landings"
    currency: str | None = None
    """The calibration of a recreational series. None if no calibration bears on it."""
    period: Span | None = None
    """A super-period: the row of its first year stands for all of them."""
    relative: bool = False
    """An index whose scale is arbitrary."""

    @classmethod
    def of(
        cls,
        rows: pl.DataFrame,
        unit: Unit | None = None,
        quantity: Quantity = "landings",
        currency: str | None = None,
        *,
        origin: str = "The series",
    ) -> "Series":
        """A validated series. `rows` needs only `year` and `value`."""
        return cls(SERIES.validate(rows, origin), unit, quantity, currency)

    def annual(self) -> "Series":
        """One row a year, in order. Cells are taken as independent, so their variances add."""
        return replace(self, rows=_summed(self.rows))

    def in_unit(self, unit: Unit | None) -> "Series":
        if unit is None or self.unit is None or unit == self.unit:
            return replace(self, unit=unit or self.unit)
        rows = self.rows.with_columns(pl.col("value") * factor(self.unit, unit))
        return replace(self, rows=rows, unit=unit)

    def by_year(self, column: str = "value") -> dict[int, float]:
        """The known values of an annual series."""
        return dict(self.rows.select("year", column).drop_nulls().iter_rows())

    def with_years(self, rows: pl.DataFrame) -> "Series":
        """An annual series with `rows` in place of its own for the same years."""
        rows = SERIES.validate(rows, "The result").select(SERIES.names)
        others = self.rows.join(rows, on="year", how="anti")
        return replace(self, rows=pl.concat([others, rows]).sort("year"))


def shared_currency(parts: Sequence[Series]) -> str | None:
    """The one calibration of series that are to be joined."""
    currencies = sorted({part.currency for part in parts if part.currency})
    if len(currencies) > 1:
        raise DataError(
            f"series in the currencies {quoted(currencies)} are on different scales, and cannot "
            "be joined. Declare a [[calibrations]] between them and set currency under "
            "[recreational]."
        )
    return currencies[0] if currencies else None


def added(parts: Sequence[Series], *, weighted: bool = False) -> Series:
    """The sum of series, in the unit and as the quantity of the first.

    Variances add; or if `weighted`, standard errors do, which is the weighted mean of the CVs.
    """
    if len(parts) > 1 and any(part.period is not None for part in parts):
        raise DataError("a super-period value cannot be added to. Combine the series first.")
    unit = next((part.unit for part in parts if part.unit), None)
    rows = pl.concat(part.annual().in_unit(unit).rows for part in parts)
    return replace(
        parts[0], rows=_summed(rows, weighted), unit=unit, currency=shared_currency(parts)
    )


def _summed(rows: pl.DataFrame, weighted: bool = False) -> pl.DataFrame:
    """A total with an unknown part is a lower bound, and one with an unknown CV has none."""
    value, cv = pl.col("value"), pl.col("cv")
    total = value.sort().sum()  # sorted, so that the order of the rows never shows
    se = (cv * value).sort()
    cv_of_total = (se.sum() if weighted else (se**2).sum().sqrt()) / total
    some_unknown = value.is_null().any() & value.is_not_null().any()
    return (
        rows.group_by("year")
        .agg(
            value=pl.when(value.is_not_null().any()).then(total),
            cv=pl.when((pl.len() == 1) | (total == 0))
            .then(cv.max())
            .when(~(cv.is_null() & (value > 0)).any())
            .then(cv_of_total),
            confidential=pl.col("confidential").any(),
            lower_bound=pl.col("lower_bound").any() | some_unknown,
        )
        .sort("year")
    )
