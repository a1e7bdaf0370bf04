"""Reads a data file's sections in order, and checks each row as it goes."""

import re
from collections.abc import Callable, Container
from itertools import pairwise
from pathlib import Path

from otolith.package.admb import NumberFile, Reader, Row, read_with_newline
from otolith.schemas.errors import DataError

END = -9999
EQUILIBRIUM = -999
INSTANT = 1000
"""Added to a month, it makes a fishery's sample one of that moment, and not of its season."""

_OBSERVED = ("year", "month", "fleet")
_SAMPLED = (*_OBSERVED, "sex", "partition")
_SETTINGS = (
    "tail",
    "constant",
    "combine_sexes",
    "compress_bins",
    "likelihood",
    "parameter",
    "min_n",
)
COLUMNS = {
    "fleets": ("type", "timing", "area", "catch_unit", "multiplier"),
    "bycatch": ("fleet", "in_yield", "f_rule", "first", "last", "spare"),
    "catch": ("year", "season", "fleet", "value", "error"),
    "index_settings": ("fleet", "unit", "distribution", "report_sd"),
    "index": (*_OBSERVED, "value", "error"),
    "discard_settings": ("fleet", "unit", "distribution"),
    "discard": (*_OBSERVED, "value", "error"),
    "mean_size": (*_OBSERVED, "partition", "type", "value", "error"),
    "length_settings": _SETTINGS,
    "length_comp": (*_SAMPLED, "n"),
    "age_settings": _SETTINGS,
    "age_comp": (*_SAMPLED, "ageing_error", "lbin_lo", "lbin_hi", "n"),
    "size_at_age": (*_SAMPLED, "ageing_error", "unused"),
    "environment": ("year", "variable", "value"),
    "size_frequency": ("method", *_SAMPLED, "n"),
    "tag_release": ("group", "area", "year", "season", "filler", "sex", "age", "number"),
    "tag_recapture": ("group", "year", "season", "fleet", "number"),
    "morph_comp": (*_OBSERVED, "unused", "n"),
}
"""The values that open each section's rows. A vector may follow them."""

_COUNT, _POSITIVE = range(10**6), range(1, 10**6)


class DataFile(NumberFile):
    @property
    def names(self) -> list[str]:
        return [row.words[-1] for row in self.parts["fleets"]]

    @property
    def years(self) -> range:
        return range(self.number("start_year"), self.number("end_year") + 1)

    @property
    def sexes(self) -> int:
        return abs(self.number("sexes"))

    def fleet(self, number: int, column: str) -> int:
        return int(self.parts["fleets"][number - 1].values[COLUMNS["fleets"].index(column)])

    @property
    def population_bins(self) -> list[float]:
        given = self.vector("population_bins")
        if self.number("population_method") != 2:
            return given or self.vector("length_bins")
        width, first, last = given
        return [round(first + n * width, 6) for n in range(int((last - first) / width + 1e-6) + 1)]


def read_data_file(path: Path) -> DataFile:
    text, newline = read_with_newline(path)
    return parse(text, str(path), newline)


def parse(text: str, path: str, newline: str = "\n") -> DataFile:
    file = DataFile(path, newline=newline)
    sections = _Sections(text, file)
    sections.refuse_version_324()
    for read in (
        *(sections.dimensions, sections.removals_and_indices, sections.lengths, sections.ages),
        *(sections.size_frequencies, sections.tags_and_morphs),
    ):
        read()
    sections.count("selectivity_data")
    sections.count("end", [999])
    sections.finish()
    return file


