"""Rules that bring in another series."""

import statistics
from dataclasses import replace
from typing import Annotated, Literal

import polars as pl
from pydantic import Field, NonNegativeFloat, PositiveFloat

from otolith.etl.series.filling import (
    derived_row,
    known_rows,
    mean_of,
    product_cv,
    rows_within,
    warn_if_cut,
    with_rows,
)
from otolith.etl.series.series import Quantity, Series, added, shared_currency
from otolith.etl.series.step import Context, Step
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.periods import ByPeriod, in_each_year
from otolith.schemas.settings import OneOrMore, Span
from otolith.schemas.units import Unit
from otolith.schemas.wording import spans

Names = Annotated[OneOrMore[str], Field(min_length=1)]
"""One name, or a list of them."""


def _on_one_scale(series: Series, other: Series, name: str) -> tuple[Series, Series]:
    """Both in one unit and currency, or an error."""
    if series.rows.height and (series.unit is None) != (other.unit is None):
        raise SettingsError(f"only one of this series and {name} has a unit. Give both one.")
    other = other.in_unit(series.unit)
    return replace(series, unit=other.unit, currency=shared_currency([series, other])), other


class ShareOf(Step):
    """Sets years to a fixed share of another series, whose CV they take."""

    rule: Literal["share_of"] = "share_of"
    series: str
    """The other series."""
    share: ByPeriod[NonNegativeFloat]
    """The share, or the share from each year on."""
    years: Span | None = None
    """The years to set. By default, all of the other series'."""
    ramp: Span | None = None
    """The share is 0 up to the first of these years, and rises evenly to its full in the last."""

    def apply(self, series: Series, context: Context) -> Series:
        series, other = _on_one_scale(series, context.series(self.series), self.series)
        rows = rows_within(other, self.years, self.series)
        share = pl.lit(pl.Series(in_each_year(self.share, rows["year"], "share"), dtype=pl.Float64))
        if self.ramp:
            first, last = self.ramp
            risen = ((pl.col("year") - first) / max(last - first, 1)).clip(0, 1)
            share *= pl.when(pl.col("year") >= last).then(1.0).otherwise(risen)
        return series.with_years(rows.with_columns(value=pl.col("value") * share))


class Splice(Step):
    """Takes some years from another series, in place of any that this one has."""

    rule: Literal["splice"] = "splice"
    series: str
    """The other series."""
    years: Span
    """The years to take."""
    overlap: Span | None = None
    """If given, the other series is first scaled to have this one's total over these years."""

    def apply(self, series: Series, context: Context) -> Series:
        other = context.series(self.series)
        if self.overlap:
            own, theirs = known_rows(series, self.overlap), known_rows(other, self.overlap)
            both = sorted(own.keys() & theirs.keys())
            if not (total := sum(theirs[year]["value"] for year in both)):
                raise DataError(f"the series and {self.series} share no value in `overlap`.")
            ratio = sum(own[year]["value"] for year in both) / total
            warn_if_cut(self.overlap, context)
            hidden = any(side[year]["confidential"] for side in (own, theirs) for year in both)
            scaled = other.rows.with_columns(
                pl.col("value") * ratio, pl.col("confidential") | hidden
            )
            other = replace(other, rows=scaled)
            message = f"{self.series} is scaled by {ratio:.4g}, from {spans(both)}."
            context.ledger.assume(self.rule, message, why=self.why)
        else:
            _check_quantity(series, other, self.series, also=None)
            series, other = _on_one_scale(series, other, self.series)
        return series.with_years(rows_within(other, self.years, self.series))


def _check_quantity(series: Series, other: Series, name: str, also: Quantity | None) -> None:
    if other.quantity not in (series.quantity, also):
        dying = "discards" in (series.quantity, other.quantity)
        raise SettingsError(
            f"{name} holds {other.quantity}, which cannot be counted as {series.quantity}. "
            + ('Apply the rule "release_mortality" to the discards first, or c' if dying else "C")
            + "orrect the `quantity` of one."
        )


class Combine(Step):
    """Adds other series, and their variances. Dead discards may be added to landings."""

    rule: Literal["combine"] = "combine"
    series: Names
    """The other series: one, or a list."""
    cv: Literal["independent", "weighted"] = "independent"
    """`weighted` takes the mean of the CVs, weighted by value, in place of adding variances."""

    def apply(self, series: Series, context: Context) -> Series:
        for name in self.series:
            other = context.series(name)
            folded: Quantity | None = "dead_discards" if series.quantity == "landings" else None
            _check_quantity(series, other, name, also=folded)
            series = added(_on_one_scale(series, other, name), weighted=self.cv == "weighted")
        return series


class TimesRate(Step):
    """Turns effort into bycatch, by a catch rate such as a standardized index."""

    rule: Literal["times_rate"] = "times_rate"
    series: str
    """The catch for each unit of effort, as `indices/NAME`. An index is taken unscaled."""
    unit: Unit
    """The unit of the catch in that rate."""

    def apply(self, series: Series, context: Context) -> Series:
        if series.unit is not None:
            raise SettingsError(f"this rule takes effort, but the series is in {series.unit}.")
        if (index := context.series(self.series)).relative:
            raise SettingsError(
                f"{self.series} is a relative index, not a mean catch rate, so the catch would be "
                'on the wrong scale. Give it weighting = "observed" or area_weights, and no '
                "`rescale`, random intercept or positives-only model."
            )
        rates, rows = known_rows(index), []
        for row in series.rows.iter_rows(named=True):
            if (rate := rates.get(row["year"])) is None or row["value"] is None:
                rows.append(row | {"value": None, "cv": None})
            else:
                value, cv = row["value"] * rate["value"], product_cv(row["cv"], rate["cv"])
                rows.append(derived_row(row["year"], value, cv, (row, rate)))
        return replace(with_rows(series, rows), unit=self.unit)


class Equilibrium(Step):
    """Sets the catch before the first year to a multiple of the mean of some early years."""

    rule: Literal["equilibrium"] = "equilibrium"
    series: str
    """The series to average, such as `handline/landings`."""
    from_years: Span
    """The years to average."""
    factor: PositiveFloat = 1.0
    """The multiple."""

    def gives(self, quantity: Quantity) -> Quantity:
        return "equilibrium_catch"

    def apply(self, series: Series, context: Context) -> Series:
        series, other = _on_one_scale(series, context.series(self.series), self.series)
        donors = known_rows(other, self.from_years)
        first, last = self.from_years
        if lacking := set(range(first, last + 1)) - donors.keys():
            raise DataError(f"{self.series} has no value in {spans(lacking)}. Narrow from_years.")
        value = self.factor * statistics.fmean(row["value"] for row in donors.values())
        cv = mean_of(donors.values(), "cv")
        row = derived_row(context.years[0] - 1, value, cv, donors.values())
        return with_rows(replace(series, rows=series.rows.clear()), [row])
