"""A package's observations as the rows of a data file, in SS3's units and error scales."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from otolith.package.bins import Record
from otolith.package.contents import Package, series_name
from otolith.package.notes import Notes
from otolith.package.ss3 import codes
from otolith.package.ss3.codes import Key, Series, key_of, word_for
from otolith.package.ss3.datafile import COLUMNS, EQUILIBRIUM, INSTANT, DataFile
from otolith.package.ss3.frame import Numbering
from otolith.package.ss3.importing import season_of
from otolith.package.targets import Ss3Settings
from otolith.schemas.units import dimension, factor, log_se


@dataclass
class Observations:
    package: Package
    file: DataFile
    numbering: Numbering
    notes: Notes
    rows: dict[Key, list[list[float]]] = field(default_factory=dict)
    """One row for each observation, or several for a super-period."""
    given: set[Series] = field(default_factory=set)
    """The series that the package has, even if none of their rows can be written."""
    formats: dict[tuple[str, int], tuple[float, float]] = field(default_factory=dict)
    """The codes of the unit and the error of each fleet's `index` and `discard` rows."""

    def add(self, table: str, record: Record, fleet: int, row: list[float], series: str) -> None:
        """`row` is what follows the year, month and fleet."""
        key, year = key_of(table, record, fleet), record["year"]
        if not 0 <= record["month"] < 13:
            self.notes.refused.add(series, "SS3 takes months below 13. Correct the month.", year)
        if year > self.file.years[-1] + 50:
            self.notes.refused.add(series, "SS3 stops at a year so late. Correct it.", year)
        row = [year, record["month"], fleet if record["use"] else -fleet, *row]
        if record["period"] is None:
            if year not in self.file.years:
                self.notes.changed.add(series, "outside the model's years, so not fitted.", year)
            self.rows[key] = self._timed([row], key.series)
        elif record["use"]:
            owner = record["index" if table == "indices" else "fleet"]
            times = self.package["periods"].filter(
                pl.col("weight") > 0, series=series_name(table, owner), period=record["period"]
            )
            rows = self._super_period(row, times, key.series.section, series)
            self.rows[key] = self._timed(rows, key.series)
        else:
            self.notes.left_out.add(series, "SS3 cannot show a super-period unfitted.", year)

    @cached_property
    def _at_an_instant(self) -> set[tuple[str, int]]:
        """Where the file adds 1000 to each month, to sample a fishery as if it were a survey."""
        months: dict[tuple[str, int], list[float]] = defaultdict(list)
        for section in ("index", "length_comp", "age_comp"):
            for year, month, fleet, *_ in (row.values for row in self.file.parts[section]):
                months[section, abs(int(fleet))] += [abs(month)] * (year > 0)
        return {where for where, each in months.items() if min(each, default=0) > INSTANT}

    def _timed(self, rows: list[list[float]], series: Series) -> list[list[float]]:
        for row in rows if series[:2] in self._at_an_instant else ():
            row[1] += math.copysign(INSTANT, row[1])
        return rows

    def _super_period(
        self, row: list[float], times: pl.DataFrame, section: str, series: str
    ) -> list[list[float]]:
        """One row carries the observation and has weight 1. The others give their weights."""
        year, month, fleet = row[:3]
        pooled = times["year", "month", "weight"].rows()
        if not pooled or any(time[0] not in self.file.years or time[1] <= 0 for time in pooled):
            text = "it must pool years of the model, in months from 1. Correct periods.csv."
            self.notes.refused.add(series, text, int(year))
            return [row]
        carrier = min(pooled, key=lambda time: (abs(time[0] - year), abs(time[1] - month)))
        if carrier[0] != year:
            text = f"written in {carrier[0]}, as SS3 needs one of the years that it pools."
            self.notes.changed.add(series, text, int(year))
        weight = len(COLUMNS[section]) - 1
        labels = row[3:weight] if section.endswith("_comp") else [1.0]
        rows = [
            [time[0], month, *row[2:]]
            if time is carrier
            else [*time[:2], -fleet, *labels, time[2] / carrier[2], *[1.0] * len(row[weight + 1 :])]
            for time in pooled
        ]
        if len(rows) > 1:
            rows[0][1], rows[-1][1] = -rows[0][1], -rows[-1][1]
        return rows

    def set_format(self, section: str, fleet: int, unit: float, error: float, series: str) -> None:
        if self.formats.setdefault((section, fleet), (unit, error)) != (unit, error):
            text = "SS3 takes one kind of unit and of error for a series. Make its rows alike."
            self.notes.refused.add(series, text)

    def unfit(self, record: Record, series: str, problem: str, remedy: str) -> None:
        """A row that SS3 cannot read: refused if it is in use, and otherwise left out."""
        if record["use"]:
            self.notes.refused.add(series, f"{problem}. {remedy}", record["year"])
        else:
            self.notes.left_out.add(series, f"not in use, and {problem}.", record["year"])


