"""The strata of landings that weight compositions: cells that are not in the package."""

from collections.abc import Collection
from contextlib import closing
from typing import Any

import duckdb
import polars as pl

from otolith.etl.catalogue import only_select, open_warehouse
from otolith.report.results import Results
from otolith.schemas.confidentiality import CONTRIBUTORS, FEWEST_CONTRIBUTORS
from otolith.schemas.source import column_name
from otolith.sql.engine import identifiers

_TOO_FEW = " OR ".join(
    f"count(DISTINCT {name}) BETWEEN 1 AND {FEWEST_CONTRIBUTORS - 1}" for name in CONTRIBUTORS
)


def stratified(results: Results) -> list[tuple[str, dict[str, Any]]]:
    """The ledger's name and the settings of each composition that has strata."""
    return [
        (f"{table}/{entry['fleet']}", entry)
        for table in ("length_comps", "age_comps")
        for entry in results.settings.get(table, ())
        if entry.get("strata")
    ]


def fleets_with_thin_strata(results: Results, named: Collection[str]) -> set[str]:
    """Those with a stratum of too few contributors in all. `named` sources name contributors."""
    entries = [pair for pair in stratified(results) if pair[1].get("landings") in named]
    if not entries:
        return set()
    checks: dict[str, set[str]] = {}
    for product, entry in entries:
        own = (pl.col("product") + "/").str.starts_with(f"{product}/")
        queries = results.ledger.filter(own, action="lineage", source=entry["landings"])["message"]
        strata = identifiers(map(column_name, entry["strata"]))
        checks.setdefault(entry["fleet"], set()).update(
            f"SELECT 1 FROM ({sql}) WHERE amount > 0 GROUP BY {strata} HAVING {_TOO_FEW}"
            for sql in queries
        )
    with closing(open_warehouse(results.folder / "warehouse")) as connection:

        def finds_one(sql: str) -> bool:
            try:
                return bool(connection.execute(only_select(connection, sql)).fetchall())
            except duckdb.Error:
                return True  # what cannot be counted is not shown

        return {fleet for fleet, each in checks.items() if not each or any(map(finds_one, each))}
