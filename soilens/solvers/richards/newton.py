"""One Newton iteration in every lane: how far off the iterate is, and the move to the next."""

from soilens.arrays import Array
from soilens.solvers.jit import inline, subroutine
from soilens.solvers.richards.assembly import residual_of, row_of
from soilens.solvers.richards.discharge import damping_at_cap
from soilens.solvers.richards.hydraulics import place_in_table
from soilens.solvers.richards.records import Boundary
from soilens.solvers.richards.simd import LANES, Lane, Mask, Records, Vector, any_lane, cubics, lane, vector, where
from soilens.solvers.richards.state import EXTRAPOLATION, KEPT_SHARE, Phase
from soilens.solvers.richards.tables import KNOTS, WETNESS_PER_HEAD
from soilens.solvers.richards.tridiagonal import eliminate_row, substitute_row

# Moves in wetness.
_TRUSTED_MOVE = 4.0  # the largest that is taken as the linear model gives it
_LONGEST_MOVE = 32.0  # in unsaturated soil
_SHORT_MOVE = 0.5
_STALLED = 6  # iterations without progress, after which the moves are varied
_BISECTIONS = 7
_NEAR_SATURATION = 4.0  # a bracket that comes this close is bisected down to `_NARROWEST`, others to a trusted move
_NARROWEST = 0.25
_LEAST_SHARE = 1e-9  # of the last bracket, so that a node always moves
# When a stage has converged.
_SHARE_OF_TOLERANCE = 0.1  # the residual may be this share of the error allowed in a step,
_SHARE_OF_MOVED = 0.05  # and this share of the water that moves in the stage, times the leniency
_LEAST_RESIDUAL = 1e-9  # cm; this much always passes
_WETNESS_ERROR = 0.5  # summed over the nodes
_STIFFNESS = 2.0  # ratio of flow to storage at which a node passes on half of its residual
_IMBALANCE_AT_OUTPUT = 5e-4  # cm
_IMBALANCE_UNDER_FLUX = 1e-6  # cm
_SPARE_SHARE = 0.9  # of a node's water: the most that may be taken from it as a residual
NO_WATER = 1e-10
"""An amount of water (cm) that counts as none."""
# The estimate of a step's error.
_FLOW_WEIGHT = 4.0  # of a change in drainage or uptake, against one in the water
_SECOND_ORDER_SHARE = 0.3  # the estimate is of first order, so it overstates the error of a step of second order
_TINY = 1e-200  # keeps an empty node from dividing by 0


@subroutine
def measure(nodes: Records, count: int, root_nodes: int, progress: Records) -> None:
    """Set each node's residual, and the sums that `has_converged` and the step control read.

    Only the first ``root_nodes`` may have roots, whose uptake is cut here to the water that they can reach.
    Where flow dwarfs storage, a slight error in wetness makes a large residual that the neighbour's cancels.
    That part is passed to the node above, as a correction to the flux between them, and judged as an error in wetness.
    """
    stage_dt = progress.stage_dt
    residual_per_wetness = progress.tolerance * (_SHARE_OF_TOLERANCE / _WETNESS_ERROR)
    first_stage = progress.phase == Phase.FIRST_STAGE.value
    per_day = 1 / (stage_dt + _TINY)
    all_spared = passed = norm = imbalance = overdraft = water = gained = fastest = error = saturated = vector(0.0)
    for i in range(count - 1, -1, -1):
        node = nodes[i]
        inflow = coupling = vector(0.0)
        if i > 0:
            inflow, coupling = nodes[i - 1].flux, -stage_dt * nodes[i - 1].flux_by_lower
        wetness_per_residual = 1 / (coupling + _STIFFNESS * abs(node.water_slope) + _TINY)
        residual = residual_of(node, inflow, stage_dt) + passed
        passed = residual * (coupling * wetness_per_residual)
        residual = residual - passed
        norm += abs(residual) + abs(passed) * min(residual_per_wetness * wetness_per_residual, 1.0)
        imbalance += residual
        if i < root_nodes:
            spared = _spare_from_roots(node, residual, first_stage, stage_dt)
            node.uptake = max(node.uptake - spared * per_day, 0.0)
            residual = residual - spared
            all_spared += spared
        node.residual = residual
        overdraft = max(overdraft, residual - _SPARE_SHARE * node.water)
        water += node.water
        gained += abs(node.water - node.target)
        fastest = max(fastest, abs(inflow))
        error += abs(node.water - node.forecast)
        saturated += where(node.wetness >= 0, node.pore_space, 0.0)
    # Errors within the soil heal, but what runs off is lost for good. So a saturated surface gets less residual.
    progress.residual_norm = where(nodes[0].wetness >= 0, progress.leniency * norm, norm)
    progress.imbalance = where(first_stage, imbalance, imbalance - all_spared)
    progress.uptake = max(progress.uptake - all_spared * per_day, 0.0)
    progress.overdraft = overdraft
    progress.water = water
    progress.water_changed = gained
    progress.water_moved = gained + stage_dt * fastest
    progress.saturated = saturated
    # Where there is little storage, the flows can change a lot with no sign of it in the water.
    weight = _FLOW_WEIGHT * stage_dt
    error += weight * (abs(progress.outflow - progress.first_outflow) + abs(progress.uptake - progress.first_uptake))
    error += weight * abs(progress.drained + progress.slow_runoff - progress.first_sideways)
    progress.error = where(progress.extrapolation > 0, _SECOND_ORDER_SHARE * error, error)


