"""SWAP's own results: the tables of OUTFIL_output.csv and OUTFIL.inc, whose flows are sums since the row before."""

from pathlib import Path

import numpy as np
import pandas as pd

from soilens.readers.projects import ProjectError, read_lines
from soilens.readers.projects.swap.input_file import date_of
from soilens.readers.projects.swap.project import Project


def read_results(project: Project) -> list[pd.DataFrame]:
    """The tables that the project holds, with names in upper case, against days since the start."""
    name = project.main.text("OUTFIL", "result")
    paths = [project.find(name + ending, "PATHWORK") for ending in ("_output.csv", ".inc")]
    return [_table(path, project.days[0]) for path in paths if path]


def _table(path: Path, start: np.datetime64) -> pd.DataFrame:
    names: list[str] = []
    rows = {}
    for number, line in enumerate(read_lines(path), 1):
        cells = [cell.strip().upper() for cell in line.split(",")]
        if line.lstrip().startswith("*") or not line.strip():
            continue
        if cells[0].startswith("DATE"):  # with SWHEADER it comes again each year
            names = cells
            continue
        has_clock = names[1:2] == ["TIME"] and len(cells) > 1
        time = _elapsed(" ".join(cells[:2]) if has_clock else cells[0], start)
        if time is None or len(cells) < 2 or not names:
            raise ProjectError(path, number, "Date", "expected a row of SWAP's results, which starts with a date")
        rows[time] = dict(zip(names[1:], cells[1:], strict=False))
    return pd.DataFrame.from_dict(rows, orient="index").apply(pd.to_numeric, errors="coerce")


def _elapsed(stamp: str, start: np.datetime64) -> float | None:
    """Days since the start. A date without a time of day stands for that day's end."""
    day, _, clock = stamp.replace("_", " ").partition(" ")
    date = date_of(day)
    if date is None:
        return None
    try:
        share = pd.Timedelta(clock.strip()) / pd.Timedelta(days=1) if clock else 1.0
    except ValueError:
        return None
    return float((np.datetime64(date) - start).astype(int) + share)
