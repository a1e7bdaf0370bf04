"""Landings, discards and series rules with no project: for notebooks and one-table commands."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import polars as pl

from otolith.etl.commercial.fishing_years import in_fishing_years
from otolith.etl.commercial.landings import landings_records
from otolith.etl.commercial.observers import expand
from otolith.etl.commercial.sources import EffortSource, LandingsSource, ObserverSource, Ratio
from otolith.etl.commercial.totals import Landings
from otolith.etl.records import Records
from otolith.etl.series.plausibility import warn_if_implausible
from otolith.etl.series.series import SERIES, Quantity, Series
from otolith.etl.series.step import ALL_YEARS, Context, apply_steps
from otolith.etl.tables import Data, Scratch, open_records, scratch_warehouse
from otolith.project.removals.result import Removals
from otolith.project.removals.settings import AnyStep
from otolith.schemas.contract import Column, Contract
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.periods import StartMonth
from otolith.schemas.settings import Overrides, Settings, Span, parse_settings
from otolith.schemas.source import Source
from otolith.schemas.stock import Fleet
from otolith.schemas.units import Unit
from otolith.schemas.wording import nearest, spans
from otolith.sql.engine import literal

Periods = int | Mapping[int, int]


class _Frame(Settings):
    start_month: StartMonth
    years: Span
    fleets: dict[str, Fleet] = {}


def _frame(call: str, start_month: Periods, years: Sequence[int] | None, **more: Any) -> _Frame:
    given = {"start_month": start_month, "years": years or ALL_YEARS, **more}
    return parse_settings(_Frame, given, call)


def landings(
    data: Data,
    *,
    unit: Unit,
    fleets: Mapping[str, Sequence[str]] | None = None,
    start_month: Periods = 1,
    years: Sequence[int] | None = None,
    read: Overrides = (),
    **source: Any,
) -> Removals:
    """Landings by fleet and fishing year, from tickets or totals.

    `fleets` gives each fleet's gear codes; with none, all landings are one fleet, `all`.
    `source` takes the keys of a source of kind `landings`, such as `columns`, `whole_weight`,
    `unassigned`, `species` and `boundaries`.
    """
    gears = {name: {"gears": codes} for name, codes in (fleets or {"all": ()}).items()}
    frame, ledger = _frame("landings", start_month, years, fleets=gears), Ledger(aloud=True)
    _check_gears(frame.fleets)
    settings = {"unit": unit, **source}
    with open_records(
        data, LandingsSource, ledger, product="landings", settings=settings, read=read
    ) as records:
        if fleets is None:
            records = records.derive(fleet=literal("all"))
        stock = landings_records(records, frame.fleets, frame.start_month, frame.years)
        cells, tables = Landings.of([stock], (), ledger), []
        for fleet in (fleet for fleet in frame.fleets if fleet in cells.fleets):
            series = cells.series(fleet, ledger.about(product=fleet)).annual()
            warn_if_implausible(series, ledger.about(product=fleet))
            tables.append(_table(series).select(pl.lit(fleet).alias("fleet"), pl.all()))
    if not tables:
        raise DataError("No landings are left. Check the years, the filters and the species.")
    return Removals(pl.concat(tables), ledger.shown(), ledger.warnings)


def _check_gears(fleets: Mapping[str, Fleet]) -> None:
    owners: dict[str, str] = {}
    for name, fleet in fleets.items():
        for gear in fleet.gears:
            if (owner := owners.setdefault(gear.strip().upper(), name)) != name:
                raise SettingsError(f'"{gear}" is a gear of both {owner} and {name}. Keep one.')


def _table(series: Series) -> pl.DataFrame:
    labels = {"quantity": series.quantity, "unit": series.unit}
    rows = series.rows.with_columns(**{k: pl.lit(v, pl.String) for k, v in labels.items()})
    return rows.select("year", "quantity", "value", "unit", "cv", "confidential", "lower_bound")


def discards(
    observed: Data,
    fished: Data,
    *,
    unit: Unit,
    discards: str = "discards",
    by: str = "effort",
    strata: Sequence[str] = (),
    pool: Sequence[str] = (),
    min_trips: int = 2,
    borrow: Sequence[Mapping[str, Any]] = (),
    start_month: Periods = 1,
    years: Sequence[int] | None = None,
    read: Overrides = (),
) -> Removals:
    """Discards by year: a stratified ratio estimate from observed trips.

    `discards` names the column of `observed`, and `by` the column of both tables that holds
    effort or kept catch. `fished` is all the fleet's fishing. A stratum with fewer than
    `min_trips` observed trips is pooled over the columns in `pool`, in that order.
    """
    frame, ledger = _frame("discards", start_month, years), Ledger(aloud=True)
    given = {"strata": strata, "pool": pool, "min_trips": min_trips, "borrow": borrow}
    ratio = parse_settings(Ratio, given | {"by": by}, "discards")
    with scratch_warehouse(ledger) as scratch:

        def load(name: str, data: Data, kind: type[Source], **settings: Any) -> Records:
            records = scratch.load(
                data, kind, name=name, product="discards", settings=settings, read=read
            )
            return in_fishing_years(records, frame.start_month, frame.years)

        columns = {"discards": discards}
        trips = load("observed", observed, ObserverSource, unit=unit, columns=columns, numbers=[by])
        totals = load("fished", fished, EffortSource, numbers=[by])
        estimate = expand(trips, totals, totals.column(by), ratio)
    series = Series.of(estimate.years, unit, "discards").annual()
    warn_if_implausible(series, ledger)
    table = _table(series).hstack(estimate.years.select("se", "n_observed", "share_pooled"))
    return Removals(table, ledger.shown(), ledger.warnings, estimate.strata)


class _SeriesSource(Source):
    contract: ClassVar[Contract] = Contract(
        "series",
        "A row a year.",
        (
            *SERIES.columns,
            Column("unit", "string", "", nullable=True),
            Column("quantity", "string", "", nullable=True),
            Column("currency", "string", "", nullable=True),
        ),
    )


class _Labels(Settings):
    unit: Unit | None = None
    quantity: Quantity = "landings"
    currency: str | None = None


def series(
    data: Data | None,
    steps: Sequence[Mapping[str, Any]],
    *,
    unit: Unit | None = None,
    quantity: Quantity | None = None,
    others: Mapping[str, Data] | None = None,
    years: Sequence[int] | None = None,
    read: Overrides = (),
) -> Removals:
    """Apply series rules, in order, to a table of `year`, `value` and perhaps `cv`.

    Each step is a dict with the keys that it has in a project file. `others` holds the series
    that steps name. Any of the tables may have the columns `unit`, `quantity` and `currency`;
    one with no `unit` is effort or an index. With `data=None`, the steps make the series.
    `years` are the assessment's, for rules that ask; by default, those of the data.
    """
    rules = parse_settings(tuple[AnyStep, ...], steps, "series", under=("steps",))
    ledger, named, loaded = Ledger(aloud=True), dict(others or {}), dict[str, Series]()

    with scratch_warehouse(ledger) as scratch:

        def other(name: str) -> Series:
            if name not in named:
                raise SettingsError(f'`others` has no "{name}". {nearest(name, named)}')
            if name not in loaded:
                loaded[name] = _read_series(scratch, f"others: {name}", named[name], {}, ())
            return loaded[name]

        labels = {key: value for key, value in (("unit", unit), ("quantity", quantity)) if value}
        start = Series(SERIES.empty(), **dict(parse_settings(_Labels, labels, "series")))
        if data is not None:
            start = _read_series(scratch, "data", data, labels, read)
        listed = start.rows["year"].to_list() or [y for n in named for y in other(n).rows["year"]]
        span = _frame("series", 1, years or (listed and (min(listed), max(listed)))).years
        result = apply_steps(start, rules, Context(ledger, span, other))
    warn_if_implausible(result, ledger)
    table = _table(result).with_columns(currency=pl.lit(result.currency, pl.String))
    return Removals(table, ledger.shown(), ledger.warnings)


def _read_series(
    scratch: Scratch, name: str, data: Data, labels: Mapping[str, str], read: Overrides
) -> Series:
    data = data.table if isinstance(data, Removals) else data
    records = scratch.load(data, _SeriesSource, name=name, product="series", read=read)
    rows = records.frame()
    records.ledger.use(rows)
    if not rows["value"].count():
        raise DataError(f'{name} has no "value". Rename its column, or read columns.value=HEADING.')
    if (repeated := rows.filter(pl.col("year").is_duplicated())).height:
        raise DataError(
            f"{name} has more than one row for {spans(repeated['year'])}. Give one series."
        )
    for key in _Labels.model_fields:
        found = {*rows[key].drop_nulls(), *([labels[key]] if key in labels else [])}
        if len(found) > 1:
            raise DataError(
                f"{name} has more than one {key}: {', '.join(sorted(found))}. Keep one."
            )
        if found:
            labels = {**labels, key: found.pop()}
    return Series.of(rows, **dict(parse_settings(_Labels, labels, name)), origin=name).annual()
