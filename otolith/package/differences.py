"""What differs between two packages, as one long table."""

import json
import math
import statistics
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from otolith.package.bins import Record, edges_by_fleet, shared_edges
from otolith.package.comparable import comparable
from otolith.package.contents import Package
from otolith.package.workbook import flattened
from otolith.schemas.tables import TABLES

SCHEMA = {
    **dict.fromkeys(("table", "series"), pl.String()),
    "year": pl.Int64(),
    **dict.fromkeys(("detail", "item", "change"), pl.String()),
    **dict.fromkeys(("old", "new"), pl.Float64()),
    **{"unit": pl.String(), "percent": pl.Float64(), "flagged": pl.Boolean(), "note": pl.String()},
}


_SERIES = {
    "removals": ("fleet", "quantity"),
    "indices": ("index",),
    "periods": ("series", "period"),
    "life_history": (),
    "ageing_error": ("definition",),
}
_DISTRIBUTIONS = {
    "length_comps": ("length", "proportion"),
    "age_comps": ("age", "proportion"),
    "age_at_length": ("age", "proportion"),
    "ageing_error": ("read_age", "probability"),
}

_OPTIONAL = ("n_fish", "n_trips", "month")
"""Remarks that a model's own file lacks. That one side does not state them is no change."""

Cells = dict[tuple[Any, ...], Record]


def table_differences(old: Package, new: Package, threshold: float) -> Iterator[Record]:
    """Every removal and index value, and whatever else has changed."""
    for name in TABLES:
        before, after = comparable(old, new, name)
        if name == "life_history" and before.height and after.height:
            one_sided = _one_sided(before, after)
            before, after = before.drop(one_sided), after.drop(one_sided)
            for column, how in one_sided.items():
                yield {"table": name, "series": column, "change": how, "flagged": True}
        cells = _lined_up(name, _cells(name, before), _cells(name, after))
        bins = _common_bins(name, before, after)
        scales = _scales(*cells) if name == "indices" else {}
        for index, scale in scales.items():
            note = "the whole index is rescaled; its years' percentages are net of that"
            row = _row("scale", 1.0, scale, threshold) | {"note": note}
            yield row | {"table": name, "series": index}
        for key in sorted({*cells[0], *cells[1]}, key=_order(*reversed(cells))):
            was, now = cells[0].get(key), cells[1].get(key)
            place = _place(name, now or was or {})
            if was and now:
                rows = _revisions(
                    name, was, now, threshold, scales.get(key[0], 1), bins.get(key[0])
                )
                yield from (place | row for row in rows)
            else:
                values = {"old": (was or {}).get("value"), "new": (now or {}).get("value")}
                change = {"item": "value", "change": "added" if now else "removed", "flagged": True}
                yield place | values | change | {"unit": (now or was or {}).get("unit")}


def _one_sided(old: pl.DataFrame, new: pl.DataFrame) -> dict[str, str]:
    """Columns that only one table fills. Each is one change, and not one for every age."""
    filled = {c: (old[c].count() > 0, new[c].count() > 0) for c in new.columns}
    return {c: "added" if now else "removed" for c, (was, now) in filled.items() if was != now}


def _order(*cells: Cells) -> Any:
    """Series in the order that the packages list them, and then by key."""
    rank = {owner: n for n, owner in enumerate(dict.fromkeys(k[0] for each in cells for k in each))}
    return lambda key: (rank[key[0]], key[1:])


def _cells(name: str, table: pl.DataFrame) -> Cells:
    """Rows by key. A composition is one cell, whose bins and shares are lists."""
    lists = _DISTRIBUTIONS.get(name, ())
    key = [c for c in dict.fromkeys([*_SERIES.get(name, ()), *TABLES[name].key]) if c not in lists]
    if lists:
        per_bin = (*lists, "se")
        table = table.group_by(key, maintain_order=True).agg(*lists, pl.exclude(per_bin).first())
    return {tuple(row[c] for c in key): row for row in table.iter_rows(named=True)}


def _lined_up(name: str, old: Cells, new: Cells) -> tuple[Cells, Cells]:
    """An observation that only changed its month, or from all fish to retained, is one cell."""
    if not {"month", "partition"} & set(TABLES[name].key):
        return old, new
    columns = [
        c
        for c in TABLES[name].key
        if c not in ("month", "partition", *_DISTRIBUTIONS.get(name, ()))
    ]
    unmatched: dict[tuple[Any, ...], tuple[list[Any], list[Any]]] = defaultdict(lambda: ([], []))
    for side, (own, other) in enumerate(((old, new), (new, old))):
        for key in own.keys() - other.keys():
            loosely = (*(own[key][c] for c in columns), own[key].get("partition") == "discarded")
            unmatched[loosely][side].append(key)
    moved = {was[0]: now[0] for was, now in unmatched.values() if len(was) == len(now) == 1}
    return {moved.get(key, key): row for key, row in old.items()}, new


def _place(name: str, row: Record) -> Record:
    series = _SERIES.get(name, ("fleet",))
    usual = {column.name: column.default for column in TABLES[name].columns}
    spent = (*series, "year", *_DISTRIBUTIONS.get(name, ()))
    detail = [
        f"{column} {row[column]:g}" if isinstance(row[column], float) else f"{column} {row[column]}"
        for column in TABLES[name].key
        if column not in spent and row[column] != usual[column]
    ]
    label = "/".join(row[column] for column in series) or name
    return {
        "table": name,
        "series": label,
        "year": row.get("year"),
        "detail": ", ".join(detail) or None,
    }


