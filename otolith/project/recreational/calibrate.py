"""`calibrate`: a table of catch in another survey currency, with no project."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Literal

import polars as pl
from pydantic import NonNegativeFloat, PositiveFloat

from otolith.etl.recreational.calibration import before_and_after
from otolith.etl.recreational.cells import Estimates, as_cells, multiplied, with_ratios
from otolith.etl.recreational.estimates import QUANTITIES, coverage_of, quantities_in
from otolith.etl.recreational.ratios import (
    CalibrationRatios,
    Errors,
    Trend,
    overlap_ratios,
    ratio_table,
    unlike_coverage,
)
from otolith.etl.recreational.surveys import (
    RecreationalSurvey,
    of_surveyed_species,
    survey_records,
    survey_values,
)
from otolith.etl.tables import Data, Scratch, scratch_warehouse
from otolith.project.recreational.mrip import MripTable
from otolith.project.removals.result import Removals
from otolith.schemas.contract import Column, Contract
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, Settings, Span, parse_settings
from otolith.schemas.units import Unit
from otolith.schemas.wording import printed, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Calibrated:
    """Catch before and after a calibration."""

    table: pl.DataFrame
    """The `by` columns, `quantity`, `before`, `before_cv`, `after`, `after_cv` and `ratio`."""
    ratios: pl.DataFrame
    """The ratios, given or estimated, with their variances."""
    warnings: list[str]

    def plot(self) -> "Figure":
        """Before and after by year, with a panel for each quantity and mode."""
        from otolith.report.figures.calibrations import before_and_after
        from otolith.report.style import styled

        if "year" not in self.table.columns:
            raise SettingsError('The figure is by year. Put "year" in `by`.')
        with styled():
            return before_and_after(self.table)

    def __repr__(self) -> str:
        return printed("Calibrated", self.table, self.warnings)


class _Call(Settings):
    by: tuple[Literal["year", "wave", "state", "mode"], ...]
    ratio: PositiveFloat | None
    variance: NonNegativeFloat | None
    ratios_by: tuple[Literal["wave", "state", "mode"], ...]
    years: Span | None
    trend: Trend
    errors: Errors


class _Unit(Settings):
    unit: Unit


class _Catch(RecreationalSurvey):
    """A survey's table, or the long one that `tidy` makes."""

    contract: ClassVar[Contract] = replace(
        RecreationalSurvey.contract,
        columns=(
            *RecreationalSurvey.contract.columns,
            *(Column(name, "string", "", nullable=True) for name in ("quantity", "unit", "sector")),
            *(Column(name, "number", "", nullable=True, minimum=0) for name in ("value", "cv")),
        ),
    )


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
    or `_cv`, as `mrip` gives them; or `quantity`, `value` and `cv`, as `tidy` does. The totals are
    by the columns in `by`, which may be none.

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
    ledger, tables, used = Ledger(aloud=True), [], []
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
    for quantity, own in catch.items():
        cells = own.cells
        if absent := [name for name in call.by if cells[name].has_nulls()]:
            raise DataError(f"The catch is not all by {quoted(absent)}. Remove it from `by`.")
        if new is not None:
            if quantity not in olds.keys() & news.keys():
                raise DataError(f"The old and new tables must both have {QUANTITIES[quantity]}.")
            before, now = olds[quantity], news[quantity]
            if apart := unlike_coverage(before.coverage, now.coverage, call.years, call.ratios_by):
                ledger.warn(
                    "unlike coverage",
                    f"only one of the old and new tables covers {apart}, so their ratio is not "
                    "one of currencies alone.",
                )
            known = overlap_ratios(
                *(before.in_unit(now.unit).cells, now.cells),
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
    return Calibrated(pl.concat(tables), shown, ledger.warnings)


def _cells(scratch: Scratch, name: str, data: Data, read: Overrides) -> dict[str, Estimates]:
    """A table's cells of each quantity that it has."""
    settings = {"currency": name, "unit": "fish"}
    data = data.table if isinstance(data, MripTable | Removals) else data
    records = scratch.load(data, _Catch, name=name, settings=settings, read=read)
    records = records.where("sector IS DISTINCT FROM 'commercial'", rule="commercial rows")
    records = of_surveyed_species(survey_records(records)).derive(calendar_year="year")
    rows = {q: survey_values(records, QUANTITIES[q]) for q in quantities_in(records)}
    if not rows:
        long = records.derive(variance="(value * cv) ^ 2").query("FROM records")
        rows = {q: own for q in QUANTITIES if (own := long.filter(quantity=q))["value"].count()}
    if not rows:
        raise DataError(
            f'{name} has no values of "landings" or "released", and no "quantity" that is landings '
            "or discards. Rename a column."
        )
    found = {}
    for quantity, own in rows.items():
        # NOAA's files give landings twice, in numbers and in weight.
        units = set(own["unit"].fill_null("fish"))
        if len(units) > 1 and "fish" not in units:
            raise DataError(f"{name} has {quantity} in {quoted(sorted(units))}. Keep one unit.")
        unit = parse_settings(_Unit, {"unit": "fish" if "fish" in units else min(units)}, name).unit
        cells = as_cells(own.filter(pl.col("unit").fill_null("fish") == unit), source=name)
        if cells["value"].has_nulls() or cells["lower_bound"].any():
            message = f"{name} has empty or incomplete values, so some totals are lower bounds."
            records.ledger.warn("missing", message)
        found[quantity] = Estimates(cells, unit, coverage_of(records))
    return found
