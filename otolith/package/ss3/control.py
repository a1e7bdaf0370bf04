"""Which changes to a data file need a change in the control file, which is positional too."""

from collections.abc import Callable
from functools import partial

from otolith.package.notes import Notes
from otolith.package.ss3.datafile import EQUILIBRIUM, DataFile

_RETENTION = "retention and discard mortality"


def _fleets_with(
    file: DataFile, part: str, test: Callable[[tuple[float, ...]], bool] = lambda row: row[0] > 0
) -> set[str]:
    rows = (row.values for row in file.parts[part])
    return {file.names[abs(int(row[2])) - 1] for row in rows if test(row)}


def _is_equilibrium(season: int, row: tuple[float, ...]) -> bool:
    return row[:2] == (EQUILIBRIUM, season) and row[3] > 0


def _needs(file: DataFile) -> dict[str, set[str]]:
    """The fleets that need each thing in the control file."""
    retention = _fleets_with(file, "discard")
    for part in ("length_comp", "age_comp"):
        retention |= _fleets_with(file, part, lambda row: row[0] > 0 and row[4] == 1)
    bycatch = {name for n, name in enumerate(file.names, start=1) if file.fleet(n, "type") == 2}
    needs = {
        "lines of size and age selectivity": set(file.names),
        "a catchability line for its index": _fleets_with(file, "index"),
        _RETENTION: retention - bycatch,
    }
    needs["parameters of tag reporting"] = {
        name
        for n, name in enumerate(file.names, start=1)
        if file.number("tag_switch") and file.fleet(n, "type") < 3
    }
    for season in range(file.number("seasons") + 1):
        needs[f"an initial F for its equilibrium catch in season {season}"] = _fleets_with(
            file, "catch", partial(_is_equilibrium, season)
        )
    return needs


def list_control_changes(old: DataFile, new: DataFile, notes: Notes) -> None:
    before = _needs(old)
    for need, fleets in _needs(new).items():
        # A fleet still discards when its data on them are gone.
        spare = set() if need == _RETENTION else before[need] - fleets
        for verb, changed in (("add", fleets - before[need]), ("remove", spare)):
            if names := [name for name in new.names if name in changed]:
                notes.to_do.add(", ".join(names), f"{verb} {need}.")
    if not old.names:
        notes.to_do.add("biology", "growth, maturity and natural mortality go in the control file.")
        month = new.vector("spawning_month")[0]
        notes.changed.add("spawning", f"written as month {month:g}; ss3.spawning_month sets it.")
        if new.number("sexes") == 1:
            text = "one, so SS3's SSB counts males too. For females alone, set ss3.sexes to -1."
            notes.changed.add("sexes", text)
        if new.number("population_method") == 1:
            text = "they are the data's bins. If they miss young fish, set ss3.population_bins."
            notes.to_do.add("population lengths", text)
    elif new.years != old.years:
        notes.to_do.add(
            "years",
            f"now {new.years[0]}-{new.years[-1]}. Review the years of recruitment deviations, bias "
            "adjustment and time blocks, those in forecast.ss and wtatage.ss, and do not start "
            "from the old .par file.",
        )
        text = "it has no value, which SS3 takes as 0. Add them to the data file."
        rows = [row.values for row in new.parts["environment"]]
        for series in sorted({row[1] for row in rows}):
            known = {row[0] for row in rows if row[1] == series}
            if lacking := set(new.years) - set(old.years) - known:
                notes.to_do.add(f"environmental series {series:g}", text, *lacking)
