"""Dockside interviews of anglers, laid out as NOAA's MRIP catch files."""

import numpy as np
import polars as pl

from otolith.examples.simulator.commercial import SPECIES
from otolith.examples.simulator.draws import cells, labels, named, noise, scaled
from otolith.examples.simulator.stock import YEARS, Stock

_STATES = ("37", "45", "13", "12")
_MODES = ("5", "7")  # charter and private boats
_CODES = {SPECIES: "8835369999", "BLACK SEA BASS": "8835020301"}
# Angler trips in a year, by wave, state and mode.
_EFFORT = 4e5 * np.einsum(
    "w,s,m->wsm", [0.08, 0.14, 0.24, 0.26, 0.18, 0.10], [0.25, 0.2, 0.1, 0.45], [0.25, 0.75]
)


def catch_files(stock: Stock, size: float, rng: np.random.Generator) -> pl.DataFrame:
    """A row for each trip and species. A trip with no fish has one row, with no species."""
    # A stratum is a year, wave, state and mode. Its sampling units are site-days.
    site_days = scaled(rng.integers(3, 7, (YEARS.size, *_EFFORT.shape)), size, least=2)
    unit_stratum = np.repeat(np.arange(site_days.size), site_days.ravel())
    (unit,) = cells(1 + rng.poisson(3.5, unit_stratum.size))
    stratum, count = unit_stratum[unit], unit.size
    year, wave, state, mode = np.unravel_index(stratum, site_days.shape)
    weight = np.round(_EFFORT[wave, state, mode] / np.bincount(stratum)[stratum], 6)

    strat_id = labels("", YEARS[year], 4) + labels("", 2 * wave + 1, 2) + named(_STATES, state)
    strat_id += named(_MODES, mode) + "weS:8AM-8PM"
    psu_id = labels("", YEARS[year] * 10 + wave + 1, 5) + labels("", unit, 17)
    trips = pl.DataFrame(
        {
            "strat_id": strat_id,
            "psu_id": psu_id,
            "YEAR": YEARS[year],
            "ST": named(_STATES, state),
            "MODE_FX": named(_MODES, mode),
            "AREA_X": 2,
            "ID_CODE": labels("1", np.arange(count), 15),
            "SUB_REG": 6,
            "WAVE": wave + 1,
            "kod": "we",
            "month": labels("", 2 * wave + 1, 2),
            "wp_int": weight,
            "wp_catch": weight,
            "var_id": strat_id,
        }
    )

    luck = noise(rng, 0.6, unit_stratum.size)[unit] * rng.gamma(1.0, 1.0, count) / _EFFORT.sum()
    landed, released = (
        luck * stock.catch["recreational", quantity].sum(axis=1)[year]
        for quantity in ("landings", "discards")
    )
    means = {SPECIES: (landed, released), "BLACK SEA BASS": (np.full(count, 0.1),) * 2}
    catches = pl.concat(
        pl.DataFrame(
            {
                "ID_CODE": trips["ID_CODE"],
                "common": name,
                "SP_CODE": _CODES[name],
                "CLAIM": rng.poisson(0.7 * kept),
                "HARVEST": rng.poisson(0.3 * kept),
                "RELEASE": rng.poisson(let_go),
            }
        )
        for name, (kept, let_go) in means.items()
    ).filter(pl.sum_horizontal("CLAIM", "HARVEST", "RELEASE") > 0)
    return (
        trips.join(catches, on="ID_CODE", how="left")
        .with_columns(pl.col("CLAIM", "HARVEST", "RELEASE").fill_null(0))
        .with_columns(landing=pl.col("CLAIM") + pl.col("HARVEST"))
        .with_columns(tot_cat=pl.col("landing") + pl.col("RELEASE"))
        .select("common", pl.exclude("common"))
        .sort("ID_CODE", "common")
    )
