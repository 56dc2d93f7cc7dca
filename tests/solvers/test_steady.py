from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from upscaling_cases import close, exact_values, soil_of

import soilens
from soilens import Status

LOAM, SAND, CLAY = (soilens.texture(name) for name in ("loam", "sandy loam", "clay loam"))
LAYERED = {
    "fine over coarse": {0: LOAM, 40: SAND},
    "three models": {
        0: soilens.texture("sandy loam", "brooks_corey"),
        30: soilens.Gardner(theta_r=0.05, theta_s=0.4, alpha=0.03, k_s=2),
        70: soilens.VanGenuchten(theta_r=0.05, theta_s=0.45, alpha=0.01, n=1.3, k_s=8, air_entry=-2),
    },
}


def column_of(layers, **keys):
    return {"depth": 120, "layers": [{"top": top, "soil": soil} for top, soil in layers.items()]} | keys


def integrated(layers, flux, depths, bottom=0.0):
    """Darcy's law as an initial value problem, from the bottom up."""
    heads, edges, head = {}, [*layers, 120], bottom
    for top, base in reversed(list(pairwise(edges))):
        path = solve_ivp(
            lambda _, h, soil=layers[top]: 1 + flux / soil.k(h),
            (base, top),
            [head],
            "DOP853",
            dense_output=True,
            rtol=1e-11,
            atol=1e-11,
        )
        heads |= {depth: path.sol(depth)[0] for depth in depths if top <= depth <= base}
        head = path.y[0, -1]
    return [heads[depth] for depth in depths]


def test_extremes_meet_a_calculation_at_30_digits():
    for row in exact_values("steady_extremes").itertuples():
        flux = soilens.steady_flux(soil_of(row), water_table=row.alpha_L, surface_head=-row.alpha_suction)
        assert flux == close(row.q_over_Ks, 1e-7), row


@pytest.mark.parametrize("layers", LAYERED.values(), ids=LAYERED)
@pytest.mark.parametrize("head", [5, 0, -20, -119, -121, -400])
def test_layered_columns_follow_darcys_law(layers, head):
    depths = [0, 10, 30, 40, 69, 100]
    found = soilens.steady_profile(layers, water_table=120, surface_head=head, depths=depths)
    expected = pytest.approx(integrated(layers, found.flux, depths), rel=1e-5, abs=1e-5)
    assert found.head == expected
    assert soilens.steady_profile(layers, water_table=120, flux=found.flux, depths=depths).head == expected


def test_saturated_layers_conduct_in_series():
    flux = soilens.steady_flux({0: SAND, 40: CLAY}, water_table=120, surface_head=10)
    assert flux == close(-130 / (40 / SAND.k_s + 80 / CLAY.k_s), 1e-9)


@pytest.mark.parametrize(
    "head", [-np.inf, -120, -1, 3, *(pytest.param(head, marks=pytest.mark.slow) for head in (-1e4, -120.001, -119.999))]
)
def test_a_soil_cut_into_layers_is_the_same_soil(head):
    for soil in (SAND, *LAYERED["three models"].values()):
        whole, cut = (
            soilens.steady_profile(layers, water_table=120, surface_head=head, depths=[5, 60])
            for layers in (soil, {0: soil, 20: soil, 90: soil})
        )
        assert cut.flux == close(whole.flux)
        assert cut.head == pytest.approx(whole.head, rel=1e-6, abs=1e-6)


def test_a_flux_beyond_the_limit_of_evaporation_is_impossible():
    limit = soilens.steady_flux(LOAM, water_table=120, surface_head=-np.inf)
    top = {"type": "flux", "flux": {"distribution": "uniform", "min": -2 * limit, "max": 0}}
    found = soilens.simulate(column_of({0: LOAM}, solver="steady", top=top), members=40, depths=[0])
    too_much = (-found.top_flux > limit).values
    assert 0 < too_much.sum() < 40
    assert (found.status == np.where(too_much, Status.IMPOSSIBLE_FLUX, Status.SOLVED)).all()
    assert (found["head"].isnull().values.ravel() == too_much).all()


def test_a_soil_that_sets_no_limit_has_none():
    slow = soilens.VanGenuchten(theta_r=0, theta_s=0.4, alpha=0.01, n=1.5, k_s=1, l=-5)
    assert np.isnan(soilens.steady_flux(slow, water_table=100, surface_head=-np.inf))


@pytest.mark.parametrize("bottom", [-30.0, 25.0])
def test_a_study_may_hold_any_head_at_the_bottom(bottom):
    layers, ends = LAYERED["fine over coarse"], {"top": {"type": "head", "head": -60}}
    column = column_of(layers, solver="steady", bottom={"type": "head", "head": bottom}, **ends)
    found = soilens.simulate(column, depths=[0, 50, 110])
    assert found["head"].values == close(integrated(layers, float(found.upward_flux), [0, 50, 110], bottom), 1e-5)


def test_results_do_not_depend_on_the_block_size(tmp_path):
    study = soilens.load(soilens.example("steady", tmp_path), {"grid.nx": 4, "grid.ny": 3, "members": 2})
    one, many = (soilens.run(study, tmp_path / f"{size}", workers=1, block_size=size) for size in (1, 24))
    assert (one.status == Status.SOLVED).all()
    assert one.identical(many)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "column.top must be a head or a flux"),
        ({"top": {"type": "head", "head": -9}, "bottom": {"type": "seepage"}}, "column.bottom must be a fixed head"),
        ({"top": {"type": "head", "head": -9}, "roots": {"depth": 9}}, "column.roots do not apply"),
    ],
)
def test_columns_without_such_a_flow_are_refused(keys, message):
    with pytest.raises(soilens.InputError, match=message):
        soilens.simulate(column_of({0: LOAM}, solver="steady", **keys))


@pytest.mark.parametrize("layers", [{0: LOAM}, *LAYERED.values()], ids=["loam", *LAYERED])
@pytest.mark.parametrize("head", [-30, -400])
def test_the_transient_solver_settles_on_the_steady_flow(layers, head):
    ends = {"top": {"type": "head", "head": head}, "bottom": {"type": "head", "head": 0}}
    depths = [10, 50, 100]
    steady = soilens.simulate(column_of(layers, solver="steady", **ends), depths=depths)
    column = column_of(layers, initial={"water_table": 120}, accuracy="fine", **ends)
    transient = soilens.simulate(column, {"days": 4000}, interval=1000, depths=depths)
    assert -float(transient.drainage.diff("time")[-1]) / 1000 == close(float(steady.upward_flux), 1e-3)
    assert transient["head"][-1].values == close(steady["head"].values, 1e-3)
