"""What recreational surveys add to `[[removals]]`: kinds of source, and rules."""

from otolith.etl.series.step import Step
from otolith.project.removals_supply import Supplier
from otolith.schemas.source import Source

SOURCES: tuple[type[Source], ...] = ()
SUPPLIERS: dict[type[Source], type[Supplier]] = {}
STEPS: tuple[type[Step], ...] = ()
