"""What the observations are set in: years, fleets and bins, in a new file or an existing one."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from otolith.package.admb import Row, same
from otolith.package.bins import edges_by_fleet, in_length_unit, shared_edges
from otolith.package.contents import Package
from otolith.package.notes import Notes
from otolith.package.ss3 import codes
from otolith.package.ss3.datafile import COLUMNS, END, DataFile, parse
from otolith.package.targets import Ss3Settings
from otolith.schemas.errors import SettingsError
from otolith.schemas.units import dimension
from otolith.schemas.wording import nearest, quoted

_LIKELIHOOD = (-1, 0.0001, 0, 0, 0, 0, 0.001)  # multinomial, with no pooling of tails


@dataclass(frozen=True)
class Numbering:
    """The number in the file of each of a package's fleets and indices."""

    fleets: dict[str, int]
    indices: dict[str, int]


def blank_file(package: Package, settings: Ss3Settings) -> DataFile:
    """A valid file with the package's dimensions, and neither fleets nor data."""
    stock = package.stock
    by_sex = any((t["sex"] != "all").any() for t in package.tables.values() if "sex" in t)
    population = settings.population_bins
    if population is None and not _length_edges(package):
        longest = max(
            in_length_unit(package, "life_history", "cm")["length"].drop_nulls(), default=0
        )
        population = (2, 2, 2 * round(0.7 * longest) or 200)
    spawning_time = package.settings.get("model", {}).get("spawning_time", 0)
    marks = " (SIMULATED data)" * stock.simulated + " (CONFIDENTIAL)" * package.confidential
    text = f"""\
#V3.30
#C {_plain(stock.name)[:200]}{marks}: written by otolith
{stock.years[0]} # start year
{stock.years[1]} # end year
{len(stock.season_months)} # seasons
{" ".join(map("{:g}".format, stock.season_months))} # months in each season
2 # subseasons
{settings.spawning_month or 1 + 12 * spawning_time:g} # spawning month
{settings.sexes or 1 + by_sex} # sexes
{max(stock.ages[1], 1)} # oldest age
{max(package["fleets"]["area"], default=1)} # areas
0 # fleets
{END} 0 0 0 0
{END} 0 0 0 0
0 # fleets with discards
0 # mean body size
{2 if population else 1} # population length bins: 1 the data's; 2 by width, first and last
{" ".join(map("{:g}".format, population or ()))}
0 # length compositions
0 # age bins
0 # mean size at age
0 # environmental series
0 # size frequency methods
0 # tags
0 # morph compositions
0 # selectivity data
999
"""
    return parse(text, "the new file")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().split())


def _token(name: str) -> str:
    """A name that SS3 reads as one word."""
    return re.sub(r"[^!-~]|[#%]", "_", _plain(name)) or "_"


def set_years(package: Package, file: DataFile, notes: Notes) -> None:
    (first, last), years = package.stock.years, file.years
    if first > years[0] or last < years[-1]:
        notes.changed.add("years", f"the file keeps its wider span, {years[0]}-{years[-1]}.")
    file.put("start_year", [min(first, years[0])])
    file.put("end_year", [max(last, years[-1])])
    months = file.vector("season_months")
    if package["removals"].height and not same(package.stock.season_months, months):
        notes.refused.add(
            "removals",
            f"the file's seasons last {quoted(f'{m:g}' for m in months)} months, and the package's "
            "do not. Give the removals by season, and set season_months under [stock].",
        )


def number_fleets(
    package: Package, file: DataFile, settings: Ss3Settings, notes: Notes
) -> Numbering:
    """Find each fleet and index in the file, adding those that are new."""
    index_fleets = dict(
        package["indices"]["index", "fleet"].unique(maintain_order=True).iter_rows()
    )
    fleets = package["fleets"]["fleet"].to_list()
    for key, known in (("fleets", fleets), ("indices", list(index_fleets))):
        for name in sorted(getattr(settings, key).keys() - set(known)):
            raise SettingsError(f'ss3.{key}: the package has no "{name}". {nearest(name, known)}')
    names = {fleet: _token(settings.fleets.get(fleet, fleet)) for fleet in fleets}
    homes = _index_homes(package, index_fleets, names, file, settings)
    for kind, given in (("fleets", names), ("indices", homes)):
        if len({name.lower() for name in given.values()}) < len(given):
            raise SettingsError(
                f"Two {kind} would have one name in SS3, among {quoted(given.values())}. "
                f"Name them under [ss3.{kind}]."
            )

    wanted = {name.lower(): (owner, name) for owner, name in [*homes.items(), *names.items()]}
    spare = [name for name in file.names if name.lower() not in wanted]
    for owner, name in [*names.items(), *homes.items()]:
        if name.lower() in map(str.lower, file.names):
            continue
        if spare and owner not in settings.new_fleets:
            kind = "fleets" if names.get(owner) == name else "indices"
            raise SettingsError(
                f'{file.path} has no fleet "{name}", and the package has none for its '
                f"{quoted(spare)}.\nPair them, as with --set ss3.{kind}.{owner}={spare[0]}, or to "
                f'add a fleet, --set ss3.new_fleets=["{owner}"].'
            )
        own = names.get(owner) == name
        _add_fleet(package, owner if own else index_fleets[owner], name, file, survey=not own)
        if not own:
            mirrored = names[index_fleets[owner]]
            notes.to_do.add(
                name, f"this new fleet holds an index; mirror the selectivity of {mirrored}."
            )

    number = {name.lower(): n for n, name in enumerate(file.names, start=1)}
    for table, given in (("fleets", names), ("indices", homes)):
        for owner, name in given.items():
            written = file.names[number[name.lower()] - 1]
            with_its_fleet = table == "indices" and names.get(owner) == name
            if written.lower() != owner.lower() and not with_its_fleet:
                notes.changed.add(f"{table}/{owner}", f"written under the fleet {written}.")
    return Numbering(
        *({k: number[v.lower()] for k, v in given.items()} for given in (names, homes))
    )


