"""Simulated tickets from CSV to validated landings, beside a bare DuckDB copy.

python benchmarks/reading.py [MILLIONS OF ROWS]
"""

import shutil
import sys
import tempfile
from pathlib import Path

from measure import Measured, otolith, python, show

SIMULATE = """
import sys, duckdb
duckdb.sql(f'''COPY (SELECT
    'T' || (100000000 + i) AS Ticket,
    strftime(DATE '1990-01-01' + (hash(i) % 11322)::INT, '%m/%d/%Y') AS "Landing Date",
    ['FL', 'GA', 'SC', 'NC'][1 + (hash(i || 's') % 4)::INT] AS State,
    'D' || hash(i || 'd') % 400 AS Dealer,
    'V' || hash(i || 'v') % 5000 AS Vessel,
    ['GILL NET', 'RUNAROUND', 'HAND LINE', 'OTHER'][1 + (hash(i || 'g') % 4)::INT] AS Gear,
    ['WHOLE', 'GUTTED'][1 + (hash(i || 'c') % 2)::INT] AS Condition,
    hash(i || 'w') % 100000 / 100 AS Lbs
FROM range({sys.argv[2]}) AS tickets(i)) TO '{sys.argv[1]}' ''')
"""
BARE_COPY = """
import sys, duckdb
duckdb.sql(f"COPY (FROM read_csv('{sys.argv[1]}')) TO '{sys.argv[1]}.parquet'")
"""
PROJECT = """
format = 1
stock = { name = "Simulated", years = [1990, 2019], ages = [0, 10], start_month = 3 }
fleets = { net = { gears = ["GILL NET", "RUNAROUND"] }, line = { gears = ["HAND LINE"] } }
removals = [{ source = "tickets", cv = 0.05 }]

[sources.tickets]
kind = "landings"
path = "tickets.csv"
unit = "lb"
columns = { date = "Landing Date", amount = "Lbs" }
whole_weight = { factors = { whole = 1, gutted = 1.04 }, why = "Simulated" }
unassigned = { gears = ["OTHER"], why = "Simulated" }
boundaries = [
  { where = "state = 'FL' AND month <= 3", share = 0.5, why = "Mixing zone" },
  { why = "The rest" },
]
"""


def tickets(folder: Path, rows: int) -> tuple[Measured, Measured]:
    """The bare copy and `otolith check`, each the better of two, taken in turn."""
    folder.mkdir()
    (folder / "otolith.toml").write_text(PROJECT)
    python(SIMULATE, folder / "tickets.csv", rows)
    pairs = [(python(BARE_COPY, folder / "tickets.csv"), otolith("check", folder)) for _ in "12"]
    shutil.rmtree(folder)
    return min(bare for bare, _ in pairs), min(ours for _, ours in pairs)


millions = int(sys.argv[1]) if len(sys.argv) > 1 else 10
with tempfile.TemporaryDirectory() as scratch:
    _, small = tickets(Path(scratch, "small"), millions * 10**5)
    bare, large = tickets(Path(scratch, "large"), millions * 10**6)
ratio, growth = large.seconds / bare.seconds, large.seconds / small.seconds
show(f"Bare DuckDB copy to Parquet, {millions} million rows", bare)
show(f"otolith check, {millions / 10:g} million rows", small)
show(f"otolith check, {millions} million rows", large, "under 2 GB", large.peak_gb < 2)
show("  against the bare copy", f"{ratio:.2f} times", "3 at most", ratio <= 3)
show("  time for ten times the rows", f"{growth:.1f} times", "10 at most", growth <= 10)
show("  memory for ten times the rows", f"{large.peak_gb / small.peak_gb:.2f} times")
