"""What every source of recreational catch declares."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from otolith.etl.recreational.codes import State
from otolith.schemas.settings import Code, Name, OneOrMore, Settings, Span, Why
from otolith.schemas.source import Source
from otolith.schemas.wording import listing, spans

Species = OneOrMore[Code]

NO_CURRENCY = "none"


class Unsampled(Settings):
    """Stands in for waves that a survey did not sample, in each state and mode."""

    years: Span
    """The calendar years that lack the waves."""
    waves: Annotated[tuple[Annotated[int, Field(ge=1, le=6)], ...], Field(min_length=1)]
    """The waves."""
    states: tuple[State, ...] = ()
    """Where. By default, every state of the source."""
    method: Literal["ratio", "mean", "zero"]
    """`ratio` scales the year's other waves as in `from_years`; `mean` is the wave's mean there."""
    from_years: Span | None = None
    """The calendar years to borrow from."""
    why: Why
    """The reason, for the ledger and the report."""

    @model_validator(mode="after")
    def _has_years_to_borrow(self) -> Self:
        if (self.from_years is None) != (self.method == "zero"):
            raise ValueError('give from_years for the methods "ratio" and "mean", and only those')
        return self

    def __str__(self) -> str:
        years = spans(range(self.years[0], self.years[1] + 1))
        where = f" in {listing(self.states, 20)}" if self.states else ""
        how = "zero"
        if self.from_years:
            how = f"the {self.method} of {spans(range(self.from_years[0], self.from_years[1] + 1))}"
        return f"wave {listing(self.waves)} of {years}{where} is set by {how}"


class RecreationalSource(Source):
    currency: Name | None = None
    """The calibration that the values are on, such as `fes-2018`, where the file does not say.
    It takes the place of `{currency}` in `path`."""
    unsampled: tuple[Unsampled, ...] = ()
    """Rules for waves that were not sampled."""

    @model_validator(mode="before")
    @classmethod
    def _path_of_currency(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(currency := data.get("currency"), str):
            return data

        def filled(path: Any) -> Any:
            if isinstance(path, list | tuple):
                return [filled(each) for each in path]
            return path.replace("{currency}", currency) if isinstance(path, str) else path

        return {key: filled(value) if key == "path" else value for key, value in data.items()}
