"""What every series rule has in common, and how rules are applied and recorded."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from otolith.etl.series.series import Quantity, Series
from otolith.schemas.errors import SettingsError, naming
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Settings, Span, Why

ALL_YEARS = (1800, 2200)


@dataclass(frozen=True)
class Context:
    """What a rule may draw on, besides the series that it changes."""

    ledger: Ledger
    years: Span
    """The years of the assessment."""
    series: Callable[[str], Series]
    """Another series, finished and annual: a `[series.NAME]`, `FLEET/QUANTITY`, `indices/NAME`."""
    drawn: Span = ALL_YEARS
    """The years that the series was cut to."""


class Step(Settings):
    """One rule. A subclass has `rule: Literal["name"] = "name"`."""

    rule: str
    """Which rule."""
    why: Why
    """The reason, for the ledger and the report."""

    @abstractmethod
    def apply(self, series: Series, context: Context) -> Series:
        """The series after this rule. It comes with one row a year."""

    def gives(self, quantity: Quantity) -> Quantity:
        """What the rule makes of a series of this quantity."""
        return quantity


def apply_steps(series: Series, steps: Iterable[Step], context: Context) -> Series:
    """Apply rules in order. Each changed year goes into the ledger, with before and after."""
    before = series.annual()
    for number, step in enumerate(steps, start=1):
        place = ", ".join(filter(None, [context.ledger.product, f"step {number} ({step.rule})"]))
        with naming(place):
            if series.period is not None:
                raise SettingsError("no rule can follow a super-period. Put it last.")
            series = step.apply(before, context)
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
