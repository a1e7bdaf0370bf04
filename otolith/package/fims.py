"""The long table that the Fisheries Integrated Modeling System reads with `FIMSFrame()`."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import ndtr

from otolith.package.bins import Record, edges_by_fleet, positions, shared_edges
from otolith.package.contents import Package
from otolith.package.notes import Notes
from otolith.package.targets import FimsSettings, target_settings
from otolith.schemas.errors import DataError
from otolith.schemas.units import dimension, factor, log_se

_SCHEMA = {
    **dict.fromkeys(("type", "name"), pl.String()),
    **{"age": pl.Int64(), "length": pl.Float64(), "timing": pl.Int64(), "value": pl.Float64()},
    **{"unit": pl.String(), "uncertainty": pl.Float64()},
}
_HELD = dict.fromkeys(
    ("fleets", "removals", "indices", "length_comps", "age_comps", "life_history"), ()
)


def fims_table(package: Package, notes: Notes) -> pl.DataFrame:
    settings = target_settings(package, "fims", FimsSettings)
    notes.changed.add("FIMS", f"the table is for release {settings.release}.")
    notes.list_unheld(package, _HELD, "FIMS")
    ages = _compositions(package, "age", notes)
    at_age = _at_age(package, ages, notes)
    lengths = _compositions(package, "length", notes)
    if lengths.height and at_age.select("length", "length_cv").drop_nulls().height < at_age.height:
        notes.left_out.add("length_comps", "FIMS needs length and length_cv at each age for them.")
        lengths = lengths.clear()
    observed = [*_landings(package, settings, ages, at_age, notes), *_indices(package, notes)]
    notes.raise_refusals()
    parts = [pl.DataFrame(observed, schema=_SCHEMA), ages, lengths]
    timing = pl.concat(part["timing"] for part in parts).sort()
    if timing.is_empty():
        raise DataError("The package has no landings, index or composition that FIMS can take.")
    years = pl.DataFrame({"timing": range(timing[0], timing[-1] + 2)})
    parts.append(
        years.join(at_age, how="cross", maintain_order="left_right").select(
            *("timing", "age"),
            type=pl.lit("weight_at_age"),
            name=pl.lit(next(part["name"][0] for part in parts if part.height)),
            value=pl.col("weight_kg") * factor("kg", "mt"),
            unit=pl.lit("mt"),
        )
    )
    if lengths.height:
        parts.append(_age_to_length(at_age, lengths["length"].unique().sort().to_list()))
    table = pl.concat(parts, how="diagonal_relaxed").select(*_SCHEMA)
    return table if settings.release == "0.9.3" else table.rename({"name": "fleet"})


def _usable(table: pl.DataFrame, name: str, package: Package, notes: Notes) -> pl.DataFrame:
    """The rows that FIMS can fit. It has no way to show a row and not fit it."""
    reasons = {
        "not in use.": ~pl.col("use"),
        "FIMS cannot pool years.": pl.col("period").is_not_null(),
        "outside the model's years.": ~pl.col("year").is_between(*package.stock.years),
    }
    if name == "removals":
        reasons = {"FIMS has landings only.": pl.col("quantity") != "landings"} | reasons
    elif name == "indices":
        reasons["FIMS has indices of abundance only."] = ~pl.col("basis").is_in(
            ["numbers", "weight"]
        )
        reasons["FIMS has lognormal indices only."] = ~pl.col("error").str.starts_with("lognormal")
    else:
        reasons["FIMS has no discards."] = pl.col("partition") == "discarded"
        reasons["FIMS has no sexes."] = (pl.col("sex") != "all") & ~pl.col("joint")
        reasons["its sample size is 0."] = pl.col("n_input") == 0
    owner = ["index"] if name == "indices" else ["fleet", *["quantity"] * (name == "removals")]
    for reason, unfit in reasons.items():
        for *series, year in table.filter(unfit).select(*owner, "year").iter_rows():
            notes.left_out.add("/".join([name, *series]), reason, year)
        table = table.filter(~unfit)
    return table


def _compositions(package: Package, column: str, notes: Notes) -> pl.DataFrame:
    """One composition for each fleet and year, on bins that all fleets share."""
    name = f"{column}_comps"
    table = _usable(package[name], name, package, notes)
    own = edges_by_fleet(table, column)
    top = min((each[-1] for each in own.values()), default=0)
    edges = [edge for edge in shared_edges(own.values()) if edge <= top]
    if column == "age" and own:
        edges = list(range(package.stock.ages[0], int(min(top, package.stock.ages[1])) + 1))
    rows = []
    for (fleet, year), fish in table.group_by("fleet", "year", maintain_order=True):
        places = positions(own[fleet], edges, f"{name}/{fleet}", notes) or {}
        sizes = fish.unique(["month", "partition", "replicate", "joint"])["n_input"]
        if sizes.len() > 1 or fish["joint"].any():
            notes.changed.add(f"{name}/{fleet}", "its samples and sexes are combined.", year)
        bins = [places.get(edge, 0) for edge in fish[column]]
        counts = np.bincount(bins, fish["proportion"] * fish["n_input"], len(edges))
        shared = {"type": f"{column}_comp", "name": fleet, "timing": year, "unit": "proportion"}
        rows += [
            shared | {column: edge, "value": share, "uncertainty": sizes.sum()}
            for edge, share in zip(edges, counts / counts.sum(), strict=True)
        ]
    return pl.DataFrame(rows, schema=_SCHEMA)


def _at_age(package: Package, ages: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    first, last = package.stock.ages
    plus = max(ages["age"], default=last)
    table = package["life_history"].filter(pl.col("age").is_between(first, plus))
    if (table["sex"] != "all").all() and table.height:
        notes.changed.add("life_history", "the sexes' sizes are averaged.")
        table = table.group_by("age", maintain_order=True).agg(pl.exclude("sex").mean())
    else:
        table = table.filter(sex="all")
    if table["weight_kg"].count() != plus - first + 1:
        raise DataError(
            f"FIMS needs the weight at every age from {first} to {plus}, and life_history.csv "
            "does not have them. Add [life_history] to the project, or fill in weight_kg."
        )
    if plus < last:
        notes.changed.add("life_history", f"cut at {plus}, the plus group of the age compositions.")
    notes.left_out.add("life_history", "all but size. Set maturity and M as parameters in FIMS.")
    return table


def _landings(
    package: Package, settings: FimsSettings, ages: pl.DataFrame, at_age: pl.DataFrame, notes: Notes
) -> Iterator[Record]:
    table = _usable(package["removals"], "removals", package, notes)
    weights = ages.join(
        at_age.select("age", kg=pl.coalesce("landed_weight_kg", "weight_kg")), on="age"
    )
    means = weights.group_by("name", "timing").agg((pl.col("value") * pl.col("kg")).sum())
    for (fleet,), rows in table.group_by("fleet", maintain_order=True):
        series, written = f"removals/{fleet}/landings", set()
        sampled = dict(means.filter(name=fleet)["timing", "value"].iter_rows())
        for (year,), parts in rows.filter(pl.col("value") > 0).group_by(
            "year", maintain_order=True
        ):
            kg = settings.mean_weight_kg.get(fleet)
            if any(dimension(unit) == "numbers" for unit in parts["unit"]):
                kg = kg or _sampled_weight(sampled, year, series, notes)
                notes.changed.add(series, "numbers are turned into weight.", year)
            if not (parts["cv"].fill_null(0) > 0).all():
                notes.refused.add(series, "FIMS needs a CV above 0. Give one.", year)
                continue
            if parts.height > 1:
                notes.changed.add(series, "its seasons are added, as independent.", year)
            mt = parts["value"] * pl.Series([_tonnes(unit, kg or 0) for unit in parts["unit"]])
            cv = float(np.linalg.norm(mt * parts["cv"]) / (np.sum(mt.to_numpy()) or 1))
            written.add(year)
            row = {"type": "landings", "name": fleet, "timing": year, "unit": "mt"}
            yield row | {"value": mt.sum(), "uncertainty": log_se(cv)}
        if none := set(package.stock.all_years) - written:
            notes.to_do.add(
                series, "FIMS takes these years as unknown. Fix F near 0 in them.", *none
            )


def _tonnes(unit: str, mean_kg: float) -> float:
    if dimension(unit) == "numbers":
        return factor(unit, "fish") * mean_kg * factor("kg", "mt")
    return factor(unit, "mt")


def _sampled_weight(sampled: dict[int, float], year: int, series: str, notes: Notes) -> float:
    if not sampled:
        remedy = f"Add --set fims.mean_weight_kg.{series.split('/')[1]}=KG."
        notes.refused.add(series, f"FIMS needs weight, and there are no ages to give one. {remedy}")
        return 0
    if year not in sampled:
        notes.changed.add(series, "no ages, so the mean weight is that of the other years.", year)
    return sampled.get(year, sum(sorted(sampled.values())) / len(sampled))


def _indices(package: Package, notes: Notes) -> Iterator[Record]:
    table, taken = _usable(package["indices"], "indices", package, notes), set()
    table = table.sort(pl.col("index") != pl.col("fleet"), maintain_order=True)
    for (index, fleet), rows in table.group_by("index", "fleet", maintain_order=True):
        series, name = f"indices/{index}", index if fleet in taken else fleet
        taken.add(name)
        if name != fleet:
            notes.to_do.add(series, f"a fleet of its own here. Give it the selectivity of {fleet}.")
        elif name != index:
            notes.changed.add(series, f"written under the fleet {fleet}.")
        if (rows["basis"] == "numbers").any():
            notes.to_do.add(
                series, "it is of numbers, and FIMS takes an index as weight unless set."
            )
        if repeated := rows.filter(pl.col("year").is_duplicated())["year"].to_list():
            notes.refused.add(series, "FIMS takes one value a year. Keep one.", *repeated)
        cv = pl.coalesce("cv", pl.col("se") / pl.col("value"))
        for year, value, error, basis in rows.select("year", "value", cv, "basis").iter_rows():
            row = {"type": "index", "name": name, "timing": year, "value": value}
            yield row | {
                "unit": "mt" if basis == "weight" else "number",
                "uncertainty": log_se(error),
            }


def _age_to_length(at_age: pl.DataFrame, edges: list[float]) -> pl.DataFrame:
    mean, cv = (at_age[column].to_numpy()[:, None] for column in ("length", "length_cv"))
    below = ndtr((np.array(edges[1:]) - mean) / np.maximum(cv * mean, 1e-9))
    return pl.DataFrame(
        {
            "type": "age_to_length_conversion",
            "age": np.repeat(at_age["age"], len(edges)),
            "length": np.tile(edges, at_age.height),
            "value": np.diff(below, prepend=0, append=1).ravel(),
            "unit": "proportion",
        }
    )
