"""What the kernel keeps for each node and each column. Units are cm and days, and fluxes are positive downward.

Each class only lists the fields of a record (see `simd.layout`). The unknown is the wetness (see tables.py), and a
``slope`` or a ``flux_by_`` is a derivative with respect to it. Stops, steps and stages are explained in stepping.py.
"""

import math
from enum import IntEnum

from soilens.solvers.richards.simd import layout

GAMMA = 1 - math.sqrt(0.5)
"""The share of a step that its first stage takes."""
EXTRAPOLATION = (1 - 2 * GAMMA) / GAMMA
"""The multiple of the first stage's change from which the second starts, in a step of second order."""
KEPT_SHARE = 0.05
"""The share of its water that extrapolating must leave each node."""


class Phase(IntEnum):
    """Where a lane is in its work."""

    IDLE = 0  # it has no column
    LOADED = 1  # its column has not begun a step
    FIRST_STAGE = 2
    SECOND_STAGE = 3


class Action(IntEnum):
    """What a lane does next, as `stepping.judge` decides."""

    ITERATE = 0  # go on with the stage
    NEXT_STAGE = 1  # the first stage has converged
    ACCEPT = 2  # the step is done: begin the next
    BEGIN = 3  # begin the column's first step
    RETRY = 4  # go back to the start of the step, and take a shorter one


class Node:
    """A node, and the face between it and the node below. Nodes past a column's last are all zero."""

    # The unknown, and the soil.
    wetness: float
    saturated_row: float  # the row, counted through all tables, at which its soil saturates
    pore_space: float  # water held between dry and saturated (cm)
    k_s: float  # in an inclined column, times the share of gravity that acts along it
    capillary_length: float  # 1 / alpha
    wilting: float  # wetness below which roots take nothing; the driest wetness where there are none
    # What follows from the unknown.
    water: float  # above that held when dry (cm); at the surface it includes ponding
    water_slope: float
    k: float
    k_slope: float
    head: float
    head_slope: float
    potential: float  # the matric flux potential: the integral of conductivity over head
    potential_slope: float
    # The face below.
    inverse_distance: float  # to the node below, measured vertically; 0 at the last node
    contact: float  # 1 where the node below is of another layer
    flux: float
    flux_by_upper: float
    flux_by_lower: float
    flux_by_k: float  # the derivative with respect to this node's conductivity alone
    # Water that leaves through roots or a boundary (cm/d).
    sink: float
    sink_slope: float
    uptake: float  # the part of the sink that roots take
    # The equation of a stage: water + stage_dt * (net outflow) - target = residual, which should be 0.
    target: float
    residual: float
    # Its linearisation, and the work of tridiagonal.py.
    lower: float
    diagonal: float
    upper: float
    link: float
    by_above: float
    spike: float
    change: float  # the right-hand side, and then Newton's change of wetness
    # The time step.
    forecast: float  # water at the end of the step, if the rates of the first stage held
    start_water: float
    start_wetness: float
    # Seldom used.
    root_share: float
    wet_ramp: float  # the inverse width of Feddes' wet ramp
    per_pore_space: float  # the inverse of ``pore_space``
    wilting_water: float  # the water at the wetness ``wilting``
    depth: float
    volume: float  # thickness of the node's cell
    dry_theta: float  # water content at the driest wetness
    cell_bottom: float


class End:
    """The top or bottom of a column: it takes in ``supply`` while its node's wetness is between ``dry`` and ``wet``."""

    supply: float
    max_cutback: float  # of the outflow, to keep the node from passing ``dry``: evaporation can only fall to 0
    dry: float
    wet: float
    # The present iterate.
    inflow: float
    lowest: float  # bounds on the node's next wetness
    highest: float


