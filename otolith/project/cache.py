"""A stage's product is kept in the warehouse, and reused while all that it drew on is the same."""

import hashlib
import json
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

import polars as pl

from otolith.schemas.ledger import Entry, Ledger
from otolith.schemas.product import Product

Stored = tuple[Product, list[Entry]]


class StageCache:
    def __init__(self, warehouse: Path, earlier: Path | None, digests: dict[str, str]) -> None:
        """`digests` identifies the content of each source; each stage's is added as it is made."""
        self._folder = warehouse / "stages"
        self._earlier = earlier / "stages" if earlier else None
        self._digests = digests

    def fetch(self, stage: str, key: str, failed: Collection[str]) -> Stored | None:
        """The earlier product, if its settings (`key`) and inputs have not changed."""
        if self._earlier is None:
            return None
        try:
            index = json.loads((self._earlier / stage / "index.json").read_bytes())
            inputs = index["inputs"].items()
            if index["key"] != key or index["digest"] != _digest(self._earlier / stage):
                return None
            if any(name in failed or self._digests.get(name) != was for name, was in inputs):
                return None
        except (OSError, ValueError, KeyError):
            return None
        shutil.copytree(self._earlier / stage, self._folder / stage)
        return self._read(stage)

    def store(
        self, stage: str, key: str, product: Product, ledger: Ledger, drawn_on: Iterable[str]
    ) -> Stored:
        """Keep a product. It is read back, so that a fresh run goes on just as a cached one."""
        folder = self._folder / stage
        folder.mkdir(parents=True)
        tables = [*product.tables.values(), *product.details.values(), ledger.table()]
        for number, table in enumerate(tables):
            table.rechunk().write_parquet(folder / f"{number}.parquet")
        index = {
            "key": key,
            "inputs": {name: self._digests[name] for name in sorted(drawn_on)},
            "tables": list(product.tables),
            "details": list(product.details),
            "digest": _digest(folder),
        }
        (folder / "index.json").write_text(json.dumps(index, indent=1), encoding="utf-8")
        return self._read(stage)

    def _read(self, stage: str) -> Stored:
        folder = self._folder / stage
        index = json.loads((folder / "index.json").read_bytes())
        self._digests[stage] = index["digest"]
        tables = (pl.read_parquet(file.read_bytes()) for file in _tables(folder))
        product = Product(
            {name: next(tables) for name in index["tables"]},
            {name: next(tables) for name in index["details"]},
        )
        return product, Ledger.from_table(next(tables)).entries


def _tables(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.parquet"), key=lambda file: int(file.stem))


def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in _tables(folder))).hexdigest()
