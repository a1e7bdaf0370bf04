"""Landings and discards: how they were made, the series, and what each rule changed."""

import polars as pl

from otolith.report.blocks import Block, Figure, Paragraph, Section, Table
from otolith.report.figures.removals import removal_series
from otolith.report.style import colours
from otolith.report.withholding.views import View
from otolith.schemas.wording import listing, spans

_REPLACING = ("replace_imprecise", "override")
_MAKING = (
    *_REPLACING,
    "interpolate",
    "fill_mean",
    "fill_ratio",
    "fill_zero",
    "hindcast",
    "discard_ratio",
)


def section(results: View) -> Section | None:
    package = results.package
    rows = package["removals"]
    if rows.is_empty():
        return None
    steps = results.ledger.filter(
        pl.col("action") == "step", pl.col("product").str.contains("^(removals|series)/")
    )
    blocks: list[Block] = [Paragraph(_methods(results, rows))]
    drawn = _marked(rows.filter(pl.col("quantity") != "equilibrium_catch"), steps, results)
    if drawn["value"].is_finite().any():
        blocks.append(
            Figure(
                "removals",
                _caption(drawn),
                "A line over the years for each fleet's landings and discards.",
                lambda: removal_series(drawn, colours(package["fleets"]["fleet"])),
            )
        )
    if (rules := _rules(steps)).height:
        blocks.append(Table("removal_rules", "The rules applied to each series, in order.", rules))
    if (observed := results.details("discard_years")) is not None:
        blocks.append(Table("observers", "The trips behind the ratio estimates.", _trips(observed)))
    for name, part in (
        ("landings", rows.filter(pl.col("quantity").is_in(["landings", "equilibrium_catch"]))),
        ("discards", rows.filter(pl.col("quantity").str.ends_with("discards"))),
    ):
        if part.height:
            blocks.append(Table(name, f"{name.capitalize()} by year and fleet.", _wide(part)))
    varies = pl.col("cv").drop_nans().n_unique().over("fleet", "quantity") > 1
    if (estimated := rows.filter(varies)).height:
        cvs = estimated.with_columns(value="cv", unit=pl.col("quantity").str.strip_prefix("dead_"))
        blocks.append(Table("removal_cvs", "CVs of removals, where they vary by year.", _wide(cvs)))
    return Section("Removals", blocks)


def _caption(drawn: pl.DataFrame) -> str:
    keys = {
        "A band gives the 95% limits.": drawn["cv"].count(),
        "A hollow point was filled or replaced by a rule.": drawn["made"].any(),
        "A cross is a value that was replaced.": drawn["replaced"].count(),
        "A triangle is a lower bound.": drawn["lower_bound"].any(),
        "A bar is one value for several years.": drawn["last_year"].count(),
        "A grey stripe is a year that is withheld.": drawn["confidential"].any(),
    }
    shown = (key for key, is_drawn in keys.items() if is_drawn)
    return " ".join(["Removals by fleet, in the unit of each panel.", *shown])


def _origins(ledger: pl.DataFrame, fleets: pl.Series) -> str:
    """Fleets with the same sources are named together."""
    used, by_sources = ledger.filter(action="used"), dict[str, list[str]]()
    for fleet in fleets.unique(maintain_order=True):
        own = used.filter(pl.col("product").str.starts_with(f"removals/{fleet}/"))["source"]
        sources = _named(own.unique(maintain_order=True))
        by_sources.setdefault(sources, []).append(fleet)
    return " ".join(
        f"Removals of {listing(names)} come from {sources}."
        for sources, names in by_sources.items()
    )


def _named(sources: pl.Series) -> str:
    return f"the source{'s' * (len(sources) > 1)} {listing(sources)}" if len(sources) else "rules"