def _index_homes(
    package: Package,
    index_fleets: dict[str, str],
    names: dict[str, str],
    file: DataFile,
    settings: Ss3Settings,
) -> dict[str, str]:
    """SS3 has one index a fleet, so a fleet's second index becomes a survey of its own."""
    effort = set(package["indices"].filter(basis="effort")["index"])
    surveys = {name.lower() for name in file.names} - {name.lower() for name in names.values()}
    homes = {index: _token(name) for index, name in settings.indices.items()}
    for index in sorted(index_fleets, key=lambda i: (i not in effort, i != index_fleets[i])):
        own, fleets = _token(index), names[index_fleets[index]]
        apart = own.lower() in surveys or fleets in homes.values()
        homes.setdefault(index, own + "_index" * (own in names.values()) if apart else fleets)
    return homes


def _add_fleet(package: Package, fleet: str, name: str, file: DataFile, *, survey: bool) -> None:
    _, kind, area = package["fleets"].filter(fleet=fleet).row(0)
    kind, number = "survey" if survey else kind, len(file.names) + 1
    own = package["removals"].filter(pl.col("unit") != "fraction", fleet=fleet)
    units = own.sort(pl.col("quantity") != "landings", maintain_order=True)["unit"]
    in_numbers = units.len() and dimension(units[0]) == "numbers"
    timing, unit = 1 if kind == "survey" else -1, codes.CATCH_UNITS["kfish" if in_numbers else "mt"]
    file.put("fleet_count", [number])
    file.parts["fleets"].append(Row.of([codes.KINDS[kind], timing, area, unit, 0], name))
    file.parts["index_settings"].append(Row.of([number, 0, 0, 0]))
    if kind == "bycatch":  # left out of the yield, with an F that scales with the other fleets'
        file.parts["bycatch"].append(Row.of([number, 2, 1, 0, 0, 0]))
    if switch := file.number("length_switch"):
        whose = [-number, 0] * (switch == 2)
        file.parts["length_settings"].append(Row.of([*whose, *_LIKELIHOOD]))
    if file.number("age_bin_count"):
        file.parts["age_settings"].append(Row.of(_LIKELIHOOD))


def _length_edges(package: Package) -> list[float]:
    lengths = in_length_unit(package, "length_comps", "cm")
    if lengths.height:
        return shared_edges(edges_by_fleet(lengths, "length").values())
    aged = in_length_unit(package, "age_at_length", "cm")
    edges = sorted({*aged["length"], *aged["last_length"]})
    if len(edges) < 2:
        return edges
    # Bins with no aged fish have no rows. The spare bin keeps the last one from being open-ended.
    width = min(high - low for low, high in pairwise(edges))
    steps = range(round((edges[-1] - edges[0]) / width) + 2)
    return sorted({*edges, *(round(edges[0] + n * width, 6) for n in steps)})


def open_sections(package: Package, file: DataFile, notes: Notes) -> None:
    """Give the file sections for lengths and ages, if it has none and the package needs them."""
    if not file.number("length_switch") and (edges := _length_edges(package)):
        file.put("length_switch", [1])
        _open("length", edges, file)
        if edges[-1] > file.population_bins[-1]:
            notes.refused.add(
                "length_comps",
                f"the last bin, {edges[-1]:g} cm, lies beyond the population's bins. Extend those.",
            )
    aged = [edges_by_fleet(package[name], "age") for name in ("age_comps", "age_at_length")]
    if not file.number("age_bin_count") and any(aged):
        _open("age", shared_edges(own for table in aged for own in table.values()), file)
        file.put("ageing_error_count", [0])
        by_length = min(file.population_bins, default=1) > 0  # to SS3, a length of 0 means all
        file.put("lbin_method", [3 if by_length else 1])


def _open(kind: str, edges: list[float], file: DataFile) -> None:
    file.put(f"{kind}_settings", *[_LIKELIHOOD] * len(file.names))
    file.put(f"{kind}_bin_count", [len(edges)])
    file.put(f"{kind}_bins", edges)
    width = len(COLUMNS[f"{kind}_comp"]) + file.sexes * len(edges)
    file.put(f"{kind}_comp_end", [END, *[0] * (width - 1)])


def label_new_parts(file: DataFile) -> None:
    for part, rows in file.parts.items():
        if rows and not rows[0].gaps and not file.headings.get(part) and not part.endswith("_end"):
            columns = ": " + " ".join(COLUMNS[part]) if part in COLUMNS else ""
            file.headings[part] = f"\n# {part.replace('_', ' ')}{columns}\n"
