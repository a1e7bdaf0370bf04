"""Mortality, and numbers at age through the years."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from otolith.catchage.arrays import FEWEST_RECRUITS, Array, Biology, Data, Parameters
from otolith.catchage.stock_recruit import beverton_holt, equilibrium_recruits


class Population(NamedTuple):
    f: Array  # stream, year
    f_at_age: Array  # year, age
    initial_f: Array  # age
    z_within: Array  # year, age: the mortality that spawners and indices see
    numbers: Array  # year and the year after the last, age
    ssb: Array  # year
    exposed: Array  # year, age: the mean number alive over the year
    catch: Array  # stream, year, age


def population(p: Parameters, data: Data, selectivity: Array, recruitment_age: int) -> Population:
    m, removals = data.biology.natural_mortality, data.removals
    selected = selectivity[removals.curve]
    f = removals.fished * jnp.exp(p.log_f)
    by_stream = f[:, :, None] * selected
    f_at_age = (removals.in_mortality[:, None, None] * by_stream).sum(axis=0)
    z = m + f_at_age
    initial_f = _initial_f(p, data, selected[:, 0])
    carried = (np.arange(len(z)) == 0) * data.renewal.carry_mortality
    z_within = z + carried[:, None] * (m + initial_f - z)
    numbers, ssb = _through_the_years(p, data, m + initial_f, z, z_within, recruitment_age)
    exposed = numbers[:-1] * -jnp.expm1(-z) / z
    return Population(f, f_at_age, initial_f, z_within, numbers, ssb, exposed, by_stream * exposed)


def _initial_f(p: Parameters, data: Data, selected: Array) -> Array:
    """The fleets' first-year curves, weighted by their mean F in their first years."""
    renewal = data.renewal
    early = renewal.initial_streams * jnp.exp((renewal.first_years * p.log_f).sum(axis=1))
    scale = p.initial_f / jnp.where(renewal.initial_f_given, early.sum(), 1.0)
    return scale * (early[:, None] * selected).sum(axis=0)


def _survivorship(z: Array) -> Array:
    ages = np.arange(len(z))
    alive = jnp.exp(-((ages < ages[:, None]) * z).sum(axis=1))
    return alive / jnp.where(ages == ages[-1], -jnp.expm1(-z), 1.0)


def _output(z: Array, biology: Biology) -> Array:
    """The spawning output of a fish that is alive at the start of the year."""
    return jnp.exp(-biology.spawning_time * z) * biology.spawning_output


def _through_the_years(
    p: Parameters, data: Data, z_initial: Array, z: Array, z_within: Array, lag: int
) -> tuple[Array, Array]:
    biology, deviates = data.biology, data.renewal.deviates
    m = biology.natural_mortality
    r0, bias = jnp.exp(p.log_r0), jnp.exp(p.sigma_r**2 / 2)
    phi0 = (_survivorship(m) * _output(m, biology)).sum()
    # R0 is a median, so a year with no deviation takes the mean of the lognormal.
    strength = jnp.append(jnp.where(deviates, jnp.exp(p.recruitment_deviation), bias), bias)

    alive = _survivorship(z_initial)
    phi = (alive * _output(z_initial, biology)).sum()
    recruits = equilibrium_recruits(phi, r0, p.steepness, phi0, jnp.where(deviates[0], 1.0, bias))
    is_recruit = np.arange(len(m)) == 0
    departure = p.initial_deviation + is_recruit * p.recruitment_deviation[0]
    first = jnp.maximum(recruits, FEWEST_RECRUITS) * alive * jnp.exp(departure)

    output = _output(z_within, biology)
    first_ssb = (first * output[0]).sum()
    # The year after the last has no mortality yet, so its recruits follow the last SSB.
    has_ssb = np.arange(len(z)) < len(z) - 1
    ageing = np.eye(len(m), k=-1)
    ageing[-1, -1] = 1

    def step(before: tuple[Array, Array], year: tuple[Array, ...]) -> tuple[Array, Array]:
        numbers, spawners = before
        survival, output, strength, has_ssb = year
        numbers = (ageing * (numbers * survival)).sum(axis=1)
        parents = spawners[0] if lag else jnp.where(has_ssb, (numbers * output).sum(), spawners[0])
        numbers += is_recruit * strength * beverton_holt(parents, r0, p.steepness, phi0)
        spawners = jnp.append(spawners[1:], (numbers * output).sum())
        return (numbers, spawners), numbers

    years = (jnp.exp(-z), jnp.roll(output, -1, axis=0), strength[1:], has_ssb)
    _, later = jax.lax.scan(jax.checkpoint(step), (first, jnp.full(max(lag, 1), first_ssb)), years)
    numbers = jnp.concatenate([first[None], later])
    return numbers, (numbers[:-1] * output).sum(axis=1)
