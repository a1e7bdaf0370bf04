"""How a kind of source supplies series to `[[removals]]`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import polars as pl

from otolith.etl.records import Records
from otolith.etl.series.series import Quantity, Series
from otolith.project.inputs import Inputs
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Filter, Span
from otolith.schemas.units import Unit


@dataclass(frozen=True)
class Draw:
    """One series that an entry asks of its source."""

    product: str
    """Its account in the ledger, which must place every record of each source."""
    fleet: str | None
    """None asks for all fleets together."""
    quantity: Quantity
    unit: Unit | None
    """What is wanted. Any unit of the same dimension will do; None leaves it to the source."""
    years: Span
    filters: tuple[Filter, ...]
    details: list[tuple[str, pl.DataFrame]] = field(default_factory=list)
    """Working tables for the report. The runner adds the columns `fleet` and `quantity`."""


def uncounted(inputs: Inputs, name: str, ledger: Ledger | None = None) -> Records:
    """A source's records, with their account kept out of the project's ledger."""
    records = inputs.records(name, "removals")
    return replace(records, ledger=replace(records.ledger, entries=(ledger or Ledger()).entries))


Section = TypeVar("Section")


class Supplier(ABC, Generic[Section]):
    """One is made for each `source` or list of them, so it may keep what it has scanned."""

    def __init__(self, names: tuple[str, ...], section: Section, inputs: Inputs) -> None:
        self.names, self.section, self.inputs = names, section, inputs

    def held(self) -> list[tuple[str, Quantity]]:
        """The fleets and quantities that the sources say they hold. Nothing enters the ledger."""
        return []

    def has_records(self, fleet: str | None, filters: tuple[Filter, ...]) -> bool:
        """Whether any record meets all the filters. Nothing enters the ledger."""
        return any(uncounted(self.inputs, n).filtered(filters).has("year") for n in self.names)

    @abstractmethod
    def series(self, draw: Draw) -> Series:
        """One series, by year or by finer cells."""
