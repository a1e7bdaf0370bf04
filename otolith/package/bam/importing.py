"""From a BAM data file to a package."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from otolith.package.admb import NumberFile
from otolith.package.bam.slots import LIFE_HISTORY, Slot, bins_of, find_slots, pooled_rows, years_of
from otolith.package.bam.template import Template
from otolith.package.bins import Record
from otolith.package.contents import Package, series_name
from otolith.package.notes import Notes
from otolith.package.targets import BamSettings
from otolith.schemas.tables import TABLES
from otolith.schemas.wording import counted, listing

AGEING = "age_error"


def to_package(
    file: NumberFile, template: Template, settings: BamSettings, notes: Notes
) -> Package:
    records: dict[str, list[Record]] = defaultdict(list)
    found = find_slots(template, settings)
    slots = [slot for slot in found if _has_unit(slot, notes)]
    records["ageing_error"] = _ageing_error(file)
    for slot in slots:
        if slot.table == "removals":
            shared: Record = {"quantity": slot.kind, "unit": slot.unit}
        elif slot.table == "indices":
            shared = {"index": slot.code, "basis": slot.unit or "numbers"}
        else:
            landed = any(s.code == slot.code and s.kind == "landings" for s in slots)
            shared = {"partition": slot.kind or ("retained" if landed else "all")}
            shared["ageing_error"] = AGEING if records["ageing_error"] else None
            records["periods"] += _periods(slot, series_name(slot.table, slot.code), template, file)
        rows = _compositions if slot.table.endswith("_comps") else _yearly
        records[slot.table] += [
            row | shared | {"fleet": slot.code} for row in rows(slot, template, file, notes)
        ]
    records["fleets"] = [
        {"fleet": code, "kind": _kind(code, slots)}
        for code in dict.fromkeys(slot.code for slot in slots)
    ]
    ages = list(map(int, file.vector("agebins")))
    at_age = life_history_variables(template)
    records["life_history"] = [
        {"age": age} | {column: file.vector(name)[n] for name, column in at_age.items()}
        for n, age in enumerate(ages)
    ]
    _list_rest(template, found, notes)
    stock = {
        "name": Path(file.path).stem,
        "years": [file.number("styr"), file.number("endyr")],
        "ages": [ages[0], ages[-1]],
        "length_unit": "mm",
    }
    tables = {
        name: pl.DataFrame(rows, schema=TABLES[name].dtypes, strict=False)
        for name, rows in records.items()
    }
    return Package.of(tables, {"stock": stock}, folder=f"{file.path}, as ")


def life_history_variables(template: Template) -> dict[str, str]:
    by_age = template.variables["agebins"].bounds
    read = {name for name, variable in template.variables.items() if variable.bounds == by_age}
    return {name: column for name, column in LIFE_HISTORY.items() if name in read}


def _has_unit(slot: Slot, notes: Notes) -> bool:
    if slot.unit is None and slot.table == "removals":
        remedy = f"Add --set bam.units.{slot.values}=klb, or whichever it is."
        notes.left_out.add(slot.values, f"the template does not show its unit. {remedy}")
        return False
    if slot.unit is None and slot.table == "indices":
        remedy = f"If not, add --set bam.bases.{slot.values}=weight."
        notes.changed.add(slot.values, f"taken as an index of numbers. {remedy}")
    return True


def _kind(code: str, slots: list[Slot]) -> str:
    quantities = {slot.kind for slot in slots if slot.code == code and slot.table == "removals"}
    return "fishery" if "landings" in quantities else "bycatch" if quantities else "survey"


def _beside(slot: Slot, file: NumberFile, position: int) -> Record:
    """BAM writes a negative number for one that is missing."""
    values = {column: file.vector(name)[position] for column, name in slot.companions.items()}
    return {column: value if value >= 0 else None for column, value in values.items()}


def _yearly(slot: Slot, template: Template, file: NumberFile, notes: Notes) -> Iterator[Record]:
    values = file.vector(slot.values)
    for position, year in enumerate(years_of(slot, template, file)):
        record = {"year": year, "value": values[position]} | _beside(slot, file, position)
        if slot.table == "indices":
            yield record | {"use": values[position] > 0 and bool(record.get("cv"))}
        else:
            yield record if values[position] >= 0 else record | {"value": None, "use": False}


def _compositions(
    slot: Slot, template: Template, file: NumberFile, notes: Notes
) -> Iterator[Record]:
    column, edges = slot.table.removesuffix("_comps"), bins_of(slot, template, file)
    least = file.vector(slot.threshold)[0] if slot.threshold else 0
    pools = pooled_rows(slot, template, file)
    rows = zip(years_of(slot, template, file), file.parts[slot.values], strict=True)
    for position, (year, row) in enumerate(rows):
        sizes, total = _beside(slot, file, position), math.fsum(row.values)
        if total <= 0 or min(row.values) < 0 or sizes.get("n_input") is None:
            notes.left_out.add(slot.values, "it has no fish, or no sample size.", year)
            continue
        if rescale := abs(total - 1) > 0.01 or max(row.values) > 1:
            notes.changed.add(slot.values, "scaled to sum to 1.", year)
        sample = sizes | {
            "year": year,
            "n_trips": sizes["n_input"],
            "use": sizes["n_input"] >= least,
        }
        sample["period"] = pools[position][0] if position in pools else None
        for edge, share in zip(edges, row.values, strict=True):
            yield sample | {column: edge, "proportion": share / total if rescale else share}


def _periods(slot: Slot, series: str, template: Template, file: NumberFile) -> Iterator[Record]:
    for years, weights in pooled_rows(slot, template, file).values():
        for year, weight in zip(file.vector(years), file.vector(weights), strict=True):
            yield {"series": series, "period": years, "year": year, "weight": weight}


def _ageing_error(file: NumberFile) -> list[Record]:
    """Rows are read ages and columns true ages. The identity is no error at all."""
    ages, matrix = file.vector("agebins"), np.array([r.values for r in file.parts.get(AGEING, [])])
    if matrix.shape != (len(ages),) * 2 or np.array_equal(matrix, np.eye(len(ages))):
        return []
    return [
        {
            "definition": AGEING,
            "read_age": ages[read],
            "true_age": ages[true],
            "probability": chance,
        }
        for (read, true), chance in np.ndenumerate(matrix)
    ]


def _list_rest(template: Template, slots: list[Slot], notes: Notes) -> None:
    taken = {name for slot in slots for name in slot.variables} | {*LIFE_HISTORY, AGEING}
    rest = [name for name in template.variables if name not in taken]
    if data := [name for name in rest if name.startswith("obs_") and "_cv_" not in name]:
        notes.left_out.add(listing(data, 30), "to import one, name its series under bam.variables.")
    notes.left_out.add(
        "settings",
        f"{counted(len(rest) - len(data), 'other variable')}, such as growth, release mortality, "
        "weights and priors; `export --into` keeps them.",
    )
    if "gutwgt" in template.code:
        notes.changed.add("removals", "the template uses gutted weights. Check which are gutted.")
