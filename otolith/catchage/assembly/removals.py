"""Landings and dead discards, as streams with an F in each year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from otolith.catchage.arrays import Array, Biology, Floats, Integers, Removals
from otolith.catchage.assembly.register import FROM_DATA
from otolith.catchage.assembly.selectivity import Selectivities
from otolith.catchage.assembly.site import Site, grouped
from otolith.catchage.model import Stream
from otolith.catchage.parameters import Label
from otolith.schemas.errors import DataError, Problems, SettingsError
from otolith.schemas.units import dimension, factor
from otolith.schemas.wording import listing, spans

FIRST_YEARS = 3
_STALE_YEARS = 5
"""A series that ends no sooner before the last year is more likely out of date than over."""
_USUAL_CV = 0.05
_LOG_F_BOUNDS = (-30.0, 3.0)


class Fishery(NamedTuple):
    streams: tuple[Stream, ...]
    removals: Removals
    first_years: Floats
    confidential: Array
    cuts: Integers
    """(stream, year), whatever the stream's unit."""


def fishery(site: Site, biology: Biology, selectivities: Selectivities) -> Fishery:
    series = dict(_streams(site))
    if not any(stream.landed for stream in series):
        raise DataError("removals.csv: the model needs landings, and has none. Add [[removals]].")
    positions = site.register.block("log_f", len(series), len(site.years))
    problems, made = Problems(), []
    for (stream, rows), own in zip(series.items(), positions, strict=True):
        with problems.gathered():
            selectivities.of(stream.fleet, not stream.landed)
        with problems.gathered():
            made.append(_stream(site, biology, stream, rows, own))
    problems.raise_any()
    curves = np.array([selectivities.of(stream.fleet, not stream.landed) for stream in series])
    stacked = {name: np.array([each[name] for each in made]) for name in made[0]}
    first_years, confidential = stacked.pop("first_years"), stacked.pop("confidential")
    cuts = np.array([site.weight_cuts(stream.fleet, not stream.landed) for stream in series])
    by_weight = np.array([dimension(stream.unit) == "weight" for stream in series])
    penalty = np.array(site.settings.high_f_penalty)
    removals = Removals(
        **stacked, curve=curves, cut=cuts * by_weight[:, None], high_f_penalty=penalty
    )
    return Fishery(tuple(series), removals, first_years, confidential, cuts)


def _streams(site: Site) -> Iterator[tuple[Stream, pl.DataFrame]]:
    table = site.package["removals"].with_columns(landed=pl.col("quantity") == "landings")
    for (fleet, landed), rows in sorted(
        grouped(table, "fleet", "landed").items(), key=lambda group: not group[0][1]
    ):
        stream = Stream(fleet, landed, rows["unit"][0])
        if rows.filter("use", pl.col("value") > 0).height:
            yield stream, rows
        elif rows["use"].all():
            site.ledger.assume("zero removals", f"The {_name(stream)} are all 0.")
        else:
            site.ledger.warn(
                "removals not used",
                f"None of the {_name(stream)} is in use, so the model has no such mortality.",
            )


def _name(stream: Stream) -> str:
    return f"{'landings' if stream.landed else 'discards'} of {stream.fleet}"


def _stream(
    site: Site, biology: Biology, stream: Stream, rows: pl.DataFrame, positions: Integers
) -> dict[str, Array]:
    settings = site.settings.fleet(stream.fleet)
    _check_addable(stream, rows)
    rows = rows.with_columns(
        pl.col("value", "se") * pl.Series([factor(unit, stream.unit) for unit in rows["unit"]])
    )
    years = pl.DataFrame({"year": site.years})
    table = years.join(rows, on="year", how="left", maintain_order="left")
    year, value = np.array(site.years), table["value"].fill_null(0).to_numpy()
    present, use = table["use"].is_not_null().to_numpy(), table["use"].fill_null(False).to_numpy()
    mortality = _mortality(site, stream, table)
    observed = use & (value * mortality > 0)
    used, unknown = (mask & (year <= site.terminal_year) for mask in (observed, present & ~use))
    _report_years(site, stream, table, use & ~observed, present)
    fished, first_years = _declare_f(site, stream, positions, used, unknown)
    if not settings.in_total_mortality:
        site.ledger.warn(
            "fleet left out of mortality",
            f"The catch of {stream.fleet} is fitted but never taken from the stock, because "
            f"model.fleets.{stream.fleet}.in_total_mortality is false. That repeats an error in "
            "a published assessment; do not base advice on it.",
        )
    if dimension(stream.unit) == "numbers":
        per_fish = np.full(len(site.ages), factor("fish", stream.unit))
    else:
        weight = biology.landed_weight if stream.landed else biology.discarded_weight
        per_fish = weight * factor(site.settings.yield_unit, stream.unit)
    return {
        "fished": fished.astype(float),
        "in_mortality": float(settings.in_total_mortality),
        "per_fish": per_fish,
        "observed": np.where(observed, value, 1.0),
        "mortality": mortality,
        "cv": _cv(site, stream, table, observed),
        "used": used,
        "first_years": first_years,
        "confidential": table["confidential"].fill_null(False).to_numpy(),
    }


