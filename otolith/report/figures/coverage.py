"""Which data cover which years."""

from collections.abc import Mapping
from typing import Any

import polars as pl
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from otolith.report.style import INK, panels, shortened, year_axis


def coverage(rows: pl.DataFrame, years: tuple[int, int], colours: Mapping[str, str]) -> Figure:
    """`rows` have `kind`, `name`, `fleet`, `year`, `use` and `confidential`."""
    series = rows.partition_by("kind", "name", maintain_order=True)
    kinds = rows["kind"].unique(maintain_order=True).to_list()
    places = [n + 0.6 * kinds.index(own["kind"][0]) for n, own in enumerate(series)]
    figure, (axes,) = panels(height=0.15 * places[-1] + 0.3)
    names = [shortened(own["name"][0]) for own in series]
    margin = 12 + 4.9 * max(map(len, names)) + 5.3 * max(map(len, kinds))  # points
    boxes, faces, withheld, kind = [], [], [], None
    for place, own in zip(places, series, strict=True):
        if own["kind"][0] != kind:
            kind, beside = own["kind"][0], axes.get_yaxis_transform()
            look: Any = {"va": "center", "size": 8, "weight": "bold"}
            axes.annotate(kind, (0, place), (-margin, 0), beside, "offset points", **look)
        top, bottom = place - 0.36, place + 0.36
        for fleet, year, use, hidden in own["fleet", "year", "use", "confidential"].rows():
            left, right = year - 0.45, year + 0.45
            boxes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
            faces.append(to_rgba(colours[fleet], 1 if use and not hidden else 0.3))
            withheld += [(year, place)] * hidden
    axes.add_collection(PolyCollection(boxes, facecolors=faces, linewidths=0), autolim=False)
    if withheld:
        axes.plot(*zip(*withheld, strict=True), "x", color=INK, markersize=4)
    first, last = rows.select(first=pl.min("year"), last=pl.max("year")).row(0)
    axes.set_xlim(min(years[0], first) - 0.6, max(years[1], last) + 0.6)
    axes.set_ylim(places[-1] + 0.8, -0.6)
    axes.set_yticks(places, names, size=8)
    axes.tick_params("y", length=0)
    axes.spines["left"].set_visible(False)
    year_axis(axes, 9)
    return figure
