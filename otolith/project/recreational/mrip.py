"""`mrip`: estimates and tables from MRIP's microdata, with no project."""

import glob
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import polars as pl
from pydantic import PositiveFloat, PositiveInt

from otolith.etl.records import Records
from otolith.etl.recreational import interviews, sizes
from otolith.etl.recreational.catch import (
    CATCH_TYPES,
    UNWEIGHED,
    catch_variables,
    product_totals,
    trip_variables,
)
from otolith.etl.recreational.cells import PLACE
from otolith.etl.recreational.design import Design
from otolith.etl.recreational.domains import (
    in_fishing_years,
    of_species,
    with_names,
    with_sites,
    with_species_names,
)
from otolith.etl.recreational.mean_weights import weighed_fish, with_mean_weights
from otolith.etl.recreational.microdata import (
    RAW_COUNTS,
    Microdata,
    MripCatch,
    MripSizes,
    MripTrips,
    SinglePsu,
)
from otolith.etl.recreational.published import MripEstimates, effort_by_cell
from otolith.etl.recreational.source import Species
from otolith.etl.tables import Data, Scratch, paths_in, scratch_warehouse
from otolith.project.removals.result import plot_by_year
from otolith.schemas.contract import Contract
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.periods import StartMonth, is_calendar
from otolith.schemas.settings import Filter, OneOrMore, Overrides, Settings, parse_settings
from otolith.schemas.source import column_name
from otolith.schemas.units import LengthUnit
from otolith.schemas.wording import counted, printed, spans
from otolith.sql.engine import literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = Literal["catch", "effort", "directed", "lengths", "mean-weights", "trips", "samples"]

_KINDS: dict[str, type[Microdata]] = {"catch": MripCatch, "trip": MripTrips, "size": MripSizes}
_MAIN_FILE = {"effort": "trip", "lengths": "size", "samples": "size"}
_SITES = {"cnty", "intsite"}
_DERIVED = {"state", "mode", "species", "domain", "calendar_year", *_SITES}


@dataclass(frozen=True, repr=False)
class MripTable:
    """A table made from MRIP's microdata."""

    table: pl.DataFrame
    ledger: pl.DataFrame
    warnings: list[str]

    def plot(self) -> "Figure":
        """The totals of catch or trips by year, with a panel for each species and column."""
        table = self.table
        names = [name for name in table.columns if f"{name}_se" in table]
        if "year" not in table or "length" in table or not names or table.is_empty():
            raise SettingsError('The figure is of catch or trips by year. Put "year" in `by`.')
        units = dict.fromkeys(CATCH_TYPES, "fish") | {"weight_kg": "kg"}
        return plot_by_year(
            pl.concat(
                table.select(
                    "year",
                    fleet="species" if "species" in table else pl.lit("all"),
                    quantity=pl.lit(name.removesuffix("_kg")),
                    unit=pl.lit(units.get(name, "trips")),
                    value=name,
                    cv=pl.when(pl.col(name) > 0).then(pl.col(f"{name}_se") / pl.col(name)),
                )
                for name in names
            )
        )

    def __repr__(self) -> str:
        head = f"MripTable: {counted(self.table.height, 'row')}"
        return printed(head, self.table, self.warnings)


class _Call(Settings):
    table: Table
    by: OneOrMore[str]
    species: Species
    pool_species: bool
    types: OneOrMore[Literal["a", "b1", "catch", "weight_kg"]]
    keep: OneOrMore[str]
    domains: dict[str, str]
    start_month: StartMonth
    single_psu: SinglePsu
    imputed_lengths: Literal["keep", "set_aside"]
    length_unit: LengthUnit
    bin_width: PositiveFloat
    min_fish: PositiveInt


