"""`otolith.index`: one standardized index from a file or a frame, with no project."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from otolith.etl.records import Records
from otolith.etl.samples.tables import as_names
from otolith.etl.tables import Data, Scratch, scratch_warehouse
from otolith.package.table_files import csv_bytes, write_file
from otolith.project.indices.records import numbers_named, read_trips, species_named
from otolith.schemas.contract import Contract
from otolith.schemas.errors import DataError, FitError, SettingsError, naming
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, parse_settings, with_overrides
from otolith.schemas.source import DATE, MONTH, TRIP, YEAR, Layout, Source, column_name
from otolith.schemas.wording import nearest, spans
from otolith.standardize.settings import Standardization

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from otolith.standardize.standardized import Standardized

_NOT_ALWAYS_MADE = {"selection_species", "selection_trips", "term_selection"}


class _Tables(Mapping[str, pl.DataFrame]):
    """Tables by name, each made when it is first asked for."""

    def __init__(self, makers: dict[str, Callable[[], pl.DataFrame]]) -> None:
        self._makers, self._made = makers, dict[str, pl.DataFrame]()

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._makers:
            raise KeyError(f'There is no table "{name}". {nearest(name, self._makers)}')
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<Tables: {', '.join(self)}>"


@dataclass(frozen=True, eq=False)
class IndexResult:
    """A standardized index. If it was split, each table has a `period` column."""

    _periods: dict[str, "Standardized"] = field(repr=False)
    _ledger: Ledger = field(repr=False)

    @cached_property
    def table(self) -> pl.DataFrame:
        """A row for each year. A year with no index has nulls."""
        return _stacked({period: each.table for period, each in self._periods.items()})

    @cached_property
    def covariance(self) -> NDArray[np.float64]:
        """Between the estimates, in the order of the table's rows. NaN for a year with none."""
        from scipy.linalg import block_diag

        return np.asarray(block_diag(*(each.covariance for each in self._periods.values())))

    @cached_property
    def diagnostics(self) -> Mapping[str, pl.DataFrame]:
        """Tables by name, such as `deviance`, `residuals`, `influence` and `retrospective`."""
        from otolith.standardize.diagnostics import Diagnostics

        tables = {period: Diagnostics(each).tables for period, each in self._periods.items()}

        def maker(name: str) -> Callable[[], pl.DataFrame]:
            return lambda: _stacked({period: own[name]() for period, own in tables.items()})

        return _Tables({name: maker(name) for name in next(iter(tables.values()))})

    @cached_property
    def statsmodels(self) -> dict[str, Any]:
        """statsmodels' results for each part: `presence` and `positive`, or `catch`.

        After a sparse fit they are made now, from a dense design. A presence or gamma part with
        a random intercept has none.
        """
        return {
            f"{period}/{part.name}".lstrip("/"): results
            for period, each in self._periods.items()
            for part in each.means.parts
            if (results := part.fit.statsmodels()) is not None
        }

    @property
    def method(self) -> str:
        """A paragraph that states the model, its weights and its variance."""
        from otolith.standardize.methods import methods

        paragraphs = (f"{period}: {methods(each)}" for period, each in self._periods.items())
        return "\n\n".join(paragraph.removeprefix(": ") for paragraph in paragraphs)

    @property
    def ledger(self) -> pl.DataFrame:
        """What became of every record, and every assumption."""
        return self._ledger.shown()

    @property
    def warnings(self) -> list[str]:
        return self._ledger.warnings

    def plot(self, figure: str = "index", period: str | None = None) -> "Figure":
        """`index`, `residuals`, `steps`, `influence`, `retrospective` or `sample_sizes`.

        If the index was split, all but the first are of one `period`.
        """
        from otolith.report.figures.indices import FIGURES
        from otolith.report.style import styled

        if figure not in FIGURES:
            raise SettingsError(f'There is no figure "{figure}". {nearest(figure, FIGURES)}')
        if (period or "") not in self._periods and (period or figure != "index"):
            offer = nearest(period or "", filter(None, self._periods))
            raise SettingsError(f"Name one of the index's periods, as period=NAME. {offer}")

        def table(name: str) -> pl.DataFrame:
            is_own = name == "estimates"
            rows = self.table.rename({"index": "value"}) if is_own else self.diagnostics[name]
            return rows.filter(period=period) if period else rows

        with styled():
            return FIGURES[figure](table)

    def write_diagnostics(self, folder: str | Path) -> None:
        """Put the index, its method, every table as CSV and every figure as PNG in a folder."""
        from otolith.report.figures.indices import FIGURES
        from otolith.report.style import png

        tables = {"index": self.table, **self.diagnostics, "ledger": self._ledger.shown()}
        files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        files["method.txt"] = f"{self.method}\n".encode()
        for (place, period), name in product(enumerate(self._periods, start=1), FIGURES):
            files[f"{name}{f'_{place}' if period else ''}.png"] = png(self.plot(name, period))
        for name, content in files.items():
            write_file(Path(folder) / name, content)
        for name in _NOT_ALWAYS_MADE - tables.keys():  # an earlier model's would mislead
            Path(folder, f"{name}.csv").unlink(missing_ok=True)

    def __repr__(self) -> str:
        rows = self.table.drop_nulls("index")
        family = next(iter(self._periods.values())).settings.family
        return (
            f"<IndexResult {family}, {spans(rows['year'])}; {rows['n_fitted'].sum():,} records; "
            f"median CV {rows.select(pl.col('cv').median()).item():.3f}>"
        )


