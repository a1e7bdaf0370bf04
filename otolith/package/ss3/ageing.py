"""Ageing error: a package's matrix, and SS3's mean and standard deviation at each true age."""

import re
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import polars as pl
from scipy.optimize import least_squares
from scipy.special import ndtr

from otolith.package.admb import Numbers, same
from otolith.package.notes import Notes
from otolith.package.ss3.codes import EXACT_SD
from otolith.package.ss3.datafile import DataFile
from otolith.schemas.tables import AGEING_ERROR

Definition = tuple[list[float], list[float]]
"""Means and standard deviations, from age 0."""


def definitions(file: DataFile) -> list[Definition]:
    rows = [row.values for row in file.parts["ageing_error"]]
    return [
        ([age + 0.5 if mean < 0 else mean for age, mean in enumerate(means)], list(sds))
        for means, sds in zip(rows[::2], rows[1::2], strict=True)
    ]


def is_exact(definition: Definition) -> bool:
    means, sds = definition
    unbiased = same(means, [age + 0.5 for age in range(len(means))])
    return unbiased and all(0 <= sd <= EXACT_SD for sd in sds)


def _chances(mean: float, sd: float, edges: Sequence[float]) -> npt.NDArray[np.float64]:
    below = ndtr((np.array(edges[1:]) - mean) / max(sd, 1e-9))
    return np.asarray(np.diff(below, prepend=0, append=1))


def ageing_table(file: DataFile, notes: Notes) -> pl.DataFrame:
    """Each definition that has any error, named by its number."""
    edges, rows = file.vector("age_bins"), []
    for number, (means, sds) in enumerate(definitions(file), start=1):
        if is_exact((means, sds)):
            continue
        if parametric := sds[0] < 0:
            notes.left_out.add(
                f"ageing error {number}",
                "its parameters are in the control file, so the package has it as exact.",
            )
        for age, (mean, sd) in enumerate(zip(means, sds, strict=True)):
            exact = _chances(age + 0.5, 0, edges)
            chances = exact if parametric else _chances(mean, sd, edges).round(12)
            normal = (None, None) if parametric else (mean, abs(sd))
            rows += [
                (str(number), age, *read, *normal) for read in zip(edges, chances, strict=True)
            ]
    return pl.DataFrame(rows, schema=AGEING_ERROR.dtypes, orient="row", strict=False)


def as_definition(matrix: pl.DataFrame, max_age: int, notes: Notes) -> Definition:
    """Ages that the package lacks take the bias and spread of the nearest that it has."""
    normal, worst = {}, 0.0
    edges = matrix["read_age"].unique().sort().to_list()
    for (age,), rows in matrix.group_by("true_age", maintain_order=True):
        given = dict(rows["read_age", "probability"].iter_rows())
        chances = np.array([given.get(edge, 0.0) for edge in edges])
        mean, sd = rows["mean"].fill_null(age + 0.5)[0], rows["sd"][0]
        if sd is None:
            mean, sd = _nearest_normal(chances, edges, age)
        worst = max(worst, np.abs(_chances(mean, sd, edges) - chances).max())
        normal[age] = (mean - age, max(sd, EXACT_SD))
    if worst > 1e-4:
        notes.changed.add(
            f"ageing_error/{matrix['definition'][0]}",
            "SS3 takes no matrix, so a normal error is written. Its chances differ from the "
            f"matrix by up to {worst:.2g}.",
        )
    ages = range(max_age + 1)
    nearest = [normal[min(normal, key=lambda known: abs(known - age))] for age in ages]
    return [age + nearest[age][0] for age in ages], [sd for _, sd in nearest]


def _nearest_normal(chances: npt.NDArray[np.float64], edges: list[float], age: int) -> Numbers:
    def misses(normal: Numbers) -> npt.NDArray[np.float64]:
        return np.asarray(_chances(normal[0], normal[1], edges) - chances)

    exact = (age + 0.5, EXACT_SD)
    if np.abs(misses(exact)).max() < 1e-9:
        return exact
    best = least_squares(misses, (age + 0.5, 0.6), bounds=((0, EXACT_SD), np.inf))
    return list(best.x.round(6))


def _alike(first: Definition, second: Definition) -> bool:
    return all(map(same, first, second))


def place_definitions(
    table: pl.DataFrame, file: DataFile, before: pl.DataFrame, notes: Notes
) -> dict[str, int]:
    """Put the package's definitions in the file, and give the number of each.

    One that is named by a number takes that place. `before` is the table of the file as it was.
    """
    max_age, numbers = file.number("max_age"), {}
    numbered = {name for name in table["definition"].unique() if re.fullmatch(r"[1-9]\d?\d?", name)}
    for name in sorted(table["definition"].unique(), key=lambda n: (n not in numbered, len(n), n)):
        definition = as_definition(table.filter(definition=name), max_age, notes)
        known = definitions(file)
        if name in numbered:
            numbers[name] = int(name)
            own = before.filter(definition=name)
            unchanged = own.height and _alike(definition, as_definition(own, max_age, Notes()))
        else:
            matches = [_alike(definition, each) for each in known]
            numbers[name], unchanged = [*matches, True].index(True) + 1, any(matches)
        if not unchanged:
            if numbers[name] <= len(known):
                notes.changed.add(f"ageing_error/{name}", "replaces the file's of that number.")
            _put(file, numbers[name], definition)
    return numbers


def _exact(file: DataFile) -> Definition:
    ages = file.number("max_age") + 1
    return [-1.0] * ages, [EXACT_SD] * ages


def _put(file: DataFile, number: int, definition: Definition) -> None:
    rows: list[Numbers] = [row.values for row in file.parts["ageing_error"]]
    rows += _exact(file) * (number - len(rows) // 2)
    rows[2 * number - 2 : 2 * number] = definition
    file.put("ageing_error", *rows)
    file.put("ageing_error_count", [len(rows) // 2])


def exact_number(file: DataFile) -> int:
    """The number of the definition with no error, which is added if the file has none."""
    exact = [is_exact(each) for each in definitions(file)]
    if not any(exact):
        _put(file, len(exact) + 1, _exact(file))
    return [*exact, True].index(True) + 1
