"""A package as the sheets of a workbook."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from otolith.package.contents import Package
from otolith.schemas.errors import DataError
from otolith.schemas.tables import TABLES

_MOST_ROWS = 1_048_575


def sheets(package: Package) -> dict[str, pl.DataFrame]:
    """A sheet for each table that has rows, then the settings and what each column means."""
    tables = {name: table for name, table in package.tables.items() if table.height}
    for name, table in tables.items():
        if table.height > _MOST_ROWS:
            raise DataError(f"{name} has more rows than Excel holds. Use {name}.csv instead.")
    settings = {"confidential": package.confidential} | dict(flattened(package.settings))
    meanings = [(name, c.name, c.meaning) for name in tables for c in TABLES[name].columns]
    return tables | {
        "settings": pl.DataFrame(
            {"key": list(settings), "value": list(map(str, settings.values()))}
        ),
        "columns": pl.DataFrame(meanings, schema=["sheet", "column", "meaning"], orient="row"),
    }


def flattened(settings: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under the dotted key that `--set` takes."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{above}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            yield from flattened(
                {str(n): each for n, each in enumerate(value, 1)}, f"{above}{key}."
            )
        else:
            yield f"{above}{key}", value
