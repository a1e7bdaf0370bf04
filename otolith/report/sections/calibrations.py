"""Recreational catch: how it was estimated, and what the calibrations did to it."""

from typing import Any

import polars as pl

from otolith.report.blocks import Block, Figure, Paragraph, Section, Table
from otolith.report.figures.calibrations import before_and_after
from otolith.report.withholding.views import View
from otolith.schemas.wording import listing

_SOURCES = {
    "mrip_catch": "estimated from MRIP's interviews under the survey's design",
    "mrip_estimates": "NOAA's published estimates",
    "mrip_query": "NOAA's published estimates",
    "recreational_survey": "the survey's own estimates",
}


def section(results: View) -> Section | None:
    changes, weights = results.details("calibrations"), results.details("mean_weights")
    methods = _methods(results.settings, converted=changes is not None)
    if not methods:
        return None
    blocks: list[Block] = [Paragraph(methods)]
    if changes is not None:
        blocks += _changes(changes)
    if (ratios := results.details("calibration_ratios")) is not None:
        shown = ratios.drop("fleet", strict=False).unique(maintain_order=True)
        shown = shown.select(
            pl.exclude("ratio", "variance"), "ratio", se=pl.col("variance").sqrt()
        ).rename(lambda name: "SE" if name == "se" else name.capitalize())
        blocks.append(Table("calibration_ratios", "Ratios estimated from the overlap.", shown))
    if weights is not None and weights.height:
        levels = weights.group_by(Level="level").agg(
            Cells=pl.len(), **{"Median weighed fish": pl.col("n_fish").median()}
        )
        caption = (
            "Cells by the level that gave their mean weight. The letters are species, region, "
            "year, state, mode, wave and area."
        )
        blocks.append(Table("mean_weights", caption, levels.sort("Level", descending=True)))
    return Section("Recreational catch and calibrations", blocks)


def _methods(settings: dict[str, Any], *, converted: bool) -> str:
    said = []
    for name, source in settings.get("sources", {}).items():
        if how := _SOURCES.get(source.get("kind")):
            currency = source.get("currency", "none")
            scale = "" if currency == "none" else f", in the currency {currency}"
            errors = ""
            if source["kind"] == "mrip_catch":
                counts = "count" if source.get("effort") else "leave out"
                errors = f" Its CVs {counts} the error in NOAA's estimates of effort."
            said.append(f"Catch in {name} is {how}{scale}.{errors}")
    if converted:
        ways = (
            f"{each['from']} to {each['to']} by {_way(each)} ({each['why'].rstrip('.')})"
            for each in settings["calibrations"]
        )
        said.append(
            f"It was converted to {settings['recreational']['currency']}. The calibrations are "
            f"{listing(ways)}. Each year's CV counts the error in the ratios; years that share a "
            "ratio err together, which their CVs cannot show."
        )
    return " ".join(said)


def _way(calibration: dict[str, Any]) -> str:
    if overlap := calibration.get("overlap"):
        trend = "a trend in the" if overlap.get("trend", "none") != "none" else "the"
        return f"{trend} ratio of {overlap['new']} to {overlap['old']}"
    if "ratios" in calibration:
        return f"the ratios in {calibration['ratios']}"
    return f"the ratio {calibration['ratio']:g}"


def _changes(changes: pl.DataFrame) -> list[Block]:
    # A prepared series has no mode, and is shown under its fleet's name.
    mode = pl.coalesce(pl.col("mode", "fleet").cast(pl.String), pl.lit("all"))
    # Working series may repeat a fleet's catch, and unlike currencies are never added.
    working = pl.col("series").str.extract("^series/(.*)")
    mode = pl.concat_str(working, mode, separator=": ", ignore_nulls=True)
    if changes["from"].n_unique() > 1:
        mode = pl.concat_str(
            mode, pl.col("from").cast(pl.String), separator=" in ", ignore_nulls=True
        )
    rows = (
        changes.group_by("quantity", "unit", "year", mode=mode)
        .agg(
            pl.when(pl.col(name).count() > 0).then(pl.col(name).cast(pl.Float64).sum())
            for name in ("before", "after")
        )
        .sort("quantity", "mode", "unit", "year")
    )
    blocks: list[Block] = [
        Figure(
            "calibrations",
            "Recreational catch before and after calibration, by mode, in each panel's unit.",
            "For each mode and type of catch, a dashed line over the years before calibration "
            "and a solid line after it.",
            lambda: before_and_after(rows),
        )
    ]
    for (quantity, unit), part in rows.group_by("quantity", "unit", maintain_order=True):
        table = part.select(Year="year").unique().sort("Year")
        for (name,), own in part.group_by("mode", maintain_order=True):
            columns = {f"{name}, {when}": when for when in ("before", "after")}
            table = table.join(
                own.select(Year="year", **columns), "Year", "left", maintain_order="left"
            )
        words = str(quantity).replace("_", " ").capitalize()
        caption = f"{words} ({unit}) before and after calibration, by year and mode."
        blocks.append(Table(f"calibrated_{quantity}_{unit}", caption, table))
    return blocks
