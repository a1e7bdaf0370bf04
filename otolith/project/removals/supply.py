"""How a kind of source supplies series to `[[removals]]`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import polars as pl

from otolith.etl.series.series import Quantity, Series
from otolith.project.inputs import Inputs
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


Section = TypeVar("Section")


class Supplier(ABC, Generic[Section]):
    """One is made for each `source` or list of them, so it may keep what it has scanned."""

    def __init__(self, names: tuple[str, ...], section: Section, inputs: Inputs) -> None:
        self.names, self.section, self.inputs = names, section, inputs

    @abstractmethod
    def held(self) -> list[tuple[str, Quantity]]:
        """The fleets and quantities that the sources have records of. Nothing enters the ledger."""

    @abstractmethod
    def series(self, draw: Draw) -> Series:
        """One series, by year or by finer cells."""
