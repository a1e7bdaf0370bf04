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


def cell_texts(values: pl.Series, nan: str = "") -> list[str]:
    is_year = "year" in values.name.lower().replace("_", " ").split()

    def text(value: object) -> str:
        if value is None or value != value:
            return "" if value is None else nan
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float) or (isinstance(value, int) and not is_year):
            return number_text(value)
        return str(value)

    return [text(value) for value in values]
