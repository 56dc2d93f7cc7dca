"""T_LEVEL.OUT: the flows and the storage that HYDRUS computed."""

from pathlib import Path

import numpy as np

from soilens.arrays import Array
from soilens.readers.projects import ProjectError, read_lines
from soilens.readers.projects.hydrus.records import as_number


def read_time_levels(path: Path) -> dict[str, Array]:
    """The columns by their names in lower case, in the project's units. A value that overflowed its place is NaN.

    A run that was broken off leaves half a row, which is passed over.
    """
    lines = read_lines(path)
    headings = (at for at, line in enumerate(lines) if line.lower().split()[:2] == ["time", "rtop"])
    first = next(headings, None)
    if first is None:
        raise ProjectError(path, max(len(lines), 1), "Time rTop", "the file ends without the heading of its columns")
    names = lines[first].lower().split()
    rows = [line.split() for line in lines[first + 1 :]]
    rows = [row for row in rows if row and as_number(row[0]) is not None]
    width = min(len(rows[0]), len(names)) if rows else len(names)  # some releases name more than they write
    values = [[as_number(word) for word in row[:width]] for row in rows if len(row) >= width]
    return dict(zip(names[:width], np.array(values, dtype=float).reshape(-1, width).T, strict=True))
