"""Age and length compositions: their bins, the years that each pools, and how fish are binned."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from otolith.catchage.arrays import Array, Compositions, Floats, Integers
from otolith.catchage.assembly.register import Usual
from otolith.catchage.assembly.selectivity import Selectivities
from otolith.catchage.assembly.site import Row, Site, grouped, time_of_year
from otolith.catchage.model import CompositionSeries, CompositionTable, Sample
from otolith.catchage.settings import CompositionModel
from otolith.package.contents import series_name
from otolith.schemas.errors import DataError, Problems, SettingsError
from otolith.schemas.tables import SAMPLE_KEY
from otolith.schemas.wording import spans

_LONGEST = 1e7


class Sampling(NamedTuple):
    series: tuple[CompositionSeries, ...]
    samples: tuple[Sample, ...]
    comps: Compositions
    likelihoods: tuple[str, ...]
    informed: set[int]
    """The curves of the compositions that the settings and the package put to use."""


class _Cell(NamedTuple):
    year: int
    curve: int
    time: float
    is_catch: bool
    key: int


class _Composition(NamedTuple):
    series: int
    sample: Sample
    observed: Floats
    has_bin: Array
    """Which of its series' bins it lists."""
    n_input: float
    in_use: bool
    cells: dict[_Cell, float]


@dataclass
class _Keys:
    """The distinct ways in which fish of each true age fall into bins."""

    arrays: list[Floats] = field(default_factory=list)

    def number(self, key: Floats) -> int:
        for number, known in enumerate(self.arrays):
            if np.array_equal(known, key):
                return number
        self.arrays.append(key)
        return len(self.arrays) - 1


@dataclass(frozen=True)
class _Series:
    table: CompositionTable
    about: CompositionSeries
    key: str
    settings: CompositionModel
    likelihood: str
    rows: pl.DataFrame


def sampling(site: Site, table: CompositionTable, selectivities: Selectivities) -> Sampling:
    series = list(_series(site, table))
    positions = site.register.block(table.replace("comps", "log_theta"), len(series))
    problems, keys, rows = Problems(), _Keys(), []
    for number, each in enumerate(series):
        with problems.gathered():
            curves = selectivities.of(each.about.fleet, each.about.discarded)
            own = list(_compositions(site, each, number, curves, keys))
            _note_fewer_bins(site, each, own)
            _declare_dispersion(site, each, positions[number], any(_used(site, c) for c in own))
            rows += own
    problems.raise_any()
    chosen = {each.likelihood for each in series}
    # A robust fit starts from an ordinary one.
    likelihoods = tuple(sorted(chosen | {name.removeprefix("robust_") for name in chosen}))
    return Sampling(
        tuple(each.about for each in series),
        tuple(row.sample for row in rows),
        _arrays(site, series, rows, keys, likelihoods),
        likelihoods,
        {cell.curve for row in rows if row.in_use for cell in row.cells},
    )


def _used(site: Site, row: _Composition) -> bool:
    return row.in_use and row.sample.year <= site.last_observed


def _series(site: Site, table: CompositionTable) -> Iterator[_Series]:
    comps = site.package[table].with_columns(
        bin=pl.col(table.removesuffix("_comps")).cast(pl.Float64),
        discarded=pl.col("partition") == "discarded",
    )
    for (fleet, discarded), rows in grouped(comps, "fleet", "discarded").items():
        name = f"discard_{table}" if discarded else table
        settings: CompositionModel = getattr(site.settings.fleet(fleet), name)
        has_curve = (
            site.settings.fleet(fleet).discard_selectivity if discarded else site.lands(fleet)
        )
        if not (has_curve or (settings.use and rows["use"].any())):
            continue
        if table == "age_comps":
            rows = _within_ages(site, fleet, rows)
        _note_sampled_fish(site, table, fleet, rows)
        bins = tuple(rows["bin"].unique().sort())
        about = CompositionSeries(fleet, discarded, bins, settings.weight == "francis")
        likelihood = settings.likelihood or site.settings.composition_likelihood
        yield _Series(table, about, f"fleets.{fleet}.{name}", settings, likelihood, rows)


