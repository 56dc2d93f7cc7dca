"""The Richards solver against peers, exact solutions and its own refinement."""

from dataclasses import replace

import numpy as np
import pytest
import richards_cases as cases
from richards_random import DEPTHS, TIMES, random_batch
from scipy.integrate import solve_ivp

from soilens.column import parts
from soilens.column.forcing import Forcing
from soilens.column.solution import Settings, Status
from soilens.soil import BrooksCorey, Gardner, GardnerExponential, VanGenuchten, texture
from soilens.solvers import richards
from soilens.solvers.richards import inputs, tables

COMMON = {"theta_r": 0.05, "theta_s": 0.4, "alpha": 0.03, "k_s": 20.0}
SOILS = [
    VanGenuchten(n=1.08, **COMMON),
    VanGenuchten(n=1.56, l=-1, **COMMON),
    VanGenuchten(n=3.5, **COMMON),
    VanGenuchten(n=1.09, air_entry=-2, **COMMON),
    BrooksCorey(pore_index=0.15, **COMMON),
    BrooksCorey(pore_index=2.0, **COMMON),
    Gardner(**COMMON),
    GardnerExponential(**COMMON),
]

# Each reference column's errors against SWAP or HYDRUS-1D, as last measured: in water (as a share of that moved), in
# theta, and in the water table (cm; 0 where there is none). docs/validation.md lists them. When a change to the solver
# lowers one, lower it here too.
MEASURED_ERRORS = {
    "default": {
        "brooks_corey": (0.00042, 0.00083, 0),
        "capillary_barrier": (0.00046, 0.00075, 0),
        "celia1990": (0.0015, 0.0013, 0),
        "clay_loam_450": (0.00057, 0.0013, 0.26),
        "clay_storm_air_entry": (0.00089, 0.00013, 0),
        "hupsel_clay60": (0.00015, 0.00042, 0.069),
        "hupsel_drought": (0.00048, 0.0013, 0.036),
        "hupsel_sand": (0.00049, 0.00043, 0.081),
        "ponded_dry_sand": (0.000067, 0.00085, 0),
        "water_table_evaporation": (0.0013, 0.00012, 0),
        "wet_winter": (0.0031, 0.00023, 0.18),
    },
    "fine": {
        "brooks_corey": (0.000054, 0.000078, 0),
        "capillary_barrier": (0.00017, 0.0002, 0),
        "celia1990": (0.00016, 0.00021, 0),
        "clay_loam_450": (0.00014, 0.00014, 0.011),
        "clay_storm_air_entry": (0.00017, 0.000013, 0),
        "hupsel_clay60": (0.000019, 0.00015, 0.038),
        "hupsel_drought": (0.00055, 0.00032, 0.03),
        "hupsel_sand": (0.000019, 0.00006, 0.009),
        "ponded_dry_sand": (0.00016, 0.00022, 0),
        "water_table_evaporation": (0.00078, 0.00009, 0),
        "wet_winter": (0.00019, 0.000014, 0.01),
    },
}
MARGIN = 1.3  # another processor's rounding can lead to other time steps


def layered(*soils, **keys):
    layers = tuple(parts.Layer(100 * index / len(soils), soil) for index, soil in enumerate(soils))
    return parts.Column(depth=100.0, layers=layers, **keys)


@pytest.mark.parametrize("accuracy", cases.LIMITS)
@pytest.mark.parametrize("name", cases.NAMES)
def test_reference_columns_agree_with_swap_and_hydrus_as_closely_as_measured(name, accuracy):
    column, *rest = cases.reference_case(name)
    found = richards.solve(column, *rest, Settings(accuracy=accuracy)).values
    errors = np.ravel(cases.errors(found, cases.expected(name), column.depth))
    assert (errors <= MARGIN * np.array(MEASURED_ERRORS[accuracy][name])).all(), errors
    assert (errors < 0.5 * np.array(cases.LIMITS[accuracy])).all(), errors
    assert cases.worst_imbalance(found) < 1e-3


@pytest.mark.parametrize("soil", SOILS, ids=repr)
def test_tables_match_the_numpy_functions(soil):
    _, shapes = inputs.pack_layers(layered(soil, initial=parts.UniformHead(0.0)), 1)
    table = tables.tabulate(shapes)[0][0]
    within = np.array([0.3, 0.7])[:, None] ** np.arange(4)
    saturation, k, head, _ = np.einsum("tp,rpc->crt", within, table[: tables.KNOTS])
    saturation += (1 - saturation) * table[-1, 0, tables.SATURATION]
    np.testing.assert_allclose(saturation, soil.saturation(head / soil.alpha), rtol=0, atol=2e-6)
    # In the last few intervals of a clay the heads are below 1e-15 cm, and only their order matters.
    resolved = (k > 1e-8) & (head < -1e-15)
    np.testing.assert_allclose(soil.k_s * k[resolved], soil.k(head / soil.alpha)[resolved], rtol=3e-3)


