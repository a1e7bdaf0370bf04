"""Signs that a finished series is wrong: a slipped decimal point, a hole, an unknown year."""

import polars as pl

from otolith.etl.series.series import Series
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import spans

# A value that is out by ten is often only seven times its larger neighbour.
_ABOUT_TENFOLD = 7


def warn_if_implausible(series: Series, ledger: Ledger) -> None:
    """The messages give years and no amounts, which may be confidential."""
    if (unknown := series.rows.filter(pl.col("value").is_null())["year"]).len():
        ledger.warn(
            "unknown years",
            f"the amount is unknown in {spans(unknown)}, and is left empty. To fill it, add a "
            'step such as "interpolate" or "fill_ratio".',
        )
    bare = series.rows.filter(pl.col("value") > 0, pl.col("cv").is_null())["year"]
    if bare.len() and series.rows["cv"].count():
        ledger.warn("no CV", f'there is no CV in {spans(bare)}. Give one with the rule "set_cv".')
    if series.period or series.rows.is_empty():
        return
    years = series.rows["year"].to_list()
    if holes := set(range(years[0], years[-1])) - set(years):
        ledger.warn(
            "missing years",
            f"there are no records in {spans(holes)}, which is taken to mean no removals. If "
            'they are unknown, add a step such as "interpolate".',
        )
    high, low = _jumps(series.by_year())
    for found, size in ((high, "ten times"), (low, "a tenth of")):
        if found:
            ledger.warn(
                "unlike its neighbours",
                f"the value in {spans(found)} is about {size} the years next to it, or beyond. "
                "Check its unit and decimal point, and that the year is complete.",
            )


def _jumps(values: dict[int, float]) -> tuple[list[int], list[int]]:
    """Years far above, and far below, both neighbours. An end has its two nearest."""
    years, high, low = sorted(values), [], []
    for position, year in enumerate(years if len(years) > 2 else []):
        start = min(max(position - 1, 0), len(years) - 3)
        others = [values[other] for other in years[start : start + 3] if other != year]
        at_an_end = position in (0, len(years) - 1)
        if min(others) > 0 and values[year] >= _ABOUT_TENFOLD * max(others):
            high.append(year)
        elif min(others) > 0 and values[year] * _ABOUT_TENFOLD <= min(others):
            low += [] if at_an_end and values[year] == 0 else [year]  # a fishery begins or ends
    return high, low