def _within_ages(site: Site, fleet: str, rows: pl.DataFrame) -> pl.DataFrame:
    first, last = site.ages[0], site.ages[-1]
    outside = rows.filter(~pl.col("bin").is_between(first, last), pl.col("proportion") > 0)
    if outside.height:
        site.ledger.assume(
            "ages pooled",
            f"Fish of {fleet} aged {spans(outside['age'])} are counted with the nearest of the "
            f"stock's ages, {spans(site.ages)}.",
        )
    return rows.with_columns(pl.col("bin").clip(first, last))


def _note_sampled_fish(site: Site, table: str, fleet: str, rows: pl.DataFrame) -> None:
    quantities = set(site.package["removals"].filter(fleet=fleet)["quantity"])
    if "landings" in quantities and len(quantities) > 1 and (rows["partition"] == "all").any():
        site.ledger.assume(
            "partition", f"The {table} of {fleet} are fitted as landed fish, without its discards."
        )
    if (empty := rows.filter("use", n_input=0)).height:
        site.ledger.warn(
            "no sample",
            f"The {table} of {fleet} in {spans(empty['year'])} have a sample size of 0, and are "
            "not fitted.",
        )


def _note_fewer_bins(site: Site, series: _Series, rows: list[_Composition]) -> None:
    if years := [row.sample.year for row in rows if row.in_use and not row.has_bin.all()]:
        site.ledger.warn(
            "other bins",
            f"The {series.table} of {series.about.name} in {spans(years)} lack bins that other "
            "years have. Each of their bins is taken to reach to their next, and the ends to be "
            "open. If the bins were just empty, list them with a proportion of 0.",
        )


def _compositions(
    site: Site, series: _Series, number: int, curves: Integers, keys: _Keys
) -> Iterator[_Composition]:
    bins, is_catch = np.array(series.about.bins), not site.is_survey(series.about.fleet)
    known: dict[object, int] = {}

    def key(year: int, row: Row, has_bin: Array) -> int:
        if series.table == "length_comps":
            return keys.number(_length_edges(site, series, has_bin, year))
        if (which := (row["ageing_error"], has_bin.tobytes())) not in known:
            known[which] = keys.number(_age_key(site, bins, has_bin, row["ageing_error"]))
        return known[which]

    for rows in grouped(series.rows, *SAMPLE_KEY).values():
        row, in_bin = rows.row(0, named=True), np.searchsorted(bins, rows["bin"].to_numpy())
        has_bin = np.bincount(in_bin, minlength=len(bins)) > 0
        cells: dict[_Cell, float] = {}
        for year, month, weight in _pooled_years(site, series, row):
            at, time = year - site.years[0], time_of_year(month)
            cells[_Cell(at, int(curves[at]), time, is_catch, key(year, row, has_bin))] = weight
        yield _Composition(
            number,
            Sample(
                row["year"], row["month"], row["confidential"], row["n_fish"], bool(row["period"])
            ),
            np.bincount(in_bin, rows["proportion"].to_numpy(), len(bins)).astype(float),
            has_bin,
            row["n_input"] or 1.0,
            row["use"] and series.settings.use and row["n_input"] > 0,
            cells,
        )


def _pooled_years(site: Site, series: _Series, row: Row) -> list[tuple[int, float, float]]:
    """The year, month and weight of each prediction that a composition is compared with."""
    if row["period"] is None:
        return [(row["year"], row["month"], 1.0)]
    name = series_name(series.table, series.about.fleet)
    period = site.package["periods"].filter(pl.col("weight") > 0, series=name, period=row["period"])
    if period.is_empty() or not period["year"].is_between(site.years[0], site.years[-1]).all():
        raise DataError(
            f'periods.csv: the period "{row["period"]}" of {name} needs years with weights above '
            f"0, all within {spans(site.years)}. Correct it."
        )
    if (so_far := period["year"] <= site.last_observed).any():
        period = period.with_columns(pl.col("weight") * so_far)
    return period.select("year", "month", pl.col("weight") / pl.col("weight").sum()).rows()


