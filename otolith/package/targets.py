"""`[ss3]`, `[bam]` and `[fims]`: how a package meets the files of other models."""

from typing import Annotated, Literal, TypeVar

import polars as pl
from pydantic import Field, PositiveFloat

from otolith.package.contents import Package, series_name
from otolith.schemas.errors import SettingsError
from otolith.schemas.settings import Settings, parse_settings
from otolith.schemas.units import Unit
from otolith.schemas.wording import nearest


class Names(Settings):
    fleets: dict[str, str] = {}
    """The other model's name for a fleet, where it differs, as `handline = "cHL"`."""
    indices: dict[str, str] = {}
    """The other model's name for an index. By default its own, or else its fleet's."""


class Ss3Settings(Names):
    """How the package is written as a Stock Synthesis data file."""

    new_fleets: tuple[str, ...] = ()
    """Fleets or indices to add to an existing file in which some fleets have no match."""
    dead_discards: tuple[str, ...] = ()
    """For an import: fleets whose discards are all dead, which only the control file shows."""
    missing_cv: PositiveFloat | None = None
    """The CV to write for removals that have none. SS3 needs one on every row."""
    spawning_month: Annotated[float, Field(ge=1, lt=13)] | None = None
    """For a new file, with 7 as mid-year. By default from `model.spawning_time`, or else 1."""
    sexes: Literal[-1, 1, 2] | None = None
    """For a new file: SS3's code. By default 2 if any table is by sex, and otherwise 1."""
    population_bins: tuple[PositiveFloat, Annotated[float, Field(ge=0)], PositiveFloat] | None = (
        None
    )
    """For a new file: width, first edge and last edge, in cm. By default, the data's bins."""


class BamSettings(Names):
    """How the package meets a Beaufort Assessment Model's template."""

    variables: dict[str, str] = {}
    """The series in a variable of unusual name, as `obs_trawl = "removals/trawl/landings"`."""
    units: dict[str, Unit] = {}
    """The unit of a variable of removals, where the template does not show it."""
    bases: dict[str, Literal["numbers", "weight"]] = {}
    """What the index in a variable is proportional to, where the template does not show it."""


class FimsSettings(Settings):
    """How the package is written as a FIMS table."""

    release: Literal["0.9.3", "0.9.3.9000"] = "0.9.3"
    """The release of FIMS to write for. After 0.9.3 the column `name` is called `fleet`."""
    mean_weight_kg: dict[str, PositiveFloat] = {}
    """By fleet, for landings in numbers. By default it comes from the fleet's age compositions."""


class TargetSections(Settings):
    ss3: Ss3Settings = Ss3Settings()
    """Export to Stock Synthesis."""
    bam: BamSettings = BamSettings()
    """Export to the Beaufort Assessment Model."""
    fims: FimsSettings = FimsSettings()
    """Export to the Fisheries Integrated Modeling System."""


S = TypeVar("S", bound=Settings)


def target_settings(package: Package, section: str, kind: type[S]) -> S:
    return parse_settings(kind, package.settings.get(section, {}), package.origin, under=(section,))


def under_own_names(imported: Package, names: Names, section: str) -> Package:
    """An import, with the project's names for the other model's fleets and indices."""
    for key, column in (("fleets", "fleet"), ("indices", "index")):
        known = imported[key][column].unique(maintain_order=True).to_list()
        for name, theirs in getattr(names, key).items():
            if theirs not in known:
                raise SettingsError(
                    f'{section}.{key}.{name}: the file has no "{theirs}". {nearest(theirs, known)}'
                )
    fleets = {theirs: name for name, theirs in names.fleets.items()}
    indices = fleets | {theirs: name for name, theirs in names.indices.items()}
    series = {
        series_name(table, theirs): series_name(table, name)
        for table in imported.tables
        for theirs, name in (indices if table == "indices" else fleets).items()
    }
    renames = {"fleet": fleets, "index": indices, "series": series}
    tables = {
        name: table.with_columns(pl.col(c).replace(to) for c, to in renames.items() if c in table)
        for name, table in imported.tables.items()
    }
    return imported.with_tables(**tables) if indices else imported
