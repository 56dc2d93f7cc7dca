"""What the kernel keeps for each node and each column. Units are cm and days; slopes are with respect to wetness."""

from enum import IntEnum

from soilens.solvers.richards.simd import layout


class Phase(IntEnum):
    IDLE = 0
    LOADED = 1
    FIRST_STAGE = 2
    SECOND_STAGE = 3


class Action(IntEnum):
    ITERATE = 0
    NEXT_STAGE = 1
    ACCEPT = 2
    BEGIN = 3
    RETRY = 4


class Node:
    """A node, and the face between it and the node below. Nodes past a column's last are all zero."""

    # The unknown (see tables.py), and the soil.
    wetness: float
    table: float  # row of the soil's table at which it saturates
    pores: float  # water held between dry and saturated
    k_s: float
    length: float  # 1 / alpha
    wilting: float  # wetness below which roots take nothing; the driest wetness where there are none
    # What follows from the unknown.
    water: float
    water_slope: float
    k: float
    k_slope: float
    head: float
    head_slope: float
    potential: float  # integral of conductivity over head
    potential_slope: float
    # The face below.
    closeness: float  # 1 / distance to the node below; 0 at the last node
    contact: float  # 1 where the node below is of another layer
    flux: float
    flux_by_upper: float
    flux_by_lower: float
    flux_by_k: float
    # Water that leaves through roots or a boundary.
    sink: float
    sink_slope: float
    # The equation of a stage: water + span * (net outflow) = target.
    target: float
    residual: float
    # Its linearisation, and the work of tridiagonal.py.
    lower: float
    diagonal: float
    upper: float
    link: float
    inverse_pivot: float
    spike: float
    change: float
    # The time step.
    forecast: float  # water at the end of the step, if the rates of the first stage held
    start_water: float
    start_wetness: float
    # Seldom used.
    root_share: float
    depth: float
    volume: float
    dry_theta: float


class End:
    """The top or bottom of a column: it takes in ``supply`` while its node is between ``dry`` and ``wet``."""

    supply: float
    relief: float  # how far the inflow may exceed the supply to keep the node from passing ``dry``
    dry: float
    wet: float
    # The present iterate.
    inflow: float
    lowest: float  # bounds on the node's next wetness
    highest: float


class ColumnProgress:
    """A column on its way through time."""

    column: int
    phase: int
    action: int
    last: int  # index of the bottom node
    rooted: int  # nodes down to the deepest root
    top_kind: int
    bottom_kind: int
    pond_limit: float  # deepest ponding; 0 unless the top is atmospheric
    bound_water: float  # held by the column when dry
    noise: float  # rounding error of the fluxes
    # Time.
    time: float
    stop: float  # the next output or change of forcing
    interval: int  # of the forcing
    output: int
    step: float
    wanted_step: float
    tolerance: float
    span: float  # of the implicit stage
    carry: float  # share of the first stage's change that the second repeats
    setbacks: int  # attempts in a row on which Newton's method failed
    setbacks_since_stop: int
    leniency: float  # residual (cm) that is let pass for a while after such failures
    iteration: int
    stalled: int  # iterations since the saturated zone last grew
    most_saturated: float
    iterations: int
    moving: float  # 1 unless the wetness was changed after the last evaluation
    # Forcing.
    rain: float
    evaporative_demand: float
    root_demand: float
    # Feddes' heads, and the inverse widths of his two ramps.
    h1: float
    h4: float
    wet_ramp: float
    dry_ramp: float
    # The discharge law, tied to one node for a step.
    linked: int
    law_offset: float
    law_rate: float
    law_kept: float  # the offset that continues the last step's outflow
    law_correction: float
    law_limit: float  # outflow with the water table at the surface
    law_cap: float
    cap_margin: float  # fall in the linked node's head that would lift the cap
    # The present iterate.
    uptake: float
    outflow: float
    first_uptake: float  # at the end of the first stage
    first_outflow: float
    capped: float
    ponding: float
    water: float
    misfit: float
    imbalance: float
    overdraft: float
    activity: float
    error: float
    saturated: float  # pores of the saturated nodes
    first_drying: float  # furthest that a saturated node may go below saturation in one iteration
    damping: float  # share of the Newton step that is taken


class Flows:
    """Water that has crossed the boundaries (cm), and the time for which the discharge law was capped (d)."""

    infiltration: float
    runoff: float
    evaporation: float
    transpiration: float
    drainage: float
    refused: float  # prescribed flux that the column could not take or give
    capped: float


NODE, END, PROGRESS, FLOWS = map(layout, (Node, End, ColumnProgress, Flows))
