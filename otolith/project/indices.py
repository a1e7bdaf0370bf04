"""`[indices.NAME]`: indices of abundance."""

from otolith.project.inputs import Inputs
from otolith.schemas.product import Product
from otolith.schemas.settings import Settings
from otolith.schemas.source import Source

SOURCES: tuple[type[Source], ...] = ()


class IndicesSection(Settings):
    pass


def build_indices(section: IndicesSection, inputs: Inputs) -> Product:
    return Product()
