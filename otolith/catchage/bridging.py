"""Refits along the way from one package to another, to show which change moved the result."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

import polars as pl

from otolith.catchage.benchmarks import benchmark_unit
from otolith.catchage.forecast.advice import overfishing_limits
from otolith.catchage.results import fit_package, status
from otolith.package.changes import Change, changes_between
from otolith.package.contents import Package
from otolith.package.folder import package_hash
from otolith.schemas.errors import DataError, OtolithError
from otolith.schemas.ledger import Ledger
from otolith.schemas.units import factor
from otolith.schemas.wording import listing

BENCHMARKS = (
    *("ssb_current", "f_msy", "ssb_msy", "msy"),
    *("f_current_over_f_msy", "ssb_over_ssb_msy", "ssb_over_msst"),
)
QUANTITIES = (*BENCHMARKS, "ofl")
START = "old package"

_LEVELS = {"change": pl.String(), "last_year": pl.Int64(), "ofl_year": pl.Int64()}
_LEVELS |= dict.fromkeys(QUANTITIES, pl.Float64())


@dataclass(frozen=True)
class Outcome:
    """What a bridge keeps of one fit."""

    values: dict[str, float]
    units: dict[str, str]
    ssb: dict[int, float]
    ofl: dict[int, float]
    warnings: list[str]

    def scale(self, quantity: str, units: dict[str, str]) -> float:
        """What puts a quantity in `units`: NaN if it cannot be, as with eggs and tonnes."""
        with suppress(DataError):
            own, wanted = self.units[quantity], units[quantity]
            return 1.0 if own == wanted else factor(own, wanted)
        return math.nan

    def levels(self, change: str, units: dict[str, str]) -> dict[str, object]:
        years = {"last_year": max(self.ssb), "ofl_year": min(self.ofl, default=None)}
        values = {name: self.values[name] * self.scale(name, units) for name in QUANTITIES}
        return {"change": change, **years, **values}


@dataclass
class _Fits:
    """Each package is fitted once, from ordinary starting values, as `otolith fit` would."""

    done: dict[str, Outcome] = field(default_factory=dict)

    def __call__(self, package: Package) -> Outcome:
        package = package.with_tables()
        if (key := package_hash(package)) not in self.done:
            self.done[key] = self._fitted(package)
        return self.done[key]

    def _fitted(self, package: Package) -> Outcome:
        own = Ledger()
        fit = fit_package(package, own)
        found, ofl = status(fit), {}
        try:
            ofl = dict(overfishing_limits(fit, package)["year", "landings"].drop_nulls().rows())
        except OtolithError as error:
            own.warn("no advice", f"There is no catch advice. {error.problems[0]}")
        if package.settings.get("forecast", {}).get("lag_spawning"):
            own.warn("lagged spawning", "The OFL repeats a published error: forecast.lag_spawning.")
        units = {name: benchmark_unit(fit.model, name) for name in BENCHMARKS}
        return Outcome(
            {name: found[name] for name in BENCHMARKS}
            | {"ofl": next(iter(ofl.values()), math.nan)},
            units | {"ofl": units["msy"]},
            dict(zip(package.stock.all_years, map(float, fit.state.ssb), strict=False)),
            ofl,
            own.warnings,
        )


def bridge_tables(
    old: Package, new: Package, ledger: Ledger, progress: Callable[[int, int], None]
) -> tuple[dict[str, pl.DataFrame], dict[str, str]]:
    """The bridge's tables, and the unit of each quantity: that of the new package."""
    changes, fits = changes_between(old, new), _Fits()
    total = 2 * len(changes)

    def count(done: int) -> None:
        progress(done, max(total, 1))

    count(0)
    first, last = _end(fits, old, "old"), _end(fits, new, "new")
    steps = _in_turn(old, new, changes, fits, ledger, count)
    alone = {}
    for done, (name, (made, _)) in enumerate(steps.items(), start=len(changes)):
        count(done)
        if outcome := _attempt(fits, _after(made, old), f"{name} has no effect alone", ledger):
            alone[name] = outcome
    count(max(total, 1))

    fitted, units = {START: first} | {name: fit for name, (_, fit) in steps.items()}, last.units
    _pass_on_warnings(fitted, ledger)
    if any(math.isnan(each.scale("ssb_current", units)) for each in fitted.values()):
        ledger.warn(
            "SSB", f"SSB is given in {units['ssb_current']}, and left empty where it is not."
        )
    tables = {"steps": _levels(fitted, units).with_row_index("step").cast({"step": pl.Int64})}
    tables["alone"] = _levels(alone, units)
    tables["effects"] = _effects(tables["steps"], tables["alone"])
    tables["ssb"] = pl.DataFrame(
        [
            (step, name, year, ssb * each.scale("ssb_current", units))
            for step, (name, each) in enumerate(fitted.items())
            for year, ssb in each.ssb.items()
        ],
        schema=["step", "change", "year", "ssb"],
        orient="row",
    ).fill_nan(None)
    if converted := [change for change in changes if change.currency]:
        failure = "There is no catch equivalency table"
        if other := _attempt(fits, _after(converted, old), failure, ledger):
            tables["catch_equivalency"] = _equivalency(first, other, converted, units)
        if old.settings.get("forecast", {}).get("interim", {}).get("landings"):
            text = "The catch equivalency leaves forecast.interim.landings in the old currency."
            ledger.warn("interim", text)
    return tables, units


