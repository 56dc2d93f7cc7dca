"""The tables of ATMOSPH.IN and METEO.IN, whose rows each hold until their time."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputWarning
from soilens.readers.projects.hydrus.records import RecordFile
from soilens.readers.projects.hydrus.selector import Selector

_END = re.compile(r"\W*end", re.IGNORECASE)
_LEAST_COLUMNS = 7
_ROUNDING = 1e-6  # of the run's length, by which the last row may fall short of the end


def read_timed_rows(file: RecordFile, names: Sequence[str], width: int, selector: Selector) -> dict[str, Array]:
    """The named first columns of the rows within the run, as they are given, but for the time, which is in days.

    Rows may be up to ``width`` long. They end with the run, or before it at a line that begins with "end".
    """
    start, end = selector.start, selector.end
    rows: list[list[float]] = []
    latest = -np.inf
    repeated: list[int] = []
    while latest < end - _ROUNDING * (end - start):
        if _END.match(file.next_line()):
            break
        row = file.row(names, width)
        file.finish_row(row, least=_LEAST_COLUMNS)
        values = [row.number(name) for name in names]
        time = values[0] * selector.units.time
        if time < latest:
            raise row.error(names[0], f"the times must rise, but {row.words[0]} is before that of the row above")
        if time == latest:
            repeated.append(row.line)
        elif time > start:
            rows.append([time, *values[1:]])
        latest = time
    else:
        rows[-1][0] = max(rows[-1][0], end)
        file.warn_if_last_line()
    if not rows:
        raise file.error(names[0], f"no row has a time after the start, tInit = {start / selector.units.time:g}")
    if repeated:
        problem = f"has the time of the row above, so it lasts no time and is left out ({len(repeated)} such rows)"
        warnings.warn(f"{file.path.name}, line {repeated[0]} {problem}", InputWarning, stacklevel=2)
    return dict(zip(names, np.transpose(rows), strict=True))
