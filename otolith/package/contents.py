"""A package in memory: validated tables, and the settings that travel with them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from otolith.schemas.errors import DataError, Problems
from otolith.schemas.settings import Overrides, parse_settings, with_overrides
from otolith.schemas.stock import Stock
from otolith.schemas.tables import TABLES
from otolith.schemas.wording import nearest, spans

_HIGH_CV = 3


@dataclass(frozen=True, eq=False)
class Package:
    """A model's whole input. `package["removals"]` is a table; make one with `Package.of`."""

    tables: Mapping[str, pl.DataFrame]
    """Every table of the format, empty where there are no such data."""
    settings: Mapping[str, Any]
    """The contents of model.toml: `stock`, and each model command's own section."""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """Where the tables came from: the hashes of the sources and of the project's settings."""
    warnings: tuple[str, ...] = ()
    """What was noticed on reading it, such as a table that has been edited."""
    origin: str = "model.toml"
    """What to call the settings in an error."""

    @classmethod
    def of(
        cls,
        tables: Mapping[str, pl.DataFrame],
        settings: Mapping[str, Any],
        provenance: Mapping[str, Any] | None = None,
        *,
        folder: str = "",
        checked: Collection[str] = (),
    ) -> "Package":
        """Validate the tables, each by itself and against each other, and put rows in order.

        Those named in `checked` have met their own contracts already.
        """
        problems, valid = Problems(), {}
        for name in tables.keys() - TABLES.keys():
            problems.add(DataError(f'A package has no table "{name}". {nearest(name, TABLES)}'))
        for name, contract in TABLES.items():
            with problems.gathered():
                table = tables.get(name, contract.empty())
                admit = contract.conformed if name in checked else contract.validate
                valid[name] = admit(table, f"{folder}{name}.csv").select(contract.names)
        problems.raise_any()
        package = cls(_in_order(valid), settings, provenance or {}, origin=f"{folder}model.toml")
        if broken := [f"{folder}{text}" for text in _broken_links(package)]:
            raise DataError(*broken)
        return package

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @cached_property
    def stock(self) -> Stock:
        return parse_settings(Stock, self.settings.get("stock", {}), self.origin, under=("stock",))

    @property
    def confidential(self) -> bool:
        """Whether any cell rests on too few contributors to be published."""
        return any(t["confidential"].any() for t in self.tables.values() if "confidential" in t)

    def with_tables(self, **tables: pl.DataFrame) -> "Package":
        """A validated copy with some tables replaced."""
        kept = self.tables.keys() - tables.keys()
        changed = Package.of(
            {**self.tables, **tables}, self.settings, self.provenance, checked=kept
        )
        return replace(changed, origin=self.origin, warnings=self.warnings)

    def with_settings(self, overrides: Overrides) -> "Package":
        """A copy with settings changed as `--set` changes them."""
        settings = with_overrides(self.settings, overrides)
        if settings == self.settings:
            return self
        return replace(self, settings=settings, origin=f"{self.origin} or --set")

    def __repr__(self) -> str:
        rows = ", ".join(f"{name} {t.height:,}" for name, t in self.tables.items() if t.height)
        return f"<Package {self.stock.name!r}; rows: {rows}>"


def doubtful_cvs(package: Package) -> list[str]:
    """A warning for each series whose CVs look like percentages."""
    return [
        f"{series_name(table, name)}: the CV is {_HIGH_CV} or more in {spans(rows['year'])}. "
        "If that is a percentage, give it as a fraction: 0.05 for 5%."
        for table in ("removals", "indices")
        for (name,), rows in package[table]
        .filter(pl.col("cv") >= _HIGH_CV)
        .group_by(TABLES[table].key[0], maintain_order=True)
    ]


def series_name(table: str, name: str) -> str:
    """How periods.csv and the ledger name a fleet's or an index's rows of a table."""
    return f"{table}/{name}"


def _in_order(tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Rows by key, with fleets as fleets.csv lists them: the order of the input never shows."""
    rank = {fleet: number for number, fleet in enumerate(tables["fleets"]["fleet"])}
    by_fleet = pl.col("fleet").replace_strict(rank, default=len(rank), return_dtype=pl.Int64)
    return {
        name: table.sort([by_fleet if key == "fleet" else key for key in TABLES[name].key])
        for name, table in tables.items()
    }


def _broken_links(package: Package) -> Iterator[str]:
    fleets = package["fleets"]["fleet"].to_list()
    definitions = package["ageing_error"]["definition"].unique().to_list()
    periods = set(package["periods"].select("series", "period").iter_rows())
    for name, table in package.tables.items():
        if "fleet" in table:
            for fleet in sorted(set(table["fleet"]) - set(fleets)):
                yield f'{name}.csv: "{fleet}" is not one of the fleets. {nearest(fleet, fleets)}'
        if "ageing_error" in table:
            for unknown in sorted(set(table["ageing_error"].drop_nulls()) - set(definitions)):
                yield f'{name}.csv: ageing_error.csv does not define "{unknown}". Add it there.'
        if "period" in table and name != "periods":
            pooled = table.select(TABLES[name].key[0], "period").drop_nulls()
            for owner, period in sorted(set(pooled.iter_rows())):
                if (series_name(name, owner), period) not in periods:
                    yield (
                        f'{name}.csv: periods.csv has no years for the period "{period}" of the '
                        f'series "{series_name(name, owner)}". Add them there.'
                    )
    lengths = [t["length"] for t in package.tables.values() if "length" in t]
    if package.stock.length_unit is None and any(values.count() for values in lengths):
        yield 'model.toml: there are lengths, but no unit. Set length_unit under [stock], as "mm".'
