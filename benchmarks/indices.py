"""`otolith index` against statsmodels and R, on simulated trips.

    python benchmarks/indices.py [TRIPS]

otolith is timed as a whole process: start-up, reading the CSV file, both fits and jackknife CVs.
The others are timed on their two fits alone.
"""

import compileall
import csv
import io
import shutil
import sys
import tempfile
from pathlib import Path

from measure import measure, otolith, python, show

LEVELS = {"month": 12, "area": 10, "days": 6, "crew": 5, "gear": 4, "depth": 4}
YEARS = 30  # with these six factors, 65 coefficients
TERMS = " + ".join(f"C({name})" for name in ("year", *LEVELS))

STATSMODELS = f"""
import sys, time
import numpy as np, pandas as pd, statsmodels.api as sm, statsmodels.formula.api as smf
trips = pd.read_csv(sys.argv[1])
trips["present"] = (trips["catch"] > 0).astype(float)
wall, cpu = time.perf_counter(), time.process_time()
presence = smf.glm("present ~ {TERMS}", trips, family=sm.families.Binomial()).fit().params
positive = smf.ols("np.log(catch / hours) ~ {TERMS}", trips[trips["catch"] > 0]).fit()
print(time.perf_counter() - wall, time.process_time() - cpu)

def means(b):
    others = {LEVELS!r}.items()
    mean = b["Intercept"] + sum(b.filter(like=f"C({{name}})").sum() / k for name, k in others)
    return mean + np.append(0, b.filter(like="C(year)"))

print(*np.exp(means(positive.params) + positive.scale / 2) / (1 + np.exp(-means(presence))))
"""
R = f"""
trips <- read.csv(commandArgs(TRUE)[1]); C <- factor
took <- system.time({{
  glm(catch > 0 ~ {TERMS}, binomial, trips)
  glm(log(catch / hours) ~ {TERMS}, gaussian, trips[trips$catch > 0, ])
}})
cat(took[[3]], took[[1]] + took[[2]])
"""


def simulate(path, trips):
    """Effort drifts among areas, and a few of the 1,500 vessels make most of the trips."""
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    columns = {
        name: random.integers(k, size=trips) for name, k in {"year": YEARS, **LEVELS}.items()
    }
    columns["area"] = np.minimum(columns["area"] + random.binomial(2, columns["year"] / 40), 9)
    activity = random.lognormal(size=1500)
    columns["vessel"] = random.choice(1500, trips, p=activity / activity.sum())
    logit, log = (
        sum(random.normal(0, 0.3, codes.max() + 1)[codes] for codes in columns.values())
        for _ in range(2)
    )
    hours = random.integers(2, 40, trips)
    catch = hours * random.lognormal(log, 0.9) * (random.logistic(size=trips) < logit)
    table = pl.DataFrame(columns | {"hours": hours, "catch": catch.round(3)})
    table.with_columns(pl.col("year") + 1991, vessel=pl.format("V{}", "vessel")).write_csv(path)


def index(path, *more_factors):
    factors = ",".join([*LEVELS, *more_factors])
    return otolith("index", path, "--catch", "catch", "--effort", "hours", "--factors", factors)


def fits_alone(run):
    wall, cpu = map(float, run.output.split()[:2])
    return wall, cpu, f"{wall:.1f} s ({cpu:.1f} s CPU, {run.peak_gb:.2f} GB)"


def main(trips=1_000_000):
    compileall.compile_dir(Path(__file__).parents[1] / "otolith", quiet=1)  # as installing does
    with tempfile.TemporaryDirectory() as folder:
        path, larger = Path(folder, "trips.csv"), Path(folder, "larger.csv")
        measure(sys.executable, __file__, "--simulate", path, trips)
        ours = sorted((index(path) for _ in range(3)), key=lambda run: run.seconds)[1]
        show(f"otolith, {trips:,} trips (median of 3)", ours, "under 1 GB", ours.peak_gb < 1)
        theirs = python(STATSMODELS, path)
        wall, cpu, text = fits_alone(theirs)
        show("statsmodels, fits alone", text)
        ratio = f"{wall / ours.seconds:.1f} ({cpu / ours.cpu_seconds:.1f} by CPU)"
        show("times faster than statsmodels", ratio, "at least 15", wall >= 15 * ours.seconds)
        estimates = [float(row["estimate"]) for row in csv.DictReader(io.StringIO(ours.output))]
        pairs = zip(estimates, map(float, theirs.output.split()[2:]), strict=True)
        gap = max(abs(one / other - 1) for one, other in pairs)
        show("largest relative difference in the estimates", f"{gap:.1e}", "1e-6", gap < 1e-6)
        if shutil.which("Rscript"):
            show("R's glm, fits alone", fits_alone(measure("Rscript", "-e", R, path))[2])
        vessels = index(path, "vessel")
        met = vessels.seconds < 30 and vessels.peak_gb < 2
        show("otolith, with 1,500 vessels", vessels, "under 30 s and 2 GB", met)
        measure(sys.executable, __file__, "--simulate", larger, 10 * trips)
        large = index(larger)
        show(f"otolith, {10 * trips:,} trips", large)
        wall, cpu = large.seconds / ours.seconds, large.cpu_seconds / ours.cpu_seconds
        ratio = f"{wall:.1f} ({cpu:.1f} by CPU)"
        show("times as long", ratio, "at most 12", wall <= 12)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--simulate"]:
        simulate(sys.argv[2], int(sys.argv[3]))
    else:
        main(*map(int, sys.argv[1:]))
