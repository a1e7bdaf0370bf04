"""From observer records and the fleet's effort or landings to the ratio estimator's inputs."""

from dataclasses import replace

import polars as pl

from otolith.etl.commercial.ratio import Estimate, ratio_estimate
from otolith.etl.commercial.sources import Ratio
from otolith.etl.records import Records
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError, naming
from otolith.schemas.wording import quoted, spans
from otolith.sql.engine import identifier

_MANY_TRIPS = 20


def expand(observed: Records, fished: Records, column: str, ratio: Ratio) -> Estimate:
    """Discards by year. `column` of `fished` is the fleet's total of what `ratio.by` samples.

    It closes the accounts of both.
    """
    for records, name in ((observed, observed.column(ratio.by)), (fished, column)):
        if not records.has(name):
            raise DataError(
                f'{observed.about}: {records.name} has no "{name}" for this fleet and these years. '
                f'If its column has another name, map it: columns = {{ {name} = "HEADING" }}.'
            )
    trips = _trips(observed, ratio)
    _warn_of_layout(observed, trips)
    incomplete = _years_with_gaps(fished, column)
    totals = _totals(fished, column, ratio)
    for name in ("year", *ratio.strata):
        if strays := sorted(set(trips[name].drop_nulls()) - set(totals[name])):
            observed.ledger.warn(
                "unmatched strata",
                f"trips were observed in {name} {quoted(strays)}, where {fished.name} has no "
                "fishing. Do the two sources use the same codes?",
            )
    with naming(observed.about):
        estimate = ratio_estimate(trips, totals, ratio, observed.ledger)
    years = estimate.years.with_columns(lower_bound=pl.col("year").is_in(incomplete))
    return replace(estimate, years=years)


def _warn_of_layout(observed: Records, trips: pl.DataFrame) -> None:
    """Observers' files often have a row for each species, and none for a trip without it."""
    if "species" in observed.schema:
        found = observed.query("SELECT DISTINCT species FROM records ORDER BY ALL")["species"]
        if found.count() > 1:
            observed.ledger.warn(
                "several species",
                f"the discards of {quoted(found.drop_nulls(), 4)} are added, and so is the effort "
                "on each row. Give one species, with a row for each trip or set.",
            )
    if trips.height >= _MANY_TRIPS and (trips["discards"] > 0).all():
        observed.ledger.warn(
            "no trip without discards",
            "every observed trip has discards. If those with none were left out, the rate is too "
            "high: give them, with 0.",
        )


def _years_with_gaps(fished: Records, column: str) -> list[int]:
    gaps = f"SELECT DISTINCT year FROM records WHERE {identifier(column)} IS NULL"
    if years := fished.query(gaps)["year"].to_list():
        fished.ledger.warn(
            "no effort",
            f'"{column}" is empty in records of {fished.name} in {spans(years)}. The discards of '
            "that fishing are missing, so those years are lower bounds.",
        )
    return years


def _strata(records: Records, ratio: Ratio) -> str:
    """As text, so that area 1 in one source is area "1" in the other."""
    names = (identifier(records.column(name)) for name in ratio.strata)
    return "".join(f"regexp_replace(code({name}), '\\.0$', '') AS {name}, " for name in names)


def _trips(observed: Records, ratio: Ratio) -> pl.DataFrame:
    x = identifier(observed.column(ratio.by, number=True))
    for borrowed in ratio.borrow:
        first, last = borrowed.years
        donor = "year BETWEEN {} AND {}".format(*borrowed.from_years)
        if observed.query(f"SELECT 1 FROM records WHERE {donor} LIMIT 1").is_empty():
            raise DataError(f"{observed.about}: no trips were observed in borrow's from_years.")
        observed = observed.where(
            f"year NOT BETWEEN {first} AND {last} OR {donor}", rule="years that borrow a rate"
        )
    if place := observed.first(f"{x} IS NULL"):
        observed.ledger.warn("no effort", f'{place}: set aside, since "{ratio.by}" is empty.')
        observed = observed.where(f"{x} IS NOT NULL", rule=f"no {ratio.by}")
    observed.use()
    return observed.query(
        f"""SELECT year, {_strata(observed, ratio)}
            coalesce(trip, {FILE} || ':' || {LINE}) AS _trip, vessel,
            stable_sum(discards) AS discards, stable_sum({x}) AS x
        FROM records GROUP BY ALL ORDER BY ALL"""
    )


def _totals(fished: Records, column: str, ratio: Ratio) -> pl.DataFrame:
    x = identifier(column)
    counts = {"trips": "stable_sum(trips)", "trip": "count(DISTINCT trip)"}
    n_trips = next((sql for name, sql in counts.items() if fished.has(name)), "NULL")
    fished = fished.where(f"{x} IS NOT NULL", rule=f"no {column}")
    fished.use()
    return fished.query(
        f"""SELECT year, {_strata(fished, ratio)} stable_sum({x}) AS total,
            {n_trips}::DOUBLE AS n_trips
        FROM records GROUP BY ALL ORDER BY ALL"""
    )
