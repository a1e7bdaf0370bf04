"""Which terms each part has: the deviance table, and selection forward or backward."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from otolith.schemas.errors import DataError, FitError
from otolith.standardize.fit import Fit
from otolith.standardize.glm import Glm
from otolith.standardize.irls import irls
from otolith.standardize.overdispersed import NegativeBinomial, Overdispersed, Tweedie, ZeroInflated
from otolith.standardize.parts import Part, fit_part
from otolith.standardize.sample import Sample
from otolith.standardize.settings import YEAR, Standardization, Term, Terms

_TRIALS = {
    **dict.fromkeys(("part", "term"), pl.String),
    **dict.fromkeys(("step", "df_residual"), pl.Int64),
    **dict.fromkeys(("deviance", "aic", "reduction"), pl.Float64),
    "chosen": pl.Boolean,
    "note": pl.String,
}


@dataclass(frozen=True)
class Trial:
    part: Part
    df_residual: int
    deviance: float | None

    @property
    def row(self) -> dict[str, Any]:
        return {"df_residual": self.df_residual, "deviance": self.deviance, "aic": self.part.aic}


class Trials:
    """Fits of one sample with other terms. They leave out any random intercept."""

    def __init__(self, sample: Sample, settings: Standardization) -> None:
        self._sample = sample
        self._settings = settings.model_copy(update={"engine": "sparse", "random": None})

    def of(self, predictor: str, terms: Terms, shape_of: Fit | None = None) -> Trial:
        """Deviances compare only at one shape: that of `shape_of`, if the family has any."""
        name = "catch" if predictor == "zero" else predictor
        part = fit_part(name, self._sample, terms, self._settings)
        coefficients = part.infinite + sum(coding.design.width for coding in part.codings.values())
        return Trial(part, part.records - coefficients, _deviance(part.fit, shape_of or part.fit))


def _deviance(fit: Fit, shape_of: Fit) -> float | None:
    if isinstance(fit, Glm):
        return fit.deviance
    if isinstance(fit, ZeroInflated):
        return None
    assert isinstance(fit, Overdispersed) and isinstance(shape_of, NegativeBinomial | Tweedie)
    design, start, family = fit.designs[0], fit.parameters[fit.places[0]], shape_of.family
    eta = design.times(irls(design, fit.y, family, offset=fit.offset, start=start))
    return float(family.deviance(fit.y, np.exp(eta + fit.offset)))


def deviance_table(trials: Trials, terms: Terms, parts: list[Part]) -> pl.DataFrame:
    """Each part's residual deviance as its terms are added in order."""
    rows = []
    for part in parts:
        own, null = terms[part.name], None
        for size in range(len(own) + 1):
            try:
                trial = trials.of(part.name, terms | {part.name: own[:size]}, part.fit)
            except (
                DataError,
                FitError,
            ):  # a zero-inflated model may need its terms to have a maximum
                continue
            null = null or trial.deviance
            explained = 1 - trial.deviance / null if trial.deviance and null else None
            term = ":".join(own[size - 1]) if size else "intercept"
            rows.append({"part": part.name, "term": term, **trial.row, "explained": explained})
    return pl.DataFrame(rows, schema_overrides=dict.fromkeys(("deviance", "explained"), pl.Float64))


def select_terms(sample: Sample, settings: Standardization) -> tuple[Terms, pl.DataFrame]:
    """Each predictor's chosen terms, and every trial made on the way. Year always stays."""
    trials, terms, rows = Trials(sample, settings), settings.terms, list[dict[str, Any]]()
    for predictor in terms:
        if predictor != "presence" or not sample.positive.all():
            terms = _stepwise(trials, predictor, terms, settings, rows)
    return terms, pl.DataFrame(rows, _TRIALS)


def _stepwise(
    trials: Trials,
    predictor: str,
    terms: Terms,
    settings: Standardization,
    rows: list[dict[str, Any]],
) -> Terms:
    offered, forward = terms[predictor], settings.select == "forward"
    needed = {YEAR} if predictor != "zero" else set()
    if settings.area_weights and predictor != "zero":
        needed |= {(settings.area_weights.factor,)} & set(offered)
    held = tuple(term for term in offered if term in needed) if forward else offered
    current = trials.of(predictor, terms | {predictor: held})
    rows.append({"part": predictor, "step": 0, "term": "start", **current.row, "chosen": True})
    for step in range(1, len(offered) + 1):
        best: tuple[float, tuple[Term, ...], Trial, dict[str, Any]] | None = None
        for term in _additions(offered, held) if forward else _removals(held, needed):
            tried = (*held, term) if forward else tuple(t for t in held if t != term)
            name = f"{'add' if forward else 'drop'} {':'.join(term)}"
            rows.append({"part": predictor, "step": step, "term": name, "chosen": False})
            try:
                trial = trials.of(predictor, terms | {predictor: tried}, current.part.fit)
            except (DataError, FitError) as error:
                rows[-1]["note"] = str(error)
                continue
            gain = _reduction(current, trial) if forward else current.part.aic - trial.part.aic
            rows[-1] |= {**trial.row, "reduction": gain}
            if gain > (best[0] if best else settings.min_deviance if forward else 0):
                best = (gain, tried, trial, rows[-1])
        if best is None:
            break
        _, held, current, row = best
        row["chosen"] = True
        if forward and predictor == "catch":  # the next step's deviances are at its own shape
            current = trials.of(predictor, terms | {predictor: held})
    return terms | {predictor: held}


def _reduction(before: Trial, after: Trial) -> float:
    """The share by which deviance per degree of freedom falls."""
    assert before.deviance is not None and after.deviance is not None
    return 1 - (after.deviance / after.df_residual) / (before.deviance / before.df_residual)


def _additions(offered: tuple[Term, ...], held: tuple[Term, ...]) -> list[Term]:
    """An interaction may enter only after the terms within it."""
    absent = [term for term in offered if term not in held]
    return [term for term in absent if not any(set(other) < set(term) for other in absent)]


def _removals(held: tuple[Term, ...], needed: set[Term]) -> list[Term]:
    free = [term for term in held if term not in needed]
    return [term for term in free if not any(set(term) < set(other) for other in held)]