def _end(fits: _Fits, package: Package, which: str) -> Outcome:
    try:
        return fits(package)
    except OtolithError as error:
        opening = f"A bridge needs both fits, and the {which} package cannot be fitted."
        raise type(error)(opening, *error.problems) from None


def _after(changes: Sequence[Change], package: Package) -> Package:
    return reduce(lambda current, change: change.apply(current), changes, package)


def _attempt(fits: _Fits, package: Package, failure: str, ledger: Ledger) -> Outcome | None:
    try:
        return fits(package)
    except OtolithError as error:
        reason = error.problems[0].partition("\n")[0]
        ledger.warn("no fit", f"{failure}, since the model cannot be fitted there. {reason}")
        return None


def _in_turn(
    old: Package,
    new: Package,
    changes: list[Change],
    fits: _Fits,
    ledger: Ledger,
    count: Callable[[int], None],
) -> dict[str, tuple[list[Change], Outcome]]:
    """A change that leaves a model that cannot be fitted joins the next."""
    steps, waiting, current = {}, [], old
    for done, change in enumerate(changes, start=1):
        waiting.append(change)
        current = new if done == len(changes) else change.apply(current)
        if outcome := _attempt(fits, current, f"{change.name} joins the next step", ledger):
            steps[" + ".join(each.name for each in waiting)] = waiting, outcome
            waiting = []
        count(done)
    return steps


def _pass_on_warnings(fitted: dict[str, Outcome], ledger: Ledger) -> None:
    for text in dict.fromkeys(text for each in fitted.values() for text in each.warnings):
        steps = [step for step, each in enumerate(fitted.values()) if text in each.warnings]
        where = "every step" if len(steps) == len(fitted) else f"step {listing(steps)}"
        ledger.warn("fit", f"At {where}: {text}")


def _levels(fitted: dict[str, Outcome], units: dict[str, str]) -> pl.DataFrame:
    rows = [each.levels(name, units) for name, each in fitted.items()]
    return pl.DataFrame(rows, schema=_LEVELS).fill_nan(None)


def _effects(steps: pl.DataFrame, alone: pl.DataFrame) -> pl.DataFrame:
    """What each change adds to the step before it, and to the old package."""
    levels, single = steps.rows(named=True), {row["change"]: row for row in alone.rows(named=True)}

    def moved(after: float | None, before: float | None) -> float | None:
        return None if after is None or before is None else after - before

    rows = [
        (
            *(after["step"], after["change"], name, moved(after[name], before[name])),
            moved(single.get(after["change"], {}).get(name), levels[0][name]),
        )
        for before, after in pairwise(levels)
        for name in QUANTITIES
    ]
    columns = {"step": pl.Int64, "change": pl.String, "quantity": pl.String}
    return pl.DataFrame(
        rows, columns | dict.fromkeys(("in_turn", "alone"), pl.Float64), orient="row"
    )


def catch_equivalency(old: dict[int, float], new: dict[int, float]) -> pl.DataFrame:
    """The old assessment's OFL by year, with its own data and with them in the new currency."""
    rows = [(year, old[year], new[year]) for year in old if year in new]
    columns = {"year": pl.Int64, "ofl_old_currency": pl.Float64, "ofl_new_currency": pl.Float64}
    percent = 100 * (pl.col("ofl_new_currency") / pl.col("ofl_old_currency") - 1)
    return pl.DataFrame(rows, columns, orient="row").with_columns(percent=percent).fill_nan(None)


def _equivalency(
    first: Outcome, other: Outcome, converted: list[Change], units: dict[str, str]
) -> pl.DataFrame:
    scale = first.scale("ofl", units)
    ofls = [{year: ofl * scale for year, ofl in each.ofl.items()} for each in (first, other)]
    pairs = [change.currency for change in converted if change.currency]
    was, now = (listing(dict.fromkeys(side)) for side in zip(*pairs, strict=True))
    return catch_equivalency(*ofls).with_columns(old_currency=pl.lit(was), new_currency=pl.lit(now))
