"""What each kind of observation is expected to be, given the population."""

import math
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from otolith.catchage.arrays import Array, Biology, Compositions, Cuts, Indices, Parameters

if TYPE_CHECKING:
    from otolith.catchage.equations.population import Population

_TINY = 1e-300
_FARTHEST = 5.0
"""Fish whose mean length is more standard deviations from a size limit are taken to be this far."""


def share_shorter(than: Array, length: Array, sd: Array) -> Array:
    """The normal distribution of length at age."""
    return jax.lax.erfc((length - than) / (sd * math.sqrt(2))) / 2


def weight_ratio(cuts: Cuts, biology: Biology, cv: Array) -> Array:
    """(cut, age): the weight at the mean of the cut normal, over that at the uncut mean."""
    if len(cuts.limit) == 1:
        return jnp.ones((1, len(biology.age)))
    limit, side, sd = cuts.limit[:, None], cuts.side[:, None], cv * biology.length_sd
    z = jnp.minimum(side * (limit - biology.length) / sd, _FARTHEST)
    hazard = jnp.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / share_shorter(0, z, 1)
    mean = jnp.where(side == 0, biology.length, limit + side * sd * (hazard - z))
    return jnp.maximum(mean / biology.length, 1e-3) ** biology.weight_exponent


def catchability(p: Parameters, indices: Indices) -> Array:
    trend = 1 + p.q_trend[indices.series] * indices.trend_years
    return trend * jnp.exp(p.log_q[indices.series] + (indices.steps * p.q_step).sum(axis=1))


def vulnerable(stock: "Population", selectivity: Array, indices: Indices, ratio: Array) -> Array:
    """The numbers or biomass that each observation of an index follows."""
    alive = _alive(stock, indices.year, indices.time)
    return (alive * selectivity[indices.curve] * indices.per_fish * ratio[indices.cut]).sum(axis=1)


def age_compositions(stock: "Population", selectivity: Array, comps: Compositions) -> Array:
    return _binned(stock, selectivity, comps, comps.keys)


def length_compositions(
    stock: "Population", selectivity: Array, comps: Compositions, biology: Biology, cv: Array
) -> Array:
    """Each age's lengths are cut at a key's outer edges, which are 0 or a size limit."""
    edges, sd = comps.keys[:, None, :], cv * biology.length_sd[:, None]
    reach = (edges[..., :1] - _FARTHEST * sd, edges[..., -1:] + _FARTHEST * sd)
    shorter = share_shorter(edges, jnp.clip(biology.length[:, None], *reach), sd)
    within = shorter[..., -1:] - shorter[..., :1]
    return _binned(stock, selectivity, comps, jnp.diff(shorter) / within)


def _alive(stock: "Population", year: Array, time: Array) -> Array:
    return stock.numbers[year] * jnp.exp(-time[:, None] * stock.z_within[year])


def _binned(stock: "Population", selectivity: Array, comps: Compositions, keys: Array) -> Array:
    """Pooled proportions in bins, from `keys`: the chance of each bin, given the true age."""
    surveyed = _alive(stock, comps.year, comps.time)
    present = jnp.where(comps.is_catch[:, None], stock.exposed[comps.year], surveyed)
    sampled = present * selectivity[comps.curve]
    at_age = sampled / (sampled.sum(axis=1, keepdims=True) + _TINY)
    by_key = (comps.key[:, None] == jnp.arange(len(keys)))[:, :, None] * at_age[:, None, :]
    return comps.pooling @ (by_key.reshape(len(at_age), -1) @ keys.reshape(-1, keys.shape[-1]))
