"""Series rules for recreational catch that no survey recorded."""

import statistics
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from otolith.etl.series.filling import Row, derived_row, known_rows, product_cv, with_rows
from otolith.etl.series.series import Series, shared_currency
from otolith.etl.series.step import Context, Step
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.settings import Span
from otolith.schemas.units import factor
from otolith.schemas.wording import spans


def _rows(series: Series, years: Span, name: str, *, divisor: bool = False) -> dict[int, Row]:
    """The row of each of the years, all of which must have a value."""
    rows = {y: r for y, r in known_rows(series, years).items() if r["value"] > 0 or not divisor}
    if lacking := set(range(years[0], years[1] + 1)) - rows.keys():
        what = "is zero or unknown" if divisor else "has no value"
        raise DataError(f"{name} {what} in {spans(lacking)}. Fill it, or choose other years.")
    return rows


class Hindcast(Step):
    """Catch before the survey began: effort from an older survey, times a reference catch rate.

    The rate is the mean, over `reference_years`, of this series over `reference_effort`.
    """

    rule: Literal["hindcast"] = "hindcast"
    years: Span
    """The years to fill. The series must have no value in them."""
    effort: str
    """The series of effort in the older survey's years. Those between are interpolated."""
    recall_bias: PositiveFloat = 1.0
    """What the hindcast's effort is multiplied by: 0.75 if anglers recalled a third too much."""
    reference_years: Span
    """The years that give the catch rate."""
    reference_effort: str | None = None
    """The series of effort behind the catch in those years. By default, `effort` itself."""
    match_years: Span | None = None
    """If given, `effort` is first scaled to equal `reference_effort` over these years."""
    cv: PositiveFloat
    """The CV of the hindcast years."""

    @model_validator(mode="after")
    def _has_effort_to_match(self) -> Self:
        if self.match_years and not self.reference_effort:
            raise ValueError("match_years needs a reference_effort to match")
        return self

    def apply(self, series: Series, context: Context) -> Series:
        if held := known_rows(series, self.years):
            raise DataError(f"the series already has values in {spans(held)}. Narrow `years`.")
        surveyed = known_rows(context.series(self.effort))

        def older(years: Span) -> dict[int, float]:
            wanted = range(years[0], years[1] + 1)
            first, last = min(surveyed, default=0), max(surveyed, default=0)
            if outside := [year for year in wanted if not first <= year <= last]:
                raise DataError(f"{self.effort} has no value on both sides of {spans(outside)}.")
            line = np.interp(wanted, list(surveyed), [row["value"] for row in surveyed.values()])
            return dict(zip(wanted, line.tolist(), strict=True))

        def reference(years: Span) -> dict[int, float]:
            if self.reference_effort is None:
                return older(years)
            other = context.series(self.reference_effort)
            rows = _rows(other, years, self.reference_effort, divisor=True)
            return {year: row["value"] for year, row in rows.items()}

        catch, trips = (
            _rows(series, self.reference_years, "the series"),
            reference(self.reference_years),
        )
        matched = [older(self.match_years), reference(self.match_years)] if self.match_years else []
        if not all(trips.values()) or (matched and not sum(matched[0].values())):
            raise DataError(f"{self.effort} is zero in the years that it is compared in.")
        rate = statistics.fmean(row["value"] / trips[year] for year, row in catch.items())
        scale = sum(matched[1].values()) / sum(matched[0].values()) if matched else 1.0
        context.ledger.assume(
            self.rule,
            f"{spans(older(self.years))} take {self.effort}, times {scale:.4g} for its scale and "
            f"{self.recall_bias:g} for recall, at {rate:.4g} {series.unit} a unit of effort.",
            why=self.why,
        )
        per_unit = scale * self.recall_bias * rate
        return with_rows(
            series,
            (
                derived_row(year, per_unit * effort, self.cv, catch.values())
                for year, effort in older(self.years).items()
            ),
        )


class DiscardRatio(Step):
    """Sets discards to this fleet's landings times another's ratio of discards to landings.

    With `overlap`, it is the super-ratio method: the result is also multiplied by the mean, over
    those years, of this fleet's ratio over the other's.
    """

    rule: Literal["discard_ratio"] = "discard_ratio"
    years: Span
    """The years to set, in place of any values that they have."""
    landings: str
    """The series of this fleet's landings."""
    donor_landings: str
    """The series of the other fleet's landings, such as `charter/landings`."""
    donor_discards: str
    """The series of the other fleet's discards."""
    overlap: Span | None = None
    """The years in which this fleet's own discards are trusted."""
    cv: PositiveFloat | None = None
    """The CV of the years set. By default, that of a product of independent factors."""

    def apply(self, series: Series, context: Context) -> Series:
        landings, discarded = context.series(self.landings), context.series(self.donor_discards)
        landed = context.series(self.donor_landings)
        if discarded.quantity != series.quantity or series.quantity == "landings":
            raise SettingsError(
                f"this series holds {series.quantity} and {self.donor_discards} holds "
                f"{discarded.quantity}, but both must be the same kind of discards."
            )
        if landed.currency != discarded.currency:
            raise DataError(
                f"{self.donor_landings} and {self.donor_discards} are in different currencies, so "
                "their ratio has no meaning. Set currency under [recreational]."
            )
        unit = series.unit or discarded.unit
        if not (unit and discarded.unit and landed.unit and landings.unit):
            raise SettingsError("each of the series must have a unit.")
        to_unit = factor(landings.unit, landed.unit) * factor(discarded.unit, unit)

        def proxies(years: Span, *, divisor: bool = False) -> dict[int, Row]:
            own = _rows(landings, years, self.landings, divisor=divisor)
            below = _rows(landed, years, self.donor_landings, divisor=True)
            above = _rows(discarded, years, self.donor_discards, divisor=divisor)
            rows = {}
            for year in own:
                value = own[year]["value"] * above[year]["value"] / below[year]["value"] * to_unit
                cv = product_cv(own[year]["cv"], product_cv(above[year]["cv"], below[year]["cv"]))
                rows[year] = derived_row(year, value, cv, (own[year], above[year], below[year]))
            return rows

        scale, scale_cv = 1.0, None
        if self.overlap:
            trusted, expected = (
                _rows(series, self.overlap, "the series"),
                proxies(self.overlap, divisor=True),
            )
            ratios = [row["value"] / expected[year]["value"] for year, row in trusted.items()]
            scale = statistics.fmean(ratios)
            if len(ratios) > 1 and scale > 0:
                scale_cv = statistics.stdev(ratios) / len(ratios) ** 0.5 / scale
            message = f"The super-ratio is {scale:.4g}, from {spans(trusted)}."
            context.ledger.assume(self.rule, message, why=self.why)
        rows = (
            row | {"value": scale * row["value"], "cv": self.cv or product_cv(row["cv"], scale_cv)}
            for row in proxies(self.years).values()
        )
        # The super-ratio carries this series' own scale; with none, the landings give theirs.
        currency = (self.overlap and series.currency) or shared_currency([series, landings])
        return replace(with_rows(series, rows), unit=unit, currency=currency)
