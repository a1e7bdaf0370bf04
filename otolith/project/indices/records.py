"""Sources of catch and effort, and which of their columns an index needs."""

from dataclasses import replace
from typing import ClassVar, Literal

import polars as pl

from otolith.etl.records import Records
from otolith.etl.warehouse import rows_view
from otolith.schemas.confidentiality import CONTRIBUTORS
from otolith.schemas.contract import FILE, LINE, Column, Contract
from otolith.schemas.errors import DataError, SettingsError, naming
from otolith.schemas.source import DATE, DEALER, MONTH, TRIP, VESSEL, YEAR, Source, column_name
from otolith.schemas.wording import quoted
from otolith.sql.engine import identifier
from otolith.sql.filters import condition
from otolith.standardize.settings import (
    Guild,
    Keep,
    Quantiles,
    Standardization,
    StephensMacCall,
    mentions,
)
from otolith.standardize.trips import Trips, from_columns, from_lines, from_lists, from_two_tables

_SPECIES = Column("species", "string", "The species, if a trip has a line for each.", nullable=True)
_CATCH = Column("catch", "number", "The catch, in any one unit.", nullable=True)
_EFFORT = Column("effort", "number", "The effort, in any one unit.", nullable=True)
_MRIP_SPECIES = "species_caught"
_DERIVED = ("catch", "effort", "cpue")


class CatchEffortSource(Source):
    """Trips, tows or sets: a record for each, or a line for each species that one caught."""

    kind: Literal["catch_effort"] = "catch_effort"
    contract: ClassVar[Contract] = Contract(
        "catch_effort",
        "Catch and effort.",
        (DATE, YEAR, MONTH, TRIP, VESSEL, DEALER, _SPECIES, _CATCH, _EFFORT),
    )


class TripCatchSource(Source):
    """A line for each species caught on each trip of a `catch_effort` source."""

    kind: Literal["trip_catch"] = "trip_catch"
    contract: ClassVar[Contract] = Contract(
        "trip_catch",
        "Catch by trip and species.",
        (TRIP, _SPECIES.but(meaning="The species."), _CATCH),
    )


def read_trips(records: Records, catches: Records | None, settings: Standardization) -> Trips:
    """A record for each trip, with the columns that the settings use."""
    if not records.has("year"):
        raise DataError(f"There are no records in {records.name}. Check its files and its years.")
    columns = _trip_columns(records, settings)
    counted = CONTRIBUTORS if records.in_project else ()  # for what a report may show
    spare = [name for name in counted if name not in columns and records.has(name)]
    if settings.species:
        trips = _of_lines(records, catches, columns, spare, settings)
    elif catches:
        raise SettingsError(f'{records.about}: name the target, as species = "NAME".')
    else:
        _refuse_mixed_species(records, columns)
        columns += [_filled(records, settings.catch, number=True), *spare]
        if _MRIP_SPECIES in records.schema and records.schema[_MRIP_SPECIES].is_nested():
            trips = from_lists(records.frame([*columns, _MRIP_SPECIES]), _MRIP_SPECIES)
        else:
            trips = _of_columns(records, columns, settings)
    return replace(trips, dot_may_group=records.dot_may_group)


def _of_columns(records: Records, columns: list[str], settings: Standardization) -> Trips:
    if any(isinstance(rule, StephensMacCall) and not rule.species for rule in settings.filters):
        raise SettingsError(
            f"{records.about}: where each species has a column, the stephens_maccall rule must "
            "list those that may predict the target, as species = [...]."
        )
    species = [records.column(name, number=True) for name in species_named(settings)]
    frame = records.frame([*columns, *species])
    if gaps := [name for name in species if name != settings.catch and frame[name].has_nulls()]:
        records.ledger.warn("no amount", f"empty cells of {quoted(gaps)} count as none caught.")
    return from_columns(frame, species)


