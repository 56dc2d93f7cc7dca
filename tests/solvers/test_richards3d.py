from dataclasses import replace

import numpy as np
import pytest
from field_cases import Tracy, cells, field_of, random_field
from richards_cases import FLOWS, NAMES, reference_case

from soilens.column import parts
from soilens.column.field import CoupledField, Patch
from soilens.column.forcing import Forcing
from soilens.column.solution import Settings, Status
from soilens.errors import InputError
from soilens.soil import texture
from soilens.solvers import richards, richards3d
from soilens.solvers.richards3d import grid, solve_field

LOAM, SAND = texture("loam"), texture("loamy sand")
STORM = Forcing(np.array([0, 0.25, 2]), np.array([30.0, 0.0]), 0.2, 0.3)
DAYS, DEPTHS = np.arange(3.0), np.array([5.0, 30.0])


def varied(count, **changes):
    scale = np.exp(np.random.default_rng(1).normal(0, 0.3, count))
    keys = {"initial": parts.Hydrostatic(70.0), "bottom": parts.Flux(0.0), "roots": parts.Roots(30.0)}
    return parts.Column(depth=100.0, layers=(parts.Layer(0.0, LOAM.scaled(scale)),), **keys | changes)


def solve(field, forcing=STORM, **settings):
    solution = solve_field(field, forcing, DAYS, DEPTHS, Settings(**settings))
    assert (solution.status == Status.SOLVED).all()
    return solution.values


@pytest.mark.parametrize("spacing", [10.0, 3000.0])
@pytest.mark.parametrize("name", NAMES)
def test_a_uniform_field_equals_the_column(name, spacing):
    column, *run = reference_case(name)
    alone = richards.solve(column, *run, Settings()).values
    field = solve_field(field_of(column, 2, 3, spacing), *run, Settings()).values
    one_step = richards.ACCURACY["default"][1]
    for key in (*FLOWS, "storage", "ponding", "lateral_inflow"):
        assert np.abs(field[key] - alone.get(key, 0)).max() < one_step, key
    assert np.sqrt(np.mean((field["theta"] - alone["theta"]) ** 2)) < 1e-3
    assert np.abs(field["balance_error"]).max() < 1e-3


