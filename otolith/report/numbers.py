"""Numbers as a person reads them, in the report and in the terminal."""

import math

import polars as pl


def number_text(value: float) -> str:
    """Whole from 1,000 up, and otherwise to four significant digits or three decimals."""
    if not math.isfinite(value):
        return str(value)
    if abs(value) >= 1000 or value == int(value):
        return f"{value:,.0f}"
    return f"{value:#.4g}" if abs(value) >= 1 else f"{value:#.3g}"


def ratio_text(value: float) -> str:
    """To two decimals, or as many as show which side of 1 it is on."""
    decimals = next((n for n in range(2, 7) if round(value, n) != 1), 2)
    return f"{value:.{decimals}f}"


def _decimals(values: pl.Series) -> int | None:
    """For a whole column, so that its points line up. None if its numbers differ too much."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    if not sizes:
        return None
    middle = sizes[len(sizes) // 2]
    if sizes[-1] >= 100 * middle:
        return None
    decimals = min(max(3 - math.floor(math.log10(middle)), 0), 3)
    # Values that were given to fewer decimals gain no zeros.
    for fewer in range(decimals + 1):
        if all(math.isclose(size, round(size, fewer), rel_tol=1e-9) for size in sizes):
            return fewer
    return decimals if sizes[0] >= 10 ** (1 - decimals) else None


def cell_texts(values: pl.Series, nan: str = "", *, aligned: bool = False) -> list[str]:
    decimals = _decimals(values) if aligned and values.dtype.is_float() else None
    is_year = "year" in values.name.lower().replace("_", " ").split()

    def text(value: object) -> str:
        if value is None or value != value:
            return "" if value is None else nan
        if isinstance(value, bool):
            return "yes" if value else "no"
        if decimals is not None:
            return f"{value:,.{decimals}f}"
        if isinstance(value, float) or (isinstance(value, int) and not is_year):
            return number_text(value)
        return str(value)

    return [text(value) for value in values]
