"""A column as a factor: its levels in order, once they are binned, respelled and pooled."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from otolith.schemas.confidentiality import CONTRIBUTORS, FEWEST_CONTRIBUTORS, IDENTIFYING
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, listing, quoted
from otolith.standardize.design import Array, Codes, Mask
from otolith.standardize.settings import Standardization, plain


@dataclass(frozen=True)
class Factor:
    codes: Codes
    levels: tuple[str, ...]
    """Mere serial numbers if the factor is confidential, so that no message can name one."""
    confidential: bool = False

    def counts(self, among: Mask | None = None) -> Array:
        """The number of records at each level."""
        if among is None or among.all():
            return self._counts
        return np.bincount(self.codes, among, len(self.levels)).astype(float)

    @cached_property
    def _counts(self) -> Array:
        return np.bincount(self.codes, minlength=len(self.levels)).astype(float)

    @property
    def labels(self) -> pl.Series:
        """Each record's level. They sort in the levels' order."""
        return pl.Series(self.levels, dtype=pl.Enum(self.levels)).gather(self.codes)

    def take(self, rows: Codes) -> "Factor":
        return replace(self, codes=self.codes[rows])

    def renamed(self, names: list[str]) -> "Factor":
        """Levels that are given the same name become one."""
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        return Factor(np.array([places[name] for name in names])[self.codes], tuple(places))


def is_confidential(column: str, settings: Standardization) -> bool:
    return column in settings.confidential or bool(IDENTIFYING.search(column))


def too_few(records: pl.DataFrame) -> dict[str, pl.Expr]:
    """`confidential`, for a group of these records, if they name their vessels or dealers."""
    counts = [pl.col(name).drop_nulls().n_unique() for name in CONTRIBUTORS if name in records]
    return {"confidential": pl.min_horizontal(counts) < FEWEST_CONTRIBUTORS} if counts else {}


def factor_of(values: pl.Series, settings: Standardization, ledger: Ledger) -> Factor:
    name, hidden = values.name, is_confidential(values.name, settings)
    if name in settings.bins:
        return _binned(values, settings.bins[name])
    factor = _coded(values)
    if name in (*settings.factors, *settings.grouping):
        factor = _with_one_spelling(factor, name, hidden, ledger)
    if name in settings.pools:
        factor = _pooled(factor, name, settings.pools[name], hidden, ledger)
    if hidden:
        return Factor(factor.codes, tuple(f"#{i + 1}" for i in range(len(factor.levels))), True)
    return factor


def _coded(values: pl.Series) -> Factor:
    distinct = values.unique().sort()
    if distinct.dtype == pl.String:
        numbers = distinct.cast(pl.Float64, strict=False)
        if not numbers.has_nulls():  # areas 1, 2, 10
            distinct = pl.DataFrame({"n": numbers, "text": distinct}).sort("n", "text")["text"]
        codes = values.cast(pl.Enum(distinct)).to_physical()
    else:
        codes = distinct.search_sorted(values)
    levels = (f"{level:.15g}" if type(level) is float else str(level) for level in distinct)
    return Factor(codes.to_numpy().astype(np.intp), tuple(levels))


def _binned(values: pl.Series, breaks: tuple[float, ...]) -> Factor:
    edges = sorted(set(breaks))
    inner = [f"{low:.15g} to {high:.15g}" for low, high in pairwise(edges)]
    levels = (f"under {edges[0]:.15g}", *inner, f"{edges[-1]:.15g} and over")
    return Factor(np.searchsorted(edges, values.to_numpy(), side="right"), levels)


def _with_one_spelling(factor: Factor, name: str, hidden: bool, ledger: Ledger) -> Factor:
    """For identifiers, which the reader leaves as written: a spreadsheet makes vessel 7 of 07."""
    spellings = defaultdict[str, list[str]](list)
    for level in factor.levels:
        spellings[plain(level)].append(level)
    if not (several := [each for each in spellings.values() if len(each) > 1]):
        return factor
    example = "" if hidden else f", such as {quoted(several[0])}"
    ledger.warn(
        "spellings of a level",
        f'"{name}" has {counted(len(several), "level")} spelled in several ways{example}. '
        "Each is taken as one level.",
    )
    return factor.renamed([spellings[plain(level)][0] for level in factor.levels])


def _pooled(
    factor: Factor, name: str, pools: dict[str, tuple[str, ...]], hidden: bool, ledger: Ledger
) -> Factor:
    known = set(map(plain, factor.levels))
    if absent := [code for codes in pools.values() for code in codes if plain(code) not in known]:
        which = counted(len(absent), "level") if hidden else quoted(absent)
        ledger.warn("pooled levels", f'pools lists {which} of "{name}", which no record has.')
    made = (f"{pool} ({listing(codes, 40)})" for pool, codes in pools.items())
    into = counted(len(pools), "pool") if hidden else listing(made, 40)
    ledger.assume("pooled levels", f'Levels of "{name}" were pooled into {into}.')
    pool_of = {plain(code): pool for pool, codes in pools.items() for code in (pool, *codes)}
    return factor.renamed([pool_of.get(plain(level), level) for level in factor.levels])
