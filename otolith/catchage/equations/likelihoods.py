"""Negative log-likelihoods and penalties, without their constant terms."""

import math

import jax.numpy as jnp

from otolith.catchage.arrays import HIGH_F, Array, Compositions, Penalties

_FLOOR = 1e-12  # keeps a fish in a bin where none is expected from making the objective infinite


def lognormal(observed: Array, predicted: Array, cv: Array, offset: Array = 0.0) -> Array:
    """ln((predicted + offset) / (observed + offset))^2 / (2 ln(1 + cv^2))."""
    return jnp.log((predicted + offset) / (observed + offset)) ** 2 / (2 * jnp.log1p(cv**2))


def log_gamma(x: Array) -> Array:
    """ln Gamma(x) to 1e-11, by Stirling's series at x + 8.

    JAX's own has reflections for negative x, which took a quarter of the time of a gradient.
    """
    z, u = x + 8, x * (x + 7)
    w = 1 / z**2
    series = (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w / 1680))) / z
    shift = u * (u + 6) * (u + 10) * (u + 12)  # x (x + 1) ... (x + 7)
    return (z - 0.5) * jnp.log(z) - z + math.log(2 * math.pi) / 2 + series - jnp.log(shift)


def _dirichlet_multinomial(o: Array, p: Array, n: Array, theta: Array, is_bin: Array) -> Array:
    beta = n * theta
    by_bin = log_gamma(beta * p) - log_gamma(beta * p + n * o)
    return (log_gamma(beta + n) - log_gamma(beta))[:, 0] + by_bin.sum(axis=1)


def _multinomial(o: Array, p: Array, n: Array, theta: Array, is_bin: Array) -> Array:
    return (n * o * jnp.log(jnp.maximum(o, _FLOOR) / p)).sum(axis=1)


def _robust_multinomial(o: Array, p: Array, n: Array, theta: Array, is_bin: Array) -> Array:
    variance = (o * (1 - o) + 0.1 / is_bin.sum(axis=1, keepdims=True)) / n
    return -(is_bin * jnp.log(jnp.exp(-((o - p) ** 2) / (2 * variance)) + 0.01)).sum(axis=1)


_COMPOSITIONS = {
    "dirichlet_multinomial": _dirichlet_multinomial,
    "multinomial": _multinomial,
    "robust_multinomial": _robust_multinomial,
}


def compositions(
    comps: Compositions, predicted: Array, log_theta: Array, likelihoods: tuple[str, ...]
) -> Array:
    """One term for each composition."""
    n = (comps.n_input * comps.weight[comps.series])[:, None]
    theta = jnp.exp(log_theta[comps.series])[:, None]
    terms = jnp.zeros_like(comps.n_input)
    for position, name in enumerate(likelihoods):
        own = _COMPOSITIONS[name](comps.observed, predicted + _FLOOR, n, theta, comps.is_bin)
        terms = jnp.where(comps.likelihood[comps.series] == position, own, terms)
    return comps.used * terms


def recruitment(deviation: Array, sigma: Array, deviates: Array) -> Array:
    """The sum of (r + sigma^2 / 2)^2 / (2 sigma^2) + ln sigma."""
    return (deviates * ((deviation + sigma**2 / 2) ** 2 / (2 * sigma**2) + jnp.log(sigma))).sum()


def high_f(f_at_age: Array, weight: Array) -> Array:
    """Squared, and over all ages: a kink at the threshold would stall the optimizer there."""
    return weight * (jnp.maximum(f_at_age - HIGH_F, 0) ** 2).sum()


def penalties(values: Array, priors: Penalties) -> Array:
    """One term for each parameter: normal, lognormal or beta."""
    terms = priors.precision * (values - priors.mean) ** 2 / 2
    if not priors.skewed.size:
        return terms
    x = values[priors.skewed]
    skewed = (
        priors.log_precision * (jnp.log(x) - priors.log_mean) ** 2 / 2
        - priors.alpha * jnp.log(x)
        - priors.beta * jnp.log1p(-jnp.where(priors.beta != 0, x, 0))
    )
    return terms.at[priors.skewed].add(skewed)
