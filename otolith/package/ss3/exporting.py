"""Puts a package into a data file: an existing one, or else a blank one.

Each observation is worked out twice, from the package and from the file's own import. Where the
two agree, the file keeps its own text. So nothing moves but what the user changed.
"""

from collections import Counter, defaultdict

from otolith.package.admb import Numbers, Row, same
from otolith.package.contents import Package
from otolith.package.notes import Notes
from otolith.package.ss3 import codes, frame
from otolith.package.ss3.ageing import exact_number, place_definitions
from otolith.package.ss3.codes import Key, Series
from otolith.package.ss3.compositions import Ageing, add_compositions
from otolith.package.ss3.control import list_control_changes
from otolith.package.ss3.datafile import COLUMNS, END, INSTANT, DataFile, parse
from otolith.package.ss3.importing import Imported, season_of, to_package
from otolith.package.ss3.observations import Observations, add_indices, add_removals
from otolith.package.ss3.relabelling import list_relabelled
from otolith.package.targets import Ss3Settings, target_settings

_SECTIONS = ("catch", "index", "discard", "length_comp", "age_comp")
_HELD = {
    **dict.fromkeys(("fleets", "length_comps", "age_comps", "age_at_length", "periods"), ()),
    **dict.fromkeys(("removals", "indices", "ageing_error"), ("se",)),
}
_AGEING = COLUMNS["age_comp"].index("ageing_error")
_MOST_AGE_ROWS = 150
_PLACEHOLDER = (0.001, 0.1)  # a catch and its error


def ss3_file(package: Package, existing: DataFile | None, notes: Notes) -> DataFile:
    settings = target_settings(package, "ss3", Ss3Settings)
    old = existing or frame.blank_file(package, settings)
    imported, file = to_package(old, Notes()), old.copy()
    notes.list_unheld(package, _HELD, "an SS3 data file")
    frame.set_years(package, file, notes)
    numbering = frame.number_fleets(package, file, settings, notes)
    frame.open_sections(package, file, notes)

    numbers = {name: n for n, name in enumerate(old.names, start=1)}
    before = Observations(imported.package, old.copy(), frame.Numbering(numbers, numbers), Notes())
    _observe(before, Ss3Settings(), lambda name, _: int(name) if name else exact_number(old))
    after = Observations(package, file, numbering, notes)
    _observe(after, settings, _ageing(package, file, imported, notes))
    notes.raise_refusals()

    list_relabelled(before, after)
    dropped = _dropped(imported, before, after)
    for section in _SECTIONS:
        _merge(section, imported, before, after, dropped)
    _set_formats(before, after)
    frame.label_new_parts(file)
    file = parse(file.text(), old.path, old.newline)
    _add_placeholders(file, {k.series.fleet for k in after.rows.keys() - before.rows.keys()}, notes)
    _check(file, old, after.given, notes)
    notes.raise_refusals()
    list_control_changes(old, file, notes)
    return file


def _observe(to: Observations, settings: Ss3Settings, ageing: Ageing) -> None:
    add_removals(to, settings)
    add_indices(to)
    add_compositions(to, ageing)


def _ageing(package: Package, file: DataFile, imported: Imported, notes: Notes) -> Ageing:
    """A package that says nothing of ageing error leaves each sample the one that it had."""
    table, known = package["ageing_error"], imported.package["ageing_error"]
    if table.height and not file.number("age_bin_count"):
        notes.left_out.add("ageing_error", "SS3 has a place for it only beside age compositions.")
    numbers = place_definitions(table, file, known, notes) if file.number("age_bin_count") else {}
    used = {
        key: int(file.parts["age_comp"][place[0]].values[_AGEING])
        for key, place in imported.places.items()
        if key.series.section == "age_comp" and known.height and not table.height
    }

    def number(name: str | None, key: Key) -> int:
        if name is not None:
            return numbers[name]
        fleets = [other for other in used if other.series.fleet == key.series.fleet]
        if not fleets:
            return exact_number(file)
        # A new sample takes that of the nearest year of its series, or else of its fleet.
        like = min(fleets, key=lambda k: (k.series != key.series, abs(k.year - key.year), k != key))
        series = key.series.named(file.names)
        notes.changed.add(series, "the package has no ageing error, so the file's is kept.")
        if like.year != key.year:
            notes.to_do.add(series, f"given ageing error {used[like]}. Review that.", key.year)
        return used[like]

    return number


def _dropped(imported: Imported, before: Observations, after: Observations) -> set[Key]:
    """The file's observations that go: those of the package's series, in the package's years."""
    names, years, notes = after.file.names, after.package.stock.all_years, after.notes
    written = {key[:2] for key in after.rows}
    dropped = set[Key]()
    for key in imported.places:
        if key in after.rows or key not in before.rows:
            continue
        series, elsewhere = key.series, all(row[0] not in years for row in before.rows[key])
        when = [key.year] if key.year else []
        if series not in after.given:
            notes.changed.add(series.named(names), "not in the package, so the file's are kept.")
        elif elsewhere and key.year and series.section != "index":  # an index has one scale
            notes.changed.add(series.named(names), "kept from the file.", *when)
            if before.formats.get(series[:2]) != after.formats.get(series[:2]):
                text = "the package's have another unit or error than these. Make them alike."
                notes.refused.add(series.named(names), text, *when)
        else:
            dropped.add(key)
            if key[:2] not in written:
                notes.changed.add(series.named(names), "not in the package, so removed.", *when)
    return dropped


