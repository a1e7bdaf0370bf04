"""The stratified ratio estimator of discards.

In a stratum with n of N trips observed, discards y, auxiliary x and fleet total X:

    R = sum(y) / sum(x),  D = R X,  Var(D) = X^2 (1 - n/N) n / (n - 1) sum((y - R x)^2) / sum(x)^2

That variance is the sum of squares of one term for each trip. Strata that share a pooled ratio
share trips, so each trip's terms are added before they are squared, which counts the covariance.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import polars as pl

from otolith.etl.commercial.sources import Ratio
from otolith.schemas.confidentiality import FEWEST_CONTRIBUTORS
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, listing, spans

Stratum = dict[str, Any]
Floats = npt.NDArray[np.float64]


@dataclass(frozen=True)
class Estimate:
    years: pl.DataFrame
    """`year`, `value`, `se`, `cv`, `n_observed`, `share_pooled` and `confidential`."""
    strata: pl.DataFrame
    """The rows of `totals`, with `n_observed`, `pooled_over`, `rate`, `value` and `se`."""


@dataclass(frozen=True, eq=False)
class _Rate:
    """The ratio of one group of observed trips."""

    value: float
    trips: npt.NDArray[np.int64]
    terms: Floats
    """For each trip, its term in the ratio's standard error."""
    pooled_over: tuple[str, ...]


def ratio_estimate(
    trips: pl.DataFrame, totals: pl.DataFrame, ratio: Ratio, ledger: Ledger
) -> Estimate:
    """Discards by year.

    `trips` has `year`, the strata, `discards`, `x` and perhaps `vessel`, a row a trip.
    `totals` has `year`, the strata, `total` and `n_trips` (null if unknown), a row a stratum.
    """
    keys = ["year", *ratio.strata]
    rates = _Rates(trips, totals, keys, ratio)
    years, strata, thin = [], [], []
    for _, cells in totals.sort(keys).group_by("year", maintain_order=True):
        drawn = [(cell, rates.of(cell)) for cell in cells.iter_rows(named=True)]
        if any(found for _, found in drawn) or rates.observed({"year": cells["year"][0]}):
            thin += [cell for cell, found in drawn if not found and cell["total"] > 0]
        strata += [_stratum_row(cell, found, rates) for cell, found in drawn]
        years.append(_year_row(drawn, rates))
    if thin:
        named = listing("(" + ", ".join(f"{k} {cell[k]}" for k in keys) + ")" for cell in thin[:5])
        raise DataError(
            f"fewer than {counted(ratio.min_trips, 'trip')} were observed in "
            f"{counted(len(thin), 'stratum', 'strata')} with fishing, such as {named}. Their "
            "discards are unknown, not zero. Say what to pool over, in order, as in pool = ["
            + ", ".join(f'"{key}"' for key in reversed(keys))
            + "]."
        )
    numbers = dict.fromkeys(("value", "se"), pl.Float64)
    estimate = Estimate(
        pl.DataFrame(years, schema_overrides=numbers).with_columns(
            cv=pl.when(pl.col("value") > 0).then(pl.col("se") / pl.col("value"))
        ),
        pl.DataFrame(strata, schema_overrides=numbers, infer_schema_length=None),
    )
    _record(estimate, set(trips["year"]), ratio, ledger)
    return estimate


class _Rates:
    """Finds the ratio that each stratum takes."""

    def __init__(
        self, trips: pl.DataFrame, totals: pl.DataFrame, keys: list[str], ratio: Ratio
    ) -> None:
        self.trips, self._ratio = trips, ratio
        self._y, self._x = trips["discards"].to_numpy(), trips["x"].to_numpy()
        self._keys = keys
        self._rows = list(trips.select(keys).iter_rows(named=True))
        self._totals = list(totals.iter_rows(named=True))
        self._groups: dict[tuple[str, ...], dict[tuple[Any, ...], list[int]]] = {}
        self._rates: dict[tuple[Any, ...], _Rate] = {}

    def observed(self, group: Stratum) -> list[int]:
        """The trips that have these values."""
        names = tuple(group)
        if names not in self._groups:
            self._groups[names] = defaultdict(list)
            for number, row in enumerate(self._rows):
                self._groups[names][tuple(row[name] for name in names)].append(number)
        return self._groups[names][tuple(group.values())]

    def of(self, cell: Stratum) -> list[_Rate]:
        """The ratios whose mean the stratum takes: one, unless it borrows from other years."""
        years: Iterable[int] = [cell["year"]]
        for borrowed in self._ratio.borrow:
            if borrowed.years[0] <= cell["year"] <= borrowed.years[1]:
                first, last = borrowed.from_years
                years = [y for y in range(first, last + 1) if self.observed({"year": y})]
        found = (self._first(cell | {"year": year}, self._ratio.min_trips) for year in years)
        return [rate for rate in found if rate]

    def _first(self, cell: Stratum, fewest: int) -> _Rate | None:
        for depth in range(len(self._ratio.pool) + 1):
            over = self._ratio.pool[:depth]
            group = {key: cell[key] for key in self._keys if key not in over}
            members = self.observed(group)
            if len(members) >= fewest and self._x[members].sum() > 0:
                key = (over, *group.values())
                if key not in self._rates:
                    self._rates[key] = self._rate(np.array(members), group, over, cell)
                return self._rates[key]
        return None

    def _rate(
        self, trips: npt.NDArray[np.int64], group: Stratum, over: tuple[str, ...], cell: Stratum
    ) -> _Rate:
        y, x, n = self._y[trips], self._x[trips], len(trips)
        value = float(y.sum() / x.sum())
        fished = [c["n_trips"] for c in self._totals if group.items() <= c.items()]
        unobserved = 1.0 if None in fished or not sum(fished) else max(1 - n / sum(fished), 0)
        if n > 1:
            terms = (y - value * x) / x.sum() * math.sqrt(unobserved * n / (n - 1))
        elif unobserved == 0:
            terms = np.zeros(1)
        else:
            # One trip shows no spread, so it takes that of the first pool with two.
            pool = self._first(cell, 2)
            spread = self._spread(pool) if pool else math.nan
            terms = np.array([spread * math.sqrt(unobserved)])
        return _Rate(value, trips, terms, over)

    def _spread(self, pool: _Rate) -> float:
        """The standard deviation of one trip's ratio."""
        y, x = self._y[pool.trips], self._x[pool.trips]
        return float(np.sqrt(((y - pool.value * x) ** 2).sum() / (len(y) - 1)) / x.mean())


