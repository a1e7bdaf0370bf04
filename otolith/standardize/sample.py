"""The records of one model as arrays: factors as codes, and covariates as numbers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.interpolate import CubicSpline

from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.standardize.design import Array, Codes, Mask
from otolith.standardize.factors import Factor, factor_of
from otolith.standardize.settings import Standardization, Term

CATCH, EFFORT = "_catch", "_effort"
"""The columns of a record's catch of the target, and of its effort."""


@dataclass(frozen=True)
class Covariate:
    values: Array
    knots: Array | None = None
    """Of a natural cubic spline, the two ends included."""

    @property
    def width(self) -> int:
        return 1 if self.knots is None else len(self.knots) - 1

    @cached_property
    def basis(self) -> list[Array]:
        """A spline's coefficients are its heights at the knots, above its height at the first."""
        if self.knots is None:
            return [self.values]
        heights = np.eye(len(self.knots))[1:]
        return [CubicSpline(self.knots, each, bc_type="natural")(self.values) for each in heights]

    def take(self, rows: Codes) -> "Covariate":
        return replace(self, values=self.values[rows])


@dataclass(frozen=True)
class Sample:
    factors: dict[str, Factor]
    covariates: dict[str, Covariate]
    catch: Array
    effort: Array

    @classmethod
    def of(cls, records: pl.DataFrame, settings: Standardization, ledger: Ledger) -> "Sample":
        factors = {name: factor_of(records[name], settings, ledger) for name in settings.categories}
        covariates = {
            name: Covariate(records[name].cast(pl.Float64).to_numpy())
            for name in (*settings.covariates, *settings.splines)
        }
        return cls(factors, covariates, records[CATCH].to_numpy(), records[EFFORT].to_numpy())

    def with_knots(self, splines: dict[str, int]) -> "Sample":
        """Put each spline's knots at evenly spaced quantiles of these records."""
        covariates = dict(self.covariates)
        for name, df in splines.items():
            knots = np.quantile(covariates[name].values, np.linspace(0, 1, df + 1))
            if (np.diff(knots) == 0).any():
                raise DataError(
                    f'"{name}" has too few distinct values for a spline of {df} degrees of '
                    "freedom. Give it fewer, or make it a factor."
                )
            covariates[name] = Covariate(covariates[name].values, knots)
        return replace(self, covariates=covariates)

    def __len__(self) -> int:
        return len(self.catch)

    @cached_property
    def positive(self) -> Mask:
        return self.catch > 0

    @property
    def rate(self) -> Array:
        return self.catch / self.effort

    @property
    def year(self) -> Factor:
        return self.factors["year"]

    @property
    def years(self) -> Codes:
        """The year that each code stands for."""
        return np.array(self.year.levels, dtype=np.intp)

    def rows(self, kept: Mask) -> "Sample":
        """Some of the records. Each factor keeps all of its levels."""
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def take(self, rows: Codes) -> "Sample":
        return Sample(
            {name: factor.take(rows) for name, factor in self.factors.items()},
            {name: covariate.take(rows) for name, covariate in self.covariates.items()},
            self.catch[rows],
            self.effort[rows],
        )

    def groups(self, term: Term) -> Codes:
        """Number the combinations of these factors that occur."""
        codes = np.zeros(len(self), np.intp)
        for name in term:
            factor = self.factors[name]
            codes = np.unique(codes * len(factor.levels) + factor.codes, return_inverse=True)[1]
        return codes

    def is_confidential(self, term: Term) -> bool:
        return any(name in self.factors and self.factors[name].confidential for name in term)
