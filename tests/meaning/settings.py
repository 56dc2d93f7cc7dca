"""Rows for the top level of a study, and for ``[sweep]``, ``[output]`` and ``[solver]``."""

from math import exp, sqrt

import numpy as np
from meaning.bases import COLUMN, SOIL, STORM
from meaning.row import Row, simulate, store
from pytest import approx

import soilens

# A closed column with 20 cm of water, which gains 0.5 cm a day.
FILLING = COLUMN | {
    "column.initial": {"theta": 0.2},
    "column.bottom": {"type": "flux", "flux": 0},
    "forcing.precipitation": 0.5,
    "output.state": True,
}


def extended_to_three_days(study):
    store(study)
    return store(soilens.load(study, {"forcing.days": 3}))


def started_from_its_store(study):
    soilens.run(study, "past.zarr", workers=1)
    return store(soilens.load(study, {"column.initial": {"store": "past.zarr"}}))


UNCERTAIN = STORM | {"layers.A.k_s": {"distribution": "uniform", "min": 10, "max": 20}}


def draws_shared_with_seeds_7_and_8(study):
    own = simulate(study).A_k_s
    return [(simulate(study | {"seed": seed}).A_k_s == own).sum() for seed in (7, 8)]


TOP_LEVEL = [
    Row(
        "a store has its study's title and number of members",
        keys=["title", "members"],
        study=UNCERTAIN | {"title": "Three plots", "members": 3},
        run=store,
        read=lambda results: [soilens.status("results.zarr").title, results.status],
        expected=["Three plots", [1, 1, 1]],
    ),
    Row(
        "the same seed gives the same draws, and another gives others",
        keys=["seed"],
        study=UNCERTAIN | {"seed": 7, "members": 5},
        run=draws_shared_with_seeds_7_and_8,
        read=list,
        expected=[5, 0],
    ),
    Row(
        "a sweep runs every combination, each under its own labels",
        keys=["sweep"],
        study=STORM
        | {
            "sweep": {
                "forcing.days": [2, 3],
                "weather": {"wet": {"forcing": {"precipitation": 0.7}}, "dry": {"forcing": {"precipitation": 0.1}}},
            }
        },
        run=store,
        read=lambda results: results.total_infiltration.sel(forcing_days=[3, 2], weather=["dry", "wet"]),
        expected=approx([3 * 0.1, 3 * 0.7, 2 * 0.1, 2 * 0.7]),
    ),
]


def columns_solved_again(study):
    counts = []
    for number, asked in enumerate((False, True, 16)):
        soilens.run(soilens.load(study, {"output.numerical_error": asked}), f"{number}.zarr", workers=1)
        counts.append(soilens.status(f"{number}.zarr").numerical_error["columns"].unique().tolist())
    return counts


OUTPUT = [
    Row(
        "no column, a batch of eight, or as many as are asked for are solved again to measure the numerical error",
        keys=["output.numerical_error"],
        study=COLUMN | {"members": 20, "layers.A.k_s": {"distribution": "uniform", "min": 10, "max": 20}},
        run=columns_solved_again,
        read=list,
        expected=[[], [8], [16]],
    ),
    Row(
        "results are stored at the start, after each interval and at the end",
        keys=["output", "output.interval"],
        study=STORM | {"forcing.precipitation": 2, "output.interval": "9 h"},
        read=lambda results: results.infiltration,
        expected=approx([0, 2 * 9 / 24, 2 * 18 / 24, 2]),
    ),
    Row(
        "results are stored at the listed times, and at the start and the end",
        keys=["output.times"],
        study=STORM | {"forcing.precipitation": 2, "output.times": [0.7, "3 h"]},
        read=lambda results: results.infiltration,
        expected=approx([0, 2 * 3 / 24, 2 * 0.7, 2]),
    ),
    Row(
        "a study's own changes replace its keys",
        keys=["changes"],
        study=STORM | {"forcing.precipitation": 2, "changes.forcing.precipitation": 3},
        run=store,
        read=lambda results: results.total_infiltration,
        expected=approx(3),  # for the same one day
    ),
    Row(
        "each output depth has the head at that depth",
        keys=["output.depths"],
        study=COLUMN | {"column.initial": {"water_table": 100}, "output.depths": [70, "0.25 m"]},
        read=lambda results: results["head"][0].sel(depth=[25, 70]),
        expected=approx([25 - 100, 70 - 100], rel=1e-4),
    ),
    Row(
        "the flux at a depth is the rain less what the roots above it take",
        keys=["output.flux_depths"],
        study=COLUMN
        | {
            "column.roots": {"depth": 40},
            "forcing": {"days": 2, "spin_up": 200, "precipitation": 1, "potential_transpiration": 0.4},
            "output.flux_depths": [10, "0.6 m"],
        },
        read=lambda results: [results.total_flux_10cm, results.total_flux_60cm],
        expected=approx([2 * (1 - 0.4 * 10 / 40), 2 * (1 - 0.4)], abs=0.001),
    ),
    Row(
        "a mean is the integral of the water content over its interval, by the thickness",
        keys=["output.means"],
        study=COLUMN | {"column.initial": {"water_table": 100}, "output.means": {"middle": [20, 70]}},
        read=lambda results: results.theta_middle[0],
        expected=approx(0.1 + 0.3 * (exp(-0.02 * 30) - exp(-0.02 * 80)) / 0.02 / 50, abs=0.0002),
    ),
    Row(
        "years begin on the day that is given",
        keys=["output.year_starts"],
        study=STORM
        | {
            "forcing": {"start": "2001-09-21", "end": "2001-10-06", "precipitation": 2},
            "output": {"interval": "year", "year_starts": "10-01"},
        },
        read=lambda results: results.infiltration,
        expected=approx([0, 2 * 10, 2 * 15]),
    ),
    Row(
        "only the chosen series are stored, and all totals",
        keys=["output.variables"],
        study=STORM | {"output.variables": ["runoff"]},
        run=store,
        read=lambda results: [name in results for name in ("runoff", "infiltration", "total_infiltration")],
        expected=[True, False, True],
    ),
    Row(
        "statistics over the members stand in place of a series",
        keys=["output.statistics"],
        study=STORM
        | {
            "column.initial.theta": {"distribution": "uniform", "min": 0.2, "max": 0.3},
            "sampling.method": "latin_hypercube",  # which leaves next to no sampling error
            "members": 200,
            "output.variables": ["surface_theta"],
            "output.statistics": True,
        },
        run=store,
        read=lambda results: [results[f"surface_theta_{name}"][0] for name in ("mean", "sd", "min", "max")],
        expected=approx([0.25, 0.1 / sqrt(12), 0.2, 0.3], abs=0.0005),
    ),
    Row(
        "a store that kept its state goes on to a later end",
        keys=["output.state"],
        study=FILLING,
        run=extended_to_three_days,
        read=lambda results: [results.storage[0, -1], results.total_infiltration[0]],
        expected=approx([20 + 3 * 0.5, 3 * 0.5], abs=0.001),
    ),
    Row(
        "a column starts with the water with which it ended in a store",
        keys=["column.initial.store"],
        study=FILLING,
        run=started_from_its_store,
        read=lambda results: results.storage[0],
        expected=approx([20 + 0.5, 20 + 2 * 0.5], abs=0.001),
    ),
]

