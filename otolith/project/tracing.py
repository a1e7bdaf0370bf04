"""`trace`: from one cell of the package back to the lines of the files."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import polars as pl

from otolith.etl.catalogue import only_select
from otolith.package.contents import Package, series_name
from otolith.project.compositions.tracing import composition_steps
from otolith.project.querying import opened, output_folder
from otolith.report.results import Results
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import SettingsError
from otolith.schemas.tables import TABLES
from otolith.schemas.wording import listing, nearest, quoted, spans
from otolith.sql.engine import Connection, literal, literals

_TRACEABLE = ("removals", "indices", "length_comps", "age_comps", "age_at_length", "life_history")
_BINS = ("length", "last_length", "age")


@dataclass(frozen=True)
class Trace:
    """Where a number came from."""

    cell: pl.DataFrame
    """Its row in the package; for a composition with no bin named, all its rows."""
    steps: pl.DataFrame
    """Each step that bore on that year, in order, with the value before and after."""
    notes: pl.DataFrame
    """What was assumed or warned of in making the series."""
    counts: pl.DataFrame
    """The ledger's account of the records, over all years."""
    records: pl.DataFrame
    """The source records of that year and fleet, each with its `file` and `line`."""

    @property
    def files(self) -> pl.DataFrame:
        """The records in brief: a row for each file."""
        by_file = self.records.group_by("source", "file", maintain_order=True).agg("line")
        return by_file.select(
            "source",
            "file",
            records=pl.col("line").list.len(),
            lines=pl.Series(
                [spans(lines, 8) for lines in by_file["line"].to_list()], dtype=pl.String
            ),
        )


def trace(out: str | PathLike[str], table: str, /, **cell: Any) -> Trace:
    """Trace one cell of a package, as in `trace("out", "removals", fleet="net", year=2019)`."""
    folder = output_folder(out)
    results, table = Results(folder), table.removesuffix(".csv")
    rows = _find_cell(results.package, table, cell)
    row = rows.row(0, named=True)
    years = _years_behind(results.package, table, row)
    action, product, year = pl.col("action"), pl.col("product"), pl.col("year")
    own = _product_name(table, row)
    ledger = results.ledger.filter(_within(_drawn_on(results.ledger, own)))
    loading = results.ledger.filter(
        product.is_null(), pl.col("source").is_in(ledger["source"].implode())
    )
    queries = ledger.filter(action == "lineage", pl.col("rule").is_null())
    with opened(folder) as connection:
        records = [
            _records(connection, source, sql, years, row.get("fleet") if is_own else None)
            for source, sql, is_own in queries.unique(
                ["product", "source"], keep="last", maintain_order=True
            )
            .select("source", "message", _within([own]) & (table != "indices"))
            .iter_rows()
        ]
    none = pl.DataFrame(schema={"source": pl.String, "file": pl.String, "line": pl.Int64})
    edits = pl.DataFrame({"message": results.package.warnings}, schema={"message": pl.String})
    weighting = composition_steps(results, table, rows, years)
    ledger = pl.concat(
        [edits.with_columns(action=pl.lit("warning")), loading, ledger, weighting], how="diagonal"
    )
    return Trace(
        rows,
        ledger.filter(action == "step", year.is_in(years) | year.is_null()).select(
            "product", "year", "rule", "before", "after", "unit", "message", "why"
        ),
        ledger.filter(action.is_in(["assumed", "warning"]))
        .select("action", "message", "why")
        .unique(maintain_order=True),
        ledger.filter(pl.col("records").is_not_null()).select(
            "source", "action", "rule", "records", "amount", "unit", "why"
        ),
        pl.concat([none, *records], how="diagonal_relaxed").unique(
            ["source", "file", "line"], keep="first", maintain_order=True
        ),
    )


def _find_cell(package: Package, table: str, cell: dict[str, Any]) -> pl.DataFrame:
    if table not in _TRACEABLE:
        raise SettingsError(f'There is no table "{table}" to trace. {nearest(table, _TRACEABLE)}')
    rows, key = package[table], TABLES[table].key
    if rows.is_empty():
        raise SettingsError(f"{table}.csv has no rows.")
    for name, value in cell.items():
        if name not in key:
            raise SettingsError(f'"{name}" is not in the key of {table}. {nearest(name, key)}')
        wanted = pl.Series([str(value)]).cast(rows[name].dtype, strict=False)[0]
        if wanted not in (known := rows[name].unique(maintain_order=True)):
            offer = f"It has {spans(known)}." if known.dtype.is_integer() else None
            offer = offer or nearest(str(value), map(str, known))
            raise SettingsError(f"{table}.csv has no such row with {name} {value}. {offer}")
        rows = rows.filter(pl.col(name) == wanted)
    if open_keys := [k for k in key if k not in _BINS and rows[k].n_unique() > 1]:
        choices = listing(
            f"{k}= ({quoted(rows[k].unique(maintain_order=True), 4)})" for k in open_keys
        )
        raise SettingsError(f"That is more than one cell of {table}.csv. Also give {choices}.")
    return rows


def _years_behind(package: Package, table: str, row: dict[str, Any]) -> list[int]:
    if row.get("period") is None:
        return [row["year"]] if "year" in row else []
    series = series_name(table, row[TABLES[table].key[0]])
    pooled = package["periods"].filter(series=series, period=row["period"])
    return sorted({row["year"], *pooled["year"]})


def _product_name(table: str, row: dict[str, Any]) -> str:
    """What the ledger calls the cell's series."""
    if table == "life_history":
        return table
    return "/".join(
        [table, *(row[key] for key in (TABLES[table].key[0], "quantity") if key in row)]
    )


def _within(names: list[str]) -> pl.Expr:
    """Whether a ledger entry is of one of these products, or of a part of one."""
    starts = ((pl.col("product") + "/").str.starts_with(f"{name}/") for name in names)
    return pl.any_horizontal(starts).fill_null(False)


def _drawn_on(ledger: pl.DataFrame, name: str) -> list[str]:
    """A product, and all those that it was made from."""
    links, names = ledger.filter(action="lineage", rule="product"), [name]
    for each in names:
        names += sorted(set(links.filter(_within([each]))["message"]) - set(names))
    return names


def _records(
    connection: Connection, source: str, sql: str, years: list[int], fleet: str | None
) -> pl.DataFrame:
    """Replay the query that a stage drew its records with, for some years and a fleet."""
    columns = connection.sql(only_select(connection, sql)).columns
    conditions = ["true"]
    if years and "year" in columns:
        conditions.append(f"year IN ({literals(years)})")
    if fleet is not None and "fleet" in columns:
        conditions.append(f"coalesce(code(fleet) = code({literal(fleet)}), true)")
    found = connection.sql(
        f"""SELECT {literal(source)} AS _source, {FILE}, {LINE}, * EXCLUDE ({FILE}, {LINE})
        FROM ({sql}) WHERE {" AND ".join(conditions)} ORDER BY {FILE}, {LINE}"""
    ).pl()
    place = {"_source": "source", FILE: "file", LINE: "line"}
    clashing = {name: f"{name}_in_file" for name in place.values() if name in found.columns}
    return pl.DataFrame(found.rename(place | clashing))
