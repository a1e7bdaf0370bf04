"""The records of one model as arrays: factors as codes, and covariates as numbers."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.interpolate import CubicSpline

from otolith.schemas.confidentiality import IDENTIFYING
from otolith.schemas.errors import DataError
from otolith.standardize.design import Array, Codes, Mask
from otolith.standardize.settings import Standardization, Term

CATCH, EFFORT = "_catch", "_effort"
"""The columns of a record's catch of the target, and of its effort."""


def is_confidential(column: str, settings: Standardization) -> bool:
    return column in settings.confidential or bool(IDENTIFYING.search(column))


@dataclass(frozen=True)
class Factor:
    codes: Codes
    levels: tuple[str, ...]
    """Mere serial numbers if the factor is confidential, so that no message can name one."""
    confidential: bool = False

    @classmethod
    def of(cls, values: pl.Series, *, confidential: bool = False) -> "Factor":
        distinct = values.unique().sort()
        if distinct.dtype == pl.String:
            numbers = distinct.cast(pl.Float64, strict=False)
            if not numbers.has_nulls():  # areas 1, 2, 10
                distinct = pl.DataFrame({"n": numbers, "text": distinct}).sort("n", "text")["text"]
            codes = values.cast(pl.Enum(distinct)).to_physical()
        else:
            codes = distinct.search_sorted(values)
        levels = (
            f"#{place}" if confidential else f"{level:.15g}" if type(level) is float else str(level)
            for place, level in enumerate(distinct, start=1)
        )
        return cls(codes.to_numpy().astype(np.intp), tuple(levels), confidential)

    def counts(self, among: Mask | None = None) -> Array:
        """The number of records at each level."""
        return np.bincount(self.codes, among, len(self.levels)).astype(float)

    def take(self, rows: Codes) -> "Factor":
        return replace(self, codes=self.codes[rows])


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
    def of(cls, records: pl.DataFrame, settings: Standardization) -> "Sample":
        cluster = [settings.cluster] if settings.cluster else []
        factors = {
            name: _binned(records[name], settings.bins[name])
            if name in settings.bins
            else Factor.of(records[name], confidential=is_confidential(name, settings))
            for name in dict.fromkeys(["year", *settings.factors, *settings.grouping, *cluster])
        }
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


def _binned(values: pl.Series, breaks: tuple[float, ...]) -> Factor:
    edges = sorted(set(breaks))
    inner = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
    levels = (f"under {edges[0]:g}", *inner, f"{edges[-1]:g} and over")
    return Factor(np.searchsorted(edges, values.to_numpy(), side="right"), levels)
