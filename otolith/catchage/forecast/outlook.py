"""From fitted stocks and the settings to the first year under new management."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from otolith.catchage.arrays import Array
from otolith.catchage.benchmarks import Regime, benchmarks, recent_f, unfished_ssb_per_recruit
from otolith.catchage.forecast.projection import Conditions, Fished, Opening, project
from otolith.catchage.forecast.schedule import Schedule
from otolith.catchage.forecast.settings import FutureRecruitment, MeanF
from otolith.catchage.forecast.stock import Stocks


@dataclass(frozen=True)
class Outlook:
    """Replicates of the future. They share their recruitment errors across scenarios."""

    schedule: Schedule
    stocks: Stocks
    fits: Array
    """Which of the stocks each replicate follows."""
    errors: Array
    """(year ahead, replicate): the log of recruits over their mean."""
    _interims: dict[FutureRecruitment, tuple[list[Fished], Opening]] = field(default_factory=dict)

    @classmethod
    def expected(cls, schedule: Schedule, stocks: Stocks) -> "Outlook":
        """Each stock once, with mean recruitment."""
        errors = np.zeros((len(schedule.years), stocks.size))
        return cls(schedule, stocks, np.arange(stocks.size), errors)

    @classmethod
    def stochastic(cls, schedule: Schedule, stocks: Stocks) -> "Outlook":
        """The stocks in turn, so that each has its share of the replicates."""
        settings = schedule.settings
        fits = np.arange(settings.replicates) % stocks.size
        sigma, shape = stocks.sigma_r[fits], (len(schedule.years), len(fits))
        errors = np.random.default_rng(settings.seed).normal(-(sigma**2) / 2, sigma, shape)
        errors[0] *= settings.vary_first_year
        return cls(schedule, stocks, fits, errors)

    def interim(self, recruitment: FutureRecruitment | None = None) -> tuple[list[Fished], Opening]:
        """The interim years, and the stock that they leave."""
        recruitment = recruitment or self.schedule.settings.recruitment
        if recruitment not in self._interims:
            opening = self._opening(recruitment)
            years = list(project(opening, self._interim_year, self.schedule.managed[0] - 1))
            self._interims[recruitment] = years, years[-1].following() if years else opening
        return self._interims[recruitment]

    @cached_property
    def benchmarks(self) -> dict[str, Array]:
        return benchmarks(self.schedule.model, self.stocks.regime)

    @property
    def limit(self) -> Array:
        """Each replicate's F_MSY, allowing for any fleets that are held."""
        return self.interim()[1].conditions.f_msy

    def _interim_year(self, opening: Opening) -> Fished:
        interim = self.schedule.settings.interim
        if opening.year in interim.landings:
            return opening.landing(interim.landings[opening.year])
        if interim.rule == "f_current":
            return opening.fished(opening.conditions.stock.f_current)
        recent = self.stocks.history.landings[:, -interim.recent_years :].mean(axis=1)
        return opening.landing(recent[self.fits])

    def _opening(self, recruitment: FutureRecruitment) -> Opening:
        model, (regime, history), fits = self.schedule.model, self.stocks, self.fits
        steered, held = self._f_at_age()
        errors, mean = self.errors.copy(), None
        if recruitment.mean_of:
            mean = history.recruits[:, self.schedule.past(recruitment.mean_of)].mean(axis=1)[fits]
        if recruitment.deviations_of:
            again = history.recruitment_deviation[:, self.schedule.past(recruitment.deviations_of)]
            again = (again.T - np.log(regime.bias_correction))[: len(errors)]
            errors[: len(again)] = again[:, fits]
        lagged = self.schedule.settings.lag_spawning
        conditions = Conditions(
            stock=Regime(*(values[fits] for values in regime)),
            other_mortality=(regime.natural_mortality + held.sum(axis=1))[fits],
            selectivity=steered.sum(axis=1)[fits],
            held=self._amounts(held)[fits],
            steered=self._amounts(steered)[fits],
            phi0=unfished_ssb_per_recruit(regime)[fits],
            mean_recruits=mean,
            strength=dict(zip(self.schedule.years, np.exp(errors), strict=True)),
            lag_spawning=lagged,
            max_f=model.settings.benchmarks.max_f,
            **{name: self.benchmarks[name][fits] for name in ("f_msy", "ssb_msy", "msst")},
        )
        if self.schedule.settings.fixed_f:
            # Whatever the held fleets take, fishing at the limit must still lead to SSB_MSY.
            limit = conditions.f_at_spr(self.benchmarks["spr_msy"][fits])
            conditions = replace(conditions, f_msy=limit)
        parents = np.maximum(np.arange(-model.ages[0], 0) + model.n_years, 0)
        spawners = tuple(history.ssb[fits, year] for year in parents)
        opening = Opening(conditions, self.schedule.years[0], history.survivors[fits], spawners)
        return opening._replace(lagged_ssb=regime.ssb[fits]) if lagged and not spawners else opening

    def _f_at_age(self) -> tuple[Array, Array]:
        """(stock, stream, age): of steered fleets at an apical F of 1, and of those held."""
        model, history = self.schedule.model, self.stocks.history
        selectivity = history.stream_selectivity
        recent = recent_f(model, history.stream_f)[..., None] * selectivity
        steered, held = _with_apex_one(recent), np.zeros_like(recent)
        for fleet, f in self.schedule.settings.fixed_f.items():
            own = [stream.fleet == fleet for stream in model.streams]
            steered[:, own] = 0
            if isinstance(f, MeanF):
                mean = history.stream_f[:, own, self.schedule.past(f.mean_of)].mean(axis=2)
                held[:, own] = mean[..., None] * selectivity[:, own]
            else:
                mix = recent if recent[:, own].any() else selectivity
                held[:, own] = f * _with_apex_one(mix[:, own])
        return steered, held

    def _amounts(self, f: Array) -> Array:
        """F by stream and age, summed into each of the `AMOUNTS`."""
        landed = np.array([stream.landed for stream in self.schedule.model.streams])
        measures = (f * self.stocks.history.stream_weight, f)
        return np.stack([m[:, own].sum(axis=1) for m in measures for own in (landed, ~landed)], 1)


def _with_apex_one(by_stream: Array) -> Array:
    return by_stream / by_stream.sum(axis=1).max(axis=1)[:, None, None]
