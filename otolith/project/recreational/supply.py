"""Recreational sources as series of removals: estimated, merged and put in one currency."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.cells import described
from otolith.etl.recreational.codes import parts, standard, within
from otolith.etl.recreational.domains import fleets_by_mode
from otolith.etl.recreational.estimates import QUANTITIES, coverage_of, quantities_in
from otolith.etl.recreational.merging import (
    Claims,
    ForHireShares,
    Place,
    claims,
    for_hire_shares,
    kept_cells,
)
from otolith.etl.series.series import Quantity, Series
from otolith.project.recreational.records import SERIES_KINDS, in_domain, opener
from otolith.project.recreational.series import Making
from otolith.project.removals.supply import Draw, Supplier
from otolith.schemas.errors import DataError, SettingsError, naming
from otolith.schemas.periods import is_calendar
from otolith.schemas.settings import Filter
from otolith.schemas.wording import listing

if TYPE_CHECKING:
    from otolith.project.removals.settings import RemovalsSection


class RecreationalSupplier(Supplier["RemovalsSection"]):
    section: "RemovalsSection"

    def held(self) -> list[tuple[str, Quantity]]:
        return self._held

    def has_records(self, fleet: str | None, filters: tuple[Filter, ...]) -> bool:
        modes = {mode for n in self.names for mode in coverage_of(self._glance(n, filters))["mode"]}
        return any(self._owners.get(mode, fleet) == fleet for mode in modes)

    def series(self, draw: Draw) -> Series:
        if draw.quantity not in QUANTITIES:
            raise SettingsError(
                f"{draw.product}: recreational surveys give landings (A + B1) and discards (B2, "
                'released alive). For dead discards, add a step with rule = "release_mortality".'
            )
        if draw.product.startswith("removals/"):
            self._refuse_other_entries(draw)
        making = Making(self.names, self.section, self.inputs, draw, self._owners)
        cells = making.filled(making.estimated())
        merged = self._merged(cells, making)
        making.record("sources and modes", merged)
        return making.finished(merged)

    @cached_property
    def _owners(self) -> dict[str, str]:
        return fleets_by_mode(self.inputs.fleets)

    @cached_property
    def _held(self) -> list[tuple[str, Quantity]]:
        held: set[tuple[str, str]] = set()
        named = {e.fleet for e in self.section.removals if e.fleet and e.source == self.names}
        for name in self.names:
            records = self._glance(name, ())
            modes = set(coverage_of(records)["mode"])
            owners = self._owners
            fleets = {owners.get(m) or owners.get(part) for m in modes for part in parts(m)}
            held |= {
                (fleet, quantity)
                for fleet in (fleets if owners else named)
                for quantity in quantities_in(records)
                if fleet
            }
        quantities: tuple[Quantity, ...] = ("landings", "discards")
        return [(f, q) for f in self.inputs.fleets for q in quantities if (f, q) in held]

    def _glance(self, name: str, filters: tuple[Filter, ...]) -> Records:
        """A source's records in the stock's calendar years, with nothing entered in the ledger."""
        stock, open_source = self.inputs.stock, opener(self.inputs, "removals", counted=False)
        records = in_domain(open_source(name, *SERIES_KINDS), open_source).filtered(filters)
        first, last = stock.years
        years = first, last + (not is_calendar(stock.start_month))
        return records.derive(calendar_year="year").in_years(years)

    def _refuse_other_entries(self, draw: Draw) -> None:
        """Entries are added, so only one may speak for a year, state and mode."""
        for number, entry in enumerate(self.section.removals, start=1):
            theirs = set(entry.source or ())
            if entry.quantity not in (None, draw.quantity) or not theirs:
                continue
            if theirs & set(self.names):
                rival = entry.fleet not in (None, draw.fleet) and entry.filters == draw.filters
                if rival and not self._owners:
                    raise SettingsError(
                        f"{draw.product}: removals.{number} gives the same catch to {entry.fleet}. "
                        "Share it out with modes = [...] under each [fleets.NAME]."
                    )
            elif entry.fleet in (None, draw.fleet) and all(
                isinstance(self.inputs.source(name, draw.product), SERIES_KINDS) for name in theirs
            ):
                ours = self._places(self.names, draw.filters, draw)
                if both := ours & self._places(tuple(theirs), entry.filters, draw):
                    table = pl.DataFrame(
                        list(both), ["calendar_year", "state", "mode"], orient="row"
                    )
                    raise DataError(
                        f"{draw.product}: {listing(self.names)} and {listing(sorted(theirs))} both "
                        f"cover {described(table, ['state', 'mode'])}, which would be counted "
                        "twice. List them in one entry, the one to prefer first."
                    )

    def _places(
        self, names: tuple[str, ...], filters: tuple[Filter, ...], draw: Draw
    ) -> set[Place]:
        glances = (self._glance(name, filters) for name in names)
        found = claims(
            {r.name: coverage_of(r) for r in glances if draw.quantity in quantities_in(r)}
        )
        return {place for place in found if self._owners.get(place[2], draw.fleet) == draw.fleet}

    def _merged(self, cells: pl.DataFrame, making: Making) -> pl.DataFrame:
        fleet, owners = making.draw.fleet, self._owners
        claimed = claims(making.coverage)
        winners = self._winners(claimed)
        making.note_lapses(claimed)
        lost: set[tuple[str, str, int, str, str]] = set()

        def keeps(source: str, mode: str, place: Place) -> bool | None:
            if source not in claimed.get(place, ()):
                return None
            if fleet and owners and (owners.get(mode) or owners.get(place[2])) != fleet:
                return False
            if winners[place] != source:
                lost.add((source, winners[place], *place))
            return winners[place] == source

        name, shares = self.section.recreational.for_hire_shares, None
        if name:
            shares = for_hire_shares(making.open_source(name, ForHireShares))
        with naming(making.draw.product):
            kept = kept_cells(cells, keeps, shares)
        columns = ["source", "winner", "calendar_year", "state", "mode"]
        losses = pl.DataFrame(sorted(lost), columns, orient="row")
        for (source, winner), rows in losses.group_by("source", "winner", maintain_order=True):
            message = (
                f"{winner} stands in place of {source} for {described(rows, ['state', 'mode'])}."
            )
            covered = making.coverage[winner]
            if covered["state"].has_nulls() or "all" in covered["mode"]:
                remedy = "Its records do not all give a state and a mode; `constants` can."
                making.ledger.warn("precedence", f"{message} {remedy}")
            else:
                making.ledger.assume("precedence", message)
        return kept

    def _winners(self, claimed: Claims) -> Mapping[Place, str]:
        """The source that stands for each place: by `[[precedence]]`, or else the first listed."""
        winners = {place: sources[0] for place, sources in claimed.items()}
        for rule in reversed(
            [each for each in self.section.precedence if each.source in self.names]
        ):
            try:
                states = within(standard("state", code) for code in rule.states)
            except ValueError as error:
                raise SettingsError(f"precedence: {error}.") from None
            first, last = rule.years or (0, 9999)
            for place, sources in claimed.items():
                year, state, _ = place
                if (
                    rule.source in sources
                    and first <= year <= last
                    and state in (states or [state])
                ):
                    winners[place] = rule.source
        return winners
