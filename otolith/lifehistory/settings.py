"""How each part of a life history is given, or fitted."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from otolith.schemas.settings import Settings
from otolith.schemas.units import LengthUnit, WeightUnit


class AtAge(Settings):
    """Values at age. A number or a list alone is short for `values`."""

    values: NonNegativeFloat | tuple[NonNegativeFloat, ...] | None = None
    """One value for all ages, or one for each of the stock's ages."""
    source: str | None = None
    """A source of kind `table` with a column `age`."""
    column: str | None = None
    """The column of that table."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.values is None) == (self.column is None and self.source is None):
            raise ValueError("give either values, or a source and its column")
        if (self.column is None) != (self.source is None):
            raise ValueError("give both the source and its column")
        return self


class WeightAtAge(AtAge):
    """Whole weights at mid-year, in place of those that growth implies."""

    unit: WeightUnit
    """The unit of the values."""


def _as_table(given: Any) -> Any:
    return {"values": given} if isinstance(given, int | float | list | tuple) else given


def _or_values(kind: type[AtAge]) -> BeforeValidator:
    return BeforeValidator(_as_table, json_schema_input_type=kind | float | list[float])


class Growth(Settings):
    """A von Bertalanffy curve: length = linf (1 - exp(-k (age - t0)))."""

    linf: PositiveFloat
    """The asymptotic length, in the stock's unit."""
    k: PositiveFloat
    """The growth coefficient, per year."""
    t0: float
    """The age at length 0."""
    cv: PositiveFloat | None = None
    """The coefficient of variation of length at age."""


class WeightLength(Settings):
    """Whole weight = a length^b."""

    a: PositiveFloat
    """The coefficient, in `unit` and `length_unit`."""
    b: Annotated[float, Field(gt=0, lt=10)]
    """The exponent."""
    unit: WeightUnit
    """The unit of weight that `a` gives."""
    length_unit: LengthUnit
    """The unit of length that `a` takes."""


class LifeHistory(Settings):
    """Size, maturity and natural mortality at age. Sizes are taken at mid-year."""

    growth: Growth | None = None
    """Growth in the population."""
    female_growth: Growth | None = None
    """Growth of females, for spawning biomass."""
    landed_growth: Growth | None = None
    """Length at age of landed fish, for landings in weight."""
    weight_length: WeightLength | None = None
    """Turns each growth curve into weight at age."""
    length: Annotated[AtAge, _or_values(AtAge)] | None = None
    """Mean length at age in the stock's unit, in place of `growth`."""
    length_cv: Annotated[AtAge, _or_values(AtAge)] | None = None
    """The coefficient of variation of length at age, in place of that of `growth`."""
    weight: WeightAtAge | None = None
    """Weight at age in the population, in place of `weight_length`."""
    female_weight: WeightAtAge | None = None
    """Weight at age of females, in place of `female_growth`."""
    landed_weight: WeightAtAge | None = None
    """Weight at age of landed fish, in place of `landed_growth`."""
    natural_mortality: Annotated[AtAge, _or_values(AtAge)] | None = None
    """M, per year."""
    proportion_female: Annotated[AtAge, _or_values(AtAge)] | None = None
    """The share of fish that are female."""
    maturity_female: Annotated[AtAge, _or_values(AtAge)] | None = None
    """The share of females that are mature."""
    maturity_male: Annotated[AtAge, _or_values(AtAge)] | None = None
    """The share of males that are mature."""
    fecundity: Annotated[AtAge, _or_values(AtAge)] | None = None
    """Eggs in one batch from a mature female."""
    batches: Annotated[AtAge, _or_values(AtAge)] | None = None
    """Batches a year."""
