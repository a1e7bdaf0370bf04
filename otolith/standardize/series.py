"""What is done to a finished series: scaling to mean 1, and the rules for its CVs."""

from statistics import NormalDist

import polars as pl

from otolith.schemas.ledger import Ledger
from otolith.schemas.units import log_se
from otolith.schemas.wording import spans
from otolith.standardize.settings import CvRules


def limits(value: pl.Expr, cv: pl.Expr) -> dict[str, pl.Expr]:
    """The 95% limits of a lognormal value."""
    reach = (NormalDist().inv_cdf(0.975) * log_se(cv)).exp()
    return {"lower": value / reach, "upper": value * reach}


def with_input_cvs(series: pl.DataFrame, rules: CvRules, ledger: Ledger) -> pl.DataFrame:
    """Add `cv_input`, the CV that an assessment uses, to a table of `year`, `index` and `cv`."""
    cv = pl.col("cv")
    if rules.cv:
        cv = pl.when(pl.col("index").is_not_null()).then(rules.cv)
        ledger.assume("fixed CV", f"The CV is {rules.cv:g} in every year.", why=rules.why)
    if rules.mean_cv:
        before = series.select(cv.mean()).item()
        cv = cv * rules.mean_cv / before
        message = f"The CVs were rescaled from a mean of {before:.3g} to {rules.mean_cv:g}."
        ledger.assume("rescaled CVs", message, why=rules.why)
    if rules.min_cv and len(low := series.filter(cv < rules.min_cv)["year"]):
        cv = cv.clip(rules.min_cv)
        message = f"The CV was raised to {rules.min_cv:g} in {spans(low)}."
        ledger.assume("CV floor", message, why=rules.why)
    return series.with_columns(cv_input=cv)


def scaled_to_mean_one(series: pl.DataFrame, column: str, ledger: Ledger) -> pl.DataFrame:
    """Add `index`: the column over its mean."""
    series = series.with_columns(index=pl.col(column) / pl.col(column).mean())
    for year, before, after in (
        series.select("year", pl.col(column).alias("was"), "index").drop_nulls().rows()
    ):
        ledger.step("scaled to mean 1", year=year, before=before, after=after)
    return series
