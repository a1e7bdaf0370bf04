"""Several surveys as one: each year, state and mode is counted from one of them only."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar, Literal

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.cells import COVERAGE, described, multiplied, with_ratios
from otolith.etl.recreational.codes import SUB_REGION, parts
from otolith.etl.recreational.ratios import KEYS, keyed
from otolith.schemas.contract import Column, Contract
from otolith.schemas.errors import DataError
from otolith.schemas.source import Source

Place = tuple[int, str, str]
"""A calendar year, a single state and a single mode."""
Claims = Mapping[Place, Sequence[str]]
"""The sources that cover each place, in the order given."""


class ForHireShares(Source):
    """How to split MRIP's early for-hire mode between charter boats and headboats."""

    kind: Literal["for_hire_shares"] = "for_hire_shares"
    contract: ClassVar[Contract] = Contract(
        "for_hire_shares",
        "The two shares, by any of year, wave and state. An empty key applies to all.",
        (
            *(column for column in KEYS if column.name in ("year", "wave", "state")),
            Column("charter", "number", "Charter boats' share.", minimum=0, maximum=1),
            Column("headboat", "number", "Headboats' share.", minimum=0, maximum=1),
            Column("charter_variance", "number", "Of the share.", default=0.0, minimum=0),
            Column("headboat_variance", "number", "Of the share.", default=0.0, minimum=0),
        ),
    )


def for_hire_shares(records: Records) -> pl.DataFrame:
    """The shares as a table of ratios, keyed by the mode that is kept. Closes the account."""
    if place := records.first("abs(charter + headboat - 1) > 0.002"):
        raise DataError(f"{place}: the charter and headboat shares do not add up to 1.")
    rows = keyed(records)
    return pl.concat(
        rows.select(
            *("calendar_year", "wave", "state", "shared"),
            mode=pl.lit(mode),
            ratio=pl.col(mode) / (pl.col("charter") + pl.col("headboat")),
            ratio_variance=f"{mode}_variance",
        )
        for mode in ("charter", "headboat")
    )


def places(year: int, state: str | None, mode: str) -> list[Place]:
    """The single states and modes of a cell. With no state it may be anywhere."""
    states = parts(state) if state else SUB_REGION
    return [(year, one, part) for one in sorted(states) for part in sorted(parts(mode))]


def claims(coverage: Mapping[str, pl.DataFrame]) -> Claims:
    found: dict[Place, list[str]] = {}
    for source, covered in coverage.items():
        for place in {place for row in covered.select(COVERAGE).rows() for place in places(*row)}:
            found.setdefault(place, []).append(source)
    return found


def lapses(claimed: Claims, source: str, years: Iterable[int]) -> list[int]:
    """The calendar years that a source lacks, and in which no other has taken over its states."""
    own: dict[int, set[tuple[str, str]]] = {}
    for (year, state, mode), sources in claimed.items():
        if source in sources:
            own.setdefault(year, set()).add((state, mode))

    def lapsed(year: int) -> bool:
        usual = own[min(own, key=lambda other: (abs(other - year), other))]
        covered = {state for state, mode in usual if (year, state, mode) in claimed}
        return covered != {state for state, _ in usual}

    return [year for year in years if own and year not in own and lapsed(year)]


def dropped_modes(claimed: Claims, source: str) -> list[Place]:
    """Where a source has a state, but nothing has a mode that it has there in other years."""
    own = [place for place, sources in claimed.items() if source in sources]
    modes, years = {(state, mode) for _, state, mode in own}, {(y, state) for y, state, _ in own}
    wanted = ((year, state, mode) for year, state in years for at, mode in modes if at == state)
    return [place for place in wanted if place not in claimed]


def kept_cells(
    cells: pl.DataFrame,
    keeps: Callable[[str, str, Place], bool | None],
    shares: pl.DataFrame | None,
) -> pl.DataFrame:
    """The cells, or the charter or headboat part of them, that count.

    `keeps` judges a source's cell of some mode in one of its `places`; None means it is not there.
    """
    key = ["source", *COVERAGE]
    verdicts = []
    for source, year, state, mode in cells.select(key).unique().rows():
        judged = {place: keeps(source, mode, place) for place in places(year, state, mode)}
        kept, lost = ({p[2] for p, keep in judged.items() if keep is b} for b in (True, False))
        splits = mode == "for_hire" and shares is not None and not kept & lost
        verdict = "whole" if not lost else "none" if not kept else min(kept) if splits else "part"
        verdicts.append((source, year, state, mode, verdict))
    schema = {**{name: cells.schema[name] for name in key}, "verdict": pl.String()}
    judged_cells = cells.join(
        pl.DataFrame(verdicts, schema, orient="row"),
        on=key,
        nulls_equal=True,
        maintain_order="left",
    )
    verdict_is = pl.col("verdict").is_in
    if (partial := judged_cells.filter(verdict_is(["part"]))).height:
        raise DataError(
            f"only part of {described(partial, key)} belongs here, as another source or fleet has "
            "the rest. Use estimates by state and mode; to split for_hire, name a table of "
            "for_hire_shares under [recreational]."
        )
    whole = judged_cells.filter(verdict_is(["whole"])).drop("verdict")
    split = judged_cells.filter(verdict_is(["charter", "headboat"]))
    if shares is None or split.is_empty():
        return whole
    split = split.with_columns(mode="verdict").drop("verdict")
    return pl.concat([whole, multiplied(with_ratios(split, shares, "for_hire_shares"))])
