"""Lengths, ages and ages at length as the rows of a data file."""

from bisect import bisect_right
from collections.abc import Callable, Iterator

import polars as pl

from otolith.package.bins import (
    Edges,
    Record,
    binned,
    edges_by_fleet,
    in_length_unit,
    positions,
    samples,
)
from otolith.package.ss3.codes import PARTITIONS, SEXES, Key, key_of
from otolith.package.ss3.datafile import COLUMNS
from otolith.package.ss3.observations import Observations

_COMPRESS = COLUMNS["length_settings"].index("compress_bins")

Ageing = Callable[[str | None, Key], int]
"""The number of a definition of ageing error, from its name and the composition's key."""

_COLUMN = {"length_comps": "length", "age_comps": "age", "age_at_length": "age"}


def add_compositions(to: Observations, ageing: Ageing) -> None:
    tables = {name: in_length_unit(to.package, name, "cm") for name in _COLUMN}
    length_edges = sorted(set(tables["length_comps"]["length"])) or to.file.vector("length_bins")
    for table, rows in tables.items():
        for name, own in edges_by_fleet(rows, _COLUMN[table]).items():
            series, fleet = f"{table}/{name}", to.numbering.fleets[name]
            for sample, vector in _vectors(to, table, rows.filter(fleet=name), own, series):
                row: list[float] = [SEXES[sample["sex"]], PARTITIONS[sample["partition"]]]
                if _COLUMN[table] == "age":
                    row.append(ageing(sample["ageing_error"], key_of(table, sample, fleet)))
                    row += _length_range(to, sample, length_edges, series)
                to.add(table, sample, fleet, [*row, sample["n_input"], *vector], series)


def _vectors(
    to: Observations, table: str, rows: pl.DataFrame, own: Edges, series: str
) -> Iterator[tuple[Record, list[float]]]:
    """Each of one fleet's compositions that SS3 can read, on the file's bins."""
    column, fleet = _COLUMN[table], to.numbering.fleets[rows["fleet"][0]]
    edges = to.file.vector(f"{column}_bins")
    if (places := positions(own, edges, series, to.notes)) is None:
        return
    _fold_top(to, column, fleet, len(edges) - 1 - places[own[-1]], series)
    for sample in samples(rows, column):
        to.given.add(key_of(table, sample, fleet).series)
        if sample["n_input"] <= 0:
            to.notes.left_out.add(series, "SS3 stops at a sample size of 0.", sample["year"])
        elif sample["sex"] != "all" and to.file.sexes == 1:
            to.unfit(sample, series, "by sex, but the model has one", "Pool the sexes.")
        else:
            yield sample, binned(sample, column, places, len(edges), sexes=to.file.sexes)


def _fold_top(to: Observations, column: str, fleet: int, spare: int, series: str) -> None:
    """A fleet whose plus group starts lower than the file's has SS3 fold the bins above it."""
    settings = to.file.parts[f"{column}_settings"]
    if spare and column == "length" and to.file.number("length_switch") == 2:
        to.notes.refused.add(series, "its last bin is below the model's. Use the model's bins.")
    elif spare and (row := settings[fleet - 1]).values[_COMPRESS] < spare:
        values = [*row.values[:_COMPRESS], spare, *row.values[_COMPRESS + 1 :]]
        settings[fleet - 1] = row.with_values(values)
        to.notes.changed.add(series, f"compress_bins is set to {spare}, to keep its plus group.")


def _length_range(to: Observations, sample: Record, own: Edges, series: str) -> list[float]:
    """Both ends name a bin by its lower edge, so a single bin is written twice."""
    if "length" not in sample:
        return [-1, -1]
    method, low, high = to.file.number("lbin_method"), sample["length"], sample["last_length"]
    population = to.file.population_bins
    edges = to.file.vector("length_bins") if method == 2 else population
    if method == 2 and any(edges[0] < e < edges[-1] and e not in edges for e in population):
        text = "with Lbin_method 2, SS3 takes only the first population bin of the last data bin."
        to.notes.to_do.add(series, f"{text} Change the file to method 3, and export again.")
    low = edges[0] if own and low == own[0] else low
    if high in own:  # on to the last of the file's bins within that of the package
        above = own[bisect_right(own, high) :][:1]
        within = [edge for edge in edges if not above or edge < above[0]]
        high = within[-1] if within and set(above) <= set(edges) else None
    if low not in edges or high not in edges or (method == 3 and high == 0):
        problem = "its lengths do not begin and end on the model's bins"
        to.notes.refused.add(series, f"{problem}. Use those bins.", sample["year"])
        return [-1, -1]
    return [low, high] if method == 3 else [edges.index(low) + 1, edges.index(high) + 1]
