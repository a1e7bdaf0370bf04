"""The keys of `[indices.NAME]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from otolith.schemas.settings import Name, Span
from otolith.standardize.settings import CvRules, Standardization, check_periods


class Index(CvRules):
    """What every index states: where it comes from, and what it stands for."""

    source: str
    """The source that holds its records or its values."""
    fleet: str | None = None
    """The fleet whose selectivity it has. By default, the fleet with the index's name."""
    basis: Literal["numbers", "weight", "effort"] | None = None
    """What it is proportional to. Required for the package, but MRIP's trips are in numbers."""
    month: Annotated[float, Field(ge=1, lt=13)] = 7.0
    """When it is observed: 1 is the start of the year and 7 its middle."""
    use: bool = True
    """False keeps the index on show but out of the fit."""
    package: bool = True
    """False builds the index, as a catch rate for bycatch, but keeps it out of the package."""


class PreparedIndex(Index):
    """An index that someone has already made, in an `annual` source."""

    column: str
    """The column that holds the index."""
    cv_column: str | None = None
    """The column that holds its CV."""
    log_se_column: str | None = None
    """The column that holds the standard error of its logarithm, in place of a CV."""
    error_source: str | None = None
    """Another `annual` source that has the CV's or the standard error's column."""
    years: Span | None = None
    """The years to keep. By default, the stock's."""
    split: dict[Name, Span] = {}
    """Periods, as of a survey's designs. Each becomes an index of its own."""
    rescale: bool = False
    """Whether the years kept are scaled to mean 1."""

    @model_validator(mode="after")
    def _one_error(self) -> Self:
        if self.cv_column and self.log_se_column:
            raise ValueError("give cv_column or log_se_column, not both")
        if not (self.cv_column or self.log_se_column) and (self.error_source or not self.cv):
            raise ValueError("name a cv_column or a log_se_column, or give one cv for all years")
        check_periods(self.split, self.years)
        return self


class StandardizedIndex(Index, Standardization):
    """An index made from records of catch and effort."""

    catch_source: str | None = None
    """A `trip_catch` source, if the catch of each species is in a table apart from the trips."""


def _kind(index: Any) -> str:
    is_prepared = "column" in index if isinstance(index, dict) else isinstance(index, PreparedIndex)
    return "prepared" if is_prepared else "standardized"


AnyIndex = Annotated[
    Annotated[PreparedIndex, Tag("prepared")] | Annotated[StandardizedIndex, Tag("standardized")],
    Discriminator(_kind),
]
