"""NOAA's recreational downloads, recognised by their columns and made into one plain layout."""

from collections.abc import Collection

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.published import MripEstimates, Published
from otolith.etl.recreational.query_tool import MripQuery
from otolith.schemas.contract import LINE
from otolith.schemas.wording import spans

_TELL_APART = ("fishing_year", "wave", "region", "state", "mode", "area", "species", "sp_code")


def recreational_kind(columns: Collection[str]) -> type[Published] | None:
    """The kind of source that a file with these columns is, if it is one of MRIP's estimates."""
    if "estimate_status" in columns:
        return MripQuery
    estimates = "land_var" in columns or "estrips" in columns
    return MripEstimates if estimates and "mode_fx" in columns else None


def tidy_estimates(records: Records) -> pl.DataFrame:
    """A row for each estimate: landings (A + B1), discards (B2), total catch, or trips."""
    source = records.source
    assert isinstance(source, Published)
    measures = source.measures(records)
    records = source.named(records).derive(species="common")
    records.use()
    counts = records.query(f"SELECT count(COLUMNS('^({'|'.join(_TELL_APART)})$')) FROM records")
    keys = [name for name in _TELL_APART if name in counts and counts[name].item()]
    if "fishing_year" in keys and not records.first("fishing_year NOT ILIKE 'calendar%'"):
        keys.remove("fishing_year")
    parts = []
    for measure in measures:
        rows = records.derive(
            value=measure.value, variance=measure.variance, partial=measure.partial
        ).query("FROM records")
        value, variance = pl.col("value"), pl.col("variance")
        parts.append(
            rows.select(
                *("year", *keys, "status", "part_year", "currency"),
                sector=pl.lit("recreational"),
                quantity=pl.lit(measure.quantity),
                value=value,
                unit=pl.lit(measure.unit or "trips"),
                cv=pl.when(value > 0, variance >= 0).then(variance.sqrt() / value),
                confidential=False,
                lower_bound=pl.col("partial") | pl.col("part_year"),
                **{LINE: pl.col(LINE)},
            )
        )
    table = pl.concat(parts).sort(LINE, maintain_order=True).drop(LINE)
    _warn(table, records)
    return table


def _warn(table: pl.DataFrame, records: Records) -> None:
    for what, rows in (
        ("preliminary", table.filter(pl.col("status") != "final")),
        ("for part of the year", table.filter("part_year")),
    ):
        if rows.height:
            records.ledger.warn(what, f"estimates for {spans(rows['year'])} are {what}.")
    if missing := table["value"].null_count():
        message = f"{missing:,} of {table.height:,} values are empty. They are missing, not zero."
        records.ledger.warn("missing", message)
    if table["currency"].has_nulls():
        records.ledger.warn(
            "no currency",
            "the file does not say which calibration it is on. If you know, give it as "
            "--read currency=fes-2018.",
        )
