"""Ratios between two currencies: read from a table, or estimated from years of overlap."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.cells import described, totals
from otolith.etl.recreational.codes import parts
from otolith.etl.recreational.domains import with_names_from_text
from otolith.schemas.contract import FILE, LINE, Column, Contract
from otolith.schemas.errors import DataError
from otolith.schemas.settings import Span
from otolith.schemas.source import YEAR, Source
from otolith.schemas.units import log_se
from otolith.schemas.wording import quoted, spans

Trend = Literal["none", "held", "extended"]
Errors = Literal["independent", "paired"]

KEYS = (
    YEAR.but(nullable=True),
    Column("wave", "integer", "The wave.", nullable=True, minimum=1, maximum=6),
    Column("state", "string", "A postal code, name or FIPS code; FLE or FLW.", nullable=True),
    Column("mode", "string", "The fishing mode, by name or by MRIP's number.", nullable=True),
    Column("fleet", "string", "The fleet, for series that are not by mode.", nullable=True),
    Column("quantity", "string", "The type of catch.", True, choices=("landings", "discards")),
)


class CalibrationRatios(Source):
    """What to multiply catch in one currency by, to have it in another."""

    kind: Literal["calibration_ratios"] = "calibration_ratios"
    contract: ClassVar[Contract] = Contract(
        "calibration_ratios",
        "Ratios of new to old, by any of the keys. An empty key applies to all.",
        (
            *KEYS,
            Column("ratio", "number", "New over old.", minimum=1e-9),
            Column("variance", "number", "The ratio's variance.", nullable=True, minimum=0),
            Column("se", "number", "Or else its standard error.", nullable=True, minimum=0),
            Column("cv", "number", "Or else its CV.", nullable=True, minimum=0),
            Column("shared", "string", "Rows with the same label err together.", nullable=True),
        ),
    )


def keyed(records: Records) -> pl.DataFrame:
    """A table's rows, with its keys as cells have them. Closes the account."""
    named = {name: name for name in ("state", "mode") if name in records.source.contract.names}
    records.count("used")
    rows = with_names_from_text(records, **named).query("FROM records")
    own = pl.concat_str(FILE, LINE, separator=" ")
    shared = pl.coalesce("shared", own) if "shared" in rows.columns else own
    return rows.with_columns(shared=shared).rename({"year": "calendar_year"})


def ratio_table(records: Records) -> pl.DataFrame:
    """Keys, `ratio`, `ratio_variance` and `shared`. Closes the account."""
    rows = keyed(records)
    variance = pl.coalesce("variance", pl.col("se") ** 2, (pl.col("cv") * pl.col("ratio")) ** 2)
    if rows.select(variance).to_series().has_nulls():
        records.ledger.warn(
            "ratios without variance",
            f"ratios in {records.name} that have no variance, se or cv are taken as exact, so "
            "the CVs are too small.",
        )
    keys = ["calendar_year", *(column.name for column in KEYS[1:])]
    return rows.select(*keys, "ratio", "shared", ratio_variance=variance.fill_null(0))


def overlap_ratios(
    old: pl.DataFrame,
    new: pl.DataFrame,
    *,
    years: Span | None,
    by: Sequence[str],
    trend: Trend,
    errors: Errors,
    needed: Sequence[int],
) -> pl.DataFrame:
    """A table of ratios from two surveys' cells. A trend gives a row for each `needed` year."""
    both = set(old["calendar_year"]) & set(new["calendar_year"])
    wanted = set(range(years[0], years[1] + 1)) if years else both
    if not wanted or wanted - both:
        raise DataError(
            f"the two series do not both have {spans(wanted - both) if wanted else 'any year'}. "
            "Give years that they overlap in."
        )
    key = [*by, "calendar_year"]
    sides = []
    for side, cells in (("old", old), ("new", new)):
        cells = cells.filter(pl.col("calendar_year").is_in(wanted))
        if absent := [name for name in by if cells[name].has_nulls()]:
            raise DataError(f"the {side} series is not by {quoted(absent)}. Remove it from `by`.")
        sums = totals(cells, key)
        if (unknown := sums.filter(pl.col("value").is_null() | pl.col("lower_bound"))).height:
            raise DataError(f"the {side} series is incomplete for {described(unknown, key)}.")
        if errors == "independent" and sums.filter(pl.col("value") > 0)["variance"].has_nulls():
            raise DataError(
                f'the {side} series has no variances. Give them, or set errors to "paired".'
            )
        sides.append(sums.select(*key, **{side: "value", f"{side}_variance": "variance"}))
    pairs = sides[0].join(sides[1], on=key, how="full", coalesce=True).fill_null(0).sort(key)
    tables = []
    for number, (_, rows) in enumerate(pairs.group_by(by or pl.lit(0), maintain_order=True)):
        if rows["old"].sum() > 0 and rows["new"].sum() > 0:
            label = described(rows, key)
            fit = (
                _constant(rows, errors, label)
                if trend == "none"
                else _trend(rows, errors, label, trend, needed)
            )
            labels = {name: pl.lit(rows[name][0], rows.schema[name]) for name in by}
            tables.append(fit.with_columns(**labels, shared=pl.lit(str(number))))
    if not tables:
        raise DataError("the two series have no catch in common in those years.")
    return pl.concat(tables)


