"""The kinds of commercial source, and the decisions that go with each."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from otolith.schemas.contract import Column, Contract, label, measure
from otolith.schemas.periods import ByPeriod
from otolith.schemas.settings import Code, Settings, Span, Why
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
from otolith.schemas.units import Unit
from otolith.schemas.wording import nearest

Share = Annotated[float, Field(ge=0, le=1)]
Codes = Annotated[tuple[Code, ...], Field(min_length=1)]


_STATE = label("state", "The state.")
_SPECIES = label("species", "The species, by name or code.")
_EFFORT = measure("effort", "Fishing effort, in any unit that both sources share.")
_KEPT = measure("kept", "Kept catch.")


class WholeWeight(Settings):
    """Turns the weights of gutted or dressed fish into whole weights."""

    by: str = "condition"
    """The column that says how a fish was weighed, such as `condition` or `grade`."""
    factors: Annotated[dict[str, PositiveFloat], Field(min_length=1)]
    """The multiplier for each code, as `{ whole = 1, gutted = 1.04 }`. `""` is an empty cell."""
    why: Why
    """The reason, or where the factors come from."""


class Unassigned(Settings):
    """Shares landings of other or unknown gear among fleets, by each year's known landings."""

    gears: Codes
    """The gear codes to share. `""` is an empty cell."""
    among: tuple[str, ...] = ()
    """The fleets that share them. By default, all that have landings in this source."""
    why: Why
    """The reason."""


class Boundary(Settings):
    """Says how much of some landings came from this stock."""

    where: str | None = None
    """An SQL condition, as `county = 'Monroe' AND month IN (11, 12)`. By default, all the rest."""
    share: Share = 1.0
    """The stock's share: 1 inside the boundary, 0 outside, and between in a mixing zone."""
    why: Why
    """The reason."""


class Unclassified(Settings):
    """Gives the species a share of the landings of a group that holds it."""

    species: Codes
    """The group's codes, such as `"MACKEREL, KING AND CERO"`."""
    share: ByPeriod[Share] | None = None
    """The species' share, or its share from each year on."""
    among: tuple[Code, ...] = ()
    """In place of `share`, the group's other species: each year's identified landings give it."""
    why: Why
    """The reason."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.share is None) == (not self.among):
            raise ValueError("give either share or among")
        return self


class DatedSource(Source):
    year_basis: Literal["calendar", "fishing"] = "calendar"
    """`fishing` if the column `year` already holds the stock's fishing years."""


class CommercialSource(DatedSource):
    """What tickets and NOAA's downloads have in common."""

    species: tuple[Code, ...] = ()
    """The codes of the species. Required if the files hold several."""
    unclassified: tuple[Unclassified, ...] = ()
    """Groups of species of which this one gets a share."""
    boundaries: tuple[Boundary, ...] = ()
    """The stock's boundary. A record takes the first that it meets, and must meet one."""


class LandingsSource(CommercialSource):
    """Commercial landings: trip tickets, or totals by year or month."""

    kind: Literal["landings"] = "landings"
    amount_column: ClassVar[str] = "amount"
    contract: ClassVar[Contract] = Contract(
        "landings",
        "Commercial landings.",
        (
            *(DATE, YEAR, MONTH, FLEET, GEAR),
            measure("amount", "What was landed. Empty if withheld or unknown, and never then 0."),
            *(_SPECIES, _STATE),
            label("condition", "How the fish were weighed, such as whole or gutted."),
            *(TRIP, VESSEL, DEALER),
            Column("confidential", "boolean", "The agency marks it confidential.", nullable=True),
        ),
    )

    unit: Unit
    """The unit of `amount`."""
    whole_weight: WholeWeight | None = None
    """Required if `condition` holds anything but whole or round."""
    unassigned: Unassigned | None = None
    """Gear codes that belong to no one fleet."""


class NoaaLandingsSource(CommercialSource):
    """A download of NOAA's commercial landings as it comes: FOSS, or the older monthly query."""

    kind: Literal["noaa_landings"] = "noaa_landings"
    amount_column: ClassVar[str] = "pounds"
    contract: ClassVar[Contract] = Contract(
        "noaa_landings",
        "NOAA's published landings.",
        (
            YEAR,
            label("month", "Jan to Dec, or NSP if not specified."),
            _STATE,
            label("region_name", "NOAA's region."),
            label("nmfs_name", "The species, in FOSS."),
            _SPECIES.but(meaning="The species, in the monthly query."),
            # Whole pounds, so that 23.447 from a European spreadsheet is refused.
            Column("pounds", "integer", "Whole weight; empty if withheld.", nullable=True),
            label("confidentiality", "Public or Confidential."),
            label("collection", "Commercial or Recreational."),
            *(FLEET, GEAR),
        ),
    )

    decimal: Literal[".", ","] | None = "."
    """The decimal mark. NOAA's is a point, with commas between thousands."""

    @property
    def amount_unit(self) -> Unit:
        return "lb"


