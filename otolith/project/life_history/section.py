"""`[life_history]`: size, maturity and natural mortality at age."""

from otolith.etl.samples.sources import ReadingsSource, SamplesSource
from otolith.lifehistory.settings import AgeingError, LifeHistory, Part
from otolith.project.inputs import Inputs
from otolith.project.life_history.ageing import build_ageing_error
from otolith.project.life_history.parts import Parts
from otolith.project.life_history.samples import SampleSources, headed
from otolith.project.life_history.schedule import Schedule
from otolith.schemas.errors import Problems
from otolith.schemas.product import Product
from otolith.schemas.settings import Name, Settings
from otolith.schemas.source import Source

SOURCES: tuple[type[Source], ...] = (SamplesSource, ReadingsSource)


class LifeHistorySection(Settings):
    life_history: LifeHistory = LifeHistory()
    """Growth, weight, maturity and natural mortality: each given, or fitted to samples."""
    ageing_error: dict[Name, AgeingError] = {}
    """Definitions of ageing error, which age compositions name."""


def build_life_history(section: LifeHistorySection, inputs: Inputs) -> Product:
    problems, products = Problems(), []
    parts = Parts(SampleSources(inputs))
    for name, part in section.life_history:
        if isinstance(part, Part):
            with problems.gathered(), headed(f"life_history/{name}"):
                parts.add(name, part)
    for name, definition in section.ageing_error.items():
        with problems.gathered(), headed(f"ageing_error/{name}"):
            products.append(build_ageing_error(name, definition, inputs))
    problems.raise_any()
    table = Schedule(section.life_history, parts, inputs).rows()
    products += [Product({"life_history": table})] if table.width > 1 else []
    return Product.combined([*products, *parts.details])