def unlike_coverage(
    old: pl.DataFrame, new: pl.DataFrame, years: Span | None, by: Sequence[str]
) -> str | None:
    """In words, the states and modes that only one survey has in a year of the overlap."""
    first, last = years or (0, 9999)
    shared = [
        y for y in set(old["calendar_year"]) & set(new["calendar_year"]) if first <= y <= last
    ]
    sides = [side.filter(pl.col("calendar_year").is_in(shared)) for side in (old, new)]
    found = []
    for key in ("state", "mode"):
        ours, theirs = (
            {
                (y, part)
                for y, name in side["calendar_year", key].rows()
                if name
                for part in parts(name)
            }
            for side in sides
        )
        # With ratios of its own, one that a survey never has gets no ratio and spoils no other.
        in_both = {part for _, part in ours} & {part for _, part in theirs}
        apart = [(y, part) for y, part in ours ^ theirs if key not in by or part in in_both]
        if ours and theirs and apart:
            found.append(
                described(pl.DataFrame(apart, ["calendar_year", key], orient="row"), [key])
            )
    return "; ".join(found) or None


def _constant(rows: pl.DataFrame, errors: Errors, label: str) -> pl.DataFrame:
    """r = sum(new) / sum(old)."""
    old, new = rows["old"].to_numpy(), rows["new"].to_numpy()
    ratio = new.sum() / old.sum()
    if errors == "independent":
        spread = float(rows["new_variance"].sum()) + ratio**2 * float(rows["old_variance"].sum())
    elif rows.height < 2:
        raise DataError(f"paired errors need two years or more, but there is only {label}.")
    else:
        spread = rows.height * np.var(new - ratio * old, ddof=1)
    return pl.DataFrame({"ratio": [ratio], "ratio_variance": [spread / old.sum() ** 2]})


def _trend(
    rows: pl.DataFrame, errors: Errors, label: str, trend: Trend, needed: Sequence[int]
) -> pl.DataFrame:
    """A straight line through log(new / old), by least squares."""
    rows = rows.filter(pl.col("old") > 0, pl.col("new") > 0)
    if rows.height < 3:
        raise DataError(f"a trend needs three years with catch in both series: {label} has fewer.")
    year, logs = rows["calendar_year"].to_numpy(), (rows["new"] / rows["old"]).log().to_numpy()
    weights = np.ones(rows.height)
    if errors == "independent":
        cvs = (rows[f"{side}_variance"].sqrt() / rows[side] for side in ("old", "new"))
        variances = sum(log_se(cv.to_numpy()) ** 2 for cv in cvs)
        if not np.all(variances > 0):
            raise DataError(f'a year of {label} has no variance. Set errors to "paired".')
        weights = weights / variances
    centre, level = (np.average(values, weights=weights) for values in (year, logs))
    spread = np.sum(weights * (year - centre) ** 2)
    slope = np.sum(weights * (year - centre) * logs) / spread
    scatter = np.sum(weights * (logs - level - slope * (year - centre)) ** 2) / (rows.height - 2)
    dispersion = max(scatter, 1) if errors == "independent" else scatter
    at = np.array(needed, dtype=float)
    at = (at.clip(year.min(), year.max()) if trend == "held" else at) - centre
    ratio = np.exp(level + slope * at)
    log_variance = dispersion * (1 / weights.sum() + at**2 / spread)
    return pl.DataFrame(
        {
            "calendar_year": pl.Series(needed, dtype=pl.Int64),
            "ratio": ratio,
            "ratio_variance": ratio**2 * log_variance,
        }
    )