def _scales(old: Cells, new: Cells) -> dict[str, float]:
    """An index has no unit, so a change of scale is told apart from a change of trend."""
    ratios = defaultdict(list)
    for key in old.keys() & new.keys():
        if old[key]["value"] > 0 and new[key]["value"] > 0:
            ratios[key[0]].append(new[key]["value"] / old[key]["value"])
    medians = {index: statistics.median(each) for index, each in sorted(ratios.items()) if each[2:]}
    return {index: median for index, median in medians.items() if not _equal(median, 1)}


def _common_bins(name: str, old: pl.DataFrame, new: pl.DataFrame) -> dict[str, list[float]]:
    """For each fleet, the finest bins that both versions can be put in."""
    if name not in _DISTRIBUTIONS or "fleet" not in new:
        return {}
    before, after = (edges_by_fleet(table, _DISTRIBUTIONS[name][0]) for table in (old, new))
    common = {}
    for fleet in before.keys() & after.keys():
        own = before[fleet], after[fleet]
        first, last = max(each[0] for each in own), min(each[-1] for each in own)
        common[fleet] = [edge for edge in shared_edges(own) if first <= edge <= last]
    return common


def _equal(old: Any, new: Any) -> bool:
    numbers = all(isinstance(value, int | float) for value in (old, new))
    return math.isclose(old, new, rel_tol=1e-9) if numbers else bool(old == new)


def _row(
    item: str, old: float | None, new: float | None, threshold: float, scale: float = 1
) -> Record:
    row = {"item": item, "old": old, "new": new}
    if _equal(old and old * scale, new):
        return row | {"change": "same", "percent": None if old is None else 0.0, "flagged": False}
    percent = round(100 * (new / scale - old) / abs(old), 9) if old and new is not None else None
    flagged = percent is None or abs(percent) > threshold
    return row | {"change": "revised", "percent": percent, "flagged": flagged}


def _revisions(
    name: str, old: Record, new: Record, threshold: float, scale: float, bins: list[float] | None
) -> Iterator[Record]:
    lists = _DISTRIBUTIONS.get(name, ())
    if lists:
        yield from _shift(old, new, *lists, bins=bins, threshold=threshold)
    for item in (column for column in new if column not in lists):
        unstated = item in _OPTIONAL and None in (old[item], new[item])
        if item == "value":
            row = _row(item, old[item], new[item], threshold, scale) | {"unit": new.get("unit")}
            row["note"] = None if scale == 1 else "net of scale"
            if old.get("unit") != new.get("unit"):
                note = f"the old value is in {old['unit']}"
                row |= {"change": "revised", "percent": None, "flagged": True, "note": note}
            yield row
        elif item == "unit" or unstated or _equal(old[item], new[item]):
            continue
        elif item != "month" and float in (type(old[item]), type(new[item])):
            yield _row(item, old[item], new[item], threshold)
        else:
            yield _worded(old[item], new[item]) | {"item": item, "change": "revised"}


def _shift(
    old: Record, new: Record, column: str, share: str, *, bins: list[float] | None, threshold: float
) -> Iterator[Record]:
    """The share of fish that would have to change bins: half the sum of the differences."""
    edges = bins or sorted({*old[column], *new[column]})
    moved, means = [0.0] * len(edges), []
    for sign, row in ((-1, old), (1, new)):
        for edge, part in zip(row[column], row[share], strict=True):
            moved[max(bisect_right(edges, edge) - 1, 0)] += sign * part
        weighted = math.fsum(
            edge * part for edge, part in zip(row[column], row[share], strict=True)
        )
        means.append(weighted / (math.fsum(row[share]) or 1))
    percent, rebinned = round(50 * math.fsum(map(abs, moved)), 7), old[column] != new[column]
    if percent or rebinned:
        yield {
            **{"item": "composition", "change": "revised", "old": means[0], "new": means[1]},
            **{"unit": f"mean {column.replace('_', ' ')}", "percent": percent},
            **{"flagged": percent > threshold, "note": "the bins differ" if rebinned else None},
        }


def _worded(old: object, new: object) -> Record:
    was, now = (
        "(none)" if v is None else json.dumps(v, ensure_ascii=False, default=str)
        for v in (old, new)
    )
    change = "added" if old is None else "removed" if new is None else "revised"
    return {"change": change, "flagged": True, "note": f"{was} -> {now}"}


def setting_differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Record]:
    before, after = ({k: v for k, v in flattened(each) if v != {}} for each in (old, new))
    for key in {**after, **before}:
        if before.get(key) != after.get(key):
            yield {"table": "settings", "series": key} | _worded(before.get(key), after.get(key))


def source_differences(old: Package, new: Package) -> Iterator[Record]:
    """Files whose contents differ. They explain changes, and are not flagged themselves."""
    before, after = (
        {
            (source, file): digest
            for source, files in package.provenance.get("sources", {}).items()
            for file, digest in files.items()
        }
        | {("project file", None): package.provenance.get("settings")}
        for package in (old, new)
    )
    for source, file in {**after, **before}:
        was, now = before.get((source, file)), after.get((source, file))
        if was != now:
            change = _worded(was, now)["change"]
            yield {
                "table": "sources",
                "series": source,
                "detail": file,
                "change": change,
                "flagged": False,
            }
