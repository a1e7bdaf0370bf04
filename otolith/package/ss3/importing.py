"""From a data file to a package."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import polars as pl

from otolith.package.admb import Row
from otolith.package.bins import Record
from otolith.package.contents import Package
from otolith.package.notes import Notes
from otolith.package.ss3 import codes
from otolith.package.ss3.ageing import ageing_table, definitions, is_exact
from otolith.package.ss3.codes import Key, key_of, word_for
from otolith.package.ss3.datafile import COLUMNS, EQUILIBRIUM, INSTANT, DataFile
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.tables import TABLES
from otolith.schemas.units import cv_from_log_se
from otolith.schemas.wording import counted, listing, nearest

UNMODELLED = ("mean_size", "size_at_age", "environment", "size_frequency", "tag_re", "morph_comp")
"""How the names of the sections begin that a package has no table for."""

_KEPT = "`export --into` keeps them."


@dataclass(frozen=True)
class Imported:
    package: Package
    places: dict[Key, list[int]]
    """The rows of its section that each observation came from: several for a super-period."""


class _UnusableError(Exception):
    """A row that SS3 would stop at, if it lay within the model's years."""


def to_package(file: DataFile, notes: Notes) -> Imported:
    reading = _Reading(file, notes)
    reading.section("catch", reading.catch)
    reading.section("index", reading.index)
    reading.section("discard", reading.discard)
    reading.section("length_comp", reading.lengths)
    reading.section("age_comp", reading.ages)
    for part, rows in file.parts.items():
        if rows and part.startswith(UNMODELLED) and len(rows[0].values) > 1 and _is_data(part):
            notes.left_out.add(
                part, f"a package has no table for {counted(len(rows), 'row')}; {_KEPT}"
            )
    notes.left_out.add("settings", f"those of fleets, population bins and likelihoods; {_KEPT}")
    tables = {
        name: pl.DataFrame(records, schema=TABLES[name].dtypes, strict=False)
        for name, records in reading.records.items()
    }
    tables["ageing_error"] = ageing_table(file, notes)
    tables["fleets"] = pl.DataFrame(
        [
            (name, word_for(file.fleet(n, "type"), codes.KINDS), file.fleet(n, "area"))
            for n, name in enumerate(file.names, start=1)
        ],
        schema=TABLES["fleets"].dtypes,
        orient="row",
    )
    package = Package.of(tables, _settings(file), folder=f"{file.path}, as ")
    return Imported(package, reading.places)


def with_dead_discards(package: Package, fleets: tuple[str, ...], notes: Notes) -> Package:
    """A data file's discards are all releases, unless the user says that they are dead."""
    releases = pl.col("quantity") == "discards"
    known = package["removals"].filter(releases)["fleet"].unique(maintain_order=True).to_list()
    for fleet in sorted(set(fleets) - set(known)):
        raise SettingsError(
            f'ss3.dead_discards: "{fleet}" has no discards. {nearest(fleet, known)}'
        )
    if live := [fleet for fleet in known if fleet not in fleets]:
        text = "taken as all releases. If a fleet's are dead, name it in ss3.dead_discards."
        notes.changed.add(f"discards of {listing(live)}", text)
    dead = pl.when(releases & pl.col("fleet").is_in(fleets)).then(pl.lit("dead_discards"))
    return package.with_tables(
        removals=package["removals"].with_columns(quantity=dead.otherwise("quantity"))
    )


def _is_data(part: str) -> bool:
    return not part.endswith(("_end", "_settings", "_bins"))


def _settings(file: DataFile) -> Record:
    stock = {
        "name": Path(file.path).stem,
        "years": [file.years[0], file.years[-1]],
        "ages": [0, file.number("max_age")],
        "length_unit": "cm",
        "season_months": file.vector("season_months"),
    }
    ss3: Record = {
        "spawning_month": file.vector("spawning_month")[0],
        "sexes": file.number("sexes"),
    }
    if file.number("population_method") == 2:
        ss3["population_bins"] = file.vector("population_bins")
    return {"stock": stock, "ss3": ss3}


def season_of(month: float, season_months: list[float]) -> int:
    ends = list(accumulate(12 * months / sum(season_months) for months in season_months))
    return min(bisect_right(ends, month - 1 + 1e-9) + 1, len(ends))


def _month(row: Row) -> float:
    return round(abs(row.values[1]) % INSTANT, 9)


def _cv(log_se: float) -> float:
    if abs(log_se) > 26:
        raise _UnusableError(f"an error of {log_se:g} on the log scale is too large for a CV")
    return float(cv_from_log_se(log_se))


Converted = tuple[str, Record, list[Record]] | None
"""A row's table, what its records share, and what each adds. None if it is not an observation."""


