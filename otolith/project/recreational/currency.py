"""Putting a project's recreational series into the currency that it asks for."""

from dataclasses import dataclass, replace

import polars as pl

from otolith.etl.recreational.calibration import Link, Overlap, in_currency
from otolith.etl.recreational.cells import Estimates, as_cells, described, totals
from otolith.etl.recreational.domains import in_fishing_years
from otolith.etl.recreational.estimates import coverage_of, estimates_of
from otolith.etl.recreational.ratios import (
    CalibrationRatios,
    overlap_ratios,
    ratio_table,
    unlike_coverage,
)
from otolith.etl.series.series import SERIES, Series
from otolith.etl.series.step import record_change
from otolith.project.inputs import Inputs
from otolith.project.recreational.records import SERIES_KINDS, Open, in_domain, opener
from otolith.project.recreational.settings import RecreationalSection
from otolith.project.removals.supply import Draw
from otolith.schemas.errors import DataError, SettingsError, naming
from otolith.schemas.ledger import Ledger
from otolith.schemas.periods import ALWAYS
from otolith.schemas.units import Unit


@dataclass(frozen=True)
class Converter:
    """Converts the cells of one fleet and quantity."""

    section: RecreationalSection
    open_source: Open
    ledger: Ledger
    draw: Draw

    @property
    def quantity(self) -> str:
        return "discards" if self.draw.quantity.endswith("discards") else "landings"

    def converted(self, cells: pl.DataFrame, unit: Unit | None) -> pl.DataFrame:
        target = self.section.recreational.currency
        labelled = cells.with_columns(
            pl.col("currency").alias("from"),
            fleet=pl.lit(self.draw.fleet, pl.String),
            quantity=pl.lit(self.quantity),
        )
        with naming(self.ledger.product or "calibrations"):
            after = in_currency(labelled, target, self.section.calibrations, self._ratios)
        if target and (labelled["from"] != target).any():
            by = ["year", "mode", "from"]
            table = totals(labelled, by).select(
                *by,
                to=pl.lit(target),
                series=pl.lit(self.ledger.product),
                unit=pl.lit(unit, pl.String),
                before="value",
                after=totals(after, by)["value"],
                confidential="confidential",
            )
            self.draw.details.append(("calibrations", table))
        return after.select(cells.columns)

    def _ratios(self, link: Link, cells: pl.DataFrame) -> pl.DataFrame:
        calibration = link.calibration
        if calibration.ratios:
            ratios = ratio_table(self.open_source(calibration.ratios, CalibrationRatios))
            how = f"the ratios in {calibration.ratios}"
        elif overlap := calibration.overlap:
            ratios = self._estimated(link, overlap, cells)
            how = f"ratios of {overlap.new} to {overlap.old}"
        else:
            one = {"ratio": calibration.ratio, "ratio_variance": calibration.variance}
            ratios = pl.DataFrame([one | {"shared": ""}])
            how = f"the ratio {calibration.ratio:g}"
        start, end = link.ends
        verb = "divided" if link.backward else "multiplied"
        message = f"Catch in {start} is {verb} by {how}, to be in {end}."
        self.ledger.assume("calibration", message, why=calibration.why)
        return ratios

    def _estimated(self, link: Link, overlap: Overlap, cells: pl.DataFrame) -> pl.DataFrame:
        sides = []
        for name, currency in (
            (overlap.old, link.calibration.old),
            (overlap.new, link.calibration.new),
        ):
            records = in_domain(self.open_source(name, *SERIES_KINDS), self.open_source)
            records = in_fishing_years(records.filtered(overlap.filters), {ALWAYS: 1})
            if overlap.years:
                inside = "year BETWEEN {} AND {}".format(*overlap.years)
                records = records.where(inside, rule="outside the overlap")
            side = estimates_of(records, coverage_of(records), self.quantity)
            if others := set(side.cells.drop_nulls("value")["currency"]) - {currency}:
                raise SettingsError(
                    f'the calibration takes {name} to be in "{currency}", but it is in '
                    f'"{others.pop() or "none"}". Correct from and to, or old and new.'
                )
            sides.append(side)
        old, new = sides
        _check_waves(old, new)
        if apart := unlike_coverage(old.coverage, new.coverage, overlap.years, overlap.by):
            self.ledger.warn(
                "unlike coverage",
                f"only one of {overlap.old} and {overlap.new} covers {apart}, so their ratio is "
                "not one of currencies alone. Give `filters` in the overlap.",
            )
        ratios = overlap_ratios(
            old.in_unit(new.unit).cells,
            new.cells,
            years=overlap.years,
            by=overlap.by,
            trend=overlap.trend,
            errors=overlap.errors,
            needed=sorted(set(cells["calendar_year"])),
        )
        ends = {"from": link.calibration.old, "to": link.calibration.new}
        shown = ratios.rename({"calendar_year": "year", "ratio_variance": "variance"}, strict=False)
        shown = shown.select(*(pl.lit(v).alias(k) for k, v in ends.items()), pl.exclude("shared"))
        self.draw.details.append(("calibration_ratios", shown))
        return ratios


def _check_waves(old: Estimates, new: Estimates) -> None:
    """A wave whose file only one side has would pass for a change of scale."""
    if old.sampled is None or new.sampled is None:
        return
    years = old.coverage.join(new.coverage, "calendar_year", "semi")
    waves = pl.concat(
        side.sampled.select("calendar_year", "wave").unique()
        for side in (old, new)
        if side.sampled is not None
    )
    lone = waves.unique(keep="none").join(years, "calendar_year", "semi")
    if lone.height:
        raise DataError(
            f"only one source of the overlap has {described(lone, ['wave'])}. Add the other's "
            "files, or narrow `years`."
        )


def in_project_currency(
    series: Series, section: RecreationalSection, inputs: Inputs, draw: Draw
) -> Series:
    """A series from a prepared table, converted year by year."""
    target = section.recreational.currency
    if series.currency is None or target in (None, series.currency):
        return series
    ledger, before = inputs.ledger.about(product=draw.product), series.annual()
    converter = Converter(section, opener(inputs, f"{draw.product}/calibration"), ledger, draw)
    rows = before.rows.with_columns(
        calendar_year="year", variance=(pl.col("cv") * pl.col("value")) ** 2
    )
    cells = converter.converted(as_cells(rows, currency=series.currency), series.unit)
    years = totals(cells, ["year"]).with_columns(pl.col("cv").fill_null(rows["cv"]))
    after = replace(series, rows=years.select(SERIES.names), currency=target)
    record_change("calibrate", before, after, ledger)
    return after
