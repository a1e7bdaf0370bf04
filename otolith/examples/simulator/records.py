"""Writes the simulated records, each kind in the habits of the agency that would keep it."""

from pathlib import Path

import numpy as np
import polars as pl

from otolith.examples.simulator import commercial, recreational, samples
from otolith.examples.simulator.stock import simulate_stock
from otolith.examples.simulator.truth import truth_tables
from otolith.package.table_files import csv_bytes
from otolith.schemas.errors import SettingsError

_LARGEST = 200


def write_records(folder: Path, *, size: float, seed: int) -> None:
    """Write `data/` and `truth/`. `size` scales the numbers of records, and leaves the stock."""
    if not 0 < size <= _LARGEST:
        raise SettingsError(f"--size is {size:g}. Give a number above 0, and {_LARGEST} at most.")
    if seed < 0:
        raise SettingsError(f"--seed is {seed}. Give a whole number, 0 or more.")
    nature, rng = np.random.default_rng(seed).spawn(2)
    stock = simulate_stock(nature)
    data, truth = folder / "data", folder / "truth"
    for made in (data / "mrip", truth):
        made.mkdir(parents=True, exist_ok=True)

    for (state,), rows in commercial.tickets(stock, size, rng).group_by("State"):
        rows.write_csv(data / f"tickets_{state}.csv", date_format="%m/%d/%Y")
    commercial.logbooks(stock, size, rng).write_csv(data / "logbooks.csv", date_format="%d%b%Y")
    commercial.observer_trips(stock, size, rng).write_csv(data / "observer.tsv", separator="\t")
    for (year,), rows in recreational.catch_files(stock, size, rng).group_by("YEAR"):
        rows.write_csv(data / "mrip" / f"catch_{year}.csv")
    samples.port_samples(stock, size, rng).write_csv(data / "port_samples.csv", null_value=".")
    _titled(samples.angler_samples(stock, size, rng), data / "angler_samples.csv")
    sets, fish = samples.survey(stock, size, rng)
    sets.write_csv(data / "survey_sets.csv")
    fish.write_csv(data / "survey_fish.csv")

    for name, table in truth_tables(stock).items():
        (truth / f"{name}.csv").write_bytes(csv_bytes(table))


def _titled(table: pl.DataFrame, path: Path) -> None:
    """As a spreadsheet saves it: a title above the header, and Windows line ends."""
    rows = table.write_csv(date_format="%m/%d/%Y", line_terminator="\r\n")
    path.write_bytes(f"Angler samples (SIMULATED)\r\n\r\n{rows}".encode())
