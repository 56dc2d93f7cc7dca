"""PROFILE.DAT: the nodes of a project, from the surface down."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soilens.arrays import Array, Index
from soilens.readers.projects.hydrus.records import Record, RecordFile
from soilens.readers.projects.hydrus.selector import Selector

MOST_NODES = 100_001
_MOST_SOLUTES = 1000
_COLUMNS = ("n", "x", "h", "Mat", "Lay", "Beta", "Axz", "Bxz", "Dxz")
_SCALES = ("Axz", "Bxz", "Dxz")
_USUAL_TEMPERATURE = 20.0


@dataclass(frozen=True)
class Profile:
    """A value for each node, in cm.

    Attributes
    ----------
    surface
        The coordinate x of the first node, which is positive upward.
    start
        The initial head, or the water content if the project starts from that.
    material
        The place of its soil among the materials, from 0.
    root_density
        Beta, as it is given.
    scales
        [node, factor]: the factors on head, on conductivity and on water content above the residual one.
    observed
        The places of the observation nodes, from 0.
    """

    surface: float
    depth: Array
    start: Array
    material: Index
    root_density: Array
    scales: Array
    temperature: Array
    observed: tuple[int, ...]


def count_solutes(path: Path) -> int:
    """The number of solutes that the file states, whether or not the project has any."""
    return _read_counts(RecordFile(path))[1]


def read_profile(path: Path, selector: Selector) -> Profile:
    """Read PROFILE.DAT. Nodes that it leaves out lie evenly between the others, and have the soil of the node above."""
    file = RecordFile(path)
    count, solutes = _read_counts(file)
    # In UnsatChem the three scaling factors make way for the numbers of solutions.
    has_scales = not (selector.processes.unsatchem or re.search(r"\biCnc\b", file.lines[file.done - 1], re.IGNORECASE))
    has_temperature = selector.processes.heat or selector.processes.solutes
    width = len(_COLUMNS) + (1 + 2 * solutes if has_temperature else 0)

    numbers: list[int] = []
    materials: list[int] = []
    rows: list[list[float]] = []
    while not numbers or numbers[-1] < count:
        row = file.row(_COLUMNS, width)
        numbers.append(row.whole("n", numbers[-1] + 1, count) if numbers else row.whole("n", 1, 1))
        if numbers[-1] < count:
            file.finish_row(row, least=len(_COLUMNS))
        materials.append(row.whole("Mat", 1, len(selector.materials.rows)) - 1)
        if rows and row.number("x") >= rows[-1][0]:
            raise row.error(
                "x", f"must fall from each node to the next, but goes from {rows[-1][0]:g} to {row.words[1]}"
            )
        rows.append(_node(row, selector, materials[-1], has_scales, has_temperature))

    every = np.arange(1, count + 1)
    x, start, root_density, temperature, *scales = (np.interp(every, numbers, column) for column in np.transpose(rows))
    length = selector.units.length
    return Profile(
        surface=float(x[0] * length),
        depth=(x[0] - x) * length,
        start=start if selector.boundaries.starts_from_theta else start * length,
        material=np.array(materials)[np.searchsorted(numbers, every, side="right") - 1],
        root_density=root_density,
        scales=np.transpose(scales),
        temperature=temperature,
        observed=_read_observed(file, count, selector),
    )


def _read_counts(file: RecordFile) -> tuple[int, int]:
    """The numbers of nodes and of solutes, which follow the points from which the mesh was made."""
    for _ in range(file.values(["number of fixed points"]).whole("number of fixed points", 0, MOST_NODES)):
        file.row(["fixed point"], 4)
    counts = file.values(["NumNP", "second count", "NS"])
    return counts.whole("NumNP", 2, MOST_NODES), counts.whole("NS", 0, _MOST_SOLUTES)


def _node(row: Record, selector: Selector, material: int, has_scales: bool, has_temperature: bool) -> list[float]:
    """A node's x, start, root density, temperature and scales, in the project's units."""
    start = row.number("h")
    residual = selector.materials.rows[material]["thr"]
    if selector.boundaries.starts_from_theta and start < residual:
        raise row.error("h", f"is a water content (InitCond), and {start:g} is below its soil's thr of {residual:g}")
    temperature = _USUAL_TEMPERATURE
    if has_temperature and len(row.words) > len(_COLUMNS):
        temperature = row.numbers()[len(_COLUMNS)]
    scales = [row.number(name, above=0) if has_scales else 1.0 for name in _SCALES]
    return [row.number("x"), start, row.number("Beta"), temperature, *scales]


def _read_observed(file: RecordFile, nodes: int, selector: Selector) -> tuple[int, ...]:
    while selector.processes.solutes and file.peek() and not file.peek()[0].isdigit():
        file.row(["Conc"], len(file.peek()))  # of the last node, on a line of their own
    record = file.values(["NObs"])
    numbers = file.listed("observation nodes (1..NObs)", record.whole("NObs", 0, MOST_NODES), headings=0)
    trigger = selector.boundaries.trigger
    if trigger and not (trigger.observation <= len(numbers) and 1 <= numbers[trigger.observation - 1] <= nodes):
        raise record.error("NObs", f"there is no observation node {trigger.observation}, which triggers the irrigation")
    # HYDRUS runs on with a node that a coarser mesh no longer has.
    return tuple(int(min(max(number, 1), nodes)) - 1 for number in numbers)
