"""How each part of a life history is given, or fitted."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from otolith.schemas.settings import Filter, Settings, Span, Why
from otolith.schemas.units import LengthUnit, WeightUnit

Link = Literal["logit", "probit", "cloglog", "cauchit"]
Estimator = Literal["hoenig", "then", "hamel_cope", "then_growth"]
_WORDS = {
    "constant": "constant",
    "lorenzen": "Lorenzen's shape",
    "charnov": "Charnov's shape",
    "inverse_length": "as the inverse of length",
    "hoenig": "Hoenig's estimate",
    "then": "Then's estimate",
    "hamel_cope": "Hamel and Cope's estimate",
    "then_growth": "Then's estimate from growth",
}


class Part(Settings):
    """One part of a life history."""

    source: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """A source of kind `samples` to fit it to, or a list of them whose fish are taken together;
    or a source of kind `table` to take a `column` from."""
    filters: tuple[Filter, ...] = ()
    """Which records to keep, in each source."""
    why: Why | None = None
    """The reason, or where the values come from."""

    @property
    def sources(self) -> list[str]:
        named = [self.source] if isinstance(self.source, str) else self.source or ()
        return list(dict.fromkeys(named))

    def _refuse(self, keys: set[str], reason: str) -> None:
        if given := sorted(self.model_fields_set & keys):
            raise ValueError(f"{reason}, so leave out {' and '.join(given)}")


class AtAge(Part):
    """Values at age. A number or a list alone is short for `values`."""

    can_be_fitted: ClassVar[bool] = False
    with_values: ClassVar[set[str]] = set()
    """The keys of a subclass that still mean something when the values are given."""

    values: NonNegativeFloat | tuple[NonNegativeFloat, ...] | None = None
    """One value for all ages, or one for each of the stock's ages."""
    column: str | None = None
    """A column of the source, which is a table with a column `age`."""

    @property
    def tabulated(self) -> bool:
        return self.values is not None or self.column is not None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.values is not None:
            self._refuse({"source", "column", "filters"}, "the values are given")
        elif self.column is not None and len(self.sources) != 1:
            raise ValueError("give the one source that has the column")
        if self.tabulated:
            own = set(type(self).model_fields) - set(AtAge.model_fields) - self.with_values
            self._refuse(own, "the values are given")
        elif not self.can_be_fitted:
            raise ValueError("give either values, or a source and its column")
        return self


def _as_table(given: Any) -> Any:
    return {"values": given} if isinstance(given, int | float | list | tuple) else given


def _or_values(kind: type[AtAge]) -> BeforeValidator:
    return BeforeValidator(_as_table, json_schema_input_type=kind | float | list[float])


class WeightAtAge(AtAge):
    """Whole weights at mid-year, in place of those that growth implies."""

    with_values: ClassVar[set[str]] = {"unit"}

    unit: WeightUnit
    """The unit of the values."""


class Growth(Part):
    """Length = linf (1 - exp(-k (age - t0))). With a source, those not given are fitted."""

    linf: PositiveFloat | None = None
    """The asymptotic length, in the stock's unit."""
    k: PositiveFloat | None = None
    """The growth coefficient, per year."""
    t0: float | None = None
    """The age at length 0."""
    cv: PositiveFloat | None = None
    """The coefficient of variation of length at age."""
    sd: Literal["constant", "cv", "sqrt"] | None = None
    """Whether the SD of length is constant, in proportion to the mean, or to its square root.
    By default constant, unless `cv` is given."""
    truncate: bool | None = None
    """Whether to correct for the size limit that each fish was taken under. By default yes, but
    no for landed fish."""
    weighting: Literal["equal", "inverse_sample_size"] = "equal"
    """`inverse_sample_size` weights each fish by one over the number of its calendar age."""
    compare_by: tuple[str, ...] = ()
    """Columns such as `sex`, or `source` if there are several. A curve is also fitted for each
    value, for the report alone."""

    @property
    def spread(self) -> Literal["constant", "cv", "sqrt"]:
        return self.sd or ("cv" if self.cv else "constant")

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.cv and self.spread != "cv":
            raise ValueError('cv is given, so sd must be "cv"')
        if self.source is None:
            if None in (self.linf, self.k, self.t0):
                raise ValueError("give linf, k and t0, or a source of samples to fit them to")
            self._refuse({"filters", "truncate", "weighting", "compare_by"}, "nothing is fitted")
        return self