@inline
def _spare_from_roots(node: Records, residual: Vector, first_stage: Mask, stage_dt: Vector) -> Vector:
    """The uptake (cm) of a stage that is not counted, since it would take the node past the wilting point.

    A converged stage never does that by itself, but its extrapolation and the residual that is carried on could.
    """
    least = node.wilting_water
    before_extrapolating = max(least, KEPT_SHARE * node.water) + EXTRAPOLATION * node.start_water
    least = where(first_stage, before_extrapolating * (1 / (1 + EXTRAPOLATION)), least)
    return max(min(least - (node.water - residual), stage_dt * node.uptake), 0.0)


@inline
def has_converged(progress: Lane, ends_at_stop: bool) -> bool:
    """Whether a stage's residual is small enough. What is left is carried into the next stage, so it never adds up."""
    negligible = _LEAST_RESIDUAL + progress.residual_allowance + progress.flux_rounding * progress.stage_dt
    moved = progress.leniency * progress.water_moved
    allowed = min(_SHARE_OF_TOLERANCE * progress.tolerance, _SHARE_OF_MOVED * moved) + negligible
    ends_at_output = ends_at_stop and progress.stop >= progress.output_due
    balanced = not ends_at_output or abs(progress.imbalance) < _IMBALANCE_AT_OUTPUT
    if progress.top_kind == Boundary.FLUX:  # a full column could not get rid of what is carried
        balanced = balanced and abs(progress.imbalance) < _IMBALANCE_UNDER_FLUX + negligible
    return progress.residual_norm < allowed and progress.overdraft < NO_WATER and balanced


@inline
def surface_floor(surface: Records, top: Records) -> Vector:
    """The least wetness that the surface may take next."""
    # Where air first enters a saturated column, the linear model knows nothing of the storage that this opens.
    return max(top.lowest, where(surface.wetness >= 0, -_TRUSTED_MOVE, -KNOTS))


@subroutine
def improve(nodes: Records, count: int, progress: Records, top: Records, tables: Array) -> None:
    """Move the wetness by one Newton iteration, in every lane whose nodes are evaluated."""
    stage_dt = progress.stage_dt
    linked = progress.linked
    surface = nodes[0]

    # Solve the linear system, with the surface kept within its bounds.
    has_links = any_lane(progress.bottom_kind == Boundary.DISCHARGE.value)
    below = (vector(0.0), vector(0.0), vector(0.0), vector(0.0))
    for i in range(count - 1, -1, -1):
        row = row_of(nodes, i, stage_dt)
        nodes[i].diagonal = row[1]
        below = eliminate_row(nodes[i], row, linked == i, has_links, below)
    bounded = min(max(surface.wetness + surface.change, surface_floor(surface, top)), top.highest)
    # From far beyond its dry bound, a surface whose change is cut to that bound could only creep toward it.
    rewetting = (progress.failures > 0) & (surface.wetness < top.dry) & (bounded == top.dry)
    surface.change = bounded - surface.wetness
    bounded_after_rounding = surface.wetness + surface.change
    progress.damping = vector(1.0)
    progress.max_desaturation = vector(_TRUSTED_MOVE)
    if any_lane(progress.cap_margin > 0):
        progress.damping = damping_at_cap(progress, _fall_at_link(nodes, count, linked))
    if any_lane(progress.stalled > _STALLED):
        for k in range(LANES):
            _break_cycles(lane(progress, k))

    # Finish the solve, and move. A move that is long, or that crosses saturation, is too far for the linear model.
    damping = progress.damping
    moving = progress.evaluated > 0
    above = at_link = vector(0.0)
    for i in range(count):
        node = nodes[i]
        wetness = node.wetness
        solved = substitute_row(node, above, has_links, at_link)
        at_link = where(linked == i, solved, at_link)
        above = _possible_part(solved, wetness)
        change = where(moving, damping * solved, 0.0)
        moved = wetness + change
        long_or_saturating = (wetness < 0) & ((abs(change) > _TRUSTED_MOVE) | (moved > 0))
        desaturating = (wetness >= 0) & (moved < 0)
        too_far = long_or_saturating | desaturating
        if any_lane(too_far):
            moved = where(too_far, _nonlinear_move(nodes, i, progress, tables, change, too_far), moved)
        # Uptake stops at a kink, across which the iterates could jump back and forth.
        node.wetness = max(moved, where(wetness > node.wilting, node.wilting, -KNOTS))
    # Rounding must not leave the surface a hair from its bound.
    at_bound = rewetting | (surface.wetness == bounded_after_rounding)
    surface.wetness = where(moving & at_bound, bounded, surface.wetness)


