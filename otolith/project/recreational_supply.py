"""Recreational sources as series of removals."""

from typing import TYPE_CHECKING

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.catch import catch_variables
from otolith.etl.recreational.codes import standard, standard_sql
from otolith.etl.recreational.design import Design
from otolith.etl.recreational.domains import in_fishing_years, of_species, with_sites
from otolith.etl.recreational.microdata import MripCatch, MripTrips
from otolith.etl.series.series import Quantity, Series, added
from otolith.project.removals_supply import Draw, Supplier
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.units import dimension
from otolith.schemas.wording import quoted
from otolith.sql.engine import literal

if TYPE_CHECKING:
    from otolith.project.removals_settings import RemovalsSection


class RecreationalSupplier(Supplier["RemovalsSection"]):
    section: "RemovalsSection"

    def held(self) -> list[tuple[str, Quantity]]:
        fleets = dict.fromkeys(self._fleets_by_mode().values()) or {
            entry.fleet: None
            for entry in self.section.removals
            if entry.source == self.names and entry.fleet
        }
        return [(fleet, quantity) for fleet in fleets for quantity in ("landings", "discards")]

    def series(self, draw: Draw) -> Series:
        if draw.quantity not in ("landings", "discards"):
            raise SettingsError(
                f"{draw.product}: MRIP gives landings (A + B1) and discards (B2, released alive). "
                "For dead discards, add a release_mortality step."
            )
        return added([self._series(name, draw) for name in self.names])

    def _series(self, name: str, draw: Draw) -> Series:
        records = self.inputs.records(name, draw.product, MripCatch)
        source = records.source
        assert isinstance(source, MripCatch)
        if source.trips:
            trips = self.inputs.records(source.trips, draw.product, MripTrips)
            records = with_sites(records, trips)
        records = records.filtered(source.domain).filtered(draw.filters)
        records = in_fishing_years(records, self.inputs.stock.start_month).in_years(draw.years)
        records = self._of_fleet(records.derive(mode=standard_sql("mode", "mode_fx")), draw.fleet)
        design, sampled = Design(records), records.query("SELECT DISTINCT year FROM records")
        records = of_species(records, source.species)
        records.use()
        weighed = draw.quantity == "landings" and dimension(draw.unit or "fish") == "weight"
        kind = "weight_kg" if weighed else "landings" if draw.quantity == "landings" else "released"
        totals = design.totals(records, catch_variables(records, [kind]), ["year"])
        rows = sampled.join(totals, on="year", how="left").select(
            "year",
            value=pl.col("total").fill_null(0),
            cv=pl.when(pl.col("total") > 0).then(pl.col("variance").sqrt() / pl.col("total")),
        )
        return Series.of(rows, "kg" if weighed else "fish", draw.quantity, source.currency)

    def _fleets_by_mode(self) -> dict[str, str]:
        owners: dict[str, str] = {}
        for name, fleet in self.inputs.fleets.items():
            for code in fleet.modes:
                try:
                    owners[standard("mode", code)] = name
                except ValueError as error:
                    raise SettingsError(f"fleets.{name}.modes: {error}.") from None
        return owners

    def _of_fleet(self, records: Records, fleet: str | None) -> Records:
        owners = self._fleets_by_mode()
        if fleet is None or not owners:
            return records.derive(fleet=f"{literal(fleet)}::VARCHAR")
        modes = records.query("SELECT DISTINCT mode FROM records ORDER BY ALL")["mode"]
        if unclaimed := [mode for mode in modes if mode not in owners]:
            raise DataError(
                f"[sources.{records.name}]: no fleet has the mode {quoted(unclaimed)}. Add each "
                "to modes = [...] under its [fleets.NAME], or set it aside with a filter."
            )
        cases = " ".join(f"WHEN {literal(m)} THEN {literal(f)}" for m, f in owners.items())
        return records.derive(fleet=f"CASE mode {cases} END").of_fleet(fleet)
