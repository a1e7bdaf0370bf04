"""Samples with no project: from a file or a frame, with the columns that a call names."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from otolith.etl.reading.ingest import SQL_TYPES
from otolith.etl.records import Records
from otolith.etl.samples.fish import measure
from otolith.etl.samples.sources import SAMPLES, SamplesSource
from otolith.etl.tables import Data, Scratch
from otolith.schemas.contract import Contract
from otolith.schemas.settings import Overrides
from otolith.schemas.source import column_name
from otolith.schemas.units import LengthType, LengthUnit
from otolith.schemas.wording import quoted

_COUNTS = ("frequency", "freq", "count", "number", "n")
UNNAMED = ""
"""A call has one product, so its warnings are headed by their source."""


class _Named(SamplesSource):
    """A column that only happens to be called `weight` or `date` is left as text, and unused."""

    named: tuple[str, ...] = ()

    def record_contract(self) -> Contract:
        whole = super().record_contract()
        if self.model_fields_set & {"conversions", "size_limits", "age_from_rings", "birthday"}:
            return whole
        wanted = {*self.columns, *self.named}
        wanted |= {"date"} if wanted & {"year", "month"} else set()
        kept = (c for c in whole.columns if c.type == "string" or c.name in wanted)
        columns = (c.but(minimum=None) if c.name == "year" else c for c in kept)  # only a label
        return replace(whole, columns=tuple(columns))


def load_fish(
    scratch: Scratch,
    data: Data,
    columns: Mapping[str, str | None],
    *,
    name: str = "samples",
    named: Iterable[str] = (),
    keep: Iterable[str] | str = (),
    read: Overrides = (),
    length_unit: LengthUnit | None = None,
    length_type: LengthType | None = None,
    **source: Any,
) -> Records:
    """`columns` maps ours to the file's, and `named` are others that the call refers to.

    Lengths are put in `length_unit` and `length_type`, which are also the file's unless it or
    `read` says otherwise.
    """
    settings = {
        "columns": {ours: heading for ours, heading in columns.items() if heading},
        "named": list(map(column_name, named)),
        "filters": keeping(keep),
        "length_unit": length_unit,
        "length_type": length_type,
        **source,
    }
    settings = {key: value for key, value in settings.items() if value is not None}
    records = scratch.load(data, _Named, name=name, product=UNNAMED, settings=settings, read=read)
    _warn_of_overlooked(records, {*settings["columns"], *settings["named"]})
    read_as = records.source.record_contract().names
    unread = {
        c.name: f"NULL::{SQL_TYPES[c.type]}" for c in SAMPLES.columns if c.name not in read_as
    }
    records = records.derive(**unread) if unread else records
    return measure(records, length_unit, length_type).fish(records)


def _warn_of_overlooked(records: Records, named: set[str]) -> None:
    read_as = records.source.record_contract().names
    if "frequency" not in read_as:
        for name in (name for name in _COUNTS if name not in named and records.has(name)):
            records.ledger.warn(
                "no frequency",
                f'each row is taken as one fish. If "{name}" counts fish, give --frequency {name}, '
                f"or --read columns.frequency={name}.",
            )
    if "species" in records.schema.keys() - named:
        species = records.query("SELECT DISTINCT species FROM records").to_series().drop_nulls()
        if len(species) > 1:
            records.ledger.warn(
                "several species",
                f"{quoted(species.sort())} are taken together. Choose with --keep, or give --by.",
            )


def keeping(conditions: Iterable[str] | str) -> list[dict[str, str]]:
    """A call's conditions as a source's filters."""
    return [{"keep": each, "why": "keep"} for each in as_names(conditions)]


def as_names(names: Iterable[str] | str) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
