"""MRIP sources of a project as records for other stages: trips for indices, fish for samples."""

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
from otolith.etl.recreational.sizes import size_samples
from otolith.project.inputs import Inputs
from otolith.schemas.errors import SettingsError
from otolith.sql.engine import literal


def in_domain(name: str, product: str, inputs: Inputs, kind: type[SpeciesMicrodata]) -> Records:
    """Catch or size records within the stock's boundary, of every species."""
    records = with_names(inputs.records(name, product, kind))
    source = records.source
    assert isinstance(source, SpeciesMicrodata)
    if source.trips:
        records = with_sites(records, inputs.records(source.trips, product, MripTrips))
    return records.filtered(source.domain)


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
    trips = trips.filtered([*source.filters, *source.domain])
    table = trip_table(trips, catch, source.species)
    catch.count("used")
    return table


def mrip_samples(name: str, product: str, inputs: Inputs, fleet: str) -> Records:
    """One fleet's weighted length samples, from an `mrip_sizes` source."""
    fish = in_domain(name, product, inputs, MripSizes)
    assert isinstance(fish.source, MripSizes)
    fish = of_species(fish, fish.source.species)
    if owners := fleets_by_mode(inputs.fleets):
        return size_samples(with_fleets(fish, owners).of_fleet(fleet))
    return size_samples(fish.derive(fleet=literal(fleet)))
