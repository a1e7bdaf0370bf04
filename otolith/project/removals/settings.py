"""The project file's keys for removals."""

from typing import TYPE_CHECKING, Annotated, Self, Union

from pydantic import Field, PositiveFloat, model_validator

from otolith.etl.commercial.sources import Expansion, Precedence
from otolith.etl.series import adjusting, filling, joining
from otolith.etl.series.joining import Names
from otolith.etl.series.series import Quantity
from otolith.etl.series.step import Step
from otolith.project.recreational import section as recreational
from otolith.schemas.periods import ByPeriod
from otolith.schemas.settings import Filter, Name, Settings, Why
from otolith.schemas.units import Unit

STEPS: tuple[type[Step], ...] = (
    *(filling.ReplaceImprecise, filling.Interpolate, filling.FillMean, filling.FillRatio),
    filling.FillZero,
    *(joining.ShareOf, joining.Splice, joining.Combine, joining.TimesRate, joining.Equilibrium),
    *(adjusting.Scale, adjusting.Override, adjusting.SetCv, adjusting.ReleaseMortality),
    *(adjusting.Convert, adjusting.ToFishingYears, adjusting.SuperPeriod),
    *recreational.STEPS,
)

if TYPE_CHECKING:
    AnyStep = Step
else:
    AnyStep = Annotated[Union[STEPS], Field(discriminator="rule")]  # noqa: UP007


class Recipe(Settings):
    """A series that rules can name. It stays out of the package, and keeps all of its years."""

    source: Names | None = None
    """A source, or a list of sources that overlap. With none, the steps make the series."""
    fleet: str | None = None
    """The fleet to take from the source. By default, all together."""
    quantity: Quantity | None = None
    """`discards` are all releases; `dead_discards` have release mortality applied already."""
    column: Names | None = None
    """The column of an annual table, or a list of columns to add; or a column of effort."""
    unit: Unit | None = None
    """The unit of that column; effort has none. For other sources, the unit that is wanted."""
    cv: ByPeriod[PositiveFloat] | None = None
    """The CV, or the CV from each year on, as `{ 1950 = 0.2, 1986 = 0.05 }`."""
    cv_column: str | None = None
    """The column of an annual table that holds each year's CV."""
    log_se_column: str | None = None
    """In place of `cv_column`, the column that holds standard errors on the log scale."""
    error_source: str | None = None
    """The annual table that holds that column, if it is not `source`."""
    currency: str | None = None
    """The calibration of a recreational series, such as `fes-2018`, if its source does not say.
    `none` is a census, on which no calibration bears."""
    expand: Expansion | None = None
    """How observed trips are expanded to the whole fleet."""
    filters: tuple[Filter, ...] = ()
    """Applied to the source's records, for this series alone."""
    steps: tuple[AnyStep, ...] = ()
    """Rules, applied in the order written."""

    @property
    def in_calendar_years(self) -> bool:
        """Whether a step makes the fishing years, in place of the source."""
        return any(isinstance(step, adjusting.ToFishingYears) for step in self.steps)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.source is None and not self.steps:
            raise ValueError("give a source, or steps that make the series")
        if self.source and len(set(self.source)) < len(self.source):
            raise ValueError("a source is listed twice")
        if self.column and len({name.lower() for name in self.column}) < len(self.column):
            raise ValueError("a column is listed twice")
        if sum(way is not None for way in (self.cv, self.cv_column, self.log_se_column)) > 1:
            raise ValueError("give only one of cv, cv_column and log_se_column")
        if self.error_source and not (self.cv_column or self.log_se_column):
            raise ValueError("error_source goes with cv_column or log_se_column")
        return self


class Removal(Recipe):
    """Series of removals. Entries for one fleet and quantity are added."""

    fleet: str | None = None
    """The fleet. By default, each that the source holds and that no other entry takes from it."""
    quantity: Quantity | None = None
    """What the source holds; by default each quantity that it does, or else `landings`.

    `discards` are all releases; `dead_discards` have release mortality applied already.
    """
    use: bool = True
    """False keeps the series on show, but out of the fit."""


class LeftOut(Settings):
    """Says that some of a source's series are left out on purpose, which ends the warning."""

    source: str
    """The source."""
    series: Names
    """Columns of an annual table; or else fleets, quantities, or `FLEET/QUANTITY`."""
    why: Why
    """The reason."""


class RemovalsSection(recreational.RecreationalSection):
    removals: tuple[Removal, ...] = ()
    """Landings and discards."""
    series: dict[Name, Recipe] = {}
    """Series for the rules of `[[removals]]` to draw on, such as effort or an older survey."""
    precedence: tuple[Precedence, ...] = ()
    """Where an entry lists several sources, the exceptions to the order of that list."""
    left_out: tuple[LeftOut, ...] = ()
    """Series in the sources that no entry takes."""
