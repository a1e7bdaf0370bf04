"""The project file's keys for compositions."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from otolith.compositions.settings import LengthBins, Recipe
from otolith.compositions.strata import code
from otolith.etl.samples.sources import Conversion
from otolith.schemas.settings import Code, Filter, Name, Settings, Why


class Grouping(Settings):
    """A new column for `strata`, made by grouping the codes of another."""

    column: str
    """The column whose codes are grouped, such as `state` or `month`."""
    groups: Annotated[dict[str, tuple[Code, ...]], Field(min_length=1)]
    """Each group's codes, as `{ north = ["NC", "SC"], south = ["GA", "FL"] }`."""

    @model_validator(mode="after")
    def _one_group_a_code(self) -> Self:
        owners: dict[str, str] = {}
        for group, codes in self.groups.items():
            for each in codes:
                if (owner := owners.setdefault(code(each), group)) != group:
                    raise ValueError(f'"{each}" is in both {owner} and {group}. Keep it in one')
        return self


class Compositions(Settings):
    """What all compositions share."""

    length_bins: LengthBins | None = None
    """In the stock's unit, as `{ first = 100, last = 900, width = 20 }`."""
    groupings: dict[Name, Grouping] = {}
    """Columns such as a region or a season, made alike in samples, landings and hauls."""


class Composition(Recipe):
    """One fleet's compositions, from samples or from a prepared table."""

    fleet: str
    """The fleet."""
    source: str
    """A source of kind `samples` or `mrip_sizes`, or a prepared one of kind `annual`."""
    filters: tuple[Filter, ...] = ()
    """Which of its records to keep. They see lengths and years as the file has them."""
    partition: Literal["all", "retained", "discarded"] = "all"
    """Which fish these are. If the source has a `disposition`, it picks them out."""
    month: Annotated[float, Field(ge=1, lt=13)] = 7
    """When they were sampled, for models that ask: 1 is the start of the year."""
    undersized: Literal["keep", "set_aside"] = "keep"
    """What to do with fish below the size limit that was in force."""
    landings: str | None = None
    """The source of landings, or of other totals by stratum, to weight by."""
    landings_filters: tuple[Filter, ...] = ()
    """Which of those landings to keep, where `filters` keep only a part of the fleet."""
    fish_weight: Literal["from_length", "measured"] = "from_length"
    """Where a fish's weight comes from first: `[life_history]`'s weight-length relation, or the
    scales. The other fills the gaps, and then the stratum's mean."""
    hauls: str | None = None
    """For a survey: a source of kind `hauls`."""
    conversion: Conversion | None = None
    """For MRIP: turns its fork lengths into the stock's type. The intercept's unit is mm."""
    prefix: str | None = None
    """In a prepared table: what precedes the number in a heading, if not `age` or `length`."""
    rescale: bool = False
    """In a prepared table: whether the bins hold counts or percentages."""
    use: bool = True
    """False keeps the compositions on show but out of the fit."""
    why: Why | None = None
    """The reason for this method."""


class LengthComposition(Composition):
    """One fleet's length compositions."""

    labels: Literal["lower_edges", "midpoints"] | None = None
    """In a prepared table: what the numbers in the headings are. They are in the stock's unit."""


class AgeComposition(Composition):
    """One fleet's age compositions."""

    length_source: str | None = None
    """For reweighting or a key: where the lengths come from, if not from `source`."""
    length_filters: tuple[Filter, ...] = ()
    """Which records of `length_source` to keep. `filters` apply to `source` alone."""
    key_fleets: tuple[str, ...] = ()
    """The fleets whose aged fish make the key, if not this one alone."""
    ageing_error: str | None = None
    """The name of a definition under `[ageing_error]`."""


class CompositionsSection(Settings):
    compositions: Compositions = Compositions()
    """The length bins and groupings that `[[length_comps]]` and `[[age_comps]]` share."""
    length_comps: tuple[LengthComposition, ...] = ()
    """Length compositions."""
    age_comps: tuple[AgeComposition, ...] = ()
    """Age compositions, and conditional ages at length."""
