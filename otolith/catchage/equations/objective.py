"""The whole model: parameters and data in, the objective and the state of the stock out."""

import jax.numpy as jnp

from otolith.catchage.arrays import Array, Data, State, Structure, Terms
from otolith.catchage.equations import likelihoods, observations
from otolith.catchage.equations.population import population
from otolith.catchage.equations.selectivity import selectivity


def objective(values: Array, data: Data, structure: Structure) -> tuple[Array, State]:
    p = structure.unpack(values)
    curves = selectivity(p, data, structure.shapes)
    stock = population(p, data, curves, structure.recruitment_age)

    removals, indices = data.removals, data.indices
    ratio = observations.weight_ratio(data.cuts, data.biology, p.length_cv)
    removed = (stock.catch * removals.per_fish[:, None, :] * ratio[removals.cut]).sum(axis=2)
    q = observations.catchability(p, indices)
    index = q * observations.vulnerable(stock, curves, indices, ratio)
    ages, lengths = data.age_comps.observed, data.length_comps.observed
    if ages.size:
        ages = observations.age_compositions(stock, curves, data.age_comps)
    if lengths.size:
        lengths = observations.length_compositions(
            stock, curves, data.length_comps, data.biology, p.length_cv
        )

    dead = jnp.where(removals.used, removals.observed * removals.mortality, 1.0)
    index_cv = indices.cv / indices.weight[indices.series]
    terms = Terms(
        removals=likelihoods.lognormal(
            dead, jnp.where(removals.used, removed, 1.0), removals.cv
        ).sum(axis=1),
        indices=indices.used
        * likelihoods.lognormal(indices.observed, index, index_cv, indices.offset),
        age_comps=likelihoods.compositions(
            data.age_comps, ages, p.age_log_theta, structure.age_likelihoods
        ),
        length_comps=likelihoods.compositions(
            data.length_comps, lengths, p.length_log_theta, structure.length_likelihoods
        ),
        recruitment=likelihoods.recruitment(
            p.recruitment_deviation, p.sigma_r, data.renewal.deviates
        ),
        high_f=likelihoods.high_f(stock.f_at_age, removals.high_f_penalty),
        penalties=likelihoods.penalties(values, data.penalties),
    )
    state = State(
        selectivity=curves,
        weight_ratio=ratio,
        f=stock.f,
        f_at_age=stock.f_at_age,
        initial_f=stock.initial_f,
        numbers=stock.numbers,
        ssb=stock.ssb,
        catch=stock.catch,
        removals=removed,
        q=q,
        indices=index,
        age_comps=ages,
        length_comps=lengths,
        terms=terms,
    )
    return sum(term.sum() for term in terms), state
