"""Starting values from the data: R0, each F and each catchability."""

import numpy as np

from otolith.catchage.arrays import Floats, State
from otolith.catchage.compiled import Objective
from otolith.catchage.model import Model

_HIGHEST_START = np.log(1.5)
_RECRUITS_PER_FISH_CAUGHT = 2.0 ** np.arange(0, 7.5, 0.5)


def starting_values(model: Model, objective: Objective) -> Floats:
    """All parameters. Of several sizes of stock, the one that best explains the data."""
    parameters = model.parameters
    at = parameters.position("log_r0")
    sizes = parameters.values[[at]]
    if np.isnan(sizes[0]):
        removals, weights = model.data.removals, np.exp(-0.5 * np.arange(len(model.ages)))
        per_fish = removals.per_fish @ weights / weights.sum()
        fish = (removals.used * removals.observed * removals.mortality).T @ (1 / per_fish)
        sizes = np.log(fish[fish > 0].mean() * _RECRUITS_PER_FISH_CAUGHT)
        sizes = np.unique(sizes.clip(parameters.lower[at], parameters.upper[at]))
    values = parameters.values.copy()
    model.unpack(values).log_f[...] = -4.0
    values = np.nan_to_num(values)
    best, least = values, np.inf
    for size in sizes[::-1]:  # from large stocks, whose F is easily found, down
        values = values.copy()
        values[at] = size
        values = matched_to_data(model, objective, values, rounds=12 if len(sizes) == 1 else 5)
        if (value := objective(values[parameters.free])[0]) < least:
            best, least = values, value
    return best


def matched_to_data(model: Model, objective: Objective, values: Floats, rounds: int) -> Floats:
    """`values`, with each F moved to take the observed removals and each q to the indices."""
    parameters, removals = model.parameters, model.data.removals
    dead = np.where(removals.used, removals.observed * removals.mortality, 1.0)
    unset = np.isnan(model.unpack(parameters.values).log_q)

    def settled(values: Floats) -> Floats:
        free = parameters.free
        within = np.nan_to_num(values[free]).clip(parameters.lower[free], parameters.upper[free])
        return parameters.expand(within)

    with np.errstate(all="ignore"):
        for _ in range(rounds):
            values = settled(values)
            log_f = model.unpack(values).log_f
            log_f += np.log(dead / np.where(removals.used, objective.state(values).removals, 1.0))
            log_f[...] = log_f.clip(max=_HIGHEST_START)
        values = settled(values)
        model.unpack(values).log_q[unset] += log_q_shortfall(model, objective.state(values))[unset]
    return settled(values)


def log_q_shortfall(model: Model, state: State) -> Floats:
    """What each index's log q lacks, to centre its residuals."""
    indices, count = model.data.indices, len(model.indices)
    in_use = np.bincount(indices.series, indices.used, count) > 0
    weight = (indices.used | ~in_use[indices.series]) / np.log1p(indices.cv**2)
    residual = np.log(indices.observed / state.indices)
    total = np.bincount(indices.series, weight * residual, count)
    return np.asarray(total / np.bincount(indices.series, weight, count), dtype=float)
