"""A million simulated fish to weighted length and age compositions, and their bootstrap."""

import sys
import tempfile
import time
from pathlib import Path

from measure import measure, otolith, show

FISH, YEARS, FISH_A_TRIP = 1_000_000, 30, 25
GEARS, STATES = ["handline", "longline", "trap"], ["FL", "GA", "NC", "SC"]
PROJECT = """format = 1
[stock]
name = "Simulated"
years = [1994, 2023]
ages = [0, 20]
length_unit = "mm"
length_type = "fork"
[sources]
fish = { kind = "samples", path = "fish.csv", length_unit = "mm", length_type = "fork" }
landings = { kind = "landings", path = "landings.csv", unit = "lb" }
[life_history]
weight_length = { a = 1.5e-8, b = 3, unit = "kg", length_unit = "mm" }
[compositions]
length_bins = { first = 100, last = 980, width = 20 }
"""
FLAGS = """--length length --bins 100:980:20 --age age --ages 0:20 --by year,gear --trip trip
--strata state --weight-length 1.5e-8,3"""
ENTRY = """[[{of}_comps]]
fleet = "{fleet}"
source = "fish"
landings = "landings"
strata = ["state"]
sample_size = "{sample_size}"
"""


def simulate(folder: Path, count: int = FISH) -> None:
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    trips = count // FISH_A_TRIP
    trip = np.sort(random.integers(trips, size=count))
    levels = (YEARS, len(GEARS), len(STATES))
    year, gear, state = (random.integers(n, size=trips)[trip] for n in levels)
    age = random.poisson(random.gamma(8, 0.5, trips)[trip] + state + gear)
    length = 800 * (1 - np.exp(-0.22 * (age + 0.9))) * random.normal(1, 0.09, count)
    fish = pl.DataFrame(
        {
            "trip": "T" + pl.Series(trip).cast(pl.String),
            "year": 1994 + year,
            "gear": pl.Series(GEARS).gather(gear),
            "state": pl.Series(STATES).gather(state),
            "length": length.round().astype(int),
            "age": pl.Series(age).set(pl.Series(random.random(count) > 0.3), None),
        }
    )
    fish.write_csv(folder / "fish.csv")
    strata = fish.select("year", "gear", "state").unique().sort(pl.all())
    amounts = random.lognormal(11, 1, strata.height).round()
    strata.with_columns(amount=amounts).write_csv(folder / "landings.csv")


def compose(folder: Path, sample_size: str) -> None:
    """From the CSV files to a validated package. Prints the seconds, and the CPU seconds."""
    import pandera.polars  # noqa: F401

    from otolith import check

    entries = "".join(
        ENTRY.format(of=of, fleet=fleet, sample_size=sample_size)
        for of in ("length", "age")
        for fleet in GEARS
    )
    fleets = "".join(f'[fleets.{gear}]\ngears = ["{gear}"]\n' for gear in GEARS)
    (folder / "otolith.toml").write_text(PROJECT + fleets + entries, encoding="utf-8")
    began: dict[str, tuple[float, float]] = {}
    check(folder, progress=lambda step: began.setdefault(step, clocks()))
    print(*(end - start for end, start in zip(clocks(), began["Reading fish"], strict=True)))


def clocks() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(sys.executable, __file__, "simulate", folder)
        print(f"{FISH:,} fish, {FISH // FISH_A_TRIP:,} trips, {YEARS} years, {len(GEARS)} fleets")
        both = measure(sys.executable, __file__, "compose", folder, "trips")
        seconds, cpu = map(float, both.output.split())
        taken = f"{seconds:.2f} s ({cpu:.1f} s CPU)"
        show("CSV to weighted lengths and ages", taken, "under 3 s", seconds < 3)
        show("  the whole process, with Python's start and imports", both)
        both = measure(sys.executable, __file__, "compose", folder, "bootstrap")
        met = both.seconds < 20 and both.peak_gb < 2
        show("  with 1,000 bootstrap replicates of each", both, "under 20 s and 2 GB", met)
        files = (folder / "fish.csv", "--landings", folder / "landings.csv")
        show("otolith comps: ages reweighted to lengths", otolith("comps", *files, *FLAGS.split()))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", folder]:
            simulate(Path(folder))
        case ["compose", folder, sample_size]:
            compose(Path(folder), sample_size)
        case _:
            main()
