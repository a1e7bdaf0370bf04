"""`[model]`: the catch-age model's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    Tag,
    model_validator,
)

from otolith.catchage.parameter_settings import (
    Estimated,
    Parameter,
    Prior,
    Proportion,
    Selectivity,
    written_as,
)
from otolith.schemas.settings import Name, Settings, Span, Why

Likelihood = Literal["dirichlet_multinomial", "multinomial", "robust_multinomial"]
Share = Annotated[float, Field(gt=0, le=1)]
Spr = Annotated[float, Field(gt=0, lt=1)]


def _word_or_number(value: object) -> str:
    return "(word)" if isinstance(value, str) else "(value)"


_Positive = Annotated[PositiveFloat, Tag("(value)")]
SizeLimit = Annotated[
    _Positive | Annotated[dict[int, NonNegativeFloat], Tag("(table)")], Discriminator(written_as)
]


class CompositionModel(Settings):
    """How one series of compositions is fitted."""

    likelihood: Likelihood | None = None
    """By default, the model's `composition_likelihood`."""
    weight: Annotated[
        _Positive | Annotated[Literal["francis"], Tag("(word)")], Discriminator(_word_or_number)
    ] = 1.0
    """Multiplies the sample sizes. `francis` iterates it, for the two multinomial likelihoods."""
    log_theta: Parameter = Estimated(prior=Prior(mean=0, sd=1.813))
    """The log of the Dirichlet-multinomial's dispersion. The default prior is nearly flat on
    the share of the sample size that is effective."""
    use: bool = True
    """False leaves the series out of the fit."""


class FleetModel(Settings):
    """How one fleet or survey is modelled."""

    selectivity: Selectivity | None = None
    """Of its landings, or of all that a survey or a bycatch fleet catches. By default, logistic."""
    discard_selectivity: Selectivity | None = None
    """Of its discards."""
    release_mortality: (
        Annotated[
            Annotated[Proportion, Tag("(value)")]
            | Annotated[dict[int, Proportion], Tag("(table)")],
            Discriminator(written_as),
        ]
        | None
    ) = None
    """The share of released fish that die. One number, or one for each year in which it changed."""
    size_limit: SizeLimit | None = None
    """Landed fish are longer than this, which cuts their lengths at age and raises their weights.
    One length, or one for each year in which it changed, with 0 for no limit."""
    discard_size_limit: SizeLimit | None = None
    """Discards are shorter than this. It is written as `size_limit` is."""
    landings_cv: PositiveFloat | None = None
    """Fits the landings with this CV, in place of the package's."""
    discards_cv: PositiveFloat | None = None
    """Fits the discards with this CV, in place of the package's."""
    backfill_landings: bool = False
    """Gives the years before its first landings the geometric mean F of its first three."""
    in_total_mortality: bool = True
    """False fits the fleet's catch but never takes it from the stock. That is an error, offered
    only to reproduce an assessment that made it, and every run warns of it."""
    age_comps: CompositionModel = CompositionModel()
    """Ages of its landings or survey catch."""
    length_comps: CompositionModel = CompositionModel()
    """Lengths of its landings or survey catch."""
    discard_age_comps: CompositionModel = CompositionModel()
    """Ages of its discards."""
    discard_length_comps: CompositionModel = CompositionModel()
    """Lengths of its discards."""


class IndexModel(Settings):
    """How one index is fitted."""

    weight: Annotated[
        _Positive | Annotated[Literal["sdnr"], Tag("(word)")], Discriminator(_word_or_number)
    ] = 1.0
    """Divides the CVs. `sdnr` iterates it until the standardized residuals have an SD of 1."""
    log_q: Parameter = Estimated()
    """The log of catchability in the index's first year, per fish or per unit of yield."""
    q_trend: Parameter = 0.0
    """The yearly rise in catchability, as a share of its first value."""
    q_trend_years: Span | None = None
    """When catchability rises. By default, all of the index's years."""
    q_walk_sd: PositiveFloat | None = None
    """Lets log catchability take a random walk, with yearly steps of this SD."""
    use: bool = True
    """False leaves the index out of the fit."""


class DeviationPenalty(Settings):
    """Holds recruitment near its expected value in years with little information."""

    years: Span
    """The years that are held."""
    weight: PositiveFloat
    """Multiplies their sum of squared deviations."""


class Recruitment(Settings):
    """How recruits follow from spawners."""

    curve: Literal["beverton_holt", "mean"] = "beverton_holt"
    """`mean` makes recruitment independent of spawners."""
    deviations: bool = True
    """False puts every year on the curve."""
    years: Span | None = None
    """The years with deviations. By default, from the oldest cohort in the first composition
    or index to the last year."""
    sum_to_zero: bool = True
    """Constrains the deviations to sum to zero, as the Beaufort Assessment Model does."""
    fixed_deviations: dict[int, float] = {}
    """Log deviations that are known, by year, as in a forward run from published ones."""
    penalties: tuple[DeviationPenalty, ...] = ()
    """Further penalties on early or late deviations."""


