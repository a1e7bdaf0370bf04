"""What recreational surveys add to `[[removals]]`: kinds of source, settings and rules."""

from typing import Any

from otolith.etl.recreational.merging import ForHireShares
from otolith.etl.recreational.microdata import MripSizes
from otolith.etl.recreational.ratios import CalibrationRatios
from otolith.etl.recreational.steps import DiscardRatio, Hindcast
from otolith.etl.series.step import Step
from otolith.project.recreational.currency import in_project_currency
from otolith.project.recreational.records import SERIES_KINDS
from otolith.project.recreational.settings import RecreationalSection
from otolith.project.recreational.supply import RecreationalSupplier
from otolith.project.removals.supply import Supplier
from otolith.schemas.source import Source

__all__ = ["SOURCES", "STEPS", "SUPPLIERS", "RecreationalSection", "in_project_currency"]

SOURCES: tuple[type[Source], ...] = (*SERIES_KINDS, MripSizes, CalibrationRatios, ForHireShares)
SUPPLIERS: dict[type[Source], type[Supplier[Any]]] = dict.fromkeys(
    SERIES_KINDS, RecreationalSupplier
)
STEPS: tuple[type[Step], ...] = (Hindcast, DiscardRatio)