def _merge(
    section: str, imported: Imported, before: Observations, after: Observations, dropped: set[Key]
) -> None:
    old, width = after.file.parts[section], len(COLUMNS[section])
    slots = [[row] for row in old]
    last: dict[Series, int] = {}
    for key, place in imported.places.items():
        if key.series.section != section:
            continue
        last[key.series] = max(place[-1], last.get(key.series, 0))
        new, was = after.rows.get(key), before.rows.get(key, [])
        if new and len(new) == len(was) == len(place):
            for number, *values in zip(place, was, new, strict=True):
                slots[number] = [_updated(old[number], *values, width=width)]
        elif new or key in dropped:
            for number in place:
                slots[number] = [old[number].removed()]
            slots[place[0]] += map(Row.of, new or [])
    slots.append([])
    for key, rows in after.rows.items():
        if key.series.section == section and key not in imported.places:
            slots[last.get(key.series, -1)] += map(Row.of, rows)
    after.file.parts[section] = [row for slot in slots for row in slot]


def _updated(row: Row, was: Numbers, new: Numbers, *, width: int) -> Row:
    """A vector changes as a whole, since the file's may be counts and the package's are shares."""
    opening = zip(row.values[:width], was, new, strict=False)
    values = [own if same([old], [value]) else value for own, old, value in opening]
    vector = row.values if same(was[width:], new[width:]) else new
    return row.with_values([*values, *vector[width:]])


def _set_formats(before: Observations, after: Observations) -> None:
    file = after.file
    for (section, fleet), (unit, error) in after.formats.items():
        was, rows = before.formats.get((section, fleet)), file.parts[f"{section}_settings"]
        if was == (unit, error):
            continue
        fleets = [n if section == "index" else row.values[0] for n, row in enumerate(rows, start=1)]
        if fleet in fleets:
            row = rows[at := fleets.index(fleet)]
            rows[at] = row.with_values([row.values[0], unit, error, *row.values[3:]])
        else:
            rows.append(Row.of([fleet, unit, error]))
    file.put("discard_count", [len(file.parts["discard_settings"])])
    if file.parts["discard_settings"] and not file.parts["discard_end"]:
        file.put("discard_end", [END, 0, 0, 0, 0])


def _add_placeholders(file: DataFile, changed: set[int], notes: Notes) -> None:
    """A bycatch fleet has fishing mortality only in the seasons for which it has some catch."""
    months = file.vector("season_months")
    caught = {row.values[:3] for row in file.parts["catch"] if row.values[3] > 0}
    for year, month, sign in sorted(
        {row.values[:3] for part in ("discard", "index") for row in file.parts[part]}
    ):
        fleet, season = abs(int(sign)), season_of(abs(month) % INSTANT, months)
        bycatch = fleet in changed and file.fleet(fleet, "type") == codes.KINDS["bycatch"]
        if bycatch and year in file.years and not caught & {(year, s, fleet) for s in (0, season)}:
            caught.add((year, season, fleet))
            file.parts["catch"].append(Row.of([year, season, fleet, *_PLACEHOLDER]))
            text = "a token catch is written, which gives the fleet an F and is not fitted."
            notes.changed.add(f"catch of {file.names[fleet - 1]}", text, int(year))


def _check(file: DataFile, old: DataFile, given: set[Series], notes: Notes) -> None:
    """Faults that show only in the file as a whole."""
    names = file.names
    for part, most in (("index", 1), ("age_comp", _MOST_AGE_ROWS)):
        times = Counter((r.values[0], abs(r.values[1]), abs(r.values[2])) for r in file.parts[part])
        for (year, _, fleet), count in times.items():
            if count > most and year in file.years:
                text = f"SS3 stops at more than {most} such rows at one time. Pool or drop some."
                notes.refused.add(f"{part} of {names[int(fleet) - 1]}", text, int(year))
    caught: dict[int, set[float]] = defaultdict(set)
    for row in file.parts["catch"]:
        caught[int(row.values[2])] |= {row.values[0]} if row.values[3] > 0 else set()
    stated = {(row.values[0], row.values[2]) for row in file.parts["catch"]}
    for fleet, years in caught.items():
        lacking = [y for y in range(old.years.stop, file.years.stop) if (y, fleet) not in stated]
        if old.years[-1] in years and lacking and file.fleet(fleet, "type") < 3:
            ours = any(
                series.fleet == fleet and series.section in ("catch", "discard") for series in given
            )
            text = "it has no row, which SS3 takes as no catch."
            if not ours:
                text += " Add the fleet's removals to the package."
            (notes.changed if ours else notes.refused).add(
                f"catch of {names[fleet - 1]}", text, *lacking
            )
