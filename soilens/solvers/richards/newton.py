"""One Newton iteration in every lane: how far off the iterate is, and the move to the next."""

import numpy as np

from soilens.arrays import Array
from soilens.solvers.jit import inline, piece
from soilens.solvers.richards.assembly import assemble_row, residual_of
from soilens.solvers.richards.boundaries import limit_release
from soilens.solvers.richards.hydraulics import look_up
from soilens.solvers.richards.inputs import Boundary
from soilens.solvers.richards.simd import LANES, Lane, Mask, Rows, Vector, any_lane, lane, vector, where
from soilens.solvers.richards.tables import KNOTS
from soilens.solvers.richards.tridiagonal import eliminate_row, substitute_row

# Moves in wetness: the largest that is taken on trust, and the largest towards dry.
_TRUSTED = 4.0
_LONGEST = 32.0
_STALLED = 6  # iterations without progress
_BISECTIONS = 7
# When a stage has converged.
_MISFIT_SHARE = 0.1  # of the error allowed in a step
_RELATIVE_MISFIT = 0.05  # of the water that moves in the stage
_WETNESS_ERROR = 0.5  # summed over the nodes
_STIFFNESS = 2.0  # ratio of flow to storage at which a node passes on half of its residual
_IMBALANCE = 5e-4  # cm, at output times


@piece
def measure(nodes: Rows, count: int, progress: Rows) -> None:
    """Set each node's residual, and the sums that `has_converged` and the step control read.

    Where flow dwarfs storage, a slight error in wetness makes a large residual that the neighbour's cancels.
    That part is passed to the node above, as a correction to the flux between them, and judged as an error in wetness.
    """
    span, per_wetness = progress.span, progress.tolerance * (_MISFIT_SHARE / _WETNESS_ERROR)
    passed = misfit = imbalance = overdraft = water = gained = fastest = error = saturated = vector(0.0)
    for i in range(count - 1, -1, -1):
        node = nodes[i]
        inflow = coupling = vector(0.0)
        if i > 0:
            inflow, coupling = nodes[i - 1].flux, -span * nodes[i - 1].flux_by_lower
        softness = 1 / (coupling + _STIFFNESS * abs(node.water_slope) + 1e-200)
        residual = residual_of(node, inflow, span) + passed
        passed = residual * (coupling * softness)
        node.residual = residual = residual - passed
        misfit += abs(residual) + abs(passed) * min(per_wetness * softness, 1.0)
        imbalance += residual
        overdraft = max(overdraft, residual - 0.9 * node.water)
        water += node.water
        gained += abs(node.water - node.target)
        fastest = max(fastest, abs(inflow))
        error += abs(node.water - node.forecast)
        saturated += where(node.wetness >= 0, node.pores, 0.0)
    progress.misfit, progress.imbalance, progress.overdraft = misfit, imbalance, overdraft
    progress.water, progress.activity, progress.saturated = water, gained + span * fastest, saturated
    # Where there is little storage, the flows can change a lot with no sign of it in the water.
    error += 2 * span * (abs(progress.outflow - progress.first_outflow) + abs(progress.uptake - progress.first_uptake))
    # The estimate is of first order, so it overstates the error unless the step is too.
    progress.error = where(progress.carry > 0, 0.3 * error, error)


@inline
def has_converged(own: Lane, reporting: bool) -> bool:
    """What residual is left is carried into the next stage, so it never adds up."""
    noise = 1e-9 + own.leniency + own.noise * own.span
    allowed = min(_MISFIT_SHARE * own.tolerance, _RELATIVE_MISFIT * own.activity) + noise
    balanced = not reporting or abs(own.imbalance) < _IMBALANCE
    if own.top_kind == Boundary.FLUX:  # a full column could not get rid of what is carried
        balanced = balanced and abs(own.imbalance) < 1e-6 + noise
    return own.misfit < allowed and own.overdraft < 1e-10 and balanced


@inline
def surface_floor(surface: Rows, top: Rows) -> Vector:
    """The least wetness that the surface may take next."""
    # Where air first enters a saturated column, the linear model knows nothing of the storage that this opens.
    return max(top.lowest, where(surface.wetness >= 0, -_TRUSTED, -KNOTS))