def mrip(
    data: Data,
    *,
    by: Sequence[str] = ("year",),
    species: str | Sequence[str] = (),
    table: Table = "catch",
    types: Sequence[str] = (),
    pool_species: bool = False,
    keep: str | Sequence[str] = (),
    domains: Mapping[str, str] | None = None,
    trips: Data | None = None,
    sizes: Data | None = None,
    effort: Data | None = None,
    start_month: int | Mapping[int, int] = 1,
    single_psu: SinglePsu = "certainty",
    imputed_lengths: Literal["keep", "set_aside"] = "keep",
    length_unit: LengthUnit = "in",
    bin_width: float = 1,
    min_fish: int = 15,
    read: Overrides = (),
) -> MripTable:
    """Design-based totals and standard errors for any domain, from NOAA's whole files.

    `data` holds catch, trip and size files, told apart by those words in their names; or give
    `trips` and `sizes` separately. `table` chooses what to make:

    - `catch`: `landings` (A + B1) and `released` (B2), and any of the `types` `a`, `b1`, `catch`
      and `weight_kg`. With NOAA's `effort` estimates, the variances are NOAA's own.
    - `effort` and `directed`: angler trips, in all or directed at the species.
    - `lengths`: fish by bin of fork length.
    - `mean-weights`: each cell's mean weight by the SEFSC's hierarchy, and the level used.
    - `trips` and `samples`: records for an index, and for compositions.

    `keep` holds conditions such as `sub_reg = 6`. `domains` names conditions, and adds the column
    `domain`. Both, and `by`, may use `cnty` and `intsite` if there are trip files.

    Each species has its own rows, unless `pool_species`. `single_psu` is the variance of a stratum
    with one sampling unit: none, the unit's total squared, or the other strata's mean. `min_fish`
    is the weighed fish that a level of the hierarchy needs.
    """
    given = locals() | {"domains": domains or {}}
    call = parse_settings(_Call, {name: given[name] for name in _Call.model_fields}, "mrip")
    if call.table != "catch" and (call.types or effort is not None):
        raise SettingsError(
            'Types of catch and estimates of effort go with the table "catch" only.'
        )
    ledger = Ledger(aloud=True)
    files = _sorted_files(data, _MAIN_FILE.get(call.table, "catch"), trip=trips, size=sizes)
    with scratch_warehouse(ledger) as scratch:
        job = _Job(call, files, effort, scratch, read)
        made = getattr(job, call.table.replace("-", "_"))()
    if made.is_empty():
        ledger.warn("no rows", "the species is in the files, but in none of the records kept.")
    return MripTable(made, ledger.shown(), ledger.warnings)


def _sorted_files(data: Data, main: str, **named: Data | None) -> dict[str, Data]:
    """The files of each kind. One whose name does not say is of the `main` kind."""
    files: dict[str, Any] = {} if (patterns := paths_in(data)) else {main: data}
    for pattern in patterns:
        found = [] if Path(pattern).exists() else sorted(glob.glob(pattern))  # noqa: PTH207
        for path in found or [pattern]:
            name = Path(path).name.lower()
            unnamed = list(_KINDS) if name.endswith(".zip") else [main]
            for kind in [kind for kind in _KINDS if kind in name][:1] or unnamed:
                files.setdefault(kind, []).append(path)
    return files | {kind: table for kind, table in named.items() if table is not None}


def _catch_without(names: set[str]) -> type[MripCatch]:
    class Lean(MripCatch):
        def record_contract(self) -> Contract:
            return self.without(names)

    return Lean


