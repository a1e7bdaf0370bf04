"""What a package can hold and the fitter cannot use: refused, or left out with a warning."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from otolith.catchage.assembly.idle import idle_settings
from otolith.catchage.settings import ModelSettings
from otolith.package.contents import Package
from otolith.schemas.errors import DataError, Problems, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, listing, nearest, spans

_LOGNORMAL = (pl.col("error") != "lognormal", "errors that are not lognormal")
_ONE_YEAR = (pl.col("period").is_not_null(), "values that pool several years")
_MONTH = (~pl.col("month").is_between(1, 13), "a month outside 1 to 13")
_ONE_SEX = (pl.col("sex") != "all", "compositions by sex")

_UNSUPPORTED = {
    "removals": (
        (pl.col("season") > 1, "seasons"),
        (pl.col("replicate") > 1, "replicate rows"),
        (pl.col("unit") == "fraction", "discards as a fraction of the catch"),
        _LOGNORMAL,
        _ONE_YEAR,
    ),
    "indices": (
        (~pl.col("basis").is_in(["numbers", "weight"]), "a basis other than numbers or weight"),
        _LOGNORMAL,
        _ONE_YEAR,
        _MONTH,
    ),
    "age_comps": (_ONE_SEX, _MONTH),
    "length_comps": (_ONE_SEX, _MONTH),
}


def screen(package: Package, settings: ModelSettings, ledger: Ledger) -> Package:
    """The package with only the rows that the model can place."""
    problems = Problems()
    for text in _unknown_names(package, settings):
        problems.add(SettingsError(text))
    for text in _unsupported_frame(package):
        problems.add(DataError(text))
    tables = dict(package.tables)
    off = [name for name, index in settings.indices.items() if not index.use]
    tables["indices"] = tables["indices"].with_columns(
        use=pl.col("use") & ~pl.col("index").is_in(off)
    )
    tables["removals"] = _without_equilibrium_catch(tables["removals"], ledger)
    tables["length_comps"] = _lengths_to_predict(package, settings)
    for name in _UNSUPPORTED:
        with problems.gathered():
            tables[name] = _supported(name, _in_years(name, tables[name], package, ledger), ledger)
    problems.raise_any()
    if (at_length := tables["age_at_length"].filter("use")).height:
        ledger.warn(
            "not fitted",
            f"The fitter has no age-at-length likelihood, so those data of "
            f"{listing(at_length['fleet'].unique(maintain_order=True))} are not fitted.",
        )
    for key, reason in idle_settings(package, settings):
        ledger.warn("no effect", f"model.{key} has no effect: {reason}.")
    return replace(package, tables=tables)


def _unknown_names(package: Package, settings: ModelSettings) -> Iterator[str]:
    for section, named, known in (
        ("fleets", settings.fleets, package["fleets"]["fleet"]),
        ("indices", settings.indices, package["indices"]["index"].unique(maintain_order=True)),
    ):
        for name in named:
            if name not in known.to_list():
                yield (
                    f'model.{section}.{name}: "{name}" is not one of the package\'s {section}. '
                    f"{nearest(name, known)}"
                )


def _unsupported_frame(package: Package) -> Iterator[str]:
    stock, fleets = package.stock, package["fleets"]
    elsewhere = "Export the package to a model that has them, or combine them."
    if len(stock.season_months) > 1:
        yield f"The fitter takes one season, and stock.season_months gives several. {elsewhere}"
    if fleets["area"].n_unique() > 1:
        yield f"fleets.csv: the fitter takes one area, and there are several. {elsewhere}"
    if (package["life_history"]["sex"] != "all").any():
        yield f"life_history.csv: the fitter takes one life history, not one a sex. {elsewhere}"
    if len(stock.all_years) < 3 or len(stock.all_ages) < 2:
        yield "The fitter needs at least three years and two ages. Widen them under [stock]."
    kinds = (
        package["removals"]
        .filter("use", pl.col("value") > 0)
        .join(fleets, on="fleet", maintain_order="left")
    )
    for fleet, kind, quantity in dict.fromkeys(kinds.select("fleet", "kind", "quantity").rows()):
        if kind in ("predator", "survey") or (kind == "bycatch" and quantity == "landings"):
            yield (
                f"removals.csv: {fleet} is a {kind} fleet with {quantity}, which the fitter "
                "cannot place. Make it a fishery, or a bycatch fleet with dead_discards."
            )


def _lengths_to_predict(package: Package, settings: ModelSettings) -> pl.DataFrame:
    """Lengths that are only on show do not oblige the user to give growth."""
    comps, life = package["length_comps"], package["life_history"]
    if life["length"].count() and (life["length_cv"].count() or settings.length_cv is not None):
        return comps
    for name, fleet in settings.fleets.items():
        off = (
            pl.when(partition="discarded")
            .then(not fleet.discard_length_comps.use)
            .otherwise(not fleet.length_comps.use)
        )
        comps = comps.filter(~((pl.col("fleet") == name) & off))
    return comps.filter("use")


def _without_equilibrium_catch(removals: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    is_equilibrium = pl.col("quantity") == "equilibrium_catch"
    if (given := removals.filter(is_equilibrium, "use", pl.col("value") > 0)).height:
        ledger.warn(
            "not fitted",
            f"The equilibrium catch of {_whose(given)} is not fitted: [model.initial] sets the "
            "state of the stock in the first year.",
        )
    return removals.filter(~is_equilibrium)


def _in_years(name: str, table: pl.DataFrame, package: Package, ledger: Ledger) -> pl.DataFrame:
    inside = pl.col("year").is_between(*package.stock.years)
    if (outside := table.filter(~inside, "use")).height:
        ledger.warn(
            "outside the years",
            f"{name}.csv: the data of {_whose(outside)} for {spans(outside['year'])} are outside "
            "the stock's years, and are not fitted.",
        )
    return table.filter(inside)


def _supported(name: str, table: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    refusals = []
    for condition, what in _UNSUPPORTED[name]:
        if (found := table.filter(condition, "use")).height:
            refusals.append(
                f"{name}.csv: the fitter cannot use {what} ({_whose(found)}, "
                f"{spans(found['year'])}). Change those rows, or set `use` to false on them."
            )
        elif (unused := table.filter(condition)).height:
            ledger.assume(
                "not shown",
                f"{name}.csv: {counted(unused.height, 'unused row')} of {_whose(unused)} with "
                f"{what} have no fitted values.",
            )
            table = table.filter(~condition)
    if refusals:
        raise DataError(*refusals)
    return table


def _whose(rows: pl.DataFrame) -> str:
    return listing(rows["index" if "index" in rows else "fleet"].unique(maintain_order=True))
