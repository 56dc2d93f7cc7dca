"""Add up what crosses the boundaries, and write a column's results."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.discharge import level_of_water_table
from soilens.solvers.richards.records import Boundary
from soilens.solvers.richards.simd import Lane


class Results(NamedTuple):
    """The status and each of the solver's variables, as [column, time, depth] or less."""

    status: NDArray[np.int8]
    infiltration: Array
    runoff: Array
    evaporation: Array
    transpiration: Array
    drainage: Array
    storage: Array
    ponding: Array
    water_table: Array
    theta: Array
    head: Array
    drought_deficit: Array
    wetness_deficit: Array
    time_reached: Array
    iterations: Array
    discharge_capped: Array
    # These have no times in a batch without land. The last three are only what the solver adds to the surface's own.
    drain_outflow: Array
    precipitation: Array
    irrigation: Array
    interception: Array
    # These have a last axis of cuts, of which most studies have none (see cuts.py).
    water_above: Array
    taken_above: Array
    taking: Array


def results_in(status: NDArray[np.int8], values: Mapping[str, Array], columns: slice = slice(None)) -> Results:
    """Views of these columns of the arrays, for the kernel to write to."""
    variables = {name: values[name][columns] for name in Results._fields if name != "status"}
    return Results(status=status[columns], **variables)


@subroutine
def add_flows(total: Lane, before: Lane, progress: Lane, ends: Lane, days: float) -> None:
    """Set ``total`` to ``before`` plus the present rates for this long. Infiltration still includes ponding."""
    top, bottom = ends[0], ends[1]
    infiltration = top.inflow
    runoff = evaporation = refused = 0.0
    if progress.top_kind == Boundary.ATMOSPHERIC:
        runoff = max(top.supply - top.inflow, 0.0) + progress.slow_runoff
        infiltration = progress.rain - runoff
        cutback = max(top.inflow - top.supply, 0)
        evaporation = max(progress.evaporative_demand - cutback, 0)
    elif progress.top_kind == Boundary.FLUX:
        refused = abs(top.inflow - top.supply)
    if progress.bottom_kind == Boundary.FLUX:
        refused += abs(bottom.inflow - bottom.supply)
    total.infiltration = before.infiltration + days * infiltration
    total.runoff = before.runoff + days * runoff
    total.evaporation = before.evaporation + days * evaporation
    total.transpiration = before.transpiration + days * progress.uptake
    too_dry = progress.root_demand - progress.uptake - progress.too_wet
    total.drought_deficit = before.drought_deficit + days * max(too_dry, 0.0)
    total.wetness_deficit = before.wetness_deficit + days * progress.too_wet
    total.drainage = before.drainage + days * progress.outflow
    total.refused = before.refused + days * refused
    total.capped = before.capped + days * progress.capped
    total.drain_outflow = before.drain_outflow + days * progress.drained
    total.showers = before.showers + days * progress.shower
    total.gifts = before.gifts + days * progress.gift
    total.gift_losses = before.gift_losses + days * progress.gift_loss


@subroutine
def find_output_nodes(nodes: Lane, last: int, depths: Array, output_nodes: Index) -> None:
    """Write the index of the node above each output depth to ``output_nodes``."""
    for k in range(len(depths)):
        # Where the depths increase, the search goes on from the last one's node.
        i = output_nodes[k - 1] if k > 0 and depths[k] >= depths[k - 1] else 0
        while i < last - 1 and nodes[i + 1].depth <= depths[k]:
            i += 1
        output_nodes[k] = i


@inline
def theta_of(nodes: Lane, i: int, progress: Lane) -> float:
    """The volumetric water content of a node."""
    ponding = progress.ponding if i == 0 else 0.0
    return nodes[i].dry_theta + (nodes[i].water - ponding) / nodes[i].volume


@inline
def _theta_between(nodes: Lane, i: int, progress: Lane, share: float) -> float:
    """The water content at this share of the way from a node to the next: on a monotone cubic, or a straight line."""
    upper, lower = nodes[i], nodes[i + 1]
    theta = theta_of(nodes, i, progress)
    # Head is continuous across a contact, but water content is not.
    rise = (1 - upper.contact) * (theta_of(nodes, i + 1, progress) - theta)
    at_upper = at_lower = rise
    if progress.has_own_grid and not progress.is_as_given:  # an initial profile is itself made of straight lines
        distance = lower.depth - upper.depth
        if i > 0:
            at_upper = _slope_at_node(nodes, i - 1, progress, rise, distance)
        if i + 1 < progress.last:
            at_lower = _slope_at_node(nodes, i + 1, progress, rise, distance)
    bulge = (at_upper - rise) * (1 - share) - (at_lower - rise) * share
    return theta + share * (rise + (1 - share) * bulge)


@inline
def _slope_at_node(nodes: Lane, beside: int, progress: Lane, rise: float, distance: float) -> float:
    """The slope of theta, as a rise over this distance, where an interval meets that below the node ``beside``.

    It is the weighted harmonic mean of Fritsch and Butland (1984). Nothing is taken from across a kink of the profile.
    """
    upper, lower = nodes[beside], nodes[beside + 1]
    if upper.contact > 0 or upper.depth < progress.root_depth < lower.depth:
        return rise
    other_distance = lower.depth - upper.depth
    other = theta_of(nodes, beside + 1, progress) - theta_of(nodes, beside, progress)
    if rise * other <= 0:
        return 0.0
    weighted = (distance + 2 * other_distance) * other * distance + (
        2 * distance + other_distance
    ) * rise * other_distance
    return 3 * (distance + other_distance) * rise * other * distance / weighted


@inline
def record(results: Results, nodes: Lane, progress: Lane, flows: Lane, depths: Array, output_nodes: Index) -> None:
    """Write the lane's state as its next output. A depth on a boundary between layers is in the lower one."""
    column, time = progress.column, progress.output
    results.infiltration[column, time] = flows.infiltration - progress.ponding
    results.runoff[column, time] = flows.runoff
    results.evaporation[column, time] = flows.evaporation
    results.transpiration[column, time] = flows.transpiration
    results.drainage[column, time] = flows.drainage
    results.storage[column, time] = progress.dry_storage + progress.water - progress.ponding
    results.ponding[column, time] = progress.ponding
    results.water_table[column, time] = level_of_water_table(nodes, progress)
    results.drought_deficit[column] = flows.drought_deficit  # the last output's is that of the run
    results.wetness_deficit[column] = flows.wetness_deficit
    if results.drain_outflow.shape[1]:
        results.drain_outflow[column, time] = flows.drain_outflow
        results.precipitation[column, time] = flows.showers
        results.irrigation[column, time] = flows.gifts
        results.interception[column, time] = flows.gift_losses
    for k in range(len(depths)):
        i = output_nodes[k]
        upper, lower = nodes[i], nodes[i + 1]
        share = (depths[k] - upper.depth) / (lower.depth - upper.depth) if depths[k] <= lower.depth else np.nan
        results.theta[column, time, k] = _theta_between(nodes, i, progress, share)
        results.head[column, time, k] = upper.head + share * (lower.head - upper.head)
