"""Lists where an update changes what a series is, and not just its numbers.

A package has defaults for the month, partition and sex, and SS3 fits whatever it is given.
"""

from collections import defaultdict
from collections.abc import Iterator

from otolith.package.ss3 import codes
from otolith.package.ss3.codes import Series, word_for
from otolith.package.ss3.datafile import COLUMNS, INSTANT
from otolith.package.ss3.importing import season_of
from otolith.package.ss3.observations import Observations
from otolith.schemas.wording import listing

_DISCARD_UNITS = {"that of the catch": codes.AS_CATCH, "a fraction": codes.FRACTION}
_DISCARD_UNITS |= {"thousands of fish": codes.NUMBERS}
_DISCARD_ERRORS = {"normal, by CV": codes.NORMAL_BY_CV, "normal, by SE": codes.NORMAL_BY_SE}
_DISCARD_ERRORS |= {"lognormal": codes.LOGNORMAL, "truncated normal": codes.TRUNCATED}
_FORMATS = {
    "index": (codes.INDEX_UNITS, codes.INDEX_ERRORS),
    "discard": (_DISCARD_UNITS, _DISCARD_ERRORS),
}


def list_relabelled(before: Observations, after: Observations) -> None:
    had: dict[tuple[Series, str], set[str]] = defaultdict(set)
    for series, _, label, value in _labels(before):
        had[series, label].add(value)
    for series, year, label, value in _labels(after):
        if had[series, label] and value not in had[series, label]:
            text = f"its {label} is now {value}. It was {listing(sorted(had[series, label]), 5)}."
            after.notes.changed.add(series.named(after.file.names), text, year)


def _labels(found: Observations) -> Iterator[tuple[Series, int, str, str]]:
    file = found.file
    for (series, year, _), rows in found.rows.items():
        if series.section == "catch":
            continue
        carrier = max(rows, key=lambda row: row[2])
        row = dict(zip(COLUMNS[series.section], carrier, strict=False))
        month = abs(row["month"])
        labels = {"span": "several years" if len(rows) > 1 else "one year"}
        if month > INSTANT or file.fleet(series.fleet, "timing") > 0:
            labels["month"] = f"{month % INSTANT:g}"
        else:
            labels["season"] = str(season_of(month, file.vector("season_months")))
        if series.section in _FORMATS:
            (unit, error), (units, errors) = found.formats[series[:2]], _FORMATS[series.section]
            labels["unit"] = str(word_for(unit, units))
            labels["error"] = word_for(error, errors) or f"t with {error:g} degrees of freedom"
        else:
            labels["sex"] = str(word_for(row["sex"], codes.SEXES))
            labels["partition"] = str(word_for(row["partition"], codes.PARTITIONS))
        if "ageing_error" in row:
            labels["ageing error"] = f"number {row['ageing_error']:g}"
        yield from ((series, year, label, value) for label, value in labels.items())