def add_removals(to: Observations, settings: Ss3Settings) -> None:
    removals, missing_cv = to.package["removals"], settings.missing_cv
    for record in removals.iter_rows(named=True):
        series, year = f"removals/{record['fleet']}/{record['quantity']}", record["year"]
        to.given.add(key_of("removals", record, to.numbering.fleets[record["fleet"]]).series)
        if missing_cv and not record["cv"] and not record["se"]:
            record["cv"] = missing_cv
            to.notes.changed.add(series, f"no CV, so {missing_cv:g} is written.", year)
        if record["season"] > to.file.number("seasons"):
            to.notes.refused.add(series, "the model has no such season. Correct it.", year)
        elif record["quantity"].endswith("discards"):
            _add_discards(to, record, series)
        else:
            _add_catch(to, record, series)
    kinds = removals.filter(pl.col("quantity").str.ends_with("discards")).group_by("fleet")
    for fleet, quantities in kinds.agg(pl.col("quantity").unique()).sort("fleet").iter_rows():
        if len(quantities) > 1:
            text = "SS3 cannot take releases in some years and dead discards in others. Use one."
            to.notes.refused.add(f"removals/{fleet}", text)
        elif quantities == ["dead_discards"]:
            text = "these are dead already: the fleet's discard mortality must be 1."
            to.notes.to_do.add(f"removals/{fleet}/dead_discards", text)
        elif fleet in settings.dead_discards:
            text = "these are all releases, and ss3.dead_discards says that SS3 takes them as dead."
            to.notes.refused.add(f"removals/{fleet}/discards", f"{text} Give the dead ones.")


_NO_CV = ("SS3 needs a CV above 0", "Give one, or add --set ss3.missing_cv=0.05 or the like.")


def _cv(record: Record) -> float:
    if record["cv"] is None and record["se"] and record["value"]:
        return float(record["se"] / abs(record["value"]))
    return record["cv"] or 0.0


def _add_catch(to: Observations, record: Record, series: str) -> None:
    fleet, year, notes = to.numbering.fleets[record["fleet"]], record["year"], to.notes
    unit = word_for(to.file.fleet(fleet, "catch_unit"), codes.CATCH_UNITS) or "mt"
    equilibrium = record["quantity"] == "equilibrium_catch"
    if record["value"] is None:
        text = "unknown, and SS3 would take that as no catch. Fill it in; remove the row if none."
        notes.refused.add(series, text, year)
    elif not record["use"]:
        notes.left_out.add(series, "not in use, so SS3 has no catch there.", year)
    elif to.file.fleet(fleet, "type") not in ((1, 2) if equilibrium else (1,)):
        notes.refused.add(series, "SS3 fits the catch of a fishery only. Change the fleet's kind.")
    elif record["period"] is not None:
        notes.refused.add(series, "SS3 cannot pool catch over years. Give each year's.", year)
    elif record["unit"] == "fraction" or dimension(record["unit"]) != dimension(unit):
        text = f"in {record['unit']}, but the fleet's catch is in {unit}. Convert the series."
        notes.refused.add(series, text, year)
    elif _cv(record) > 0:
        value = record["value"] * factor(record["unit"], unit)
        when = [EQUILIBRIUM if equilibrium else year, record["season"]]
        to.rows[key_of("removals", record, fleet)] = [[*when, fleet, value, log_se(_cv(record))]]
        if not equilibrium and year not in to.file.years:
            notes.changed.add(series, "outside the model's years, so not fitted.", year)
    elif record["value"] > 0:
        to.unfit(record, series, *_NO_CV)
    else:
        notes.left_out.add(series, "0 with no CV. To SS3, no row means no catch.", year)


