"""The Richards equation in three dimensions, for a field of columns. See docs/three-d.md for the method.

Numba is imported only when something is solved.
"""

from functools import cache

import numpy as np

from soilens.arrays import Array
from soilens.column.field import CoupledField, Patch
from soilens.column.forcing import Forcing
from soilens.column.parts import Column, Layer, UniformHead
from soilens.column.solution import Settings, Solution
from soilens.column.variables import Role, Variable
from soilens.errors import InputError
from soilens.soil import texture
from soilens.soil.shapes import distinct
from soilens.solvers import richards
from soilens.solvers.richards import inputs

SETTINGS = richards.SETTINGS
VARIABLES = richards.VARIABLES | {
    "lateral_inflow": Variable(("time",), "cm", "net inflow from neighbouring columns", Role.INFLOW, of_soil=True),
    "krylov_iterations": Variable((), "1", "Krylov iterations spent on the field", Role.DIAGNOSTIC),
}
MAX_BYTES = 16 * 10**9
"""The most working memory that one field may take."""


def check(column: Column) -> None:
    """Raise `ParameterError` for a column that this solver cannot take."""
    richards.check(column)
    column.refuse(
        'does not work in richards3d; use solver = "richards"', "drains", "inclination", "top.sealed", "top.held"
    )


def solve_field(
    field: CoupledField, forcing: Forcing | None, times: Array, depths: Array, settings: Settings
) -> Solution:
    """Solve a field whose columns are equally deep, with output at these days (increasing, from 0) and depths (cm)."""
    compile_kernels()
    return _solve(field, forcing, times, depths, settings)


def check_memory(field: CoupledField, forcing: Forcing, settings: Settings) -> None:
    """Refuse a field that would need more than `MAX_BYTES`. The forcing has passed the surface."""
    compile_kernels()
    _packed(field, forcing, settings)


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    from soilens.solvers.jit import one_compiler

    richards.compile_kernels()
    column = Column(depth=10.0, layers=(Layer(0.0, texture("loam")),), initial=UniformHead(-100.0))
    field = CoupledField((Patch(column, np.zeros(1, np.int64)),), np.zeros((1, 2), np.int64), (100.0, 100.0))
    with one_compiler("richards3d"):
        _solve(field, None, np.array([0.0, 1.0]), np.empty(0), Settings())


def _solve(field: CoupledField, forcing: Forcing | None, times: Array, depths: Array, settings: Settings) -> Solution:
    from soilens.solvers.richards.output import results_in
    from soilens.solvers.richards3d import driver, loading

    for patch in field.patches:
        check(patch.column)
    column_depths = np.concatenate([np.ravel(patch.column.depth) for patch in field.patches])
    if column_depths.min() != column_depths.max():
        raise InputError("the columns of a field must be equally deep")
    by_day = any(patch.column.works_by_day for patch in field.patches)
    forcing, schedule = richards.schedule_of(forcing, times, depths, by_day, settings.sections)
    controls = richards.controls_of(settings, schedule)
    if settings.max_iterations is None:  # the field has to wait for each of its columns
        controls["max_iterations"] = np.minimum(
            controls["max_iterations"] * len(field.cells) ** 0.5, richards.MAX_BUDGET
        )
    batch, anisotropy, nodes = _packed(field, forcing, settings)
    work = loading.prepare(field, batch, anisotropy, nodes, len(schedule.depths))

    status, values = richards.blank_results(len(field.cells), schedule, len(batch.land.series) > 0, settings.sections)
    inflow = np.empty_like(values["storage"])
    spent = driver.run(batch, schedule, controls, work, results_in(status, values), inflow)
    values["lateral_inflow"] = inflow
    solution = richards.finish(VARIABLES, status, values, times, settings.sections)
    solution.values["krylov_iterations"] = np.full(len(status), float(spent))  # also where the field failed
    return solution


def _packed(field: CoupledField, forcing: Forcing, settings: Settings) -> tuple[inputs.Batch, Array, Array]:
    """A field's batch, anisotropy and nodes. Each step is taken only if what is known by then fits in memory."""
    from soilens.solvers.richards.grid import count_nodes
    from soilens.solvers.richards.tables import ROWS
    from soilens.solvers.richards3d import grid, loading, state

    nx, ny = map(int, np.ptp(field.cells, axis=0) + 1)
    shapes = [shape for patch in field.patches for shape in inputs.pack_layers(patch.column, len(patch.sites))[1]]
    soils = sum(map(len, distinct(shapes)[0]))
    table_bytes = 2 * soils * ROWS * 4 * 4 * 8  # by wetness and by suction, with four cubics in a row

    def require_room(nodes: int, what: str) -> None:
        size = nx * ny * nodes * state.BYTES_PER_NODE + table_bytes
        if size > MAX_BYTES:
            raise InputError(
                f"a field of {nx:,} by {ny:,} cells and {what} needs {size / 1e9:.0f} GB or more, "
                f"over the limit of {MAX_BYTES / 1e9:.0f} GB. Use wider cells, or a part of the field"
            )

    require_room(0, f"{soils:,} soils of different shapes")
    batch, anisotropy = loading.pack(field, forcing, np.array(settings.nodes or (), float))
    richards.suit_grids(batch.columns, forcing, settings)
    refine = richards.ACCURACY[settings.accuracy].refine * settings.refine
    counts = np.empty(len(batch.columns), np.int64)
    count_nodes(batch, refine, counts)
    require_room(int(counts.max()), f"{counts.max():,} nodes in depth")
    nodes = grid.common_nodes(batch, refine)
    require_room(len(nodes), f"{len(nodes):,} nodes in depth")
    return batch, anisotropy, nodes
