"""The text of a drafted project file. Every guess is marked, and `check` warns until none is."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from otolith.project.drafting.families import Family, survey
from otolith.project.drafting.guesses import Guess, guess
from otolith.project.file import REVIEW
from otolith.project.settings import FORMAT, WAREHOUSE_TABLES
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import listing

_MOST_CODES = 30


def draft(data: Path, project: Path) -> str:
    """A project file, to be saved in the folder `project`, for the files under `data`."""
    if not data.is_dir():
        raise SettingsError(f"--from {data}: there is no such folder.")
    families, unread = survey(data)
    if not families:
        raise SettingsError(
            *unread, f"--from {data}: it holds no CSV, Excel, Parquet or SAS table."
        )
    sources: dict[str, tuple[Family, Guess]] = {}
    for family in families:
        names = (family.name, *(f"{family.name}_{n}" for n in range(2, len(families) + 3)))
        name = next(name for name in names if name not in (*sources, *WAREHOUSE_TABLES))
        sources[name] = family, guess(family)
    parts = [
        "# Drafted from headings alone. Check each guess, and then delete its mark.\n"
        f"format = {FORMAT}",
        _stock(list(sources.values())),
        *("\n".join(_source(n, *both, project.resolve())) for n, both in sources.items()),
        *(f"{REVIEW}: left out. {_comment(problem)}" for problem in unread),
        *_fleets(list(sources.values())),
        *(
            f"[[removals]]\nsource = {_text(name)}\ncv = 0.05  {REVIEW}: a usual value for landings"
            for name, (_, found) in sources.items()
            if found.kind == "landings"
        ),
    ]
    return "\n\n".join(parts) + "\n"


def _text(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON's strings are also TOML's


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _values(sources: list[tuple[Family, Guess]], role: str, *kinds: str) -> pl.Series:
    columns = [
        family.sample[found.columns[role]]
        for family, found in sources
        if role in found.columns and (not kinds or found.kind in kinds)
    ]
    return pl.concat([pl.Series(dtype=pl.String), *columns]).drop_nulls()


def _stock(sources: list[tuple[Family, Guess]]) -> str:
    dates = pl.concat([_values(sources, "year"), _values(sources, "date")])
    years = dates.str.extract(r"((?:19|20)\d\d)").cast(pl.Int64).drop_nulls().to_list()
    ages = _values(sources, "age").cast(pl.Float64, strict=False).drop_nulls()
    span = f"[{min(years, default=1990)}, {max(years, default=2020)}]"
    lines = [
        "[stock]",
        f'name = "My stock"  {REVIEW}',
        f"years = {span}  {REVIEW}: the years to assess",
        f"ages = [0, {max(1, int(ages.quantile(0.99) or 10))}]  {REVIEW}: recruits, and plus group",
    ]
    for key in ("length_unit", "length_type"):
        given = (found.settings.get(key, (None,))[0] for _, found in sources)
        if value := next(filter(None, given), None):
            lines.append(f"{key} = {_text(value)}  {REVIEW}: for the package")
    return "\n".join(lines)


def _source(name: str, family: Family, found: Guess, project: Path) -> Iterator[str]:
    paths = family.paths(project)
    yield f"[sources.{name}]"
    yield f"kind = {_text(found.kind)}  {REVIEW}: {found.because}"
    yield f"path = {_text(paths[0] if len(paths) == 1 else paths)}"
    if family.sheet:
        yield f"sheet = {_text(family.sheet)}"
    for key, (value, note) in found.settings.items():
        yield (
            f"{key} = {_text(value)}  {REVIEW}: {note}"
            if value
            else f'# {key} = ""  {REVIEW}: {note}'
        )
    for role, column in found.columns.items():
        mark = "" if role == column else f"  {REVIEW}"
        yield f"columns.{role} = {_text(family.headings[column])}{mark}"
    others = [column for column in family.headings if column not in found.columns.values()]
    if found.kind in ("annual", "table"):
        if text := [column for column in others if not _is_numbers(family.sample[column])]:
            yield f"text = {_text(text)}  {REVIEW}: these do not hold numbers"
    elif found.columns and others:
        yield f"# Also kept, as text: {_comment(listing(others))}"


def _is_numbers(values: pl.Series) -> bool:
    numeric = values.drop_nulls().str.contains(r"^[-+]?[\d.,]+([eE][-+]?\d+)?$")
    return 2 * numeric.sum() >= numeric.len()


def _fleets(sources: list[tuple[Family, Guess]]) -> Iterator[str]:
    """A fleet for each name or gear code in the landings, for the user to merge."""
    fleets: dict[str, list[str]] = {}
    for fleet in _values(sources, "fleet", "landings").unique().sort():
        fleets.setdefault(fleet.lower(), [])
    for gear in _values(sources, "gear", "landings").str.to_uppercase().unique().sort():
        name = re.sub(r"[^a-z0-9]+", "_", gear.lower()).strip("_")
        fleets.setdefault(name if name[:1].isalpha() else f"gear_{name}", []).append(gear)
    if len(fleets) > _MOST_CODES:
        fleets = {"commercial": [gear for gears in fleets.values() for gear in gears]}
    for name, gears in fleets.items():
        key = name if re.fullmatch(r"\w+", name, re.ASCII) else _text(name)
        yield (
            f"[fleets.{key}]"
            + f"\ngears = {_text(gears)}  {REVIEW}: group gears into fleets" * bool(gears)
        )
