"""The upper Moselle beside its gauge: untuned by year and month, and by day behind two fitted stores.

    python benchmarks/moselle_gauge.py DATA

DATA and the study are those of moselle.py. The stores are fitted on 1990-91 and judged on 1992-93, beside the discharge
of mHM in DATA/tidy/mhm_discharge.csv. The columns are run with the profiles' own 100 cm, and with 200 cm.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import pandas as pd
from moselle import study

import soilens
from soilens.gauging.scores import scores_of

FIT, JUDGE = ("1990", "1991"), ("1992", "1993")


def scores_of_mhm(data: Path) -> pd.DataFrame:
    """mHM's scores in the judged years."""
    files = {"gauge": "discharge.csv", "mhm": "mhm_discharge.csv"}
    series = {
        name: pd.read_csv(data / "tidy" / file, index_col="date", parse_dates=True) for name, file in files.items()
    }
    daily = pd.DataFrame({name: table.discharge_m3_s for name, table in series.items()}).loc[slice(*JUDGE)]
    tables = {"month": daily.resample("MS").sum(), "day": daily}
    return pd.DataFrame({step: scores_of(t.mhm.to_numpy(), t.gauge.to_numpy()) for step, t in tables.items()}).T


def compare(data: Path, depth: float, store: Path) -> None:
    """Run every cell with daily output, and print the comparisons."""
    changes = {"column.depth": depth, "output": {"interval": 1, "variables": ["runoff", "drainage"]}}
    results = soilens.run(soilens.load(study(data), changes), store, workers=1)
    record = data / "tidy/discharge.csv"
    began = time.process_time()
    print(f"\n=== {depth:g} cm, nothing fitted ===\n{soilens.gauge(store, record)}")
    seconds = time.process_time() - began
    tracemalloc.start()
    print(f"\n=== {depth:g} cm, fitted stores ===\n{soilens.gauge(store, record, fit=FIT, judge=JUDGE)}")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    read = results.runoff.nbytes + results.drainage.nbytes
    print(f"\nIt reads {read / 1e6:,.0f} MB of series in {seconds:.1f} s of CPU, and allocates {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    for column_depth in (100, 200):
        with tempfile.TemporaryDirectory() as scratch:
            compare(folder, column_depth, Path(scratch, "moselle.zarr"))
    print(f"\n=== mHM, {'-'.join(JUDGE)} ===\n{scores_of_mhm(folder).astype(float).round(2)}")
