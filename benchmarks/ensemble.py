"""The sedar78 ensemble and its projections, against the report and the targets for speed.

python benchmarks/ensemble.py [RUNS]
"""

import json
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

import polars as pl
import psutil
from measure import Measured, otolith, show

TABLE_22 = {"f_msy": (0.523, 0.111), "ssb_msy": (6410, 1122), "msy": (8351, 411)}
TABLE_25 = {
    "ssb_median": (4928, 4383, 3259, 4149, 4552),
    "landings_median": (10450, 10441, 4909, 5440, 5996),
    "p_rebuilt": (0.193, 0.124, 0.113, 0.181, 0.230),
}
P_STAR = 0.4
COLD, PROFILED = 20, 100


def with_workers(*arguments: object) -> tuple[Measured, float]:
    """Also gives the peak memory of the command and its workers together, in GB."""
    peak, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.5):
            try:
                family = psutil.Process().children(recursive=True)
                peak.append(sum(process.memory_info().rss for process in family))
            except psutil.Error:
                continue

    threading.Thread(target=watch, daemon=True).start()
    measured = otolith(*arguments)
    done.set()
    return measured, max(peak) / 1e9


def against_the_report(folder: Path) -> None:
    summary = json.loads((folder / "run.json").read_bytes())
    kept = summary["kept"] / summary["runs"]
    show("Runs kept", f"{kept:.1%}", "97% or more", kept >= 0.97)
    table = pl.read_csv(folder / "benchmarks.csv")
    for name, published in TABLE_22.items():
        for what, theirs, within in zip(("median", "sd"), published, (0.03, 0.2), strict=True):
            ours = table.filter(quantity=name)[what].item()
            found, met = f"{ours:.4g} ({ours / theirs - 1:+.1%})", abs(ours / theirs - 1) <= within
            show(f"{name}: {what}", found, f"{theirs} within {within:.0%}", met)
    show("P(overfishing)", f"{summary['p_overfishing']:.3f}", "report: 0.100")
    show("P(overfished)", f"{summary['p_overfished']:.3f}", "report: 0.074")
    ahead = pl.read_csv(folder.parent / "forecast/projections.csv").filter(scenario="f_msy")
    for name, published in TABLE_25.items():
        gap = ahead[name] - pl.Series(published)
        gap = 100 * (gap if name == "p_rebuilt" else gap / pl.Series(published))
        show(f"At F_MSY, against Table 25 (%): {name}", ", ".join(f"{each:+.1f}" for each in gap))


def within_the_refits(out: Path) -> None:
    from otolith.catchage.ensemble import refit
    from otolith.catchage.ensemble.variation import Variation, variation_of
    from otolith.catchage.estimation import estimate
    from otolith.catchage.results import fit_package, status
    from otolith.package.folder import read_package
    from otolith.schemas.ledger import Ledger

    package = read_package(out)
    fit = fit_package(package, Ledger())
    variation, runs = (
        variation_of(package, fit.model, Ledger()),
        pl.read_csv(out / "ensemble/runs.csv"),
    )
    differences, start = [], time.process_time()
    for warm in runs.filter("kept").sample(COLD, seed=1).rows(named=True):
        cold = status(estimate(variation.run(warm["run"])[0]))
        differences += [abs(warm[name] / value - 1) for name, value in cold.items()]
    worst, each = max(differences), (time.process_time() - start) / COLD
    show(f"Warm against cold, any benchmark of {COLD} runs", f"{worst:.1e}", "1e-4", worst < 1e-4)
    show("A cold refit", f"{1000 * each:.0f} ms CPU")

    spent: dict[str, float] = defaultdict(float)

    def clock(owner: object, name: str, what: str) -> None:
        function = getattr(owner, name)

        def timed(*arguments, **named):
            start = time.process_time()
            result = function(*arguments, **named)
            spent[what] += time.process_time() - start
            return result

        setattr(owner, name, timed)

    refitter = refit.Refitter.of(fit, variation)
    clock(refit.Refitter, "refits", "A warm refit")
    clock(Variation, "run", "  resampling")
    clock(refit.Refitter, "_predicted", "  predicting the optimum")
    clock(refit, "descend", "  quasi-Newton steps")
    clock(refit, "is_surely_convex", "  proving the Hessian positive definite")
    clock(refit, "estimate", "  Newton steps, where those fail")
    clock(refit, "outcome", "  keeping the stock")
    clock(refit.Objective, "__call__", "  (within all these, gradients of the model)")
    refitter.refits(range(1, PROFILED + 1))
    for what, seconds in sorted(spent.items(), key=lambda part: -part[1]):
        show(what, f"{1000 * seconds / PROFILED:.1f} ms CPU")


def p_star_on_fresh_draws(out: Path) -> None:
    """Catches set by the odd runs, tried on the even runs with other recruitments."""
    import numpy as np

    from otolith.catchage.assembly.build import build_model
    from otolith.catchage.ensemble.store import read_ensemble, stocks_of
    from otolith.catchage.forecast.advice import by_ensemble
    from otolith.catchage.forecast.outlook import Outlook
    from otolith.catchage.forecast.projection import project
    from otolith.catchage.forecast.schedule import schedule_of
    from otolith.package.folder import read_package
    from otolith.schemas.ledger import Ledger

    package, kept = read_package(out), read_ensemble(out / "ensemble")[1].filter("kept")
    model = build_model(package, Ledger())

    def outlook(half: int, paired: bool = True) -> Outlook:
        changed = package.with_settings({"forecast.seed": half, "forecast.advice.paired": paired})
        return Outlook.stochastic(
            schedule_of(changed, model), stocks_of(kept.gather_every(2, half))
        )

    def chances(paired: bool) -> list[float]:
        catch = dict(by_ensemble(outlook(0, paired), P_STAR).select("year", "landings").rows())
        years = project(outlook(1).interim()[1], lambda y: y.landing(catch[y.year]), max(catch))
        return [round(float(np.mean(y.f > y.opening.conditions.f_msy)), 3) for y in years]

    within = 3 * (4 * P_STAR * (1 - P_STAR) / kept.height) ** 0.5  # SEs of a difference of halves
    found = chances(paired=True)
    met = all(abs(chance - P_STAR) < within for chance in found)
    show(
        "P(overfishing) at the P* catch, on fresh runs", found, f"{P_STAR} within {within:.3f}", met
    )
    show("  the same, with advice.paired = false", chances(paired=False))


def main(runs: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project, out = Path(scratch) / "sedar78", Path(scratch) / "sedar78" / "out"
        otolith("init", project, "--example", "sedar78")
        otolith("run", project)
        made, gb = with_workers("ensemble", out, "--runs", runs, "--workers", 2)
        took = f"{made.seconds:.1f} s ({made.cpu_seconds:.0f} s CPU)"
        show(f"{runs:,} runs on two workers", took, "300 s for 4,000", made.seconds < 0.075 * runs)
        show("  the aim", f"{made.seconds * 4000 / runs:.0f} s for 4,000", "toward 60 s")
        show("Memory of all the processes", f"{gb:.2f} GB", "3 GB", gb < 3)
        projected = otolith("forecast", out, "--ensemble", out / "ensemble")
        what = "20,000 projections: 3 scenarios, OFL and ABC"
        show(what, projected, "5 s", projected.seconds < 5)
        against_the_report(out / "ensemble")
        p_star_on_fresh_draws(out)
        within_the_refits(out)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
