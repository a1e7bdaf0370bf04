"""Weights that are iterated: indices to an SDNR of 1, and Francis weights for compositions.

Both divide by the SD of standardized residuals. For compositions those are of the mean age or
length, and their variance divides the sample sizes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Floats
from otolith.catchage.estimation import Estimate, estimate
from otolith.catchage.model import COMPOSITION_TABLES, Model
from otolith.catchage.residuals import composition_fit, index_fit
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing

_ROUNDS = 25
_NEAR_ONE = 0.01
_FEWEST = 3
_LIMITS = (1e-3, 20.0)
"""A series that can be fitted exactly would otherwise gain weight without end."""


class _Iterated(NamedTuple):
    table: str
    series: int
    name: str
    residuals: Floats


def fit_weighted(model: Model, ledger: Ledger, start: Floats | None = None) -> Estimate:
    """Fit the model, and again with new weights until those that are iterated have settled."""
    fit = estimate(model, start)
    for _ in range(_ROUNDS):
        if fit.failure or (model := _reweighted(fit)) is fit.model:
            break
        fit = estimate(model, fit.values)
    if not fit.failure:
        _report(fit, ledger)
    return fit


def _iterated(fit: Estimate) -> Iterator[_Iterated]:
    model, indices = fit.model, fit.model.data.indices
    for number, name in enumerate(model.indices):
        if model.settings.index(name).weight == "sdnr":
            own = indices.used & (indices.series == number)
            yield _Iterated("indices", number, name, index_fit(fit).standardized[own])
    for table in COMPOSITION_TABLES:
        comps = getattr(model.data, table)
        for number, series in enumerate(model.compositions[table]):
            if series.francis:
                residuals = composition_fit(fit, table).standardized
                own = comps.used & (comps.series == number)
                yield _Iterated(table, number, series.name, residuals[own])


def _reweighted(fit: Estimate) -> Model:
    model = fit.model
    for each in _iterated(fit):
        if len(each.residuals) < _FEWEST or abs((sd := each.residuals.std(ddof=1)) - 1) < _NEAR_ONE:
            continue
        weights = getattr(model.data, each.table).weight.copy()
        wanted = weights[each.series] / max(sd, 1e-6) ** (1 if each.table == "indices" else 2)
        if (weight := np.clip(wanted, *_LIMITS)) != weights[each.series]:
            weights[each.series] = weight
            model = model.with_data(each.table, weight=weights)
    return model


def _report(fit: Estimate, ledger: Ledger) -> None:
    settled = []
    for each in _iterated(fit):
        name = f"{each.table}/{each.name}"
        weight = getattr(fit.model.data, each.table).weight[each.series]
        if len(each.residuals) < _FEWEST:
            if len(each.residuals):
                ledger.warn("weights", f"{name} has too few years to iterate a weight, so it is 1.")
        elif abs((sd := each.residuals.std(ddof=1)) - 1) >= _NEAR_ONE:
            ledger.warn(
                "weights",
                f"The weight of {name} did not settle: it is {weight:.3g}, and the standardized "
                f"residuals have an SD of {sd:.2f}. Set the weight to a number.",
            )
        else:
            settled.append(f"{name} {weight:.3g}")
    if settled:
        ledger.assume("weights", f"The iterated weights are {listing(settled, 100)}.")