def _methods(results: View, rows: pl.DataFrame) -> str:
    settings = results.settings
    entries = settings.get("removals", [])
    said = [_origins(results.ledger, rows["fleet"])]
    if settings.get("stock", {}).get("start_month", 1) != 1:
        said.append("Years are fishing years, named for the calendar year that they start in.")
    for name, source in settings.get("sources", {}).items():
        done = {
            "whole_weight": "converted to whole weight",
            "boundaries": "cut to the stock's boundary",
            "unclassified": "raised by the species' share of unclassified landings",
            "unassigned": "shared by each year's known landings where the gear was unassigned",
        }
        if used := [text for key, text in done.items() if source.get(key)]:
            said.append(f"Landings from {name} were {listing(used)}.")
    for entry in (entry for entry in entries if "expand" in entry):
        expand = entry["expand"]
        base = "kept catch" if expand.get("by") == "kept" else "effort"
        pool = f"; thin strata were pooled over {', then '.join(expand.get('pool', []))}"
        said.append(
            f"Discards of {entry.get('fleet', 'observed fleets')} are the observed ratio of "
            f"discards to {base}, times the total of that in {expand['to']}, by "
            f"{listing(['year', *expand.get('strata', [])])}{pool if expand.get('pool') else ''}."
        )
    if currencies := rows["currency"].drop_nulls().unique(maintain_order=True).to_list():
        said.append(f"Recreational series are in the currency {listing(currencies)}.")
    for flag, text in (
        ("confidential", "Withheld, for confidentiality"),
        ("lower_bound", "Lower bounds, since some amounts were not given"),
    ):
        flagged = rows.filter(flag).group_by("fleet", "quantity", maintain_order=True).agg("year")
        cells = [f"{f} {q.replace('_', ' ')} in {spans(y)}" for f, q, y in flagged.iter_rows()]
        said += [f"{text}: {'; '.join(cells)}."] if cells else []
    return " ".join(said)


def _marked(rows: pl.DataFrame, steps: pl.DataFrame, results: View) -> pl.DataFrame:
    """Each row with whether a rule made it, the value that it replaced, and a period's end."""
    rule = pl.col("rule")
    changes = steps.group_by("product", "year").agg(
        made=rule.is_in(_MAKING).any(),
        # Only a last step's `before` is on the scale of the package's value.
        replaced=pl.when(rule.last().is_in(_REPLACING)).then(pl.col("before").last()),
    )
    ends = results.package["periods"].group_by("series", "period").agg(last_year=pl.max("year"))
    return (
        rows.with_columns(
            product=pl.format("removals/{}/{}", "fleet", "quantity"),
            series=pl.format("removals/{}", "fleet"),
        )
        .join(changes, ["product", "year"], "left", maintain_order="left")
        .join(ends, ["series", "period"], "left", maintain_order="left")
    )


def _rules(steps: pl.DataFrame) -> pl.DataFrame:
    rules = steps.drop_nulls("why").group_by("product", "rule", "why", maintain_order=True)
    found = rules.agg(pl.col("year").drop_nulls())
    return found.select(
        Series=pl.col("product").str.strip_prefix("removals/"),
        Rule="rule",
        Changed=pl.Series([spans(years) for years in found["year"].to_list()], dtype=pl.String),
        Why="why",
    )


def _trips(years: pl.DataFrame) -> pl.DataFrame:
    shown = years.filter(~pl.col("confidential")).cast({"n_observed": pl.Int64})
    return shown.group_by(Fleet="fleet", maintain_order=True).agg(
        (pl.col("n_observed") > 0).sum().alias("Years observed"),
        pl.col("n_observed").sum().alias("Trips"),
        pl.col("cv").median().alias("Median CV"),
        (100 * pl.col("share_pooled").max()).alias("Most of a year's fishing pooled (%)"),
    )


def _wide(rows: pl.DataFrame) -> pl.DataFrame:
    kind = pl.col("quantity").replace_strict(
        {"dead_discards": ", dead", "equilibrium_catch": ", equilibrium"}, default=""
    )
    span = pl.format(", {}", "period").fill_null("")
    named = rows.select(
        Year="year", heading=pl.format("{}{}{} ({})", "fleet", kind, span, "unit"), value="value"
    )
    return named.pivot("heading", index="Year", values="value").sort("Year")