def _check_addable(stream: Stream, rows: pl.DataFrame) -> None:
    if len({dimension(unit) for unit in rows["unit"]}) > 1:
        raise DataError(
            f"removals.csv: the {_name(stream)} are in {listing(sorted(set(rows['unit'])))}. "
            "Give them all in weight or all in numbers, or split the fleet."
        )
    if repeated := rows.filter(pl.col("year").is_duplicated())["year"].to_list():
        raise DataError(
            f"removals.csv: the {_name(stream)} have several rows in {spans(repeated)}. "
            "Add them up into one a year."
        )


def _mortality(site: Site, stream: Stream, table: pl.DataFrame) -> Floats:
    if stream.landed:
        return np.ones(len(site.years))
    setting = site.settings.fleet(stream.fleet).release_mortality
    key = f"model.fleets.{stream.fleet}.release_mortality"
    released = (table["quantity"] == "discards").fill_null(False).to_numpy()
    rate = np.where(released, site.by_year({} if setting is None else setting, np.nan), 1.0)
    if np.isnan(rate).any():
        raise SettingsError(
            f"{key}: the fleet has live releases in {spans(table['year'].filter(np.isnan(rate)))}, "
            "so the share that dies is required. Add it."
        )
    return rate


def _cv(site: Site, stream: Stream, table: pl.DataFrame, observed: Array) -> Floats:
    fleet = site.settings.fleet(stream.fleet)
    chosen = fleet.landings_cv if stream.landed else fleet.discards_cv
    if chosen := chosen or site.settings.removals_cv:
        return np.full(len(site.years), chosen)
    cv = table.select(pl.coalesce("cv", pl.col("se") / pl.col("value"), 0.0)).to_series().to_numpy()
    if (lacking := observed & (cv == 0)).any():
        site.ledger.assume(
            "removals CV",
            f"The {_name(stream)} have no CV in {spans(table['year'].filter(lacking))}, and are "
            f"fitted with {_USUAL_CV}.",
        )
    return np.where(observed & ~lacking, cv, _USUAL_CV)


def _report_years(
    site: Site, stream: Stream, table: pl.DataFrame, zero: Array, present: Array
) -> None:
    year, name = table["year"], _name(stream)
    if zero.any():
        site.ledger.assume("zero removals", f"F is 0 for the {name} in {spans(year.filter(zero))}.")
    first, last = np.flatnonzero(present)[[0, -1]]
    at = np.arange(len(present))
    backfilled = stream.landed and site.settings.fleet(stream.fleet).backfill_landings
    outside = (at < first) & (not backfilled) | (at > last) & (at[-1] - last > _STALE_YEARS)
    if outside.any():
        site.ledger.assume(
            "no removals", f"There are no {name} in {spans(year.filter(outside))}, so F is 0."
        )
    if (gaps := ~present & (at > first) & ~outside).any():
        site.ledger.warn(
            "gap in removals",
            f"The {name} have no value in {spans(year.filter(gaps))}, so F is 0 there. If fish "
            "were caught, stock status is wrong: add them. If none were, enter 0.",
        )
    if len(currencies := table.filter("use")["currency"].drop_nulls().unique().sort()) > 1:
        site.ledger.warn(
            "mixed calibrations",
            f"The {name} mix the calibrations {listing(currencies)}, and are fitted as one series.",
        )
    if bounded := table.filter("lower_bound", "use")["year"].to_list():
        site.ledger.warn(
            "lower bound",
            f"The {name} in {spans(bounded)} lack withheld amounts, and are fitted as if whole.",
        )


def _declare_f(
    site: Site, stream: Stream, positions: Integers, used: Array, unknown: Array
) -> tuple[Array, Floats]:
    """One free log F for each observation. Gives the years fished, and the first years' weights."""
    labels = [Label(f"log_f.{stream.fleet}.{stream.quantity}", year) for year in site.years]
    known, first_years = np.flatnonzero(used), np.zeros(len(site.years))
    if not known.size:  # the stream starts after a retrospective run ends
        return used, first_years
    for at in known:
        site.register.estimate(positions[at], labels[at], FROM_DATA, _LOG_F_BOUNDS)
    first = known[:FIRST_YEARS]
    first_years[first] = 1 / len(first)
    filled = {
        at: np.r_[known[known < at][-1:], known[known > at][:1]] for at in np.flatnonzero(unknown)
    }
    if filled:
        site.ledger.warn(
            "F filled in",
            f"The {_name(stream)} are not in use in {spans(site.years[at] for at in filled)}, so "
            "F there is the geometric mean of the nearest years on each side.",
        )
    if stream.landed and site.settings.fleet(stream.fleet).backfill_landings:
        filled |= dict.fromkeys(np.arange(known[0]), first)
    fished = used.copy()
    for at, sources in filled.items():
        site.register.tie(
            positions[at], labels[at], dict.fromkeys(positions[sources], 1 / len(sources))
        )
        fished[at] = True
    return fished, first_years