@piece
def improve(nodes: Rows, count: int, progress: Rows, top: Rows, tables: Array) -> None:
    """Move the wetness in every lane that is `Progress.moving`."""
    span, linked, surface = progress.span, progress.linked, nodes[0]
    below = (vector(0.0), vector(0.0), vector(0.0), vector(0.0))
    for i in range(count - 1, -1, -1):
        assemble_row(nodes, i, span)
        below = eliminate_row(nodes[i], linked == i, below)
    bounded = min(max(surface.wetness + surface.change, surface_floor(surface, top)), top.highest)
    surface.change = bounded - surface.wetness
    wanted = surface.wetness + surface.change
    _substitute(nodes, count, linked)
    for k in range(LANES):
        limit_release(lane(nodes, k), lane(progress, k))
        _break_cycles(lane(progress, k))
    moving, damping = progress.moving > 0, progress.damping
    for i in range(count):
        node = nodes[i]
        wetness, change = node.wetness, where(moving, damping * node.change, 0.0)
        moved = wetness + change
        doubtful = (wetness < 0) & ((abs(change) > _TRUSTED) | (moved > 0)) | (wetness >= 0) & (moved < 0)
        if any_lane(doubtful):
            moved = where(doubtful, temper(nodes, i, progress, tables, doubtful), moved)
        # Uptake stops at a kink, across which the iterates could jump back and forth.
        node.wetness = max(moved, where(wetness > node.wilting, node.wilting, -KNOTS))
    # Rounding must not leave the surface a hair from its bound.
    surface.wetness = where(moving & (surface.wetness == wanted), bounded, surface.wetness)


@inline
def _break_cycles(own: Lane) -> None:
    """Vary the moves of an iteration that has stalled, most likely by jumping to and fro across saturation."""
    own.first_drying = _TRUSTED
    if own.stalled > _STALLED:
        own.first_drying = (_TRUSTED, _LONGEST, 0.5)[own.stalled // 2 % 3]
        own.damping *= 0.5 if own.stalled % 3 == 0 else 1.0


@inline
def _substitute(nodes: Rows, count: int, linked: Vector) -> None:
    """Like `tridiagonal.substitute`, but no node is told of a move that the one above it will not make."""
    change, at_link = nodes[0].change, vector(0.0)
    for i in range(1, count):
        wetness = nodes[i - 1].wetness
        low, high = where(wetness < 0, -_LONGEST, -np.inf), where(wetness < 0, _LONGEST - wetness, np.inf)
        at_link = where(linked == i - 1, change, at_link)
        change = nodes[i].change = substitute_row(nodes[i], min(max(change, low), high), at_link)


@inline
def _response(node: Rows, tables: Array, weights: tuple[Vector, ...], wetness: Vector) -> Vector:
    """The part of a node's residual that depends on its own wetness, roughly."""
    by_k, by_head, by_potential = weights
    water, k, head, potential = look_up(tables, node, wetness)[:4]
    return node.pores * water + by_k * k + by_head * head + by_potential * potential


@inline
def _face_weights(upper: Rows, lower: Rows) -> tuple[Vector, Vector]:
    """How much a face's flux depends on the head, and on the potential, of either node."""
    at_contact = upper.contact * upper.closeness
    return at_contact * where(upper.flux < 0, lower.k, upper.k), upper.closeness - at_contact


@piece
def temper(nodes: Rows, i: int, progress: Rows, tables: Array, doubtful: Mask) -> Vector:
    """The wetness at which a node's own nonlinear response is what the linear model expected of its ``change``.

    This switches smoothly between moving in water content (dry soil), in conductivity (clay close to saturation)
    and in potential, whichever rules the node's balance. An unsaturated node never goes further than ``change``.
    """
    node, span = nodes[i], progress.span
    by_head, by_potential = _face_weights(node, nodes[i + 1])
    if i > 0:
        above = _face_weights(nodes[i - 1], node)
        by_head, by_potential = by_head + above[0], by_potential + above[1]
    weights = (
        span * node.k_s * max(node.flux_by_k, 0.0),
        span * node.length * by_head,
        span * node.length * node.k_s * by_potential,
    )
    wetness, change = node.wetness, progress.damping * node.change
    here = _response(node, tables, weights, wetness)
    goal = here + node.diagonal * change
    near = min(wetness, 0.0)
    far = where(wetness < 0, min(wetness + change, 0.0), -progress.first_drying)
    far = max(far, max(near - _LONGEST, -KNOTS))
    at_far = _response(node, tables, weights, far)
    beyond = (goal - at_far) * change >= 0
    saturating = beyond & (wetness < 0) & (wetness + change > 0)
    pressure = min((goal - at_far) * 32 / (weights[1] + weights[2]), min(wetness + change, _TRUSTED))
    unhindered = where(saturating, pressure, far)
    if not any_lane(doubtful & ~beyond):
        return unhindered
    at_near = _response(node, tables, weights, near)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (near + far)
        at_middle = _response(node, tables, weights, middle)
        short = (goal - at_middle) * change > 0
        near, at_near = where(short, middle, near), where(short, at_middle, at_near)
        far, at_far = where(short, far, middle), where(short, at_far, at_middle)
    share = min(max((goal - at_near) / (at_far - at_near), 1e-9), 1.0)
    return where(beyond, unhindered, near + share * (far - near))