@inline
def _break_cycles(progress: Lane) -> None:
    """Vary the moves of an iteration that has stalled, most likely by jumping to and fro across saturation."""
    if progress.stalled > _STALLED:
        # Each limit is tried twice, and every third move is halved, so that no short cycle can repeat.
        limits = (_TRUSTED_MOVE, _LONGEST_MOVE, _SHORT_MOVE)
        progress.max_desaturation = limits[progress.stalled // 2 % 3]
        if progress.stalled % 3 == 0:
            progress.damping *= 0.5


@inline
def _possible_part(change: Vector, wetness: Vector) -> Vector:
    """The most of a change that a node can make. The node below is told of no more than that."""
    return where(wetness < 0, min(max(change, -_LONGEST_MOVE), _LONGEST_MOVE - wetness), change)


@subroutine
def _fall_at_link(nodes: Records, count: int, linked: Vector) -> Vector:
    """The fall in the linked node's head (cm) that the eliminated rows ask for."""
    above = fall = vector(0.0)
    for i in range(count):
        node = nodes[i]
        change = substitute_row(node, above, False, above)
        fall = where(linked == i, -change * node.head_slope, fall)
        above = _possible_part(change, node.wetness)
    return fall


@inline
def _response(node: Records, tables: Array, weights: tuple[Vector, ...], wetness: Vector) -> Vector:
    """The part of a node's residual (cm) that depends on its own wetness, roughly."""
    by_k, by_head, by_potential = weights
    row, within = place_in_table(node, wetness)
    water, k, head, potential = cubics(tables, row, within)[:4]
    return node.pore_space * water + by_k * k + by_head * head + by_potential * potential


@inline
def _face_weights(upper: Records, lower: Records) -> tuple[Vector, Vector]:
    """How much a face's flux depends on the head, and on the potential, of either node."""
    at_contact = upper.contact * upper.inverse_distance
    return at_contact * where(upper.flux < 0, lower.k, upper.k), upper.inverse_distance - at_contact


@subroutine
def _nonlinear_move(nodes: Records, i: int, progress: Records, tables: Array, change: Vector, needed: Mask) -> Vector:
    """The wetness at which a node's own nonlinear response is what the linear model expected of this ``change``.

    This switches smoothly between moving in water content (dry soil), in conductivity (clay close to saturation)
    and in potential, whichever rules the node's balance. An unsaturated node never goes further than ``change``.
    The result means something only in the lanes where it is ``needed``.
    """
    node = nodes[i]
    stage_dt = progress.stage_dt
    by_head, by_potential = _face_weights(node, nodes[i + 1])
    if i > 0:
        above = _face_weights(nodes[i - 1], node)
        by_head, by_potential = by_head + above[0], by_potential + above[1]
    by_k = max(node.flux_by_k, 0.0)
    k_weight = stage_dt * node.k_s * by_k
    head_weight = stage_dt * node.capillary_length * by_head
    potential_weight = stage_dt * node.capillary_length * node.k_s * by_potential
    weights = (k_weight, head_weight, potential_weight)
    wetness = node.wetness
    in_soil = min(node.water, node.pore_space)
    at_present = in_soil + stage_dt * (by_k * node.k + by_head * node.head + by_potential * node.potential)
    goal = at_present + node.diagonal * change

    # Look for the goal in unsaturated soil, between `near` and `far`.
    near = min(wetness, 0.0)
    far = where(wetness < 0, min(wetness + change, 0.0), -progress.max_desaturation)
    far = max(far, max(near - _LONGEST_MOVE, -KNOTS))
    at_far = _response(node, tables, weights, far)

    # If the goal lies beyond `far`, the node stops there, or goes on into saturation, where the response is linear.
    beyond = (goal - at_far) * change >= 0
    saturating = beyond & (wetness < 0) & (wetness + change > 0)
    to_goal = (goal - at_far) * WETNESS_PER_HEAD / (head_weight + potential_weight)
    if_beyond = where(saturating, min(to_goal, min(wetness + change, _TRUSTED_MOVE)), far)
    if not any_lane(needed & ~beyond):
        return if_beyond

    # Otherwise bisect, and interpolate in the last bracket.
    at_near = at_present - max(wetness, 0.0) * (head_weight + potential_weight) * (1 / WETNESS_PER_HEAD)
    narrow = where(max(near, far) > -_NEAR_SATURATION, _NARROWEST, _TRUSTED_MOVE)
    narrow = where(progress.stalled > _STALLED, 0.0, narrow)
    for _ in range(_BISECTIONS):
        wide = needed & ~beyond & (abs(far - near) > narrow)
        if not any_lane(wide):
            break
        middle = 0.5 * (near + far)
        at_middle = _response(node, tables, weights, middle)
        short = (goal - at_middle) * change > 0
        near, at_near = where(wide & short, middle, near), where(wide & short, at_middle, at_near)
        far, at_far = where(wide & ~short, middle, far), where(wide & ~short, at_middle, at_far)
    share = min(max((goal - at_near) / (at_far - at_near), _LEAST_SHARE), 1.0)
    return where(beyond, if_beyond, near + share * (far - near))
