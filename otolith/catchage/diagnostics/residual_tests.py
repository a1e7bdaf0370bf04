"""Whether each series' residuals are random in time, and how large they are."""

import math

import numpy as np
import polars as pl

from otolith.catchage.arrays import Floats
from otolith.catchage.estimation import Estimate
from otolith.catchage.model import COMPOSITION_TABLES
from otolith.catchage.residuals import composition_fit, index_fit

SIGNIFICANCE = 0.05


def observations(fit: Estimate, like: Estimate | None = None) -> pl.DataFrame:
    """Each index value, and each yearly composition's mean, that is in use in `like` or `fit`."""
    model, indices = fit.model, index_fit(fit)
    values = {"indices": (model.data.indices.observed, indices.predicted, indices.standardized)}
    for table in COMPOSITION_TABLES:
        means = composition_fit(fit, table)
        values[table] = (means.observed_mean, means.predicted_mean, means.standardized)
    rows = []
    for part, columns in values.items():
        data, names = getattr((like or fit).model.data, part), model.series(part)
        for number in np.flatnonzero(data.used):
            if not (sample := model.samples[part][number]).pooled:
                series = f"{part}/{names[data.series[number]]}"
                numbers = (float(column[number]) for column in columns)
                rows.append((series, sample.year, sample.confidential, *numbers))
    schema = {"series": pl.String, "year": pl.Int64, "confidential": pl.Boolean}
    schema |= dict.fromkeys(("observed", "predicted", "standardized"), pl.Float64)
    return pl.DataFrame(rows, schema=schema, orient="row")


def runs_test(residuals: Floats) -> tuple[int, float]:
    """The runs of one sign, and the chance of so few: Wald and Wolfowitz's normal approximation."""
    positive = residuals[residuals != 0] > 0
    n, above = len(positive), int(positive.sum())
    runs = min(n, 1) + int((positive[1:] != positive[:-1]).sum())
    pairs = 2 * above * (n - above)
    if not pairs:
        return runs, min(1.0, 0.5 ** (n - 1))
    variance = pairs * (pairs - n) / (n**2 * (n - 1))
    if not variance:
        return runs, 1.0
    return runs, math.erfc((1 + pairs / n - runs) / math.sqrt(2 * variance)) / 2


def residual_tests(fit: Estimate) -> pl.DataFrame:
    """RMSE is of ln(observed / predicted), and SDNR is the SD of the standardized residuals."""
    rows = []
    for (series,), own in observations(fit).partition_by("series", as_dict=True).items():
        with np.errstate(divide="ignore"):  # a mean age can be 0
            rmse = np.sqrt(np.mean((own["observed"] / own["predicted"]).log().to_numpy() ** 2))
        runs, chance = runs_test(own["standardized"].to_numpy())
        sdnr = own["standardized"].std()
        rows.append((series, own.height, rmse, sdnr, runs, chance, chance >= SIGNIFICANCE))
    schema = {"series": pl.String, "n": pl.Int64, "rmse": pl.Float64, "sdnr": pl.Float64}
    schema |= {"runs": pl.Int64, "runs_p": pl.Float64, "random": pl.Boolean}
    return pl.DataFrame(rows, schema=schema, orient="row").with_columns(
        pl.col("rmse").replace(np.inf, None)
    )