class _Sections(Reader):
    file: DataFile

    def refuse_version_324(self) -> None:
        # Fleet names come where 3.30 has the number of areas.
        words = self.ahead(24)
        seasons = int(words[2]) if words[2:] and re.fullmatch(r"\d\d?", words[2]) else len(words)
        name = "".join(words[7 + seasons : 8 + seasons])
        if "%" in name or (re.match("[A-Za-z]", name) and name not in ("NA", "NaN")):
            raise DataError(
                f"{self.file.path} is laid out for Stock Synthesis 3.24, and otolith reads 3.30."
                "\nConvert it: run SS3's converter, ss_trans, in the model's folder, and use the "
                "data.ss_new that it writes."
            )

    def count(self, part: str, allowed: Container[float] = _COUNT, *, when: object = True) -> int:
        for row in self.block(part, bool(when), 1):
            if not row.values[0].is_integer() or int(row.values[0]) not in allowed:
                raise self.error(
                    part, row.line, f"{row.words[0]} is not a value that SS3 takes here"
                )
        return self.file.number(part)

    def edges(self, part: str, count: int) -> None:
        for row in self.block(part, 1, count):
            if any(low >= high for low, high in pairwise(row.values)):
                raise self.error(part, row.line, "the bins' edges do not increase")

    def table(self, part: str, rows: int, vector: int = 0, *, like: str = "") -> None:
        columns = COLUMNS[like or part]
        self.begin(part)
        for _ in range(rows):
            row = self.row(part, len(columns) + vector, named=part == "fleets")
            self._check(part, columns, row)

    def listed(self, part: str, vector: int = 0, *, when: object = True) -> None:
        """Rows up to one that starts with -9999."""
        self.begin(part)
        self.begin(f"{part}_end")
        if when:
            while not _ends(self.ahead(1)):
                self.table(part, 1, vector)
            self.row(f"{part}_end", len(COLUMNS[part]) + vector, under=part)

    def _check(self, part: str, columns: tuple[str, ...], row: Row) -> None:
        fleets = self.file.number("fleet_count")
        tests: dict[str, Callable[[float], bool]] = {
            "year": lambda year: year.is_integer() and abs(year) < -END,
            "month": lambda month: abs(month) % INSTANT < 13,
            "season": lambda season: season in range(13),
            "fleet": lambda fleet: fleet.is_integer() and 1 <= abs(fleet) <= fleets,
            "sex": lambda sex: sex in range(4),
            "partition": lambda partition: partition in range(3),
            "type": lambda kind: kind in range(1, 5),
            "area": lambda area: area in range(1, self.file.number("areas") + 1),
            "catch_unit": lambda unit: unit in (1, 2) or row.values[0] > 2,
        }
        for column, value, word in zip(columns, row.values, row.words, strict=False):
            if column in tests and not tests[column](value):
                raise self.error(part, row.line, f"{word} cannot be this row's {column}")
            if column == "year" and value < 0:
                return  # SS3 skips the row

    def dimensions(self) -> None:
        first = self.count("start_year", range(-END))
        self.count("end_year", range(first, first + 1000))
        self.block("season_months", 1, self.count("seasons", range(1, 13)))
        self.count("subseasons", range(2, 1000, 2))
        if not 1 <= (row := self.row("spawning_month", 1)).values[0] < 13:
            raise self.error("spawning_month", row.line, f"{row.words[0]} is not a month")
        self.count("sexes", (-1, 1, 2))
        self.count("max_age", range(1, 301))
        self.count("areas", _POSITIVE)
        self.table("fleets", self.count("fleet_count"))
        for number, row in enumerate(self.file.parts["fleets"]):
            if row.words[-1] in self.file.names[:number]:
                raise self.error("fleets", row.line, f'two fleets are called "{row.words[-1]}"')
        self.table("bycatch", sum(row.values[0] == 2 for row in self.file.parts["fleets"]))

    def removals_and_indices(self) -> None:
        self.listed("catch")
        self.table("index_settings", self.file.number("fleet_count"))
        self.listed("index")
        discards = self.count("discard_count", range(self.file.number("fleet_count") + 1))
        self.table("discard_settings", discards)
        self.listed("discard", when=discards)
        mean_sizes = self.count("mean_size_switch", (0, 1))
        self.block("mean_size_df", mean_sizes, 1)
        self.listed("mean_size", when=mean_sizes)

    def lengths(self) -> None:
        method = self.count("population_method", (1, 2, 3))
        edges = self.count("population_count", _POSITIVE, when=method == 3)
        self.edges("population_bins", edges)
        for row in self.block("population_bins", method == 2, 3):
            width, first, last = row.values
            if not 0 < last - first < 1e4 * width:
                raise self.error("population_bins", row.line, "these are not a width and two edges")
        switch = self.count("length_switch", (0, 1, 2))
        self.table("length_settings", self.file.number("fleet_count") * (switch == 1))
        self.begin("length_settings_end")
        if switch == 2:
            width = 2 + len(_SETTINGS)
            while not _ends(self.ahead(1)):
                self.row("length_settings", width)
            self.row("length_settings_end", width, under="length_settings")
        bins = self.count("length_bin_count", _POSITIVE, when=switch)
        self.edges("length_bins", bins)
        self.listed("length_comp", self.file.sexes * bins, when=switch)

    def ages(self) -> None:
        bins = self.count("age_bin_count")
        self.edges("age_bins", bins)
        definitions = self.count("ageing_error_count", when=bins)
        self.block("ageing_error", 2 * definitions, self.file.number("max_age") + 1)
        self.table("age_settings", self.file.number("fleet_count") * bool(bins))
        self.count("lbin_method", (1, 2, 3), when=bins)
        self.listed("age_comp", self.file.sexes * bins, when=bins)
        sizes = self.count("size_at_age_switch", (0, 1))
        self.listed("size_at_age", 2 * self.file.sexes * bins, when=sizes)
        self.listed("environment", when=self.count("environment_count"))

    def size_frequencies(self) -> None:
        switch = self.count("size_frequency_switch", range(-1, 100))
        methods = self.count("size_frequency_count", when=switch < 0) or max(switch, 0)
        settings = self.block("size_frequency_settings", 7 if switch < 0 else 5, methods)
        bins, rows = (self._counts(settings[n]) if settings else [] for n in (0, 4))
        for count in bins:
            self.row("size_frequency_bins", count)
        for method, (count, size) in enumerate(zip(rows, bins, strict=True), start=1):
            self.table(
                f"size_frequency_{method}", count, self.file.sexes * size, like="size_frequency"
            )

    def _counts(self, row: Row) -> list[int]:
        if not all(value.is_integer() and value > 0 for value in row.values):
            raise self.error("size_frequency_settings", row.line, "these are not counts")
        return list(map(int, row.values))

    def tags_and_morphs(self) -> None:
        tags = self.count("tag_switch", (0, 1, 2))
        groups = self.count("tag_group_count", when=tags)
        recaptures = self.count("tag_recapture_count", when=tags)
        self.block("tag_settings", tags + 1 if tags else 0, 1)
        self.table("tag_release", groups)
        self.table("tag_recapture", recaptures)
        morphs = self.count("morph_switch", (0, 1))
        rows = self.count("morph_row_count", when=morphs)
        width = self.count("morph_count", when=morphs)
        self.block("morph_constant", morphs, 1)
        self.table("morph_comp", rows, width)


def _ends(words: list[str]) -> bool:
    return bool(words and re.fullmatch(rf"{END}(\.0*)?", words[0]))
