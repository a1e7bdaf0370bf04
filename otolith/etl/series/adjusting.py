"""Rules that change a series by itself: its scale, unit, CV or single values."""

import statistics
from dataclasses import replace
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from otolith.etl.series.filling import derived_row, known_rows, mean_of, rows_within, with_rows
from otolith.etl.series.series import Quantity, Series, added
from otolith.etl.series.step import Context, Step
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.periods import ByPeriod, in_each_year
from otolith.schemas.settings import Settings, Span
from otolith.schemas.units import Unit, WeightUnit, dimension, factor
from otolith.schemas.wording import spans


def _yearly(periods: dict[int, float], rows: pl.DataFrame, key: str) -> pl.Series:
    return pl.Series(in_each_year(periods, rows["year"], key), dtype=pl.Float64)


def with_cv(series: Series, cv: dict[int, float], years: Span | None = None) -> Series:
    rows = rows_within(series, years)
    return series.with_years(rows.with_columns(cv=_yearly(cv, rows, "cv")))


class Scale(Step):
    """Multiplies the values by a factor."""

    rule: Literal["scale"] = "scale"
    factor: ByPeriod[NonNegativeFloat]
    """The factor, or the factor from each year on."""
    factor_cv: NonNegativeFloat = 0.0
    """The factor's own CV, which is joined to that of each year that has one."""
    years: Span | None = None
    """The years to scale. By default, all."""

    def apply(self, series: Series, context: Context) -> Series:
        rows = rows_within(series, self.years)
        rows = rows.with_columns(pl.col("value") * _yearly(self.factor, rows, "factor"))
        if self.factor_cv:
            joined = ((1 + pl.col("cv") ** 2) * (1 + self.factor_cv**2) - 1).sqrt()
            rows = rows.with_columns(cv=joined)
        return series.with_years(rows)


class Override(Step):
    """Sets one year's value."""

    rule: Literal["override"] = "override"
    year: int
    """The year."""
    value: NonNegativeFloat
    """The value, in the unit that the series has at this step."""
    cv: PositiveFloat | None = None
    """Its CV. By default, the year keeps the one that it had."""

    def apply(self, series: Series, context: Context) -> Series:
        old = known_rows(series).get(self.year, {})
        row = {"year": self.year, "value": self.value, "cv": self.cv or old.get("cv")}
        return with_rows(series, [row | {"confidential": old.get("confidential", False)}])


class SetCv(Step):
    """Sets the CV, in place of the one that the series has."""

    rule: Literal["set_cv"] = "set_cv"
    cv: ByPeriod[PositiveFloat]
    """The CV, or the CV from each year on."""
    years: Span | None = None
    """The years to set. By default, all."""

    def apply(self, series: Series, context: Context) -> Series:
        return with_cv(series, self.cv, self.years)


class ReleaseMortality(Step):
    """Turns discards into dead discards."""

    rule: Literal["release_mortality"] = "release_mortality"
    rate: ByPeriod[Annotated[float, Field(ge=0, le=1)]]
    """The share that dies, or the share from each year on."""

    def gives(self, quantity: Quantity) -> Quantity:
        return "dead_discards"

    def apply(self, series: Series, context: Context) -> Series:
        if series.quantity == "dead_discards":
            raise SettingsError(
                "these discards are already dead, and would die twice. Remove the step."
            )
        if series.quantity != "discards":
            raise SettingsError(f'the series holds {series.quantity}. Set quantity = "discards".')
        rate = _yearly(self.rate, series.rows, "rate")
        return replace(series, rows=series.rows.with_columns(pl.col("value") * rate))


class ToFishingYears(Step):
    """Turns calendar years into fishing years, for totals that have no months.

    An entry with this rule takes calendar years from its source, and one more than the stock has.
    """

    rule: Literal["to_fishing_years"] = "to_fishing_years"
    early_share: ByPeriod[Annotated[float, Field(ge=0, lt=1)]]
    """The share of a calendar year's amount that falls before the fishing year starts, and so
    goes to the year before; or that share from each year on."""

    def apply(self, series: Series, context: Context) -> Series:
        rows = rows_within(series, None)
        year, value, share = pl.col("year"), pl.col("value"), pl.col("share")
        rows = rows.with_columns(share=_yearly(self.early_share, rows, "early_share"))
        # The fishing year at each end has months in only one of its two calendar years.
        late = rows.with_columns(
            value * (1 - share), pl.col("lower_bound") | ((year == year.max()) & (share > 0))
        )
        early = rows.with_columns(
            year - 1, value * share, pl.col("lower_bound") | (year == year.min())
        ).filter(share > 0)
        return added([replace(series, rows=part) for part in (late, early)], weighted=True)


