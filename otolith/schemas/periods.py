"""Settings that change over time, and the fishing year."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from otolith.schemas.errors import SettingsError

T = TypeVar("T")

ALWAYS = 0
"""The first year of a value that is given once for all years."""


def _as_periods(given: Any) -> Any:
    return given if isinstance(given, dict) else {ALWAYS: given}


def _written_either_way(schema: dict[str, Any]) -> None:
    table = {key: schema.pop(key) for key in ("type", "additionalProperties")}
    schema["anyOf"] = [table["additionalProperties"], table]


ByPeriod = Annotated[
    dict[int, T],
    Field(min_length=1, json_schema_extra=_written_either_way),
    BeforeValidator(_as_periods),
]
"""One value, or a value from each year on: `0.05` or `{ 1950 = 0.2, 1986 = 0.05 }`."""

Month = Annotated[int, Field(ge=1, le=12)]
StartMonth = ByPeriod[Month]


def in_each_year(periods: dict[int, T], years: Iterable[int], key: str) -> list[T]:
    """The value that holds in each year. `key` names the setting in an error."""
    years = list(years)
    if years and min(years) < min(periods):
        raise SettingsError(
            f"{key} begins in {min(periods)}, but the series begins in {min(years)}. "
            f"Add a value for {min(years)}."
        )
    return [periods[max(first for first in periods if first <= year)] for year in years]


def is_calendar(start_month: dict[int, int]) -> bool:
    return set(start_month.values()) == {1}


def start_of(year: int, start_month: dict[int, int]) -> int:
    """The month in which a fishing year starts. Years before the first period are calendar."""
    return ({ALWAYS: 1} | start_month)[max(y for y in (ALWAYS, *start_month) if y <= year)]


def fishing_year_sql(start_month: dict[int, int], month: str = "month") -> str:
    """SQL for the fishing year, which is named for the calendar year that it starts in.

    It is null where the month is needed and missing. When the start moves, the year before
    the move is longer or shorter than twelve months, so that no month is lost or counted twice.
    """
    if is_calendar(start_month):
        return "year"
    periods = sorted(start_month.items(), reverse=True)
    start = "CASE " + " ".join(f"WHEN year >= {y} THEN {m}" for y, m in periods) + " ELSE 1 END"
    return f"CASE WHEN {start} = 1 THEN year ELSE year - ({month} < {start})::INTEGER END"
