"""The ledger: what became of every record, and every assumption on the way to a number."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import polars as pl

from otolith.schemas.errors import DataError, OtolithWarning

Action = Literal["read", "rejected", "set_aside", "used", "step", "assumed", "warning", "lineage"]


class Entry(NamedTuple):
    """One row of the ledger."""

    action: Action
    product: str | None = None
    """What is being made, as `table/name`, such as `indices/handline`. None while loading."""
    source: str | None = None
    rule: str | None = None
    records: int | None = None
    amount: float | None = None
    unit: str | None = None
    year: int | None = None
    before: float | None = None
    after: float | None = None
    message: str | None = None
    why: str | None = None


_DTYPES = {name: pl.String() for name in Entry._fields} | {
    **dict.fromkeys(("records", "year"), pl.Int64()),
    **dict.fromkeys(("amount", "before", "after"), pl.Float64()),
}


@dataclass(frozen=True)
class Ledger:
    """A view of the ledger that stamps each entry with its product and source.

    A source is `read`, less what is `rejected` or `set_aside` while loading. Each product
    that draws on it then accounts for all the rest as `set_aside` or `used`.
    """

    entries: list[Entry] = field(default_factory=list, repr=False)
    product: str | None = None
    source: str | None = None
    amount: str | None = None
    """The column whose sum is accounted for, beside the number of records."""
    unit: str | None = None
    aloud: bool = False
    """Whether warnings are also raised as Python warnings, for calls from a notebook."""

    def about(self, **scope: str | None) -> "Ledger":
        """The same ledger, with another `product`, `source`, `amount` or `unit`."""
        return replace(self, **scope)  # type: ignore[arg-type]

    def enter(self, action: Action, **values: Any) -> None:
        if action not in ("assumed", "warning", "lineage"):
            values.setdefault("unit", self.unit)
        self.entries.append(Entry(action, self.product, self.source, **values))

    def count(self, action: Action, records: pl.DataFrame, **values: Any) -> None:
        """Enter the number of `records` and their amount."""
        amount = float(records[self.amount].sum()) if self.amount in records.columns else None
        self.enter(action, records=records.height, amount=amount, **values)

    def keep(
        self,
        records: pl.DataFrame,
        where: pl.Expr | pl.Series,
        *,
        rule: str,
        why: str | None = None,
    ) -> pl.DataFrame:
        """The records for which `where` is true. The rest, unknowns too, are set aside."""
        kept = records.with_columns(_kept=where)["_kept"].fill_null(False)
        if kept.all() and why is None:
            return records
        self.count("set_aside", records.filter(~kept), rule=rule, why=why)
        return records.filter(kept)

    def use(self, records: pl.DataFrame) -> None:
        """Close the product's account: these are the records that it rests on."""
        self.count("used", records)

    def step(
        self,
        rule: str,
        *,
        year: int | None,
        after: float | None,
        before: float | None = None,
        why: str | None = None,
        message: str | None = None,
    ) -> None:
        """A year's value after one step of its making, which `otolith trace` shows."""
        self.enter(
            "step", rule=rule, year=year, before=before, after=after, why=why, message=message
        )

    def assume(self, rule: str, message: str, *, why: str | None = None) -> None:
        """Something borrowed, filled or decided. The report lists it."""
        self.enter("assumed", rule=rule, message=message, why=why)

    def warn(self, rule: str, message: str, *, why: str | None = None) -> None:
        """Something that the analyst should look at. The terminal and the report show it."""
        self.enter("warning", rule=rule, message=message, why=why)
        if self.aloud:
            warnings.warn(_headed(self.entries[-1]), OtolithWarning, stacklevel=3)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(_headed(e) for e in self.entries if e.action == "warning"))

    def table(self) -> pl.DataFrame:
        return pl.DataFrame(self.entries, schema=_DTYPES, orient="row")

    def shown(self) -> pl.DataFrame:
        """The table for a person: without the queries that only `trace` replays."""
        return self.table().filter(pl.col("action") != "lineage")

    @classmethod
    def from_table(cls, table: pl.DataFrame) -> "Ledger":
        return cls([Entry(*row) for row in table.select(Entry._fields).iter_rows()])

    def check_balance(self) -> None:
        """Fail unless, for each source and product, read = used + set aside + rejected."""
        counts = [entry for entry in self.entries if entry.records is not None]
        for source in dict.fromkeys(e.source for e in counts if e.action == "read"):
            own = [entry for entry in counts if entry.source == source]
            read = [entry for entry in own if entry.action == "read"]
            on_loading = [e for e in own if e.product is None and e.action != "read"]
            products = dict.fromkeys(e.product for e in own if e.product is not None)
            for product in products or [None]:
                placed = on_loading + [e for e in own if product and e.product == product]
                _compare(read, placed, f"{source} for {product}" if product else f"{source}")


def _compare(read: list[Entry], placed: list[Entry], account: str) -> None:
    measures = ["records"]
    if all(entry.amount is not None for entry in read + placed):
        measures.append("amount")
    for measure in measures:
        given, found = _total(read, measure), _total(placed, measure)
        if not math.isclose(given, found, rel_tol=1e-10, abs_tol=1e-6):
            raise DataError(
                f"The ledger does not balance in the account of {account}: {measure} read "
                f"{given:,.15g}, but used, set aside and rejected {found:,.15g}. "
                "This is a fault in otolith, not in your data, and nothing was published. "
                "Please report it with the project file."
            )


def _total(entries: Iterable[Entry], measure: str) -> float:
    return math.fsum(getattr(entry, measure) for entry in entries)


def _headed(entry: Entry) -> str:
    heading = entry.product or entry.source
    return f"{heading}: {entry.message}" if heading else f"{entry.message}"
