"""A series by year, as the variables of its slot hold it."""

from collections.abc import Iterator

import polars as pl

from otolith.package.admb import NumberFile, Numbers
from otolith.package.bam.slots import Slot, bins_of, years_of
from otolith.package.bam.template import Template
from otolith.package.bins import Record, binned, in_length_unit, positions, samples
from otolith.package.contents import Package, series_name
from otolith.package.notes import Notes
from otolith.schemas.units import dimension, factor

Years = dict[int, list[Numbers]]
"""For each year, the value of each companion and then the value or vector itself."""

_MISSING = -99999.0
_KIND = {
    "removals": pl.col("quantity"),
    "indices": pl.lit(""),
    **dict.fromkeys(
        ("length_comps", "age_comps"), pl.col("partition").replace({"all": "", "retained": ""})
    ),
}


def series_in(package: Package) -> Iterator[tuple[str, str, str, str]]:
    """The table, owner, fleet and kind of each series, with indices named for their fleet first."""
    for table, kind in _KIND.items():
        owner = pl.col("index" if table == "indices" else "fleet")
        found = package[table].select(owner.alias("owner"), "fleet", kind.alias("kind"))
        ordered = found.unique(maintain_order=True).rows()
        for name, fleet, what in sorted(ordered, key=lambda row: row[0] != row[1]):
            yield table, name, fleet, what


def as_written(slot: Slot, template: Template, file: NumberFile) -> Years:
    columns: list[list[Numbers]] = [
        [row.values for row in file.parts[name]]
        if len(template.variables[name].bounds) == 2
        else [[value] for value in file.vector(name)]
        for name in [*slot.companions.values(), slot.values]
    ]
    return {
        year: cells for year, *cells in zip(years_of(slot, template, file), *columns, strict=True)
    }


def by_year(
    slot: Slot, owner: str, package: Package, template: Template, file: NumberFile, notes: Notes
) -> tuple[Years, dict[int, pl.DataFrame]]:
    """The package's series in the slot's units, and the periods of its pooled years."""
    whose = pl.col("index" if slot.table == "indices" else "fleet") == owner
    table = in_length_unit(package, slot.table, "mm").filter(whose, _KIND[slot.table] == slot.kind)
    series = "/".join(filter(None, (slot.table, owner, slot.kind)))
    if table.is_empty():
        return {}, {}
    if slot.table.endswith("_comps"):
        least = file.vector(slot.threshold)[0] if slot.threshold else 0
        records = _compositions(table, slot, bins_of(slot, template, file), least, series, notes)
    else:
        records = _yearly(table, slot, series, notes)
    years, pools = Years(), {}
    for record in records:
        if (year := record["year"]) in years:
            notes.refused.add(series, "BAM takes one row a year. Combine seasons and sexes.", year)
        beside = [[_MISSING if record[c] is None else record[c]] for c in slot.companions]
        years[year] = [*beside, record["values"]]
        if record["period"] is not None:
            pools[year] = package["periods"].filter(
                series=series_name(slot.table, owner), period=record["period"]
            )
    return years, pools


def _yearly(table: pl.DataFrame, slot: Slot, series: str, notes: Notes) -> Iterator[Record]:
    for record in table.iter_rows(named=True):
        year, unit = record["year"], record.get("unit")
        if not record["use"]:
            notes.left_out.add(series, "not in use.", year)
        elif record["period"] is not None:
            notes.refused.add(series, "BAM cannot pool it over years. Give each year's.", year)
        elif "cv" in slot.companions and not (record["cv"] and "lognormal" in record["error"]):
            notes.refused.add(
                series, "BAM needs a lognormal error and a CV above 0. Give one.", year
            )
        elif unit is None:
            if slot.unit not in (None, record["basis"]):
                text = f"it is of {record['basis']}, and the template's of {slot.unit}. Change one."
                notes.refused.add(series, text)
            yield record | {"values": [record["value"]]}
        elif slot.unit is None:
            remedy = f"Add --set bam.units.{slot.values}=klb, or whichever it is."
            notes.refused.add(series, f"the template does not show its unit. {remedy}")
        elif unit == "fraction" or dimension(unit) != dimension(slot.unit):
            notes.refused.add(
                series, f"in {unit}, but {slot.values} is in {slot.unit}. Convert it."
            )
        else:
            yield record | {"values": [record["value"] * factor(unit, slot.unit)]}


def _compositions(
    table: pl.DataFrame, slot: Slot, edges: list[float], least: float, series: str, notes: Notes
) -> Iterator[Record]:
    column = slot.table.removesuffix("_comps")
    own = table[column].unique().sort().to_list()
    if (places := positions(own, edges, series, notes)) is None:
        return
    if places[own[-1]] < len(edges) - 1:
        text = (
            f"its last bin starts at {own[-1]:g}, and the model's at {edges[-1]:g}. Use those bins."
        )
        notes.refused.add(series, text)
    for sample in samples(table, column):
        year, fitted = sample["year"], sample["n_input"] >= least
        if sample["sex"] not in ("all", "joint"):
            notes.left_out.add(series, "BAM has no compositions of one sex.", year)
        elif fitted and not sample["use"]:
            notes.left_out.add(series, "not in use.", year)
        else:
            if sample["joint"]:
                notes.changed.add(series, "the sexes are added.", year)
            if sample["use"] and not fitted:
                notes.changed.add(series, f"below {slot.threshold}, so BAM will not fit it.", year)
            yield sample | {"values": binned(sample, column, places, len(edges))}