class _Reading:
    def __init__(self, file: DataFile, notes: Notes) -> None:
        self.file, self.notes, self.names = file, notes, file.names
        self.records: dict[str, list[Record]] = defaultdict(list)
        self.places: dict[Key, list[int]] = {}
        self._repeats = Counter[Key]()
        self._periods = Counter[tuple[str, str]]()
        self._population = file.population_bins
        self._exact = [is_exact(each) for each in definitions(file)]

    def section(self, part: str, convert: Callable[[Row, int], Converted]) -> None:
        rows = self.file.parts[part]
        for place in self._observations(part):
            group = [rows[n] for n in place]
            row = next(row for row in group if row.values[2] > 0 or len(group) == 1)
            year, fleet = int(row.values[0]), abs(int(row.values[2]))
            try:
                converted = convert(row, fleet)
            except _UnusableError as problem:
                if year in self.file.years and row.values[2] > 0:
                    raise self._error(part, row, str(problem)) from None
                self.notes.left_out.add(self._series(part, row), f"{problem}; {_KEPT}", year)
                continue
            if converted is None:
                continue
            table, own, each = converted
            shared = {"fleet": self.names[fleet - 1], "year": year, "use": row.values[2] > 0}
            shared |= {"replicate": 1} | ({"month": _month(row)} if part != "catch" else {}) | own
            self._repeats[first := key_of(table, shared, fleet)] += 1
            shared["replicate"] = self._repeats[first]
            if table == "indices" and self._repeats[first] > 1:
                raise self._error(part, row, "the fleet has another index value at this time")
            self.places[key_of(table, shared, fleet)] = place
            if len(group) > 1:
                shared["period"] = self._period(table, group, row)
            self.records[table] += [shared | record for record in each]

    def _observations(self, part: str) -> Iterator[list[int]]:
        """Each row by itself, or those of a super-period together."""
        rows, open_periods = self.file.parts[part], dict[float, list[int]]()
        for number, row in enumerate(rows):
            year, month, fleet = *row.values[:2], abs(row.values[2])
            if year < 0 and not (part == "catch" and year == EQUILIBRIUM):
                self.notes.left_out.add(
                    part, f"rows with a negative year, which SS3 skips; {_KEPT}"
                )
            elif fleet in open_periods:
                open_periods[fleet].append(number)
                if month < 0:
                    place = open_periods.pop(fleet)
                    if sum(rows[n].values[2] > 0 for n in place) != 1:
                        raise self._error(part, row, "a super-period needs one positive fleet")
                    yield place
            elif month < 0:
                open_periods[fleet] = [number]
            else:
                yield [number]
        for place in open_periods.values():
            raise self._error(part, rows[place[0]], "no row closes this super-period")

    def _period(self, table: str, group: list[Row], carrier: Row) -> str:
        series = f"{table}/{self.names[int(carrier.values[2]) - 1]}"
        name = f"{group[0].values[0]:.0f}-{group[-1].values[0]:.0f}"
        self._periods[series, name] += 1
        name += f" ({count})" if (count := self._periods[series, name]) > 1 else ""
        weight = {"length_comps": 5, "age_comps": 8, "age_at_length": 8}.get(table, 4)
        self.records["periods"] += [
            {"series": series, "period": name, "year": row.values[0], "month": _month(row)}
            | {"weight": 1.0 if row is carrier else row.values[weight]}
            for row in group
        ]
        return name

    def _series(self, part: str, row: Row) -> str:
        return f"{part} of {self.names[abs(int(row.values[2])) - 1]}"

    def _error(self, part: str, row: Row, problem: str) -> DataError:
        place = f'{self.file.path}, section "{part}", line {row.line}'
        return DataError(f"{place}: {problem}.\nCorrect the row, or remove it.")

    def catch(self, row: Row, fleet: int) -> Converted:
        year, season, _, value, error = row.values
        kind = word_for(self.file.fleet(fleet, "type"), codes.KINDS)
        if kind != "fishery" and not (kind == "bycatch" and year == EQUILIBRIUM):
            text = f"SS3 does not fit the catches of a {kind} fleet; {_KEPT}"
            self.notes.left_out.add(self._series("catch", row), text)
            return None
        if value < 0:
            raise _UnusableError("a catch cannot be negative")
        record = {
            "year": self.file.years[0] - 1 if year == EQUILIBRIUM else int(year),
            "season": min(int(season), self.file.number("seasons")),
            "quantity": "equilibrium_catch" if year == EQUILIBRIUM else "landings",
            "unit": word_for(self.file.fleet(fleet, "catch_unit"), codes.CATCH_UNITS),
        }
        return "removals", record | {"value": value, "cv": _cv(error)}, [{}]

    def index(self, row: Row, fleet: int) -> Converted:
        *_, value, error = row.values
        _, unit, code, _ = self.file.parts["index_settings"][fleet - 1].values
        if (basis := word_for(unit, codes.INDEX_UNITS)) is None:
            raise _UnusableError(f"the fleet's index has the unknown unit {unit:g}")
        if error < 0 or (row.values[2] > 0 and (error == 0 or (value <= 0 and code >= 0))):
            raise _UnusableError(
                "an index needs an error above 0, and on the log scale a value too"
            )
        record: Record = {"index": self.names[fleet - 1], "value": value, "basis": basis}
        record |= {"se": error} if code < 0 else {"cv": _cv(error)}
        record |= {"error": word_for(code, codes.INDEX_ERRORS) or "student_t"}
        return "indices", record | {"df": code if code > 1 else None}, [{}]

    def discard(self, row: Row, fleet: int) -> Converted:
        *_, value, error = row.values
        settings = {s.values[0]: s.values[1:] for s in self.file.parts["discard_settings"]}
        if fleet not in settings or error < 0:
            raise _UnusableError("discards need an error above 0, and a row of settings")
        unit, code = settings[fleet]
        as_catch = word_for(self.file.fleet(fleet, "catch_unit"), codes.CATCH_UNITS)
        errors: dict[float, Record] = {
            codes.NORMAL_BY_CV: {"error": "normal", "cv": error},
            codes.NORMAL_BY_SE: {"error": "normal", "se": error},
            codes.TRUNCATED: {"error": "truncated_normal", "cv": error},
        }
        record = errors.get(code, {"error": "student_t", "cv": error, "df": code})
        record = {"cv": _cv(error)} if code == codes.LOGNORMAL else record
        record |= {
            "season": season_of(_month(row), self.file.vector("season_months")),
            "quantity": "discards",
            "value": abs(value),
            "unit": {codes.FRACTION: "fraction", codes.NUMBERS: "kfish"}.get(int(unit), as_catch),
            "use": row.values[2] > 0 and value >= 0,
        }
        return "removals", record, [{}]

    def lengths(self, row: Row, fleet: int) -> Converted:
        return "length_comps", *self._composition(row, "length")

    def ages(self, row: Row, fleet: int) -> Converted:
        shared, each = self._composition(row, "age")
        number, low, high = row.values[5:8]
        if number not in range(1, len(self._exact) + 1):
            raise _UnusableError(f"there is no ageing error numbered {number:g}")
        shared["ageing_error"] = None if self._exact[int(number) - 1] else f"{number:.0f}"
        if lengths := self._length_range(low, high):
            return "age_at_length", shared | lengths, each
        return "age_comps", shared, each

    def _composition(self, row: Row, column: str) -> tuple[Record, list[Record]]:
        edges, start = self.file.vector(f"{column}_bins"), len(COLUMNS[f"{column}_comp"])
        if column == "age" and not all(edge.is_integer() for edge in edges):
            raise _UnusableError("a package holds whole ages only")
        sex = word_for(row.values[3], codes.SEXES) if self.file.sexes == 2 else "all"
        sexes = ("female", "male") if sex == "joint" else (sex,)
        vector = row.values[start + len(edges) * (sex == "male") :][: len(edges) * len(sexes)]
        total, size = math.fsum(vector), row.values[start - 1]
        if total <= 0 or min(vector) < 0 or size <= 0:
            raise _UnusableError("a composition needs a sample size above 0, and some fish")
        partition = word_for(row.values[4], codes.PARTITIONS)
        cells = ((sex, edge) for sex in sexes for edge in edges)
        return {"partition": partition, "sex": sex, "joint": sex == "joint", "n_input": size}, [
            {"sex": sex, column: edge, "proportion": count / total}
            for (sex, edge), count in zip(cells, vector, strict=True)
        ]

    def _length_range(self, low: float, high: float) -> Record | None:
        """The first and last of the data's bins that a row covers; None if it covers all fish."""
        method, population = self.file.number("lbin_method"), self._population
        data = self.file.vector("length_bins") or population
        if not population:
            return None
        edges = data if method == 2 else population
        if method < 3:
            low = edges[min(max(int(low), 1), len(edges)) - 1]
            high = edges[int(high) - 1] if 1 <= high <= len(edges) else edges[-1]
        low, high = (
            max(low, edges[0]),
            high if 0 < high < edges[-1] else edges[-1],
        )
        if (low, high) == (edges[0], edges[-1]):
            return None
        if low == edges[0] and high >= data[0]:
            low = data[0]
        if method != 2 and (high == edges[-1] or edges[bisect_right(edges, high)] in data):
            high = max(low, data[max(bisect_right(data, high) - 1, 0)] if high >= data[0] else high)
        return {"length": low, "last_length": high}
