"""Projections under each scenario, and the catch limits."""

from functools import partial
from typing import Any

import polars as pl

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
from otolith.report.withholding.views import View
from otolith.schemas.wording import counted


def section(results: View) -> Section | None:
    if (summary := results.summary("forecast")) is None:
        return None
    names = ("projections", "advice", "constant_catch", "history")
    tables = {name: t for name in names if (t := results.table("forecast", name)) is not None}
    settings, units = ForecastSettings.model_validate(summary["settings"]), summary["units"]
    band = " Dashed lines and bands are the replicates' medians and 95% limits."
    blocks: list[Block] = [
        Paragraph(_methods(settings, summary)),
        Figure(
            "projections",
            "The base run's last years (black), the interim (grey) and each scenario, in the unit "
            f"of each panel. Dotted lines are SSB and F at MSY.{band * bool(summary['ensemble'])}",
            "Four panels of lines by year, which part where the scenarios begin.",
            partial(FIGURES["projections"], tables, units),
        ),
    ]
    for name, scenario in settings.scenarios.items():
        rows = tables["projections"].filter(pl.col("scenario").cast(pl.String) == name)
        caption = f"Scenario {name}: {_described(scenario, units)}. Amounts are the base run's."
        if summary["ensemble"]:
            caption += " Medians and chances are of the replicates, which each follow that rule."
        if not isinstance(scenario, AtCatch):
            # Beside a catch it would read as that catch's risk, and at F_MSY it is 0 by definition.
            rows = rows.drop("p_overfishing", strict=False)
        blocks.append(Table(f"projection_{name}", caption, _shown(rows.drop("scenario"), units)))
    blocks += [
        Heading("Catch limits"),
        Paragraph(_advice_methods(settings, summary)),
        Figure(
            "catch_limits",
            f"Catch limits by year ({units['yield']}).",
            "A line for the OFL, and one for each ABC.",
            partial(FIGURES["advice"], tables, units),
        ),
        Table("catch_limits", "Catch limits by year.", _shown(tables["advice"], units)),
    ]
    if tables["constant_catch"].height:
        caption = "Constant catches: the means of each limit, and of each scenario in the base run."
        blocks.append(Table("constant_catch", caption, _shown(tables["constant_catch"], units)))
    return Section("Projections and catch advice", blocks)


def _shown(rows: pl.DataFrame, units: dict[str, str]) -> pl.DataFrame:
    headings = {
        "limit": "Limit",
        "p_star": "P*",
        "scenario": "Scenario",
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
        "landings_median": f"Median landings ({units['yield']})",
        "ssb_median": f"Median SSB ({units['ssb']})",
        "ofl_cv": "CV of OFL",
        "p_overfishing": "Chance of overfishing",
        "p_overfished": "Chance overfished",
        "p_rebuilt": "Chance rebuilt",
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
            text = f"fishing at {share}{'F at MSY' if scenario.rule == 'f_msy' else 'current F'}"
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
        limit = "its own F at MSY" if settings.advice.paired else "an F at MSY of any run"
        return (
            f"Each year's landings are those at which a replicate's F exceeds {limit} with "
            "probability P*, given the landings of the years before. The other amounts are "
            "medians. A catch is landings and dead discards together."
        )
    source = "as set" if settings.advice.ofl_cv else "from the Hessian and future recruitment"
    return (
        "The OFL is the base run's catch with F at MSY: landings and dead discards together. An "
        f"ABC is the P* quantile of a normal distribution about it, with a CV {source}."
    )