class SizeLimit(Settings):
    """The weight of a fish at the size limit: a * length^b."""

    length: ByPeriod[PositiveFloat]
    """The limit, or the limit from each year on, in the unit that `a` and `b` take."""
    a: PositiveFloat
    """The coefficient of the weight-length relation."""
    b: PositiveFloat
    """Its exponent."""


class Convert(Step):
    """Changes the unit. Between numbers and weight, that takes the weight of one fish."""

    rule: Literal["convert"] = "convert"
    unit: Unit
    """The new unit."""
    mean_weight: ByPeriod[PositiveFloat] | None = None
    """The weight of one fish, or its weight from each year on."""
    series: str | None = None
    """In place of `mean_weight`, a series of mean weights. Its CV is joined to this one's."""
    size_limit: SizeLimit | None = None
    """In place of `mean_weight`, the weight at the size limit."""
    weight_unit: WeightUnit | None = None
    """The unit of `mean_weight`, or of the weight at the size limit."""

    @model_validator(mode="after")
    def _one_weight(self) -> Self:
        if sum(way is not None for way in (self.mean_weight, self.series, self.size_limit)) > 1:
            raise ValueError("give only one of mean_weight, series and size_limit")
        if (self.mean_weight or self.size_limit) and not self.weight_unit:
            raise ValueError('say what the weight of a fish is in, as weight_unit = "kg"')
        return self

    def apply(self, series: Series, context: Context) -> Series:
        if series.unit is None:
            raise SettingsError("the series has no unit to convert from. Give it `unit`.")
        if not (self.mean_weight or self.series or self.size_limit):
            return series.in_unit(self.unit)
        if dimension(series.unit) == dimension(self.unit):
            raise SettingsError(f"{series.unit} to {self.unit} takes no weight of a fish.")
        kg, kg_cv = self._weights(series.rows, context)
        to_weight = dimension(self.unit) == "weight"
        rows = series.in_unit("fish" if to_weight else "kg").rows.with_columns(
            value=pl.col("value") * (kg if to_weight else 1 / kg)
        )
        if kg_cv is not None:
            rows = rows.with_columns(cv=((1 + pl.col("cv") ** 2) * (1 + kg_cv**2) - 1).sqrt())
        return replace(series, rows=rows, unit="kg" if to_weight else "fish").in_unit(self.unit)

    def _weights(self, rows: pl.DataFrame, context: Context) -> tuple[pl.Series, pl.Series | None]:
        if self.series:
            other = context.series(self.series)
            if other.unit is None:
                raise SettingsError(f"{self.series} has no unit. Give it one, such as kg.")
            weights = rows.select("year").join(
                other.in_unit("kg").rows, on="year", how="left", maintain_order="left"
            )
            if (lacking := weights.filter(pl.col("value").fill_null(0) == 0)["year"]).len():
                raise DataError(f"{self.series} has no weight in {spans(lacking)}. Fill them.")
            return weights["value"], weights["cv"].fill_null(0)
        to_kg = factor(str(self.weight_unit), "kg")
        if limit := self.size_limit:
            return limit.a * _yearly(limit.length, rows, "length") ** limit.b * to_kg, None
        return _yearly(self.mean_weight or {}, rows, "mean_weight") * to_kg, None


class SuperPeriod(Step):
    """Puts one value in place of a run of years, for a model to spread by the fleet's effort."""

    rule: Literal["super_period"] = "super_period"
    years: Span
    """The years of the period."""
    effort: str
    """The fleet's effort, as `indices/NAME`. It must cover those years."""
    statistic: Literal["median", "mean"] = "median"
    """How the annual values give one."""
    value: NonNegativeFloat | None = None
    """The value itself, where the annual ones are not to be had."""
    cv: PositiveFloat | None = None
    """Its CV. By default, the mean of the annual ones."""

    def apply(self, series: Series, context: Context) -> Series:
        first, last = self.years
        years = set(range(first, last + 1))
        if first < context.years[0] or last > context.years[1]:
            raise SettingsError("the period must lie within the stock's years.")
        if lacking := years - known_rows(context.series(self.effort)).keys():
            raise DataError(f"{self.effort} has no effort in {spans(lacking)}. Narrow `years`.")
        donors = known_rows(series, self.years)
        if self.value is None and (lacking := years - donors.keys()):
            raise DataError(f"there is no value in {spans(lacking)}. Fill them, or give `value`.")
        average = statistics.median if self.statistic == "median" else statistics.fmean
        values = [row["value"] for row in donors.values()]
        value = average(values) if self.value is None else self.value
        cv = self.cv or (mean_of(donors.values(), "cv") if donors else None)
        rest = series.rows.filter(~pl.col("year").is_between(first, last))
        row = derived_row(first, value, cv, donors.values())
        return with_rows(replace(series, rows=rest, period=self.years), [row])
