"""MRIP estimation: the 2,350 domains of 2018 waves 1-2, and 45 years of simulated waves.

Usage: python benchmarks/mrip.py [YEARS]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from measure import measure, otolith, show

ROWS_A_WAVE = 18_600
DOMAINS = ["year", "wave", "sub_reg", "st", "mode_fx", "area_x", "sp_code"]


def write_waves(folder: Path, years: int) -> None:
    """Simulated catch files with the columns, and about the clustering, of NOAA's."""
    import numpy as np
    import polars as pl

    rng, rows = np.random.default_rng(1), ROWS_A_WAVE
    unit = np.sort(rng.integers(0, 1400, rows))
    stratum, species = unit // 5, np.minimum(rng.geometric(0.03, rows), 250)
    caught = rng.random(rows) > 0.25
    base = pl.DataFrame(
        {
            "unit": unit,
            "stratum": stratum,
            "ST": np.array([1, 12, 13, 28, 37, 45, 51])[stratum % 7],
            "SUB_REG": np.array([7, 6, 6, 7, 6, 6, 5])[stratum % 7],
            "MODE_FX": np.array([3, 5, 7])[stratum % 3],
            "AREA_X": rng.choice([1, 2, 5], rows),
            "common": [
                f"SPECIES {n}" if hit else None for n, hit in zip(species, caught, strict=True)
            ],
            "SP_CODE": [
                8835000000 + n if hit else None for n, hit in zip(species, caught, strict=True)
            ],
        }
    )
    for year in range(1981, 1981 + years):
        for wave in range(1, 7):
            a, b1, b2 = (rng.poisson(mean, rows) * caught for mean in (0.8, 0.3, 2.0))
            weight = rng.lognormal(7, 1, 1400).round(7)[unit]
            stratum_id = pl.format(f"{year}0{wave}{{}}weS:8AM-8PM", "stratum")
            table = base.with_columns(
                strat_id=stratum_id,
                psu_id=pl.format(f"{year}{wave}127315{{}}{year}011", pl.col("unit") + 1000),
                ID_CODE=pl.int_range(rows) // 2 + 1511200000000000 + year * 10**7 + wave * 10**5,
                YEAR=year, WAVE=wave, kod=pl.lit("we"), month=pl.lit(f"{2 * wave:02}"),
                CLAIM=a, HARVEST=b1, RELEASE=b2, CLAIM_UNADJ=a, HARVEST_UNADJ=b1, RELEASE_UNADJ=b2,
                tot_len_a=a * 314, wgt_a=a * 0.25, tot_len_b1=b1 * 314, wgt_b1=b1 * 0.25,
                region=7, wp_int=weight, fl_reg=8, wp_catch=weight, tot_cat=a + b1 + b2,
                wgt_ab1=(a + b1) * 0.25, tot_len=(a + b1) * 314, landing=a + b1,
                var_id=stratum_id, arx_method=None, alt_flag=0, date_published=pl.lit("05/04/2021"),
            )  # fmt: skip
            table.drop("unit", "stratum").write_csv(folder / f"catch_{year}{wave}.csv")


def official_domains(microdata: Path) -> None:
    """What R's svydesign and svyby do in 18 s of CPU: the records are already loaded."""
    from otolith.etl.recreational.catch import catch_variables
    from otolith.etl.recreational.design import Design
    from otolith.etl.recreational.microdata import MripCatch
    from otolith.etl.tables import open_records
    from otolith.schemas.ledger import Ledger

    runs = []
    for _ in range(3):
        start = time.perf_counter()
        with open_records(
            microdata / "catch_2018*", MripCatch, Ledger(), settings={"currency": "fes-2018"}
        ) as records:
            read, cpu = time.perf_counter(), time.process_time()
            design = Design(records)
            fish = records.where("sp_code IS NOT NULL", rule="no fish")
            variables = catch_variables(fish, ["landings", "released", "weight_kg"])
            domains = design.totals(fish, variables, DOMAINS).height // len(variables)
            runs.append((time.perf_counter() - read, time.process_time() - cpu, read - start))
    seconds, cpu, reading = min(runs)
    what = f"{domains:,} domains x 3 variables, best of 3"
    show(what, f"{seconds:.2f} s ({cpu:.2f} s CPU)", "0.3 s (R: 18 s)", seconds < 0.3)
    show("  reading and checking its two files", f"{reading:.2f} s")


def main(years: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(sys.executable, __file__, years, folder)
        files, by = sorted(Path(folder).glob("*.csv")), "year,wave,sub_reg,st,mode_fx"
        run = otolith("mrip", *files, "--by", by, "--out", Path(folder, "out.parquet"))
    what = f"{len(files)} waves, {len(files) * ROWS_A_WAVE:,} rows, all species"
    show(what, run, "30 s, 2 GB", run.seconds < 30 and run.peak_gb < 2)
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    microdata = Path(os.environ.get("OTOLITH_REFERENCE", beside), "mrip", "microdata")
    if microdata.is_dir():
        official_domains(microdata)
    else:
        show("The 2018 domains", "skipped: set OTOLITH_REFERENCE")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write_waves(Path(sys.argv[2]), int(sys.argv[1]))
    else:
        main(int(sys.argv[1]) if len(sys.argv) == 2 else 45)
