"""How well each index and composition is fitted."""

from typing import NamedTuple

import numpy as np

from otolith.catchage.arrays import Array, Compositions, Floats
from otolith.catchage.estimation import Estimate
from otolith.catchage.model import CompositionTable
from otolith.catchage.starts import log_q_shortfall
from otolith.schemas.units import log_se


class IndexFit(NamedTuple):
    """By row."""

    predicted: Floats
    q: Floats
    cv: Floats
    """As fitted, after weighting."""
    residual: Floats
    """ln(observed / predicted)."""
    standardized: Floats


class CompositionFit(NamedTuple):
    """By row, and the first two by bin too. Means are of age, or of the bins' midpoints."""

    predicted: Floats
    pearson: Floats
    n_effective: Floats
    observed_mean: Floats
    predicted_mean: Floats
    mean_se: Floats

    @property
    def standardized(self) -> Floats:
        """The residual of each mean."""
        return (self.observed_mean - self.predicted_mean) / self.mean_se


def index_fit(estimate: Estimate) -> IndexFit:
    """An index that is out of the fit is scaled to the stock, so that it can be shown."""
    model, indices = estimate.model, estimate.model.data.indices
    in_use = np.bincount(indices.series, indices.used, len(model.indices)) > 0
    scale = np.where(in_use, 1, np.exp(log_q_shortfall(model, estimate.state)))[indices.series]
    predicted, cv = scale * estimate.state.indices, indices.cv / indices.weight[indices.series]
    residual = np.log(indices.observed / predicted)
    return IndexFit(predicted, scale * estimate.state.q, cv, residual, residual / log_se(cv))


def composition_fit(estimate: Estimate, table: CompositionTable) -> CompositionFit:
    model, of = estimate.model, table.removesuffix("_comps")
    comps: Compositions = getattr(model.data, table)
    predicted = getattr(estimate.state, table)
    n = comps.n_input * comps.weight[comps.series]
    theta = np.exp(getattr(model.unpack(estimate.values), f"{of}_log_theta"))[comps.series]
    likelihoods = np.array(getattr(model.structure, f"{of}_likelihoods"), dtype=str)
    is_dirichlet = likelihoods[comps.likelihood[comps.series]] == "dirichlet_multinomial"
    n = np.where(is_dirichlet, (1 + theta * n) / (1 + theta), n)
    centres = np.zeros((len(comps.weight), predicted.shape[1]))
    for row, series in zip(centres, model.compositions[table], strict=True):
        row[: len(series.bins)] = _midpoints(series.bins) if of == "length" else series.bins
    centres = centres[comps.series]
    observed = comps.observed / comps.observed.sum(axis=1, keepdims=True)
    mean = (predicted * centres).sum(axis=1)
    variance = (predicted * (centres - mean[:, None]) ** 2).sum(axis=1)
    spread = np.sqrt(np.maximum(predicted * (1 - predicted), 1e-12) / n[:, None])
    return CompositionFit(
        predicted,
        (observed - predicted) / spread,
        n,
        (observed * centres).sum(axis=1),
        mean,
        np.sqrt(np.maximum(variance, 1e-12) / n),
    )


def _midpoints(lower_edges: tuple[float, ...]) -> Array:
    widths = np.diff(lower_edges) if len(lower_edges) > 1 else np.zeros(1)
    return np.array(lower_edges) + np.append(widths, widths[-1])[: len(lower_edges)] / 2
