"""The indices, and for each standardized one its methods and diagnostics."""

from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from otolith.report.blocks import Block, Figure, Heading, Paragraph, Section, Table
from otolith.report.figures.indices import FIGURES, Tables, draw_series
from otolith.report.results import Results
from otolith.report.style import colours, panels
from otolith.standardize.series import limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing

_FIGURES = {
    "index": (
        "the standardized index with its 95% limits, and the nominal catch rate, each scaled to "
        "mean 1; below, the share of records that are positive.",
        "Two lines by year, one with error bars, above a line of percentages.",
    ),
    "steps": (
        "the index, scaled to mean 1, as each term is added to those before it.",
        "A line by year for each step; the last is black.",
    ),
    "influence": (
        "the influence of each term. Above 1, that year's records fell at levels with high "
        "catches, so the term lowers its index.",
        "A line by year for each term, about a level line at 1.",
    ),
    "residuals": (
        "randomized quantile residuals, which are standard normal if the model is right. Bars "
        "span the middle 50% and 90%; grey lines mark the normal's quartiles.",
        "Points along a diagonal, and panels of vertical bars about zero.",
    ),
    "retrospective": (
        "the index refitted without its last years, scaled to agree over the years they share.",
        "Lines by year that each end a year earlier, at a dot.",
    ),
    "sample_sizes": (
        "records fitted, by year and level. White cells have none.",
        "A shaded grid of years by levels for each factor.",
    ),
}
_TABLES = {
    "estimates": (
        "the value has mean 1; the nominal and the estimate are catch per unit of effort.",
        ("year", "n", "n_positive", "nominal", "estimate", "value", "cv", "lower", "upper"),
    ),
    "filters": ("the records left after each rule.", ()),
    "selection_species": ("the Stephens-MacCall regression, on the logit scale.", ()),
    "term_selection": ("every trial in the selection of terms.", ()),
    "deviance": ("residual deviance as terms are added, and the share explained.", ()),
    "families": ("AICs of whole models. Only those of one response compare.", ()),
}


def section(results: Results) -> Section | None:
    packaged, methods = results.package["indices"], results.details("index_methods")
    blocks: list[Block] = []
    if packaged.height:
        blocks += [
            Figure(
                "indices",
                "Each index as the model gets it, on its own scale, with 95% lognormal limits.",
                "A panel for each index, with a line by year and error bars.",
                partial(_overview, packaged, colours(results.package["fleets"]["fleet"])),
            ),
            Table("indices", "The indices in the package.", _summary(packaged)),
        ]
    for name, text in methods.cast(pl.String).iter_rows() if methods is not None else ():
        blocks += [Heading(name), Paragraph(text), *_diagnostics(name, _tables(results, name))]
    return Section("Indices", blocks) if blocks else None


def _overview(packaged: pl.DataFrame, colour: dict[str, str]) -> "Drawing":
    shown = packaged.filter(~pl.col("confidential")).with_columns(
        **limits(pl.col("value"), pl.col("cv"))
    )
    names = packaged["index"].unique(maintain_order=True)
    figure, all_axes = panels(len(names), height=1.9)
    for axes, name in zip(all_axes, names, strict=True):
        first = packaged.filter(index=name).row(0, named=True)
        draw_series(axes, shown.filter(index=name), colour[first["fleet"]])
        is_used = packaged.filter(index=name)["use"].any()
        axes.set_title(f"{name} ({first['basis']}{'' if is_used else ', not fitted'})")
        axes.set_ylim(bottom=min(0, axes.dataLim.ymin))
    return figure


def _summary(packaged: pl.DataFrame) -> pl.DataFrame:
    return packaged.group_by("index", "fleet", "basis", maintain_order=True).agg(
        pl.col("year").min().alias("first year"),
        pl.col("year").max().alias("last year"),
        pl.len().alias("values"),
        pl.col("confidential").sum().alias("withheld"),
        pl.col("cv").mean().alias("mean CV"),
        pl.col("use").any().alias("fitted"),
    )


def _tables(results: Results, name: str) -> Tables:
    """One index's details, without its confidential years."""

    def own(key: str) -> pl.DataFrame:
        if (table := results.details(f"index_{key}")) is None:
            return pl.DataFrame()
        # Names and levels that look like numbers are read back as numbers.
        table = table.with_columns(pl.col("^(index|level)$").cast(pl.String).str.strip_suffix(".0"))
        return table.filter(index=name).drop("index")

    withheld = own("estimates").filter("confidential")["year"].to_list()

    def shown(key: str) -> pl.DataFrame:
        table = own(key)
        if "year" in table:
            return table.filter(~pl.col("year").is_in(withheld))
        if "level" in table:
            is_withheld = pl.col("level").is_in([str(year) for year in withheld])
            return table.filter((pl.col("term") != "year") | ~is_withheld)
        return table

    return shown


def _diagnostics(name: str, tables: Tables) -> list[Block]:
    if tables("estimates").drop_nulls("value").is_empty():
        return [Paragraph("Every year is withheld: it rests on too few vessels or dealers.")]
    blocks: list[Block] = []
    for key, (caption, alt) in _FIGURES.items():
        if key not in ("steps", "influence") or tables("influence").height:
            draw = partial(FIGURES[key], tables)
            blocks.append(Figure(f"index_{name}_{key}", f"{name}: {caption}", alt, draw))
    for key, (caption, columns) in _TABLES.items():
        if (table := tables(key)).height:
            filled = [column for column in columns or table.columns if table[column].count()]
            rows = table.select(filled).rename(lambda column: column.replace("_", " "))
            blocks.append(Table(f"index_{name}_{key}", f"{name}: {caption}", rows))
    return blocks
