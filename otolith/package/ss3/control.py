"""Which changes to a data file need a change in the control file, which is positional too."""

from collections.abc import Callable
from functools import partial

from otolith.package.notes import Notes
from otolith.package.ss3.datafile import EQUILIBRIUM, DataFile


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
        "retention and discard mortality": retention - bycatch,
    }
    for season in range(file.number("seasons") + 1):
        needs[f"an initial F for its equilibrium catch in season {season}"] = _fleets_with(
            file, "catch", partial(_is_equilibrium, season)
        )
    return needs


def list_control_changes(old: DataFile, new: DataFile, notes: Notes) -> None:
    before = _needs(old)
    for need, fleets in _needs(new).items():
        for verb, changed in (("add", fleets - before[need]), ("remove", before[need] - fleets)):
            if names := [name for name in new.names if name in changed]:
                notes.to_do.add(", ".join(names), f"{verb} {need}.")
    if not old.names:
        notes.to_do.add("biology", "growth, maturity and natural mortality go in the control file.")
        month = new.vector("spawning_month")[0]
        notes.changed.add("spawning", f"written as month {month:g}; ss3.spawning_month sets it.")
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
