"""A run in brief, for the terminal and for schedulers."""

from typing import Any

import polars as pl

from otolith.package.contents import Package
from otolith.report.accounts import source_totals
from otolith.schemas.ledger import Ledger
from otolith.version import __version__

FORMAT = 1


def summarize(package: Package, ledger: Ledger, benchmarks: pl.DataFrame | None) -> dict[str, Any]:
    stock = package.stock
    rows = benchmarks.rows(named=True) if benchmarks is not None else []
    return {
        "format": FORMAT,
        "otolith": __version__,
        "stock": stock.name,
        "years": list(stock.years),
        "simulated": stock.simulated,
        "confidential": package.confidential,
        "sources": {
            row.pop("source"): row for row in source_totals(ledger.table()).rows(named=True)
        },
        "tables": {name: table.height for name, table in package.tables.items()},
        "benchmarks": {row.pop("quantity"): row for row in rows},
        "warnings": ledger.warnings,
    }
