"""Projections under each scenario, and the catch limits."""

from functools import partial
from typing import Any

import polars as pl

from otolith.catchage.forecast.projection import AMOUNTS
from otolith.catchage.forecast.settings import (
    AtCatch,
    AtF,
    AtReferenceF,
    AtSpr,
    ForecastSettings,
    FutureRecruitment,
    Rebuilding,
    Scenario,
)
from otolith.report.blocks import Block, Figure, Heading, Paragraph, Section, Table
from otolith.report.figures.forecast import FIGURES
from otolith.report.results import Results
from otolith.schemas.wording import counted


def section(results: Results) -> Section | None:
    if (summary := results.summary("forecast")) is None:
        return None
    names = ("projections", "advice", "constant_catch", "history")
    tables = {name: t for name in names if (t := results.table("forecast", name)) is not None}
    settings, units = ForecastSettings.model_validate(summary["settings"]), summary["units"]
    tables["projections"] = _withheld(tables["projections"], settings, results)
    band = " Bands are 95% limits over the replicates." if summary["ensemble"] else ""
    blocks: list[Block] = [
        Paragraph(_methods(settings, summary)),
        *(Paragraph(f"Warning: {warning}") for warning in summary["warnings"]),
        Figure(
            "projections",
            "The base run's last years (black) and its projections, in the unit of each panel. "
            f"Dotted lines are SSB_MSY and F_MSY.{band}",
            "Four panels of lines by year, which part where the scenarios begin.",
            partial(FIGURES["projections"], tables, units),
        ),
    ]
    for name, scenario in settings.scenarios.items():
        rows = tables["projections"].filter(pl.col("scenario").cast(pl.String) == name)
        caption = f"{name}: {_described(scenario, units)}. Amounts are the base run's."
        blocks.append(Table(f"projection_{name}", caption, _shown(rows, units)))
    blocks += [
        Heading("Catch limits"),
        Paragraph(_advice_methods(settings, summary)),
        Table("catch_limits", "Catch limits by year.", _shown(tables["advice"], units)),
    ]
    if tables["constant_catch"].height:
        caption = "Constant catches: the means of the limits over their first years."
        blocks.append(Table("constant_catch", caption, _shown(tables["constant_catch"], units)))
    return Section("Projections and catch advice", blocks)


def _withheld(rows: pl.DataFrame, settings: ForecastSettings, results: Results) -> pl.DataFrame:
    """A mean of recent landings, less the public ones, would give away a confidential one."""
    first = results.package.stock.years[1] - settings.interim.recent_years + 1
    recent = results.package["removals"].filter(pl.col("year") >= first, quantity="landings")
    if not recent["confidential"].any():
        return rows
    amounts = pl.col(f"^({'|'.join(AMOUNTS)}).*$")
    return rows.with_columns(pl.when(~pl.col("interim")).then(amounts))


def _shown(rows: pl.DataFrame, units: dict[str, str]) -> pl.DataFrame:
    headings = {
        "limit": "Limit",
        "p_star": "P*",
        "year": "Year",
        "first_year": "First year",
        "last_year": "Last year",
        "catch": f"Catch ({units['yield']})",
        "landings": f"Landings ({units['yield']})",
        "dead_discards": f"Dead discards ({units['yield']})",
        "landed_fish": "Landings (fish)",
        "discarded_fish": "Dead discards (fish)",
        "f": "F",
        "ssb": f"SSB ({units['ssb']})",
        "ofl_cv": "CV of OFL",
        "p_overfishing": "P(overfishing)",
        "p_overfished": "P(overfished)",
        "p_rebuilt": "P(rebuilt)",
    }
    return rows.select(pl.col(name).alias(text) for name, text in headings.items() if name in rows)


def _methods(settings: ForecastSettings, summary: dict[str, Any]) -> str:
    said = [
        "The base run was projected with its last selectivities and the fleets' recent shares of "
        f"F. Recruits {_recruits(settings.recruitment)}."
    ]
    if ensemble := summary["ensemble"]:
        said.append(
            f"Limits and probabilities come from {settings.replicates:,} replicates with lognormal "
            f"recruitment, spread over {counted(ensemble['kept'], 'run')} of the ensemble, each "
            "judged by its own benchmarks."
        )
    return " ".join(said + summary["assumptions"])


def _recruits(recruitment: FutureRecruitment) -> str:
    if years := recruitment.mean_of:
        return f"have their mean of {years[0]}-{years[1]}"
    if years := recruitment.deviations_of:
        return f"repeat the deviations of {years[0]}-{years[1]}"
    return "follow the stock-recruit curve"


def _described(scenario: Scenario, units: dict[str, str]) -> str:
    match scenario:
        case AtReferenceF():
            share = "" if scenario.fraction == 1 else f"{100 * scenario.fraction:g}% of "
            text = f"fishing at {share}{'F_MSY' if scenario.rule == 'f_msy' else 'current F'}"
        case AtSpr():
            text = f"fishing at {100 * scenario.spr:g}% SPR"
        case AtF():
            text = f"fishing at an F of {scenario.f:g}"
        case AtCatch():
            text = f"landings of {scenario.landings:,g} {units['yield']} a year"
        case Rebuilding():
            text = f"the F that rebuilds by {scenario.year}, P = {scenario.probability:g}"
    if scenario.recruitment:
        text += f"; recruits {_recruits(scenario.recruitment)}"
    return f"{text} ({scenario.why.rstrip('.')})" if scenario.why else text


def _advice_methods(settings: ForecastSettings, summary: dict[str, Any]) -> str:
    if summary["method"] == "ensemble":
        limit = "its own F_MSY" if settings.advice.paired else "an F_MSY drawn from the ensemble"
        return (
            f"Each year's landings are those at which a replicate's F exceeds {limit} with "
            "probability P*, given the landings of the years before. The other amounts are "
            "medians. A catch is landings and dead discards together."
        )
    source = "as set" if settings.advice.ofl_cv else "from the Hessian and future recruitment"
    return (
        "The OFL is the base run's catch at F_MSY: landings and dead discards together. An ABC is "
        f"the P* quantile of a normal distribution about it, with a CV {source}."
    )
