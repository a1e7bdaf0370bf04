"""The source kinds `samples`, `hauls` and `readings`."""

from dataclasses import replace
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from otolith.etl.commercial.sources import DatedSource
from otolith.schemas.contract import Column, Contract, label, measure
from otolith.schemas.periods import Month
from otolith.schemas.settings import Code, Settings, Why
from otolith.schemas.source import (
    DATE,
    DEALER,
    FLEET,
    GEAR,
    MONTH,
    TRIP,
    VESSEL,
    YEAR,
    Source,
    column_name,
)
from otolith.schemas.units import LengthType, LengthUnit, Unit, WeightUnit

SAMPLES = Contract(
    "samples",
    "A row for each fish, or for several alike.",
    (
        DATE,
        YEAR.but(nullable=True),
        MONTH,
        FLEET,
        GEAR,
        TRIP,
        VESSEL,
        DEALER,
        measure("length", "Length, of the type `length_type`."),
        measure("fork_length", "Fork length, where each type has its own column."),
        measure("total_length", "Total length, likewise."),
        measure("standard_length", "Standard length, likewise."),
        label("length_unit", "mm, cm or in, where it differs among rows."),
        label("length_type", "fork, total or standard, where it differs among rows."),
        measure("min_size", "The size limit, measured as `length` is."),
        measure("weight", "Whole weight of one fish."),
        measure("age", "Calendar age."),
        measure("rings", "Rings counted."),
        label("edge", "The code for the margin of the otolith."),
        Column("fractional_age", "number", "Age in years and parts of a year.", nullable=True),
        label("sex", "One of the codes in `sexes`."),
        label("maturity", "One of the labels in `maturities`."),
        label("disposition", "One of the codes in `dispositions`."),
        measure("fecundity", "Eggs in one batch."),
        measure("frequency", "How many fish the row is; 1 if the file has no such column."),
        measure("expansion", "How many fish each stands for, for the method `weighted`."),
        measure("trip_catch", "All that the trip caught, for the method `two-stage`."),
    ),
)
_DAY = Column("day", "integer", "The day of the month.", nullable=True, minimum=1, maximum=31)


class Conversion(Settings):
    """One type of length from another: to = intercept + slope from. It also serves in reverse."""

    from_: LengthType = Field(alias="from")
    """The type that is converted."""
    to: LengthType
    """The type that it becomes."""
    intercept: float | None = None
    """Leave out this and `slope` to fit both to the fish that have both lengths."""
    slope: PositiveFloat | None = None
    """The slope."""
    unit: LengthUnit | None = None
    """The unit of `intercept`. By default, the source's."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.intercept is None) != (self.slope is None):
            raise ValueError("give both intercept and slope, or neither to have them fitted")
        if self.from_ == self.to:
            raise ValueError("from and to must be different types")
        return self


class SizeLimit(Settings):
    """A minimum size. Of those that apply to a fish, the one that started last is in force."""

    length: PositiveFloat
    """The limit."""
    unit: LengthUnit
    """Its unit."""
    type: LengthType
    """How the regulation measures it."""
    start: date | None = None
    """Its first day, as 1992-01-01."""
    end: date | None = None
    """Its last day."""
    where: str | None = None
    """The fish that it applies to, as `state = 'FL'`. By default, all."""


class AgeFromRings(Settings):
    """Calendar age is the rings, plus one for a fish with a wide edge early in the year."""

    wide_edges: tuple[Code, ...]
    """The codes in `edge` for a margin on which a ring is about to form."""
    through_month: Month
    """The last month in which such a fish is advanced."""


class Birthday(Settings):
    """The day on which a fish's fractional age equals its calendar age."""

    month: Month
    """The month of peak spawning."""
    day: Annotated[int, Field(ge=1, le=31)] = 1
    """The day of that month."""

    @model_validator(mode="after")
    def _in_every_year(self) -> Self:
        date(2001, self.month, self.day)
        return self

    @property
    def part_of_year(self) -> float:
        return (date(2001, self.month, self.day) - date(2001, 1, 1)).days / 365


class ConditionScreen(Settings):
    """Sets aside fish by condition factor, 100 grams / centimetres^3."""

    limits: tuple[PositiveFloat, PositiveFloat] | None = None
    """The lowest and highest to keep. By default they come from the quartiles."""
    interquartile_ranges: PositiveFloat = 1.5
    """How far outside the quartiles the limits lie."""
    why: Why
    """The reason."""


