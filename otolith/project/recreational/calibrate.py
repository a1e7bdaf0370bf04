"""`calibrate`: a table of catch in another survey currency, with no project."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import polars as pl
from pydantic import NonNegativeFloat, PositiveFloat

from otolith.etl.recreational.calibration import before_and_after
from otolith.etl.recreational.cells import as_cells, multiplied, with_ratios
from otolith.etl.recreational.estimates import QUANTITIES, quantities_in
from otolith.etl.recreational.ratios import (
    CalibrationRatios,
    Errors,
    Trend,
    overlap_ratios,
    ratio_table,
)
from otolith.etl.recreational.surveys import RecreationalSurvey, survey_records, survey_values
from otolith.etl.tables import Data, Scratch, scratch_warehouse
from otolith.project.recreational.mrip import MripTable
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, Settings, Span, parse_settings
from otolith.schemas.wording import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Calibrated:
    """Catch before and after a calibration."""

    table: pl.DataFrame
    """The `by` columns, `quantity`, `before`, `before_cv`, `after`, `after_cv` and `ratio`."""
    ratios: pl.DataFrame
    """The ratios, given or estimated, with their variances."""
    warnings: tuple[str, ...]

    def plot(self) -> "Figure":
        """Before and after by year, with a panel for each quantity and mode."""
        from otolith.report.figures.calibrations import before_and_after
        from otolith.report.style import styled

        if "year" not in self.table.columns:
            raise SettingsError('The figure is by year. Put "year" in `by`.')
        with styled():
            return before_and_after(self.table)

    def __repr__(self) -> str:
        return "\n".join(
            ["<Calibrated>", str(self.table), *(f"warning: {w}" for w in self.warnings)]
        )


class _Call(Settings):
    by: tuple[Literal["year", "wave", "state", "mode"], ...]
    ratio: PositiveFloat | None
    variance: NonNegativeFloat | None
    ratios_by: tuple[Literal["wave", "state", "mode"], ...]
    years: Span | None
    trend: Trend
    errors: Errors


def calibrate(
    data: Data,
    ratios: Data | None = None,
    *,
    by: Sequence[str] = ("year",),
    ratio: float | None = None,
    variance: float | None = None,
    old: Data | None = None,
    new: Data | None = None,
    years: Sequence[int] | None = None,
    ratios_by: Sequence[str] = (),
    trend: Trend = "none",
    errors: Errors = "independent",
    read: Overrides = (),
) -> Calibrated:
    """Convert catch to another currency, with variances that count each shared ratio once.

    `data` has `year`, any of `wave`, `state` and `mode`, and `landings` or `released` with `_se`
    or `_cv`, as `mrip` gives them. The totals are by the columns in `by`, which may be none.

    Give a table of `ratios`; or one `ratio` and its `variance`; or a table in the `new` currency,
    to estimate ratios from the `years` that it shares with `old`, which is `data` by default.
    Those ratios are separate for each of `ratios_by`. A `trend` in them is `held` at its ends or
    `extended`. `errors` are `paired` if both tables rest on the same interviews.
    """
    given = locals()
    call = parse_settings(_Call, {name: given[name] for name in _Call.model_fields}, "calibrate")
    if sum(way is not None for way in (ratios, ratio, new)) != 1:
        raise SettingsError("Give one of: a table of ratios, one ratio, or a table that is new.")
    if (ratio is None) != (variance is None):
        raise SettingsError("A ratio and its variance go together; give 0 if it is exact.")
    ledger, tables, used = Ledger(), [], []
    with scratch_warehouse(ledger) as scratch:
        catch = _cells(scratch, "data", data, read)
        known = pl.DataFrame([{"ratio": call.ratio, "ratio_variance": call.variance, "shared": ""}])
        if ratios is not None:
            known = ratio_table(scratch.load(ratios, CalibrationRatios, name="ratios"))
            if known["fleet"].count():
                raise DataError("The ratios are by fleet, which only a project has. Give modes.")
            known = known.drop("fleet")
        olds = catch if old is None else _cells(scratch, "old", old, read)
        news = {} if new is None else _cells(scratch, "new", new, read)
    for quantity, cells in catch.items():
        if absent := [name for name in call.by if cells[name].has_nulls()]:
            raise DataError(f"The catch is not all by {quoted(absent)}. Remove it from `by`.")
        if new is not None:
            if quantity not in olds.keys() & news.keys():
                raise DataError(f"The old and new tables must both have {QUANTITIES[quantity]}.")
            known = overlap_ratios(
                *(olds[quantity], news[quantity]),
                years=call.years,
                by=call.ratios_by,
                trend=call.trend,
                errors=call.errors,
                needed=sorted(set(cells["calendar_year"])),
            ).with_columns(quantity=pl.lit(quantity))
        cells = cells.with_columns(quantity=pl.lit(quantity))
        key = [*dict.fromkeys(call.by), "quantity"]
        after = multiplied(with_ratios(cells, known, "The calibration"), key)
        tables.append(before_and_after(cells, after, key))
        used.append(known)
    shown = pl.concat(used if new is not None else used[:1]).drop("shared")
    shown = shown.rename({"calendar_year": "year", "ratio_variance": "variance"}, strict=False)
    shown = shown.select(column.name for column in shown if column.count())
    return Calibrated(pl.concat(tables), shown, tuple(ledger.warnings))


def _cells(scratch: Scratch, name: str, data: Data, read: Overrides) -> dict[str, pl.DataFrame]:
    """A table's cells of each quantity that it has."""
    settings = {"currency": name, "unit": "fish"}
    data = data.table if isinstance(data, MripTable) else data
    records = scratch.load(data, RecreationalSurvey, name=name, settings=settings, read=read)
    records = survey_records(records).derive(calendar_year="year")
    if not (quantities := quantities_in(records)):
        raise DataError(f'{name} has no values of "landings" or "released". Rename a column.')
    if (
        "species" in records.schema
        and records.query("SELECT DISTINCT species FROM records").height > 1
    ):
        raise DataError(f"{name} has several species, and ratios are for one. Keep one.")
    cells = {q: as_cells(survey_values(records, QUANTITIES[q])) for q in quantities}
    if any(table["value"].has_nulls() for table in cells.values()):
        records.ledger.warn("missing", f"{name} has empty values, so some totals are lower bounds.")
    return cells
