"""Waves that were not sampled: standing in for them, and saying so where nothing does."""

from collections.abc import Sequence
from itertools import product

import polars as pl

from otolith.etl.recreational.cells import (
    Estimates,
    as_cells,
    described,
    stable_sum,
    totals,
)
from otolith.etl.recreational.codes import within
from otolith.etl.recreational.source import Unsampled
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.periods import start_of
from otolith.schemas.wording import listing, spans

_GROUP = ["source", "currency", "state", "mode"]
_WAVE = ["calendar_year", "wave"]


def wave_calendar(first: int, last: int, start_month: dict[int, int]) -> pl.DataFrame:
    """For the fishing years `first` to `last`, each wave and the `share` of it in the year."""
    months = [
        (year - (month < start_of(year, start_month)), year, (month + 1) // 2)
        for year, month in product(range(first, last + 2), range(1, 13))
    ]
    calendar = pl.DataFrame(months, ["year", *_WAVE], orient="row")
    shares = calendar.group_by("year", *_WAVE, maintain_order=True).agg(share=pl.len() / 2)
    return shares.filter(pl.col("year").is_between(first, last))


def applies(rule: Unsampled) -> pl.Expr:
    """True for the cells of the waves that the rule is for."""
    here = pl.col("state").is_in(within(rule.states)) if rule.states else pl.lit(True)
    return pl.col("calendar_year").is_between(*rule.years) & pl.col("wave").is_in(rule.waves) & here


def filled_waves(
    estimates: Estimates, rule: Unsampled, rules: Sequence[Unsampled], calendar: pl.DataFrame
) -> pl.DataFrame:
    """The cells that `rule` adds. No wave that one of the `rules` covers is borrowed from."""
    cells = estimates.cells
    if rule.states:
        cells = cells.filter(pl.col("state").is_in(within(rule.states)))
    if cells["wave"].has_nulls():
        raise DataError("the source is not by wave or month, so no wave of it can be filled.")
    sampled = cells.drop_nulls("value")
    if estimates.sampled is not None:
        sampled = estimates.sampled.join(estimates.coverage, on="state", how="semi")
    if (known := sampled.filter(applies(rule))).height:
        raise DataError(
            f"{described(known, ['state', *_WAVE])} was sampled, and would be counted twice. "
            "Narrow the years, waves or states."
        )
    targets = calendar.filter(
        pl.col("calendar_year").is_between(*rule.years), pl.col("wave").is_in(rule.waves)
    )
    if rule.from_years is None or targets.is_empty():
        return cells.clear()
    first, last = rule.from_years
    if absent := set(range(first, last + 1)) - set(estimates.coverage["calendar_year"]):
        raise DataError(f"there are no records in {spans(absent)} to borrow from.")
    years = pl.DataFrame({"calendar_year": range(first, last + 1)})
    donors = (
        totals(cells.filter(pl.col("calendar_year").is_between(first, last)), _GROUP)
        .select(_GROUP)
        .join(years, how="cross")
        .join(pl.DataFrame({"wave": rule.waves}), how="cross")
        .filter(~pl.any_horizontal(applies(each).fill_null(False) for each in rules))
        .join(_by(cells, _WAVE), on=[*_GROUP, *_WAVE], how="left", nulls_equal=True)
        .with_columns(pl.when(pl.col("held")).then(pl.col("value", "variance")).otherwise(0))
    )
    if rule.method == "mean":
        fills = _by_mean(donors, targets)
    else:
        fills = _by_ratio(donors, cells, targets, rule)
    return as_cells(fills.with_columns(pl.col("value", "variance") * pl.col("share")))


def _by(cells: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    return totals(cells, [*_GROUP, *keys]).select(*_GROUP, *keys, "value", "variance", held=True)


def _known_sum(name: str) -> pl.Expr:
    return pl.when(~pl.col(name).has_nulls()).then(stable_sum(pl.col(name))).alias(name)


def _by_mean(donors: pl.DataFrame, targets: pl.DataFrame) -> pl.DataFrame:
    means = donors.group_by(*_GROUP, "wave").agg(
        _known_sum("value") / pl.len(), _known_sum("variance") / pl.len() ** 2
    )
    return means.join(targets, on="wave")


def _by_ratio(
    donors: pl.DataFrame, cells: pl.DataFrame, targets: pl.DataFrame, rule: Unsampled
) -> pl.DataFrame:
    rest = _by(cells.filter(~pl.col("wave").is_in(rule.waves)), ["calendar_year"]).select(
        *_GROUP, "calendar_year", rest="value", rest_variance="variance"
    )
    on = [*_GROUP, "calendar_year"]
    sums = (
        donors.join(rest, on=on, how="left", nulls_equal=True)
        .group_by(*_GROUP, "wave")
        .agg(
            _known_sum("value"),
            _known_sum("variance"),
            base=stable_sum(pl.col("rest")),
            base_variance=stable_sum(pl.col("rest_variance")),
        )
    )
    fills = sums.join(targets, on="wave").join(rest, on=on, nulls_equal=True)
    fills = fills.filter(pl.col("rest") > 0, (pl.col("value") != 0).fill_null(True))
    if (baseless := fills.filter(pl.col("base") == 0)).height:
        raise DataError(
            f"there is no ratio for {described(baseless, ['state', 'mode', *_WAVE])}, as the "
            'other waves of from_years had no catch. Use the method "mean" there.'
        )
    ratio, rest_variance = pl.col("value") / pl.col("base"), pl.col("rest_variance")
    ratio_variance = (pl.col("variance") + ratio**2 * pl.col("base_variance")) / pl.col("base") ** 2
    # The filled wave moves with the rest of its year: 2 r V(X) is their covariance, twice.
    from_rest = (ratio**2 + 2 * ratio - ratio_variance) * rest_variance
    return fills.with_columns(
        value=ratio * pl.col("rest"), variance=from_rest + pl.col("rest") ** 2 * ratio_variance
    )


def note_unsampled(
    estimates: Estimates,
    rules: Sequence[Unsampled],
    calendar: pl.DataFrame,
    others: pl.DataFrame,
    ledger: Ledger,
) -> list[int]:
    """Report the waves that no interview, rule or other source covers.

    `others` is the coverage of the other sources. Gives the years that lack a whole wave.
    """
    sampled = estimates.sampled
    assert sampled is not None
    states = estimates.coverage.select("state").unique()
    gaps = (
        calendar.join(estimates.coverage, on="year", how="semi")
        .join(states, how="cross")
        .join(sampled, on=[*_WAVE, "state"], how="anti")
        .join(others, on=["calendar_year", "state"], how="anti")
        .filter(~pl.any_horizontal(False, *map(applies, rules)))
    )
    no_file = gaps.join(sampled, on=_WAVE, how="anti")
    no_file = no_file.filter((pl.col("wave") > 1) | (1 in sampled["wave"]))
    gaps = gaps.join(no_file, on=_WAVE, how="anti")
    lapsed = gaps.join(sampled, on=["wave", "state"], how="semi")
    remedy = "or add a rule under `unsampled` in the source."
    if no_file.height:
        ledger.warn(
            "missing waves",
            f"there are no records at all for {described(no_file, _WAVE)}, so those years are "
            f"lower bounds. Add the files, {remedy}",
        )
    if lapsed.height:
        ledger.warn(
            "unsampled waves",
            f"nothing is counted for {described(lapsed, ['state', *_WAVE])}, though sampled in "
            f"other years. Add the survey that took over, {remedy}",
        )
    never = gaps.join(lapsed, on=["wave", "state"], how="anti").sort("wave", "state")
    for (wave,), rows in never.group_by("wave", maintain_order=True):
        places = listing(rows["state"].unique(maintain_order=True), 20)
        ledger.assume("waves never sampled", f"Wave {wave} has no catch in {places}.")
    return sorted(set(no_file["year"]))
