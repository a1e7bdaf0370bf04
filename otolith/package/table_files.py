"""Tables as files: the one writer, and the reader of what it wrote."""

import io
import os
from collections.abc import Mapping
from pathlib import Path

import polars as pl
import polars.selectors as cs

from otolith.package.publish import write_failure
from otolith.schemas.errors import SettingsError

# A spreadsheet runs a cell that starts with one of these; an apostrophe keeps it text.
_FORMULA = r"'*(?:[=@\t\r]|[+-].*[^0-9.])"


def csv_bytes(table: pl.DataFrame) -> bytes:
    """UTF-8 CSV with 12 significant digits, so that rounding noise does not change the bytes."""
    text = table.with_columns(
        cs.string().str.replace(f"^({_FORMULA})", "'${1}"),
        *(_digits(values) for values in table.select(cs.float())),
    )
    return text.write_csv().encode()


def _digits(values: pl.Series) -> pl.Series:
    written = [None if value is None else f"{value + 0.0:.12g}" for value in values.fill_nan(None)]
    return pl.Series(values.name, written, dtype=pl.String)


def read_written(path: Path, dtypes: Mapping[str, pl.DataType] | None = None) -> pl.DataFrame:
    """A CSV file as `csv_bytes` wrote it. A file that a person has saved goes through `etl`."""
    table = pl.read_csv(path.read_bytes(), infer_schema=False)
    types = {name: (dtypes or {}).get(name) or _guess(table[name]) for name in table.columns}
    return table.select(_typed(name, dtype) for name, dtype in types.items())


def as_typed_by_user(text: pl.Expr) -> pl.Expr:
    """Undo the guard against formulas."""
    return text.str.replace(f"^'({_FORMULA})", "${1}")


def _typed(name: str, dtype: pl.DataType) -> pl.Expr:
    if dtype == pl.String:
        return as_typed_by_user(pl.col(name))
    return pl.col(name) == "true" if dtype == pl.Boolean else pl.col(name).cast(dtype)


def _guess(text: pl.Series) -> pl.DataType:
    given = text.drop_nulls()
    if text.name in ("fleet", "index", "series", "source"):  # a name, even if it is "1"
        return pl.String()
    if given.len() and given.is_in(["true", "false"]).all():
        return pl.Boolean()
    for dtype in (pl.Int64(), pl.Float64()) if given.len() else (pl.Float64(),):
        if not given.cast(dtype, strict=False).has_nulls():
            return dtype
    return pl.String()


def workbook_bytes(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    """An Excel workbook with a sheet for each table, in which text is never a formula or a link."""
    import xlsxwriter

    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with xlsxwriter.Workbook(buffer, options | {"default_date_format": "yyyy-mm-dd"}) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, table in sheets.items():
            sheet = workbook.add_worksheet(name)
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            sheet.write_row(0, 0, table.columns, bold)
            for number, row in enumerate(table.fill_nan(None).iter_rows(), start=1):
                sheet.write_row(number, 0, row)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return buffer.getvalue()


def check_table_path(path: Path) -> None:
    """Refuse a name that `write_table` cannot write, before any work is done."""
    if path.suffix.lower() not in (".csv", ".parquet", ".xlsx"):
        raise SettingsError(f"{path}: end the name in .csv, .parquet or .xlsx.")


def write_table(table: pl.DataFrame, path: Path) -> None:
    """Write CSV, Parquet or Excel, by the name's ending."""
    check_table_path(path)
    match path.suffix.lower():
        case ".csv":
            write_file(path, csv_bytes(table))
        case ".xlsx":
            write_file(path, workbook_bytes({"table": table}))
        case _:
            table.write_parquet(buffer := io.BytesIO())
            write_file(path, buffer.getvalue())


def write_file(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise write_failure(error, path) from None
