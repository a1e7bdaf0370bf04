"""`otolith fit` on sedar78 as a whole process, standard errors included.

    python benchmarks/fit.py [--bam EXECUTABLE]

The BAM executable is that of the same assessment, with its .dat file of the same name beside it.
"""

import argparse
import contextlib
import shutil
import tempfile
from pathlib import Path

from measure import measure, otolith, show

REPEATS = 3


def median(runs):
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def time_bam(executable, scratch):
    """In a scratch folder, since it writes many files where it runs."""
    shutil.copy(executable.with_suffix(".dat"), scratch)
    data = ("-ind", executable.with_suffix(".dat").name)
    with contextlib.chdir(scratch):
        return measure(executable, *data), measure(executable, *data, "-nohess")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bam", type=lambda path: Path(path).resolve())
    bam = parser.parse_args().bam
    if bam and not (bam.is_file() and bam.with_suffix(".dat").is_file()):
        parser.error(f"{bam} and {bam.with_suffix('.dat')} must both exist")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        otolith("init", scratch / "p", "--example", "sedar78")
        otolith("run", scratch / "p", "--no-fit")

        def timed(cache):
            cache = {"OTOLITH_CACHE_DIR": str(scratch / f"cache{cache}")}
            return otolith("fit", scratch / "p" / "out", "--out", scratch / "fit", env=cache)

        cold = [timed(number) for number in range(REPEATS)]
        warm = median([timed(0) for _ in range(REPEATS)])
        peak, cold = max(run.peak_gb for run in cold), median(cold)
        show("fit, empty compilation cache", cold, "under 10 s", cold.seconds < 10)
        show("fit, warm compilation cache", warm, "under 4 s", warm.seconds < 4)
        show("peak memory", f"{peak:.2f} GB", "under 1 GB", peak < 1)
        if bam:
            with_hessian, without = time_bam(bam, scratch)
            show("BAM, with its Hessian", with_hessian)
            show("BAM, without", without)
            show("BAM with its Hessian / warm fit", f"{with_hessian.seconds / warm.seconds:.1f}")


if __name__ == "__main__":
    main()
