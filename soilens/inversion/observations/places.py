"""Find the site that each row of a table of measurements belongs to."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, InputWarning, suggest
from soilens.readers import Sheet
from soilens.readers.coordinate_systems import metres_per_unit
from soilens.study.observations import PlacedTable
from soilens.study.sites import Sites, Spacing

# How near a point must be to a scattered site.
_NEAR_METRES = 1.0
_NEAR_DEGREES = 1e-5
DROP = 'mend it, or set `outside = "drop"`'


def place(table: PlacedTable, sheet: Sheet, sites: Sites) -> tuple[Index, Array]:
    """Each row's site, or -1 if it is dropped, and its position [row, 2], which tells apart sensors in one cell."""
    axes = (table.x or "x", table.y or "y")
    if sites.x is None and len(sites) == 1:
        _warn_of_several_sites(table, sheet)
        warn_of_unused(
            [key for key, name in table.given("x", "y").items() if name not in sheet],
            f"{sheet.name} has no such column",
        )
        position = [sheet.numbers(axis) if axis in sheet else np.zeros(len(sheet)) for axis in axes]
        return np.zeros(len(sheet), np.int64), np.column_stack(position)

    has_positions = bool(table.x) or "x" in sheet
    if table.site or sites.x is None or ("site" in sheet and not has_positions):
        warn_of_unused(table.given("x", "y"), f"the rows of {sheet.name} are placed by the names of their sites")
        labels = sheet.text(table.site or "site")
        site = by_name(labels, sites)
        if table.outside == "refuse":
            sheet.refuse_first(site < 0, lambda row: _no_such_site(labels[row], sites))
        return site, np.zeros((len(sheet), 2))

    x, y = (sheet.numbers(axis) for axis in axes)
    site = by_position(x, y, sites)
    if table.outside == "refuse":
        sheet.refuse_first(site < 0, lambda row: f"{nowhere(x[row], y[row], sites)}; {DROP}")
    return site, np.column_stack([x, y])


def _no_such_site(label: str, sites: Sites) -> str:
    known = suggest(label, sites.names[:30]) if sites.names is not None else "They count from 0."
    return f"the study has no site '{label}'; {DROP}. {known}"


def warn_of_unused(keys: Iterable[str], reason: str) -> None:
    """Warn that these keys of a table have no effect, if there are any."""
    if listed := ", ".join(f"`{key}`" for key in keys):
        warnings.warn(f"{reason}, so {listed} has no effect", InputWarning, stacklevel=2)


def _warn_of_several_sites(table: PlacedTable, sheet: Sheet) -> None:
    """Warn if the rows that are all given to a study's only column say that they are from several sites."""
    column = table.site or "site"
    if column not in sheet:
        warn_of_unused(table.given("site"), f"{sheet.name} has no column '{column}'")
    elif (count := len(set(sheet.strings(column)))) > 1:
        warnings.warn(
            f"{sheet.name} has rows of {count:,} sites, and all are taken to be of the study's one column; "
            "keep the rows of one site, or give the study [sites]",
            InputWarning,
            stacklevel=2,
        )


def by_name(labels: NDArray[np.str_], sites: Sites) -> Index:
    """The site that each label names, or -1 if there is none. Sites without names go by their numbers."""
    distinct, which = np.unique(labels, return_inverse=True)
    if sites.names is None:
        found = [int(label) if label.isdecimal() and int(label) < len(sites) else -1 for label in distinct]
    else:
        position = {name: index for index, name in enumerate(sites.names)}
        # A spreadsheet marks text with a leading apostrophe.
        found = [position.get(label, position.get(label.removeprefix("'"), -1)) for label in distinct]
        for name in sites.names[[index for index in found if index >= 0]]:
            if (same := np.flatnonzero(sites.names == name)).size > 1:
                raise InputError(
                    f"the sites {', '.join(map(str, same))} (counting from 0) are all called '{name}', so rows cannot "
                    "be placed by that name; give each site a name of its own, or place the rows by x and y"
                )
    return np.array(found, np.int64)[which]


def by_position(x: Array, y: Array, sites: Sites) -> Index:
    """The cell that each point lies in, or the scattered site that it lies at; -1 if there is none."""
    from scipy.spatial import KDTree

    assert sites.x is not None and sites.y is not None
    if sites.lattice:  # compare the numbers of cells, which must be equal
        along_x, along_y = sites.lattice
        points = np.column_stack([_cell(along_x, x), _cell(along_y, y)])
        centres = np.column_stack([_cell(along_x, sites.x), _cell(along_y, sites.y)])
        reach = 0.5
    else:
        points = np.column_stack([x, y])
        centres = np.column_stack([sites.x, sites.y])
        reach = _NEAR_DEGREES if sites.in_degrees else _NEAR_METRES / metres_per_unit(sites.crs)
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
    """The lower and the upper edge of a grid along one axis."""
    return sorted([along.first - along.step / 2, along.first + along.step * (along.cells - 0.5)])


def _cell(along: Spacing, position: Array) -> Array:
    """The cell of each position along one axis, or -1 outside the grid. The far edge belongs to the last cell."""
    low, high = _edges(along)
    cell = np.clip(along.cell_of(np.clip(position, low, high)), 0, along.cells - 1)
    return np.where((position >= low) & (position <= high), cell, -1.0)
