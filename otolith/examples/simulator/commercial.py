"""Dealers' trip tickets, vessels' logbooks and observers' trips."""

import numpy as np
import polars as pl

from otolith.examples.simulator.draws import cells, dates, labels, named, noise, pick, scaled
from otolith.examples.simulator.stock import STATES, YEARS, Stock, logistic, pounds_by_state

SPECIES = "WORKSHOP SNAPPER"
WHOLE_PER_GUTTED = 1.11
FIRST_OBSERVED_YEAR = 2002

_GEARS = {"handline": ("HAND LINE", "BANDIT REEL"), "longline": ("BOTTOM LONGLINE",)}
_POUNDS_A_TICKET = {"handline": 600, "longline": 1500}
_AREAS = ("2880", "3080", "3179", "3278", "3377", "3476")
# Each other species: the chance that a trip lands it in the first area, and in the last.
_OTHER_SPECIES = {
    "GRAY TRIGGERFISH": (0.6, 0.3),
    "RED PORGY": (0.3, 0.7),
    "SCAMP": (0.2, 0.6),
    "KING MACKEREL": (0.5, 0.1),
}


def tickets(stock: Stock, size: float, rng: np.random.Generator) -> pl.DataFrame:
    """A census of commercial landings. Most fish are gutted, and a few tickets lack a gear."""
    fleets = pl.concat(_fleet_tickets(stock, fleet, size, rng) for fleet in _GEARS)
    ordered = fleets.sort("Landing Date", maintain_order=True)
    return ordered.insert_column(0, labels("T", np.arange(ordered.height), 8).alias("Ticket No"))


def _fleet_tickets(stock: Stock, fleet: str, size: float, rng: np.random.Generator) -> pl.DataFrame:
    pounds = pounds_by_state(stock, fleet)
    year, state = cells(scaled(pounds / _POUNDS_A_TICKET[fleet], size))
    count, cell = year.size, year * len(STATES) + state
    share = noise(rng, 0.9, count)
    whole = pounds[year, state] * share / np.bincount(cell, share)[cell]
    gutted = rng.random(count) < 0.7
    gears = (*_GEARS[fleet], "OTHER")
    gear = np.where(
        rng.random(count) < 0.02, len(gears) - 1, rng.integers(0, len(gears) - 1, count)
    )
    return pl.DataFrame(
        {
            "Landing Date": dates(rng, year, rng.integers(0, 12, count)),
            "State": named(STATES, state),
            "Dealer": labels("D", 100 * state + rng.integers(0, 12, count), 4),
            "Vessel": labels("V", 1000 * state + rng.integers(0, 60, count), 5),
            "Gear": named(gears, gear),
            "Condition": named(("WHOLE", "GUTTED"), gutted.astype(np.int64)),
            "Landed Lbs": np.round(whole / np.where(gutted, WHOLE_PER_GUTTED, 1), 2),
        }
    )


def logbooks(stock: Stock, size: float, rng: np.random.Generator) -> pl.DataFrame:
    """Handline trips, a row for each species landed. Effort drifts to the richer grounds."""
    (year,) = cells(scaled(np.full(YEARS.size, 800), size, least=30))
    count, richness = year.size, np.linspace(-0.6, 0.6, len(_AREAS))
    drift = np.exp(np.outer(np.linspace(-2, 2, YEARS.size), richness))
    area = pick(drift, year, rng.random(count))
    month, crew, days = (rng.integers(0, top, count) for top in (12, 4, 7))
    hook_hours = np.round((crew + 1) * (days + 1) * 16 * noise(rng, 0.3, count), 1)
    season = 0.25 * np.sin(2 * np.pi * month / 12)

    # Abundance shows partly as more trips with a catch, and for the rest as larger catches.
    abundance = stock.handline_biomass / stock.handline_biomass.mean()
    abundance = abundance * noise(rng, 0.05, YEARS.size)
    presence = 0.6 + 0.8 * np.log(abundance)
    caught = rng.random(count) < logistic(presence[year] + richness[area] + season)
    rate = (abundance / logistic(presence))[year] * np.exp(richness[area] + season - 0.1 * crew)
    pounds = {SPECIES: caught * 1.8 * rate * hook_hours * noise(rng, 0.8, count)}
    for name, chances in _OTHER_SPECIES.items():
        landed = rng.random(count) < np.linspace(*chances, len(_AREAS))[area]
        pounds[name] = landed * 0.7 * hook_hours * noise(rng, 1.0, count)
    # A trip is logged only if it lands something, and all land a little of this.
    pounds["MIXED GRUNTS"] = 0.2 * hook_hours * noise(rng, 1.0, count)

    trips = pl.DataFrame(
        {
            "SCHEDULE": labels("", 100_000 + np.arange(count), 1),
            "VESSEL_ID": labels("V", 1000 * (area % 4) + rng.integers(0, 60, count), 5),
            "LANDED": dates(rng, year, month),
            "GEAR": "H",
            "AREA": named(_AREAS, area),
            "CREW": crew + 1,
            "AWAY": days + 1,
            "HOOK_HOURS": hook_hours,
        }
    )
    rows = (
        trips.with_columns(SPECIES=pl.lit(name), WHOLE_LBS=np.ceil(lb).astype(np.int64))
        for name, lb in pounds.items()
    )
    return pl.concat(rows).filter(pl.col("WHOLE_LBS") > 0).sort("SCHEDULE", "SPECIES")


def observer_trips(stock: Stock, size: float, rng: np.random.Generator) -> pl.DataFrame:
    """Handline trips with an observer aboard, who weighs what is kept and counts releases."""
    trips = scaled(np.tile([18, 12, 6, 24], (YEARS.size, 1)), size, least=2)
    year, state = cells(trips * (YEARS >= FIRST_OBSERVED_YEAR)[:, None])
    count = year.size
    kept = _POUNDS_A_TICKET["handline"] * noise(rng, 0.7, count)
    releases_a_pound = stock.catch["handline", "discards"].sum(axis=1) / stock.pounds("handline")
    return pl.DataFrame(
        {
            "trip_number": labels("OBS", np.arange(count), 6),
            "vessel": labels("V", 1000 * state + rng.integers(0, 60, count), 5),
            "sail_date": dates(rng, year, rng.integers(0, 12, count)),
            "state": named(STATES, state),
            "gear": "HAND LINE",
            "sea_days": rng.integers(1, 8, count),
            "kept_lbs": np.ceil(kept).astype(np.int64),
            "released_fish": rng.poisson(releases_a_pound[year] * kept * noise(rng, 0.8, count)),
        }
    )
