"""Life history: the curves over their data, the schedule at age, and ageing error."""

from functools import partial

import polars as pl

from otolith.report.blocks import Block, Figure, Heading, Paragraph, Section, Table
from otolith.report.figures.life_history import age_bias, at_age, curves_over_data
from otolith.report.withholding.views import View
from otolith.schemas.stock import Stock
from otolith.schemas.wording import listing

_PARTS = {
    "growth": "Growth",
    "female_growth": "Growth of females",
    "landed_growth": "Growth of landed fish",
    "weight_length": "Weight at length",
    "natural_mortality": "Natural mortality",
    "proportion_female": "Share female",
    "maturity_female": "Maturity of females",
    "maturity_male": "Maturity of males",
    "fecundity": "Batch fecundity",
    "batches": "Share spawning",
}
_HEADINGS = {
    "age": "Age",
    "length_cv": "CV of length",
    "weight_kg": "Weight (kg)",
    "landed_weight_kg": "Landed (kg)",
    "female_weight_kg": "Female (kg)",
    "natural_mortality": "M",
    "proportion_female": "Share female",
    "maturity_female": "Females mature",
    "maturity_male": "Males mature",
    "fecundity": "Eggs a batch",
    "batches": "Batches",
}
_PANELS = {
    "Whole weight (kg)": {
        "weight_kg": "population",
        "female_weight_kg": "females",
        "landed_weight_kg": "landed",
    },
    "Natural mortality (per year)": {"natural_mortality": ""},
    "Shares": {
        "maturity_female": "females mature",
        "maturity_male": "males mature",
        "proportion_female": "share female",
    },
}


def section(results: View) -> Section | None:
    package = results.package
    blocks = (
        [*_schedule(results), *_ageing(results)]
        if package["life_history"].height
        else _ageing(results)
    )
    return Section("Life history", blocks) if blocks else None


def length_label(stock: Stock) -> str:
    return f"{stock.length_type or ''} length ({stock.length_unit})".strip().capitalize()


def _schedule(results: View) -> list[Block]:
    stock, table = results.package.stock, results.package["life_history"]
    table = table.select(column.name for column in table.drop("sex") if column.count())
    parameters = results.details("life_history_parameters")
    offset = results.settings.get("life_history", {}).get("age_offset", 0.5)
    blocks: list[Block] = [Paragraph(_methods(parameters, offset))]
    if (points := results.details("life_history_points")) is not None:
        blocks.append(
            Figure(
                "life_history_fits",
                "Fitted curves over the fish. Larger points are more fish.",
                "A panel for each relation, with a line through a cloud of points.",
                partial(curves_over_data, _labelled(points, stock)),
            )
        )
    drawn = {t: {c: s for c, s in lines.items() if c in table} for t, lines in _PANELS.items()}
    if drawn := {title: lines for title, lines in drawn.items() if lines}:
        caption, alt = (
            "Life history at age, as the model takes it.",
            "Panels of weight, mortality or maturity, with a line over age for each.",
        )
        blocks.append(Figure("life_history_at_age", caption, alt, partial(at_age, table, drawn)))
    if parameters is not None:
        caption = f"Parameters, for lengths in {stock.length_unit} and weights in kg."
        blocks.append(Table("life_history_parameters", caption, _parameters(parameters)))
    headed = table.rename(_HEADINGS | {"length": length_label(stock)}, strict=False)
    return [*blocks, Table("life_history", "Life history at age.", headed)]


def _methods(parameters: pl.DataFrame | None, offset: float) -> str:
    if parameters is None:
        return "Life history is given as values at age."
    said = []
    parts = parameters.filter(group="all").unique("part", keep="first", maintain_order=True)
    for row in parts.iter_rows(named=True):
        fish = f", fitted to {row['n_fish']:,} fish" if row.get("n_fish") else ""
        aics = [f"{k[4:]} {v:,.1f}" for k, v in row.items() if k.startswith("aic_") and v]
        compared = f" (AIC: {listing(aics)})" if aics else ""
        said.append(f"{_PARTS[row['part']]}: {row['method']}{fish}{compared}.")
    return " ".join([*said, f"Sizes are taken at age + {offset:g}."])


def _labelled(points: pl.DataFrame, stock: Stock) -> dict[tuple[str, str, str], pl.DataFrame]:
    axes = {"age": "Age", "length": length_label(stock), "weight": "Whole weight (kg)"}
    measures = {"weight_length": axes["weight"], "fecundity": "Eggs"}
    parts = points.partition_by("part", "against", as_dict=True, maintain_order=True)
    return {
        (
            _PARTS[part],
            axes[x],
            axes["length"] if "growth" in part else measures.get(part, "Share"),
        ): rows
        for (part, x), rows in parts.items()
    }


def _parameters(parameters: pl.DataFrame) -> pl.DataFrame:
    group = pl.when(pl.col("group") != "all").then(pl.format(", {}", "group")).otherwise(pl.lit(""))
    return parameters.filter(pl.col("parameter") != "log_a").select(
        Part=pl.col("part").replace(_PARTS) + group,
        Parameter="parameter",
        Estimate="estimate",
        SE="se",
    )


def _ageing(results: View) -> list[Block]:
    precision, pairs = results.details("ageing_precision"), results.details("ageing_pairs")
    if precision is None or pairs is None:
        return []
    blocks: list[Block] = [Heading("Ageing error")]
    for (name,), own in pairs.partition_by("definition", as_dict=True, maintain_order=True).items():
        blocks.append(
            Figure(
                f"age_bias_{len(blocks)}",
                f"Age bias in {name}: the mean difference between two readers at each age, with "
                "95% limits, over the single fish. The rare largest differences are off the scale.",
                "Points scattered about a line of no difference, for each pair of readers.",
                partial(age_bias, own),
            )
        )
    headings = {
        **{"definition": "Definition", "reader": "Reader", "other": "Other", "n_fish": "Fish"},
        **{"percent_agreement": "Agree (%)", "ape": "APE (%)", "cv": "CV (%)"},
        **{"mcnemar_p": "McNemar p", "evans_hoenig_p": "Evans-Hoenig p", "bowker_p": "Bowker p"},
    }
    caption = "Agreement between readers. A small p means that one reads older than the other."
    blocks.append(Table("ageing_precision", caption, precision.select(*headings).rename(headings)))
    if (fitted := results.details("ageing_parameters")) is not None:
        rows = fitted.select(
            Definition="definition", Parameter="parameter", Estimate="estimate", SE="se"
        )
        blocks.append(Table("ageing_parameters", "The fitted error of a reading.", rows))
    return blocks
