"""Compositions from a project's samples: find the fish and what weights them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeVar

import polars as pl

from otolith.compositions.compose import Composed, Fish, compose
from otolith.compositions.expansion import Landings
from otolith.compositions.plan import Plan, make_plan, unused_settings
from otolith.compositions.survey import Hauls
from otolith.etl.commercial.fishing_years import in_fishing_years
from otolith.etl.commercial.landings import landings_records, unassigned_of
from otolith.etl.commercial.sources import LandingsSource, NoaaLandingsSource
from otolith.etl.records import Records
from otolith.etl.recreational.microdata import MripSizes
from otolith.etl.samples.fish import decoded, of_legal_size
from otolith.etl.samples.sources import HaulsSource, SamplesSource
from otolith.project.compositions.frames import (
    fish_frame,
    hauls_frame,
    landings_frame,
    with_weights,
)
from otolith.project.compositions.groupings import with_groupings
from otolith.project.compositions.prepared import ONLY_PREPARED, Entry
from otolith.project.compositions.settings import AgeComposition, Compositions
from otolith.project.inputs import Inputs
from otolith.project.life_history.samples import SampleSources
from otolith.project.recreational.records import mrip_samples
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Entry as LedgerEntry
from otolith.schemas.settings import Filter
from otolith.schemas.source import column_name
from otolith.schemas.units import factor
from otolith.schemas.wording import quoted
from otolith.sql.engine import literal, literals

Reading = tuple[Fish, Landings | Hauls | None]
Readings = dict[str, tuple[Reading, list[LedgerEntry]]]
_AFTER_READING = {
    *("method", "length_method", "length_bins", "thin_strata", "unaged_lengths", "minimum"),
    *("pools", "month", "use", "why", "labels", "ageing_error", "length_source", "key_fleets"),
}
_Rows = TypeVar("_Rows", Fish, Hauls)


def _writing_to(account: list[LedgerEntry], rows: _Rows) -> _Rows:
    return replace(rows, ledger=replace(rows.ledger, entries=account))


@dataclass(frozen=True)
class Sampled:
    """One entry's way from its sources to its compositions."""

    entry: Entry
    shared: Compositions
    product: str
    sources: SampleSources
    readings: Readings
    """What earlier entries read, and their accounts of it."""

    @property
    def _inputs(self) -> Inputs:
        return self.sources.inputs

    def read(self, account: list[LedgerEntry]) -> Callable[[], Composed]:
        """Read the records. What is left to do needs no warehouse, and writes to `account`."""
        entry, aged = self.entry, None
        lengths = entry.source
        if isinstance(entry, AgeComposition):
            lengths = entry.length_source or lengths
        plan = self._plan(lengths)
        if isinstance(entry, AgeComposition) and (lengths != entry.source or entry.key_fleets):
            fleets, key = entry.key_fleets or (entry.fleet,), plan.unweighted
            of_key = self._fish(entry.source, f"{self.product}/key", fleets, key, entry.filters)
            aged = fish_frame(of_key, key)
        fish, totals = self._shared_reading(lengths, plan)
        by_trips = plan.recipe.sample_size is None and plan.method != "conditional"
        if by_trips and "trip" not in (aged or fish).table:
            raise SettingsError(
                f"{entry.source} has no `trip`, so trips cannot be the sample size. Name that "
                'column, or set sample_size = "fish".'
            )
        if isinstance(totals, Hauls):
            totals = _writing_to(account, totals)
        key_fish = _writing_to(account, aged) if aged else None
        return partial(compose, _writing_to(account, fish), plan, totals, key_fish)

    def _shared_reading(self, name: str, plan: Plan) -> Reading:
        """A fleet's lengths and ages mostly rest on the same records, which are read once."""
        chosen = self.entry.model_dump(exclude=_AFTER_READING, exclude_defaults=True)
        key = repr((name, plan.weighting, plan.needs_lengths, chosen))
        entries = self._inputs.ledger.entries
        if key not in self.readings or self.entry.hauls:
            start = len(entries)
            reading = self._reading(name, plan)
            self.readings[key] = reading, [e for e in entries[start:] if e.product == self.product]
            return reading
        (fish, totals), account = self.readings[key]
        entries += [entry._replace(product=self.product) for entry in account]
        return Fish(fish.table, fish.ledger.about(product=self.product)), totals

    def _reading(self, name: str, plan: Plan) -> Reading:
        entry = self.entry
        filters = entry.filters if name == entry.source else getattr(entry, "length_filters", ())
        records = self._fish(name, self.product, (entry.fleet,), plan, filters)
        totals = self._totals(plan)
        if isinstance(totals, Landings):
            records = self._with_weights(records)
        return fish_frame(records, plan), totals

    def _plan(self, lengths: str) -> Plan:
        entry = self.entry
        source = self._inputs.source(lengths, self.product, SamplesSource, MripSizes)
        totals: Literal["landings", "hauls", "expansion"] | None = None
        if entry.landings or entry.hauls:
            totals = "landings" if entry.landings else "hauls"
        elif isinstance(source, MripSizes):
            totals = "expansion"
        changes: dict[str, object] = {"length_bins": entry.length_bins or self.shared.length_bins}
        if entry.strata:
            changes["strata"] = tuple(map(column_name, entry.strata))
        of: Literal["age", "length"] = "age" if isinstance(entry, AgeComposition) else "length"
        if isinstance(entry, AgeComposition) and (entry.length_source or entry.key_fleets):
            changes["method"] = entry.method or "key"
        recipe = entry.model_copy(update=changes)
        plan = make_plan(recipe, of, by=("year",), ages=self._inputs.stock.ages, totals=totals)
        unused = unused_settings(plan, landings=bool(entry.landings), hauls=bool(entry.hauls))
        others = ONLY_PREPARED | (set() if plan.keyed else {"length_source", "key_fleets"})
        others |= {"length_filters"} if lengths == entry.source else set()
        others |= set() if isinstance(source, MripSizes) else {"conversion"}
        others |= {"undersized"} if isinstance(source, MripSizes) else set()
        others |= set() if entry.landings else {"landings_filters", "fish_weight"}
        if unused := [*unused, *sorted(entry.model_fields_set & others)]:
            raise SettingsError(
                f'the method "{plan.method}" on this source has no use for {quoted(unused)}. '
                "Remove it, or choose another method."
            )
        return plan

    def _fish(
        self,
        name: str,
        product: str,
        fleets: tuple[str, ...],
        plan: Plan,
        filters: tuple[Filter, ...],
    ) -> Records:
        entry, inputs = self.entry, self._inputs
        if plan.needs_lengths:
            self.sources.need_length_terms()
        if isinstance(inputs.source(name, product), MripSizes):
            records = self._mrip(mrip_samples(name, product, inputs, entry.fleet).filtered(filters))
        else:
            kinds = {inputs.fleet(fleet, product).kind for fleet in fleets}
            whole = self.sources.fish(name, product, filters)
            records = self._of_partition(self._of_fleets(whole, fleets), whole.has("disposition"))
            if entry.undersized == "set_aside":
                if not whole.has("min_size"):
                    raise SettingsError(
                        f"no fish of {name} has a size limit, so none can be undersized. Give "
                        "the source its size_limits, or a column `min_size`."
                    )
                records = of_legal_size(records)
            if kinds == {"survey"}:  # a research vessel's catch is no one's business secret
                records = records.derive(vessel="NULL::VARCHAR", dealer="NULL::VARCHAR")
        if place := records.first("year IS NULL"):
            raise DataError(
                f"{place}: there is no year. Name the `year` or `date` column under "
                f"[sources.{name}], or set such rows aside with a filter."
            )
        records = in_fishing_years(records, inputs.stock.start_month, inputs.stock.years)
        return records if entry.hauls else self._grouped(records, plan)

    def _of_fleets(self, records: Records, fleets: tuple[str, ...]) -> Records:
        if records.has("gear") or records.has("fleet"):
            records = records.with_fleets(self._inputs.fleets)
            return records.where(f"fleet IN ({literals(fleets)})", rule="other fleets")
        message = f"{records.name} names no fleet or gear, so all its fish are this fleet's."
        records.ledger.assume("fleet", message)
        return records.derive(fleet=literal(self.entry.fleet))

    def _of_partition(self, records: Records, recorded: bool) -> Records:
        """`recorded` is whether the source gives any fish's disposition."""
        wanted, ledger = self.entry.partition, records.ledger
        if wanted != "all" and not recorded:
            message = f"{records.name} gives no disposition, so all its fish are taken as {wanted}."
            ledger.assume("partition", message)
        elif wanted != "all":
            records = decoded(records, "disposition")
            if place := records.first("disposition IS NULL"):
                ledger.warn("partition", f"fish with no disposition are set aside: {place}.")
            return records.where(f"disposition = {literal(wanted)}", rule=f"not {wanted}")
        elif recorded and self.entry.landings:
            fates = decoded(records, "disposition")
            if place := fates.first("disposition = 'discarded'"):
                ledger.warn(
                    "partition",
                    f"discarded fish are weighted by landings: {place}. For the landed fish "
                    'alone, set partition = "retained".',
                )
        return records

    def _mrip(self, records: Records) -> Records:
        stock, line = self._inputs.stock, self.entry.conversion
        if self.entry.partition == "discarded":
            raise SettingsError("MRIP's size files hold landed fish. Change the partition.")
        length = "length"
        if stock.length_type != "fork":
            types = {"fork", stock.length_type}
            if not (line and line.slope and {line.from_, line.to} == types):
                raise SettingsError(
                    f'MRIP measures fork length. Give conversion = {{ from = "fork", to = '
                    f'"{stock.length_type}", intercept = ..., slope = ... }}.'
                )
            a, b = (line.intercept or 0) * factor(line.unit or "mm", "mm"), line.slope
            a, b = (a, b) if line.from_ == "fork" else (-a / b, 1 / b)
            length = f"({literal(a)} + {literal(b)} * length)"
        return records.derive(
            length=f"{length} * {literal(factor('mm', stock.length_unit or 'mm'))}",
            weight_kg="weight",
            age="NULL::DOUBLE",
            frequency="1::DOUBLE",
            imputed="NOT measured",
        )

    def _with_weights(self, records: Records) -> Records:
        fitted = self._inputs.made_by("life_history").details.get("life_history_parameters")
        if fitted is None or (own := fitted.filter(pl.col("part") == "weight_length")).is_empty():
            return records
        found = dict(own.select("parameter", "estimate").iter_rows())
        measured_first = self.entry.fish_weight == "measured"
        return with_weights(records, found["a"], found["b"], measured_first=measured_first)

    def _totals(self, plan: Plan) -> Landings | Hauls | None:
        entry, inputs, stock = self.entry, self._inputs, self._inputs.stock
        if entry.hauls:
            records = inputs.records(entry.hauls, self.product, HaulsSource)
            records = in_fishing_years(records, stock.start_month, stock.years)
            return hauls_frame(self._grouped(records, plan), plan)
        if entry.landings:
            kinds = (LandingsSource, NoaaLandingsSource)
            records = inputs.records(entry.landings, self.product, *kinds)
            records = landings_records(
                records, inputs.fleets, stock.start_month, stock.years, entry.landings_filters
            )
            if unassigned_of(records.source):
                message = "Landings of unassigned gear are in neither the weights nor the numbers."
                records.ledger.assume("unassigned gear", message)
            if entry.partition == "discarded":
                message = f"The amounts in {entry.landings} are taken as the fleet's discards."
                records.ledger.assume("discard totals", message)
            records = self._grouped(records.of_fleet(entry.fleet), plan)
            return landings_frame(records, "landed", records.source.amount_unit, plan)
        return None

    def _grouped(self, records: Records, plan: Plan) -> Records:
        return with_groupings(records, self.shared.groupings, plan.recipe.strata)
