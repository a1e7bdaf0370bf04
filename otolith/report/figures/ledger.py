"""The fate of each source's records."""

import numpy as np
import polars as pl
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from otolith.report.style import INK, LIGHT, PALETTE, panels, shortened

_FATES = {"used": "#52606d", "set_aside": LIGHT, "rejected": PALETTE[5]}


def record_flow(totals: pl.DataFrame) -> Figure:
    """A bar for each row of `accounts.product_totals`, under its source."""
    sources = totals.partition_by("source", maintain_order=True)
    figure, (axes,) = panels(height=0.165 * (totals.height + 1.2 * len(sources)) + 0.3)
    at, places, place = axes.get_yaxis_transform(), [], 0.0
    for rows in sources:
        title = f"{shortened(rows['source'][0])}: {rows['read'][0]:,} read"
        axes.text(0, place + 0.1, title, transform=at, va="center", size=8, weight="bold")
        for product, used in rows["product", "used"].rows():
            places.append(place := place + 1)
            label = shortened(product or "no product", 40)
            axes.text(-0.01, place, label, transform=at, va="center", ha="right", size=8)
            axes.text(1.01, place, f"{used:,} used", transform=at, va="center", size=8, color=INK)
        place += 1.2
    start = np.zeros(totals.height)
    for fate, colour in _FATES.items():
        end = start + 100 * totals[fate].to_numpy() / np.maximum(totals["read"].to_numpy(), 1)
        boxes = [
            [(left, y - 0.36), (right, y - 0.36), (right, y + 0.36), (left, y + 0.36)]
            for left, right, y in zip(start, end, places, strict=True)
        ]
        label = fate.replace("_", " ")
        axes.add_collection(PolyCollection(boxes, facecolors=colour, linewidths=0, label=label))
        start = end
    axes.set(xlim=(0, 100), ylim=(place - 0.5, -0.6), yticks=[], xlabel="Records read (%)")
    axes.spines["left"].set_visible(False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, fontsize=8)
    return figure
