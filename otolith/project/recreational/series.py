"""The making of one recreational series, with each of its stages entered in the ledger."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.cells import (
    COVERAGE,
    PLACE,
    Estimates,
    described,
    multiplied,
    stable_sum,
    totals,
)
from otolith.etl.recreational.codes import parts
from otolith.etl.recreational.domains import in_fishing_years, with_fleets
from otolith.etl.recreational.estimates import coverage_of, estimates_of
from otolith.etl.recreational.mean_weights import weighed_fish, with_mean_weights
from otolith.etl.recreational.merging import Claims, dropped_modes, lapses
from otolith.etl.recreational.microdata import MripCatch
from otolith.etl.recreational.published import MripEstimates, effort_by_cell
from otolith.etl.recreational.source import Unsampled
from otolith.etl.recreational.waves import applies, filled_waves, note_unsampled, wave_calendar
from otolith.etl.series.series import SERIES, Series
from otolith.etl.series.step import record_change
from otolith.project.inputs import Inputs
from otolith.project.recreational.currency import Converter
from otolith.project.recreational.records import SERIES_KINDS, in_domain, landed_fish, opener
from otolith.project.recreational.settings import RecreationalSection
from otolith.project.removals.supply import Draw
from otolith.schemas.errors import SettingsError, naming
from otolith.schemas.units import Unit, dimension, factor
from otolith.schemas.wording import listing, spans
from otolith.sql.engine import literal


class Making:
    """Call `estimated`, `filled` and `finished` in turn."""

    def __init__(
        self,
        names: tuple[str, ...],
        section: RecreationalSection,
        inputs: Inputs,
        draw: Draw,
        owners: Mapping[str, str],
    ) -> None:
        self._names, self._section, self._inputs, self._owners = names, section, inputs, owners
        self.draw, self.ledger = draw, inputs.ledger.about(product=draw.product)
        self.open_source = opener(inputs, draw.product)
        self.coverage: dict[str, pl.DataFrame] = {}
        self._calendar = wave_calendar(*draw.years, inputs.stock.start_month)
        self._by_weight = dimension(draw.unit or "fish") == "weight"
        self._unit: Unit | None = None
        self._interviewed: set[str] = set()  # microdata, which show where MRIP sampled
        self._sampled_years: set[int] = set()  # in the fleet's modes, so that no catch is zero
        self._short_years: set[int] = set()  # fishing years that run past a source's ends
        self._gapped_years: set[int] = set()  # lacking a wave or a source, and warned of already
        self._last: Series | None = None

    def estimated(self) -> dict[str, Estimates]:
        """Each source's cells for the fleet, in one unit."""
        found = {name: self._estimates(name) for name in self._names}
        self._unit = min(found.values(), key=lambda own: own.cells.is_empty()).unit
        with naming(self.draw.product):
            found = {name: own.in_unit(self._unit) for name, own in found.items()}
        self.record(f"from {listing(found)}", pl.concat(own.cells for own in found.values()))
        return found

    def filled(self, found: dict[str, Estimates]) -> pl.DataFrame:
        """All the cells, with those that stand in for unsampled waves."""
        cells = pl.concat(own.cells for own in found.values())
        for name, own in found.items():
            self.coverage[name] = own.coverage.select(COVERAGE)
            for number, rule in enumerate(self._rules(name), start=1):
                with naming(f"{self.draw.product}, sources.{name}.unsampled.{number}"):
                    added = filled_waves(own, rule, self._rules(name), self._calendar)
                self.coverage[name] = self.coverage[name].vstack(added.select(COVERAGE))
                self.ledger.assume("unsampled waves", f"In {name}, {rule}.", why=rule.why)
                empty = (pl.col("source") == name) & pl.col("value").is_null() & applies(rule)
                cells = pl.concat([cells.filter(~empty.fill_null(False)), added])
                self.record("unsampled waves", cells, rule.why)
        for name, own in found.items():
            if own.sampled is not None:
                rest = [covered for other, covered in self.coverage.items() if other != name]
                others = pl.concat([self.coverage[name].clear(), *rest])
                # The gaps are the source's, and the same for each series that is drawn from it.
                ledger = self.ledger.about(product=None, source=name)
                gapped = note_unsampled(own, self._rules(name), self._calendar, others, ledger)
                self._gapped_years.update(gapped)
        return cells

    def note_lapses(self, claimed: Claims) -> None:
        """A year that one of several sources lacks would otherwise look like a poor one."""
        own = {place: who for place, who in claimed.items() if self._is_ours(place[2])}
        years = sorted({year for year, _, _ in own})
        for name in self._names:
            if lacking := lapses(own, name, years):
                short = self._calendar.filter(pl.col("calendar_year").is_in(lacking))
                self._gapped_years.update(short["year"])
                self.ledger.warn(
                    "source lacks years",
                    f"{name} has nothing for {spans(lacking)}, and no other source covers its "
                    "states and modes. Those years are lower bounds: add records, or a rule under "
                    "`unsampled` in the source.",
                )
            dropped = [place for place in dropped_modes(claimed, name) if self._is_ours(place[2])]
            if dropped and name in self._interviewed:
                where = described(pl.DataFrame(dropped, COVERAGE, orient="row"), COVERAGE)
                self.ledger.about(product=None, source=name).warn(
                    "mode not sampled",
                    f"nothing is counted for {where}, though sampled in other years. Add the "
                    "survey that took over, such as the headboat survey from 1986.",
                )

    def _is_ours(self, mode: str) -> bool:
        """Whether a mode, or a part of it, belongs to the fleet."""
        fleet, owners = self.draw.fleet, self._owners
        return not (fleet and owners) or fleet in map(owners.get, (mode, *parts(mode)))

    def finished(self, cells: pl.DataFrame) -> Series:
        """The annual series, in the project's currency."""
        draw = self.draw
        converter = Converter(self._section, self.open_source, self.ledger, draw)
        cells = converter.converted(cells, self._unit)
        self.record("calibrate", cells)
        series = self._annual(cells)
        if self._section.recreational.combine_cvs == "weighted":
            series = replace(series, rows=series.rows.with_columns(cv=_weighted_cv(cells, series)))
            record_change("weighted CVs", self._last, series, self.ledger)
        self._warn(cells, series)
        currency = cells["currency"].drop_nulls().first()
        return Series.of(
            series.rows, self._unit, draw.quantity, str(currency) if currency else None
        )

    def record(self, rule: str, cells: pl.DataFrame, why: str | None = None) -> None:
        series = self._annual(cells)
        record_change(rule, self._last, series, self.ledger, why)
        self._last = series

    def _rules(self, name: str) -> tuple[Unsampled, ...]:
        return getattr(self._inputs.source(name, self.draw.product), "unsampled", ())

    def _estimates(self, name: str) -> Estimates:
        records = in_domain(self.open_source(name, *SERIES_KINDS), self.open_source)
        records = records.filtered(self.draw.filters)
        first, last = records.query("SELECT min(year), max(year) FROM records").row(0)
        records = in_fishing_years(records, self._inputs.stock.start_month)
        records = records.in_years(self.draw.years)
        coverage, source, effort = coverage_of(records), records.source, None
        if coverage.height:
            beyond = self._calendar.filter(~pl.col("calendar_year").is_between(first, last))
            self._short_years |= set(beyond["year"]) & set(coverage["year"])
        if isinstance(source, MripCatch):
            self._interviewed.add(name)
            modes = coverage["year", "mode"].rows()
            self._sampled_years |= {year for year, mode in modes if self._is_ours(mode)}
            if source.effort:
                effort = effort_by_cell(self.open_source(source.effort, MripEstimates))
        rule = self._section.recreational.mean_weights
        weighing = self._by_weight and rule is not None and self.draw.quantity == "landings"
        by_weight = self._by_weight and not weighing
        found = estimates_of(
            self._of_fleet(records),
            coverage,
            self.draw.quantity,
            by_weight=by_weight,
            effort=effort,
        )
        if rule and weighing and found.unit and dimension(found.unit) == "numbers":
            return self._weighed(found, factor(found.unit, "fish"), rule.min_fish)
        return found

    def _of_fleet(self, records: Records) -> Records:
        fleet, owners = self.draw.fleet, self._owners
        if fleet is None or not owners:
            return records.derive(fleet=f"{literal(fleet)}::VARCHAR")
        if fleet not in owners.values():
            raise SettingsError(
                f"{self.draw.product}: other fleets list their modes, but {fleet} has none. Add "
                f"modes = [...] under [fleets.{fleet}]."
            )
        if "for_hire" not in owners and parts("for_hire") <= owners.keys():
            # Two fleets share it. Each draws the records, and later takes its own part.
            sharers = sorted(owners[part] for part in parts("for_hire"))
            owners = {**owners, "for_hire": fleet if fleet in sharers else sharers[0]}
        return with_fleets(records, owners).of_fleet(fleet)

    @cached_property
    def _fish(self) -> pl.DataFrame:
        rule = self._section.recreational.mean_weights
        assert rule is not None
        return weighed_fish(landed_fish(rule.sizes, self.open_source))

    def _weighed(self, found: Estimates, to_fish: float, min_fish: int) -> Estimates:
        cells = with_mean_weights(found.cells, self._fish, min_fish)
        used = cells.filter(pl.col("value") > 0)
        shown = ["source", *PLACE, "level", "n_fish", "mean_weight_kg", "mean_weight_se"]
        self.draw.details.append(("mean_weights", used.select(shown)))
        levels = used.group_by("level").agg(share=stable_sum(pl.col("value")) / used["value"].sum())
        if used.height:
            shares = (f"{level} for {share:.0%}" for level, share in levels.sort("level").rows())
            message = f"The landings of {used['source'][0]} take mean weights at the level"
            self.ledger.assume("mean weights", f"{message} {listing(shares)}.")
        weighed = multiplied(
            cells.with_columns(
                ratio=to_fish * pl.col("mean_weight_kg"),
                ratio_variance=(to_fish * pl.col("mean_weight_se")) ** 2,
            )
        )
        return replace(found, cells=weighed.select(found.cells.columns), unit="kg")

    def _annual(self, cells: pl.DataFrame) -> Series:
        """A year that MRIP sampled and found no catch in is zero. One between such is unknown."""
        rows, sampled = totals(cells, ["year"]), sorted(self._sampled_years)
        every_year = range(sampled[0], sampled[-1] + 1) if sampled else range(0)
        absent = pl.DataFrame({"year": every_year}, {"year": pl.Int64}).join(rows, "year", "anti")
        absent = absent.with_columns(value=pl.when(pl.col("year").is_in(sampled)).then(0.0))
        rows = pl.concat([rows, absent], how="diagonal").sort("year").fill_null(False)
        short = pl.col("year").is_in(sorted(self._short_years | self._gapped_years))
        rows = rows.with_columns(lower_bound=short | pl.col("lower_bound"))
        return Series(rows.select(SERIES.names), self._unit, self.draw.quantity)

    def _warn(self, cells: pl.DataFrame, series: Series) -> None:
        known = set(series.by_year())
        unknown = cells.filter(pl.col("value").is_null(), pl.col("year").is_in(sorted(known)))
        if unknown.height:
            self.ledger.warn(
                "unknown catch",
                f"there is no value for {described(unknown, ['source'])}. Those years are lower "
                'bounds; the rule "discard_ratio" gives a proxy for discards.',
            )
        bounds = series.rows.filter(pl.col("lower_bound"), pl.col("value").is_not_null())
        if rest := set(bounds["year"]) - set(unknown["year"]) - self._gapped_years:
            self.ledger.warn(
                "lower bounds",
                f"the totals of {spans(rest)} are lower bounds: the sources lack some months, a "
                "type of catch, or the weight of some fish.",
            )
        if (exact := series.rows.filter(pl.col("cv") == 0)["year"]).len():
            self.ledger.warn(
                "no variance",
                f"the CV is 0 in {spans(exact)}, as when all catch is in strata with one sampling "
                'unit. Set single_psu = "adjust" in the source, or set the CV with a step.',
            )


def _weighted_cv(cells: pl.DataFrame, series: Series) -> pl.Series:
    """sum(CV * catch) / sum(catch) over the sources, for each year of the series."""
    sources, cv, value = totals(cells, ["year", "source"]), pl.col("cv"), pl.col("value")
    weighted = pl.when(~cv.has_nulls()).then(stable_sum(cv * value) / stable_sum(value))
    years = sources.filter(value > 0).group_by("year").agg(cv=weighted)
    return series.rows.drop("cv").join(years, "year", "left", maintain_order="left")["cv"]
