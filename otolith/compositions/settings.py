"""How samples become compositions."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from otolith.schemas.settings import Settings, Span, Why

Weighting = Literal["nominal", "post-stratified", "two-stage", "survey", "weighted"]
Keying = Literal["reweighted", "key", "combined-key"]
KEYS = get_args(Keying)
BY_LANDINGS = ("post-stratified", "two-stage")
_MOST_BINS = 2_000


class Bins(Settings):
    """Length bins, each named by its lower edge. A list alone is short for `edges`."""

    first: NonNegativeFloat | None = None
    """The lower edge of the first bin, which also takes all shorter fish."""
    last: PositiveFloat | None = None
    """The lower edge of the last bin, which takes all longer fish."""
    width: PositiveFloat | None = None
    """The width of each."""
    edges: tuple[NonNegativeFloat, ...] = ()
    """The lower edges of bins that differ in width."""

    @model_validator(mode="after")
    def _regular(self) -> Self:
        if self.edges:
            if self.model_fields_set != {"edges"} or list(self.edges) != sorted(set(self.edges)):
                raise ValueError("list the edges from the lowest up, and give nothing else")
        elif self.first is None or self.last is None or self.width is None:
            raise ValueError("give first, last and width")
        elif not 0 < (steps := (self.last - self.first) / self.width) < _MOST_BINS:
            raise ValueError(f"last must lie above first, by fewer than {_MOST_BINS:,} widths")
        elif abs(steps - round(steps)) > 1e-6:
            raise ValueError("last is the last bin's lower edge: first plus a number of widths")
        return self

    @property
    def lower_edges(self) -> tuple[float, ...]:
        if self.first is None or self.last is None or self.width is None:
            return self.edges
        steps = round((self.last - self.first) / self.width)
        return tuple(round(self.first + step * self.width, 9) for step in range(steps + 1))


def _as_edges(given: Any) -> Any:
    return {"edges": given} if isinstance(given, list | tuple) else given


LengthBins = Annotated[Bins, BeforeValidator(_as_edges, json_schema_input_type=Bins | list[float])]


class ThinStrata(Settings):
    """What becomes of a stratum with too few samples, or with samples and no landings."""

    rule: Literal["drop", "merge", "withhold"]
    """`drop` gives its landings the composition of the rest; `merge` joins it to a neighbour;
    `withhold` keeps the year out of the fit."""
    min_trips: PositiveInt = 1
    """A stratum with fewer sampled trips is thin."""
    min_fish: PositiveInt = 1
    """A stratum with fewer fish is thin."""
    hierarchy: tuple[tuple[str, ...], ...] | None = None
    """For `merge`: ever wider groups in which to seek a neighbour, as `[["region"], []]`.
    By default, the strata less one column at a time, from the last."""
    max_share: Annotated[float, Field(ge=0, lt=1)] = 0
    """For `withhold`: the share of a year's landings that may lie in thin strata."""
    why: Why
    """The reason."""


class Caps(Settings):
    """Limits on two-stage expansion: a factor if above 1, and otherwise a quantile over fish."""

    trip: PositiveFloat | None = None
    """On the expansion from the sample to the trip."""
    stratum: PositiveFloat | None = None
    """On the expansion from the sampled trips to the stratum."""
    product: PositiveFloat | None = None
    """On the two together."""
    why: Why
    """The reason."""


class Waiver(Settings):
    """A year that is used although it is below the minimum."""

    year: int
    """The year."""
    why: Why
    """The reason."""


class Minimum(Settings):
    """A composition from fewer samples stays in the package, with `use` false."""

    trips: NonNegativeInt = 0
    """The fewest trips."""
    fish: NonNegativeInt = 0
    """The fewest fish."""
    exceptions: tuple[Waiver, ...] = ()
    """Years that are used all the same."""
    why: Why
    """The reason."""


class Pool(Settings):
    """Years that make one composition: the weighted mean of their own."""

    years: Span | None = None
    """The first and last year. Not needed if `weights` lists them."""
    year: int | None = None
    """The year that labels it. By default, the first."""
    weights: Literal["trips", "fish", "equal"] | dict[int, NonNegativeFloat] = "trips"
    """Each year's weight, which the model's prediction also takes, as `{ 1992 = 12, 1994 = 1 }`."""
    why: Why
    """The reason."""

    @model_validator(mode="after")
    def _has_years(self) -> Self:
        if isinstance(self.weights, str) == (self.years is None):
            raise ValueError("give either years = [FIRST, LAST], or each year's weight")
        if isinstance(self.weights, dict) and not any(self.weights.values()):
            raise ValueError("some year must have a weight above 0")
        return self

    @property
    def members(self) -> list[int]:
        if self.years is None:
            return sorted(map(int, self.weights))
        return list(range(self.years[0], self.years[1] + 1))

    @property
    def label(self) -> int:
        return self.members[0] if self.year is None else self.year

    @property
    def name(self) -> str:
        return f"{self.members[0]}-{self.members[-1]}"


class Recipe(Settings):
    """How to make a series of compositions from fish."""

    method: Literal[Weighting, Keying, "conditional"] | None = None
    """By default: with landings, `post-stratified` for lengths and `reweighted` for ages; with
    hauls, `survey`; otherwise `nominal`."""
    length_method: Weighting | None = None
    """How the lengths behind reweighted or keyed ages are weighted. The default is as above."""
    length_bins: LengthBins | None = None
    """The length bins, if not those under `[compositions]`."""
    strata: tuple[str, ...] = ()
    """The columns that divide each year's samples, and its landings or hauls."""
    weight_by: Literal["numbers", "weight"] = "numbers"
    """Whether post-strata count by their landings in numbers or in weight."""
    thin_strata: ThinStrata | None = None
    """By default an unsampled stratum is dropped, with a warning."""
    caps: Caps | None = None
    """Limits on two-stage expansion. They lose catch, so there are none by default."""
    count_unaged_trips: bool = False
    """Whether two-stage ages divide a stratum's landings among trips with no aged fish too, as
    pacfintools does. It underweights strata in which few trips were aged."""
    areas: dict[str, PositiveFloat] = {}
    """For a survey: each stratum's area, in the unit of `area_swept`."""
    unaged_lengths: Literal["rescale", "nearest", "all_years"] = "rescale"
    """Fish in a length bin with no aged fish take the ages of the year's other fish, of the
    nearest bin that has some, or of the same bin in all years."""
    sexes: Literal["combined", "joint", "separate"] = "combined"
    """`joint` has females and males sum to 1 together, and `separate` each by itself."""
    unsexed: Literal["own_rows", "set_aside"] = "own_rows"
    """By sex, whether unsexed fish make a composition of their own, with the sex `all`."""
    sample_size: Literal["trips", "fish", "bootstrap"] | None = None
    """What `n_input` is. By default trips, but fish for conditional ages."""
    replicates: Annotated[int, Field(ge=20, le=1_000_000)] = 1000
    """How many times the bootstrap resamples trips within strata."""
    seed: NonNegativeInt = 1
    """Seeds the bootstrap."""
    minimum: Minimum | None = None
    """The fewest samples that a composition needs to be used."""
    pools: tuple[Pool, ...] = ()
    """Years that are pooled."""

    @model_validator(mode="after")
    def _pools_apart(self) -> Self:
        years = [year for pool in self.pools for year in {*pool.members, pool.label}]
        if len(years) != len(set(years)):
            raise ValueError("a year is in two pools. Keep it in one")
        return self
