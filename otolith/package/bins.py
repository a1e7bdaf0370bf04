"""Compositions on the bins of another model."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from otolith.package.contents import Package
from otolith.package.notes import Notes
from otolith.schemas.tables import SAMPLE_KEY
from otolith.schemas.units import factor
from otolith.schemas.wording import listing

Edges = Sequence[float]
Record = dict[str, Any]


def in_length_unit(package: Package, table: str, unit: str) -> pl.DataFrame:
    """The table with its lengths converted, and rounded so that bins can be compared."""
    scale = factor(package.stock.length_unit or unit, unit)
    return package[table].with_columns((pl.col("^(last_)?length$") * scale).round(6))


def edges_by_fleet(table: pl.DataFrame, column: str) -> dict[str, list[float]]:
    found = table.group_by("fleet", maintain_order=True).agg(pl.col(column).unique().sort())
    return dict(found.iter_rows())


def shared_edges(each: Iterable[Edges]) -> list[float]:
    """The finest bins that split no bin of any fleet, other than its two open ends."""
    each = list(each)
    edges = sorted({edge for own in each for edge in own})
    return [e for e in edges if all(e in own or not own[0] < e < own[-1] for own in each)]


def positions(own: Edges, edges: Edges, series: str, notes: Notes) -> dict[float, int] | None:
    """The bin of `edges` that takes each of a series' bins; None if one would have to be split."""
    if split := [e for e in edges[1:] if own[0] < e < own[-1] and e not in own]:
        notes.refused.add(
            series,
            f"the model has bins that start at {listing((f'{e:g}' for e in split), 5)}, inside "
            "this series' bins. Make the compositions again on the model's bins.",
        )
        return None
    found = {edge: max(bisect_right(edges, edge) - 1, 0) for edge in own}
    if len(set(found.values())) < len(own):
        notes.changed.add(series, "its bins are merged into the model's.")
    if found[own[0]] > 0:
        notes.changed.add(series, f"the bins below its first, {own[0]:g}, are written as 0.")
    return found


def samples(table: pl.DataFrame, column: str) -> Iterator[Record]:
    """A record for each composition, in which `sexes`, `column` and `proportion` are lists.

    The two halves of a composition of both sexes are one record, whose `sex` is `joint`.
    """
    by = [*SAMPLE_KEY, *(("length", "last_length") if "last_length" in table else ())]
    whose = pl.when("joint").then(pl.lit("joint")).otherwise("sex")
    grouped = table.with_columns(sexes="sex", sex=whose).group_by(by, maintain_order=True)
    lists = ("sexes", column, "proportion")
    return grouped.agg(*lists, pl.exclude(lists).first()).iter_rows(named=True)


def binned(
    sample: Record, column: str, places: dict[float, int], bins: int, *, sexes: int = 1
) -> list[float]:
    """A composition as a vector. With two `sexes` the males follow; with one they are added."""
    vector = [0.0] * bins * sexes
    for sex, edge, share in zip(sample["sexes"], sample[column], sample["proportion"], strict=True):
        vector[places[edge] + (bins if sex == "male" and sexes == 2 else 0)] += share
    return vector
