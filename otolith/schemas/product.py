"""What a stage hands to the runner."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class Product:
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Rows for the package, by the name of their table."""
    details: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Working tables behind those rows, such as residuals, for `details/` and the report."""

    @classmethod
    def combined(cls, products: Iterable["Product"]) -> "Product":
        """Stack the tables that share a name."""
        products = list(products)
        return cls(_stacked(p.tables for p in products), _stacked(p.details for p in products))


def _stacked(groups: Iterable[dict[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    parts: dict[str, list[pl.DataFrame]] = {}
    for group in groups:
        for name, table in group.items():
            parts.setdefault(name, []).append(table)
    return {name: pl.concat(tables, how="diagonal_relaxed") for name, tables in parts.items()}
