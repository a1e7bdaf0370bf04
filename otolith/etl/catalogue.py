"""Opening a warehouse that a run has published. It can be read, and nothing can be written."""

import json
from pathlib import Path

import duckdb

from otolith.etl.warehouse import CATALOGUE, FORMAT, RECORDS, create_view, rows_sql, rows_view
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.formats import check_format
from otolith.sql.engine import Connection, connect, identifier, literal, query


def open_warehouse(folder: Path) -> Connection:
    """A connection with a view for each source, and `rejected` for the rows set aside as bad."""
    path = folder / CATALOGUE
    if not path.is_file():
        raise SettingsError(f"There is no warehouse at {folder}. Give the output folder of a run.")
    connection = connect(*(folder / RECORDS).glob("*.parquet"))
    try:
        catalogue = json.loads(path.read_bytes())
        check_format(catalogue["format"], FORMAT, path)
        rejected = []
        for name, source in catalogue["sources"].items():
            rows = rows_sql(folder, source["parts"], source["columns"])
            create_view(connection, rows_view(name), rows)
            create_view(connection, name, only_select(connection, source["sql"]))
            cells = query("reading/bad_cells", rows=identifier(rows_view(name)))
            rejected.append(f"SELECT {literal(name)} AS source, * FROM ({cells})")
        if rejected:
            create_view(connection, "rejected", " UNION ALL ".join(rejected))
    except (ValueError, KeyError, TypeError, duckdb.Error):
        connection.close()
        raise DataError(f"{folder} is damaged. `otolith run --force` makes it again.") from None
    return connection


def only_select(connection: Connection, sql: str) -> str:
    """`sql`, if it is one query. Anything that could change something is refused."""
    statements = connection.extract_statements(sql)
    if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
        raise SettingsError("The warehouse is read-only: give a single SELECT query.")
    return sql
