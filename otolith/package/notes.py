"""What an import or an export could not carry over as it was. Nothing is dropped in silence."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import polars as pl

from otolith.package.contents import Package
from otolith.schemas.errors import DataError
from otolith.schemas.wording import listing, spans

_REMARKS = ("currency", "lower_bound", "confidential", "n_fish", "n_trips", "se")


@dataclass
class _List:
    """Remarks on series, each said once with all of its years."""

    _years: dict[tuple[str, str], list[int]] = field(default_factory=dict)

    def add(self, series: str, text: str, *years: int) -> None:
        self._years.setdefault((series, text), []).extend(years)

    def lines(self) -> tuple[str, ...]:
        return tuple(
            f"{series}{f', {spans(years)}' if years else ''}: {text}"
            for (series, text), years in self._years.items()
        )


@dataclass(frozen=True)
class Notes:
    left_out: _List = field(default_factory=_List)
    """What the target cannot hold."""
    changed: _List = field(default_factory=_List)
    """What was converted, renamed or kept from an existing file, beyond units."""
    to_do: _List = field(default_factory=_List)
    """What the user must see to in the model's other files."""
    refused: _List = field(default_factory=_List)
    """What would hang or mislead the target."""

    def raise_refusals(self) -> None:
        if problems := self.refused.lines():
            raise DataError(*problems, "Nothing was written.")

    def list_unheld(self, package: Package, held: Mapping[str, Iterable[str]], target: str) -> None:
        """List the tables that are not in `held`, and the remarks in those that are."""
        for name, table in package.tables.items():
            if name not in held and table.height:
                self.left_out.add(name, f"{target} has no place for this table.")
            elif name in held:
                given = [
                    c for c in _REMARKS if c in table and c not in held[name] and _any(table[c])
                ]
                if given:
                    self.left_out.add(name, f"{target} has no place for {listing(given)}.")
        if "model" in package.settings:
            self.left_out.add("model.toml", "the model's settings, such as release mortality.")
        for fleet, year in package["removals"].filter("lower_bound")["fleet", "year"].iter_rows():
            self.changed.add(f"removals/{fleet}", "a lower bound is written as the total.", year)


def _any(values: pl.Series) -> bool:
    return bool(values.any() if values.dtype == pl.Boolean else values.count())
