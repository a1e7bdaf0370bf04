"""The model of one run: the base model, with its data resampled and its fixed values drawn."""

import math
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import polars as pl

from otolith.catchage.arrays import Array, Floats, Integers
from otolith.catchage.ensemble.settings import (
    Distribution,
    EnsembleSettings,
    LandingsMultiplier,
    MortalityLevel,
    MortalityRegression,
    ReleaseMortality,
)
from otolith.catchage.model import COMPOSITION_TABLES, CompositionTable, Model
from otolith.package.contents import Package
from otolith.schemas.errors import Problems, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import parse_settings
from otolith.schemas.units import log_se
from otolith.schemas.wording import listing, nearest, spans


@dataclass(frozen=True)
class Variation:
    """All that it takes to make any run's model. It can be pickled."""

    base: Model
    settings: EnsembleSettings
    draws: dict[str, Distribution]
    """By their columns in runs.csv."""
    fixes: dict[str, str]
    """The draw that each parameter is held at."""
    cells: dict[str, Array]
    """(stream, year): the removals that a draw acts on."""
    base_m: float
    """The single M that the base run's curve stands for. NaN unless one is drawn."""
    removals_sd: Floats
    sample_sizes: dict[CompositionTable, Integers]

    def run(self, number: int) -> tuple[Model, dict[str, float]]:
        """A run's model, and what it drew."""
        drawn = {
            name: quantile(each, self.random(number, name).random())
            for name, each in self.draws.items()
        }
        model = self.base.fixing({key: drawn[name] for key, name in self.fixes.items()})
        model = model.with_data("biology", natural_mortality=self._natural_mortality(drawn))
        model = model.with_data("removals", **self._removals(number, drawn))
        if self.settings.resample.indices:
            indices = model.data.indices
            errors = _lognormal(self.random(number, "indices"), log_se(indices.cv))
            model = model.with_data("indices", observed=indices.observed * errors)
        for table, sizes in self.sample_sizes.items():
            observed = _multinomial(self.random(number, table), getattr(model.data, table), sizes)
            model = model.with_data(table, observed=observed)
        return model, drawn

    def random(self, number: int, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that adding one draw leaves the others as they were."""
        return np.random.default_rng([self.settings.seed, number, zlib.crc32(purpose.encode())])

    def _natural_mortality(self, drawn: dict[str, float]) -> Array:
        m = self.base.data.biology.natural_mortality
        if "natural_mortality" in drawn:
            return m * drawn["natural_mortality"] / self.base_m
        return math.exp(drawn.get("m_intercept", 0)) * m ** drawn.get("m_slope", 1)

    def _removals(self, number: int, drawn: dict[str, float]) -> dict[str, Floats]:
        removals = self.base.data.removals
        observed, mortality = removals.observed.copy(), removals.mortality.copy()
        for name, cells in self.cells.items():
            if isinstance(self.draws[name], LandingsMultiplier):
                observed[cells] *= drawn[name]
                continue
            for rates, released in zip(mortality, cells, strict=True):
                if released.any():
                    ratio = drawn[name] / rates[released][-1]
                    rates[released] = np.minimum(rates[released] * ratio, 1)
        if self.settings.resample.removals:
            observed *= _lognormal(self.random(number, "removals"), self.removals_sd)
        return {"observed": observed, "mortality": mortality}


def quantile(of: Distribution, chance: float) -> float:
    low, high = of.support
    if of.mean is None:
        return low + chance * (high - low)
    mean, sd = of.mean, of.spread
    if logged := of.distribution == "lognormal":
        sd = log_se(sd / mean)
        mean, low, high = math.log(mean) - sd**2 / 2, math.log(low), math.log(high)
    normal = NormalDist(mean, sd)
    value = normal.inv_cdf(normal.cdf(low) + chance * (normal.cdf(high) - normal.cdf(low)))
    return math.exp(value) if logged else value


def _lognormal(random: np.random.Generator, sd: Floats) -> Floats:
    """Errors with a mean of 1."""
    return np.exp(random.normal(-(sd**2) / 2, sd))


def _multinomial(random: np.random.Generator, comps: Array, sizes: Integers) -> Floats:
    observed, rows = comps.observed.copy(), comps.used & comps.observed.any(axis=1)
    shares = observed[rows] / observed[rows].sum(axis=1, keepdims=True)
    observed[rows] = random.multinomial(sizes[rows], shares) / sizes[rows, None]
    return np.asarray(observed)


def variation_of(package: Package, model: Model, ledger: Ledger) -> Variation:
    """Raises every problem that the package's `[ensemble]` has."""
    written = package.settings.get("ensemble", {})
    settings = parse_settings(EnsembleSettings, written, package.origin, under=("ensemble",))
    problems, draws, cells = Problems(), {}, {}
    fixes: dict[str, str] = {}
    base_m = math.nan
    for key, name, each, possible in draws_of(settings):
        with problems.gathered():
            try:
                _check_possible(each, *possible)
                if isinstance(each, ReleaseMortality | LandingsMultiplier):
                    cells[name] = _cells(package, model, each)
                if isinstance(each, MortalityLevel):
                    base_m = _base_m(model, each, ledger)
                fixes |= dict.fromkeys(_held_parameters(model, name, each), name)
            except SettingsError as error:
                raise SettingsError(f"{package.origin}, ensemble.{key}: {error}") from None
        draws[name] = each
    for key, names in (
        ("release_mortality", [name for g in settings.release_mortality for name in g.fleets]),
        ("q_trend", [name for group in settings.q_trend for name in group.indices]),
        ("landings_multiplier", [n for k, n, _, _ in draws_of(settings) if "multiplier" in k]),
    ):
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            where = f"{package.origin}, ensemble.{key}"
            problems.add(SettingsError(f"{where}: {listing(twice)} is there twice. Keep one."))
    known = dict.fromkeys(label.name for label in model.parameters.labels.values())
    for name in settings.may_reach_bounds:
        if name not in known:
            problems.add(
                SettingsError(
                    f"{package.origin}, ensemble.may_reach_bounds: the model has no parameter "
                    f'"{name}". {nearest(name, known)}'
                )
            )
    problems.raise_any()
    sizes = {
        table: _sample_sizes(model, table, settings, ledger)
        for table in COMPOSITION_TABLES
        if settings.resample.compositions and getattr(model.data, table).used.any()
    }
    removals_sd = _removals_sd(package, model)
    return Variation(model, settings, draws, fixes, cells, base_m, removals_sd, sizes)


def draws_of(
    settings: EnsembleSettings,
) -> Iterator[tuple[str, str, Distribution, tuple[float, float]]]:
    """Each draw's key in the settings, its name, its distribution and its possible values."""
    anything, positive, m = (-math.inf, math.inf), (0, math.inf), settings.natural_mortality
    if isinstance(m, MortalityRegression):
        yield "natural_mortality.intercept", "m_intercept", m.intercept, anything
        yield "natural_mortality.slope", "m_slope", m.slope, anything
    elif m:
        yield "natural_mortality", "natural_mortality", m, positive
    if settings.steepness:
        yield "steepness", "steepness", settings.steepness, (0.2, 1)
    if settings.sigma_r:
        yield "sigma_r", "sigma_r", settings.sigma_r, positive
    for number, group in enumerate(settings.release_mortality, start=1):
        yield f"release_mortality.{number}", f"release_mortality_{group.fleets[0]}", group, (0, 1)
    for number, trend in enumerate(settings.q_trend, start=1):
        yield f"q_trend.{number}", f"q_trend_{trend.indices[0]}", trend, anything
    for number, early in enumerate(settings.landings_multiplier, start=1):
        name = f"landings_multiplier_{early.fleets[0]}_{early.years[0]}"
        yield f"landings_multiplier.{number}", name, early, positive


def _check_possible(distribution: Distribution, least: float, most: float) -> None:
    low, high = distribution.support
    if low < least or high > most:
        within = f"between {least:g} and {most:g}" if math.isfinite(most) else f"above {least:g}"
        raise SettingsError(f"every draw must be {within}. Give bounds that keep it there.")


def _base_m(model: Model, level: MortalityLevel, ledger: Ledger) -> float:
    curve, settings = model.data.biology.natural_mortality, model.settings
    constant = float(curve[0]) if np.ptp(curve) == 0 else None
    stated = (settings.benchmarks.natural_mortality or 0) * settings.m_multiplier
    if not (base := level.base or constant or stated or level.mean):
        raise SettingsError("add `base`, the single M that the base run's curve stands for.")
    ledger.assume("natural mortality", f"Each run scales M at age by its draw over {base:.4g}.")
    if not (level.base or constant or curve.min() <= base <= curve.max()):
        ledger.warn(
            "natural mortality",
            f"The base run's M is {curve.min():.3g} to {curve.max():.3g} by age, yet a draw of "
            f"{base:.3g} is taken to stand for it. Set ensemble.natural_mortality.base.",
        )
    return base


def _held_parameters(model: Model, name: str, distribution: Distribution) -> list[str]:
    indices = getattr(distribution, "indices", ())
    for index in indices:
        if index not in model.indices:
            raise SettingsError(f'there is no index "{index}". {nearest(index, model.indices)}')
    held = [name] if name in ("steepness", "sigma_r") else [f"indices.{i}.q_trend" for i in indices]
    for parameter in held:
        model.parameters.position(parameter)
    return held


def _cells(package: Package, model: Model, draw: ReleaseMortality | LandingsMultiplier) -> Array:
    fleets, years = np.array([stream.fleet for stream in model.streams]), np.array(model.years)
    if isinstance(draw, ReleaseMortality):
        lacking = "has no live releases in the package, so no release mortality applies to it"
        cells = _by_stream(package, model, pl.col("quantity") == "discards") == 1
    else:
        lacking = f"has no landings in {spans(range(draw.years[0], draw.years[1] + 1))}"
        wanted = np.array([stream.landed or draw.discards for stream in model.streams])
        cells = wanted[:, None] & (years >= draw.years[0]) & (years <= draw.years[1])
    cells &= model.data.removals.used & np.isin(fleets, draw.fleets)[:, None]
    for fleet in draw.fleets:
        if fleet not in fleets:
            raise SettingsError(f'no fleet "{fleet}" has removals. {nearest(fleet, fleets)}')
        if not cells[fleets == fleet].any():
            raise SettingsError(f"{fleet} {lacking}. Take it out of `fleets`.")
    return cells


def _by_stream(package: Package, model: Model, value: pl.Expr) -> Floats:
    """(stream, year): something of each row of removals.csv, and NaN where there is no row."""
    found = np.full(model.data.removals.used.shape, np.nan)
    at = {(stream.fleet, stream.landed): number for number, stream in enumerate(model.streams)}
    rows = package["removals"].filter(pl.col("quantity") != "equilibrium_catch")
    for fleet, landed, year, own in rows.select(
        "fleet", "year", landed=pl.col("quantity") == "landings", own=value.cast(pl.Float64)
    )["fleet", "landed", "year", "own"].iter_rows():
        if (fleet, landed) in at and year in model.years:
            found[at[fleet, landed], year - model.years[0]] = own
    return found


def _removals_sd(package: Package, model: Model) -> Floats:
    """A model may fit removals more tightly than they are known, so the package's CV leads."""
    cv = _by_stream(package, model, pl.coalesce("cv", pl.col("se") / pl.col("value")))
    return log_se(np.where(np.isfinite(cv) & (cv > 0), cv, model.data.removals.cv))


def _sample_sizes(
    model: Model, table: CompositionTable, settings: EnsembleSettings, ledger: Ledger
) -> Integers:
    comps = getattr(model.data, table)
    sizes = comps.n_input
    if settings.resample.sample_size == "n_fish":
        fish = np.array([sample.n_fish or 0 for sample in model.samples[table]])
        sizes = np.where(fish > 0, fish, sizes)
        if (lacking := np.unique(comps.series[comps.used & (fish == 0)])).size:
            ledger.assume(
                "resampled fish",
                f"Some {table} of {listing(model.compositions[table][s].name for s in lacking)} "
                "have no n_fish, and are resampled with n_input.",
            )
    return np.maximum(np.rint(sizes), 1).astype(np.int64)  # type: ignore[no-any-return]