Drawn = list[tuple[Stratum, list[_Rate]]]


def _weighted(drawn: Drawn) -> Iterator[tuple[float, _Rate]]:
    return ((cell["total"] / len(found), rate) for cell, found in drawn for rate in found)


def _total(drawn: Drawn, trips: int) -> dict[str, float | None]:
    if any(cell["total"] > 0 and not found for cell, found in drawn):
        return {"value": None, "se": None}
    terms = np.zeros(trips)
    for weight, rate in _weighted(drawn):
        terms[rate.trips] += weight * rate.terms
    se = max(math.sqrt((terms**2).sum()), _between_years(drawn))
    value = math.fsum(weight * rate.value for weight, rate in _weighted(drawn))
    return {"value": value, "se": None if math.isnan(se) else se}


def _between_years(drawn: Drawn) -> float:
    """The error of a borrowed rate: this year's may differ from the mean as any other's does."""
    n = max(len(found) for _, found in drawn)
    if n < 2:
        return 0.0
    totals = np.zeros(n)
    for cell, found in drawn:
        rates = [rate.value for rate in found]
        # A stratum that some of the years lack cannot be lined up, and is taken at its mean.
        totals += cell["total"] * (np.array(rates) if len(rates) == n else np.mean(rates or 0))
    return float(totals.std(ddof=1) * math.sqrt(1 + 1 / n))


def _stratum_row(cell: Stratum, found: list[_Rate], rates: _Rates) -> Stratum:
    group = {key: value for key, value in cell.items() if key not in ("total", "n_trips")}
    over = max((rate.pooled_over for rate in found), key=len, default=())
    return cell | {
        "n_observed": len(rates.observed(group)),
        "pooled_over": ", ".join(over) or None,
        "rate": sum(rate.value for rate in found) / len(found) if found else None,
        **_total([(cell, found)], rates.trips.height),
    }


def _year_row(drawn: Drawn, rates: _Rates) -> Stratum:
    year = drawn[0][0]["year"]
    total = sum(cell["total"] for cell, _ in drawn)
    pooled = sum(weight for weight, rate in _weighted(drawn) if rate.pooled_over)
    behind = sorted({int(trip) for _, rate in _weighted(drawn) for trip in rate.trips})
    vessels = rates.trips.get_column("vessel", default=pl.Series())
    few = (
        bool(behind and vessels.count())
        and vessels.gather(behind).drop_nulls().n_unique() < FEWEST_CONTRIBUTORS
    )
    return {
        "year": year,
        **_total(drawn, rates.trips.height),
        "n_observed": len(rates.observed({"year": year})),
        "share_pooled": pooled / total if total else 0.0,
        "confidential": few,
    }


def _record(estimate: Estimate, observed: set[int], ratio: Ratio, ledger: Ledger) -> None:
    why = getattr(ratio, "why", None)
    pooled = estimate.strata.filter(pl.col("pooled_over").is_not_null())
    for (over,), strata in pooled.group_by("pooled_over", maintain_order=True):
        ledger.assume(
            "pooled strata",
            f"{counted(strata.height, 'stratum', 'strata')} with fewer than "
            f"{counted(ratio.min_trips, 'observed trip')}, in {spans(strata['year'])}, "
            f"took the ratio pooled over {over}.",
            why=why,
        )
    for each in ratio.borrow:
        years = spans(range(each.years[0], each.years[1] + 1))
        donors = spans(y for y in observed if each.from_years[0] <= y <= each.from_years[1])
        message = f"The discard rates of {years} are the means of those of {donors}."
        ledger.assume("borrowed rate", message, why=each.why)
    over_seen = estimate.strata.filter(pl.col("n_observed") > pl.col("n_trips").cast(pl.Float64))
    if over_seen.height:
        ledger.warn(
            "more trips observed than made",
            f"{counted(over_seen.height, 'stratum', 'strata')} in {spans(over_seen['year'])} had "
            "more trips observed than the fleet made, and so no variance. If the observed rows "
            "are sets, map their `trip`.",
        )
    known = estimate.years.filter(pl.col("value").is_not_null())
    if (lone := known.filter(pl.col("se").is_null())["year"]).len():
        ledger.warn(
            "one trip",
            f"{spans(lone)}: a stratum with one observed trip has no variance, so the year has "
            "no CV. Give `pool`, from which it can take one.",
        )
