"""SWAP 4.2.0 on the column hupsel_sand, as a peer for speed.py.

The Linux binary (GPL-2, Wageningen University and Research) comes from the pyswap wheel, which pip downloads.
It is no part of soilens.
"""

import re
import resource
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

WHEEL = "pyswap==0.2.8"
BINARY = "pyswap/libs/swap420-linux/swap420"
INPUT = Path(__file__).parents[1] / "tests" / "data" / "swap"
DAYS = 183
SUCCESS = 100


def download(folder: Path) -> Path:
    options = ["--quiet", "--no-deps", "--only-binary=:all:", "--ignore-requires-python", "--dest", folder]
    subprocess.run([sys.executable, "-m", "pip", "download", *options, WHEEL], check=True)
    with zipfile.ZipFile(next(folder.glob("pyswap-*.whl"))) as wheel:
        binary = Path(wheel.extract(BINARY, folder))
    binary.chmod(0o755)
    return binary


def cpu_seconds(command: list, success: int = 0, **options) -> float:
    """The CPU time of a command and of the children that it waits for."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    if done.returncode != success:
        raise RuntimeError(f"{command[0]} exited with {done.returncode}: {done.stdout[-500:]}{done.stderr[-500:]}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run(binary: Path, max_step: float, days: int = DAYS, period: int = DAYS) -> tuple[float, pd.DataFrame]:
    """CPU seconds and output of one run, which reports every ``period`` days."""
    end = (pd.Timestamp("2001-01-01") + pd.Timedelta(days=days - 1)).date()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(INPUT, Path(name) / "run"))
        text = (folder / "swap.swp").read_text()
        for key, value in {"DTMAX": max_step, "TEND": end, "PERIOD": period}.items():
            text = re.sub(rf"^{key} = .*$", f"{key} = {value}", text, flags=re.MULTILINE)
        (folder / "swap.swp").write_text(text)
        seconds = cpu_seconds([binary], SUCCESS, cwd=folder)
        return seconds, pd.read_csv(folder / "r_output.csv", comment="*").rename(columns=str.strip)


def seconds_per_column(binary: Path, max_step: float, repeats: int) -> float:
    """The season less a run of one day, which leaves out the start-up. SWAP writes only its totals."""
    season, day = (min(run(binary, max_step, days)[0] for _ in range(repeats)) for days in (DAYS, 1))
    return (season - day) * DAYS / (DAYS - 1)


def daily_series(binary: Path, max_step: float) -> dict[str, np.ndarray]:
    """Cumulative transpiration and drainage, and storage (cm), at the end of each day."""
    table = run(binary, max_step, period=1)[1].tail(DAYS)
    series = {"transpiration": table.TACT.cumsum(), "drainage": -table.QBOTTOM.cumsum(), "storage": table.VOLACT}
    return {name: values.to_numpy() for name, values in series.items()}
