"""The results as a report's sections get them. No section sees a value that it may not show."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import polars as pl
import polars.selectors as cs

from otolith.catchage.forecast.settings import Interim
from otolith.etl.identifiers import Identifiers
from otolith.package.contents import Package
from otolith.report.results import Results
from otolith.report.withholding import cells as which
from otolith.report.withholding.amounts import MARK, Amounts
from otolith.report.withholding.cells import Cell
from otolith.report.withholding.lineage import Lineage
from otolith.report.withholding.messages import LedgerScreen
from otolith.report.withholding.strata import fleets_with_thin_strata, stratified
from otolith.report.withholding.tables import Withholder
from otolith.schemas.confidentiality import IDENTIFYING


class View:
    """Everything, for an internal report. In any view, `confidential` marks the rows withheld."""

    internal = True

    def __init__(self, results: Results) -> None:
        self._results = results

    @cached_property
    def cells(self) -> Mapping[Cell, str]:
        """The cells that may not be published, each with its reason."""
        return which.confidential_cells(self._results)

    @cached_property
    def package(self) -> Package:
        true = self._results.package
        tables = {name: _unmarked(table) for name, table in true.tables.items()}
        return replace(true, tables=tables)

    @cached_property
    def ledger(self) -> pl.DataFrame:
        """The fit's entries go with the fit, if that is left out or was made again."""
        ledger = self._results.ledger.filter(pl.col("action") != "lineage")
        if self._results.current.get("fit") == self._results.folder / "fit":
            return ledger
        return ledger.filter(pl.col("product").ne_missing("fit"))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The project file's settings, as written."""
        return self._results.settings

    @cached_property
    def _identifiers(self) -> Identifiers:
        return Identifiers.of(self._results.folder / "warehouse", self._results.settings)

    @property
    def counted_in(self) -> list[str]:
        """The sources that name vessels or dealers."""
        return [self._identifiers.scrub(name) for name in sorted(self._identifiers.sources)]

    @property
    def stale(self) -> list[str]:
        """The folders of results that are left out."""
        return [folder.name for folder in self._results.stale]

    def details(self, name: str) -> pl.DataFrame | None:
        """One of the stages' working tables, if it was made and may be shown."""
        table = self._results.details(name)
        return None if table is None else self._shown(f"details/{name}", table)

    def table(self, command: str, name: str) -> pl.DataFrame | None:
        """A table from `fit`, `diagnose`, `ensemble` or `forecast`, if it is of this package."""
        table = self._results.table(command, name)
        return None if table is None else self._shown(f"{command}/{name}", table)

    def summary(self, command: str) -> dict[str, Any] | None:
        """That command's run.json."""
        return self._results.summary(command)

    def _shown(self, name: str, table: pl.DataFrame) -> pl.DataFrame | None:
        return _unmarked(table)


class PublicView(View):
    """What may be published."""

    internal = False

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self._lineage = Lineage(results.ledger)
        self._true_cells = which.withheld_cells(results, self._lineage)
        forecast = (results.summary("forecast") or {}).get("settings", {})
        recent = Interim.model_validate(forecast.get("interim", {})).recent_years
        self._withholder = Withholder(self._true_cells, results.package.stock.years[1] - recent + 1)
        self._scrub = self._identifiers.scrub
        self._amounts = Amounts(self._withheld_values(), json.dumps(results.settings))

    @cached_property
    def cells(self) -> Mapping[Cell, str]:
        return {Cell(self._scrub(s), year): why for (s, year), why in self._true_cells.items()}

    @cached_property
    def package(self) -> Package:
        true = self._results.package
        tables = {
            name: self._scrubbed(self._withholder.package_table(name, table))
            for name, table in true.tables.items()
        }
        return Package(tables, self._nested(true.settings), warnings=true.warnings)

    @cached_property
    def ledger(self) -> pl.DataFrame:
        strata = json.dumps([entry["strata"] for _, entry in stratified(self._results)])
        by_contributor = bool(IDENTIFYING.search(strata))
        screen = LedgerScreen(
            self._true_cells, self._lineage, self._identifiers, self._amounts, by_contributor
        )
        # A step of a part, or of a working series, is a cell whose contributors are not known.
        packaged = self._results.package["removals"].select(which.series_of("removals"))
        is_public = pl.col("product").is_in(packaged.to_series().implode())
        ledger = screen.screened(
            super().ledger, is_public & ~self._withholder.among(pl.col("product"))
        )
        return self._scrubbed(ledger.drop("message")).with_columns(ledger["message"])

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(self._nested(self._results.settings))

    @property
    def stale(self) -> list[str]:
        return list(map(self._scrub, super().stale))

    def summary(self, command: str) -> dict[str, Any] | None:
        summary = self._results.summary(command)
        return summary and dict(self._nested(summary))

    def _shown(self, name: str, table: pl.DataFrame) -> pl.DataFrame | None:
        if (shown := self._withholder.table(name, table)) is None:
            return None
        named = self._identifiers.sources
        if name == "details/composition_strata":
            thin = fleets_with_thin_strata(self._results, named)
            if (shown := shown.filter(~pl.col("fleet").is_in(list(thin)))).is_empty():
                return None
        if name == "details/composition_samples" and "share_sampled" in shown:
            # What is left of a year's landings is that of the strata that the warnings name.
            fleets = [
                e["fleet"] for _, e in stratified(self._results) if e.get("landings") in named
            ]
            is_partial = (pl.col("share_sampled") < 1 - 1e-9).any().over("table", "fleet")
            hidden = pl.when(pl.col("fleet").is_in(fleets) & is_partial).then(float("nan"))
            shown = shown.with_columns(share_sampled=hidden.otherwise("share_sampled"))
        return self._scrubbed(shown)

    def _scrubbed(self, table: pl.DataFrame) -> pl.DataFrame:
        for column in table.select(cs.string()):
            texts = column.drop_nulls().unique(maintain_order=True)
            if changed := {t: new for t in texts if (new := self._text(t, column.name)) != t}:
                table = table.with_columns(column.replace(changed))
        return table

    def _text(self, text: str, key: str) -> str:
        text = self._scrub(text, typed=key == "why")
        return self._amounts.without_withheld(text) if key == "why" else text

    def _nested(self, value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            if "rule" in value and "value" in value and self._sets_withheld(value):
                value = {**value, "value": MARK}
            return {self._scrub(name): self._nested(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [self._nested(each, key) for each in value]
        return self._text(value, key) if isinstance(value, str) else value

    def _sets_withheld(self, step: Mapping[str, Any]) -> bool:
        year = step.get("year") or step.get("years", [None])[0]
        return year in self._withholder.years("removals/")

    def _withheld_values(self) -> list[float]:
        """Withheld removals, at each step of their making."""
        among, removals = self._withholder.among, self._results.package["removals"]
        steps = self._results.ledger.filter(
            among(pl.col("product").str.replace(r"/\d+$", "")),
            pl.col("product").str.starts_with("removals/"),
        )
        shown = self._withholder.package_table("removals", removals)
        return [*removals.filter(shown["confidential"])["value"], *steps["before"], *steps["after"]]


def _unmarked(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(confidential=False) if "confidential" in table else table
