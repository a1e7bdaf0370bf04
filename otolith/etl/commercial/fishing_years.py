"""Puts dated records into the stock's fishing years."""

import calendar

from otolith.etl.records import Records
from otolith.schemas.errors import DataError
from otolith.schemas.periods import fishing_year_sql, is_calendar, start_of
from otolith.schemas.settings import Span


def in_fishing_years(records: Records, start_month: dict[int, int], years: Span) -> Records:
    """The records of these fishing years, with `year` as the fishing year."""
    if not is_by_month(records, start_month):
        return records.in_years(years)
    year = fishing_year_sql(start_month)
    if place := records.first(f"({year}) IS NULL AND year BETWEEN {years[0]} AND {years[1] + 1}"):
        raise DataError(
            f"{place}: there is no month, so the fishing year is not known. Map a `date` or a "
            '`month`, or give the entry a step with the rule "to_fishing_years". If `year` is the '
            f'fishing year already, set year_basis = "fishing" under [sources.{records.name}].'
        )
    for part, lacking in part_years(records, start_month).items():
        if years[0] <= part <= years[1]:
            end = calendar.month_name[start_of(part + 1, start_month) - 1]
            records.ledger.warn(
                "part year",
                f"{records.name} has no records from {lacking}, so the fishing year {part}, "
                f"which runs to {end} {part + 1}, may be incomplete.",
            )
    return records.derive(year=year).in_years(years)


def warn_if_cut_short(records: Records, start_month: dict[int, int], years: Span) -> None:
    """Files taken before the year was over end months earlier than the years before do."""
    if not (is_calendar(start_month) or is_by_month(records, start_month)):
        return  # its years are fishing years, so the highest month is not the last
    ends = records.query("SELECT year, max(month) FROM records GROUP BY year ORDER BY year DESC")
    if ends.height < 3 or None in ends[:3, 1].to_list():
        return
    (year, month), usual = ends.row(0), min(ends[1:3, 1])
    lacking = year - (month + 1 < start_of(year, start_month))
    if month < usual and years[0] <= lacking <= years[1]:
        records.ledger.warn(
            "part year",
            f"{records.name} ends in {calendar.month_name[month]} {year}, earlier than in the two "
            f"years before, so {lacking} may be incomplete.",
        )


def is_by_month(records: Records, start_month: dict[int, int]) -> bool:
    """Whether it takes the records' months to tell their fishing years."""
    return not is_calendar(start_month) and getattr(records.source, "year_basis", "") != "fishing"


def part_years(records: Records, start_month: dict[int, int]) -> dict[int, int]:
    """Files cut at the ends of calendar years hold only a part of two fishing years.

    Gives each of those, and the calendar year that it lacks.
    """
    first, last = records.query("SELECT min(year), max(year) FROM records").row(0)
    ends = {} if first is None else {first - 1: first - 1, last: last + 1}
    return {year: lacking for year, lacking in ends.items() if start_of(year + 1, start_month) > 1}
