"""The one way to DuckDB: a connection that reaches nothing but the folders it is given."""

import math
from collections.abc import Iterable
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from string import Template

import duckdb

Connection = duckdb.DuckDBPyConnection


def connect(*places: Path, spill: Path | None = None, megabytes: int | None = None) -> Connection:
    """A connection with no network, no extensions, and no files but `places` and those within.

    Joins and sorts that outgrow memory go to `spill`. `megabytes` limits that memory.
    """
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "enable_external_file_cache": False,  # it would grow with the data
            "temp_directory": str(spill or ""),
            **({"memory_limit": f"{megabytes}MB"} if megabytes else {}),
        }
    )
    folders: list[str] = []
    paths: list[str] = []
    for place in places:
        spellings = {literal(place.resolve().as_posix()), path_literal(place)}
        (folders if place.is_dir() else paths).extend(spellings)
    connection.execute(
        f"""
        {query("macros")};
        SET enable_progress_bar = false;
        SET disabled_optimizers = 'in_clause';  -- it makes a join of each short list of codes
        SET allowed_directories = [{", ".join(folders)}];
        SET allowed_paths = [{", ".join(paths)}];
        SET enable_external_access = false;
        SET lock_configuration = true
        """
    ).fetchall()
    return connection


def query(name: str, **fragments: str) -> str:
    """The text of `<name>.sql`, with each `$fragment` put in.

    Fragments are SQL: pass users' text through `identifier` or `literal` first.
    """
    return Template(_text(name)).substitute(fragments)


@cache
def _text(name: str) -> str:
    return files("otolith.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def identifier(name: str) -> str:
    """A column's name, whatever it holds."""
    return '"' + name.replace('"', '""') + '"'


def identifiers(names: Iterable[str]) -> str:
    return ", ".join(map(identifier, names))


def literal(value: str | float | date | None) -> str:
    """A value, whatever it holds."""
    match value:
        case None:
            return "NULL"
        case bool():
            return str(value).upper()
        case int():
            return f"({value})"
        case float():
            return f"'{float(value)!r}'::DOUBLE" if not math.isnan(value) else "NULL"
        case date():
            return f"DATE '{value.isoformat()}'"
    return "'" + value.replace("\0", "").replace("'", "''") + "'"


def literals(values: Iterable[str | float | date | None]) -> str:
    """The inside of `IN (...)`; an empty list matches nothing."""
    return ", ".join(map(literal, values)) or "NULL"


def path_literal(path: Path) -> str:
    """A file to read. DuckDB would take `*` and `[` in its name as a pattern."""
    return literal("".join(f"[{c}]" if c in "*?[" else c for c in path.resolve().as_posix()))
