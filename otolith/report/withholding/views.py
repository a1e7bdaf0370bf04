"""The results as a report's sections get them. No section sees a value that it may not show."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import polars as pl
import polars.selectors as cs

from otolith.etl.identifiers import Identifiers
from otolith.package.contents import Package
from otolith.report.results import Results
from otolith.report.withholding import cells as which
from otolith.report.withholding.amounts import MARK, Amounts, without_shares
from otolith.report.withholding.cells import Cell
from otolith.report.withholding.strata import fleets_with_thin_strata
from otolith.report.withholding.tables import Withholder

_NAMING_CODES = ("thin strata", "unmatched strata", "duplicates", "spelling of codes")
"""The ledger's rules whose messages quote the values of columns that the user chose."""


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
        self._true_cells = which.withheld_cells(results)
        self._withholder = Withholder(self._true_cells)
        self._identifiers = Identifiers.of(results.folder / "warehouse", results.settings)
        self._amounts = Amounts(self._withheld_values(), json.dumps(results.settings))

    @cached_property
    def cells(self) -> Mapping[Cell, str]:
        return {Cell(self._text(s), year): why for (s, year), why in self._true_cells.items()}

    @cached_property
    def package(self) -> Package:
        true = self._results.package
        tables = {
            name: _with_texts(self._withholder.package_table(name, table), self._text)
            for name, table in true.tables.items()
        }
        return Package(tables, self._nested(true.settings), warnings=true.warnings)

    @cached_property
    def ledger(self) -> pl.DataFrame:
        """Without amounts that nobody has counted the contributors to, or that add up cells."""
        ledger, true = super().ledger, self._results.ledger
        sources, used = which.sources_by_series(true), which.drawn_on(true)
        touched = {cell.series for cell in self._true_cells}
        touched |= {name for series in touched for name in used.get(series, ())}
        feeding = set().union(*(sources.get(series, ()) for series in touched))

        def message(row: Mapping[str, Any]) -> str | None:
            if (text := row["message"]) is None or row["action"] == "step":
                return None
            series = which.whole(row["product"]) if row["product"] else None
            if series in touched or (series is None and row["source"] in feeding):
                text = self._amounts.without_any(text) if row["action"] != "read" else text
            elif not self._identifiers.sources.isdisjoint(sources.get(series or "", ())):
                text = without_shares(text)
            return self._text(text, wary=row["rule"] in _NAMING_CODES)

        messages = pl.Series(map(message, ledger.iter_rows(named=True)), dtype=pl.String)
        # A step of a part, or of a working series, is a cell whose contributors are not known.
        packaged = self._results.package["removals"].select(which.series_of("removals"))
        is_public = pl.col("product").is_in(packaged.to_series().implode())
        is_public &= ~self._withholder.among(pl.col("product"))
        guarded = pl.col("source").is_in(list(feeding | self._identifiers.sources))
        ledger = ledger.with_columns(
            pl.when(is_public).then(pl.col("before", "after")),
            amount=pl.when(guarded).then(pl.col("amount") * float("nan")).otherwise("amount"),
        )
        return _with_texts(ledger.drop("message"), self._text).with_columns(message=messages)

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(self._nested(self._results.settings))

    @property
    def stale(self) -> list[str]:
        return list(map(self._text, super().stale))

    def summary(self, command: str) -> dict[str, Any] | None:
        summary = self._results.summary(command)
        return summary and dict(self._nested(summary))

    def _shown(self, name: str, table: pl.DataFrame) -> pl.DataFrame | None:
        shown = self._withholder.table(name, table)
        if shown is not None and name == "details/composition_strata":
            thin = fleets_with_thin_strata(self._results, self._identifiers.sources)
            shown = shown.filter(~pl.col("fleet").is_in(list(thin)))
            shown = shown if shown.height else None
        return None if shown is None else _with_texts(shown, self._text)

    def _text(self, text: str, *, wary: bool = False) -> str:
        return self._amounts.without_withheld(self._identifiers.scrub(text, wary=wary))

    def _nested(self, value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            return {self._text(name): self._nested(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [self._nested(each) for each in value]
        if key == "value" and MARK in self._amounts.without_withheld(f"{value:}"):
            return MARK  # a rule that sets a withheld cell
        return self._text(value) if isinstance(value, str) else value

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


def _with_texts(table: pl.DataFrame, change: Callable[[str], str]) -> pl.DataFrame:
    for column in table.select(cs.string()):
        texts = column.drop_nulls().unique(maintain_order=True)
        if changed := {text: new for text in texts if (new := change(text)) != text}:
            table = table.with_columns(column.replace(changed))
    return table
