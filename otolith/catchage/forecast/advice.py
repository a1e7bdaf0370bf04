"""The overfishing limit, and the catches whose chance of overfishing is P*."""

from collections.abc import Iterable, Iterator
from statistics import NormalDist

import numpy as np
import polars as pl

from otolith.catchage.arrays import Floats
from otolith.catchage.compiled import Objective
from otolith.catchage.estimation import Estimate
from otolith.catchage.forecast.outlook import Outlook
from otolith.catchage.forecast.projection import AMOUNTS, Fished, Opening, project
from otolith.catchage.forecast.schedule import Schedule, schedule_of
from otolith.catchage.forecast.stock import Stocks
from otolith.package.contents import Package

OFL = 0.5
"""The P* of the overfishing limit."""
CATCH = pl.col("landings") + pl.col("dead_discards")

_STEP = 1e-6


def overfishing_limits(fit: Estimate, package: Package) -> pl.DataFrame:
    """The deterministic catch at F_MSY in each year under management, by the package's
    `[forecast]`: `year` and the `AMOUNTS`, which are null if there is no F_MSY."""
    stock = Stocks.of(fit.model, fit.values, fit.state)
    return _limits(Outlook.expected(schedule_of(package, fit.model), stock)).fill_nan(None)


def by_ensemble(outlook: Outlook, p_star: float) -> pl.DataFrame:
    """Each year's landings are those that overfish in a share `p_star` of the replicates, all of
    which took the landings of the years before. Other amounts are medians."""
    schedule, opening = outlook.schedule, outlook.interim()[1]
    given, limit, ofl = opening.conditions, opening.conditions.f_msy, {}
    if not schedule.settings.advice.paired:
        limit = np.random.default_rng([schedule.settings.seed, 1]).permutation(limit)

    def rule(year: Opening) -> Fished:
        # Landings rise with F, so a catch overfishes where it exceeds the landings at the limit.
        catch, ofl[year.year] = np.quantile(year.fished(limit).landings, [p_star, OFL])
        return year.landing(catch)

    return pl.DataFrame(
        {"year": fished.opening.year}
        | {name: np.median(getattr(fished, name)) for name in (*AMOUNTS, "f", "ssb")}
        | {"p_overfished": np.mean(fished.ssb < given.msst), "ofl_landings": ofl[year]}
        for year, fished in zip(
            schedule.managed, project(opening, rule, schedule.managed[-1]), strict=True
        )
    )


def by_normal_approximation(outlook: Outlook, cv: Floats | float, p_star: float) -> pl.DataFrame:
    """ABC = OFL (1 + z CV), where z is the normal quantile of `p_star`."""
    limits = _limits(outlook)
    limits = limits.with_columns(ofl_cv=pl.Series(np.broadcast_to(cv, limits.height)))
    buffer = (1 + NormalDist().inv_cdf(p_star) * pl.col("ofl_cv")).clip(lower_bound=0)
    return limits.with_columns(pl.col(AMOUNTS) * buffer, ofl_landings="landings")


def constant_catches(yearly: pl.DataFrame, managed: range, counts: Iterable[int]) -> pl.DataFrame:
    """The means of each limit or scenario over its first years under management."""
    last_years = sorted({managed[:count][-1] for count in counts})
    periods = pl.DataFrame({"last_year": last_years}, schema={"last_year": pl.Int64})
    return (
        yearly.join(periods, how="cross", maintain_order="left_right")
        .filter(pl.col("year").is_between(managed[0], pl.col("last_year")))
        .with_columns(first_year=managed[0], catch=CATCH)
        .group_by("limit", "p_star", "scenario", "first_year", "last_year", maintain_order=True)
        .agg(pl.col("catch", *AMOUNTS).mean())
    )


def ofl_cv(fit: Estimate, schedule: Schedule) -> Floats:
    """Of each year's landings at F_MSY, by the delta method: from the fit's covariance, and from
    the variance of the recruitments to come."""
    model, covariance, objective = fit.model, fit.covariance, Objective(fit.model)
    assert covariance is not None
    estimated, ahead = len(covariance), len(schedule.years)
    # The first stock is the fit itself, and each of the others takes one small step.
    steps = _STEP * np.eye(1 + estimated, estimated, -1)
    values = [model.parameters.expand(fit.point.x + step) for step in steps]
    stocks = Stocks.joined([Stocks.of(model, each, objective.state(each)) for each in values])
    fits = np.append(np.arange(stocks.size), np.zeros(ahead, dtype=int))
    errors = _STEP * stocks.sigma_r[0] * np.eye(ahead, len(fits), stocks.size)
    errors[0] *= schedule.settings.vary_first_year
    landings = np.array([y.landings for y in _at_f_msy(Outlook(schedule, stocks, fits, errors))])
    slopes = (landings[:, 1:] - landings[:, :1]) / np.maximum(landings[:, :1], 1e-100) / _STEP
    fitted, future = slopes[:, :estimated], slopes[:, estimated:]
    return np.asarray(np.sqrt((fitted @ covariance * fitted).sum(axis=1) + (future**2).sum(axis=1)))


def _at_f_msy(outlook: Outlook) -> Iterator[Fished]:
    opening = outlook.interim()[1]
    f = opening.conditions.f_msy
    return project(opening, lambda year: year.fished(f), outlook.schedule.managed[-1])


def _limits(outlook: Outlook) -> pl.DataFrame:
    return pl.DataFrame(
        {"year": fished.opening.year} | {name: getattr(fished, name).item() for name in AMOUNTS}
        for fished in _at_f_msy(outlook)
    )