class Sexes(Settings):
    """The codes in `sex`. One that is not listed is an error."""

    female: tuple[Code, ...] = ("F", "female")
    """Females."""
    male: tuple[Code, ...] = ("M", "male")
    """Males."""
    transitional: tuple[Code, ...] = ("transitional",)
    """Fish that are changing sex."""
    unknown: tuple[Code, ...] = ("U", "unknown")
    """Unsexed fish, besides those with no code."""


class Maturities(Settings):
    """The labels in `maturity`. One that is not listed is an error."""

    immature: tuple[Code, ...] = ("immature",)
    """Immature fish."""
    mature: tuple[Code, ...] = ("mature",)
    """Mature fish."""
    spawning: tuple[Code, ...] = ("spawning",)
    """Mature fish that show a marker of imminent or recent spawning."""
    transitional: tuple[Code, ...] = ("transitional",)
    """Fish that are changing sex, whatever `sex` says."""
    unknown: tuple[Code, ...] = ("U", "unknown")
    """Fish that were not staged, besides those with no label."""


class Dispositions(Settings):
    """The codes in `disposition`. One that is not listed is an error."""

    retained: tuple[Code, ...] = ("retained", "kept")
    """Fish that were kept."""
    discarded: tuple[Code, ...] = ("discarded", "released")
    """Fish that were released, alive or dead."""
    unknown: tuple[Code, ...] = ("U", "unknown")
    """Fish whose fate is not known, besides those with no code."""


class SamplesSource(DatedSource):
    """Measured, weighed, aged or staged fish."""

    kind: Literal["samples"] = "samples"
    contract: ClassVar[Contract] = SAMPLES

    length_unit: LengthUnit | None = None
    """The unit of the lengths, unless a column `length_unit` gives it."""
    length_type: LengthType | None = None
    """What the column `length` is, unless a column `length_type` gives it."""
    length_range: tuple[float, float] | None = None
    """The shortest and longest credible length, in `length_unit`. Any other is an error."""
    weight_unit: WeightUnit | None = None
    """The unit of `weight`."""
    trip_catch_unit: Unit | None = None
    """The unit of `trip_catch`."""
    conversions: tuple[Conversion, ...] = ()
    """Turn other types of length into the stock's. A measured length beats a converted one."""
    size_limits: tuple[SizeLimit, ...] = ()
    """The minimum sizes under which the fish were taken."""
    age_from_rings: AgeFromRings | None = None
    """Gives a calendar age to fish that have `rings` and no `age`."""
    birthday: Birthday | None = None
    """For fractional ages. By default, 1 January."""
    condition_screen: ConditionScreen | None = None
    """Sets aside fish whose weight does not fit their length."""
    sexes: Sexes = Sexes()
    """The codes for each sex."""
    maturities: Maturities = Maturities()
    """The labels for each stage of maturity."""
    dispositions: Dispositions = Dispositions()
    """The codes for retained and discarded fish."""

    def record_contract(self) -> Contract:
        if self.birthday or self.size_limits or "day" in self.columns:
            return replace(SAMPLES, columns=(*SAMPLES.columns, _DAY))
        return SAMPLES


class HaulsSource(DatedSource):
    """Every haul of a survey, the empty ones too."""

    kind: Literal["hauls"] = "hauls"
    contract: ClassVar[Contract] = Contract(
        "hauls",
        "A row for each haul.",
        (
            DATE,
            YEAR,
            MONTH,
            TRIP.but(meaning="Identifies the haul, as in the samples.", nullable=False),
            measure("catch", "Fish caught."),
            measure("area_swept", "The area swept, or other effort; 1 if there is no such column."),
        ),
    )


class ReadingsSource(Source):
    """Repeat readings of ages: a row for each fish and a column for each reader."""

    kind: Literal["readings"] = "readings"

    readers: Annotated[tuple[str, ...], Field(min_length=2)]
    """The columns that hold the readings."""

    def record_contract(self) -> Contract:
        names = dict.fromkeys(map(column_name, self.readers))
        ages = (Column(name, "integer", "A reading.", True, None, 0, 300) for name in names)
        return Contract("readings", "A row for each fish.", tuple(ages))