@dataclass(frozen=True)
class _Job:
    """Each public method makes the table of its name."""

    call: _Call
    files: dict[str, Data]
    estimated_effort: Data | None
    scratch: Scratch
    read: Overrides

    def catch(self) -> pl.DataFrame:
        records = self._domain("catch")
        design, by = Design(records), [*self._by(records), "species"]
        records = self._with_species(records)
        records.use()
        if "weight_kg" in self.call.types and (place := records.first(UNWEIGHED)):
            message = f"{place}: NOAA has no weight for these fish, so weight_kg is a lower bound."
            records.ledger.warn("no weight", message)
        types = list(dict.fromkeys(["landings", "released", *self.call.types]))
        if self.estimated_effort is None:
            return _wide(design.totals(records, catch_variables(records, types), by), by, types)
        effort = self.scratch.load(self.estimated_effort, MripEstimates, name="effort")
        return _wide(product_totals(design, records, types, by, effort_by_cell(effort)), by, types)

    def effort(self) -> pl.DataFrame:
        trips = self._domain("trip")
        trips.use()
        by = self._by(trips)
        return _wide(Design(trips).totals(trips, trip_variables(trips), by), by, ["trips"])

    def directed(self) -> pl.DataFrame:
        trips, catch, tables = self._domain("trip"), self._load("catch"), []
        design, by = Design(trips), self._by(trips)
        trip_variables(trips)
        for label, species in self._groups().items():
            directed, definitions = interviews.directed_trips(trips, catch, species)
            totals = design.totals(directed, definitions, by).with_columns(species=pl.lit(label))
            tables.append(_wide(totals, [*by, "species"], list(definitions)))
        trips.use()
        catch.count("used")
        return pl.concat(tables).sort(*by, "species")

    def lengths(self) -> pl.DataFrame:
        fish = self._domain("size")
        design, by = Design(fish), [*self._by(fish), "species"]
        unit, width = self.call.length_unit, self.call.bin_width
        table = sizes.length_frequencies(design, self._with_species(fish), by, unit, width)
        self._repeat_assumptions(fish.ledger)
        return table

    def mean_weights(self) -> pl.DataFrame:
        catch = self._domain("catch").derive(area="area_x::VARCHAR")
        design, species = Design(catch), self._one_group()
        catch = of_species(catch, species)
        catch.use()
        key = [*PLACE, *(["domain"] if self.call.domains else [])]
        cells = _wide(
            design.totals(catch, catch_variables(catch, ["landings"]), key), key, ["landings"]
        )
        fish = weighed_fish(of_species(with_names(self._load("size")), species))
        table = with_mean_weights(cells.filter(pl.col("landings") > 0), fish, self.call.min_fish)
        weight = pl.col("landings") * pl.col("mean_weight_kg")
        return table.with_columns(weight_kg=weight).drop("calendar_year", "shared")

    def trips(self) -> pl.DataFrame:
        catch = self._load("catch")
        table = interviews.trip_table(self._domain("trip"), catch, self._one_group())
        catch.count("used")
        return self._records(table, interviews.TRIP_COLUMNS)

    def samples(self) -> pl.DataFrame:
        fish = sizes.size_samples(self._with_species(self._domain("size")))
        self._repeat_assumptions(fish.ledger)
        return self._records(fish, ("species", *sizes.SAMPLE_COLUMNS))

    def _records(self, records: Records, columns: Sequence[str]) -> pl.DataFrame:
        records.use()
        return records.query("FROM records").select(*columns, *["domain"] * bool(self.call.domains))

    def _load(self, kind: str) -> Records:
        if kind not in self.files:
            raise SettingsError(
                f'The table "{self.call.table}", as asked for, needs MRIP\'s {kind} files, such as '
                f"{kind}_20181.csv. Add them, or choose another table."
            )
        source, call = _KINDS[kind], self.call
        settings: dict[str, Any] = {"single_psu": call.single_psu}
        if kind == ("trip" if call.table == "directed" else _MAIN_FILE.get(call.table, "catch")):
            others = set(map(column_name, call.by)) - _DERIVED - set(source.contract.names)
            settings["columns"] = {name: name for name in sorted(others)}
        if kind == "catch":
            source = _catch_without(self._idle_columns())
            settings["currency"] = "not stated"
        elif kind == "size":
            settings["imputed_lengths"] = call.imputed_lengths
        data, name = self.files[kind], f"{kind} files"
        return self.scratch.load(
            data, source, name=name, product="mrip", settings=settings, read=self.read
        )

    @cached_property
    def _mentioned(self) -> set[str]:
        """The words in the call that may name a column."""
        call = self.call
        return set(
            re.findall(r"\w+", " ".join([*call.by, *call.keep, *call.domains.values()]).lower())
        )

    def _idle_columns(self) -> set[str]:
        """The catch files' columns that this call has no use for. Reading is most of its time."""
        call, by_cell = self.call, self.estimated_effort is not None
        needed = {
            **dict.fromkeys(RAW_COUNTS, call.table == "trips"),
            **dict.fromkeys(("kod", "imp_rec"), False),
            "id_code": call.table != "catch" or by_cell or bool(_SITES & self._mentioned),
            "area_x": call.table != "catch" or by_cell,
            "month": not is_calendar(call.start_month),
            "wgt_ab1": "weight_kg" in call.types,
        }
        return {name for name, used in needed.items() if not used} - self._mentioned

    def _domain(self, kind: str) -> Records:
        """The records that the call's conditions keep, of every species."""
        call, records = self.call, with_names(self._load(kind))
        if kind != "trip" and _SITES & self._mentioned:
            records = with_sites(records, self._load("trip"))
        records = records.filtered(Filter(keep=each, why="Asked for") for each in call.keep)
        if call.domains:
            cases = (
                f"WHEN {records.meeting(sql)} THEN {literal(name)}"
                for name, sql in call.domains.items()
            )
            records = records.derive(domain=f"CASE {' '.join(cases)} END")
            records = records.where("domain IS NOT NULL", rule="in no domain")
        records = in_fishing_years(records, call.start_month)
        self._check_waves(records)
        return records

    def _check_waves(self, records: Records) -> None:
        waves = records.query("SELECT year, count(DISTINCT wave) AS n FROM records GROUP BY year")
        if waves.is_empty():
            raise DataError("No records are left. Check the files and the conditions.")
        summed = self.call.table in ("catch", "effort", "directed")
        by_part = {"wave", "month"} & set(map(column_name, self.call.by))
        if summed and not by_part and (short := waves.filter(pl.col("n") < 5)["year"]).len():
            message = f"the totals for {spans(short)} rest on fewer than five of the six waves."
            records.ledger.warn("part of a year", message)

    def _by(self, records: Records) -> list[str]:
        names = [*self.call.by, *["domain"] * bool(self.call.domains)]
        own = (records.column(name) for name in names if column_name(name) != "species")
        return list(dict.fromkeys(own))

    def _with_species(self, records: Records) -> Records:
        call = self.call
        if call.species:
            records = of_species(records, call.species)
        else:
            records = records.where("coalesce(sp_code, common) IS NOT NULL", rule="no fish")
        if call.pool_species:
            return records.derive(species=literal(self._label))
        return with_species_names(records)

    @cached_property
    def _label(self) -> str:
        return " + ".join(name.upper() for name in self.call.species) or "ALL"

    def _groups(self) -> dict[str, tuple[str, ...]]:
        call = self.call
        if not call.species:
            raise SettingsError(f'The table "{call.table}" is for a species. Name one.')
        each = {name.upper(): (name,) for name in call.species}
        return {self._label: call.species} if call.pool_species else dict(each)

    def _one_group(self) -> tuple[str, ...]:
        if len(self._groups()) > 1:
            raise SettingsError(
                f'The table "{self.call.table}" is for one species. Name one, or pool them.'
            )
        return self.call.species

    @staticmethod
    def _repeat_assumptions(ledger: Ledger) -> None:
        """With no report to list them, what was done about imputed lengths is a warning."""
        for entry in [entry for entry in ledger.entries if entry.rule == "imputed lengths"]:
            ledger.warn("imputed lengths", str(entry.message))


def _wide(totals: pl.DataFrame, by: Sequence[str], variables: Sequence[str]) -> pl.DataFrame:
    """A column for each variable, and one for its standard error."""
    parts = [totals.filter(pl.col("variable") == name) for name in variables]
    columns = []
    for name, part in zip(variables, parts, strict=True):
        se = part.select(pl.when(pl.col("variance") >= 0).then(pl.col("variance").sqrt()))
        columns += [part["total"].alias(name), se.to_series().alias(f"{name}_se")]
    return pl.DataFrame([*parts[0].select(by), *columns])
