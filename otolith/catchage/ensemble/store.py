"""Refits on disk: those of a finished ensemble, and the checkpoint of one under way."""

import io
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from otolith.catchage.ensemble.refit import Columns
from otolith.catchage.ensemble.settings import EnsembleSettings
from otolith.catchage.forecast.stock import Stocks
from otolith.package.contents import Package
from otolith.package.folder import package_hash
from otolith.package.publish import recover
from otolith.package.table_files import write_file
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.formats import check_format
from otolith.version import __version__

FORMAT = 1
REFITS, SUMMARY = "refits.parquet", "run.json"
BASE_RUN = 0

_UNREADABLE = (OSError, ValueError, KeyError, TypeError, pl.exceptions.PolarsError)


def model_hash(package: Package) -> str:
    """Identifies what a fit depends on. A change to `[forecast]` leaves it as it was."""
    return _hash_with(package)


def refits_hash(package: Package, settings: EnsembleSettings) -> str:
    """Identifies what each run's refit depends on, which the number of runs and the rules for
    keeping them are no part of."""
    varied = settings.model_dump_json(exclude={"runs", "trim", "may_reach_bounds"})
    return _hash_with(package, varied=varied, otolith=__version__)


def _hash_with(package: Package, **more: str) -> str:
    fitted = {name: package.settings.get(name, {}) for name in ("stock", "model")}
    return package_hash(replace(package, settings=fitted | more))


def as_table(refits: Columns) -> pl.DataFrame:
    return pl.DataFrame(
        pl.Series(name, values, dtype=pl.List(pl.String))
        if name == "on_bounds"
        else pl.Series(name, np.array(values))
        for name, values in refits.items()
    )


def stocks_of(refits: pl.DataFrame) -> Stocks:
    return Stocks.from_columns({column.name: column.to_numpy() for column in refits})


def parquet_bytes(refits: pl.DataFrame) -> bytes:
    refits.rechunk().write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def read_ensemble(folder: Path) -> tuple[dict[str, Any], pl.DataFrame]:
    """An ensemble's run.json and its refits."""
    recover(folder)
    if not (folder / REFITS).is_file():
        raise SettingsError(
            f"{folder} is not an ensemble: it has no {REFITS}. "
            "Give the folder that `otolith ensemble` wrote."
        )
    try:
        summary = dict(json.loads((folder / SUMMARY).read_bytes()))
        check_format(summary["format"], FORMAT, folder / SUMMARY)
        return summary, pl.read_parquet((folder / REFITS).read_bytes())
    except _UNREADABLE:
        raise DataError(f"The ensemble in {folder} is damaged. Make it again.") from None


@dataclass(frozen=True)
class Checkpoint:
    """Batches are saved as they finish, beside the ensemble's folder and never within it."""

    folder: Path
    refits_hash: str

    @property
    def _saved(self) -> Path:
        return self.folder.with_name(f".{self.folder.name}.otolith-runs")

    @property
    def _mark(self) -> str:
        return self.refits_hash[-24:]

    def earlier(self) -> Iterator[pl.DataFrame]:
        """Refits that need not be made again. What cannot be read simply is made again."""
        with suppress(*_UNREADABLE):
            summary: Mapping[str, Any] = json.loads((self.folder / SUMMARY).read_bytes())
            check_format(summary["format"], FORMAT, self.folder / SUMMARY)
            if summary["refits_hash"] == self.refits_hash:
                refits = pl.read_parquet((self.folder / REFITS).read_bytes())
                yield refits.filter(pl.col("run") != BASE_RUN).drop("kept")
        for path in sorted(self._saved.glob(f"{self._mark}-*.parquet")):
            with suppress(*_UNREADABLE):
                yield pl.read_parquet(path.read_bytes())

    def save(self, batch: pl.DataFrame) -> None:
        first, last = batch["run"][0], batch["run"][-1]
        write_file(self._saved / f"{self._mark}-{first}-{last}.parquet", parquet_bytes(batch))

    def clear(self) -> None:
        shutil.rmtree(self._saved, ignore_errors=True)