class ColumnProgress:
    """A column on its way through time. The kernel calls this record ``progress``."""

    column: int  # its index in the batch
    phase: int
    action: int
    last: int  # index of the bottom node
    has_own_grid: int  # 1 unless the user gave the nodes
    is_as_given: int  # 1 until it has left the initial state of its study
    sink_nodes: int  # nodes down to the deepest with an inner sink, such as roots
    top_kind: int
    bottom_kind: int
    gravity: float  # the share that acts along the column
    max_ponding: float  # 0 unless the top is atmospheric, and infinite if runoff has a resistance
    dry_storage: float  # water that the column holds at the driest wetness
    flux_rounding: float  # rounding error of the fluxes, summed over the nodes
    # Time.
    time: float  # at the start of the step
    stop: float  # the time of the next output or change of forcing
    interval: int  # of the forcing
    output: int  # index of the next output time
    step: float
    wanted_step: float  # what the error asks for, before the time to the stop is cut into equal steps
    tolerance: float
    leniency: float  # see `records.CONTROLS`
    forcing_changes: int  # 1 if it does so at the stop
    is_single: int  # 1 if the step has no first stage
    activity: float  # the rate (cm/d) at which the nodes are expected to gain and lose water
    output_due: float  # the time of the next output, or the end of a spin-up
    stage_dt: float  # the days for which the stage's implicit flows act
    extrapolation: float  # the multiple of the first stage's change that the second stage starts from
    failures: int  # attempts in a row on which Newton's method failed
    failures_since_stop: int
    residual_allowance: float  # more residual (cm) that passes as converged for a while after such failures
    iteration: int  # within the stage
    stalled: int  # iterations of the stage in which the saturated zone did not grow
    most_saturated: float  # the largest ``saturated`` of the stage
    iterations: int  # of the whole run
    evaluated: float  # 1, or 0 if the wetness was reset after the nodes were evaluated: Newton's method must then wait
    # Forcing.
    rain: float
    evaporative_demand: float
    root_demand: float
    # Feddes' heads, and the inverse width of his dry ramp.
    h1: float
    h4: float
    dry_ramp: float
    # Roots. These two are 0 where they do not apply.
    inverse_h50: float
    compensation: float
    # The discharge law. Within a step, ln outflow = law_offset + law_rate * (head of the linked node).
    linked: int  # index of the node whose head the water table follows
    law_offset: float
    law_rate: float
    law_kept: float  # the offset that continues the last step's outflow
    law_correction: float  # what that offset lacks to match the real water table
    law_limit: float  # outflow with the water table at the surface
    law_cap: float  # the most that the soil can pass
    cap_margin: float  # fall in the linked node's head that would lift the cap
    # The present iterate.
    uptake: float
    too_wet: float  # demand that the roots do not meet because the soil is too wet
    outflow: float  # at the bottom
    drained: float
    slow_runoff: float  # through a resistance
    first_uptake: float  # at the end of the first stage
    first_outflow: float
    first_sideways: float  # drains and slow runoff
    capped: float  # 1 while the soil, and not the discharge law, limits the outflow
    ponding: float
    water: float  # of all nodes
    residual_norm: float  # the sum of the residuals' sizes
    imbalance: float  # the sum of the residuals
    overdraft: float  # the most by which a node's residual exceeds the water that it can spare
    water_moved: float  # in the stage
    water_changed: float  # the part of that which the nodes gained or lost
    error: float  # the estimated error of the step (cm)
    saturated: float  # pore space of the saturated nodes
    max_desaturation: float  # furthest that a saturated node's wetness may go below 0 in one iteration
    damping: float  # share of Newton's change that is taken
    # What only some columns have.
    exponent: float  # of the S-shaped stress
    root_depth: float  # at present
    roots_row: int  # of `Batch.roots`
    drains: int  # their number
    runoff_level: float  # the ponding above which water runs off through a resistance
    runoff_resistance: float
    runoff_exponent: float
    aquifer_head: float  # at the bottom node, were it in equilibrium with the aquifer
    aquifer_resistance: float
    first_held: int  # index of the highest node below a given water table
    # The present day (see day.py).
    day_end: float
    shower: float  # its present rate, which is a part of ``rain``
    gifted: float  # 1 if the day gets the gift
    gift: float  # its present rate, and what the leaves hold of it
    gift_loss: float
    last_gift: float  # the time at which the last one began
    evaporation_share: float  # of the potential rate, that an empirical limit leaves
    dry_spell: float  # Black's days since rain
    dry_spell_demand: float  # Boesten's sums of potential and actual evaporation
    dry_spell_loss: float


class DrainState:
    """A level of drains. The first fields are those of `records.DRAIN`."""

    depth: float
    resistance: float
    conductance: float
    conductance_per_height: float
    vertical_resistance: float
    upper_vertical_resistance: float
    interface: float
    shape_factor: float
    inflow_resistance: float
    inflow_floor: float
    follows_head: int
    node: int  # index of the node at its depth
    intake_first: int  # and of those between which it may draw
    intake_last: int
    outlet: float  # depth of the ditch's water, or of the drain if that is dry
    first: int  # indices of the nodes between which it draws at present
    last: int


class Intake:
    """What a drain draws from one node: see drains.py."""

    share: float
    offset: float


class Flows:
    """Water that has crossed the boundaries (cm), and the time for which the discharge law was capped (d).

    A column has two of these records: up to the start of the step, and up to where its second stage starts from.
    """

    infiltration: float
    runoff: float
    evaporation: float
    transpiration: float
    drought_deficit: float
    wetness_deficit: float
    drainage: float
    refused: float  # prescribed flux that the column could not take or give
    capped: float
    drain_outflow: float
    showers: float
    gifts: float
    gift_losses: float


NODE = layout(Node)
END = layout(End)
PROGRESS = layout(ColumnProgress)
FLOWS = layout(Flows)
DRAIN_STATE = layout(DrainState)
INTAKE = layout(Intake)
