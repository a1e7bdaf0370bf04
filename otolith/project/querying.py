"""`sql`: a query over a run's records, ledger and package."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import duckdb
import polars as pl

from otolith.etl.catalogue import only_select, open_warehouse
from otolith.package.publish import recover
from otolith.report.results import Results
from otolith.schemas.errors import SettingsError
from otolith.sql.engine import Connection, identifier

_TABLES = """
    SELECT if(table_schema = 'main', '', table_schema || '.') || table_name AS "table",
        string_agg(column_name, ', ' ORDER BY ordinal_position) AS "columns"
    FROM information_schema.columns
    WHERE table_catalog <> 'temp' AND NOT suffix(table_name, ' as read')
    GROUP BY table_schema, table_name ORDER BY table_schema, table_name
"""


def query(out: str | PathLike[str], sql: str | None = None) -> pl.DataFrame:
    """Run one SELECT over a run's output; with no `sql`, list the tables.

    Each source is a table, as are `rejected`, `ledger`, and the package's tables, such as
    `package.removals`.
    """
    folder = output_folder(out)
    with opened(folder) as connection:
        results = Results(folder)
        connection.execute("CREATE SCHEMA package").fetchall()
        tables = {f"package.{identifier(n)}": t for n, t in results.package.tables.items()}
        for name, table in (tables | {"ledger": results.ledger}).items():
            connection.register("incoming", table)
            connection.execute(f"CREATE TABLE {name} AS FROM incoming").fetchall()
        return pl.DataFrame(connection.sql(only_select(connection, sql or _TABLES)).pl())


def output_folder(path: str | PathLike[str]) -> Path:
    """A run's output, given itself or the folder of its project."""
    for folder in (Path(path), Path(path) / "out"):
        recover(folder)
        if (folder / "warehouse").is_dir():
            return folder
    raise SettingsError(f"{path} holds no warehouse. Give the folder that `otolith run` wrote.")


@contextmanager
def opened(folder: Path) -> Iterator[Connection]:
    try:
        with open_warehouse(folder / "warehouse") as connection:
            yield connection
    except duckdb.PermissionException:
        raise SettingsError("A query may read the warehouse's tables, and no other file.") from None
    except duckdb.Error as error:
        raise SettingsError(f"The query failed. {error}") from None