class Initial(Settings):
    """The stock in the first year: an equilibrium, with deviations at age."""

    f: Annotated[
        Annotated[NonNegativeFloat, Tag("(value)")]
        | Annotated[Estimated, Tag("(table)")]
        | Annotated[Literal["first_years"], Tag("(word)")],
        Discriminator(lambda f: "(word)" if isinstance(f, str) else written_as(f)),
    ] = "first_years"
    """The F of the equilibrium: 0 for an unfished start, a parameter, or `first_years` for the
    sum of the fleets' geometric mean F in their first three years."""
    fleets: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """Whose landings shape it. By default, the fleets that have landings in the first year."""
    age_deviations: bool = True
    """Whether numbers at age may depart from the equilibrium."""
    deviation_weight: PositiveFloat = 1.0
    """Multiplies the sum of the squared deviations."""
    carry_mortality: bool = False
    """Uses the equilibrium's mortality for the first year's spawners and indices, as the
    Beaufort Assessment Model does, and not that year's own."""


class BenchmarkSettings(Settings):
    """Reference points and status."""

    recent_years: PositiveInt = 3
    """How many last years give current F, and each fleet's share of it."""
    msst: Annotated[
        Annotated[Share, Tag("(value)")] | Annotated[Literal["1-M"], Tag("(word)")],
        Discriminator(_word_or_number),
    ] = 0.75
    """The minimum stock size threshold, as a share of SSB at MSY."""
    natural_mortality: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The M in `1-M`."""
    spr: tuple[Spr, ...] = (0.3, 0.4, 0.5)
    """The spawning potential ratios to give benchmarks for."""
    msy_proxy: Spr | None = None
    """A spawning potential ratio whose benchmarks stand in for those of MSY."""
    recruitment_years: Span | None = None
    """The years whose mean recruitment scales SPR benchmarks. By default, those with deviations."""
    max_f: PositiveFloat = 10.0
    """The greatest F that is searched."""

    @model_validator(mode="after")
    def _m_is_given(self) -> Self:
        if self.msst == "1-M" and self.natural_mortality is None:
            raise ValueError('msst = "1-M" needs natural_mortality, a single M. Add it')
        return self


class ModelSettings(Settings):
    """The catch-age model. A parameter is a number, which is fixed, or a table, to estimate it."""

    steepness: Parameter = 0.75
    """The Beverton-Holt steepness. A run that leaves it at its default warns of that."""
    sigma_r: Parameter = 0.6
    """The standard deviation of log recruitment."""
    log_r0: Parameter = Estimated()
    """The log of median unfished recruitment, in fish."""
    spawning_output: Literal["female_biomass", "mature_biomass", "eggs"] = "female_biomass"
    """What SSB measures. `mature_biomass` counts both sexes."""
    spawning_time: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of the year that has passed at spawning."""
    natural_mortality: tuple[PositiveFloat, ...] | None = None
    """M at each age, in place of the package's, as for a sensitivity run."""
    m_multiplier: PositiveFloat = 1.0
    """Scales natural mortality at every age."""
    length_cv: Parameter | None = None
    """The CV of length at age. By default, the package's."""
    removals_cv: PositiveFloat | None = None
    """Fits all removals with this CV. By default each has the package's, or else 0.05."""
    composition_likelihood: Likelihood = "dirichlet_multinomial"
    """The likelihood of every composition that does not name its own."""
    high_f_penalty: NonNegativeFloat = 1.0
    """Multiplies the sum, over years and ages, of the squared excess of F over 3."""
    biomass_unit: Literal["lb", "klb", "kg", "mt"] = "mt"
    """The unit of biomass in results."""
    yield_unit: Literal["lb", "klb", "kg", "mt"] = "klb"
    """The unit of landed and discarded weight in results."""
    recruitment: Recruitment = Recruitment()
    """How recruits follow from spawners."""
    initial: Initial = Initial()
    """The stock in the first year."""
    fleets: dict[str, FleetModel] = {}
    """Selectivity, release mortality and compositions, by fleet."""
    indices: dict[str, IndexModel] = {}
    """Weights and catchability, by index."""
    benchmarks: BenchmarkSettings = BenchmarkSettings()
    """Reference points and status."""

    def fleet(self, name: str) -> FleetModel:
        return self.fleets.get(name) or FleetModel()

    def index(self, name: str) -> IndexModel:
        return self.indices.get(name) or IndexModel()


class Sensitivity(Settings):
    """A run that `otolith diagnose` compares with the base."""

    model: dict[str, Any]
    """What it changes in `[model]`, as in `model.steepness = 0.6`."""
    why: Why | None = None
    """The question that it answers."""


Sensitivities = dict[Name, Sensitivity]


class DiagnoseSettings(Settings):
    """What `otolith diagnose` runs."""

    peels: Annotated[int, Field(ge=0)] = 5
    """How many years the retrospective analysis and the hindcast take off, one at a time."""
    profiles: dict[str, tuple[float, ...]] = {"log_r0": ()}
    """Parameters to profile, as parameters.csv names them, each with its values.
    An empty list takes values about the estimate."""
    jitters: Annotated[int, Field(ge=0)] = 10
    """How many fits to make from scattered starting values."""
    jitter_sd: PositiveFloat = 0.3
    """How widely they are scattered: the SD of a log, or of a positive parameter's log."""
    leave_out_indices: bool = True
    """Whether to refit without each index in turn."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Seeds the jitter."""
