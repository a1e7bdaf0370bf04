"""Tables whose columns already have types: Parquet, SAS, and frames in memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from otolith.etl.reading.rows import named
from otolith.etl.reading.sheet import Sheet
from otolith.schemas.errors import DataError, SettingsError
from otolith.sql.engine import Connection, identifier, path_literal


def read_parquet(name: str, path: Path, connection: Connection) -> Sheet:
    return _sheet(
        name, f"read_parquet({path_literal(path)}, hive_partitioning = false)", connection
    )


def read_frame(name: str, frame: Any, connection: Connection, scratch: Path) -> Sheet:
    """A polars, pandas or Arrow table. Its lines are row numbers, from 1."""
    try:
        table = frame.collect() if isinstance(frame, pl.LazyFrame) else pl.DataFrame(frame)
    except (TypeError, ValueError) as error:
        raise SettingsError(
            f"{name}: give a path, or a polars, pandas or Arrow table ({error})."
        ) from None
    table.write_parquet(path := scratch / "frame.parquet", compression="uncompressed")
    return read_parquet(name, path, connection)


def read_sas(name: str, path: Path, connection: Connection, scratch: Path, *, xport: bool) -> Sheet:
    parts = []
    for number, chunk in enumerate(_sas_chunks(name, path, xport)):
        chunk.write_parquet(part := scratch / f"sas-{number}.parquet")
        parts.append(path_literal(part))
    relation = (
        f"read_parquet([{', '.join(parts)}], union_by_name = true, hive_partitioning = false)"
    )
    return _sheet(name, relation, connection)


def _sas_chunks(name: str, path: Path, xport: bool, rows: int = 200_000) -> Iterator[pl.DataFrame]:
    import pyreadstat

    read = pyreadstat.read_xport if xport else pyreadstat.read_sas7bdat
    offset, encoding = 0, None
    while True:
        try:
            chunk, _ = read(
                path, output_format="polars", row_offset=offset, row_limit=rows, encoding=encoding
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if encoding is None:  # transport files do not say how their text is encoded
                encoding = "WINDOWS-1252"
                continue
            raise DataError(
                f"{name} cannot be read as a SAS file ({error}). Export it again, or as CSV."
            ) from None
        yield chunk
        if chunk.height < rows:
            return
        offset += rows


def _sheet(name: str, table: str, connection: Connection) -> Sheet:
    try:
        described = connection.execute(f"DESCRIBE FROM {table}").fetchall()
    except duckdb.Error:
        raise DataError(f"{name} is damaged or cut short. Fetch it again.") from None
    columns = [
        f"{_as_text(identifier(column), kind)} AS c{i}"
        for i, (column, kind, *_) in enumerate(described)
    ]
    relation = (
        f"SELECT {', '.join(columns)}, NULL::BIGINT AS _line, NULL::VARCHAR AS _flaw FROM {table}"
    )
    return Sheet(name, named([column for column, *_ in described], name), relation)


def _as_text(column: str, kind: str) -> str:
    if kind in ("DOUBLE", "FLOAT"):
        # SAS holds the code 12 as 12.0. Past 2^53 digits are lost, and the exponent shows it.
        exact = 2**53 if kind == "DOUBLE" else 2**24
        return f"""CASE
            WHEN isnan({column}) THEN NULL
            WHEN abs({column}) >= {exact} THEN printf('%.16E', {column})
            WHEN {column} = trunc({column}) THEN TRY_CAST({column} AS BIGINT)::VARCHAR
            ELSE {column}::VARCHAR END"""
    return f"{column}::VARCHAR"
