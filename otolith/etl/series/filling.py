"""Rules that give a year a value from other years. A filled year is as uncertain as its donors."""

import statistics
from collections.abc import Iterable
from itertools import chain
from typing import Any, Literal

import polars as pl
from pydantic import PositiveFloat

from otolith.etl.series.series import SERIES, Series
from otolith.etl.series.step import Context, Step
from otolith.schemas.errors import DataError
from otolith.schemas.settings import Span
from otolith.schemas.wording import spans

Row = dict[str, Any]


def known_rows(series: Series, years: Span | None = None) -> dict[int, Row]:
    """The rows that have a value, by year."""
    rows = series.rows.filter(pl.col("value").is_not_null())
    if years:
        rows = rows.filter(pl.col("year").is_between(*years))
    return {row["year"]: row for row in rows.iter_rows(named=True)}


def rows_within(series: Series, years: Span | None, name: str = "the series") -> pl.DataFrame:
    """The rows of these years, or of all. There must be some."""
    rows = series.rows.filter(pl.col("year").is_between(*years)) if years else series.rows
    if rows.is_empty():
        raise DataError(f"{name} has no values{' in those years' if years else ''}.")
    return rows


def derived_row(year: int, value: float, cv: float | None, donors: Iterable[Row]) -> Row:
    """A value made from confidential ones could give them away, so it is confidential too."""
    donors = list(donors)
    flags = {flag: any(row[flag] for row in donors) for flag in ("confidential", "lower_bound")}
    return {"year": year, "value": value, "cv": cv, **flags}


def with_rows(series: Series, rows: Iterable[Row]) -> Series:
    return series.with_years(pl.DataFrame(list(rows), schema=SERIES.dtypes))


def mean_of(rows: Iterable[Row], column: str) -> float | None:
    values = [row[column] for row in rows]
    return None if None in values else statistics.fmean(values)


def warn_if_cut(years: Span, context: Context) -> None:
    """An entry is cut to the stock's years before its steps, so a rule cannot reach beyond."""
    first, last = context.drawn
    if beyond := [y for y in range(years[0], years[1] + 1) if not first <= y <= last]:
        context.ledger.warn(
            "years out of reach",
            f"a rule draws on {spans(beyond)}, outside the stock's years, and went without them. "
            "To use them, make the series as a [series.NAME], which keeps all of its years.",
        )


def _neighbours(year: int, rows: dict[int, Row]) -> list[Row]:
    earlier, later = [y for y in rows if y < year], [y for y in rows if y > year]
    return [rows[y] for y in (*sorted(earlier)[-1:], *sorted(later)[:1])]


class ReplaceImprecise(Step):
    """Replaces each imprecise value by the mean of the nearest precise year on each side.

    At an end of the series there is only one such year. The CV stays as it was.
    """

    rule: Literal["replace_imprecise"] = "replace_imprecise"
    max_cv: PositiveFloat
    """A value with this CV or more is replaced."""
    years: Span | None = None
    """The years that may be replaced. By default, all."""

    def apply(self, series: Series, context: Context) -> Series:
        rows = known_rows(series)
        if rows and all(row["cv"] is None for row in rows.values()):
            raise DataError("the series has no CVs to judge by. Give cv_column or log_se_column.")
        limit = self.max_cv * (1 - 1e-12)  # a CV of 0.5 may have come through a square root
        precise = {year: row for year, row in rows.items() if (row["cv"] or 0) < limit}
        flagged = sorted(known_rows(series, self.years).keys() - precise.keys())
        if flagged and not precise:
            raise DataError(
                f"no year has a CV below {self.max_cv:g}. If the CVs are percentages, as PSEs "
                "are, give them as fractions; otherwise raise max_cv."
            )
        replaced = []
        for year in flagged:
            donors = _neighbours(year, precise)
            value = statistics.fmean(row["value"] for row in donors)
            row = derived_row(year, value, rows[year]["cv"], donors)
            replaced.append(
                row | {"confidential": row["confidential"] or rows[year]["confidential"]}
            )
        return with_rows(series, replaced)


class Fill(Step):
    years: Span | None = None
    """The years to fill, where they have no value. By default, those within the series."""
    cv: PositiveFloat | None = None
    """The CV of the filled years, in place of the one that the rule works out."""

    def gaps(self, series: Series) -> list[int]:
        listed = series.rows["year"].to_list()
        first, last = self.years or (min(listed, default=1), max(listed, default=0))
        return sorted(set(range(first, last + 1)) - known_rows(series).keys())


