"""How a kind of source supplies series to `[[removals]]`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import polars as pl

from otolith.etl.series.series import Quantity, Series
from otolith.project.inputs import Inputs
from otolith.schemas.settings import Filter, Span
from otolith.schemas.units import Unit


@dataclass(frozen=True)
class Draw:
    """One series that an entry asks of its source."""

    product: str
    """Its account in the ledger, which must place every record of the source."""
    fleet: str | None
    """None asks for all fleets together."""
    quantity: Quantity
    unit: Unit | None
    """What is wanted. Any unit of the same dimension will do; None leaves it to the source."""
    years: Span
    filters: tuple[Filter, ...]
    details: list[tuple[str, pl.DataFrame]] = field(default_factory=list)
    """Working tables for the report. The runner adds the columns `fleet` and `quantity`."""


class Supplier(ABC):
    """One is made for each source, so it may keep what it has scanned for the next draw."""

    def __init__(self, name: str, inputs: Inputs) -> None:
        self.name, self.inputs = name, inputs

    @abstractmethod
    def held(self) -> list[tuple[str, Quantity]]:
        """The fleets and quantities that the source has records of. Nothing enters the ledger."""

    @abstractmethod
    def series(self, draw: Draw) -> Series:
        """One series, by year or by finer cells."""
