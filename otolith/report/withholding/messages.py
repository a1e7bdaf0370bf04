"""The ledger, without the amounts that nobody has counted the contributors to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from otolith.etl.identifiers import Identifiers
from otolith.report.withholding.amounts import Amounts, without_amounts
from otolith.report.withholding.cells import Cell
from otolith.report.withholding.lineage import Lineage, whole


@dataclass(frozen=True)
class LedgerScreen:
    cells: Collection[Cell]
    lineage: Lineage
    identifiers: Identifiers
    amounts: Amounts
    by_contributor: bool
    """Whether samples are stratified by vessel or dealer, so that a stratum's name is one."""

    def screened(self, ledger: pl.DataFrame, is_public: pl.Expr) -> pl.DataFrame:
        """`is_public` picks the steps whose values may be shown."""
        guarded = pl.col("source").is_in(list(self._feeding | self.identifiers.sources))
        return ledger.with_columns(
            pl.when(is_public).then(pl.col("before", "after")),
            amount=pl.when(guarded).then(pl.col("amount") * float("nan")).otherwise("amount"),
            message=pl.Series(map(self._message, ledger.iter_rows(named=True)), dtype=pl.String),
        )

    @cached_property
    def _touched(self) -> set[str]:
        return set().union(*map(self.lineage.family, {cell.series for cell in self.cells}))

    @cached_property
    def _feeding(self) -> set[str]:
        return self.lineage.sources(self._touched)

    def _message(self, entry: Mapping[str, Any]) -> str | None:
        text: str | None = entry["message"]
        if text is None or entry["action"] == "step":
            return None
        if entry["action"] == "read":  # the names of files
            return self.identifiers.scrub(text, typed=True)
        sources, may_give_one_back = {entry["source"]}, entry["source"] in self._feeding
        if entry["product"]:
            family = self.lineage.family(series := whole(entry["product"]))
            sources = self.lineage.sources(family)
            # A ratio to a working series would give back cells that were never counted.
            working = self.lineage.sources([s for s in family if s.startswith("series/")])
            may_give_one_back = bool(family & self._touched or working & self.identifiers.sources)
            may_give_one_back &= series != "fit"
        if may_give_one_back and entry["rule"] == "unlike its neighbours":
            return "a value is unlike the years next to it. The run's own warning says which."
        wary = self.by_contributor and entry["rule"] == "thin strata"
        text = self.identifiers.scrub(text, wary=wary, typed=entry["product"] is None)
        if may_give_one_back:
            return self.amounts.without_any(text)
        return text if sources.isdisjoint(self.identifiers.sources) else without_amounts(text)
