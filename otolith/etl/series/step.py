"""What every series rule has in common, and how rules are applied and recorded."""

from collections.abc import Callable, Iterable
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


def apply_steps(series: Series, steps: Iterable[Step], context: Context) -> Series:
    """Apply rules in order. Each changed year goes into the ledger, with before and after."""
    before = series.annual()
    for number, step in enumerate(steps, start=1):
        try:
            if series.periods is not None:
                raise SettingsError("no rule can follow a super-period. Put it last.")
            series = step.apply(series if step.by_cell else before, context)
        except OtolithError as error:
            heading = ", ".join(filter(None, [context.ledger.product, f"step {number}"]))
            raise type(error)(*(f"{heading} ({step.rule}): {p}" for p in error.problems)) from None
        series = replace(series, quantity=step.gives(before.quantity))
        after = series.annual()
        _record(step, before, after, context.ledger.about(unit=after.unit))
        before = after
    return before


def _record(step: Step, before: Series, after: Series, ledger: Ledger) -> None:
    old, new = before.by_year(), after.by_year()
    old_cv, new_cv = before.by_year("cv"), after.by_year("cv")
    for year in sorted(old | new):
        cvs = (old_cv.get(year), new_cv.get(year))
        if old.get(year) != new.get(year) or cvs[0] != cvs[1]:
            shown = ["none" if cv is None else f"{cv:.3g}" for cv in cvs]
            ledger.step(
                step.rule,
                year=year,
                before=old.get(year),
                after=new.get(year),
                why=step.why,
                message=None if shown[0] == shown[1] else f"CV {shown[0]} to {shown[1]}",
            )
