"""Indices of abundance, and their catchability."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from otolith.catchage.arrays import Biology, Indices
from otolith.catchage.assembly.register import FROM_DATA, Usual
from otolith.catchage.assembly.selectivity import Selectivities
from otolith.catchage.assembly.site import Site, grouped, time_of_year
from otolith.catchage.model import Sample
from otolith.catchage.parameter_settings import Estimated
from otolith.catchage.parameters import Label
from otolith.schemas.errors import DataError, Problems
from otolith.schemas.wording import listing

_OFFSET = 1e-4
"""Of an index's mean. The Beaufort Assessment Model adds it, and it moves the fourth digit."""


class Surveys(NamedTuple):
    names: tuple[str, ...]
    samples: tuple[Sample, ...]
    indices: Indices


def surveys(site: Site, biology: Biology, selectivities: Selectivities) -> Surveys:
    table = _shown(site).with_columns(
        cv=pl.coalesce("cv", pl.col("se") / pl.col("value")).fill_null(0),
        use=pl.col("use") & (pl.col("year") <= site.last_observed),
    )
    series = {name: rows for (name,), rows in grouped(table, "index").items()}
    names, rows = tuple(series), table.rows(named=True)
    if mixed := [name for name, own in series.items() if own["basis"].n_unique() > 1]:
        raise DataError(
            f"indices.csv: {listing(mixed)} is in numbers in some years and weight in others, "
            "which one catchability cannot serve. Split it into two indices."
        )
    steps = _declare_catchability(site, series)
    by_fleet = {fleet: selectivities.of(fleet, False) for fleet in dict.fromkeys(table["fleet"])}
    weights = {
        fleet: biology.landed_weight if site.lands(fleet) else biology.discarded_weight
        for fleet in by_fleet
    }
    cuts = {fleet: site.weight_cuts(fleet, site.only_discards(fleet)) for fleet in by_fleet}
    fish, year = np.ones(len(site.ages)), table["year"].to_numpy() - site.years[0]
    fitted_mean = pl.col("value").filter("use").mean()
    indices = Indices(
        series=np.array([names.index(row["index"]) for row in rows], dtype=int),
        year=year,
        curve=np.array([by_fleet[r["fleet"]][r["year"] - site.years[0]] for r in rows], dtype=int),
        cut=np.array(
            [cuts[r["fleet"]][r["year"] - site.years[0]] * (r["basis"] == "weight") for r in rows],
            dtype=int,
        ),
        time=np.array([time_of_year(row["month"]) for row in rows]),
        per_fish=np.reshape(
            [weights[row["fleet"]] if row["basis"] == "weight" else fish for row in rows],
            (len(rows), len(fish)),
        ),
        trend_years=np.array([_trend_years(site, r["index"], series, r["year"]) for r in rows]),
        steps=np.reshape(
            [[float(r["index"] == name and r["year"] >= to) for name, to in steps] for r in rows],
            (len(rows), len(steps)),
        ),
        observed=table["value"].to_numpy(),
        offset=table.select(fitted_mean.over("index").fill_null(0))["value"].to_numpy() * _OFFSET,
        cv=table["cv"].replace(0, 1).to_numpy(),  # only rows that are not in use can lack one
        used=table["use"].to_numpy(),
        weight=np.array([_weight(site.settings.index(name).weight) for name in names]),
    )
    samples = tuple(Sample(row["year"], row["month"], row["confidential"]) for row in rows)
    return Surveys(names, samples, indices)


def _weight(setting: float | str) -> float:
    return 1.0 if isinstance(setting, str) else setting


def _shown(site: Site) -> pl.DataFrame:
    """Rows that are out of the fit get a prediction too, if their fleet has a selectivity."""
    table = site.package["indices"].filter(pl.col("value") > 0)
    known = {*site.package["removals"]["fleet"], *table.filter("use")["fleet"]}
    known |= {name for name, fleet in site.settings.fleets.items() if fleet.selectivity}
    return table.filter(pl.col("fleet").is_in(list(known)))


def _trend_years(site: Site, name: str, series: dict[str, pl.DataFrame], year: int) -> float:
    years = series[name]["year"]
    first, last = site.settings.index(name).q_trend_years or (years[0], years[-1])
    return float(min(max(year, first), last) - first)


def _declare_catchability(site: Site, series: dict[str, pl.DataFrame]) -> list[tuple[str, int]]:
    """Gives each step of a random walk: its index, and the year that it leads to."""
    register, problems = site.register, Problems()
    steps = [
        (name, year)
        for name, rows in series.items()
        if site.settings.index(name).q_walk_sd
        for year in range(rows["year"][0] + 1, rows["year"][-1] + 1)
    ]
    log_q, trend = register.block("log_q", len(series)), register.block("q_trend", len(series))
    for number, (name, rows) in enumerate(series.items()):
        settings, key = site.settings.index(name), f"indices.{name}"
        falls_to_zero = -1 / max(_trend_years(site, name, series, rows["year"][-1]), 1)
        with problems.gathered():
            if rows["use"].any():
                register.declare(
                    log_q[number], f"{key}.log_q", settings.log_q, Usual(FROM_DATA, (-60, 30))
                )
            if rows["use"].any() or not isinstance(settings.q_trend, Estimated):
                usual = Usual(0.0, (0.9 * falls_to_zero, 0.5), falls_to_zero)
                register.declare(trend[number], f"{key}.q_trend", settings.q_trend, usual)
    problems.raise_any()
    for at, (name, year) in zip(register.block("q_step", len(steps)), steps, strict=True):
        register.estimate(at, Label(f"indices.{name}.q_step", year), 0.0, (-5, 5))
        variance = math.pow(site.settings.index(name).q_walk_sd or 1, 2)
        register.penalize(at, 1 / (2 * variance), f"catchability/{name}")
    return steps
