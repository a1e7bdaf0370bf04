"""The whole job on the `workshop` example: from nothing, and again with nothing changed.

python benchmarks/workshop.py
"""

import tempfile
from pathlib import Path

from measure import otolith, show

with tempfile.TemporaryDirectory() as scratch:
    otolith("init", workshop := Path(scratch, "workshop"), "--example", "workshop")
    first = otolith("run", workshop, env={"OTOLITH_CACHE_DIR": str(Path(scratch, "cache"))})
    again = min(otolith("run", workshop) for _ in range(3))
helped = min(otolith("--help") for _ in range(3))
show("workshop from nothing, fit and report included", first, "under 30 s", first.seconds < 30)
show("workshop, unchanged", again, "under 2 s", again.seconds < 2)
show("otolith --help", helped, "under 0.4 s", helped.seconds < 0.4)
