"""Puts a package's series into a BAM data file, and moves the bounds that depend on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from otolith.package.admb import NumberFile, Numbers, Row, same
from otolith.package.bam import series as rows_of
from otolith.package.bam.importing import AGEING, life_history_variables, to_package
from otolith.package.bam.series import Years
from otolith.package.bam.slots import USUAL_CODES, Slot, find_slots, pooled_rows, years_of
from otolith.package.bam.template import Template, parse_data
from otolith.package.contents import Package
from otolith.package.notes import Notes
from otolith.package.targets import BamSettings, target_settings
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import listing, nearest

_HELD = {
    **dict.fromkeys(
        ("fleets", "removals", "indices", "periods", "life_history", "ageing_error"), ()
    ),
    **dict.fromkeys(("length_comps", "age_comps"), ("n_fish", "n_trips")),
}
_FOLLOW_THE_END = ("endyr_rec_dev", "endyr_rec_phase2", "endyr_rec_spr", "endyr_proj", "styr_regs")


@dataclass
class _Update:
    template: Template
    old: NumberFile
    file: NumberFile
    notes: Notes
    bounds: dict[str, int] = field(default_factory=dict)
    filled: set[str] = field(default_factory=set)

    def put(self, name: str, rows: Sequence[Numbers], first: int = 1) -> None:
        """Set a vector (one row) or a matrix, whose positions start at `first`."""
        axis, *others = self.template.variables[name].bounds
        ends = (first, first + len(rows if others else rows[0]) - 1)
        for bound, value in zip(axis, ends, strict=True):
            free = bound in self.template.variables and bound not in ("styr", "endyr")
            if free and self.bounds.setdefault(bound, value) == value:
                self.file.put(bound, [value])
        if self.template.axes(name, self.file)[0] != range(ends[0], ends[1] + 1):
            text = f"it must run from {axis[0]} to {axis[1]}, as other data do. Fill or cut it."
            self.notes.refused.add(name, text)
        self.file.put(name, *rows)
        self.filled.add(name)


def bam_file(package: Package, old: NumberFile, template: Template, notes: Notes) -> NumberFile:
    settings = target_settings(package, "bam", BamSettings)
    slots = find_slots(template, settings)
    imported = to_package(old, template, settings, Notes())
    update = _Update(template, old, old.copy(), notes)
    notes.list_unheld(package, _HELD, "a BAM data file")
    first, last = package.stock.years
    update.file.put("styr", [min(first, old.number("styr"))])
    update.file.put("endyr", [max(last, old.number("endyr"))])
    if (first, last) != (span := (update.file.number("styr"), update.file.number("endyr"))):
        notes.changed.add("years", f"the file keeps its wider span, {span[0]}-{span[1]}.")

    owners = _owners(package, slots, settings, notes)
    for slot in slots:
        if slot in owners:
            _put_series(slot, owners[slot], package, imported, update)
        else:
            notes.changed.add(slot.values, "not in the package, so the file's is kept.")
        _check_end(slot, update)
    _put_biology(package, imported, update)
    _move_years(update, {b for s in slots for b in template.variables[s.values].bounds[0]})
    _resize_the_rest(update)
    notes.raise_refusals()
    return parse_data(update.file.text(), NumberFile(old.path, newline=old.newline), template)


def _owners(
    package: Package, slots: list[Slot], settings: BamSettings, notes: Notes
) -> dict[Slot, str]:
    """The package's fleet or index for each slot that it has a series for."""
    known = sorted({slot.code for slot in slots})
    for key in ("fleets", "indices"):
        for name, code in getattr(settings, key).items():
            if code not in known:
                raise SettingsError(
                    f'bam.{key}.{name}: the template has no "{code}". {nearest(code, known)}'
                )
    owners: dict[Slot, str] = {}
    for table, owner, fleet, kind in rows_of.series_in(package):
        codes = [settings.fleets.get(fleet), fleet, USUAL_CODES.get(fleet)]
        if table == "indices":
            codes = [settings.indices[owner]] if owner in settings.indices else [owner, *codes]
        free = {s.code: s for s in slots if (s.table, s.kind) == (table, kind) and s not in owners}
        series = "/".join(filter(None, (table, owner, kind)))
        if slot := next((free[code] for code in codes if code in free), None):
            owners[slot] = owner
            if slot.code != owner:
                notes.changed.add(series, f"written to {slot.values}.")
        elif kind.endswith("discards") and any(
            s.code in codes and s.kind.endswith("discards") for s in slots
        ):
            wanted = (
                "dead discards" if kind == "discards" else "all releases, and applies the mortality"
            )
            notes.refused.add(series, f"the template reads {wanted}. Give those.")
        else:
            key = "indices" if table == "indices" else "fleets"
            pair = f" To pair it, add --set bam.{key}.{owner}=CODE, one of {listing(free, 30)}."
            notes.left_out.add(series, "the template has no variable for it." + pair * bool(free))
    if not owners:
        notes.refused.add("the package", "no series matches the template. Pair them under [bam].")
    return owners


