"""`[life_history]`: size, maturity and natural mortality at age."""

from otolith.project.inputs import Inputs
from otolith.schemas.product import Product
from otolith.schemas.settings import Settings
from otolith.schemas.source import Source

SOURCES: tuple[type[Source], ...] = ()


class LifeHistorySection(Settings):
    pass


def build_life_history(section: LifeHistorySection, inputs: Inputs) -> Product:
    return Product()
