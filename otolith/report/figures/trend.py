"""A ratio's course over the years, as the coordinates of a small SVG."""

from typing import Any

import polars as pl

WIDTH, HEIGHT = 150, 60


def outline(rows: pl.DataFrame) -> dict[str, Any]:
    """The `line`, the `band` and the height of 1. `rows` are those of a `Trend`."""
    first, last = rows["year"][[0, -1]]
    is_known = pl.all_horizontal(pl.col("value", "lower", "upper").is_finite()).fill_null(False)
    rows = rows.with_columns(run=is_known.rle_id()).filter(is_known)
    highest = max(rows["value"], default=1)
    top = max(1.25, min(max(rows["upper"], default=1), 1.6 * highest))

    def points(run: pl.DataFrame, name: str) -> list[str]:
        return [
            f"{WIDTH * (year - first) / max(last - first, 1):.1f},{height(value)}"
            for year, value in run.select("year", name).rows()
        ]

    def height(value: float) -> float:
        return round(HEIGHT * (1 - min(value / top, 1)), 1)

    runs = rows.partition_by("run", maintain_order=True)
    bands = (points(run, "upper") + points(run, "lower")[::-1] for run in runs)
    return {
        "line": "".join(f"M{' '.join(points(run, 'value'))}h0" for run in runs),
        "band": "".join(f"M{' '.join(band)}Z" for band in bands),
        "one": height(1),
        "years": (first, last),
        "size": (WIDTH, HEIGHT),
    }
