"""What each composition rests on: its sample size, its pooled years, and whether it is used."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from otolith.compositions.design import Design
from otolith.compositions.estimates import Estimate
from otolith.compositions.plan import Plan
from otolith.compositions.settings import Minimum, Pool
from otolith.schemas.confidentiality import CONTRIBUTORS, FEWEST_CONTRIBUTORS
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing, spans

_WEIGHTED = {"trips": "by their trips", "fish": "by their fish", "equal": "equally"}
_PERIODS = {"period": pl.String(), "year": pl.Int64(), "weight": pl.Float64()}


@dataclass(frozen=True)
class _Standing:
    estimate: Estimate
    n_fish: float
    n_trips: float | None
    contributors: list[set[str]]
    """The vessels, and the dealers, where they are known."""
    number: float | None
    share_sampled: float | None
    use: bool
    period: str | None = None


def finish(
    estimates: list[Estimate], design: Design, plan: Plan, ledger: Ledger
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each composition and bin; and the years behind those that are pooled."""
    if not estimates:
        raise DataError("no composition can be made: no usable fish is left. Check the columns.")
    standings = _standings(estimates, design, plan)
    periods: list[tuple[str, int, float]] = []
    for pool in plan.recipe.pools:
        standings = _with_pool(standings, pool, periods, ledger)
    table = with_minimum(_summary(standings, plan), plan.recipe.minimum, plan.labels, ledger)
    return _by_bin(table, standings, plan), period_rows(periods)


def period_rows(rows: list[tuple[str, int, float]]) -> pl.DataFrame:
    return pl.DataFrame(rows, _PERIODS, orient="row")


def with_minimum(
    table: pl.DataFrame, minimum: Minimum | None, labels: list[str], ledger: Ledger
) -> pl.DataFrame:
    """Set `use` to false where a composition rests on too few trips or fish."""
    if minimum is None:
        return table
    least = {"n_trips": minimum.trips, "n_fish": minimum.fish}
    if unknown := [name for name, limit in least.items() if limit and table[name].has_nulls()]:
        raise SettingsError(f"the minimum cannot be applied, since {unknown[0]} is not known.")
    thin = pl.any_horizontal(False, *(pl.col(name) < n for name, n in least.items() if n))
    for waiver in minimum.exceptions:
        if table.filter(thin, pl.col("year") == waiver.year).height:
            message = f"{waiver.year} is used although it is below the minimum."
            ledger.assume("minimum sample", message, why=waiver.why)
        thin &= pl.col("year") != waiver.year
    if (below := table.filter(thin)).height:
        rows = below.select(labels).unique(maintain_order=True).rows() if labels else [("all",)]
        names = listing(" ".join(map(str, row)) for row in rows)
        limits = listing(f"{n} {name[2:]}" for name, n in least.items() if n)
        ledger.assume(
            "minimum sample",
            f"Not used, for want of {limits}: "
            f"{spans(below['year']) if labels == ['year'] else names}.",
            why=minimum.why,
        )
    return table.with_columns(use=pl.col("use") & ~thin)


def _standings(estimates: list[Estimate], design: Design, plan: Plan) -> list[_Standing]:
    fish, keys = design.fish, ["_group", *plan.domains]
    if "imputed" in fish:
        fish = fish.with_columns(pl.col("frequency") * ~pl.col("imputed").fill_null(False))
    counts = pl.col("frequency") > 0
    if plan.of == "age":  # aged fish only, but for a year whose ages come from its lengths
        aged = pl.col("_age").is_not_null()
        counts &= aged | ~aged.any().over(keys) if plan.method == "combined-key" else aged
    ids = [name for name in CONTRIBUTORS if name in fish]
    fish = fish.select(*keys, *ids, "^(frequency|_trip)$", _counts=counts).filter("_counts")
    # A key's fish may come from a source with no trips, though its lengths have them.
    by_trip = "_trip" in fish and not fish["_trip"].has_nulls()
    sizes = (
        fish.group_by(keys)
        .agg(
            *(pl.col(name).drop_nulls().unique().alias(f"_{name}") for name in ids),
            _fish=pl.col("frequency").sum(),
            _trips=pl.col("_trip").n_unique() if by_trip else None,
        )
        .rows_by_key(keys, named=True, unique=True, include_key=True)
    )
    groups = design.groups.rows_by_key("_group", named=True, unique=True)
    none: dict[str, Any] = {"_fish": 0, "_trips": 0 if by_trip else None}
    sizes = {key if isinstance(key, tuple) else (key,): size for key, size in sizes.items()}
    standings = []
    for each in estimates:
        key = (each.group, *(each.labels[name] for name in plan.domains))
        size, group = sizes.get(key, none), groups[each.group]
        standings.append(
            _Standing(
                each,
                size["_fish"],
                size["_trips"],
                [set(size.get(f"_{name}", ())) for name in ids],
                each.expanded / group["covered"] if group["covered"] else None,
                group["share_sampled"],
                group["use"] and size["_fish"] > 0,
            )
        )
    return standings


