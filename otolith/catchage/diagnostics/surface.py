"""The likelihood surface: profiles over one parameter, and fits from scattered starts."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from otolith.catchage.diagnostics.refits import Refit, refit
from otolith.catchage.estimation import Estimate, bounds, estimate
from otolith.catchage.tables.fits import components

_STANDARD_ERRORS = np.linspace(-3, 3, 9)


def profile_values(base: Estimate, name: str, given: Sequence[float]) -> list[float]:
    """Those given and the base run's own, or else some within three standard errors of that.

    Empty, if none is given and there is no such error.
    """
    parameters = base.model.parameters
    at = parameters.position(name)
    if given:
        return sorted({*given, float(base.values[at])})
    assert base.covariance is not None
    variance = np.diag(base.covariance)[parameters.free == at].sum()
    if not variance:
        return []
    values = base.values[at] + np.sqrt(variance) * _STANDARD_ERRORS
    return [
        float(value) for value in np.unique(values.clip(parameters.lower[at], parameters.upper[at]))
    ]


def profile(base: Estimate, name: str, values: Sequence[float]) -> Iterator[tuple[float, Refit]]:
    """A fit at each value, each started from its neighbour on the side of the estimate."""
    centre = base.values[base.model.parameters.position(name)]
    below = sorted({value for value in values if value < centre}, reverse=True)
    for side in (below, sorted(set(values) - set(below))):
        near = base
        for value in side:
            fit = base if value == centre else refit(base.model.fixing({name: value}), near)
            near = near if fit.failure else fit
            yield value, Refit.of("profile", f"{name} = {value:.6g}", fit)


def profile_table(points: Sequence[tuple[str, float, Refit]]) -> pl.DataFrame:
    """`change` is each component's rise above its own lowest value in that profile."""
    rows = [
        (name, value, component, objective)
        for name, value, run in points
        if run.fit
        for component, objective in components(run.fit).items()
    ]
    schema = {"parameter": pl.String, "value": pl.Float64}
    schema |= {"component": pl.String, "objective": pl.Float64}
    table = pl.DataFrame(rows, schema=schema, orient="row")
    lowest = pl.col("objective").min().over("parameter", "component")
    return table.with_columns(change=pl.col("objective") - lowest).sort(
        "parameter", "value", maintain_order=True
    )


def jittered(base: Estimate, count: int, sd: float, seed: int) -> Iterator[Refit]:
    """Logs and deviations are shifted, and parameters that must be positive are multiplied."""
    (lower, upper), x = bounds(base.model), base.point.x
    margin = (upper - lower) / 1000
    is_log = np.array(["log" in label.name.rpartition(".")[2].split("_") for label in base.labels])
    for number in range(1, count + 1):
        noise = np.random.default_rng([seed, number]).normal(0, sd, len(x))
        start = np.where((lower >= 0) & ~is_log, x * np.exp(noise), x + noise)
        values = base.model.parameters.expand(start.clip(lower + margin, upper - margin))
        yield Refit.of("jitter", str(number), estimate(base.model, values))
