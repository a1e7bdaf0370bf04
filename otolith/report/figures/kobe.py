"""The quadrants of stock status."""

from matplotlib.axes import Axes

_SAFE, _ONE, _BOTH = "#dcefe4", "#fdf3d4", "#f8ddd5"


def quadrants(axes: Axes, right: float, top: float) -> None:
    """SSB / MSST along x and F / F at MSY up y, to at least `right` and `top`."""
    right, top = max(2, right * 1.08), max(1.5, top * 1.08)
    axes.fill_between([0, right], 0, top, color=_ONE, linewidth=0, zorder=0)
    axes.fill_between([1, right], 0, 1, color=_SAFE, linewidth=0, zorder=0)
    axes.fill_between([0, 1], 1, top, color=_BOTH, linewidth=0, zorder=0)
    axes.axvline(1, color="white", linewidth=1.5, zorder=0.5)
    axes.axhline(1, color="white", linewidth=1.5, zorder=0.5)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="SSB / MSST", ylabel="F / F at MSY")