def _with_pool(
    standings: list[_Standing], pool: Pool, periods: list[tuple[str, int, float]], ledger: Ledger
) -> list[_Standing]:
    kept, series, pooled, unused = [], defaultdict(list), set[int](), set[int]()
    for each in standings:
        labels = each.estimate.labels
        if labels["year"] in pool.members:
            (pooled if each.use else unused).add(labels["year"])
            if each.use:
                series[tuple(v for name, v in labels.items() if name != "year")].append(each)
        elif labels["year"] == pool.label:
            raise SettingsError(f"{pool.label} has its own composition. Label the pool otherwise.")
        else:
            kept.append(each)
    absent = set(pool.members) - pooled
    if not pooled or (absent and isinstance(pool.weights, dict)):
        raise SettingsError(
            f"the pool {pool.name} has no usable samples in {spans(absent)}. Correct its years."
        )
    for rest, members in series.items():
        years = [each.estimate.labels["year"] for each in members]
        weights = np.array([_weight(each, pool) for each in members], dtype=float)
        if not weights.any():
            continue
        name = " ".join(map(str, [pool.name, *rest]))
        periods += [(name, year, weight) for year, weight in zip(years, weights, strict=True)]
        kept.append(replace(_pooled(members, weights / weights.sum(), pool), period=name))
    by = "as given" if isinstance(pool.weights, dict) else _WEIGHTED[pool.weights]
    message = f"{spans(pooled)} are pooled, weighted {by}, and labelled {pool.label}."
    message += f" Withheld, and so left out: {spans(unused)}." * bool(unused)
    ledger.assume("pooled years", message, why=pool.why)
    return kept


def _weight(standing: _Standing, pool: Pool) -> float:
    if isinstance(pool.weights, dict):
        return pool.weights[standing.estimate.labels["year"]]
    weight = {"trips": standing.n_trips, "fish": standing.n_fish, "equal": 1}[pool.weights]
    if weight is None:
        raise SettingsError('trips are not known. Give the pool weights = "fish".')
    return weight


def _pooled(members: list[_Standing], weights: np.ndarray, pool: Pool) -> _Standing:
    yearly = [each.estimate for each in members]
    proportions = np.array([each.proportion for each in yearly])
    mean = weights @ proportions
    # A year with one trip has no error of its own, so its distance from the mean stands in.
    errors = np.array([each.se for each in yearly])
    if len(members) > 1:
        errors = np.where(np.isnan(errors), proportions - mean, errors)
    sizes = np.array([_bootstrapped(each) for each in members])
    fish = np.array([each.n_fish for each in members])
    estimate = replace(
        yearly[0],
        labels=yearly[0].labels | {"year": pool.label},
        proportion=mean,
        se=np.sqrt(weights**2 @ errors**2),
        nominal=weights @ np.array([each.nominal for each in yearly]),
        n_bootstrap=float(1 / (weights**2 / sizes).sum()),
        share_aged=_mean([each.share_aged for each in yearly], weights),
    )
    trips = [each.n_trips for each in members if each.n_trips is not None]
    contributors = zip(*(each.contributors for each in members), strict=True)
    return _Standing(
        estimate,
        float(fish.sum()),
        sum(trips) if trips else None,
        [set().union(*sets) for sets in contributors],
        None,
        _mean([each.share_sampled for each in members], weights),
        True,
    )


def _mean(values: list[float | None], weights: np.ndarray) -> float | None:
    return None if None in values else float(weights @ np.array(values))


def _bootstrapped(standing: _Standing) -> float:
    """Never more than the fish; and the trips, if there were none to resample."""
    size = standing.estimate.n_bootstrap or standing.n_trips or standing.n_fish
    return max(min(size, standing.n_fish), 1)


def _summary(standings: list[_Standing], plan: Plan) -> pl.DataFrame:
    rows = []
    for each in standings:
        sizes = {"trips": each.n_trips, "fish": each.n_fish, "bootstrap": _bootstrapped(each)}
        usual = "fish" if plan.method == "conditional" or each.n_trips is None else "trips"
        rows.append(
            each.estimate.labels
            | {
                "n_fish": each.n_fish,
                "n_trips": each.n_trips,
                "n_input": sizes[plan.recipe.sample_size or usual],
                "number": each.number,
                "share_sampled": each.share_sampled,
                "share_aged": each.estimate.share_aged,
                "period": each.period,
                "confidential": any(len(ids) < FEWEST_CONTRIBUTORS for ids in each.contributors),
                "use": each.use,
            }
        )
    numbers = ("n_fish", "n_trips", "n_input", "number", "share_sampled", "share_aged")
    types = dict.fromkeys(numbers, pl.Float64()) | {"period": pl.String()}
    return pl.DataFrame(rows, schema_overrides=types, infer_schema_length=None)


def _by_bin(summary: pl.DataFrame, standings: list[_Standing], plan: Plan) -> pl.DataFrame:
    bins = plan.bins
    estimates = [each.estimate for each in standings]
    sizes = [each.proportion.size for each in estimates]
    position = np.concatenate([np.arange(size) for size in sizes])
    table = summary[np.repeat(np.arange(summary.height), sizes)].with_columns(
        pl.Series(plan.of, bins).gather(position % len(bins)),
        *(
            pl.Series(name, np.concatenate([getattr(e, name) for e in estimates])).fill_nan(None)
            for name in ("proportion", "se", "nominal")
        ),
    )
    if plan.recipe.sexes != "combined":
        joint = pl.col("sex") == "joint"
        sex = pl.Series(np.where(position < len(bins), "female", "male"))
        table = table.with_columns(joint=joint, sex=pl.when(joint).then(sex).otherwise("sex"))
    first = [*plan.labels, plan.of, "proportion", "se", "n_fish", "n_trips", "n_input"]
    return (
        table.with_columns(pl.col("proportion").clip(0, 1))
        .with_columns(pl.col("number") * pl.col("proportion"))
        .select(*first, pl.exclude(first))
        .sort(*plan.labels, plan.of)
    )
