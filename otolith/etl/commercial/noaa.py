"""NOAA's published commercial landings: FOSS downloads, and the older monthly query."""

from collections.abc import Collection

import polars as pl

from otolith.etl.records import Records
from otolith.schemas.errors import DataError
from otolith.schemas.wording import counted
from otolith.sql.engine import literals

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = f"""coalesce(list_position([{literals(_MONTHS)}], left(code(month), 3)),
    list_position(range(1, 13), TRY_CAST(month AS INTEGER)))"""


def is_download(columns: Collection[str]) -> bool:
    marks = ("nmfs_name", "confidentiality", "metric_tons", "dollars", "$")
    return "year" in columns and "pounds" in columns and any(name in columns for name in marks)


def as_landings(records: Records) -> Records:
    """A download under the column names of tickets, with its recreational rows still in it."""
    if place := records.first(f"{_MONTH} IS NULL AND code(month) <> 'NSP'"):
        raise DataError(f'{place}: "Month" is neither a month nor NSP. Correct it.')
    return records.derive(
        month=_MONTH,
        species="coalesce(nmfs_name, species)",
        amount="pounds::DOUBLE",
        sector="lower(coalesce(collection, 'commercial'))",
        confidential="coalesce(code(confidentiality) = 'CONFIDENTIAL', false)",
    )


def warn_of_negatives(records: Records) -> None:
    if place := records.first("amount < 0"):
        records.ledger.warn("negative", f"{place}: the pounds are below 0, and are kept so.")


def tidy_landings(records: Records) -> pl.DataFrame:
    """A row for each row of the download, in pounds."""
    records = as_landings(records)
    names = {"region_name": "region", "source": "data_source"}
    told_apart = ("month", "region_name", "state", "species", "scientific_name", "tsn", "source")
    rows = records.query("FROM records")
    records.use()
    warn_of_negatives(records)
    if withheld := rows["amount"].null_count():
        records.ledger.warn(
            "withheld",
            f"{counted(withheld, 'row')} of {rows.height:,} give no pounds. They are missing, "
            "not zero, so a sum over them is a lower bound.",
        )
    return rows.select(
        "year",
        *(
            pl.col(name).alias(names.get(name, name))
            for name in told_apart
            if name in rows and rows[name].count()
        ),
        "sector",
        quantity=pl.lit("landings"),
        value="amount",
        unit=pl.lit("lb"),
        cv=pl.lit(None, pl.Float64),
        confidential="confidential",
    )
