"""Tickets from CSV to validated landings, beside a bare DuckDB copy; and an unchanged rerun.

python benchmarks/reading.py [MILLIONS OF ROWS]
"""

import shutil
import sys
import tempfile
from pathlib import Path

from measure import Measured, otolith, python, show

SIMULATE = """
import sys, duckdb
duckdb.sql(f'''COPY (
    SELECT 'T' || (100000000 + i) AS "Ticket",
        DATE '1995-01-01' + (hash(i) % 10950)::INTEGER AS "Landing Date",
        ['FL', 'GA', 'SC', 'NC'][1 + (hash(i || 's') % 4)::INTEGER] AS "State",
        ['GILL NET', 'RUNAROUND', 'HANDLINE', 'TROLL'][1 + (hash(i || 'g') % 4)::INTEGER] AS "GEAR",
        'V' || hash(i || 'v') % 1500 AS "VESSEL",
        'D' || hash(i || 'd') % 200 AS "DEALER",
        hash(i || 'w') % 100000 / 10 AS "Whole Lbs"
    FROM range({sys.argv[2]}) AS tickets(i)) TO '{sys.argv[1]}' ''')
"""
BARE_COPY = """
import sys, duckdb
duckdb.sql(f"COPY (FROM read_csv('{sys.argv[1]}')) TO '{sys.argv[1]}.parquet'")
"""
PROJECT = """format = 1
stock = { name = "Simulated tickets", years = [1995, 2024], ages = [0, 10] }
fleets = { gillnet.gears = ["GILL NET", "RUNAROUND"], handline.gears = ["HANDLINE", "TROLL"] }
removals = [{ source = "tickets" }]

[sources.tickets]
kind = "landings"
path = "tickets.csv"
unit = "lb"
columns = { date = "Landing Date", amount = "Whole Lbs" }
"""


def best(runs: list[Measured]) -> Measured:
    return min(runs, key=lambda run: run.seconds)


def tickets(folder: Path, rows: int) -> tuple[Measured, Measured]:
    """The bare copy and `otolith run`, each the better of two, taken in turn."""
    folder.mkdir()
    (folder / "otolith.toml").write_text(PROJECT)
    python(SIMULATE, folder / "tickets.csv", rows)
    pairs = [
        (python(BARE_COPY, folder / "tickets.csv"), otolith("run", folder, "--force"))
        for _ in range(2)
    ]
    shutil.rmtree(folder)
    return best([bare for bare, _ in pairs]), best([ours for _, ours in pairs])


def main(millions: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _, small = tickets(Path(scratch, "small"), millions * 10**5)
        bare, large = tickets(Path(scratch, "large"), millions * 10**6)
        ratio, growth = large.seconds / bare.seconds, large.seconds / small.seconds
        show(f"Bare DuckDB copy to Parquet, {millions} million rows", bare)
        show(f"otolith run, {millions / 10:g} million rows", small)
        show(f"otolith run, {millions} million rows", large, "under 2 GB", large.peak_gb < 2)
        show("  against the bare copy", f"{ratio:.2f} times", "3 at most", ratio <= 3)
        show("  time for ten times the rows", f"{growth:.1f} times", "10 at most", growth <= 10)
        show("  memory for ten times the rows", f"{large.peak_gb / small.peak_gb:.2f} times")

        otolith("init", workshop := Path(scratch, "workshop"), "--example", "workshop")
        first = otolith("run", workshop, env={"OTOLITH_CACHE_DIR": str(Path(scratch, "cache"))})
        show(
            "workshop from nothing, fit and report included",
            first,
            "under 30 s",
            first.seconds < 30,
        )
        again = best([otolith("run", workshop) for _ in range(3)])
        show("workshop, unchanged", again, "under 2 s", again.seconds < 2)
        helped = best([otolith("--help") for _ in range(3)])
        show("otolith --help", helped, "under 0.4 s", helped.seconds < 0.4)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
