"""Compositions: how they were weighted, what they look like, and what they rest on."""

from functools import partial

import polars as pl

from otolith.report.blocks import Block, Figure, Paragraph, Section, Table
from otolith.report.figures.compositions import (
    ages_at_length,
    bubbles,
    by_year,
    is_weighted,
    samples_against_landings,
)
from otolith.report.sections.life_history import length_label
from otolith.report.style import colours
from otolith.report.withholding.views import View
from otolith.schemas.wording import listing, spans

_SERIES = ["fleet", "partition", "sex"]
_NOUNS = {"length_comps": "Lengths", "age_comps": "Ages"}


def section(results: View) -> Section | None:
    package = results.package
    samples = results.details("composition_samples")
    if samples is None and package["age_at_length"].is_empty():
        return None
    blocks: list[Block] = [Paragraph(_methods(samples, package["age_at_length"]))]
    palette = colours(package["fleets"]["fleet"])
    length = length_label(package.stock)
    for of, label in (("length", length), ("age", "Age")):
        rows = package[f"{of}_comps"].filter(~pl.col("confidential"))
        if (made := results.details(f"catch_at_{of}")) is not None:
            keys = [*_SERIES, "year", "month", of]
            nominal = made.select(*keys, "nominal").cast({key: rows.schema[key] for key in keys})
            rows = rows.join(nominal, keys, "left", maintain_order="left")
        if not (series := _panels(rows)):
            continue
        grey = " Grey years are not used in the fit." * (not rows["use"].all())
        # Bubbles show ages well enough, unless there is a weighting to show.
        if ridges := {t: own for t, own in series.items() if of == "length" or is_weighted(own)}:
            blocks.append(
                Figure(
                    f"{of}_compositions",
                    f"{of.capitalize()} compositions by year, as shares of the fish. A dark line "
                    f"is any sample before weighting.{grey}",
                    f"A stack of {of} distributions, one a year, for each fleet.",
                    partial(by_year, ridges, of, label, palette),
                )
            )
        if of == "age":
            blocks.append(
                Figure(
                    "age_bubbles",
                    "Age compositions. A bubble's area is that age's share of the year's fish, "
                    f"and the diagonals follow every fifth cohort.{grey}",
                    "Bubbles by year and age for each fleet; strong cohorts run up to the right.",
                    partial(bubbles, series, of, label, palette),
                )
            )
    if series := _panels(package["age_at_length"].filter(~pl.col("confidential"))):
        blocks.append(
            Figure(
                "ages_at_length",
                "Ages at length, in all years together. A bubble's area is its number of fish.",
                "Bubbles by age and length bin for each fleet, rising as the fish grow.",
                partial(ages_at_length, series, length, palette),
            )
        )
    if (strata := results.details("composition_strata")) is not None:
        # Lengths and ages are mostly weighted alike, so each fleet is drawn once.
        first = pl.col("table") == pl.col("table").first().over("fleet", "partition")
        own = strata.filter(first).with_columns(
            pl.col("stratum").cast(pl.String), sex=pl.lit("all")
        )
        blocks.append(
            Figure(
                "samples_and_landings",
                "Each stratum's share of a year's landings and of its sampled fish, averaged "
                "over the years. Weighting makes up the difference.",
                "Paired bars for each stratum of each fleet.",
                partial(samples_against_landings, _panels(own)),
            )
        )
    if samples is not None:
        caption = "The samples behind each series."
        blocks.append(Table("composition_samples", caption, _sizes(samples)))
        for (table,), own in samples.group_by("table", maintain_order=True):
            caption = f"{_NOUNS[table]}: the trips and the fish sampled in each year."
            blocks.append(Table(f"{table}_samples", caption, _by_year(own)))
    return Section("Compositions", blocks)


def _title(fleet: str, partition: str, sex: str) -> str:
    return ", ".join([fleet, *(word for word in (partition, sex) if word != "all")])


def _unsexed(rows: pl.DataFrame, *series: str) -> pl.DataFrame:
    """Beside females or males, the sex `all` is the fish that were not sexed."""
    by_sex = (pl.col("sex") != "all").any().over("fleet", "partition", *series)
    return rows.with_columns(
        sex=pl.when(by_sex).then(pl.col("sex").replace("all", "unsexed")).otherwise("sex")
    )


def _panels(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    if "month" in rows:  # a fleet may have a series for each season
        when = pl.format("{}, month {}", "sex", pl.col("month").round(1)).str.strip_prefix("all, ")
        several = pl.col("month").n_unique().over(*_SERIES, "year").max().over(_SERIES) > 1
        rows = _unsexed(rows).with_columns(sex=pl.when(several).then(when).otherwise("sex"))
    parts = rows.partition_by(_SERIES, as_dict=True, maintain_order=True)
    return {_title(*key): part for key, part in parts.items()}


def _methods(samples: pl.DataFrame | None, at_length: pl.DataFrame) -> str:
    said = []
    if samples is not None:
        kinds = samples.group_by("table", "method", maintain_order=True)
        for table, method, fleets in kinds.agg(pl.col("fleet").unique(maintain_order=True)).rows():
            said.append(f"{_NOUNS[table]} of {listing(fleets)}: {method}.")
        withheld = samples.filter(pl.col("confidential")).group_by("fleet", maintain_order=True)
        if cells := [f"{fleet} in {spans(years)}" for fleet, years in withheld.agg("year").rows()]:
            said.append(f"Withheld as confidential: {'; '.join(cells)}.")
    if at_length.height:
        fleets = at_length["fleet"].unique(maintain_order=True)
        said.append(f"Ages of {listing(fleets)} are given conditional on length, unweighted.")
    return " ".join(said)


def _by_year(samples: pl.DataFrame) -> pl.DataFrame:
    table = samples.select(Year="year").unique().sort("Year")
    for title, rows in _panels(samples).items():
        title += ", years pooled" * ("period" in rows and not rows["period"].has_nulls())
        counts = {f"{title}: {name}": pl.col(f"n_{name}").round(0) for name in ("trips", "fish")}
        own = rows.select(Year="year", **counts).unique("Year", keep="first")
        table = table.join(own, "Year", "left", maintain_order="left")
    return table


def _sizes(samples: pl.DataFrame) -> pl.DataFrame:
    shares = {
        "share_sampled": "Least of catch sampled (%)",
        "share_aged": "Least of lengths with ages (%)",
    }
    known = {name: title for name, title in shares.items() if name in samples}
    samples = _unsexed(samples, "table")
    found = samples.group_by("table", *_SERIES, maintain_order=True).agg(
        *((100 * pl.col(name).min()).alias(title) for name, title in known.items()),
        used=pl.col("year").filter("use"),
        unused=pl.col("year").filter(~pl.col("use")),
        **{
            f"Median {word}": pl.col(f"n_{name}").filter(~pl.col("confidential")).median()
            for name, word in (("trips", "trips"), ("fish", "fish"), ("input", "sample size"))
        },
    )
    return found.select(
        pl.col("table").replace(_NOUNS).alias("Of"),
        pl.Series("Fleet", [_title(*key) for key in found.select(_SERIES).iter_rows()]),
        pl.Series("Years used", [spans(years) for years in found["used"]]),
        pl.Series("Not used", [spans(years) if len(years) else "" for years in found["unused"]]),
        pl.col("^Median .*$").round(0),
        *known.values(),
    )