@pytest.mark.parametrize(("accuracy", "head", "theta"), [("default", 0.3, 2e-3), ("fine", 0.03, 2e-4)])
def test_the_exact_transient_solution_is_met(accuracy, head, theta):
    assert (cases.gardner_errors(Settings(accuracy=accuracy)) < (head, theta)).all()


def test_the_grid_converges_at_second_order():
    errors = [cases.gardner_errors(cases.even_grid(cells))[1] for cells in (50, 100, 200)]
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 1.8).all(), errors


def test_steps_converge_at_second_order():
    # The equation of this soil is linear, so nothing but the length of the steps limits the accuracy.
    column = layered(SOILS[-1], initial=parts.UniformHead(-60.0))

    def theta(step):
        settings = Settings(max_step=step, tolerance=1e3)
        return richards.solve(column, Forcing(np.array([0, 0.5]), 5.0), np.array([0.5]), DEPTHS, settings).values[
            "theta"
        ]

    errors = [np.abs(theta(step) - theta(1e-4)).max() for step in (0.02, 0.01, 0.005)]
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 1.8).all(), errors


@pytest.mark.parametrize("soil", SOILS, ids=repr)
def test_equilibrium_stays_at_rest(soil):
    column = layered(soil, texture("sand"), soil, initial=parts.Hydrostatic(80.0), bottom=parts.Head(20.0))
    found = richards.solve(column, None, np.array([0.0, 100.0]), DEPTHS, Settings()).values
    np.testing.assert_allclose(found["head"][0], [DEPTHS - 80] * 2, atol=1e-6)
    np.testing.assert_allclose(found["water_table"], 80)
    assert abs(found["drainage"][0, -1]) < 1e-6


def test_saturated_layers_conduct_their_harmonic_mean():
    soils = [replace(soil, k_s=k_s) for soil, k_s in zip(SOILS[2:5], (50.0, 2.0, 10.0), strict=True)]
    column = layered(*soils, initial=parts.UniformHead(0.0), top=parts.Head(30.0), bottom=parts.Head(100.0))
    found = richards.solve(column, None, np.array([0.0, 1.0]), DEPTHS, Settings()).values
    assert found["drainage"][0, -1] == pytest.approx(0.3 * 3 / (1 / 50 + 1 / 2 + 1 / 10), rel=1e-6)


@pytest.mark.parametrize("flux", [2.0, -0.02])
def test_steady_flow_through_three_models_matches_darcys_law(flux):
    soils = (SOILS[1], SOILS[4], SOILS[6])
    column = layered(*soils, initial=parts.Hydrostatic(100.0), top=parts.Flux(flux), bottom=parts.Head(0.0))
    found = richards.solve(column, None, np.array([0.0, 5000.0]), DEPTHS, Settings(accuracy="fine")).values

    def gradient(depth, head):
        return 1 - flux / soils[min(int(depth * 3 / 100), 2)].k(head)

    exact = solve_ivp(gradient, (100, 0), [0.0], t_eval=DEPTHS[::-1], rtol=1e-9, max_step=0.5).y[0, ::-1]
    np.testing.assert_allclose(found["head"][0, -1], exact, rtol=2e-3)


def test_the_hard_columns_solve():
    _, *rest = cases.reference_case("hupsel_sand")
    solutions = [richards.solve(column, *rest, Settings()) for column in cases.hard_columns()]
    assert sum((solution.status == Status.SOLVED).sum() for solution in solutions) == 150
    assert max(cases.worst_imbalance(solution.values) for solution in solutions) < 1e-3


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_random_columns_solve_and_conserve_water(first):
    for seed in range(first, first + 20):
        column, forcing = random_batch(seed, 12)
        solution = richards.solve(column, forcing, TIMES, DEPTHS, Settings())
        assert (solution.status == Status.SOLVED).all(), seed
        assert cases.worst_imbalance(solution.values) < 1e-3, seed
        for flow in ("runoff", "evaporation", "transpiration"):
            assert (np.diff(solution.values[flow]) >= 0).all(), (seed, flow)


@pytest.mark.slow
def test_random_columns_agree_with_fine():
    shares = []
    for seed in range(100, 125):
        column, forcing = random_batch(seed, 4)
        found, fine = (
            richards.solve(column, forcing, TIMES, DEPTHS, Settings(accuracy=a)).values for a in cases.LIMITS
        )
        shares.extend(cases.errors(found, fine, column.depth)[0])
    assert np.mean(np.array(shares) < 0.01) >= 0.9
    assert max(shares) < 0.05


@pytest.mark.parametrize(("seed", "index"), [(10052, 20), (10362, 1), (20977, 13)])
def test_clays_that_sit_at_saturation_solve(seed, index):
    column, forcing = random_batch(seed, 40)
    chosen = np.array([index])
    solution = richards.solve(column.take(chosen), replace(forcing, series=chosen), TIMES, DEPTHS, Settings())
    assert solution.status[0] == Status.SOLVED
    assert cases.worst_imbalance(solution.values) < 1e-3
