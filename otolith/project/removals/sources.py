"""How annual tables, landings, observers and effort supply series."""

import polars as pl

from otolith.etl.commercial.fishing_years import in_fishing_years
from otolith.etl.commercial.landings import landings_records, unassigned_of
from otolith.etl.commercial.observers import expand
from otolith.etl.commercial.sources import CommercialSource, Expansion, ObserverSource
from otolith.etl.commercial.totals import Landings
from otolith.etl.prepared import AnnualSource
from otolith.etl.records import Records
from otolith.etl.series.series import SERIES, Quantity, Series
from otolith.project.inputs import Inputs
from otolith.project.removals.settings import Recipe, RemovalsSection
from otolith.project.removals.supply import Draw, Supplier, uncounted
from otolith.schemas.confidentiality import FEWEST_CONTRIBUTORS
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Filter, Span
from otolith.schemas.units import cv_from_log_se, factor
from otolith.schemas.wording import quoted, spans
from otolith.sql.engine import identifier, literal

Place = tuple[int, str | None]
"""A year and a state."""


class LandingsSupplier(Supplier[RemovalsSection]):
    """Scans the tickets once, and copies what that entered in the ledger to each fleet."""

    def __init__(self, names: tuple[str, ...], section: RemovalsSection, inputs: Inputs) -> None:
        super().__init__(names, section, inputs)
        self._scans: dict[object, tuple[Landings, Ledger]] = {}

    def held(self) -> list[tuple[str, Quantity]]:
        fleets = self._scanned((), self.inputs.stock.years)[0].fleets
        return [(fleet, "landings") for fleet in self.inputs.fleets if fleet in fleets]

    def series(self, draw: Draw) -> Series:
        if draw.quantity != "landings":
            raise SettingsError(f"{draw.product}: {quoted(self.names)} holds only landings.")
        landings, scan = self._scanned(draw.filters, draw.years)
        ledger = self.inputs.ledger.about(product=draw.product)
        for entry in scan.entries:
            # What is said of the source as a whole is said once, and not for each fleet.
            counted = entry.records is not None
            entry = entry._replace(product=draw.product if counted else None)
            if counted or entry not in ledger.entries:
                ledger.entries.append(entry)
        return landings.series(draw.fleet, ledger)

    def has_records(self, fleet: str | None, filters: tuple[Filter, ...]) -> bool:
        return bool(self.places(fleet, filters))

    def places(self, fleet: str | None, filters: tuple[Filter, ...]) -> set[Place]:
        """The years and states in which a fleet has records."""
        cells = self._scanned(filters, self.inputs.stock.years)[0].cells
        year = pl.coalesce("calendar_year", "year")
        return set(cells.filter("chosen", fleet=fleet).select(year, "place").rows())

    def _scanned(self, filters: tuple[Filter, ...], years: Span) -> tuple[Landings, Ledger]:
        if (filters, years) not in self._scans:
            inputs, scan, sources = self.inputs, Ledger(source=", ".join(self.names)), []
            for name in self.names:
                records = uncounted(inputs, name, scan)
                sources.append(
                    landings_records(
                        records, inputs.fleets, inputs.stock.start_month, years, filters
                    )
                )
            self._scans[filters, years] = Landings.of(sources, self.section.precedence, scan), scan
        return self._scans[filters, years]


def _of_fleet(records: Records, inputs: Inputs, draw: Draw) -> Records:
    records = in_fishing_years(records, inputs.stock.start_month, draw.years)
    if draw.fleet is None or not (records.has("fleet") or records.has("gear")):
        return records.derive(fleet=literal(draw.fleet))
    return records.with_fleets(inputs.fleets).of_fleet(draw.fleet)


