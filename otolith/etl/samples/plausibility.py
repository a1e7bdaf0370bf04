"""Lengths and weights that are numbers, but cannot be right."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from otolith.etl.records import Records
from otolith.etl.samples.sources import ConditionScreen
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, listing
from otolith.sql.engine import literal

_CREDIBLE_CONDITION = (0.03, 10.0)  # from eels to boxfishes
_GAP = 1.4
_TENFOLD = (6.0, 16.0)
_TIMES_OFF = 2.0
_DEVIATIONS_OFF = 5.0
_ROWS_SHOWN = 5
_NINES = (99, 999, 9999, 99999)


def refuse_outside(records: Records, length: str, shortest: float, longest: float) -> None:
    outside = f"{length} NOT BETWEEN {literal(shortest)} AND {literal(longest)}"
    if rows := _rows(records, outside, length):
        raise DataError(
            f"{rows}: the length is outside the length_range of {records.label}. "
            "Correct those rows, or set them aside with a filter."
        )


def refuse_mixed_units(records: Records, length: str, condition: str) -> None:
    """Lengths in two groups, about tenfold apart with next to none between, are mm and cm.

    The small fish are believed if most of them are age 0 or weigh what they should.
    """
    low, high = _CREDIBLE_CONDITION
    counts = records.query(
        f"""SELECT round(ln({length}) * 50) / 50 AS size, count(*) AS fish,
            count(*) FILTER (
                coalesce(age, rings, fractional_age) < 1 OR {condition} BETWEEN {low} AND {high})
        FROM records WHERE {length} > 0 GROUP BY 1 ORDER BY 1"""
    )
    size, fish, vouched = (column.to_numpy() for column in counts)
    if (split := _tenfold_split(size, fish, vouched)) is None:
        return
    cut, small_are_fewer = (
        float(np.exp(size[split - 1] + 0.011)),
        fish[:split].sum() <= fish[split:].sum(),
    )
    fewer = f"{length} {'<' if small_are_fewer else '>'} {literal(cut)}"
    raise DataError(
        f"{_rows(records, fewer, length)}: the length is about ten times "
        f"{'less' if small_are_fewer else 'more'} than the rest, so the column seems to mix mm "
        "and cm.\nCorrect those rows, or add a column length_unit. If the lengths are right, "
        f"state their range: {setting(records, 'length_range', '[SHORTEST, LONGEST]')}."
    )


def _tenfold_split(size: np.ndarray, fish: np.ndarray, vouched: np.ndarray) -> int | None:
    """Where, in a table of counts by log length, the small group ends."""
    below, splits = np.r_[0, fish.cumsum()], {}
    for start in range(1, size.size):
        end = np.searchsorted(size, size[start - 1] + np.log(_GAP))
        small, large = below[start], below[-1] - below[end]
        if not large or below[end] - small > 0.02 * min(small, large):
            continue
        medians = size[np.searchsorted(below[1:], [small / 2, below[end] + large / 2])]
        apart = np.exp(medians[1] - medians[0])
        if _TENFOLD[0] < apart < _TENFOLD[1] and vouched[:start].sum() < small / 2:
            splits[start] = min(small, large)
    return max(splits, key=splits.__getitem__, default=None)


def warn_of_codes(records: Records, columns: Sequence[str]) -> None:
    """A 99 or 999 far above all other values is a code for "not known"."""
    pairs = (
        f"max({c}) FILTER ({c} IN {_NINES}), max({c}) FILTER ({c} NOT IN {_NINES})" for c in columns
    )
    found = records.query(f"SELECT {', '.join(pairs)} FROM records").row(0)
    for column, code, rest in zip(columns, found[::2], found[1::2], strict=True):
        if code and rest and code > 1.5 * rest:
            remedy = setting(records, "missing", f"[{code:g}]")
            records.ledger.warn(
                "missing code",
                f"{records.first(f'{column} = {literal(code)}')}: {column} is {code:g}, and is "
                f"used so, though no other is above {rest:g}. If it means missing, {remedy}.",
            )


def warn_of_units(condition: float, suspects: str, ledger: Ledger) -> None:
    if not _CREDIBLE_CONDITION[0] <= condition <= _CREDIBLE_CONDITION[1]:
        ledger.warn(
            "weight and length",
            f"the usual condition factor, 100 g / cm^3, is {condition:.3g}, where most fishes "
            f"have about 1. Check {suspects}.",
        )


def warn_of_weights(records: Records, length: str, weight: str, condition: str) -> None:
    """Name the fish whose weight is far from a curve through the rest."""
    fish = records.query(
        f"SELECT ln({length}) AS x, ln({weight}) AS y, {condition} AS condition FROM records "
        f"WHERE {length} > 0 AND {weight} > 0"
    )
    if (usual := fish.select(pl.col("condition").median()).item()) is not None:
        warn_of_units(usual, "length_unit and weight_unit", records.ledger)
    x, y = fish["x"].to_numpy(), fish["y"].to_numpy()
    if x.size < 10 or np.ptp(x) == 0:
        return
    slope, intercept = 3.0, float(np.median(y - 3 * x))
    for refit in (True, True, False):
        off = np.abs(y - intercept - slope * x)
        limit = float(max(np.log(_TIMES_OFF), _DEVIATIONS_OFF * 1.4826 * np.median(off)))
        if refit and np.ptp(x[near := off <= limit]) > 0:
            slope = float(np.cov(x[near], y[near])[0, 1] / x[near].var(ddof=1))
            intercept = float(np.mean(y[near] - slope * x[near]))
    if (off > limit).any():
        ratio = f"{weight} / exp({literal(intercept)} + {literal(slope)} * ln({length}))"
        far = f"CASE WHEN {length} > 0 AND {weight} > 0 THEN abs(ln({ratio})) > {limit!r} END"
        screen = setting(records, "condition_screen.why", '"Typing errors"')
        records.ledger.warn(
            "weight and length",
            f"{_rows(records, far, ratio, '{:.2g} times')}: the weight is far from the usual one "
            f"at that length. Correct those rows, or screen them: {screen}.",
        )


def condition_limits(
    records: Records, condition: str, screen: ConditionScreen
) -> tuple[float, float]:
    if screen.limits:
        return min(screen.limits), max(screen.limits)
    (quartiles,) = records.query(
        f"SELECT quantile_cont({condition}, [0.25, 0.75]) FROM records"
    ).row(0)
    lower, upper = quartiles
    reach = screen.interquartile_ranges * (upper - lower)
    return lower - reach, upper + reach


def setting(records: Records, key: str, value: str) -> str:
    """How to give the source a setting, in a project or in a command."""
    if records.in_project:
        return f"set {key} = {value} under {records.label}"
    return f"give --read '{key}={value}'"


def _rows(records: Records, where: str, value: str, form: str = "{:g}") -> str:
    found = records.query(
        f"SELECT {FILE}, {LINE}, {value}, count(*) OVER () FROM records WHERE {where} "
        f"ORDER BY 1, 2 LIMIT {_ROWS_SHOWN}"
    ).rows()
    if not found:
        return ""
    files = [None, *(row[0] for row in found)]
    places = [
        f"{f'{file}, ' * (file != last)}line {line} ({form.format(shown)})"
        for last, (file, line, shown, _) in zip(files, found, strict=False)
    ]
    more = found[0][3] - len(found)
    return listing([*places, *([counted(more, "more row")] if more else [])])
