"""What the one-table functions for removals return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from otolith.schemas.wording import counted, printed, spans

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Removals:
    """Landings or discards, and how they were made."""

    table: pl.DataFrame
    ledger: pl.DataFrame
    warnings: list[str]
    strata: pl.DataFrame | None = None
    """The strata behind a ratio estimate."""

    def plot(self) -> "Figure":
        """The totals by year, with a panel for each fleet and quantity. Nothing is withheld."""
        label = next((name for name in ("fleet", "sector") if name in self.table), None)
        return plot_by_year(self.table.with_columns(fleet=label or pl.lit("all")))

    def __repr__(self) -> str:
        head = f"Removals: {counted(self.table.height, 'row')}, {spans(self.table['year'])}"
        return printed(head, self.table, self.warnings)


def plot_by_year(rows: pl.DataFrame) -> "Figure":
    """A year of several rows has no limits, as their errors need not be independent."""
    from otolith.report.figures.removals import removal_series
    from otolith.report.style import colours, styled

    key, value = ["fleet", "quantity", "unit", "year"], pl.col("value")
    years = rows.group_by(key).agg(
        pl.when(value.count() > 0).then(value.sum()),
        pl.when(pl.len() == 1).then(pl.col("cv").first()),
        lower_bound=(
            value.is_null() | (pl.col("lower_bound") if "lower_bound" in rows else False)
        ).any(),
    )
    years = years.sort(key).with_columns(
        pl.col("unit").fill_null("no unit"),
        **dict.fromkeys(("made", "confidential"), False),
        **dict.fromkeys(("replaced", "last_year"), pl.lit(None, pl.Float64)),
    )
    with styled():
        return removal_series(years, colours(years["fleet"].unique(maintain_order=True)))
