"""The project file's settings: every decision behind a package."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any, Union

from pydantic import Field, field_validator

from otolith.catchage.ensemble.settings import EnsembleSettings
from otolith.catchage.forecast.settings import ForecastSettings
from otolith.catchage.settings import DiagnoseSettings, ModelSettings, Sensitivities
from otolith.package.targets import TargetSections
from otolith.project.compositions.section import CompositionsSection
from otolith.project.indices.section import IndicesSection
from otolith.project.life_history.section import LifeHistorySection
from otolith.project.removals.section import RemovalsSection
from otolith.project.stages import SOURCE_KINDS
from otolith.schemas.settings import Name, Settings
from otolith.schemas.source import Source
from otolith.schemas.stock import Fleet, Stock
from otolith.schemas.wording import quoted

FORMAT = 1
WAREHOUSE_TABLES = ("ledger", "records", "rejected")

if TYPE_CHECKING:
    AnySource = Source
else:
    AnySource = Annotated[Union[SOURCE_KINDS], Field(discriminator="kind")]  # noqa: UP007


class ModelSections(TargetSections):
    """The sections that travel with the package, in model.toml."""

    model: ModelSettings | None = None
    """The catch-age model. Without this section, `run` stops at the package."""
    sensitivities: Sensitivities = {}
    """Named variants of the model, which `otolith diagnose` refits."""
    diagnose: DiagnoseSettings | None = None
    """What `otolith diagnose` does."""
    ensemble: EnsembleSettings | None = None
    """What `otolith ensemble` varies."""
    forecast: ForecastSettings | None = None
    """What `otolith forecast` projects."""


class DataSections(Settings):
    format: int
    """The version of the project file's format: 1."""
    extends: str | None = None
    """Another project file that this one changes. Tables are merged; lists are replaced."""
    stock: Stock
    """What is assessed."""
    sources: dict[Name, AnySource] = {}
    """The files that the project reads."""
    fleets: dict[Name, Fleet] = {}
    """Fisheries, sources of bycatch and surveys."""

    @field_validator("sources", "fleets")
    @classmethod
    def _distinct_names(cls, named: dict[str, Any]) -> dict[str, Any]:
        spellings = Counter(name.lower() for name in named)
        if alike := [name for name in named if spellings[name.lower()] > 1]:
            raise ValueError(f"{quoted(alike)} differ only in case. Rename one")
        return named

    @field_validator("sources")
    @classmethod
    def _not_the_warehouses_own(cls, sources: dict[str, Any]) -> dict[str, Any]:
        if taken := [name for name in sources if name.lower() in WAREHOUSE_TABLES]:
            raise ValueError(f"the warehouse has its own table {quoted(taken)}. Rename the source")
        return sources

    @field_validator("fleets")
    @classmethod
    def _one_fleet_a_code(cls, fleets: dict[str, Fleet]) -> dict[str, Fleet]:
        for kind in ("gears", "modes"):
            owners: dict[str, str] = {}
            for name, fleet in fleets.items():
                for code in getattr(fleet, kind):
                    if (owner := owners.setdefault(code.strip().upper(), name)) != name:
                        raise ValueError(
                            f'"{code}" is in the {kind} of both {owner} and {name}. Keep one'
                        )
        return fleets


# pydantic lists the fields of the last base first.
class Project(
    ModelSections,
    LifeHistorySection,
    CompositionsSection,
    IndicesSection,
    RemovalsSection,
    DataSections,
):
    """An otolith project file."""
