"""Ten million simulated tickets, from CSV to validated landings, against a bare DuckDB copy.

python benchmarks/landings.py [ROWS]
"""

import sys
import tempfile
from pathlib import Path

from measure import otolith, python, show

TICKETS = """
import sys, duckdb
duckdb.sql(f'''COPY (SELECT
    strftime(DATE '1990-01-01' + (hash(i) % 11322)::INT, '%m/%d/%Y') AS "Landing Date",
    ['FL', 'GA', 'SC', 'NC'][1 + (hash(i, 1) % 4)::INT] AS State,
    'D' || hash(i, 2) % 400 AS Dealer,
    'V' || hash(i, 3) % 5000 AS Vessel,
    ['GILL NET', 'RUNAROUND', 'HAND LINE', 'OTHER'][1 + (hash(i, 4) % 4)::INT] AS Gear,
    ['WHOLE', 'GUTTED'][1 + (hash(i, 5) % 2)::INT] AS Condition,
    (hash(i, 6) % 100000) / 100 AS Lbs
FROM range({sys.argv[2]}) AS rows(i)) TO '{sys.argv[1]}' ''')
"""
COPY = """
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

rows = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "otolith.toml").write_text(PROJECT, encoding="utf-8")
    python(TICKETS, folder / "tickets.csv", rows)
    copy = python(COPY, folder / "tickets.csv")
    check = otolith("check", folder)
    show(f"Bare DuckDB copy of {rows:,} tickets to Parquet", copy)
    show("otolith check: CSV to validated landings, with every rule", check)
    ratio, cpu = check.seconds / copy.seconds, check.cpu_seconds / copy.cpu_seconds
    show("Ratio", f"{ratio:.1f} ({cpu:.1f} in CPU)", "about 3", ratio <= 3.3)
