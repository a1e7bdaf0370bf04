"""From trips to an index: choose the records, fit the model, and estimate each year."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.units import log_se
from otolith.schemas.wording import counted, spans
from otolith.standardize.choosing import Funnel
from otolith.standardize.design import Array, Mask
from otolith.standardize.levels import described, factors_in, with_enough_positives
from otolith.standardize.lo import lo_correction
from otolith.standardize.means import Means
from otolith.standardize.parts import Part, fit_parts
from otolith.standardize.sample import Sample
from otolith.standardize.series import limits, scaled_to_mean_one, with_input_cvs
from otolith.standardize.settings import POSITIVES_ONLY, YEAR, Standardization, Terms
from otolith.standardize.term_selection import select_terms
from otolith.standardize.trips import Trips
from otolith.standardize.variance import relative_covariance

_FEWEST_CLUSTERS = 5


@dataclass(frozen=True, eq=False)
class Standardized:
    table: pl.DataFrame
    """A row for each year that has records. A year with no estimate has nulls."""
    covariance: Array
    """Between the table's estimates."""
    settings: Standardization
    terms: Terms
    """As fitted, after any selection."""
    means: Means
    chosen: Sample
    """The records that the filters left, before sparse levels went."""
    records: pl.DataFrame
    """The records fitted."""
    choices: dict[str, pl.DataFrame]
    """Tables of how the records and the terms were chosen."""

    @property
    def is_mean_rate(self) -> bool:
        """Whether the estimate is a catch rate that effort could multiply, and not only a trend."""
        settings = self.settings
        only_year = all(term == YEAR for part in self.terms.values() for term in part)
        is_weighted = settings.weighting == "observed" or settings.area_weights is not None
        is_whole = settings.family not in POSITIVES_ONLY and not settings.random
        return is_whole and (only_year or is_weighted)


def standardize(trips: Trips, settings: Standardization, ledger: Ledger) -> Standardized:
    """One period's index. The ledger's account of the trips is closed."""
    funnel = Funnel(trips, settings, ledger)
    funnel.choose()
    chosen = Sample.of(funnel.records, settings, ledger)
    sample = _estimable(chosen, funnel, settings).with_knots(settings.splines)
    ledger.use(funnel.records)
    terms, choices = settings.terms, {"filters": funnel.table, **funnel.tables}
    if settings.select:
        terms, choices["term_selection"] = select_terms(sample, settings)
    parts = fit_parts(sample, terms, settings)
    _note_the_fit(sample, parts, settings, ledger)
    means = Means(sample, parts, settings)
    estimate = estimates(means, settings)
    relative = np.full((len(estimate),) * 2, np.nan)
    relative[np.ix_(means.codes, means.codes)] = relative_covariance(means, settings)
    shown = _years_shown(sample, estimate, settings)
    table = _counts(chosen, sample, settings)
    table = table.with_columns(estimate=estimate, cv=np.sqrt(relative.diagonal()))
    covariance = (relative * np.outer(estimate, estimate))[np.ix_(shown, shown)]
    table = _finished(table.fill_nan(None).filter(shown), settings, ledger)
    return Standardized(table, covariance, settings, terms, means, chosen, funnel.records, choices)


def estimates(means: Means, settings: Standardization) -> Array:
    """For every level of year: its estimate, or NaN."""
    estimate = np.full(len(means.sample.year.levels), np.nan)
    estimate[means.codes] = means.estimate
    if settings.family == "lo":
        estimate[means.codes] *= lo_correction(means)[0]
    return estimate


def fixed_factors(sample: Sample, terms: Terms) -> list[str]:
    return factors_in(tuple(term for part in terms.values() for term in part), sample)


def _estimable(sample: Sample, funnel: Funnel, settings: Standardization) -> Sample:
    """Without the levels that have too few positives, nor zeros if the family takes none."""
    fewest, factors = settings.min_positives, fixed_factors(sample, settings.terms)
    rule = f"level with fewer than {counted(fewest, 'positive record')}"
    kept = with_enough_positives(sample, factors, fewest)
    if not kept.any():
        raise DataError(
            f"No year has {counted(fewest, 'positive record')} once sparse levels are set aside "
            f"({int(sample.positive.sum()):,} of {len(sample):,} records are positive). Check the "
            "catch column, and that no factor is an identifier or a measurement."
        )
    for name in factors if funnel.keep(kept, rule) else ():
        factor = sample.factors[name]
        if (gone := (factor.counts() > 0) & (factor.counts(kept) == 0)).any():
            what = "there is no index for" if name == "year" else "the model leaves out"
            is_mean = settings.weighting == "observed" and name != "year"
            funnel.ledger.warn(
                rule,
                f"{what} {described(sample, name, gone)}, with fewer than "
                f"{counted(fewest, 'positive record')} "
                f"({counted(int(factor.counts()[gone].sum()), 'record')} set aside)."
                + " The estimate is a mean of the other records only."
                * is_mean,
            )
    sample = sample.rows(kept)
    if settings.family in POSITIVES_ONLY:
        funnel.keep(sample.positive, "zeros, which a positives-only model leaves out")
        return sample.rows(sample.positive)
    return sample


