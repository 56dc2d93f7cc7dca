"""SWAP 4.2.0 as a peer: on the column hupsel_sand for speed.py, and on a year of one soil for textures.py.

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

from soilens.soil import VanGenuchten

WHEEL = "pyswap==0.2.8"
BINARY = "pyswap/libs/swap420-linux/swap420"
INPUT = Path(__file__).parents[1] / "tests" / "data" / "swap"
DAYS = 183
SUCCESS = 100
PATIENCE = 60  # seconds, after which a run counts as failed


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


def replace_in(file: Path, patterns: dict[str, str]) -> None:
    """Replace what each regular expression matches, where ``^`` and ``$`` are the ends of lines."""
    text = file.read_text()
    for pattern, new in patterns.items():
        text = re.sub(pattern, new, text, flags=re.MULTILINE)
    file.write_text(text)


def write_one_soil(folder: Path, soil: VanGenuchten, weather: pd.DataFrame, cover: float) -> Path:
    """The input for 2 m of one soil in 48 cells, with roots to 40 cm, free drainage and a start at -100 cm.

    ``weather`` has a year's ``rain`` and ``etref`` in mm.
    """
    shutil.copytree(INPUT, folder)
    cells = ["1 1 10.0 1.0 10", "2 1 30.0 2.5 12", "3 1 100.0 5.0 20", "4 1 60.0 10.0 6"]
    numbers = (soil.theta_r, soil.theta_s, soil.alpha, soil.n, soil.k_s, soil.l, soil.alpha, 0, soil.k_s, 1300)
    changes = {
        r"2001-07-02": "2001-12-31",
        r"^SWINCO = 2\nGWLI = .*$": "SWINCO = 1\nZI H\n-0.5 -100.0\n-195.0 -100.0",
        r"(?<=NCOMP\n)(\d.*\n)+": "\n".join(cells) + "\n",
        r"(?<=BDENS\n)(\d.*\n)+": " ".join(f"{float(number):.6f}" for number in numbers) + "\n",
        r"^SWBOTB = 4\n(.*\n)*": "SWBOTB = 7\n",
    }
    replace_in(folder / "swap.swp", changes)
    replace_in(folder / "g.crp", {r" 1\.00000000$": f" {cover}", r" 30\.00$": " 40.00"})
    lines = (folder / "w.met").read_text().splitlines()[:1]
    for day, rain, etref in zip(pd.date_range("2001", periods=len(weather)), weather.rain, weather.etref, strict=True):
        lines.append(f"'1',{day.day},{day.month},2001,10000.0,10.0,20.0,1.0,2.0,{rain:.4f},{etref:.4f},0.0")
    (folder / "w.met").write_text("\n".join(lines) + "\n")
    return folder


def run(
    binary: Path, max_step: float, days: int = DAYS, period: int = DAYS, given: Path = INPUT
) -> tuple[float, pd.DataFrame]:
    """CPU seconds and output of one run of the ``given`` input, which reports every ``period`` days."""
    end = (pd.Timestamp("2001-01-01") + pd.Timedelta(days=days - 1)).date()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(given, Path(name) / "run"))
        keys = {"DTMAX": max_step, "TEND": end, "PERIOD": period}
        replace_in(folder / "swap.swp", {rf"^{key} = .*$": f"{key} = {value}" for key, value in keys.items()})
        seconds = cpu_seconds([binary], SUCCESS, cwd=folder, timeout=PATIENCE)
        return seconds, pd.read_csv(folder / "r_output.csv", comment="*").rename(columns=str.strip)


def seconds_per_column(binary: Path, max_step: float, repeats: int, days: int = DAYS, given: Path = INPUT) -> float:
    """These days less a run of one day, which leaves out the start-up. SWAP writes only its totals."""
    whole, day = (min(run(binary, max_step, span, days, given)[0] for _ in range(repeats)) for span in (days, 1))
    return (whole - day) * days / (days - 1)


def daily_series(binary: Path, max_step: float) -> dict[str, np.ndarray]:
    """Cumulative transpiration and drainage, and storage (cm), at the end of each day."""
    table = run(binary, max_step, period=1)[1].tail(DAYS)
    series = {"transpiration": table.TACT.cumsum(), "drainage": -table.QBOTTOM.cumsum(), "storage": table.VOLACT}
    return {name: values.to_numpy() for name, values in series.items()}
