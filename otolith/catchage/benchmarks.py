"""Equilibrium under constant F, and the reference points that follow.

Every array may have leading axes, so that thousands of fits are worked out at once.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Array, Floats, State
from otolith.catchage.model import Model
from otolith.catchage.stock_recruit import equilibrium_recruits
from otolith.schemas.units import factor

F_FRACTIONS = (0.85, 0.75, 0.65)


class Regime(NamedTuple):
    """The stock and its fishery as they were at the end. Vectors are by age."""

    natural_mortality: Array
    spawning_output: Array
    biomass: Array
    landed_weight: Array
    discarded_weight: Array
    landings_selectivity: Array
    discard_selectivity: Array
    """With `landings_selectivity`, it sums to a curve whose maximum is 1."""
    spawning_time: Array
    r0: Array
    steepness: Array
    bias_correction: Array
    mean_recruits: Array
    f_current: Array
    ssb: Array
    """In the terminal year."""
    msst_fraction: Array

    @classmethod
    def stacked(cls, regimes: Sequence["Regime"]) -> "Regime":
        return cls(*map(np.array, zip(*regimes, strict=True)))


class PerRecruit(NamedTuple):
    ssb: Array
    biomass: Array
    landed_weight: Array
    landed_fish: Array
    discarded_weight: Array
    discarded_fish: Array


def recent_f(model: Model, f: Floats) -> Array:
    """The geometric mean of the last years; the plain mean where one of them is 0."""
    recent = f[..., : model.n_years][..., -model.settings.benchmarks.recent_years :]
    geometric = np.exp(np.log(np.where(recent > 0, recent, 1)).mean(axis=-1))
    return np.where((recent > 0).all(axis=-1), geometric, recent.mean(axis=-1))


def regime(model: Model, values: Floats, state: State) -> Regime:
    """`values` are all parameters, and `state` is the model's at those values."""
    p, biology, settings = model.unpack(values), model.data.biology, model.settings.benchmarks
    last = model.n_years - 1
    selected = state.selectivity[model.data.removals.curve[:, last]]
    f_at_age = recent_f(model, state.f)[:, None] * selected
    f_at_age /= f_at_age.sum(axis=0).max() or 1
    landed = np.array([stream.landed for stream in model.streams])
    weights = model.removal_weights(state)[:, last]

    def mean_weight(streams: Array, usual: Floats) -> Floats:
        total = f_at_age[streams].sum(axis=0)
        weighted = (f_at_age * weights)[streams].sum(axis=0)
        return np.asarray(np.divide(weighted, total, out=usual.copy(), where=total > 0))

    years = np.array(model.years[: last + 1])
    counted = model.data.renewal.deviates[: last + 1]
    if settings.recruitment_years:
        counted = (years >= settings.recruitment_years[0]) & (
            years <= settings.recruitment_years[1]
        )
    constant_m = (settings.natural_mortality or 0) * model.settings.m_multiplier
    return Regime(
        natural_mortality=biology.natural_mortality,
        spawning_output=biology.spawning_output,
        biomass=biology.biomass,
        landed_weight=mean_weight(landed, biology.landed_weight),
        discarded_weight=mean_weight(~landed, biology.discarded_weight),
        landings_selectivity=f_at_age[landed].sum(axis=0),
        discard_selectivity=f_at_age[~landed].sum(axis=0),
        spawning_time=biology.spawning_time,
        r0=np.exp(p.log_r0),
        steepness=p.steepness,
        bias_correction=np.exp(p.sigma_r**2 / 2),
        mean_recruits=state.numbers[: last + 1, 0][counted | ~counted.any()].mean(),
        f_current=recent_f(model, state.f_at_age.max(axis=1)),
        ssb=state.ssb[last],
        msst_fraction=np.array(1 - constant_m if settings.msst == "1-M" else settings.msst),
    )


def survivorship(z: Array) -> Array:
    """Numbers at age for each recruit, with a plus group."""
    alive = np.exp(z - np.cumsum(z, axis=-1))
    alive[..., -1] /= 1 - np.exp(-z[..., -1])
    return alive


def ssb_per_recruit(stock: Regime, z: Array) -> Array:
    at_spawning = np.exp(-np.asarray(stock.spawning_time)[..., None] * z)
    return (survivorship(z) * at_spawning * stock.spawning_output).sum(axis=-1)


def per_recruit(stock: Regime, f: Array) -> PerRecruit:
    """At apical fishing mortality `f`."""
    f = np.asarray(f)[..., None]
    z = stock.natural_mortality + f * (stock.landings_selectivity + stock.discard_selectivity)
    alive = survivorship(z)
    exposed = alive * f * (1 - np.exp(-z)) / z
    landed, discarded = exposed * stock.landings_selectivity, exposed * stock.discard_selectivity
    return PerRecruit(
        ssb=ssb_per_recruit(stock, z),
        biomass=(alive * stock.biomass).sum(axis=-1),
        landed_weight=(landed * stock.landed_weight).sum(axis=-1),
        landed_fish=landed.sum(axis=-1),
        discarded_weight=(discarded * stock.discarded_weight).sum(axis=-1),
        discarded_fish=discarded.sum(axis=-1),
    )


