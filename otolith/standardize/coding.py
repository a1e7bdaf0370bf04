"""From a predictor's terms to its columns: an intercept, and treatment contrasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy import linalg

from otolith.schemas.errors import DataError
from otolith.standardize.design import Array, Block, Codes, Design, crossed, identity
from otolith.standardize.sample import Sample
from otolith.standardize.settings import Term

_MOST_COEFFICIENTS = 10_000


@dataclass(frozen=True, eq=False)
class Coding:
    """The base of each factor is the first of its levels that `sample` has."""

    terms: tuple[Term, ...]
    sample: Sample
    """The records that are fitted."""

    @cached_property
    def counts(self) -> dict[str, Array]:
        """For each factor in the terms, the records at each level."""
        factors = self.sample.factors
        used = dict.fromkeys(name for term in self.terms for name in term if name in factors)
        return {name: factors[name].counts() for name in used}

    @cached_property
    def columns(self) -> dict[Term, slice]:
        """Where each term's coefficients are. The intercept is the term `()`."""
        columns, start = {}, 0
        for term in ((), *self.terms):
            width = prod(len(self._labels(name)) for name in term)
            columns[term], start = slice(start, start + width), start + width
        if start > _MOST_COEFFICIENTS:
            widest = max(columns, key=lambda term: columns[term].stop - columns[term].start)
            raise DataError(
                f"The model would have {start:,} coefficients, most of them for "
                f'"{":".join(widest)}". Make that term a covariate or a random intercept.'
            )
        return columns

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(
            ":".join(labels) or "intercept"
            for term in self.columns
            for labels in product(*map(self._labels, self._covariates_first(term)))
        )

    @cached_property
    def design(self) -> Design:
        """Of the records fitted. Terms that cannot be told apart are refused."""
        design = self.design_of(self.sample, {})
        if design.height <= design.width:
            raise DataError(
                f"{design.height:,} records are too few for {design.width:,} coefficients. "
                "Use fewer terms, or pool levels."
            )
        if self.terms and (column := _first_aliased(design)) is not None:
            term = next(term for term, place in self.columns.items() if column < place.stop)
            raise DataError(
                f'The effect of "{":".join(term)}" cannot be told apart from those of the terms '
                f"before it, first at {self.names[column]}: it is constant, or nested with one "
                "of them, as month is with season. Remove one of the two, or pool levels."
            )
        return design

    def design_of(self, records: Sample, mixtures: dict[str, Array]) -> Design:
        """Of any records. A factor in `mixtures` is not read from them: it has those weights."""
        blocks = (block for term in self.columns for block in self._blocks(term, records, mixtures))
        return Design.of(blocks, self.names)

    def _blocks(self, term: Term, records: Sample, mixtures: dict[str, Array]) -> Iterator[Block]:
        codes: Codes | None = None
        rows: Any = np.ones((1, 1))
        for name in (name for name in term if name in self.counts):
            counts = self.counts[name]
            contrast = mixtures[name][None] if name in mixtures else identity(len(counts))
            rows = crossed(rows, contrast[:, np.flatnonzero(counts)[1:]])
            if name not in mixtures:
                own = records.factors[name].codes
                codes = own if codes is None else codes * len(counts) + own
        if codes is None:
            codes = np.zeros(len(records), np.intp)
        bases = [records.covariates[name].basis for name in term if name not in self.counts]
        start, width = self.columns[term].start, rows.shape[1]
        for place, values in enumerate(product(*bases) if width else ()):
            columns = start + place * width + np.arange(width)
            yield Block(codes, rows, columns, reduce(np.multiply, values) if values else None)

    def _covariates_first(self, term: Term) -> list[str]:
        return sorted(term, key=lambda name: name in self.counts)

    def _labels(self, name: str) -> list[str]:
        if name in self.counts:
            levels = self.sample.factors[name].levels
            return [f"{name}[{levels[code]}]" for code in np.flatnonzero(self.counts[name])[1:]]
        width = self.sample.covariates[name].width
        return [name] if width == 1 else [f"{name}[knot {i + 1}]" for i in range(width)]


def _first_aliased(design: Design) -> int | None:
    """The first column that those before it already span."""
    gram = design.gram(np.ones(design.height))
    factor, failed_at = linalg.lapack.dpotrf(gram)
    done = failed_at - 1 if failed_at else design.width
    aliased = np.flatnonzero(factor.diagonal()[:done] ** 2 < 1e-10 * gram.diagonal()[:done])
    return int(aliased[0]) if len(aliased) else done if failed_at else None
