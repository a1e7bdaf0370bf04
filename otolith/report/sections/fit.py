"""The catch-age fit: stock status, and how well the model follows its data."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from otolith.catchage.parameter_settings import Estimated
from otolith.catchage.settings import CompositionModel, ModelSettings
from otolith.report.blocks import Block, Figure, Heading, Paragraph, Section, Table
from otolith.report.figures.fit import FitFigures
from otolith.report.numbers import ratio_text
from otolith.report.withholding.views import View
from otolith.report.written import settings_table
from otolith.schemas.wording import counted, listing

_TABLES = (
    *("benchmarks", "time_series", "equilibrium", "selectivity", "indices", "removals"),
    *("age_comps", "length_comps", "composition_means", "likelihood", "parameters"),
)
_SPAWNERS = {
    "female_biomass": "mature female biomass",
    "mature_biomass": "mature biomass of both sexes",
    "eggs": "egg production",
}
_LIKELIHOODS = {
    "dirichlet_multinomial": "Dirichlet-multinomial",
    "multinomial": "multinomial",
    "robust_multinomial": "robust multinomial",
}
_WRITTEN = "The model's settings, as the project file has them. The rest have their defaults."
_BENCHMARKS = {
    "f_msy": "F at MSY",
    "ssb_msy": "SSB at MSY",
    "msy": "MSY",
    "msst": "MSST",
    "f_current": "Current F",
    "ssb_current": "SSB in the last year",
    "f_current_over_f_msy": "Current F / F at MSY",
    "ssb_over_ssb_msy": "SSB / SSB at MSY",
    "ssb_over_msst": "SSB / MSST",
    "biomass_msy": "Biomass at MSY",
    "discards_msy": "Dead discards at MSY",
    "spr_msy": "SPR at MSY",
    "yield_75pct_f_msy": "Yield at 75% of F at MSY",
    "r0": "R0",
}
_SERIES = {
    "year": "Year",
    "ssb": "SSB",
    "biomass": "Biomass",
    "recruits": "Recruits",
    "f": "Apical F",
    "f_over_f_msy": "F / F at MSY",
    "ssb_over_msst": "SSB / MSST",
    "spr": "Static SPR",
}


def section(results: View) -> Section | None:
    summary = results.summary("fit")
    if summary is None:
        return None
    tables = {name: t for name in _TABLES if (t := results.table("fit", name)) is not None}
    settings = ModelSettings.model_validate(results.package.settings.get("model", {}))
    fleets, indices = results.package["fleets"]["fleet"].to_list(), results.package["indices"]
    figures = FitFigures(tables, summary["units"], fleets, dict(indices["index", "fleet"].rows()))
    blocks = [
        Paragraph(_methods(settings, tables["parameters"])),
        Paragraph(_status(dict(tables["benchmarks"].select("quantity", "value").rows()))),
        *_stock(figures, settings),
        Heading("Fit to the data"),
        Paragraph(_observations(settings, figures)),
        Paragraph(_convergence(summary["convergence"])),
        *_fits(figures),
        Table(
            "model_settings", _WRITTEN, settings_table(results.package.settings.get("model", {}))
        ),
    ]
    return Section("Model fit", blocks)


def _methods(settings: ModelSettings, parameters: pl.DataFrame) -> str:
    def described(name: str) -> str:
        how = "estimated at" if isinstance(getattr(settings, name), Estimated) else "fixed at"
        return f"{how} {parameters.filter(parameter=name)['estimate'].item():.4g}"

    recruitment = "varies about a mean"
    if settings.recruitment.curve == "beverton_holt":
        recruitment = f"follows a Beverton-Holt curve with steepness {described('steepness')}"
    marks = settings.benchmarks
    basis = (
        f"{marks.msy_proxy:.0%} SPR stands in for MSY"
        if marks.msy_proxy
        else "MSY is the greatest equilibrium landed weight"
    )
    msst = "(1 - M)" if marks.msst == "1-M" else f"{marks.msst:g}"
    return (
        "A statistical catch-at-age model was fitted by penalized maximum likelihood. "
        f"Spawning stock (SSB) is {_SPAWNERS[settings.spawning_output]}. Recruitment "
        f"{recruitment}, and its log standard deviation is {described('sigma_r')}. {basis}. "
        f"Current F, and each fleet's share of it, is the geometric mean of the last "
        f"{counted(marks.recent_years, 'year')}. The minimum stock size threshold (MSST) is "
        f"{msst} times SSB at MSY. Standard errors come from the Hessian: they take natural "
        "mortality and every other fixed value as known, so they understate the uncertainty."
    )


def _observations(settings: ModelSettings, figures: FitFigures) -> str:
    said = ["Removals and indices have lognormal errors."]
    if figures.composition_series():
        usual = settings.composition_likelihood
        parts = (part for fleet in settings.fleets.values() for _, part in fleet)
        others = {part.likelihood for part in parts if isinstance(part, CompositionModel)}
        unless = ", unless a fleet sets another" * bool(others - {None, usual})
        said.append(f"Compositions have the {_LIKELIHOODS[usual]} likelihood{unless}.")
    dying = [
        f"{100 * rate:g}% for {name}" if isinstance(rate, float) else f"by period for {name}"
        for name, fleet in settings.fleets.items()
        if (rate := fleet.release_mortality) is not None
    ]
    return " ".join(said + [f"Release mortality is {listing(dying)}."] * bool(dying))


def _status(found: Mapping[str, float | None]) -> str:
    f, ssb = found["f_current_over_f_msy"], found["ssb_over_msst"]
    if f is None or ssb is None:
        return "There is no stock status, since there is no F at MSY. See the warnings."
    return (
        f"At the estimates, the stock is {'not ' * (ssb >= 1)}overfished (SSB / MSST = "
        f"{ratio_text(ssb)}) and is {'not ' * (f <= 1)}undergoing overfishing "
        f"(current F / F at MSY = {ratio_text(f)})."
    )


def _convergence(found: Mapping[str, Any]) -> str:
    bounds = (
        f"On a bound: {listing(found['on_bounds'])}."
        if found["on_bounds"]
        else "No parameter is on a bound."
    )
    flat = f" Not determined by the data: {listing(found['without_effect'])}."
    return (
        f"The fit converged, with {counted(found['parameters'], 'parameter')}, an objective of "
        f"{found['objective']:,.2f}, a largest gradient of {found['largest_gradient']:.0e} and a "
        f"positive definite Hessian. {bounds}{flat * bool(found['without_effect'])}"
    )


def _stock(figures: FitFigures, settings: ModelSettings) -> Iterator[Block]:
    labels = _BENCHMARKS | {
        f"f_spr{100 * r:g}": f"F at {100 * r:g}% SPR" for r in settings.benchmarks.spr
    }
    marks = figures.tables["benchmarks"].filter(pl.col("quantity").is_in(list(labels)))
    yield Table(
        "benchmarks",
        "Benchmarks and status.",
        marks.select(
            Quantity=pl.col("quantity").replace(labels), Estimate="value", SE="se", Unit="unit"
        ),
    )
    yield Figure(
        "status",
        "Spawning stock, apical F, recruitment and total biomass, with 95% limits.",
        "Four panels, each with a line by year in a shaded band.",
        figures.status,
    )
    if "kobe" in figures.available():
        yield Figure(
            "kobe",
            "Kobe plot: each year's status, as ratios. Left of 1 the stock is overfished, and "
            "above 1 there is overfishing. The star is the last SSB with current F.",
            "A path of points, one a year, across four coloured quadrants.",
            figures.kobe,
        )
    yield Figure(
        "productivity",
        "Equilibrium landings at each F, and each year's recruits against the spawners that gave "
        "rise to them, with the mean curve.",
        "A yield curve crossed by vertical lines, and a scatter of points about a curve.",
        figures.productivity,
    )
    units = figures.units
    yield Table(
        "time_series",
        f"The stock by year. SSB is in {units['ssb']}, biomass in {units['biomass']} and "
        "recruits in fish.",
        figures.tables["time_series"].select(*_SERIES).rename(_SERIES),
    )


def _fits(figures: FitFigures) -> Iterator[Block]:
    if (removals := figures.tables["removals"]).height:
        yield Figure(
            "removal_fits",
            "Left: each fleet's F at its most selected age, so the stack can exceed apical F. "
            "Right: how far the model misses each year's landings (dots) and dead discards "
            "(crosses), in standard errors."
            + " A grey stripe is a year that is withheld."
            * removals["f"].is_nan().any(),
            "Coloured steps stacked by year, and a scatter of points about a line at zero.",
            figures.removals,
        )
    if figures.shown("indices").height:
        yield Figure(
            "index_fits",
            "Each index on its own scale, with 95% limits as weighted in the fit, and the model's "
            "prediction."
            + " Open points are not fitted."
            * (not figures.shown("indices")["use"].all()),
            "A panel for each index, with points and error bars by year about a line.",
            figures.indices,
        )
    if figures.composition_series():
        yield Figure(
            "composition_fits",
            "Left: observed (grey) and predicted proportions, averaged over years by effective "
            "sample size. Right: Pearson residuals, by area up to 5; filled is more fish than "
            "predicted, and open fewer.",
            "For each fleet, a histogram with a line, and a grid of bubbles by year.",
            figures.compositions,
        )
    if figures.mean_series():
        yield Figure(
            "composition_means",
            "The mean of each composition, with 95% limits from its effective sample size, and "
            "the model's prediction.",
            "A panel for each fleet, with points and error bars by year about a line.",
            figures.composition_means,
        )
    yield Figure(
        "selectivity",
        "Selectivity at age, in each time block.",
        "A panel for each fleet, with curves between 0 and 1 by age.",
        figures.selectivity,
    )
    yield Table(
        "likelihood",
        "The objective by component. SDNR is the standard deviation of the standardized "
        "residuals: of the index, or of a composition's mean.",
        figures.tables["likelihood"].select(
            Component="component", Value=pl.col("value").round(3), Weight="weight", SDNR="sdnr"
        ),
    )
    single = figures.tables["parameters"].filter(pl.col("year").is_null(), pl.col("age").is_null())
    single = single.filter((pl.col("status") != "fixed") | (pl.col("estimate") != 0))
    yield Table(
        "parameters",
        "Parameters, apart from those by year, by age or fixed at 0.",
        single.select(
            Parameter="parameter",
            Estimate="estimate",
            SE="se",
            Status=pl.col("status").str.replace("_", " "),
        ),
    )
