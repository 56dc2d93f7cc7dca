"""Find the site that each row of a table of measurements belongs to."""

import numpy as np

from soilens.arrays import Array, Index
from soilens.errors import InputError, suggest
from soilens.readers import Sheet
from soilens.study.observations import PlacedTable
from soilens.study.sites import Sites, Spacing

_NEAR_METRES, _NEAR_DEGREES = 1.0, 1e-5
DROP = 'mend it, or set `outside = "drop"`'


def place(table: PlacedTable, sheet: Sheet, sites: Sites) -> tuple[Index, Array]:
    """Each row's site, or -1 if it is dropped, and its position [row, 2], which tells apart sensors in one cell."""
    named = table.site or (
        "site" if "site" in sheet and not (table.x or ("x" in sheet and sites.x is not None)) else None
    )
    if sites.x is None and len(sites) == 1:
        apart = [
            sheet.numbers(key) if key in sheet else np.zeros(len(sheet)) for key in (table.x or "x", table.y or "y")
        ]
        return np.zeros(len(sheet), np.int64), np.column_stack(apart)
    if named or sites.x is None:
        labels = sheet.text(named or "site")
        site = by_name(labels, sites)
        for row in np.flatnonzero(site < 0)[: table.outside == "refuse"]:
            known = suggest(labels[row], sites.names[:30]) if sites.names is not None else "They count from 0."
            raise InputError(f"{sheet.where(row)}: the study has no site '{labels[row]}'; {DROP}. {known}")
        return site, np.zeros((len(sheet), 2))
    x, y = sheet.numbers(table.x or "x"), sheet.numbers(table.y or "y")
    site = by_position(x, y, sites)
    for row in np.flatnonzero(site < 0)[: table.outside == "refuse"]:
        raise InputError(f"{sheet.where(row)}: {nowhere(x[row], y[row], sites)}; {DROP}")
    return site, np.column_stack([x, y])


def by_name(labels: np.ndarray, sites: Sites) -> Index:
    """Sites without names go by their numbers, and -1 is none. A spreadsheet's leading apostrophe is passed over."""
    distinct, which = np.unique(labels, return_inverse=True)
    if sites.names is None:
        found = [int(label) if label.isdecimal() and int(label) < len(sites) else -1 for label in distinct]
    else:
        position = {name: index for index, name in enumerate(sites.names)}
        found = [position.get(label, position.get(label.removeprefix("'"), -1)) for label in distinct]
    return np.array(found, np.int64)[which]


def by_position(x: Array, y: Array, sites: Sites) -> Index:
    """The cell that each point lies in, or the scattered site that it lies at; -1 if there is none."""
    from scipy.spatial import KDTree

    assert sites.x is not None and sites.y is not None
    points, centres = np.column_stack([x, y]), np.column_stack([sites.x, sites.y])
    reach = _NEAR_DEGREES if sites.in_degrees else _NEAR_METRES
    if sites.lattice:
        along_x, along_y = sites.lattice
        points, centres = (
            np.column_stack([_cell(along_x, p[:, 0]), _cell(along_y, p[:, 1])]) for p in (points, centres)
        )
        reach = 0.5
    distance, nearest = KDTree(centres).query(points)
    return np.where(distance <= reach, nearest, -1)


def nowhere(x: float, y: float, sites: Sites) -> str:
    """Why a point belongs to no site."""
    point = f"the point ({x:.10g}, {y:.10g})"
    if not sites.lattice:
        return f"{point} is not within {_NEAR_METRES:g} m of a site"
    (west, east), (south, north) = map(_edges, sites.lattice)
    if west <= x <= east and south <= y <= north:
        return f"{point} lies in a cell that a map has no data for"
    return f"{point} is outside the grid, which spans x {west:.10g} to {east:.10g} and y {south:.10g} to {north:.10g}"


def _edges(along: Spacing) -> list[float]:
    return sorted([along.first - along.step / 2, along.first + along.step * (along.cells - 0.5)])


def _cell(along: Spacing, position: Array) -> Array:
    """The grid's far edge belongs to its last cell."""
    low, high = _edges(along)
    cell = np.clip(along.cell_of(np.clip(position, low, high)), 0, along.cells - 1)
    return np.where((position >= low) & (position <= high), cell, -1.0)
