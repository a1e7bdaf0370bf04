"""The stages in the order that they run. A stage may use the products of those before it."""

from typing import NamedTuple

from otolith.etl.prepared import AnnualSource, TableSource
from otolith.project.compositions import section as compositions
from otolith.project.indices import section as indices
from otolith.project.inputs import Build
from otolith.project.life_history import section as life_history
from otolith.project.removals import section as removals
from otolith.schemas.settings import Settings


class Stage(NamedTuple):
    name: str
    section: type[Settings]
    """Its keys in the project file."""
    build: Build


STAGES = (
    Stage("life_history", life_history.LifeHistorySection, life_history.build_life_history),
    Stage("indices", indices.IndicesSection, indices.build_indices),
    Stage("removals", removals.RemovalsSection, removals.build_removals),
    Stage("compositions", compositions.CompositionsSection, compositions.build_compositions),
)

SOURCE_KINDS = tuple(
    dict.fromkeys(
        [
            *removals.SOURCES,
            *indices.SOURCES,
            *compositions.SOURCES,
            *life_history.SOURCES,
            AnnualSource,
            TableSource,
        ]
    )
)
