"""One look for every figure. Nothing here touches pyplot, so a notebook's own style is safe."""

import heapq
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from PIL import Image

PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),  # Okabe and Ito
    *("#332288", "#999933", "#882255", "#44AA99"),  # Tol
)
INK, GREY, LIGHT = "#1f2933", "#7b8794", "#d9dee3"
STOCK = "#3e5c76"
"""For what belongs to the whole stock, and so to no fleet."""
WIDTH = 7.5
_DPI = 160

_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place is much quicker to draw
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "axes.prop_cycle": cycler(color=PALETTE),
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw within this."""
    with matplotlib.rc_context(_STYLE):
        yield


class _Shown(Figure):
    """Shows itself in a notebook, which a plain figure does only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        with styled():
            return png(self)


class Thousands(ScalarFormatter):
    """Ticks as 12,000. `panels` gives each y axis one."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        return f"{int(text):,}" if text.isdigit() else text


def panels(
    count: int = 1, *, columns: int = 2, height: float = 2.4, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels, each `height` inches tall."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _Shown(figsize=(WIDTH, height * rows + 0.4))
    figure.set_layout_engine("tight", rect=None)  # with a rect, it measures everything twice
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    for each in axes[:count]:
        each.yaxis.set_major_formatter(Thousands())
    return figure, axes[:count]


def year_axis(axes: Axes, most: int = 6) -> None:
    """Whole years along x."""
    years = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    axes.xaxis.set_major_locator(years)


def across(count: int) -> int:
    """How many columns leave `count` panels with the fewest gaps."""
    return 2 if count in (2, 4) else 3


def mark_withheld(axes: Axes, rows: pl.DataFrame) -> None:
    """A stripe on each `year` that is `confidential`, so that the gap does not read as zero."""
    if rows["confidential"].all():
        axes.text(0.5, 0.5, "withheld", transform=axes.transAxes, ha="center", color=GREY)
        axes.set_yticks([])
    for year in rows.filter("confidential")["year"].unique().sort():
        axes.axvspan(year - 0.5, year + 0.5, color=LIGHT, alpha=0.6, linewidth=0, zorder=0)


def legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """One legend for all the panels, in room that is added for it."""
    columns = max(1, min(6, 95 // (max(map(len, labels)) + 8)))
    room = 0.19 * math.ceil(len(labels) / columns) + 0.08
    figure.set_figheight(figure.get_figheight() + room)
    figure.set_layout_engine("tight", rect=(0, room / figure.get_figheight(), 1, 1))
    figure.legend(handles, labels, loc="lower center", ncols=columns)


def shortened(name: str, most: int = 32) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}\u2026"


def stamped(figure: Figure, text: str) -> Figure:
    look: Any = {"size": 40, "color": "#a61b1b", "alpha": 0.15, "ha": "center", "va": "center"}
    figure.text(0.5, 0.5, text, in_layout=False, **look)
    return figure


def colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name. Pass all of a package's fleets, so that each keeps its own."""
    return dict(zip(names, cycle(PALETTE)))


def png(figure: Figure) -> bytes:
    """Drawn once, in 256 colours: `savefig` takes twice as long, for a file three times as big."""
    canvas: Any = FigureCanvasAgg(figure)
    engine, dpi = figure.get_layout_engine(), figure.dpi
    figure.set_dpi(_DPI)
    for axes in figure.axes:
        _spare_measuring(axes)
    if engine:
        engine.execute(figure)
    figure.set_layout_engine("none")
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    figure.set_layout_engine(engine)
    figure.set_dpi(dpi)
    _in_palette(image).save(buffer := io.BytesIO(), "png", dpi=(_DPI, _DPI))
    return buffer.getvalue()


def _spare_measuring(axes: Axes) -> None:
    """Each of these would have matplotlib place and measure every tick again."""
    for spine in axes.spines.values():
        spine.set_in_layout(False)
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)


def _in_palette(image: Image.Image) -> Image.Image:
    """The commonest colours as they are, since an octree alone merges pale bands."""
    common = heapq.nlargest(64, image.getcolors(image.width * image.height) or [])
    rest = image.reduce(2).quantize(192, Image.Quantize.FASTOCTREE).getpalette() or []
    levels = np.append(np.array([colour for _, colour in common]), rest[: 3 * 192]).reshape(-1, 3)
    levels[levels.min(axis=1) >= 246] = 255  # Pillow matches roughly, and would grey the paper
    (palette := Image.new("P", (1, 1))).putpalette(levels.ravel().tolist())
    return image.quantize(palette=palette, dither=Image.Dither.NONE)