def _note_the_fit(
    sample: Sample, parts: list[Part], settings: Standardization, ledger: Ledger
) -> None:
    if "presence" in settings.terms and parts[0].name != "presence":
        ledger.warn(
            "no zeros",
            "there are no zeros at all, so this is a positives-only model. If trips that caught "
            "none are missing from the records, the index cannot show a change in presence.",
        )
    for part in parts:
        for caution in part.fit.cautions:
            ledger.warn("parameter on a bound", f"in the {part.name} part, {caution}")
        for name, signs in part.certain.items():
            _note_certain_presence(sample, name, signs, ledger)
    if settings.cluster:
        _check_clusters(sample, settings.cluster, ledger)


def _note_certain_presence(sample: Sample, name: str, signs: Array, ledger: Ledger) -> None:
    ones, zeros = (described(sample, name, signs == sign) for sign in (1, -1))
    left_out = "Presence is fitted without those records, and equal weights go to the other levels."
    if (signs > 0).any() and name == "year":
        ledger.assume("no zeros", f"Presence is 1, with no variance, in {ones}: it has no zeros.")
    elif (signs > 0).any():
        ledger.warn("level with no zeros", f"there are no zeros at {ones}. {left_out}")
    if (signs < 0).any():
        outcome = "There is no index there." if name == "year" else left_out
        message = f"the only positives of {zeros} are at levels with no zeros. {outcome}"
        ledger.warn("level with no zeros", message)


def _check_clusters(sample: Sample, cluster: str, ledger: Ledger) -> None:
    positives = sample.rows(sample.positive)
    _, first = np.unique(positives.groups(("year", cluster)), return_index=True)
    clusters = positives.year.take(first).counts()
    if (clusters == 1).any():
        raise DataError(
            f'In {spans(sample.years[clusters == 1].tolist())}, one "{cluster}" has every '
            "positive record, so no CV by cluster can be had. Set those years aside, or remove "
            "cluster."
        )
    if (few := (clusters > 0) & (clusters < _FEWEST_CLUSTERS)).any():
        ledger.warn(
            "few clusters",
            f"the CVs of {spans(sample.years[few].tolist())} rest on fewer than "
            f'{_FEWEST_CLUSTERS} levels of "{cluster}", and are unreliable.',
        )


def _years_shown(sample: Sample, estimate: Array, settings: Standardization) -> Mask:
    years = sample.years
    first, last = settings.cut or (years[0], years[-1])
    shown = (years >= first) & (years <= last)
    if np.isnan(estimate[shown]).all():
        raise DataError(f"No year from {first} to {last} has an estimate. Change the years.")
    return shown


def _counts(chosen: Sample, fitted: Sample, settings: Standardization) -> pl.DataFrame:
    """Each year's records and their mean catch rate, before sparse levels went."""
    year = chosen.year
    table = pl.DataFrame(
        {
            "year": chosen.years,
            "nominal": np.bincount(year.codes, chosen.rate),
            "n": year.counts().astype(np.int64),
            "n_positive": year.counts(chosen.positive).astype(np.int64),
            "n_fitted": fitted.year.counts().astype(np.int64),
        }
    )
    averaged = pl.col("n_positive" if settings.family in POSITIVES_ONLY else "n")
    return table.with_columns(pl.col("nominal") / averaged)


def _finished(table: pl.DataFrame, settings: Standardization, ledger: Ledger) -> pl.DataFrame:
    for year, nominal, estimate in table.select("year", "nominal", "estimate").iter_rows():
        ledger.step("nominal mean catch rate", year=year, after=nominal)
        ledger.step(f"{settings.family} model", year=year, before=nominal, after=estimate)
    table = with_input_cvs(scaled_to_mean_one(table, "estimate", ledger), settings, ledger)
    index, nominal, cv = pl.col("index"), pl.col("nominal"), pl.col("cv")
    return table.with_columns(se_log=log_se(cv), **limits(index, cv)).select(
        *("year", "index", "estimate", "cv", "se_log", "lower", "upper"),
        *("nominal", "n", "n_positive", "n_fitted"),
        nominal_index=nominal / nominal.filter(index.is_not_null()).mean(),
        cv_input="cv_input",
        se_log_input=log_se(pl.col("cv_input")),
    )
