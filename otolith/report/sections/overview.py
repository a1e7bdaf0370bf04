"""The first screen: stock status, which data cover which years, and the gravest warnings."""

import math
from collections.abc import Iterator
from functools import partial

import polars as pl

from otolith.report.accounts import source_totals
from otolith.report.blocks import Block, Cautions, Fact, Facts, Figure, Section, Trend
from otolith.report.figures.coverage import coverage
from otolith.report.numbers import number_text, ratio_text
from otolith.report.sections.decisions import warnings
from otolith.report.style import colours
from otolith.report.withholding.cells import recent_years
from otolith.report.withholding.views import View
from otolith.schemas.units import log_se
from otolith.schemas.wording import counted, listing, spans

_MOST_WARNINGS = 3
_KINDS = {
    "landings": "Landings",
    "discards": "Discards",
    "dead_discards": "Discards",
    "indices": "Indices",
    "length_comps": "Lengths",
    "age_comps": "Ages",
    "age_at_length": "Ages at length",
}
_ORDER = pl.Enum(list(dict.fromkeys(_KINDS.values())))


def section(results: View) -> Section:
    blocks: list[Block] = [Facts(list(_status(results)) or list(_data(results)))]
    found, texts = warnings(results), []
    if results.stale:
        texts += [f"Left out, as made from other data or settings: {listing(results.stale)}."]
    texts += found[:_MOST_WARNINGS]
    if more := len(found[_MOST_WARNINGS:]):
        texts += [f'And {more:,} more, under "Decisions and warnings".']
    if results.cells and not results.internal:
        cells = counted(len(results.cells), "cell is", "cells are")
        texts += [f'{cells} withheld: see "Confidentiality".']
    if texts:
        blocks.append(Cautions("Warnings", texts))
    if (years := _coverage(results)).height:
        palette = colours(results.package["fleets"]["fleet"])
        blocks.append(
            Figure(
                "coverage",
                "The years that each series covers, in its fleet's colour."
                + " Pale years are not used in the model." * (not years["use"].all())
                + " Crosses are withheld." * years["confidential"].any(),
                "A row of coloured bars over the years for each fleet and kind of data.",
                partial(coverage, years, results.package.stock.years, palette),
            )
        )
    return Section("Overview", blocks)


def _status(results: View) -> Iterator[Fact]:
    if (benchmarks := results.table("fit", "benchmarks")) is None:
        return
    marks = benchmarks.rows_by_key("quantity", named=True, unique=True)
    if marks["ssb_over_msst"]["value"] is None:
        yield Fact("Stock status", "Unknown", ["There is no F at MSY to judge by."])
        yield from _data(results)
        return
    runs, spread = results.summary("ensemble"), results.table("ensemble", "benchmarks")

    def limits(name: str) -> list[str]:
        value, se = marks[name]["value"], marks[name]["se"]
        if spread is not None:
            low, high = spread.filter(quantity=name).select("lower", "upper").row(0)
            return [f"95% of runs: {_rough(low)} to {_rough(high)}"]
        if not (value and se):
            return []
        reach = math.exp(1.96 * log_se(se / value))
        return [f"95% limits: {_rough(value / reach)} to {_rough(value * reach)}"]

    def judged(label: str, name: str, ratio: str, state: str, *, bad: bool) -> Fact:
        chance = [f"P({state}) = {runs[f'p_{state}']:.0%}"] if runs else []
        notes = [f"{ratio} = {ratio_text(marks[name]['value'])}", *limits(name), *chance]
        good = "Not overfished" if state == "overfished" else "No overfishing"
        by_year = _by_year(results, "f_over_f_msy" if state == "overfishing" else name)
        trend = Trend(f"{ratio} in each year, with its 95% limits, against a line at 1.", by_year)
        verdict = state.capitalize() if bad else good
        return Fact(label, verdict, notes, "bad" if bad else "good", trend)

    ssb, f = "ssb_over_msst", "f_current_over_f_msy"
    label = f"Stock in {results.package.stock.years[1]}"
    yield judged(label, ssb, "SSB / MSST", "overfished", bad=marks[ssb]["value"] < 1)
    recent = recent_years(results.package)
    yield judged(
        f"Fishing in {spans(recent)}", f, "F / F at MSY", "overfishing", bad=marks[f]["value"] > 1
    )
    source = f"Ensemble of {counted(runs['kept'], 'run')}" if runs else "Limits take M as known"
    msy = f"{number_text(marks['msy']['value'])} {marks['msy']['unit']}"
    yield Fact("MSY", msy, [*limits("msy"), source])


def _by_year(results: View, ratio: str) -> pl.DataFrame:
    if (runs := results.table("ensemble", "time_series")) is not None:
        return runs.filter(quantity=ratio).select("year", "lower", "upper", value="base")
    series, of = results.table("fit", "time_series"), ratio.partition("_")[0]
    assert series is not None
    reach = (1.96 * log_se(pl.col(f"{of}_se") / pl.col(of))).fill_null(0).fill_nan(0).exp()
    value = pl.col(ratio)
    return series.select("year", value=value, lower=value / reach, upper=value * reach)


def _rough(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2f}"


def _data(results: View) -> Iterator[Fact]:
    sources = source_totals(results.ledger)
    notes = [f"From {counted(sources.height, 'source')}"]
    notes += [f"{rejected:,} rejected"] if (rejected := sources["rejected"].sum()) else []
    yield Fact("Records read", f"{sources['read'].sum():,}", notes)
    fleets = results.package["fleets"].height
    series = _coverage(results).select("kind", "name").n_unique()
    yield Fact("Series", f"{series:,}", [f"Of {counted(fleets, 'fleet')}"])
    if results.summary("fit") is None:
        yield Fact("Stock status", "Not estimated", ["There is no fit of this package."])


def _coverage(results: View) -> pl.DataFrame:
    """A row for each kind of data, series and year. A pooled value covers all its years."""
    package, parts = results.package, []
    for table in ("removals", "indices", "length_comps", "age_comps", "age_at_length"):
        rows, owner = package[table], "index" if table == "indices" else "fleet"
        name = pl.col(owner)
        if "partition" in rows:
            name += pl.when(partition="discarded").then(pl.lit(", discarded")).otherwise(pl.lit(""))
        kind = pl.col("quantity") if table == "removals" else pl.lit(table)
        rows = rows.drop_nulls("value") if "value" in rows else rows
        parts.append(
            rows.select(
                *("fleet", "year", "period", "use", "confidential"),
                kind=kind.replace_strict(_KINDS, default=None),
                name=name,
                series=pl.format(f"{table}/{{}}", owner),
            ).unique(maintain_order=True)
        )
    pooled = package["periods"].select("series", "period", pooled="year")
    return (
        pl.concat(parts)
        .drop_nulls("kind")
        .join(pooled, ["series", "period"], "left", maintain_order="left")
        .group_by("kind", "name", "fleet", year=pl.coalesce("pooled", "year"), maintain_order=True)
        .agg(pl.col("use", "confidential").any())
        .sort(pl.col("kind").cast(_ORDER), maintain_order=True)
    )
