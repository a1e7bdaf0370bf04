"""A family's parts: which records each takes, and which likelihood it fits to them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from otolith.schemas.errors import DataError, naming
from otolith.standardize.coding import Coding
from otolith.standardize.design import Array, Mask
from otolith.standardize.fit import Fit, Refittable
from otolith.standardize.glm import Gamma, Glm, Lognormal, Poisson, Presence
from otolith.standardize.levels import factors_in, refuse_thin_cells, uncertain_presence
from otolith.standardize.mixed import Laplace, RemlLognormal
from otolith.standardize.overdispersed import NegativeBinomial, Tweedie, ZeroInflated
from otolith.standardize.sample import Sample
from otolith.standardize.settings import COUNTS, ZERO_INFLATED, Standardization, Terms

_MOST_DENSE_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Part:
    """One likelihood of a model. A delta model has two, which share no parameter."""

    name: str
    """`presence`, `positive` or `catch`."""
    rows: Mask
    """The records of the sample that it is fitted to."""
    codings: dict[str, Coding]
    """Of its linear predictors, in the order of the fit's designs."""
    fit: Fit
    certain: dict[str, Array] = field(default_factory=dict)
    """By factor: +1 at levels where presence is 1, and -1 where it is 0."""

    @property
    def coding(self) -> Coding:
        return self.codings[self.name]

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each linear predictor's coefficients are among the fit's parameters."""
        return dict(zip(self.codings, self.fit.places, strict=False))

    @property
    def refittable(self) -> Refittable:
        assert isinstance(self.fit, Refittable), "the settings give random intercepts no refits"
        return self.fit

    @property
    def records(self) -> int:
        """Those at levels where presence is certain count too."""
        return int(self.rows.sum()) if self.name == "positive" else len(self.rows)

    @property
    def infinite(self) -> int:
        """The number of coefficients that are infinite, and so were not fitted."""
        return sum(int(np.count_nonzero(signs)) for signs in self.certain.values())

    @property
    def aic(self) -> float:
        return 2 * (self.fit.estimated + self.infinite - self.fit.log_likelihood)


def fit_parts(sample: Sample, terms: Terms, settings: Standardization) -> list[Part]:
    """With no zeros at all, a delta model has only its positive part."""
    names = [name for name in terms if name != "zero"]
    if sample.positive.all():
        names = [name for name in names if name != "presence"]
    return [fit_part(name, sample, terms, settings) for name in names]


def fit_part(name: str, sample: Sample, terms: Terms, settings: Standardization) -> Part:
    rows, certain = np.ones(len(sample), bool), dict[str, Array]()
    if name == "positive":
        rows = sample.positive
    elif name == "presence":
        rows, certain = uncertain_presence(sample, factors_in(terms[name], sample))
        if not rows.any():
            raise DataError(
                "The factors alone tell which records are zeros, so presence cannot be "
                "modelled. Remove the factor that does so."
            )
    records = sample.rows(rows)
    predictors = [name, "zero"] if "zero" in terms else [name]
    codings = {predictor: Coding(terms[predictor], records) for predictor in predictors}
    with naming("" if name == "catch" else f"In the {name} part"):
        refuse_thin_cells(records, terms[name], settings.min_positives, zeros=name == "presence")
        fit = _fitted(name, records, codings, settings)
        if settings.random and isinstance(fit, Glm):
            mixed = RemlLognormal if fit.is_lognormal else Laplace
            fit = mixed(fit, records.groups(settings.grouping))
    return Part(name, rows, codings, fit, certain)


def _fitted(
    name: str, records: Sample, codings: dict[str, Coding], settings: Standardization
) -> Fit:
    designs, family = tuple(coding.design for coding in codings.values()), settings.family
    design = designs[0]
    is_ordinary = design.height * design.width <= _MOST_DENSE_CELLS
    dense = settings.engine == "statsmodels" or (settings.engine == "auto" and is_ordinary)
    if name == "presence":
        return Presence(design, records.positive.astype(float), dense=dense)
    if name == "positive" and family.endswith("gamma"):
        return Gamma(design, records.rate, dense=dense)
    if name == "positive":
        return Lognormal(design, np.log(records.rate), dense=dense)
    if family not in COUNTS:
        return Tweedie(designs, records.rate)
    if fractions := np.count_nonzero(records.catch % 1):
        raise DataError(
            f"The {family} family is for counts, but {fractions:,} of the catches are not whole "
            "numbers. Use tweedie or a delta family."
        )
    if family == "poisson":
        return Poisson(design, records.catch, np.log(records.effort), dense=dense)
    kind = ZeroInflated if family == ZERO_INFLATED else NegativeBinomial
    return kind(designs, records.catch, np.log(records.effort))
