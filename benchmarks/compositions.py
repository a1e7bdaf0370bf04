"""A million simulated fish to weighted length and age compositions, and their bootstrap.

Run as `python benchmarks/compositions.py [FISH]`.
"""

import sys
import tempfile
import time
from pathlib import Path

from measure import measure, otolith, show

YEARS, GEARS, STATES, FISH_A_TRIP = 30, 3, 4, 25


def simulate(folder: Path, count: int) -> None:
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    trips = count // FISH_A_TRIP
    trip = np.sort(random.integers(trips, size=count))
    year, gear, state = (random.integers(n, size=trips)[trip] for n in (YEARS, GEARS, STATES))
    age = random.poisson(random.gamma(8, 0.5, trips)[trip] + state + gear)
    length = 800 * (1 - np.exp(-0.22 * (age + 0.9))) * random.normal(1, 0.09, count)
    names = {"gear": ["handline", "longline", "trap"], "state": ["FL", "GA", "NC", "SC"]}
    fish = pl.DataFrame(
        {
            "trip": "T" + pl.Series(trip).cast(pl.String),
            "year": 1994 + year,
            "gear": pl.Series(names["gear"]).gather(gear),
            "state": pl.Series(names["state"]).gather(state),
            "length": length.round().astype(int),
            "age": pl.Series(age).set(pl.Series(random.random(count) > 0.3), None),
        }
    )
    fish.write_csv(folder / "fish.csv")
    strata = fish.select("year", "gear", "state").unique().sort(pl.all())
    amounts = random.lognormal(11, 1, strata.height).round()
    strata.with_columns(amount=amounts).write_csv(folder / "landings.csv")


def compose(folder: Path, sample_size: str) -> None:
    """Both kinds of composition, each from the CSV file. Prints the seconds that they took."""
    import pandera.polars  # noqa: F401  (so that no import is timed)

    from otolith.project.compositions_table import comps

    start = time.perf_counter()
    for ages in ({}, {"age": "age", "ages": (0, 20), "method": "reweighted"}):
        table = comps(
            folder / "fish.csv",
            length="length",
            bins=(100, 980, 20),
            by=["year", "gear"],
            trip="trip",
            strata=["state"],
            landings=folder / "landings.csv",
            landings_column="amount",
            landings_unit="lb",
            weight_length=(1.5e-8, 3),
            weight_unit="kg",
            sample_size=sample_size,
            **ages,
        ).table
        assert abs(table["proportion"].sum() - YEARS * GEARS) < 1e-6
    print(time.perf_counter() - start)


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(sys.executable, __file__, "simulate", folder, count)
        print(f"{count:,} fish, {count // FISH_A_TRIP:,} trips, {YEARS * GEARS} years and gears")
        both = measure(sys.executable, __file__, "compose", folder, "trips")
        seconds = float(both.output)
        show("Lengths and ages with errors, from CSV", f"{seconds:.2f} s", "under 3 s", seconds < 3)
        show("  the whole process, with Python's start", both)
        both = measure(sys.executable, __file__, "compose", folder, "bootstrap")
        met = both.seconds < 20 and both.peak_gb < 2
        show("The same with 1,000 bootstrap replicates", both, "under 20 s and 2 GB", met)
        flags = "--length length --bins 100:980:20 --by year,gear --trip trip --strata state"
        files = (folder / "fish.csv", "--landings", folder / "landings.csv")
        show("otolith comps, lengths", otolith("comps", *files, *flags.split()))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", folder, count]:
            simulate(Path(folder), int(count))
        case ["compose", folder, sample_size]:
            compose(Path(folder), sample_size)
        case given:
            main(int(given[0]) if given else 1_000_000)