def _put_series(
    slot: Slot, owner: str, package: Package, imported: Package, update: _Update
) -> None:
    template, old, notes = update.template, update.old, update.notes
    new, pools = rows_of.by_year(slot, owner, package, template, old, notes)
    was, _ = rows_of.by_year(slot, slot.code, imported, template, old, Notes())
    written = rows_of.as_written(slot, template, old)
    model = range(update.file.number("styr"), update.file.number("endyr") + 1)
    merged: Years = {}
    for year in sorted({*new, *written}):
        if year in new and year in was:
            merged[year] = [
                own if same(before, after) else after
                for own, before, after in zip(written[year], was[year], new[year], strict=True)
            ]
        elif year in new and year not in model:
            notes.left_out.add(slot.values, "outside the model's years.", year)
        elif year in new:
            merged[year] = new[year]
        elif year not in was or (year not in package.stock.all_years and slot.table != "indices"):
            merged[year] = written[year]
            notes.changed.add(slot.values, "kept from the file.", year)
        else:
            notes.changed.add(slot.values, "not in the package, so removed.", year)
    gaps = set(range(min(merged), max(merged))) - set(merged) if merged and not slot.years else ()
    if gaps or not merged:
        text = "the template takes a value for every year, first to last. Fill or cut the series."
        return notes.refused.add(slot.values, text, *gaps)
    _write(slot, merged, update)
    return _put_pools(slot, pools, list(merged), update)


def _write(slot: Slot, merged: Years, update: _Update) -> None:
    first = 1 if slot.years else min(merged)
    if slot.years:
        update.put(slot.years, [list(merged)])
    for position, name in enumerate([*slot.companions.values(), slot.values]):
        cells = [each[position] for each in merged.values()]
        if len(update.template.variables[name].bounds) == 1:
            update.put(name, [[cell[0] for cell in cells]], first)
            continue
        # A matrix's rows keep their own text, wherever they move to.
        years = years_of(slot, update.template, update.old)
        had = dict(zip(years, update.old.parts[name], strict=True))
        update.put(name, cells, first)
        update.file.parts[name] = [
            had[year].with_values(row) if year in had else Row.of(row)
            for year, row in zip(merged, cells, strict=True)
        ]


def _put_pools(
    slot: Slot, pools: dict[int, pl.DataFrame], years: list[int], update: _Update
) -> None:
    """Which rows are pooled is fixed in the template's code, so only their years can change."""
    old_years = years_of(slot, update.template, update.old)
    places = pooled_rows(slot, update.template, update.old)
    wanted = {years.index(year): times for year, times in pools.items() if year in years}
    all_pooled = len(places) == len(old_years)
    if wanted.keys() != places.keys() or (all_pooled and len(years) != len(old_years)):
        text = f"the template pools {len(places)} of its rows, and the package pools others."
        return update.notes.refused.add(slot.values, f"{text} Pool alike, or edit the template.")
    for position, (pooled, weights) in places.items():
        update.put(pooled, [wanted[position]["year"].to_list()])
        update.put(weights, [wanted[position]["weight"].to_list()])
    return None


