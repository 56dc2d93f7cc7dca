"""The water above each *cut* through a column, and what sinks have taken there. `column/sections.py` says why.

A cut divides a node's cell in proportion to its thickness, except that roots and drains draw on nothing below their
own end. ``taking`` is a column's account, as [row, cut], with the rows named below.
"""

import numpy as np

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.output import Results, theta_of
from soilens.solvers.richards.records import RATE, TO_SECOND_STAGE, TO_STEP
from soilens.solvers.richards.simd import Lane
from soilens.solvers.richards.state import Action

_ROUNDING = 1e-9  # the share by which a cut at the column's bottom may lie below it


@inline
def _share_above(node: Lane, cut: float, reach: float) -> float:
    """The share that lies above a cut, of the part of a node's cell that lies above the depth ``reach``."""
    top, bottom = node.cell_bottom - node.volume, min(node.cell_bottom, reach)
    if cut >= bottom:
        return 1.0
    return (cut - top) / (bottom - top) if cut > top else 0.0


@subroutine
def note_sinks(nodes: Lane, progress: Lane, cuts: Array, reach: float, taking: Array) -> None:
    """Add the nodes' present sinks above each cut to the account's rate, and clear them for the next kind of sink.

    Within the cell that holds the depth ``reach``, this kind of sink draws only on the soil above that depth.
    """
    for i in range(progress.sink_nodes):
        node = nodes[i]
        if node.sink != 0:
            own_reach = reach if node.cell_bottom - node.volume < reach else np.inf
            for k in range(taking.shape[1]):
                taking[RATE, k] += node.sink * _share_above(node, cuts[k], own_reach)
            node.sink = 0.0


@inline
def reach_of_drains(progress: Lane, drains: Lane) -> float:
    """The depth (cm) of the deepest drain, if no intake goes on below it. Otherwise infinity."""
    deepest = 0.0
    for k in range(progress.drains):
        drain = drains[k]
        deepest = max(deepest, drain.depth if drain.intake_last <= drain.node else np.inf)
    return deepest


@subroutine
def count_taken(progress: Lane, taking: Array) -> None:
    """Add up the rate of a stage that has just converged, as `stepping` adds up the flows across the ends."""
    for k in range(taking.shape[1]):
        taken = progress.stage_dt * taking[RATE, k]
        if progress.action == Action.NEXT_STAGE:
            taking[TO_SECOND_STAGE, k] = taking[TO_STEP, k] + (1 + progress.extrapolation) * taken
        elif progress.action == Action.ACCEPT:
            taking[TO_STEP, k] = taking[TO_SECOND_STAGE, k] = taking[TO_SECOND_STAGE, k] + taken
        taking[RATE, k] = 0.0


@subroutine
def record_cuts(results: Results, nodes: Lane, progress: Lane, cuts: Array) -> None:
    """Write what lies above each cut, and what has been taken there, as the next output. Below the column it is NaN."""
    column, time = progress.column, progress.output
    for k in range(len(cuts)):
        water = 0.0
        for i in range(progress.last + 1):
            water += theta_of(nodes, i, progress) * nodes[i].volume * _share_above(nodes[i], cuts[k], np.inf)
        is_inside = cuts[k] <= nodes[progress.last].cell_bottom * (1 + _ROUNDING)
        results.water_above[column, time, k] = water if is_inside else np.nan
    for k in range(results.taken_above.shape[2]):
        results.taken_above[column, time, k] = results.taking[column, TO_STEP, k]