class Interpolate(Fill):
    """Fills gaps along a straight line between the years on either side; CVs likewise."""

    rule: Literal["interpolate"] = "interpolate"

    def apply(self, series: Series, context: Context) -> Series:
        rows, filled = known_rows(series), []
        if ends := [year for year in self.gaps(series) if len(_neighbours(year, rows)) < 2]:
            raise DataError(
                f"there is no value on both sides of {spans(ends)}. Set one with the rule "
                '"override", narrow `years`, or use "fill_mean".'
            )
        for year in self.gaps(series):
            early, late = _neighbours(year, rows)
            along = (year - early["year"]) / (late["year"] - early["year"])
            value = early["value"] + along * (late["value"] - early["value"])
            cvs = [row["cv"] for row in (early, late) if row["cv"] is not None]
            cv = cvs[0] + along * (cvs[-1] - cvs[0]) if cvs else None
            filled.append(derived_row(year, value, self.cv or cv, (early, late)))
        return with_rows(series, filled)


class FillZero(Step):
    """Says that years with no value had no removals, as after a fishery has closed."""

    rule: Literal["fill_zero"] = "fill_zero"
    years: Span
    """The years to fill, where they have no value."""

    def apply(self, series: Series, context: Context) -> Series:
        gaps = sorted(set(range(self.years[0], self.years[1] + 1)) - known_rows(series).keys())
        return with_rows(series, (derived_row(year, 0.0, None, ()) for year in gaps))


class FillMean(Fill):
    """Fills gaps with the mean value, and the mean CV, of other years."""

    rule: Literal["fill_mean"] = "fill_mean"
    from_years: Span
    """The years to average."""

    def apply(self, series: Series, context: Context) -> Series:
        donors = known_rows(series, self.from_years).values()
        if not donors:
            raise DataError("the series has no value in from_years. Choose other years.")
        warn_if_cut(self.from_years, context)
        value, cv = statistics.fmean(row["value"] for row in donors), mean_of(donors, "cv")
        message = f"Gaps take the mean of {spans(row['year'] for row in donors)}."
        context.ledger.assume(self.rule, message, why=self.why)
        rows = (derived_row(year, value, self.cv or cv, donors) for year in self.gaps(series))
        return with_rows(series, rows)


class FillRatio(Fill):
    """Fills gaps with another series, such as landings or effort, times their ratio elsewhere.

    The CV joins the other series' own with that of a new year's ratio, sd * sqrt(1 + 1/n).
    """

    rule: Literal["fill_ratio"] = "fill_ratio"
    series: str
    """The other series."""
    from_years: Span
    """The years that give the ratio."""
    average: Literal["mean_of_ratios", "ratio_of_sums"] = "mean_of_ratios"
    """How those years give one ratio."""

    def apply(self, series: Series, context: Context) -> Series:
        other = known_rows(context.series(self.series))
        own = known_rows(series, self.from_years)
        pairs = [(own[y], other[y]) for y in own if y in other and other[y]["value"] > 0]
        if not pairs:
            raise DataError(f"the series and {self.series} share no year in from_years.")
        if lacking := [year for year in self.gaps(series) if year not in other]:
            raise DataError(f"{self.series} has no value in {spans(lacking)}. Narrow `years`.")
        warn_if_cut(self.from_years, context)
        ratios = [a["value"] / b["value"] for a, b in pairs]
        ratio = statistics.fmean(ratios)
        if self.average == "ratio_of_sums":
            ratio = sum(a["value"] for a, _ in pairs) / sum(b["value"] for _, b in pairs)
        spread = mean_of((a for a, _ in pairs), "cv")
        if len(ratios) > 1 and ratio > 0:
            spread = statistics.stdev(ratios) / ratio * (1 + 1 / len(ratios)) ** 0.5
        filled = []
        for year in self.gaps(series):
            base = other[year]
            cv = self.cv or product_cv(base["cv"], spread)
            filled.append(derived_row(year, ratio * base["value"], cv, [base, *chain(*pairs)]))
        message = (
            f"The ratio to {self.series} is {ratio:.4g}, from {spans(a['year'] for a, _ in pairs)}."
        )
        context.ledger.assume(self.rule, message, why=self.why)
        return with_rows(series, filled)


def product_cv(first: float | None, second: float | None) -> float | None:
    """The CV of a product of independent factors. One with no CV is taken as exact."""
    if first is None or second is None:
        return second if first is None else first
    return float((first**2 + second**2 + (first * second) ** 2) ** 0.5)