def test_tracys_formula_solves_its_problem():
    case, step = Tracy(), 0.05
    x, y, z = np.random.default_rng(0).uniform(5, 95, (3, 20))
    soil, at = case.soil, np.array([x, y, z, np.full(20, 0.5)])

    def head(point):
        return np.log(case.u(*point)) / soil.alpha

    def flux(point, axis):
        shift = np.eye(4)[axis, :, None] * step / 2
        return -soil.k(head(point)) * ((head(point + shift) - head(point - shift)) / step + (axis == 2))

    shifts = np.eye(4)[:, :, None] * step / 2
    outflow = sum(flux(at + shifts[axis], axis) - flux(at - shifts[axis], axis) for axis in range(3)) / step
    gain = (soil.theta(head(at + shifts[3] / 100)) - soil.theta(head(at - shifts[3] / 100))) / (step / 100)
    np.testing.assert_allclose(gain, -outflow, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(case.u(x, y, case.height, 0.5), case.on_top(x, y))
    np.testing.assert_allclose(head([x, y, 0.0, 0.5]), case.dry)
    np.testing.assert_allclose(head([x, y, z * 0.8, 0.002]), case.dry)
    for wall in (0.0, case.width):
        for axis, point in enumerate(([x * 0 + wall, *at[1:]], [x, y * 0 + wall, *at[2:]])):
            np.testing.assert_allclose(flux(np.array(point), axis), 0, atol=1e-9)


def test_tracys_solution_is_approached_at_second_order():
    errors = np.array([Tracy().error(solve_field, Settings, count) for count in (4, 8, 16)])
    assert errors[-1] < 0.15
    assert (errors[:-1] / errors[1:] > 3.3).all()


@pytest.mark.parametrize("shape", [(6, 1), (1, 6), (1, 9)])
def test_saturated_flow_follows_darcy_through_soils_in_series(shape):
    count, spacing = max(shape), 10_000.0
    k_s, anisotropy, pressure, ground = np.random.default_rng(2).uniform(1, 30, (4, count))
    layers = (parts.Layer(0.0, replace(LOAM, k_s=k_s).scaled(1.0)),)
    held = {"top": parts.Head(pressure), "bottom": parts.Head(pressure + 100), "initial": parts.Hydrostatic(-pressure)}
    column = parts.Column(depth=100.0, layers=layers, **held)
    found = solve(field_of(column, *shape, spacing, elevation=ground, anisotropy=(anisotropy,)), None)
    resistance = spacing / 2 / (k_s * anisotropy)
    onward = -np.diff(pressure + ground) / (resistance[1:] + resistance[:-1]) * 100 / spacing
    np.testing.assert_allclose(found["lateral_inflow"][:, 1], -np.diff([0, *onward, 0]), rtol=0.01, atol=1e-6)


def test_a_level_water_table_under_uneven_ground_stays_at_rest():
    ground = np.random.default_rng(3).uniform(20, 80, 20)
    column = varied(20, initial=parts.Hydrostatic(ground), roots=None)
    found = solve(field_of(column, 4, 5, 100.0, elevation=ground), None)
    assert np.abs(found["lateral_inflow"]).max() < 1e-6
    np.testing.assert_allclose(found["water_table"][:, -1], ground, atol=1e-5)


def test_groundwater_runs_downhill_until_it_is_level():
    ground = 2.0 * np.arange(8)
    layers = (parts.Layer(0.0, SAND),)
    column = parts.Column(depth=150.0, layers=layers, initial=parts.Hydrostatic(60.0), bottom=parts.Flux(0.0))
    field = field_of(column, 8, 1, 50.0, elevation=ground)
    found = solve_field(field, None, np.array([0.0, 200.0]), DEPTHS, Settings()).values
    assert np.ptp(ground - found["water_table"][:, -1]) < 0.02
    assert found["lateral_inflow"][0, -1] > 1
    assert found["storage"][:, -1].sum() == pytest.approx(found["storage"][:, 0].sum(), abs=5e-3)


def test_unsaturated_soil_drains_along_a_slope_at_its_conductivity():
    column = parts.Column(
        depth=100.0, layers=(parts.Layer(0.0, LOAM),), initial=parts.UniformHead(-20.0), top=parts.Head(-20.0)
    )
    found = solve(field_of(column, 3, 1, 3000.0, elevation=150.0 * np.arange(3)), None)
    expected = LOAM.k(-20.0) * 0.05 * 100 / 3000 * np.array([1, 0, -1])
    np.testing.assert_allclose(found["lateral_inflow"][:, 1], expected, atol=0.01 * expected[0])


def test_the_result_does_not_depend_on_how_the_field_is_turned():
    field = field_of(varied(35), 5, 7, 30.0, elevation=cells(5, 7) @ [1.0, -2.0])
    first = solve(field, tolerance=0.01)
    assert np.abs(first["lateral_inflow"]).max() > 1
    for moved in (field.cells[:, ::-1], 9 - field.cells):
        other = solve(replace(field, cells=moved), tolerance=0.01)
        np.testing.assert_allclose(other["lateral_inflow"], first["lateral_inflow"], atol=0.02)


def test_anisotropy_is_a_change_of_horizontal_scale():
    wide, narrow = field_of(varied(9), 3, 3, 100.0, anisotropy=(4.0,)), field_of(varied(9), 3, 3, 50.0)
    np.testing.assert_allclose(solve(wide)["theta"], solve(narrow)["theta"], atol=1e-9)


def test_without_lateral_flow_unlike_classes_are_their_own_columns():
    layered = (parts.Layer(0.0, SAND), parts.Layer(np.array([20.0, 42.5]), LOAM))
    one = varied(2, top=parts.Atmospheric(1.0))
    other = parts.Column(depth=100.0, layers=layered, initial=parts.Profile((0.0, 100.0), (-300.0, -50.0)))
    patches = Patch(one, np.array([0, 3]), anisotropy=(0.0,)), Patch(other, np.array([1, 2]), anisotropy=(0.0, 0.0))
    found = solve(CoupledField(patches, cells(2, 2), (50.0, 50.0)), accuracy="fine")
    assert not found["lateral_inflow"].any()
    for patch in patches:
        alone = richards.solve(patch.column, STORM, DAYS, DEPTHS, Settings(accuracy="fine")).values
        for key in (*FLOWS, "storage"):
            np.testing.assert_allclose(found[key][patch.sites], alone[key], atol=0.02, err_msg=key)


def test_no_water_crosses_an_empty_cell():
    at = np.array([(0, 0), (1, 0), (3, 0), (2, 1)])
    found = solve(CoupledField((Patch(varied(4), np.arange(4)),), at, (30.0, 30.0)))["lateral_inflow"][:, -1]
    assert abs(found[0]) > 0.1
    np.testing.assert_allclose(found, [found[0], -found[0], 0, 0], atol=1e-12)


def test_boundaries_that_vary_between_sites_are_rounded_only_as_far_as_needed():
    fixed, some = np.array([[0.0, 33.33]]), np.column_stack([np.zeros(3), [10.0, 20.5, 61.2]])
    np.testing.assert_allclose(grid.common_tops([fixed, some], 100.0), [0, 10, 20.5, 33.33, 61.2])
    many = np.column_stack([np.zeros(500), np.linspace(40, 99.9, 500)])
    np.testing.assert_allclose(grid.common_tops([fixed, many], 100.0), [0, 33.33, *range(40, 100, 2)])


def test_the_linear_solver_keeps_its_pace_in_small_saturated_cells():
    pace = []
    for side in (6, 24):
        found = solve(field_of(varied(side**2), side, side, 5.0), refine=0.25)
        pace.append(found["krylov_iterations"][0] / found["iterations"][0])
    assert 0 < pace[1] < min(2 * pace[0], 6)


def test_an_impossible_flux_in_one_column_stops_the_field():
    column = varied(4, top=parts.Flux(np.array([0, 0, 0, 1e4])))
    solution = solve_field(field_of(column, 2, 2, 100.0), None, DAYS, DEPTHS, Settings())
    assert (solution.status == Status.IMPOSSIBLE_FLUX).all()
    assert np.isnan(solution.values["lateral_inflow"]).all()


def test_a_field_that_uses_up_its_budget_says_how_far_it_came():
    solution = solve_field(field_of(varied(4), 2, 2, 100.0), STORM, DAYS, DEPTHS, Settings(max_iterations=30))
    assert (solution.status == Status.BUDGET_EXHAUSTED).all()
    assert ((solution.values["time_reached"] > 0) & (solution.values["time_reached"] < 2)).all()


def test_a_field_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(richards3d, "MAX_BYTES", 10**5)
    with pytest.raises(InputError, match="4 by 5 cells"):
        solve(field_of(varied(20), 4, 5, 100.0))


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 300), marks=pytest.mark.slow)])
def test_random_fields_are_solved_and_conserve_water(seeds):
    for seed in seeds:
        field, forcing, *output = random_field(seed)
        solution = solve_field(field, forcing, *output, Settings())
        found = solution.values
        assert (solution.status == Status.SOLVED).all(), seed
        lost = found["evaporation"] + found["transpiration"] + found["drainage"]
        gained = found["infiltration"] + found["lateral_inflow"] - lost
        assert np.abs(found["storage"] - found["storage"][:, :1] - gained).max() < 1e-3, seed
        assert np.abs(found["lateral_inflow"].sum(axis=0)).max() < 1e-7, seed
        arrived = found["infiltration"] + found["runoff"] + found["ponding"]
        np.testing.assert_allclose(arrived[:, -1], forcing.precipitation @ np.diff(forcing.times), atol=1e-6)