def _add_discards(to: Observations, record: Record, series: str) -> None:
    fleet, year, given = to.numbering.fleets[record["fleet"]], record["year"], record["unit"]
    as_catch = word_for(to.file.fleet(fleet, "catch_unit"), codes.CATCH_UNITS) or "mt"
    if given == "fraction":
        unit, scale = codes.FRACTION, 1.0
    elif dimension(given) == dimension(as_catch):
        unit, scale = codes.AS_CATCH, factor(given, as_catch)
    elif dimension(given) == "numbers":
        unit, scale = codes.NUMBERS, factor(given, "kfish")
    else:
        problem = "SS3 cannot take discards in weight from a fleet whose catch is in numbers"
        return to.unfit(record, series, problem, "Convert one of them.")
    if record["value"] is None or (record["value"] == 0 and "lognormal" in record["error"]):
        return to.notes.left_out.add(series, "unknown or 0, which SS3 cannot fit.", year)
    code, error = _discard_error(record, scale)
    if error <= 0:
        return to.unfit(record, series, *_NO_CV)
    months = to.file.vector("season_months")
    if record["season"] == 0 and len(months) > 1:
        return to.unfit(record, series, "SS3 takes discards by season", "Give their season.")
    season = max(record["season"], 1)
    if record["month"] is None or season_of(record["month"], months) != season:
        record["month"] = 1 + 12 * (sum(months[:season]) - months[season - 1] / 2) / sum(months)
    to.set_format("discard", fleet, unit, code, series)
    return to.add("removals", record, fleet, [record["value"] * scale, error], series)


def _discard_error(record: Record, scale: float) -> tuple[float, float]:
    """The code of the distribution, and what SS3 wants in the last column for it."""
    match record["error"]:
        case "normal" if record["cv"] is None:
            return codes.NORMAL_BY_SE, (record["se"] or 0.0) * scale
        case "normal":
            return codes.NORMAL_BY_CV, record["cv"]
        case "truncated_normal":
            return codes.TRUNCATED, _cv(record)
        case "student_t":
            return record["df"] or codes.NORMAL_BY_CV, _cv(record)
    return codes.LOGNORMAL, log_se(_cv(record))


def add_indices(to: Observations) -> None:
    for record in to.package["indices"].iter_rows(named=True):
        series, fleet = f"indices/{record['index']}", to.numbering.indices[record["index"]]
        to.given.add(key_of("indices", record, fleet).series)
        code = codes.INDEX_ERRORS.get(record["error"], record["df"] or 0)
        error = log_se(_cv(record))
        if record["error"] == "normal":
            error = record["se"] or _cv(record) * abs(record["value"])
        if record["error"] not in codes.INDEX_ERRORS and code <= 1:
            problem = "SS3 takes a normal or lognormal index, or a t with df above 1"
            to.unfit(record, series, problem, "Change its error.")
        elif error <= 0 or (code >= 0 and record["value"] <= 0):
            to.unfit(record, series, "SS3 needs a value and an error above 0", "Correct them.")
        else:
            to.set_format("index", fleet, codes.INDEX_UNITS[record["basis"]], code, series)
            to.add("indices", record, fleet, [record["value"], error], series)
