"""The stock and its fleets: the frame that every table is set in."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from otolith.schemas.periods import ALWAYS, StartMonth
from otolith.schemas.settings import Code, Settings, Span
from otolith.schemas.units import LengthType, LengthUnit

FleetKind = Literal["fishery", "bycatch", "survey", "predator"]


class Stock(Settings):
    """What is assessed, and over which years and ages."""

    name: Annotated[str, Field(min_length=1)]
    """The stock's name, for titles."""
    years: Span
    """The first and last year of the assessment."""
    ages: Span
    """The age at recruitment, and the plus group."""
    start_month: StartMonth = {ALWAYS: 1}
    """The month in which the fishing year starts: `3`, or `{ 1901 = 4, 2005 = 3 }` if it has
    moved. A fishing year is named for the calendar year that it starts in."""
    length_unit: LengthUnit | None = None
    """The unit of every length in the package. Required once there are lengths."""
    length_type: LengthType | None = None
    """How every length in the package is measured."""
    season_months: tuple[PositiveFloat, ...] = (12.0,)
    """The length of each season. The bundled fitter takes one season only."""
    simulated: bool = False
    """Marks the package and the report as made from simulated data."""

    @model_validator(mode="after")
    def _within_reason(self) -> Self:
        if self.ages[0] < 0 or self.ages[1] > 300:
            raise ValueError("ages must lie between 0 and 300")
        if self.years[1] - self.years[0] > 1000:
            raise ValueError("years may span 1,000 at most; write them in full, as in [1986, 2020]")
        return self

    @property
    def all_years(self) -> range:
        return range(self.years[0], self.years[1] + 1)

    @property
    def all_ages(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)


class Fleet(Settings):
    """A fishery, a source of bycatch or a survey."""

    kind: FleetKind = "fishery"
    """A bycatch fleet kills fish but lands none; a survey removes none."""
    gears: tuple[Code, ...] = ()
    """The gear codes that belong to this fleet, in any source. Case and padding are ignored."""
    modes: tuple[Code, ...] = ()
    """The recreational fishing modes that belong to this fleet."""
