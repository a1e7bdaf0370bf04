"""Taking off the last years: Mohn's rho, and how well the model predicts what it has not seen."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from otolith.catchage.assembly.build import build_model
from otolith.catchage.diagnostics.refits import Refit, refit, with_weights_of
from otolith.catchage.diagnostics.residual_tests import observations
from otolith.catchage.estimation import Estimate
from otolith.package.contents import Package
from otolith.schemas.errors import OtolithError
from otolith.schemas.ledger import Ledger


def peeled(package: Package, base: Estimate, peels: int, *, hindcast: bool) -> Iterator[Refit]:
    """A run for each terminal year. A hindcast keeps the later removals, to project with."""
    diagnostic = "hindcast" if hindcast else "retrospective"
    for peel in range(1, peels + 1):
        run = str(base.model.years[-1] - peel)
        try:
            model = build_model(package, Ledger(), peel=peel, keep_removals=hindcast)
        except OtolithError as error:
            yield Refit(diagnostic, run, None, error.problems[0])
        else:
            yield Refit.of(diagnostic, run, refit(with_weights_of(base.model, model), base))


def mohns_rho(series: pl.DataFrame) -> pl.DataFrame:
    """The mean over peels of (peel - base) / base, each in the peel's own last year."""
    ends = series.filter(
        pl.col("run") == pl.col("year").cast(pl.String), diagnostic="retrospective"
    )
    both = ends.join(
        series.filter(diagnostic="base"), on="year", suffix="_base", maintain_order="left"
    )
    rows = [
        (name, (both[name] / both[f"{name}_base"] - 1).mean(), both.height)
        for name in ("ssb", "f", "recruits")
        if both.height
    ]
    schema = {"quantity": pl.String, "rho": pl.Float64, "peels": pl.Int64}
    return pl.DataFrame(rows, schema=schema, orient="row")


def hindcasts(base: Estimate, runs: Mapping[int, Estimate]) -> pl.DataFrame:
    """Each observation in the year after a run's last, its prediction, and the one before it.

    `runs` are by their last observed year. Compositions count by their mean age or length.
    """
    seen = observations(base).with_columns(naive=pl.col("observed").shift().over("series"))
    seen = seen.with_columns(last_seen=pl.col("year").shift().over("series"))
    predicted = [
        seen.with_columns(predicted=observations(fit, like=base)["predicted"]).filter(
            pl.col("year") == last + 1, pl.col("last_seen") <= last
        )
        for last, fit in runs.items()
    ]
    table = pl.concat([seen.clear(), *predicted]).sort("series", "year")
    return table.select("series", "year", "observed", "predicted", "naive", "confidential")


def mase(hindcast: pl.DataFrame) -> pl.DataFrame:
    """Mean absolute error of the log, over that of repeating the last observation."""

    def error(forecast: str) -> pl.Expr:
        return (pl.col(forecast) / pl.col("observed")).log().abs().mean()

    return hindcast.group_by("series", maintain_order=True).agg(
        n=pl.len().cast(pl.Int64),
        mase=(error("predicted") / error("naive")).replace(np.inf, None),
        mean_absolute_error=error("predicted"),
    )
