"""Length and age compositions."""

from otolith.project.inputs import Inputs
from otolith.schemas.product import Product
from otolith.schemas.settings import Settings
from otolith.schemas.source import Source

SOURCES: tuple[type[Source], ...] = ()


class CompositionsSection(Settings):
    pass


def build_compositions(section: CompositionsSection, inputs: Inputs) -> Product:
    return Product()
