"""`[[length_comps]]` and `[[age_comps]]`."""

from typing import Literal

import numpy as np
import polars as pl
from pydantic import NonNegativeFloat

from otolith.compositions.prepared import bin_columns, stack_bins
from otolith.etl.prepared import AnnualSource
from otolith.project.inputs import Inputs
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import Problems, SettingsError
from otolith.schemas.product import Product
from otolith.schemas.settings import Filter, Settings, Why
from otolith.schemas.source import Source, column_name

SOURCES: tuple[type[Source], ...] = ()


class Pool(Settings):
    """Years that make one composition."""

    year: int
    """The year that labels it."""
    weights: dict[int, NonNegativeFloat]
    """Each year's weight in the model's prediction."""
    why: Why
    """The reason."""


class Composition(Settings):
    """One fleet's compositions."""

    fleet: str
    """The fleet."""
    source: str
    """An `annual` source."""
    filters: tuple[Filter, ...] = ()
    """Which records to keep."""
    partition: Literal["all", "retained", "discarded"] = "all"
    """Which fish."""
    sample_size: Literal["trips", "fish"] = "trips"
    """What `n_input` is."""
    pools: tuple[Pool, ...] = ()
    """Years that are pooled."""
    prefix: str | None = None
    """What comes before the number in a bin's heading."""
    rescale: bool = False
    """Whether the bins hold counts or percentages."""
    labels: Literal["lower_edges", "midpoints"] | None = None
    """What the headings of length bins are."""
    use: bool = True
    """False keeps them out of the fit."""


class CompositionsSection(Settings):
    length_comps: tuple[Composition, ...] = ()
    """Length compositions."""
    age_comps: tuple[Composition, ...] = ()
    """Age compositions."""


def build_compositions(section: CompositionsSection, inputs: Inputs) -> Product:
    problems, made = Problems(), []
    for of, entries in (("length", section.length_comps), ("age", section.age_comps)):
        for entry in entries:
            with problems.gathered():
                made.append(_prepared(of, entry, inputs))
    problems.raise_any()
    return Product.combined(made)


def _prepared(of: str, entry: Composition, inputs: Inputs) -> Product:
    series = f"{of}_comps/{entry.fleet}"
    product = series if entry.partition == "all" else f"{series}/{entry.partition}"
    inputs.fleet(entry.fleet, product)
    records = inputs.records(entry.source, product, AnnualSource).filtered(entry.filters)
    records = records.in_years(inputs.stock.years)
    records.column(f"n_{entry.sample_size}")
    absent = [name for name in ("n_fish", "n_trips") if name not in records.schema]
    records = records.derive(**dict.fromkeys(absent, "NULL::DOUBLE")) if absent else records
    prefix = of if entry.prefix is None else column_name(entry.prefix)
    bins = bin_columns(records.schema, prefix, f"[sources.{entry.source}]")
    labels = np.array(list(bins.values()))
    if of == "age":
        labels = labels.clip(*inputs.stock.ages)
    elif entry.labels is None:
        raise SettingsError(f'{product}: set labels to "lower_edges" or "midpoints".')
    elif entry.labels == "midpoints":
        steps = np.diff(labels)
        labels = labels - np.r_[steps[0], steps] / 2
    rows = stack_bins(
        records.frame([FILE, LINE, "year", "n_fish", "n_trips", *bins]),
        dict(zip(bins, labels.tolist(), strict=True)),
        records.ledger,
        rescale=entry.rescale,
    )
    names = {pool.year: f"{min(pool.weights)}-{max(pool.weights)}" for pool in entry.pools}
    table = rows.rename({"bin": of}).with_columns(
        fleet=pl.lit(entry.fleet),
        partition=pl.lit(entry.partition),
        n_input=f"n_{entry.sample_size}",
        period=pl.col("year").replace_strict(names, default=None, return_dtype=pl.String),
        use=pl.lit(entry.use),
    )
    periods = [
        {"series": series, "period": names[pool.year], "year": year, "weight": weight}
        for pool in entry.pools
        for year, weight in pool.weights.items()
    ]
    return Product({f"{of}_comps": table} | ({"periods": pl.DataFrame(periods)} if periods else {}))
