"""`[ensemble]`: what is resampled, what is drawn, and which runs count."""

from typing import Annotated, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
    model_validator,
)

from otolith.schemas.settings import Filter, Settings, Span, Why

Names = Annotated[tuple[str, ...], Field(min_length=1)]


class Distribution(Settings):
    """What one value is drawn from, once in each run."""

    distribution: Literal["normal", "lognormal", "uniform"] = "normal"
    """Its form. `mean`, `sd` and `bounds` are always on the value's own scale."""
    mean: float | None = None
    """The mean before truncation. A uniform has none."""
    sd: PositiveFloat | None = None
    """The standard deviation before truncation. By default, `bounds` are 3.92 of them apart,
    as 95% limits are."""
    bounds: tuple[float, float] | None = None
    """The least and the greatest value. They truncate a normal or a lognormal."""
    why: Why | None = None
    """Where the distribution comes from."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("write the lower bound first, and the upper one above it")
        if self.distribution == "uniform":
            if self.bounds is None or self.mean is not None or self.sd is not None:
                raise ValueError("a uniform takes bounds, and no mean or sd")
        elif self.mean is None or not (self.sd or self.bounds):
            raise ValueError(f"a {self.distribution} needs a mean, and an sd or bounds")
        elif self.bounds and not self.bounds[0] <= self.mean <= self.bounds[1]:
            raise ValueError("the mean must lie within the bounds")
        elif self.distribution == "lognormal" and self.mean <= 0:
            raise ValueError("a lognormal needs a mean above 0")
        return self

    @property
    def spread(self) -> float:
        low, high = self.bounds or (0, 0)
        return self.sd or (high - low) / 3.92

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that can be drawn."""
        low, high = self.bounds or (-float("inf"), float("inf"))
        return max(low, 1e-300) if self.distribution == "lognormal" else low, high


class MortalityLevel(Distribution):
    """A single M, which rescales the whole curve of M at age."""

    base: PositiveFloat | None = None
    """The M that the base run's curve stands for. By default it is the model's own, if M is the
    same at all ages or `benchmarks.natural_mortality` is set, and otherwise `mean`."""


class MortalityRegression(Settings):
    """Charnov's regression: ln M = intercept + slope x ln(the base run's M), at each age."""

    intercept: Distribution
    """About 0, which with a slope of 1 gives the base run's curve."""
    slope: Distribution
    """About 1."""
    why: Why | None = None
    """Where the distributions come from."""


def _form(written: object) -> str:
    keys = written if isinstance(written, dict) else getattr(written, "__dict__", {})
    return "(regression)" if {"intercept", "slope"} & set(keys) else "(level)"


class ReleaseMortality(Distribution):
    """The share of released fish that die. Where it changed over the years, the draw is its last
    value, and earlier ones keep their ratio to that."""

    fleets: Names
    """The fleets that share the draw."""


class CatchabilityTrend(Distribution):
    """The yearly rise in catchability, as a share of its first value."""

    indices: Names
    """The indices that share the draw."""


class LandingsMultiplier(Distribution):
    """Multiplies the package's landings in years when they are poorly known."""

    fleets: Names
    """The fleets that share the draw."""
    years: Span
    """The years that are multiplied."""
    discards: bool = False
    """Whether the fleets' discards in those years are multiplied too."""


class Resampling(Settings):
    """Which observations get new errors in each run."""

    removals: bool = True
    """Lognormal, with the package's CV, or where it has none with the CV of the fit."""
    indices: bool = True
    """Lognormal, with the package's CV, before any weight."""
    compositions: bool = True
    """Multinomial."""
    sample_size: Literal["n_fish", "n_input"] = "n_fish"
    """How many fish are drawn for a composition."""


class EnsembleSettings(Settings):
    """What `otolith ensemble` varies. What is not drawn is fixed or estimated as in `[model]`."""

    runs: PositiveInt = 4000
    """How many refits to make, unless `--runs` says otherwise."""
    seed: NonNegativeInt = 1
    """With a run's number, it settles all that the run draws."""
    resample: Resampling = Resampling()
    """Which observations get new errors."""
    natural_mortality: (
        Annotated[
            Annotated[MortalityLevel, Tag("(level)")]
            | Annotated[MortalityRegression, Tag("(regression)")],
            Discriminator(_form),
        ]
        | None
    ) = None
    """A single M that rescales the curve, or the `intercept` and `slope` of a regression."""
    steepness: Distribution | None = None
    """Each run fixes steepness at its draw."""
    sigma_r: Distribution | None = None
    """Each run fixes the standard deviation of log recruitment at its draw."""
    release_mortality: tuple[ReleaseMortality, ...] = ()
    """One draw for each group of fleets."""
    q_trend: tuple[CatchabilityTrend, ...] = ()
    """One draw for each group of indices."""
    landings_multiplier: tuple[LandingsMultiplier, ...] = ()
    """One draw for each group of fleets and span of years."""
    may_reach_bounds: tuple[str, ...] = ()
    """Parameters, as parameters.csv names them, that may end on a bound in a run that is kept."""
    trim: tuple[Filter, ...] = ()
    """Conditions on the columns of runs.csv that a run must meet, such as `f_msy < 2`."""
