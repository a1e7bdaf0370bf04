"""What each series was made from, as the ledger has it."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import polars as pl

_PART = re.compile(r"\d+|use \d+|calibration|key")
_YEAR_BY_YEAR = (
    *("scale", "convert", "set_cv", "release_mortality", "unassigned gear", "override"),
    *("share_of", "combine", "times_rate", "fill_zero"),
)
"""The rules that tie no year to another. Any other is taken to."""


def whole(product: str) -> str:
    """The series that a product of the ledger is, or is a part of."""
    parts = product.split("/")
    while len(parts) > 2 and _PART.fullmatch(parts[-1]):
        parts.pop()
    return "/".join(parts)


@dataclass(frozen=True)
class Lineage:
    ledger: pl.DataFrame

    def family(self, series: str) -> set[str]:
        """A series, and those that its rules take values from, at any remove."""
        found = [series]
        for each in found:
            found += self._links.get(each, set()).difference(found)
        return set(found)

    def sources(self, series: Collection[str]) -> set[str]:
        return set().union(*(self._sources.get(each, ()) for each in series))

    def tied_years(self, series: str) -> set[tuple[str, int]]:
        """Each rule that made a year of the family from other years, with that year."""
        return set().union(*(self._tied.get(each, ()) for each in self.family(series)))

    def stands_alone(self, series: str) -> bool:
        """Whether no year of it could be worked out from other years or other series."""
        linked = series in self._links or any(series in used for used in self._links.values())
        return not linked and series not in self._tied

    @cached_property
    def _links(self) -> dict[str, set[str]]:
        return _by_series(self.ledger.filter(action="lineage", rule="product"), "message")

    @cached_property
    def _sources(self) -> dict[str, set[str]]:
        return _by_series(self.ledger, "source")

    @cached_property
    def _tied(self) -> dict[str, set[tuple[str, int]]]:
        is_tying = pl.col("why").is_not_null() & ~pl.col("rule").is_in(_YEAR_BY_YEAR)
        steps = self.ledger.filter(is_tying, action="step").select("product", "rule", "year")
        found: dict[str, set[tuple[str, int]]] = {}
        for product, rule, year in steps.drop_nulls().rows():
            found.setdefault(whole(product), set()).add((rule, year))
        return found


def _by_series(entries: pl.DataFrame, column: str) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for product, value in entries.select("product", column).drop_nulls().unique().rows():
        found.setdefault(whole(product), set()).add(value)
    return found
