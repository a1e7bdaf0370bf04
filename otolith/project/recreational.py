"""What recreational surveys add to `[[removals]]`: kinds of source, and rules."""

from typing import Any

from otolith.etl.recreational.microdata import MripCatch, MripSizes, MripTrips
from otolith.etl.series.series import Series
from otolith.etl.series.step import Context, Step
from otolith.project.recreational_supply import RecreationalSupplier
from otolith.project.removals_supply import Supplier
from otolith.schemas.settings import Settings
from otolith.schemas.source import Source

SOURCES: tuple[type[Source], ...] = (MripCatch, MripTrips, MripSizes)
SUPPLIERS: dict[type[Source], type[Supplier[Any]]] = {MripCatch: RecreationalSupplier}
STEPS: tuple[type[Step], ...] = ()


class RecreationalSection(Settings):
    pass


def in_project_currency(series: Series, section: RecreationalSection, context: Context) -> Series:
    return series
