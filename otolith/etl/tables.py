"""Reading files with no project: for the one-table commands, notebooks and edited packages."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import polars as pl

from otolith.etl.reading.request import Request
from otolith.etl.records import Records
from otolith.etl.warehouse import SourceFile, Warehouse, find_files
from otolith.schemas.contract import FILE, LINE, Contract
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, overrides_by_key, parse_settings, with_overrides
from otolith.schemas.source import Source
from otolith.schemas.wording import nearest

Data = Any
"""A path, a pattern or a list of them; or a polars, pandas or Arrow table."""


@dataclass(frozen=True)
class Scratch:
    """A warehouse for one call. Its sources can be joined."""

    _warehouse: Warehouse
    _ledger: Ledger

    def load(
        self,
        data: Data,
        kind: type[Source],
        *,
        name: str = "data",
        product: str = "table",
        settings: Mapping[str, Any] | None = None,
        read: Overrides = (),
        adjustable: bool = True,
    ) -> Records:
        """`settings` are the source's, such as its column map. `read` holds the user's own, as
        `--read decimal=,` gives them."""
        paths = paths_in(data)
        given = with_overrides({**(settings or {}), "path": paths or name}, read)
        own = {key[:1] for key in overrides_by_key(read)}
        request = Request(
            parse_settings(kind, given, lambda key: "--read" * (key[:1] in own)), None, adjustable
        )
        files = [SourceFile(name, data, "")]
        if paths:
            files = find_files(request, Path(), self._ledger.about(source=name))
        self._warehouse.load(name, request, files)
        return self._warehouse.open(name, product)


@contextmanager
def scratch_warehouse(ledger: Ledger) -> Iterator[Scratch]:
    with TemporaryDirectory(prefix="otolith-") as folder, Warehouse(Path(folder), ledger) as store:
        yield Scratch(store, ledger)


@contextmanager
def open_records(data: Data, kind: type[Source], ledger: Ledger, **how: Any) -> Iterator[Records]:
    """One source's records, for as long as the block lasts. `how` is as in `Scratch.load`."""
    with scratch_warehouse(ledger) as scratch:
        yield scratch.load(data, kind, **how)


def read_table(path: Path, table: Contract) -> pl.DataFrame:
    """A table of our own that a person may have saved in any way, with each row's line."""

    class OwnTable(Source):
        contract: ClassVar[Contract] = table

    with open_records(path, OwnTable, Ledger(), adjustable=False) as records:
        rows = records.query("FROM records")
    # A misspelt heading would otherwise give its column the default, in silence.
    for name in rows.drop(*table.names, FILE, LINE).columns:
        offer = nearest(name, table.names)
        if offer.startswith("Did you mean"):
            raise DataError(f'{path} has a column "{name}" that is not in the format. {offer}')
    return rows


def paths_in(data: Data) -> list[str]:
    """The paths that `data` gives; none if it is a table."""
    items = data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fspath(item) for item in items]
    return []