class ObserverSupplier(Supplier[Recipe]):
    def held(self) -> list[tuple[str, Quantity]]:
        records = uncounted(self.inputs, self.names[0])
        source, stock = records.source, self.inputs.stock
        assert isinstance(source, ObserverSource)
        records = in_fishing_years(records, stock.start_month, stock.years)
        if self.section.fleet and not (records.has("fleet") or records.has("gear")):
            return [(self.section.fleet, source.quantity)]
        found = records.with_fleets(self.inputs.fleets).query("SELECT DISTINCT fleet FROM records")
        return [(f, source.quantity) for f in self.inputs.fleets if f in found["fleet"]]

    def series(self, draw: Draw) -> Series:
        observed = self.inputs.records(self.names[0], draw.product)
        source, expansion = observed.source, self.section.expand
        assert isinstance(source, ObserverSource)
        if expansion is None:
            raise SettingsError(
                f"{draw.product}: say which source holds all the fleet's effort or landings, "
                'as in expand = { to = "logbook", by = "effort" }.'
            )
        if draw.quantity != source.quantity:
            raise SettingsError(
                f"{draw.product}: {observed.name} holds {source.quantity}. Correct `quantity`."
            )
        fished, column = self._fished(source, expansion, draw)
        observed = _of_fleet(observed.filtered(draw.filters), self.inputs, draw)
        estimate = expand(observed, fished, column, expansion)
        draw.details.append(("discard_years", estimate.years))
        draw.details.append(("discard_strata", estimate.strata))
        return Series.of(estimate.years.select(SERIES.names), source.unit, source.quantity)

    def _fished(
        self, observer: ObserverSource, expansion: Expansion, draw: Draw
    ) -> tuple[Records, str]:
        inputs = self.inputs
        records = inputs.records(expansion.to, draw.product)
        if not isinstance(records.source, CommercialSource):
            column = records.column(expansion.column or expansion.by, number=True)
            return _of_fleet(records, inputs, draw), column
        if observer.kept_unit is None or expansion.by == "effort":
            raise SettingsError(
                f'{draw.product}: to expand by landings, set by = "kept" in `expand`, and '
                f"kept_unit under [sources.{self.names[0]}]."
            )
        records = landings_records(records, inputs.fleets, inputs.stock.start_month, draw.years)
        kept = f"landed * {literal(factor(str(records.source.amount_unit), observer.kept_unit))}"
        if draw.fleet is None:
            return records.derive(kept=kept), "kept"
        if unassigned_of(records.source):
            # The fleet's landings are raised by its share of the unassigned gears.
            scratch = Ledger()
            landings = Landings.of([records], (), scratch)
            full = landings.series(draw.fleet, scratch).by_year()
            own = landings.cells.filter(fleet=draw.fleet).group_by("year").agg(pl.sum("landed"))
            cases = " ".join(
                f"WHEN {year} THEN {literal(full[year] / landed)}"
                for year, landed in own.filter(pl.col("landed") > 0).sort("year").iter_rows()
            )
            kept += f" * CASE year WHEN NULL THEN 1 {cases} ELSE 1 END"
        return records.of_fleet(draw.fleet).derive(kept=kept), "kept"


class EffortSupplier(Supplier[Recipe]):
    """The annual sum of a column of effort."""

    def series(self, draw: Draw) -> Series:
        records = self.inputs.records(self.names[0], draw.product).filtered(draw.filters)
        records = _of_fleet(records, self.inputs, draw)
        columns = [records.column(name, number=True) for name in self.section.column or ["effort"]]
        effort = " + ".join(map(identifier, columns))
        few = (
            f"count(DISTINCT vessel) < {FEWEST_CONTRIBUTORS}" if records.has("vessel") else "false"
        )
        records.use()
        rows = records.query(
            f"""SELECT year, stable_sum({effort}) AS value, {few} AS confidential,
                count({effort}) < count(*) AS lower_bound
            FROM records GROUP BY year"""
        )
        return Series.of(rows, draw.unit, draw.quantity)


class AnnualSupplier(Supplier[Recipe]):
    """Columns of a prepared table. Empty cells before and after a column's values are no rows."""

    def series(self, draw: Draw) -> Series:
        recipe = self.section
        records = self._open(self.names[0], draw).filtered(draw.filters)
        if recipe.column is None:
            raise SettingsError(f"{draw.product}: say which column of {records.name} to take.")
        columns = [records.column(name, number=True) for name in recipe.column]
        table = self._table(records, columns)
        pieces = []
        for column in columns:
            known = pl.col("year").filter(pl.col(column).is_not_null())
            rows = table.filter(pl.col("year").is_between(known.min(), known.max()))
            pieces.append(rows.select("year", FILE, LINE, value=column))
        series = Series.of(
            pl.concat(pieces), draw.unit, draw.quantity, origin=records.name
        ).annual()
        if not (name := recipe.cv_column or recipe.log_se_column):
            return series
        if recipe.error_source not in (None, records.name):
            records = self._open(str(recipe.error_source), draw)
            table = self._table(records, [records.column(name, number=True)])
        error = pl.col(records.column(name, number=True))
        if (negative := table.filter(error < 0)).height:
            file, line = negative.select(FILE, LINE).row(0)
            raise DataError(f'{file}, line {line}: "{name}" is below 0. Correct it.')
        cvs = table.select("year", cv=error if recipe.cv_column else cv_from_log_se(error))
        return series.with_years(series.rows.drop("cv").join(cvs, on="year", how="left"))

    def _open(self, name: str, draw: Draw) -> Records:
        first, last = draw.years
        years = (first - 1, first - 1) if draw.quantity == "equilibrium_catch" else (first, last)
        return self.inputs.records(name, draw.product, AnnualSource).in_years(years)

    def _table(self, records: Records, columns: list[str]) -> pl.DataFrame:
        table = records.frame().sort("year")
        if (repeated := table.filter(pl.col("year").is_duplicated())).height:
            raise DataError(
                f"{repeated[FILE][0]}, lines {spans(repeated[LINE])}: more than one row is for "
                f"{spans(repeated['year'])}. Keep one a year, or choose with a filter."
            )
        has_value = pl.any_horizontal(pl.col(columns).is_not_null())
        records.ledger.use(records.ledger.keep(table, has_value, rule="no value"))
        return table