def _check_end(slot: Slot, update: _Update) -> None:
    was, now = update.old.number("endyr"), update.file.number("endyr")
    if slot.table == "removals" and was in years_of(slot, update.template, update.old):
        lacking = range(max(years_of(slot, update.template, update.file), default=now) + 1, now + 1)
        if lacking:
            text = "BAM would take no fish in these years, and its benchmarks need the last ones."
            update.notes.refused.add(slot.values, f"{text} Add them to the package.", *lacking)


def _put_biology(package: Package, imported: Package, update: _Update) -> None:
    notes, ages = update.notes, list(imported.stock.all_ages)
    at_age = package["life_history"].filter(sex="all")
    held = life_history_variables(update.template)
    if at_age["age"].to_list() != ages and package["life_history"].height:
        notes.left_out.add(
            "life_history", f"it is by sex, or its ages are not {ages[0]}-{ages[-1]}."
        )
    elif at_age.height:
        written = {name: column for name, column in held.items() if not at_age[column].has_nulls()}
        for name, column in written.items():
            update.put(name, [at_age[column].to_list()])
        rest = at_age.drop("sex", "age", *written.values())
        if unheld := [column.name for column in rest if column.count()]:
            notes.left_out.add(
                "life_history", f"{listing(unheld)}; the file's parameters are kept."
            )
    matrix = package["ageing_error"]
    if matrix.is_empty():
        if imported["ageing_error"].height:
            notes.changed.add(AGEING, "not in the package, so the file's is kept.")
    elif (
        AGEING in update.file.parts
        and matrix["definition"].n_unique() == 1
        and (sorted({*matrix["true_age"]}) == ages and {*matrix["read_age"]} <= {*ages})
    ):
        chances = np.zeros((len(ages), len(ages)))
        chances[matrix["read_age"] - ages[0], matrix["true_age"] - ages[0]] = matrix["probability"]
        update.put(AGEING, chances.tolist())
    else:
        notes.left_out.add("ageing_error", "the template takes one matrix, over the model's ages.")


def _move_years(update: _Update, of_series: set[str]) -> None:
    """Settings that were tied to the last year follow it."""
    old, file = update.old, update.file
    was, added = old.number("endyr"), file.number("endyr") - old.number("endyr")
    scalars = [n for n, v in update.template.variables.items() if not v.bounds and n != "endyr"]
    years = [n for n in scalars if re.match("endyr_|styr_regs|.*_yr$", n) and n not in of_series]
    moved = [name for name in years if old.number(name) == was or name in _FOLLOW_THE_END]
    for name in moved:
        file.put(name, [old.number(name) + added])
    if added:
        update.notes.changed.add(listing(moved, 30), f"moved on with endyr, by {added}.")
        if stayed := [name for name in years if name not in moved]:
            update.notes.to_do.add(listing(stayed, 30), "not moved with endyr. Review them.")
    if file.number("styr") != old.number("styr"):
        update.notes.to_do.add("styr", "it is earlier. Review the other first years.")


def _resize_the_rest(update: _Update) -> None:
    """Other variables by year grow with their bounds: deviations by 0, the rest by repetition."""
    for name, variable in update.template.variables.items():
        before, after = (update.template.axes(name, file) for file in (update.old, update.file))
        if name in update.filled or before == after:
            continue
        if before[1:] != after[1:] or len(before) > 2 or not before[0]:
            update.notes.refused.add(
                name, "its size would change, and otolith has no values for it."
            )
            continue
        rows = update.old.parts[name]
        nearest = np.clip(np.array(after[0]) - before[0].start, 0, len(before[0]) - 1)
        if len(variable.bounds) == 2:
            update.file.put(name, *(rows[n].values for n in nearest))
        else:
            start = [place in before[0] or "_dev" not in name for place in after[0]]
            update.file.put(name, (np.array(rows[0].values)[nearest] * start).tolist())
        if "_dev" not in name and not set(after[0]) <= set(before[0]):
            update.notes.to_do.add(name, "its new years repeat the nearest old one. Review them.")