def unfished_ssb_per_recruit(stock: Regime) -> Array:
    return ssb_per_recruit(stock, stock.natural_mortality)


def recruits(stock: Regime, each: PerRecruit) -> Array:
    """Mean recruitment at equilibrium. Negative where the stock dies out."""
    phi0 = unfished_ssb_per_recruit(stock)
    return equilibrium_recruits(each.ssb, stock.r0, stock.steepness, phi0, stock.bias_correction)


def f_msy(stock: Regime, max_f: float) -> Array:
    """The F of greatest landed weight. NaN where yield is still rising at `max_f`."""

    def landings(f: Array) -> Array:
        each = per_recruit(stock, f)
        return recruits(stock, each) * each.landed_weight

    grid = np.r_[0, np.geomspace(max_f / 2000, max_f, 40)]
    best = np.argmax(landings(grid.reshape(-1, *[1] * np.ndim(stock.r0))), axis=0)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    # The slope by a complex step, which has no rounding error.
    return _falling_root(lambda f: landings(f + 1e-20j).imag, low, high)


def f_at_spr(stock: Regime, spr: float, max_f: float) -> Array:
    """NaN where even `max_f` leaves more than `spr` of unfished spawning per recruit."""
    target, total = spr * unfished_ssb_per_recruit(stock), _total_selectivity(stock)

    def surplus(f: Array) -> Array:
        return ssb_per_recruit(stock, stock.natural_mortality + f[..., None] * total) - target

    return _falling_root(surplus, np.zeros_like(target), np.full_like(target, max_f))


def _total_selectivity(stock: Regime) -> Array:
    return stock.landings_selectivity + stock.discard_selectivity


def _falling_root(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """By bisection, then a straight line. NaN unless the function falls through 0."""
    above, below = function(low), function(high)
    found = (above > 0) & (below < 0)
    for _ in range(20):
        middle = np.asarray((low + high) / 2)
        value = function(middle)
        rises = value > 0
        low, above = np.where(rises, middle, low), np.where(rises, value, above)
        high, below = np.where(rises, high, middle), np.where(rises, below, value)
    return np.where(found, low + (high - low) * above / np.where(found, above - below, 1), np.nan)


def benchmarks(model: Model, stock: Regime) -> dict[str, Array]:
    """Reference points and status, in the units of `benchmark_unit`. NaN where there is none."""
    settings, phi0 = model.settings.benchmarks, unfished_ssb_per_recruit(stock)
    proxy = settings.msy_proxy
    f = f_at_spr(stock, proxy, settings.max_f) if proxy else f_msy(stock, settings.max_f)

    def equilibrium(f: Array, *, mean: bool) -> tuple[Array, PerRecruit]:
        each = per_recruit(stock, f)
        number = stock.mean_recruits + 0 * f if mean else np.maximum(recruits(stock, each), 0)
        return number, PerRecruit(*(number * amount for amount in each))

    number, total = equilibrium(f, mean=bool(proxy))
    found = {
        "f_msy": f,
        "ssb_msy": total.ssb,
        "msy": total.landed_weight,
        "msst": stock.msst_fraction * total.ssb,
        "f_current": stock.f_current,
        "ssb_current": stock.ssb,
        "f_current_over_f_msy": stock.f_current / f,
        "ssb_over_ssb_msy": stock.ssb / total.ssb,
        "ssb_over_msst": stock.ssb / (stock.msst_fraction * total.ssb),
        "biomass_msy": total.biomass,
        "recruits_msy": number,
        "landed_fish_msy": total.landed_fish,
        "discards_msy": total.discarded_weight,
        "discarded_fish_msy": total.discarded_fish,
        "spr_msy": total.ssb / number / phi0,
        "exploitation_msy": (total.landed_weight + total.discarded_weight)
        / total.biomass
        * factor(model.settings.yield_unit, model.settings.biomass_unit),
    }
    for share in F_FRACTIONS:
        at_share = equilibrium(share * f, mean=bool(proxy))[1]
        found[f"yield_{100 * share:g}pct_f_msy"] = at_share.landed_weight
    for spr in settings.spr:
        name, f_spr = f"spr{100 * spr:g}", f_at_spr(stock, spr, settings.max_f)
        total = equilibrium(f_spr, mean=True)[1]
        found |= {
            f"f_{name}": f_spr,
            f"ssb_{name}": total.ssb,
            f"yield_{name}": total.landed_weight,
        }
    return found | {
        "r0": stock.r0,
        "ssb0": stock.r0 * phi0,
        "biomass0": equilibrium(np.zeros_like(phi0), mean=False)[1].biomass,
        "steepness": stock.steepness,
    }


def benchmark_unit(model: Model, quantity: str) -> str:
    if "_over_" in quantity or quantity.startswith(("spr_", "exploitation_", "steepness")):
        return "ratio"
    for beginnings, unit in (
        (("f_",), "per year"),
        (("ssb", "msst"), model.ssb_unit),
        (("biomass",), model.settings.biomass_unit),
        (("msy", "yield_", "discards_"), model.settings.yield_unit),
    ):
        if quantity.startswith(beginnings):
            return unit
    return "fish"
