"""Standard errors from the Hessian, by the delta method."""

from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Floats, State
from otolith.catchage.benchmarks import Regime, benchmarks, regime
from otolith.catchage.compiled import Objective
from otolith.catchage.estimation import Estimate

_STEP = 1e-6


class StandardErrors(NamedTuple):
    parameters: Floats
    """Of all parameters; 0 for those that are fixed, on a bound or without effect."""
    series: dict[str, Floats]
    """By year."""
    benchmarks: dict[str, float]


def standard_errors(fit: Estimate) -> StandardErrors:
    """Each quantity's derivatives are differences, over a small step in each parameter."""
    model, covariance = fit.model, fit.covariance
    assert covariance is not None
    objective, steps = Objective(model), _STEP * np.eye(len(covariance) + 1, len(covariance), -1)
    values = np.array([model.parameters.expand(fit.point.x + step) for step in steps])
    regimes, yearly = [], []
    for each in values:
        state = objective.state(each)
        regimes.append(regime(model, each, state))
        yearly.append(_yearly(state, model.data.biology.biomass))
    found = benchmarks(model, Regime.stacked(regimes))
    ssb, recruits, f, biomass = np.moveaxis(np.array(yearly), 1, 0)
    series = {"ssb": ssb, "recruits": recruits, "f": f, "biomass": biomass}

    def error(quantity: Floats) -> Floats:
        slopes = (quantity[1:] - quantity[0]) / _STEP
        return np.asarray(np.sqrt(np.abs((slopes * (covariance @ slopes)).sum(axis=0))))

    return StandardErrors(
        error(values),
        {name: error(quantity) for name, quantity in series.items()},
        {name: float(error(quantity)) for name, quantity in found.items()},
    )


def _yearly(state: State, weight: Floats) -> list[Floats]:
    numbers = state.numbers[:-1]
    return [state.ssb, numbers[:, 0], state.f_at_age.max(axis=1), numbers @ weight]