class ObserverSource(DatedSource):
    """Observed trips, or discard logbooks. Trips that discarded nothing must be there too."""

    kind: Literal["observer"] = "observer"
    amount_column: ClassVar[str] = "discards"
    contract: ClassVar[Contract] = Contract(
        "observer",
        "Observed trips. Rows that share a `trip`, such as its sets, are added.",
        (
            *(DATE, YEAR, MONTH, FLEET, GEAR, TRIP, VESSEL),
            Column("discards", "number", "What was discarded.", minimum=0),
            *(_EFFORT, _KEPT),
        ),
    )

    unit: Unit
    """The unit of `discards`."""
    quantity: Literal["discards", "dead_discards"] = "discards"
    """`dead_discards` if the column counts only the fish that died."""
    kept_unit: Unit | None = None
    """The unit of `kept`. Required to expand by a source of landings."""


class EffortSource(DatedSource):
    """All of a fleet's fishing: a row for each trip, or totals by stratum."""

    kind: Literal["effort"] = "effort"
    contract: ClassVar[Contract] = Contract(
        "effort",
        "Fishing effort.",
        (
            *(DATE, YEAR, MONTH, FLEET, GEAR, TRIP, VESSEL, _EFFORT, _KEPT),
            measure("trips", "The number of trips, if a row is a total."),
        ),
    )


class Borrowed(Settings):
    """Applies the mean discard rate of some years to the effort of others, stratum by stratum."""

    years: Span
    """The years that borrow."""
    from_years: Span
    """The years whose rates are averaged."""
    why: Why
    """The reason."""


# Identifiers, which must stay out of the details tables, and the estimator's own columns.
_NOT_STRATA = {
    "trip",
    "vessel",
    "dealer",
    "discards",
    "x",
    "total",
    "n_trips",
    "rate",
    "value",
    "se",
}


class Ratio(Settings):
    """A stratified ratio estimate of discards."""

    by: str = "effort"
    """The column that discards are taken to be in proportion to: `effort`, `kept` or another."""
    strata: tuple[str, ...] = ()
    """Columns of both sources that divide a fleet's year."""
    min_trips: Annotated[int, Field(ge=1)] = 2
    """A stratum with fewer observed trips takes a pooled ratio."""
    pool: tuple[str, ...] = ()
    """The strata to pool over, in order, until there are enough trips. It may include `year`."""
    borrow: tuple[Borrowed, ...] = ()
    """For years before the observers, or too thinly observed to stand alone."""

    @field_validator("strata", "pool")
    @classmethod
    def _column_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(column_name, names)))

    @model_validator(mode="after")
    def _usable_strata(self) -> Self:
        if "year" in self.strata:
            raise ValueError('each year is a stratum already. Remove "year" from strata')
        if taken := [name for name in self.strata if name in _NOT_STRATA]:
            raise ValueError(f'"{taken[0]}" cannot be a stratum. Choose or rename another column')
        keys = ("year", *self.strata)
        if unknown := [name for name in self.pool if name not in keys]:
            raise ValueError(
                f'pool has "{unknown[0]}", which is not a stratum. {nearest(unknown[0], keys)}'
            )
        return self


class Expansion(Ratio):
    """Expands observed trips to the whole fleet, by a stratified ratio estimate."""

    to: str
    """The source that holds all the fleet's effort or landings."""
    column: str | None = None
    """Its column that matches `by`, if it has another name. Landings need none."""
    why: Why | None = None
    """The reason for these strata and this order of pooling."""


class Precedence(Settings):
    """Says which of an entry's overlapping sources stands for some states and years."""

    source: str
    """The source that is used there. The others are set aside."""
    states: tuple[Code, ...] = ()
    """By default, all."""
    years: Span | None = None
    """Calendar years, unless a source has only fishing years. By default, all."""
    why: Why
    """The reason."""