class WeightLength(Part):
    """Whole weight = a length^b: given with its units, or fitted to a source."""

    a: PositiveFloat | None = None
    """The coefficient, in `unit` and `length_unit`."""
    b: Annotated[float, Field(gt=0, lt=10)] | None = None
    """The exponent."""
    unit: WeightUnit | None = None
    """The unit of weight that `a` gives."""
    length_unit: LengthUnit | None = None
    """The unit of length that `a` takes."""
    scale: Literal["log", "natural"] = "log"
    """Whether least squares is on the logs or on the weights themselves."""
    bias_correction: bool = True
    """Whether a fit on logs is multiplied by exp(sigma^2 / 2), to give the mean weight."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.source is not None:
            self._refuse({"a", "b", "unit", "length_unit"}, "the relation is fitted")
        elif None in (self.a, self.b, self.unit, self.length_unit):
            raise ValueError("give a, b, unit and length_unit, or a source of samples")
        else:
            self._refuse({"filters", "scale", "bias_correction"}, "nothing is fitted")
        return self


class Ogive(AtAge):
    """A share p, with link(p) = intercept + slope x: fitted to a source, given, or as values."""

    can_be_fitted: ClassVar[bool] = True
    with_values: ClassVar[set[str]] = {"first_age"}

    link: Literal[Link, "best", "constant"] = "logit"
    """`best` takes the lowest AIC of logit, probit and cloglog. `constant` has no slope."""
    against: Literal["age", "length"] = "age"
    """What x is: calendar age, or length in the stock's unit."""
    midpoint: float | None = None
    """The x at which p is a half. It is given with `slope`, in place of `intercept`."""
    intercept: float | None = None
    """The intercept, on the scale of the link."""
    slope: float | None = None
    """The slope, on the scale of the link."""
    first_age: NonNegativeInt | None = None
    """The share is 0 at all younger ages."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.source is not None:
            self._refuse({"midpoint", "intercept", "slope"}, "there is a source")
        elif not self.tabulated:
            if self.slope is None or (self.midpoint is None) == (self.intercept is None):
                raise ValueError("give values, a source, or a slope with a midpoint or intercept")
            if self.link in ("best", "constant"):
                raise ValueError(f'the link "{self.link}" needs a source')
        return self


class SexRatio(Ogive):
    """The share that is female. Where females turn into males, its slope is negative."""

    transitional: Literal["male", "female", "set_aside"] = "male"
    """What fish that are changing sex count as."""


class Batches(Ogive):
    """Batches a year = season_days (24 / marker_hours) p, where p of mature females spawn."""

    season_days: Annotated[float, Field(gt=0, le=366)] | None = None
    """The length of the spawning season. Required unless the batches are given as values."""
    marker_hours: PositiveFloat = 24
    """How long the marker of a spawning can be seen."""

    @model_validator(mode="after")
    def _has_season(self) -> Self:
        if not self.tabulated and self.season_days is None:
            raise ValueError("give season_days, or the batches as values")
        return self


class Fecundity(AtAge):
    """Eggs in a batch, a x^b or a + b x: fitted to a source, given, or as values."""

    can_be_fitted: ClassVar[bool] = True

    form: Literal["power", "linear"] = "power"
    """The relation. A power is fitted on logs, with the bias correction."""
    against: Literal["length", "weight", "age"] = "length"
    """What x is: a female's length in the stock's unit, her whole weight in kg, or her age."""
    a: float | None = None
    """The coefficient or intercept."""
    b: float | None = None
    """The exponent or slope."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.source is not None:
            self._refuse({"a", "b"}, "there is a source")
        elif not self.tabulated and None in (self.a, self.b):
            raise ValueError("give values, a source, or a and b")
        return self


