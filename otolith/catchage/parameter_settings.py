"""How a user writes a parameter, and a selectivity curve made of parameters."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PositiveFloat,
    StrictFloat,
    Tag,
    model_validator,
)

from otolith.schemas.settings import Settings
from otolith.schemas.wording import listing, nearest

Proportion = Annotated[float, Field(ge=0, le=1)]


class Prior(Settings):
    """What is believed of a parameter before the data."""

    distribution: Literal["normal", "lognormal", "beta"] = "normal"
    """The prior's form. `mean` and `sd` are always on the parameter's own scale."""
    mean: float
    """Its mean."""
    sd: PositiveFloat | None = None
    """Its standard deviation."""
    cv: PositiveFloat | None = None
    """Its standard deviation as a share of the mean, in place of `sd`."""

    @property
    def spread(self) -> float:
        return self.sd or abs(self.mean) * (self.cv or 0)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.sd is None) == (self.cv is None) or not self.spread:
            raise ValueError("give either sd or cv; a mean of 0 needs sd")
        if self.distribution == "lognormal" and self.mean <= 0:
            raise ValueError("a lognormal prior needs a mean above 0")
        if self.distribution == "beta" and self.spread**2 >= self.mean * (1 - self.mean):
            raise ValueError("a beta prior needs a mean in (0, 1) and sd^2 under mean x (1 - mean)")
        return self


class Estimated(Settings):
    """A parameter to estimate. A plain number in its place fixes it."""

    start: float | None = None
    """Where the search starts. By default, a value that suits the data."""
    bounds: tuple[float, float] | None = None
    """The least and the greatest value allowed. By default, wide ones."""
    prior: Prior | None = None
    """By default there is none."""
    same_as: str | None = None
    """Another parameter, as parameters.csv names it, whose value this one shares."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.same_as and len(self.model_fields_set) > 1:
            raise ValueError("same_as stands alone: put the rest on the parameter that it names")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("write the lower bound first; to fix a parameter, give one number")
        return self


def written_as(value: object) -> str:
    """Picks the member of a union, so that a mistake gets one message and not one for each."""
    if isinstance(value, dict | Settings):
        return "(table)"
    return "(value)"


Parameter = Annotated[
    Annotated[StrictFloat, Tag("(value)")] | Annotated[Estimated, Tag("(table)")],
    Discriminator(written_as),
]
"""A number, which is fixed, or a table, which is estimated."""

SHAPES = {
    "logistic": ("a50", "slope"),
    "double_logistic": ("a50", "slope", "descent_offset", "descent_slope"),
    "free_then_declining": ("full_age", "width"),
    "logistic_then_declining": ("a50", "slope", "full_age", "width"),
    "under_limit": ("limit",),
    "flat": (),
    "fixed": ("values",),
}
"""The settings that each shape of selectivity takes."""

Shape = Literal[
    "logistic",
    "double_logistic",
    "free_then_declining",
    "logistic_then_declining",
    "under_limit",
    "flat",
    "fixed",
]


class Curve(Settings):
    """Selectivity at age, in one block of years. A parameter that is left out is estimated."""

    first_year: Annotated[int | None, Field(alias="from")] = None
    """The block's first year. The first block needs none."""
    shape: Shape | None = None
    """The curve's form."""
    a50: Parameter | None = None
    """The age at which the rising limb reaches one half."""
    slope: Parameter | None = None
    """The steepness of the rising limb, per year."""
    descent_offset: Parameter | None = None
    """How many years after `a50` the falling limb reaches one half."""
    descent_slope: Parameter | None = None
    """The steepness of the falling limb, per year."""
    full_age: int | None = None
    """The age that is fully selected. By default, the commonest in the age compositions."""
    width: Parameter | None = None
    """How many years after `full_age` selectivity has fallen to 1/e."""
    limit: PositiveFloat | None = None
    """The size limit, in the stock's length unit."""
    values: tuple[Proportion, ...] | None = None
    """Selectivity from the first age on. The last value holds for all older ages."""
    at_age: dict[int, Proportion] = {}
    """Ages whose selectivity is fixed, whatever the shape gives."""
    logit_at_age: dict[int, Parameter] = {}
    """Ages whose selectivity is a parameter of its own, on the logit scale."""
    same_as: str | None = None
    """A fleet whose curves this block shares, in place of a shape."""
    partition: Literal["retained", "discarded"] | None = None
    """With `same_as`: share that fleet's `selectivity` or its `discard_selectivity`.
    By default, the like one."""
    as_in: int | None = None
    """With `same_as`: share the curve of this one year, and not each year's own."""

    @model_validator(mode="after")
    def _keys_suit_the_shape(self) -> Self:
        if (self.shape is None) == (self.same_as is None):
            raise ValueError('give either a shape, such as "logistic", or same_as')
        takes = (
            ("shape", *SHAPES[self.shape], "at_age", "logit_at_age")
            if self.shape
            else ("same_as", "partition", "as_in")
        )
        if extra := sorted(self.model_fields_set - {"first_year", *takes}):
            raise ValueError(
                f"{self.shape or 'same_as'} has no {listing(extra)}. It takes {listing(takes[1:])}"
            )
        if missing := [key for key in ("limit", "values") if key in takes and not dict(self)[key]]:
            raise ValueError(f"the shape {self.shape} needs `{missing[0]}`. Add it")
        if twice := sorted(self.at_age.keys() & self.logit_at_age.keys()):
            raise ValueError(f"age {listing(twice)} is in both at_age and logit_at_age. Keep one")
        return self


def _as_blocks(written: Any) -> Any:
    if isinstance(written, str):
        if written not in SHAPES:
            raise ValueError(f'there is no shape "{written}". {nearest(written, SHAPES)}')
        return [{"shape": written}]
    if not isinstance(written, list | tuple):
        return [written]
    if written and all(isinstance(value, int | float) for value in written):
        return [{"shape": "fixed", "values": written}]
    return written


Selectivity = Annotated[
    tuple[Curve, ...],
    Field(min_length=1),
    BeforeValidator(
        _as_blocks, json_schema_input_type=Shape | list[Proportion] | Curve | list[Curve]
    ),
]
"""A shape's name, a list of fixed values at age, a curve, or a list of curves in time blocks."""
