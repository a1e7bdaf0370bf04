"""`[forecast]`: the years ahead, how they are fished, and how catch advice is set."""

from typing import Annotated, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
    model_validator,
)

from otolith.catchage.parameter_settings import written_as
from otolith.schemas.settings import Name, Settings, Span, Why

Chance = Annotated[float, Field(gt=0, lt=1)]


class FutureRecruitment(Settings):
    """Recruits in the years ahead. By default they follow the stock-recruit curve."""

    mean_of: Span | None = None
    """Years whose mean recruitment takes the place of the curve."""
    deviations_of: Span | None = None
    """Years whose deviations from the curve come again, in order, in the first years ahead."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.mean_of and self.deviations_of:
            raise ValueError("give mean_of or deviations_of, not both")
        return self


class Interim(Settings):
    """The years between the assessment's last and the first under new management."""

    landings: dict[int, NonNegativeFloat] = {}
    """Total landings that are known or assumed, by year, in the model's `yield_unit`."""
    rule: Literal["recent_landings", "f_current"] = "recent_landings"
    """How the other interim years are fished."""
    recent_years: PositiveInt = 3
    """How many of the last years' fitted landings are averaged for `recent_landings`."""


class MeanF(Settings):
    """A fleet's own F in some past years."""

    mean_of: Span
    """The years that are averaged."""


class _Scenario(Settings):
    recruitment: FutureRecruitment | None = None
    """In place of the forecast's own."""
    why: Why | None = None
    """The question that it answers."""


class AtReferenceF(_Scenario):
    """Fishing at current F or F_MSY, or at a share of it. Each replicate has its own."""

    rule: Literal["f_current", "f_msy"]
    """Which F. Under `msy_proxy`, F_MSY is the proxy."""
    fraction: NonNegativeFloat = 1.0
    """Multiplies it."""


class AtSpr(_Scenario):
    """Fishing at the F that leaves a share of unfished spawning per recruit."""

    rule: Literal["spr"]
    """Names this kind of scenario."""
    spr: Chance
    """The spawning potential ratio, such as 0.3."""


class AtF(_Scenario):
    """Fishing at one given F."""

    rule: Literal["constant_f"]
    """Names this kind of scenario."""
    f: NonNegativeFloat
    """The apical F, per year."""


class AtCatch(_Scenario):
    """The same landings in every year. Dead discards come on top of them."""

    rule: Literal["constant_catch"]
    """Names this kind of scenario."""
    landings: NonNegativeFloat
    """In the model's `yield_unit`."""


class Rebuilding(_Scenario):
    """The highest constant F that brings SSB to SSB_MSY by a year."""

    rule: Literal["rebuild"]
    """Names this kind of scenario."""
    year: int
    """The year in which the stock is to be rebuilt. The scenario runs at least this far."""
    probability: Chance = 0.5
    """The share of replicates that must be rebuilt."""


Scenario = AtReferenceF | AtSpr | AtF | AtCatch | Rebuilding


class AdviceSettings(Settings):
    """The overfishing limit (OFL) and the acceptable biological catch (ABC)."""

    p_star: tuple[Annotated[float, Field(gt=0, le=0.5)], ...] = ()
    """The accepted chances of overfishing. Each gives an ABC; the OFL is always given."""
    method: Literal["ensemble", "normal"] | None = None
    """By default, `ensemble` if one is given, and otherwise the normal approximation."""
    paired: bool = True
    """For `ensemble`: judges each replicate by its own run's F_MSY. False takes an independent
    draw from the ensemble's distribution of F_MSY."""
    ofl_cv: PositiveFloat | None = None
    """For `normal`: the CV of the OFL. By default it comes from the fit's Hessian."""
    average_years: tuple[PositiveInt, ...] = (3, 5)
    """For constant catches: how many of the first years under management are averaged."""


class ForecastSettings(Settings):
    """What `otolith forecast` projects."""

    first_year: int | None = None
    """The first year under new management. By default, the year after the assessment's last."""
    last_year: int | None = None
    """The last year projected. By default, the fifth under new management."""
    interim: Interim = Interim()
    """The years before `first_year`."""
    fixed_f: dict[
        str,
        Annotated[
            Annotated[NonNegativeFloat, Tag("(value)")] | Annotated[MeanF, Tag("(table)")],
            Discriminator(written_as),
        ],
    ] = {}
    """Fleets that management does not steer, each with its F, or with `mean_of` some years. The
    limit on the others is then the F that leaves the SPR of F_MSY."""
    recruitment: FutureRecruitment = FutureRecruitment()
    """Recruits in the years ahead."""
    scenarios: dict[Name, Annotated[Scenario, Field(discriminator="rule")]] = {}
    """Ways of fishing from `first_year` on. By default: current F, F_MSY and 75% of F_MSY."""
    advice: AdviceSettings = AdviceSettings()
    """The OFL and the ABC."""
    replicates: Annotated[int, Field(ge=100, le=1_000_000)] = 20_000
    """How many stochastic projections are spread over the ensemble's runs."""
    seed: NonNegativeInt = 1
    """Seeds the replicates' recruitment."""
    vary_first_year: bool = True
    """False gives every replicate its mean recruitment in the first year ahead, as some published
    projections do. That understates the risk, and every run warns of it."""
    lag_spawning: bool = False
    """True gives spawners the mortality of the year before, and works out the first year's catch
    of age 0 from the assessment's last SSB. That is an error, offered only to reproduce
    projections that made it, and every run warns of it."""
