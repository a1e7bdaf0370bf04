"""Which runs count, and what they say together."""

import math
from collections import Counter

import numpy as np
import polars as pl

from otolith.catchage.arrays import Floats
from otolith.catchage.benchmarks import benchmark_unit, benchmarks
from otolith.catchage.ensemble.settings import EnsembleSettings
from otolith.catchage.ensemble.store import stocks_of
from otolith.catchage.forecast.results import QUANTILES
from otolith.catchage.forecast.stock import Stocks
from otolith.catchage.model import Model
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, listing
from otolith.sql.filters import rows_meeting

WATCHED = ("f_msy", "ssb_msy", "msy", "f_current_over_f_msy", "ssb_over_msst")
TOLERATED_ERROR = 0.05
"""The Monte Carlo error of a median or an SD, as a share of the SD."""

_MANY_DROPPED = 0.1
_NOTABLE_SHIFT = 0.02
_FEWEST_RUNS = math.ceil(math.pi / 2 / TOLERATED_ERROR**2)  # what the median of a normal takes


def judged_runs(model: Model, refits: pl.DataFrame, settings: EnsembleSettings) -> pl.DataFrame:
    """runs.csv: each run's verdict, benchmarks, draws and single parameters."""
    with np.errstate(all="ignore"):
        found = pl.DataFrame(benchmarks(model, stocks_of(refits).regime))
    own = refits.drop("run", "failure", "on_bounds", *found.columns, strict=False)
    numbers = found.hstack(own.select(pl.exclude("^(regime|history)\\..*$")))
    runs = refits.select("run").hstack(numbers.fill_nan(None))
    bound = refits["on_bounds"].list.filter(~pl.element().is_in(settings.may_reach_bounds))
    reasons = [
        refits["failure"].replace("", None),
        pl.when(bound.list.len() > 0).then("on a bound: " + bound.list.join(", ")),
        pl.when(pl.col("f_msy").is_null()).then(pl.lit("no benchmarks: there is no F_MSY")),
    ]
    for number, rule in enumerate(settings.trim, start=1):
        try:
            meets = rows_meeting(runs, rule.keep).fill_null(False)
        except SettingsError as error:
            raise SettingsError(f"ensemble.trim.{number}: {error}") from None
        reasons.append(pl.when(~meets).then(pl.lit(f"trimmed: {rule.keep}")))
    reason = pl.coalesce(reasons)
    return runs.select(
        "run", reason.is_null().alias("kept"), reason.alias("reason"), pl.exclude("run")
    )


def dropped(runs: pl.DataFrame) -> dict[str, int]:
    """How many runs were dropped for each kind of reason, the commonest first."""
    kinds = (
        reason if reason.startswith(("trimmed", "on a bound")) else reason.partition(":")[0]
        for reason in runs["reason"].drop_nulls()
    )
    return dict(Counter(kinds).most_common())


def probabilities(kept: pl.DataFrame) -> dict[str, float]:
    return kept.select(
        p_overfishing=(pl.col("f_current_over_f_msy") > 1).mean(),
        p_overfished=(pl.col("ssb_over_msst") < 1).mean(),
        p_below_ssb_msy=(pl.col("ssb_over_ssb_msy") < 1).mean(),
    ).row(0, named=True)


def benchmark_table(model: Model, base: Stocks, kept: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(
        {"quantity": name, "unit": benchmark_unit(model, name), "base": value.item()}
        | {which: kept[name].quantile(q, "linear") for which, q in QUANTILES.items()}
        | {"sd": kept[name].std()}
        for name, value in benchmarks(model, base.regime).items()
    ).fill_nan(None)


def time_series(model: Model, base: Stocks, kept: Stocks) -> pl.DataFrame:
    def yearly(stocks: Stocks) -> dict[str, Floats]:
        found, history = benchmarks(model, stocks.regime), stocks.history
        return {
            **{name: getattr(history, name) for name in ("ssb", "recruits", "f")},
            "f_over_f_msy": history.f / found["f_msy"][:, None],
            "ssb_over_ssb_msy": history.ssb / found["ssb_msy"][:, None],
            "ssb_over_msst": history.ssb / found["msst"][:, None],
        }

    own = yearly(base)
    return pl.concat(
        pl.DataFrame(
            {"quantity": name, "year": model.years[: model.n_years], "base": own[name][0]}
            | dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values()), 0), strict=True))
        )
        for name, values in yearly(kept).items()
    ).fill_nan(None)


def precision(kept: pl.DataFrame) -> pl.DataFrame:
    """The Monte Carlo standard errors of each median and SD, as shares of the SD."""
    rows, n = [], kept.height
    for name in WATCHED:
        values = kept[name].to_numpy()
        if (sd := values.std()) > 1e-9 * abs(values.mean()):
            low, high = np.quantile(values, [0.4, 0.6])
            kurtosis = np.mean((values - values.mean()) ** 4) / sd**4
            errors = np.array([(high - low) / 0.4 / sd, math.sqrt(abs(kurtosis - 1)) / 2])
            needed = math.ceil((errors.max() / TOLERATED_ERROR) ** 2)
            rows.append((name, *errors / math.sqrt(n), needed))
    schema = ["quantity", "median_error", "sd_error", "runs_needed"]
    return pl.DataFrame(rows, schema=schema, orient="row")


def runs_needed(errors: pl.DataFrame, runs: pl.DataFrame) -> int:
    """Dropped ones included. A few runs can look precise by chance, so there is a floor."""
    kept = max([_FEWEST_RUNS, *errors["runs_needed"]])
    return math.ceil(kept * runs.height / runs["kept"].sum())


def warn_of_doubts(runs: pl.DataFrame, needed: int, ledger: Ledger) -> None:
    counts = dropped(runs)
    if (lost := sum(counts.values())) > _MANY_DROPPED * runs.height:
        ledger.warn(
            "many runs dropped",
            f"{lost:,} of {counted(runs.height, 'run')} were dropped, so the rest may not stand "
            f"for the distributions drawn from: {in_words(counts)}.",
        )
    _warn_of_bias(runs, ledger)
    if needed > runs.height:
        ledger.warn(
            "too few runs",
            f"With {counted(runs.height, 'run')}, medians and standard deviations would change "
            f"with the seed. Make at least {needed:,}; those made so far are reused.",
        )


def _warn_of_bias(runs: pl.DataFrame, ledger: Ledger) -> None:
    """Even a few dropped runs matter if they all lie in one tail."""
    has_status = (
        pl.col("reason").str.contains("^(on a bound|trimmed)") & pl.col("f_msy").is_finite()
    )
    kept, whole = (
        probabilities(runs.filter(pl.col("kept") | also)) for also in (False, has_status)
    )
    if shifts := [
        f"P({name}) from {whole[f'p_{name}']:.2f} to {kept[f'p_{name}']:.2f}"
        for name in ("overfishing", "overfished")
        if abs(whole[f"p_{name}"] - kept[f"p_{name}"]) > _NOTABLE_SHIFT
    ]:
        ledger.warn(
            "dropping matters",
            f"Dropping the runs that are on a bound or trimmed moves {listing(shifts)}.",
        )


def in_words(counts: dict[str, int]) -> str:
    return listing((f"{count:,} ({reason})" for reason, count in counts.items()), 5)