def _stacked(tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
    if "" in tables:
        return tables[""]
    periods = (table.with_columns(period=pl.lit(period)) for period, table in tables.items())
    return pl.concat(periods, how="diagonal_relaxed")


class _Table(Source):
    """Asks no more of a file than its years, so that any other column may be a factor."""

    contract: ClassVar[Contract] = Contract("data", "", (YEAR.but(minimum=None), TRIP))

    def record_contract(self) -> Contract:
        if "date" not in self.columns:
            return self.contract
        return replace(self.contract, columns=(DATE, YEAR, MONTH, TRIP))


class _Lines(Source):
    contract: ClassVar[Contract] = Contract("catches", "", (TRIP,))


def index(
    data: Data,
    *,
    catch: str,
    effort: str | Sequence[str] | None = None,
    year: str = "year",
    date: str | None = None,
    factors: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
    family: str = "delta-lognormal",
    variance: str | None = None,
    catches: Data | None = None,
    read: Overrides = (),
    **settings: Any,
) -> IndexResult:
    """Standardize catch and effort into an index of abundance.

    `data` is a path, or a polars, pandas or Arrow table, with a record for each trip or tow.
    With no `effort`, each record is one unit. Year is always a factor; `date` names a column that
    gives `year` and `month`, if the records lack them. `family` is `delta-lognormal`,
    `delta-gamma`, `lo`, `lognormal`, `gamma`, `poisson`, `negative-binomial`,
    `zero-inflated-negative-binomial` or `tweedie`. `variance` is `jackknife` (the default for
    delta models), `delta` or `bootstrap`.

    If the catch has a line for each species, give `species="NAME"`, and `catches` if those lines
    are in a table apart from the trips. `read` says how the files are written, as in
    `{"sheet": 2}`. The other keys of `[indices.NAME]` that choose or model records, such as
    `filters`, `splines` and `random`, are accepted too.
    """
    factors = [f for f in as_names(factors) if column_name(f) != column_name(year)]
    given = {"catch": catch, "effort": effort, "factors": factors, "covariates": covariates}
    given |= {"family": family, "variance": variance, **settings}
    columns = ({"date": date} if date else {}) | ({} if year.lower() == "year" else {"year": year})
    return _index(data, catches, columns, parse_settings(Standardization, given, ""), read)


def _index(
    data: Data,
    catches: Data | None,
    columns: dict[str, str],
    settings: Standardization,
    read: Overrides,
) -> IndexResult:
    ledger = Ledger(aloud=True)
    by_period = {
        period: settings.model_copy(update={"years": years, "split": {}})
        for period, years in sorted(settings.split.items(), key=lambda item: item[1])
    }
    trips = {}
    with scratch_warehouse(ledger) as scratch:
        # These imports take as long as reading a million trips. DuckDB must not meet pandas
        # half imported, so that comes first.
        import_module("pandas")
        with ThreadPoolExecutor(1) as meanwhile:
            for module in ("otolith.standardize.standardized", "pandera.polars"):
                meanwhile.submit(import_module, module)
            records, lines = _loaded(scratch, data, catches, columns, settings, read)
        for period, own in (by_period or {"": settings}).items():
            account = _about(records, period)
            trips[period] = (
                read_trips(account, lines and _about(lines, period), own),
                own,
                account.ledger,
            )
    from otolith.standardize.standardized import standardize

    periods = {}
    for period, each in trips.items():
        with naming(period, DataError, FitError):
            periods[period] = standardize(*each)
    ledger.check_balance()
    return IndexResult(periods, ledger)


def _about(records: Records, period: str) -> Records:
    return replace(records, ledger=records.ledger.about(product=f"index/{period}".rstrip("/")))


def _loaded(
    scratch: Scratch,
    data: Data,
    catches: Data | None,
    columns: dict[str, str],
    settings: Standardization,
    read: Overrides,
) -> tuple[Records, Records | None]:
    numbers = numbers_named(settings) + ([] if settings.species else species_named(settings))
    numbers += [settings.catch] if catches is None else []
    how = with_overrides({"columns": columns}, read)
    how["numbers"] = [*numbers, *how.get("numbers", ())]
    of_lines = {key: value for key, value in how.items() if key in Layout.model_fields}
    if catches is not None and "species" in how["columns"]:
        of_lines["columns"] = {"species": how["columns"].pop("species")}
    records = scratch.load(data, _Table, product="index", settings=how)
    if settings.effort is None and "effort" in records.schema.keys() - settings.variables:
        message = 'the column "effort" was not named as effort, so each record is one unit.'
        records.ledger.warn("no effort", message)
    if catches is None:
        return records, None
    of_lines["numbers"] = [settings.catch]
    lines = scratch.load(catches, _Lines, name="catches", product="index", settings=of_lines)
    return records, lines
