"""What every series rule has in common, and how rules are applied and recorded."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import ClassVar

import polars as pl

from otolith.etl.records import Records
from otolith.etl.series.series import Quantity, Series
from otolith.schemas.errors import OtolithError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Settings, Span, Why


@dataclass(frozen=True)
class Context:
    """What a rule may draw on, besides the series that it changes."""

    ledger: Ledger
    years: Span
    """The years of the assessment."""
    series: Callable[[str], Series]
    """Another series, finished and annual: a `[series.NAME]`, `FLEET/QUANTITY`, `indices/NAME`."""
    records: Callable[..., Records]
    """`records(name, *kinds)` opens a source, with an account of its own that must be closed."""
    fleet: str | None = None
    """The fleet whose series it is."""
    details: list[tuple[str, pl.DataFrame]] = field(default_factory=list)
    """Working tables for the report. The runner adds the columns `fleet` and `quantity`."""


class Step(Settings):
    """One rule. A subclass has `rule: Literal["name"] = "name"`."""

    by_cell: ClassVar[bool] = False
    """Whether it takes the series with its cells, if no earlier rule has summed them by year."""

    rule: str
    """Which rule."""
    why: Why
    """The reason, for the ledger and the report."""

    def apply(self, series: Series, context: Context) -> Series:
        raise NotImplementedError

    def gives(self, quantity: Quantity) -> Quantity:
        """What the rule makes of a series of this quantity."""
        return quantity


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put `place` in front of any error."""
    try:
        yield
    except OtolithError as error:
        raise type(error)(*(f"{place}: {problem}" for problem in error.problems)) from None


def apply_steps(series: Series, steps: Iterable[Step], context: Context) -> Series:
    """Apply rules in order. Each changed year goes into the ledger, with before and after."""
    before = series.annual()
    for number, step in enumerate(steps, start=1):
        place = ", ".join(filter(None, [context.ledger.product, f"step {number} ({step.rule})"]))
        with naming(place):
            if series.period is not None:
                raise SettingsError("no rule can follow a super-period. Put it last.")
            series = step.apply(series if step.by_cell else before, context)
        series = replace(series, quantity=step.gives(before.quantity))
        after = series.annual()
        record_change(step.rule, before, after, context.ledger, step.why)
        before = after
    return before


def record_change(
    rule: str, before: Series | None, after: Series, ledger: Ledger, why: str | None = None
) -> None:
    """Enter each year of an annual series whose value or CV has changed."""
    old, old_cv = (before.by_year(), before.by_year("cv")) if before else ({}, {})
    new, new_cv = after.by_year(), after.by_year("cv")
    converted = f"from {before.unit}" if before and before.unit not in (None, after.unit) else None
    for year in sorted(old | new):
        was, now = (f"{cvs[year]:.3g}" if year in cvs else "none" for cvs in (old_cv, new_cv))
        if old.get(year) != new.get(year) or was != now:
            cv = None if was == now else f"CV {was} to {now}" if year in old else f"CV {now}"
            ledger.about(unit=after.unit).step(
                rule,
                year=year,
                before=old.get(year),
                after=new.get(year),
                why=why,
                message="; ".join(filter(None, [converted, cv])) or None,
            )