class Mortality(AtAge):
    """M at age: a shape, or given values, scaled to a level if one is set."""

    can_be_fitted: ClassVar[bool] = True
    with_values: ClassVar[set[str]] = {"target", "estimator", "max_age", "survival", "ages"}

    shape: Literal["constant", "lorenzen", "charnov", "inverse_length"] = "constant"
    """`lorenzen` is 3.69 grams^-0.305, `charnov` k (length / linf)^-1.5, and `inverse_length`
    is in proportion to 1 / length."""
    coefficient: PositiveFloat | None = None
    """In place of the shape's own, as 3.0 for Lorenzen's fit to all natural systems."""
    exponent: Annotated[float, Field(lt=0)] | None = None
    """In place of the shape's own, as -0.288 for the same."""
    target: PositiveFloat | None = None
    """The mean of M over `ages`."""
    estimator: Estimator | None = None
    """Gives the target from `max_age`; `then_growth` gives it from growth."""
    max_age: PositiveFloat | None = None
    """The greatest age that the fish reach."""
    survival: Annotated[float, Field(gt=0, lt=1)] | None = None
    """In place of a target: the share that lives through all of `ages`."""
    ages: Span | None = None
    """The ages over which M is scaled. They may run past the plus group."""

    @property
    def scaled(self) -> bool:
        return bool(self.target or self.estimator or self.survival)

    @property
    def description(self) -> str:
        shape = "as given" if self.tabulated else _WORDS[self.shape]
        ages = f" over ages {self.ages[0]}-{self.ages[1]}" if self.ages else ""
        level = _WORDS[self.estimator] if self.estimator else f"a mean of {self.target or 0:g}"
        if self.survival:
            level = f"a survival of {self.survival:g}"
        level += f" (maximum age {self.max_age:g})" if self.max_age else ""
        return f"{shape}, scaled to {level}{ages}" if self.scaled else f"{shape}, unscaled"

    @model_validator(mode="after")
    def _whole(self) -> Self:
        flat = self.shape == "constant" and not self.tabulated
        if sum(map(bool, (self.target, self.estimator, self.survival))) > 1:
            raise ValueError("give only one of target, estimator and survival")
        if (self.estimator not in (None, "then_growth")) != (self.max_age is not None):
            raise ValueError('max_age goes with the estimator "hoenig", "then" or "hamel_cope"')
        if not self.scaled and (flat or self.shape == "inverse_length" or self.ages):
            raise ValueError("give a target, an estimator or a survival")
        if self.scaled and self.ages is None and (self.survival or not flat):
            raise ValueError("give the ages over which M is scaled, as ages = [2, 12]")
        if flat:
            self._refuse({"coefficient", "exponent"}, "the shape is constant")
        if not self.tabulated:
            self._refuse({"source", "filters"}, "no column is named")
        return self


class LifeHistory(Settings):
    """Size, maturity and natural mortality at age."""

    age_offset: Annotated[float, Field(ge=-0.5, le=1)] = 0.5
    """What is added to each age to take its size from a growth curve: 0.5 is mid-year."""
    growth: Growth | None = None
    """Growth in the population."""
    female_growth: Growth | None = None
    """Growth of females, for spawning biomass."""
    landed_growth: Growth | None = None
    """Length at age of landed fish, for landings in weight."""
    weight_length: WeightLength | None = None
    """Turns each growth curve into weight at age, and sampled lengths into weights."""
    average_over_lengths: bool = False
    """Whether weight at age is the mean over the spread of lengths, and not the weight at the
    mean length. It multiplies by 1 + b (b - 1) cv^2 / 2."""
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
    natural_mortality: Annotated[Mortality, _or_values(Mortality)] | None = None
    """M, per year."""
    proportion_female: Annotated[SexRatio, _or_values(SexRatio)] | None = None
    """The share of fish that are female."""
    maturity_female: Annotated[Ogive, _or_values(Ogive)] | None = None
    """The share of females that are mature."""
    maturity_male: Annotated[Ogive, _or_values(Ogive)] | None = None
    """The share of males that are mature."""
    fecundity: Annotated[Fecundity, _or_values(Fecundity)] | None = None
    """Eggs in one batch from a mature female."""
    batches: Annotated[Batches, _or_values(Batches)] | None = None
    """Batches a year."""


class AgeingError(Part):
    """The chance of each read age: fitted to `readings`, given as a CV or SDs, or a `table` with
    a column `read_age` and one for each true age, headed `true_1`, `true_2` and so on."""

    source: str | None = None
    """A source of kind `readings` to fit it to, or of kind `table` that holds the matrix."""
    cv: PositiveFloat | None = None
    """A given CV: the SD is this times the age, or times 1 at age 0."""
    sds: tuple[PositiveFloat, ...] | None = None
    """A given SD for each of the stock's ages."""
    sd: Literal["cv", "linear"] = "cv"
    """Whether the fitted SD is in proportion to age, or a line in age."""
    by_reader: bool = False
    """Whether each reader has an SD of their own."""
    biased: tuple[str, ...] = ()
    """Readers whose mean reading is a fitted multiple of the true age. One must be left out."""
    reader: str | None = None
    """Whose error goes into the package. Required if the readers' differ."""
    max_age: PositiveInt | None = None
    """The oldest true age. By default, the oldest reading plus 2."""
    free_ages: Span | None = None
    """The true ages whose frequencies are each fitted; beyond them they change geometrically.
    By default, those of all but the youngest and oldest 1% of the readings."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(each is not None for each in (self.source, self.cv, self.sds)) != 1:
            raise ValueError("give one of source, cv and sds")
        if self.source is None:
            fitting = {"filters", "sd", "by_reader", "biased", "reader", "max_age", "free_ages"}
            self._refuse(fitting, "nothing is fitted")
        return self
