"""The indices, and for each standardized one its methods and diagnostics."""

from collections.abc import Collection
from functools import cache, partial
from typing import TYPE_CHECKING

import polars as pl

from otolith.report.blocks import Block, Figure, Heading, Paragraph, Section, Table
from otolith.report.figures.indices import FIGURES, Tables, draw_series, index_figure
from otolith.report.style import STOCK, across, colours, mark_withheld, panels, shortened, year_axis
from otolith.report.withholding.views import View
from otolith.schemas.wording import listing, spans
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
        "records fitted, by year and level. White cells have none, or are withheld.",
        "A shaded grid of years by levels for each factor.",
    ),
}
_DRAWN_FROM = {"index": "estimates", "steps": "influence", "residuals": "residuals_by_level"}
_TABLES = {
    "estimates": (
        "the index has mean 1; the nominal and the estimate are catch per unit of effort.",
        ("year", "n", "n_positive", "nominal", "estimate", "value", "cv", "lower", "upper"),
    ),
    "filters": ("the records left after each rule.", ()),
    "selection_species": ("the Stephens-MacCall regression, on the logit scale.", ()),
    "term_selection": ("every trial in the selection of terms.", ()),
    "deviance": ("residual deviance as terms are added, and the share explained.", ()),
    "families": ("AICs of whole models. Only those of one response compare.", ()),
}
_HEADINGS = {
    **{"n": "Records", "n_positive": "Positive", "value": "Index", "lower": "2.5%"},
    **{"upper": "97.5%", "cv": "CV", "se": "SE", "aic": "AIC", "delta_aic": "Above the least"},
    "df_residual": "Residual df",
}


def section(results: View) -> Section | None:
    packaged, methods = results.package["indices"], results.details("index_methods")
    made = dict(methods.cast(pl.String).rows()) if methods is not None else {}
    palette = colours(results.package["fleets"]["fleet"])
    colour = {name: palette[fleet] for name, fleet in packaged.select("index", "fleet").rows()}
    blocks: list[Block] = []
    if packaged.height:
        stripes = " A grey stripe is a year that is withheld." * packaged["confidential"].any()
        blocks += [
            Paragraph(_origins(list(colour), made)),
            Figure(
                "indices",
                "Each index as the model gets it, on its own scale, with 95% lognormal limits."
                + stripes,
                "A panel for each index, with a line by year and error bars.",
                partial(_overview, packaged, colour),
            ),
            Table("indices", "The indices in the package.", _summary(packaged)),
            Table(
                "index_values", "Each index and its CV, as the model gets them.", _wide(packaged)
            ),
        ]
    for name, text in made.items():
        diagnostics = _diagnostics(name, _tables(results, name), colour.get(name, STOCK))
        blocks += [Heading(f"The {name} index"), Paragraph(text), *diagnostics]
    return Section("Indices", blocks) if blocks else None


def _origins(names: list[str], made: Collection[str]) -> str:
    kinds = {
        "Standardized here, from records of catch and effort": [n for n in names if n in made],
        "Taken from prepared tables": [n for n in names if n not in made],
    }
    return " ".join(f"{how}: {listing(these, 40)}." for how, these in kinds.items() if these)


def _overview(packaged: pl.DataFrame, colour: dict[str, str]) -> "Drawing":
    shown = packaged.drop("period").with_columns(**limits(pl.col("value"), pl.col("cv")))
    figure, all_axes = panels(len(colour), columns=across(len(colour)), height=1.9)
    for axes, rows in zip(all_axes, shown.partition_by("index"), strict=True):
        name, basis = rows.select("index", "basis").row(0)
        draw_series(axes, rows, colour[name])
        mark_withheld(axes, rows)
        axes.set_title(f"{shortened(name)}\n{basis}{', not used' * (not rows['use'].any())}")
        axes.set_ylim(
            bottom=min([0, *rows["value"].drop_nans(), *rows["lower"].drop_nulls().drop_nans()])
        )
        year_axis(axes, 4)
    return figure


def _wide(packaged: pl.DataFrame) -> pl.DataFrame:
    table = packaged.select(Year="year").unique().sort("Year")
    for (name,), rows in packaged.group_by("index", maintain_order=True):
        own = rows.select(Year="year", **{f"{name} index": "value", f"{name} CV": "cv"})
        table = table.join(own, "Year", "left", maintain_order="left")
    return table


def _summary(packaged: pl.DataFrame) -> pl.DataFrame:
    found = packaged.group_by(Index="index", Fleet="fleet", Basis="basis", maintain_order=True).agg(
        pl.col("year").alias("Years"),
        pl.col("cv").drop_nans().mean().alias("Mean CV"),
        pl.col("use").any().alias("Used"),
    )
    return found.with_columns(Years=pl.Series(map(spans, found["Years"]), dtype=pl.String))


def _tables(results: View, name: str) -> Tables:
    """One index's details."""

    @cache
    def own(key: str) -> pl.DataFrame:
        if (table := results.details(f"index_{key}")) is None:
            return pl.DataFrame()
        # Names and levels that look like numbers are read back as numbers.
        table = table.with_columns(pl.col("^(index|level)$").cast(pl.String).str.strip_suffix(".0"))
        return table.filter(index=name).drop("index")

    return own


def _diagnostics(name: str, tables: Tables, colour: str) -> list[Block]:
    if not tables("estimates")["value"].is_finite().any():
        return [Paragraph("Every year is withheld: it rests on too few vessels or dealers.")]
    blocks: list[Block] = []
    figures = FIGURES | {"index": partial(index_figure, colour=colour)}
    for key, (caption, alt) in _FIGURES.items():
        if tables(_DRAWN_FROM.get(key, key)).height:
            draw = partial(figures[key], tables)
            blocks.append(Figure(f"index_{name}_{key}", f"The {name} index: {caption}", alt, draw))
    for key, (caption, columns) in _TABLES.items():
        # With one row there is nothing to compare, and the methods have said it.
        if (table := tables(key)).height > (key in ("filters", "families")):
            rows = table.select(columns or table.columns).rename(_heading)
            blocks.append(Table(f"index_{name}_{key}", f"The {name} index: {caption}", rows))
    return blocks


def _heading(column: str) -> str:
    return _HEADINGS.get(column, column.replace("_", " ").capitalize())