def _age_key(site: Site, bins: Floats, has_bin: Array, definition: str | None) -> Floats:
    """(true age, bin)."""
    chances = [(age, age, 1.0) for age in site.ages]
    if definition is not None:
        table = site.package["ageing_error"].filter(definition=definition)
        if missing := set(site.ages) - set(table["true_age"]):
            raise DataError(
                f'ageing_error.csv: "{definition}" lacks the true ages {spans(missing)}. Add them.'
            )
        chances = table.select("true_age", "read_age", "probability").rows()
    key, own = np.zeros((len(site.ages), len(bins))), np.flatnonzero(has_bin)
    edges = bins[own].tolist()
    for true, read, chance in chances:
        if true in site.ages:
            key[true - site.ages[0], own[max(bisect_right(edges, read) - 1, 0)]] += chance
    return key


def _length_edges(site: Site, series: _Series, has_bin: Array, year: int) -> Floats:
    """A bin that the composition does not list has no width."""
    own = np.array([0, *np.array(series.about.bins)[has_bin][1:], _LONGEST])
    edges: Floats = own[np.r_[0, np.cumsum(has_bin)]]
    fleet = series.about.fleet
    discarded = series.about.discarded or site.only_discards(fleet)
    limit = float(site.size_limits(fleet, discarded)[year - site.years[0]])
    if not limit:
        return edges
    return edges.clip(max=limit) if discarded else edges.clip(min=limit)


def _declare_dispersion(site: Site, series: _Series, position: int, used: bool) -> None:
    if series.likelihood != "dirichlet_multinomial":
        return
    if series.about.francis:
        raise SettingsError(
            f"model.{series.key}.weight: the Dirichlet-multinomial estimates its own weight. "
            'For Francis weights, set likelihood to "multinomial" or "robust_multinomial".'
        )
    if used:
        name = f"{series.key}.log_theta"
        site.register.declare(position, name, series.settings.log_theta, Usual(0.0, (-10, 10)))


def _arrays(
    site: Site,
    series: list[_Series],
    rows: list[_Composition],
    keys: _Keys,
    likelihoods: tuple[str, ...],
) -> Compositions:
    cells = {cell: n for n, cell in enumerate(dict.fromkeys(c for r in rows for c in r.cells))}
    width = max((len(each.about.bins) for each in series), default=0)
    pooling, observed = np.zeros((len(rows), len(cells))), np.zeros((len(rows), width))
    is_bin = np.zeros(observed.shape, dtype=bool)
    for number, row in enumerate(rows):
        pooling[number, [cells[cell] for cell in row.cells]] = list(row.cells.values())
        observed[number, : len(row.observed)] = row.observed
        is_bin[number, : len(row.observed)] = row.has_bin
    # Padding bins hold no fish: they have no width, or no chance.
    padded = [
        np.pad(key, (0, width + 1 - len(key)), "edge")
        if key.ndim == 1
        else np.pad(key, ((0, 0), (0, width - key.shape[1])))
        for key in keys.arrays
    ]
    weights = [each.settings.weight for each in series]
    return Compositions(
        **{name: np.array([getattr(cell, name) for cell in cells]) for name in _Cell._fields},
        keys=np.array(padded),
        pooling=pooling,
        series=np.array([row.series for row in rows], dtype=int),
        observed=observed,
        is_bin=is_bin,
        n_input=np.array([row.n_input for row in rows]),
        used=np.array([_used(site, row) for row in rows], dtype=bool),
        weight=np.array([1.0 if isinstance(weight, str) else weight for weight in weights]),
        likelihood=np.array([likelihoods.index(each.likelihood) for each in series], dtype=int),
    )
