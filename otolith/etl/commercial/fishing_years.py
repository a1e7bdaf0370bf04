"""Puts dated records into the stock's fishing years."""

import calendar

from otolith.etl.records import Records
from otolith.schemas.errors import DataError
from otolith.schemas.periods import fishing_year_sql, is_calendar, start_of
from otolith.schemas.settings import Span


def in_fishing_years(records: Records, start_month: dict[int, int], years: Span) -> Records:
    """The records of these fishing years, with `year` as the fishing year."""
    if is_calendar(start_month) or getattr(records.source, "year_basis", None) == "fishing":
        return records.in_years(years)
    year = fishing_year_sql(start_month)
    if place := records.first(f"({year}) IS NULL AND year BETWEEN {years[0]} AND {years[1] + 1}"):
        raise DataError(
            f"{place}: there is no month, so the fishing year is not known. Map a `date` or a "
            '`month`, or give the entry a step with the rule "to_fishing_years". If `year` is the '
            f'fishing year already, set year_basis = "fishing" under [sources.{records.name}].'
        )
    _warn_of_part_years(records, start_month, years)
    return records.derive(year=year).in_years(years)


def _warn_of_part_years(records: Records, start_month: dict[int, int], years: Span) -> None:
    """Files cut at the ends of calendar years hold only a part of two fishing years."""
    first, last = records.query("SELECT min(year), max(year) FROM records").row(0)
    if first is None:
        return
    for year, edge, lacking in ((first - 1, first, first - 1), (last, last + 1, last + 1)):
        month = start_of(edge, start_month)
        if month > 1 and years[0] <= year <= years[1]:
            records.ledger.warn(
                "part year",
                f"{records.name} has no records from {lacking}, so the fishing year {year}, "
                f"which runs to {calendar.month_name[month - 1]} {year + 1}, may be incomplete.",
            )