# Theta is exact at the nodes and linear between them, so its error falls with the square of their spacing.
DEPTHS = np.linspace(0, 100, 401)
AT_REST = COLUMN | {
    "column.initial": {"water_table": 100},
    "column.bottom": {"type": "head", "head": 0},
    "output.depths": DEPTHS.tolist(),
}


def error_of_storage(study):
    """It is that of the trapezoid rule, which goes as the square of the cells' size."""
    exact = 0.1 * 100 + 0.3 * (1 - exp(-0.02 * 100)) / 0.02
    return abs(simulate(study).storage[0].item() - exact)


def times_as_many_nodes(study):
    """Than with the default settings."""
    plain = study | {"solver": {}, "column": study["column"] | {"accuracy": "default"}}
    return sqrt(error_of_storage(plain) / error_of_storage(study))


# With so small an alpha the column is evenly wet, and drains as a linear reservoir: its 10 cm · 0.3 of water leave
# at k_s = 3 cm/d times the share that is left, which is therefore exp(-t).
RESERVOIR = COLUMN | {"column.depth": 10, "column.initial": {"head": 0}, "layers.A": SOIL | {"alpha": 1e-5, "k_s": 3}}


def work_over_that_with_1000_outputs(study):
    return simulate(study).iterations / simulate(study | {"solver": {}, "output": {"interval": 0.001}}).iterations


SOLVER = [
    Row(
        "theta is linear between one's own nodes",
        keys=["solver", "solver.nodes"],
        study=AT_REST | {"solver.nodes": [0, 40, 100], "output.depths": [70]},
        read=lambda results: results.theta[0],
        expected=approx(0.1 + 0.3 * (exp(-0.02 * 60) + 1) / 2, rel=1e-4),  # halfway between 40 and 100 cm
    ),
    Row(
        "refine multiplies the number of nodes",
        keys=["solver.refine"],
        study=AT_REST | {"solver.refine": 3},
        run=times_as_many_nodes,
        read=float,
        expected=approx(3, rel=0.15),
    ),
    Row(
        "fine accuracy has four times as many nodes",
        keys=["column.accuracy"],
        study=AT_REST | {"column.accuracy": "fine"},
        run=times_as_many_nodes,
        read=float,
        expected=approx(4, rel=0.15),
    ),
    Row(
        "fast accuracy has about half as many nodes",
        keys=["column.accuracy"],
        study=AT_REST | {"column.accuracy": "fast"},
        run=times_as_many_nodes,
        read=float,
        expected=approx(0.5, rel=0.2),
    ),
    Row(
        "a small tolerance meets the exact outflow of a reservoir",
        keys=["solver.tolerance"],
        study=RESERVOIR | {"solver.tolerance": 1e-5},
        read=lambda results: results.total_drainage,
        expected=approx(3 * (1 - exp(-1)), abs=2e-4),
    ),
    Row(
        "a longest step costs as much as an output after each such step",
        keys=["solver.max_step"],
        study=RESERVOIR | {"solver.max_step": 0.001},
        run=work_over_that_with_1000_outputs,
        read=float,
        expected=approx(1, rel=0.1),  # steps end at every output, so both runs take a thousand
    ),
    Row(
        "a column stops when it has used up its iterations",
        keys=["solver.max_iterations"],
        study=RESERVOIR | {"solver.max_step": 0.001, "solver.max_iterations": 300},
        read=lambda results: [results.status, results.iterations],
        expected=[soilens.Status.BUDGET_EXHAUSTED, approx(300, rel=0.05)],
    ),
    Row(
        "the suction at the front sets the time of ponding",
        keys=["solver.front_suction"],
        study=STORM | {"forcing": {"days": 0.2, "precipitation": 30}, "solver.front_suction": 25},
        read=lambda results: results.ponding_time,
        # Mein and Larson (1973): suction · (theta_s - theta) · k_s / (rain (rain - k_s))
        expected=approx(25 * 0.2 * 10 / (30 * (30 - 10))),
    ),
]

ROWS = TOP_LEVEL + OUTPUT + SOLVER
