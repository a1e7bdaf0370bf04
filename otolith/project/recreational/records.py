"""A project's recreational sources as records: for removals, for indices and for compositions."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from otolith.etl.records import Records
from otolith.etl.recreational.domains import (
    fleets_by_mode,
    of_species,
    with_fleets,
    with_names,
    with_sites,
)
from otolith.etl.recreational.interviews import trip_table
from otolith.etl.recreational.microdata import MripCatch, MripSizes, MripTrips, SpeciesMicrodata
from otolith.etl.recreational.published import MripEstimates, Published
from otolith.etl.recreational.query_tool import MripQuery
from otolith.etl.recreational.sizes import size_samples
from otolith.etl.recreational.surveys import RecreationalSurvey, survey_records
from otolith.project.inputs import Inputs
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.source import Source
from otolith.sql.engine import literal

Open = Callable[..., Records]
"""`open(name, *kinds)` gives a source's records, with an account of their own."""

SERIES_KINDS = (MripCatch, MripEstimates, MripQuery, RecreationalSurvey, MripTrips)
"""The kinds of source that give a series of catch or effort."""


def opener(inputs: Inputs, product: str, *, counted: bool = True) -> Open:
    """Opens sources for a product. If not `counted`, nothing done to them enters the ledger."""
    times = Counter[str]()

    def open_source(name: str, *kinds: type[Source]) -> Records:
        times[name] += 1
        account = product if times[name] == 1 else f"{product}/use {times[name]}"
        records = inputs.records(name, account, *kinds)
        return records if counted else replace(records, ledger=Ledger(product=product))

    return open_source


def in_domain(records: Records, open_source: Open) -> Records:
    """A source's records within the stock's boundary, with the shared `state` and `mode`."""
    source = records.source
    if isinstance(source, Published):
        return source.named(records)
    if isinstance(source, RecreationalSurvey):
        return survey_records(records)
    records = with_names(records)
    if not isinstance(source, SpeciesMicrodata):
        return records
    if source.trips:
        records = with_sites(records, open_source(source.trips, MripTrips))
    return records.filtered(source.domain)


def landed_fish(name: str, open_source: Open) -> Records:
    """The species' records in an `mrip_sizes` source."""
    fish = in_domain(open_source(name, MripSizes), open_source)
    assert isinstance(fish.source, MripSizes)
    return of_species(fish, fish.source.species)


def mrip_samples(name: str, product: str, inputs: Inputs, fleet: str) -> Records:
    """One fleet's weighted length samples, from an `mrip_sizes` source."""
    fish = landed_fish(name, opener(inputs, product))
    if owners := fleets_by_mode(inputs.fleets):
        return size_samples(with_fleets(fish, owners).of_fleet(fleet))
    return size_samples(fish.derive(fleet=literal(fleet)))


def mrip_trips(name: str, product: str, inputs: Inputs) -> Records:
    """Catch and effort by trip, from an `mrip_catch` source and the trips that it names."""
    catch = inputs.records(name, product, MripCatch)
    source = catch.source
    assert isinstance(source, MripCatch)
    if source.trips is None:
        raise SettingsError(
            f"{product}: effort is in MRIP's trip files. Add them as a source of the kind "
            f'"mrip_trips", and name it as trips = "NAME" under [sources.{name}].'
        )
    trips = with_names(inputs.records(source.trips, product, MripTrips))
    table = trip_table(trips.filtered([*source.filters, *source.domain]), catch, source.species)
    catch.count("used")
    return table