def _of_lines(
    records: Records,
    catches: Records | None,
    columns: list[str],
    spare: list[str],
    settings: Standardization,
) -> Trips:
    """`spare` columns may differ within a trip, as its dealers do."""
    if "species" in columns:
        raise SettingsError(
            f"{records.about}: a trip may have several species, so `species` cannot be a term or "
            "be in a filter. Use groups, or the guild rule."
        )
    lines = catches or records
    of_trip = [*(_filled(records, name) for name in settings.trip), FILE, LINE, *columns, *spare]
    of_line = [_filled(lines, "species"), _filled(lines, settings.catch, number=True)]
    _warn_of_lost_lines(lines, settings)
    if catches is None:
        return from_lines(records.frame([*of_trip, *of_line]), columns, settings, records.ledger)
    key = [_filled(catches, name) for name in settings.trip]
    frames = records.frame(of_trip), catches.frame([*key, FILE, LINE, *of_line])
    return from_two_tables(*frames, settings, records.ledger, catches.ledger)


def _warn_of_lost_lines(lines: Records, settings: Standardization) -> None:
    """A trip whose line for the target was dropped on loading would pass for a zero."""
    faulty = f"SELECT 1 FROM {identifier(rows_view(lines.name))} WHERE _faults IS NOT NULL LIMIT 1"
    rejected = lines.source.bad_rows == "set_aside" and lines.query(faulty).height
    if rejected or any(mentions(each.keep, settings.catch) for each in lines.source.filters):
        lines.ledger.warn(
            "lost lines",
            f"lines of {lines.name} were {'rejected' if rejected else 'filtered by their catch'} "
            "on loading, and a trip that lost its line for the target may count as a zero. "
            + ("Correct those lines." if rejected else "Move that filter to the index."),
        )


def species_named(settings: Standardization) -> list[str]:
    """In groups and rules. Where catch has no line for each species, these are columns."""
    rules = (rule for rule in settings.filters if isinstance(rule, Guild | StephensMacCall))
    lists = [*settings.groups.values(), *(rule.species for rule in rules)]
    return list(dict.fromkeys(column_name(name) for names in lists for name in names))


def numbers_named(settings: Standardization) -> list[str]:
    """The columns of a trip that must hold numbers."""
    ranked = (rule.column for rule in settings.filters if isinstance(rule, Quantiles))
    others = (name for name in ranked if name not in (*_DERIVED, settings.catch))
    return [
        *(settings.effort or ()),
        *settings.covariates,
        *settings.splines,
        *settings.bins,
        *others,
    ]


def _trip_columns(records: Records, settings: Standardization) -> list[str]:
    names = (name for name in settings.categories if name not in settings.groups)
    columns = [_filled(records, name) for name in names]
    columns += [_filled(records, name, number=True) for name in numbers_named(settings)]
    lacking = (name for name in _DERIVED if not records.has(name))
    made = dict.fromkeys((*lacking, settings.catch), pl.Float64())
    known = {**records.schema, **made, **dict.fromkeys(settings.groups, pl.String())}
    for rule in (rule for rule in settings.filters if isinstance(rule, Keep)):
        with naming(records.about):
            condition(rule.keep, known)
        columns += [n for n in records.schema if n not in made and mentions(rule.keep, n)]
    return list(dict.fromkeys(columns))


def _filled(records: Records, name: str, *, number: bool = False) -> str:
    """A column that the settings name. An optional one that the files lack is there, but empty."""
    column = name if name == "species" else records.column(name, number=number)
    if not records.has(column):
        remedy = f"--read columns.{column}=HEADING"
        if records.in_project:
            remedy = f"""columns = {{ {column} = "HEADING" }} under the source"""
        raise SettingsError(
            f'{records.about}: {records.name} has no values of "{name}". Name another column, or '
            f"say which heading holds it, with {remedy}."
        )
    return column


def _refuse_mixed_species(records: Records, used: list[str]) -> None:
    if "species" in records.schema and "species" not in used:
        found = records.query("SELECT DISTINCT species FROM records ORDER BY 1").drop_nulls()
        if found.height > 1:
            raise SettingsError(
                f"{records.about}: {records.name} has lines for the species "
                f'{quoted(found["species"], 6)}. Name the target, as species = "NAME".'
            )
