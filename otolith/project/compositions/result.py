"""What `otolith.comps` gives."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import polars as pl

from otolith.schemas.errors import SettingsError
from otolith.schemas.source import column_name
from otolith.schemas.wording import counted, nearest, printed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class CompositionsResult:
    """Compositions, and what they rest on."""

    table: pl.DataFrame
    """A row for each composition and bin."""
    strata: pl.DataFrame | None
    """Samples against landings, and what became of each stratum."""
    periods: pl.DataFrame
    """The years behind each pooled composition, and their weights."""
    ledger: pl.DataFrame
    warnings: list[str]
    method: str
    _of: str = field(kw_only=True)
    _by: tuple[str, ...] = field(kw_only=True)

    def plot(self, figure: Literal["years", "bubbles", "strata"] = "years") -> "Figure":
        """Compositions by year, bubbles that show cohorts, or samples against landings.

        Conditional ages are drawn as bubbles by age and length.
        """
        from otolith.report.figures import compositions as draw
        from otolith.report.style import styled

        if figure not in (known := ("years", "bubbles", "strata")):
            raise SettingsError(f'There is no figure "{figure}". {nearest(figure, known)}')
        rows = self.strata if figure == "strata" else self.table
        if rows is None:
            raise SettingsError("There are no strata to draw, since no landings were given.")
        by = [name for name in self._by if name in rows]
        years = [name for name in by if column_name(name) == "year"]
        rows = rows.with_columns(year=pl.col(years[0]) if years else 0)
        rows = rows if "use" in rows else rows.with_columns(use=True)
        conditional = self._of == "age" and "length" in self.table
        others = [name for name in by if name not in (*years, *["length"] * conditional)]
        parts = rows.partition_by(others, as_dict=True) if others else {(): rows}
        if len(parts) > 24:
            raise SettingsError(f"{len(parts)} series are too many to draw. Keep fewer.")
        series = {", ".join(map(str, key)): part for key, part in parts.items()}
        with styled():
            if figure == "strata":
                return draw.samples_against_landings(series)
            if conditional:
                return draw.ages_at_length(series, "Length")
            drawing = draw.by_year if figure == "years" else draw.bubbles
            return drawing(series, self._of, self._of.capitalize())

    def __repr__(self) -> str:
        number = self.table.select(self._by).n_unique() if self._by else 1
        head = f"{counted(number, f'{self._of} composition')}: {self.method}"
        return printed(head, self.table, self.warnings)
