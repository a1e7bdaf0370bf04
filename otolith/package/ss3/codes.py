"""SS3's codes for what a package says in words, and the key that pairs their observations."""

from typing import NamedTuple

from otolith.package.bins import Record
from otolith.schemas.tables import BASES

KINDS = {"fishery": 1, "bycatch": 2, "survey": 3, "predator": 4}
CATCH_UNITS = {"mt": 1, "kfish": 2}
INDEX_UNITS = dict(zip(BASES, (0, 1, 2, *range(30, 37)), strict=True))
INDEX_ERRORS = {"normal": -1, "lognormal": 0, "lognormal_corrected": 1}
PARTITIONS = {"all": 0, "discarded": 1, "retained": 2}
SEXES = {"all": 0, "female": 1, "male": 2, "joint": 3}

NORMAL_BY_CV, NORMAL_BY_SE, LOGNORMAL, TRUNCATED = 0, -1, -2, -3  # for discards
AS_CATCH, FRACTION, NUMBERS = 1, 2, 3  # the units of discards

EXACT_SD = 0.001
"""The standard deviation of ages that are read without error."""


def word_for(code: float, codes: dict[str, int]) -> str | None:
    return next((word for word, number in codes.items() if number == code), None)


class Series(NamedTuple):
    """What an update replaces as a whole."""

    section: str
    fleet: int
    kind: str

    def named(self, names: list[str]) -> str:
        return f"{self.kind} of {names[self.fleet - 1]}"


class Key(NamedTuple):
    series: Series
    year: int
    rest: tuple[object, ...]


def key_of(table: str, record: Record, fleet: int) -> Key:
    """The key of a package's record, in which `sex` is a word of `SEXES`."""
    year = record["year"]
    if table == "indices":
        return Key(Series("index", fleet, "index"), year, (record["month"],))
    if table == "removals":
        kind = record["quantity"].removeprefix("dead_").replace("_", " ")
        series = Series("discard" if kind == "discards" else "catch", fleet, kind)
        year *= kind != "equilibrium catch"  # it keeps its place when the first year moves
        return Key(series, year, (record["season"], record["replicate"]))
    kind = {"length_comps": "lengths", "age_comps": "ages", "age_at_length": "ages at length"}[
        table
    ]
    kind = "discarded " * (record["partition"] == "discarded") + kind
    rest = ("month", "partition", "sex", "replicate")
    lengths = ("length", "last_length") * (table == "age_at_length")
    section = "length_comp" if table == "length_comps" else "age_comp"
    return Key(Series(section, fleet, kind), year, tuple(record[name] for name in rest + lengths))
