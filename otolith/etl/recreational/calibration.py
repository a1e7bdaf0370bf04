"""Converting catch from one survey currency to another."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, NamedTuple, Self

import polars as pl
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from otolith.etl.recreational.cells import multiplied, totals, with_ratios
from otolith.etl.recreational.ratios import Errors, Trend
from otolith.schemas.errors import DataError
from otolith.schemas.settings import Filter, Name, Settings, Span, Why
from otolith.schemas.wording import quoted


class Overlap(Settings):
    """Estimates ratios from the years in which two surveys ran side by side."""

    old: str
    """The recreational source in the currency `from`."""
    new: str
    """The recreational source in the currency `to`."""
    years: Span | None = None
    """The calendar years to compare. By default, all that both have."""
    by: tuple[Literal["state", "mode", "wave"], ...] = ()
    """What to estimate separate ratios for. Landings and discards always have their own."""
    trend: Trend = "none"
    """A log-linear trend is `held` at its ends outside those years, or `extended`."""
    errors: Errors = "independent"
    """`independent` uses the surveys' variances. `paired`, for two weightings of the same
    interviews, uses the scatter among years."""
    filters: tuple[Filter, ...] = ()
    """Applied to both sources, so that they cover the same states and modes."""


class Calibration(Settings):
    """How two currencies compare. It serves in both directions, and in a chain with others."""

    old: Annotated[Name, Field(alias="from")]
    """A currency, such as `fes-2018`."""
    new: Annotated[Name, Field(alias="to")]
    """Another, such as `fes-2026`."""
    ratio: PositiveFloat | None = None
    """One ratio of `to` over `from`, for all catch."""
    variance: NonNegativeFloat | None = None
    """That ratio's variance."""
    ratios: str | None = None
    """Or else a `calibration_ratios` source."""
    overlap: Overlap | None = None
    """Or else two sources to estimate the ratios from."""
    why: Why
    """Where the ratios come from, for the ledger and the report."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.ratio, self.ratios, self.overlap)) != 1:
            raise ValueError("give one of ratio, ratios and overlap")
        if (self.ratio is None) != (self.variance is None):
            raise ValueError("ratio and variance go together; write variance = 0 if it is exact")
        if self.old == self.new:
            raise ValueError("from and to are the same currency")
        return self


class Link(NamedTuple):
    calibration: Calibration
    backward: bool
    """Whether it is used from `to` back to `from`."""

    @property
    def ends(self) -> tuple[str, str]:
        ends = self.calibration.old, self.calibration.new
        return (ends[1], ends[0]) if self.backward else ends


def links_to(target: str, calibrations: Sequence[Calibration]) -> list[Link]:
    """The first step of the shortest way from each currency to `target`, the farthest first."""
    reached, links = [target], []
    for currency in reached:
        for calibration in calibrations:
            for link in (Link(calibration, False), Link(calibration, True)):
                start, end = link.ends
                if end == currency and start not in reached:
                    reached.append(start)
                    links.append(link)
    return links[::-1]


def in_currency(
    cells: pl.DataFrame,
    target: str | None,
    calibrations: Sequence[Calibration],
    ratios_of: Callable[[Link, pl.DataFrame], pl.DataFrame],
) -> pl.DataFrame:
    """The cells in one currency. `ratios_of` gives a calibration's table, for some cells.

    Cells that reach a currency by different ways go on together, and so share the next ratios.
    """
    for link in links_to(target, calibrations) if target else ():
        start, end = link.ends
        moving = (pl.col("currency") == start).fill_null(False)
        if (these := cells.filter(moving)).height:
            ratios = ratios_of(link, these)
            if link.backward:
                ratio = pl.col("ratio")
                ratios = ratios.with_columns(ratio**-1.0, pl.col("ratio_variance") / ratio**4)
            origin = f'The calibration from "{start}" to "{end}"'
            moved = multiplied(with_ratios(these, ratios, origin))
            cells = pl.concat([cells.filter(~moving), moved.with_columns(currency=pl.lit(end))])
    currencies = sorted(set(cells["currency"].drop_nulls()) - {target})
    if target and currencies:
        raise DataError(
            f'nothing converts {quoted(currencies)} to "{target}", the currency under '
            f'[recreational]. Add a [[calibrations]] with from = "{currencies[0]}" and '
            f'to = "{target}", or use files that are in that currency.'
        )
    if len(currencies) > 1:
        raise DataError(
            f"catch in the currencies {quoted(currencies)} is on different scales, and cannot be "
            "added. Declare a [[calibrations]] between them and set currency under [recreational]."
        )
    return cells


def before_and_after(before: pl.DataFrame, after: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """The `by` columns, `before`, `before_cv`, `after`, `after_cv` and their `ratio`."""
    old = totals(before, by).select(*by, before="value", before_cv="cv")
    new = totals(after, by).select(after="value", after_cv="cv")
    ratio = pl.when(pl.col("before") > 0).then(pl.col("after") / pl.col("before"))
    return old.hstack(new).with_columns(ratio=ratio)
