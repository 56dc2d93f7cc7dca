"""Each option of a HYDRUS-1D project, against HYDRUS's equations worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from hydrus_projects import FEDDES, LOAM, SAND, Made, study_of

import soilens
from soilens.importing import hydrus

ROOTED = Made().but("lSink", nodes={"Beta": [1, 1, 1, 0.5] + [0] * 7})
CLOSED = Made(top="f f -1 f", bottom="f f f f -1 f", fluxes=(0, 0, 0))
DEPTHS = np.array(Made().depths)


def test_rows_hold_until_their_time_and_count_from_the_start(tmp_path):
    rows = {"tAtm": [89, 90.5, 92, 95, 96], "Prec": [9, -1, 0, 0.5, 9], "rSoil": [9, 0, -0.1, 0, 9]}
    results = study_of(tmp_path, Made(period=(90, 94), rows=rows)).solve([0.5, 2, 4])
    assert results.infiltration.values == pytest.approx([0, 0.5, 0.5, 1.5], abs=1e-6)
    assert results.evaporation.values == pytest.approx([0, 0, 0.15, 0.15], abs=1e-6)


def test_a_run_ends_with_its_rows(tmp_path):
    done = study_of(tmp_path, Made(period=(0, 10)))
    assert done.keys["forcing"]["days"] == 4
    assert "end at 4, before tMax = 10" in done.checks[0]


@pytest.mark.parametrize(("records", "days"), [((("Number of cycles", 2),), 8), ((), 10)])
def test_cycles_repeat_the_rows(records, days, tmp_path):
    done = study_of(tmp_path, Made(period=(0, 10), options="f f f t f", option_records=records))
    assert done.keys["forcing"]["days"] == days
    assert done.series.precipitation[[0, 1, 2, 4, 5, 6]].tolist() == [0, 2, 0.5] * 2


def test_layers_meet_midway_and_a_material_may_recur(tmp_path):
    layers = study_of(tmp_path, Made(soils=(LOAM, LOAM, SAND), nodes={"Mat": [3, 3, 1, 1, 1] + [3] * 6})).keys["layers"]
    assert {name: (layer["top"], layer["k_s"]) for name, layer in layers.items()} == {
        "mat3": (0, 120),
        "mat1": (15, 24.96),
        "mat3_2": (45, 120),
    }


def test_water_contents_are_not_mixed_across_a_boundary_and_are_cut_at_saturation(tmp_path):
    nodes = {"Mat": [1] * 3 + [2] * 8, "h": [0.5] * 3 + [0.06] * 8}
    results = study_of(tmp_path, CLOSED.but(top="f f -1 t", soils=(LOAM, SAND), nodes=nodes)).solve([4])
    assert results.storage[0] == pytest.approx(25 * 0.43 + 75 * 0.06, abs=1e-4)


def test_a_water_content_becomes_a_head_before_the_soil_is_scaled(tmp_path):
    done = study_of(tmp_path, CLOSED.but(top="f f -1 t", nodes={"h": 0.25, "Axz": 2, "Dxz": 0.8}))
    loam = soilens.texture("loam")
    expected = 0.078 + 0.8 * (loam.theta(loam.head(0.25) / 2) - 0.078)
    assert done.solve([4]).storage[0] == pytest.approx(100 * expected, rel=1e-4)


def test_a_scaled_air_entry_and_a_brooks_corey_soil(tmp_path):
    assert study_of(tmp_path, Made(model=3, length="m", nodes={"Axz": 3})).keys["layers"]["mat1"]["air_entry"] == -6
    layer = study_of(tmp_path, Made(model=2, soils=((0.03, 0.4, 0.05, 0.3, 20, 2),))).keys["layers"]["mat1"]
    assert (layer["model"], layer["alpha"], layer["pore_index"], layer["l"]) == ("brooks_corey", 0.05, 0.3, 2)


def test_a_porous_plate_passes_water_by_darcys_law(tmp_path):
    plate = Made(top="f f 1 f", bottom="f f f f 1 f", soils=((0, 1, 1e-20, 1.001, 0.1, 0.5),))
    results = study_of(tmp_path, plate.but(nodes={"h": -500 - 4 * DEPTHS})).solve([4])
    assert results.drainage[-1] == pytest.approx(4 * 0.1 * (4 + 1), rel=1e-3)


@pytest.mark.parametrize(("top", "limit"), [("t f -1 f", 0), ("t t -1 f", 3)])
def test_water_stands_only_with_a_surface_layer(top, limit, tmp_path):
    assert study_of(tmp_path, Made(top=top, max_ponding=3)).keys["column"]["top"] == {
        "max_ponding": limit,
        "min_head": -15_000,
    }


def test_constant_fluxes_are_positive_upward_and_roots_take_their_constant(tmp_path):
    results = study_of(tmp_path, ROOTED.but(top="f f -1 f", bottom="f f f f -1 f", fluxes=(-0.5, 0.05, 0.2))).solve([4])
    assert results.infiltration[-1] == pytest.approx(2)
    assert results.drainage[-1] == pytest.approx(-0.2)
    assert results.transpiration[-1] == pytest.approx(0.8, rel=1e-3)


def test_a_bottom_flux_follows_its_rows(tmp_path):
    results = study_of(tmp_path, Made(bottom="t f f f -1 f", rows={"tAtm": [1, 4], "rB": [0.2, -0.01]})).solve([1, 4])
    assert results.drainage.values == pytest.approx([0, -0.2, -0.17])


@pytest.mark.parametrize("head", [0, -30])
def test_a_seepage_face_drains_to_equilibrium_with_its_head(head, tmp_path):
    project = CLOSED.but(bottom="f f f t -1 f", soils=(SAND,), seepage_head=head, period=(0, 400), nodes={"h": -10})
    results = study_of(tmp_path, project).solve([400])
    sand = soilens.VanGenuchten(theta_r=0.05, theta_s=0.38, alpha=0.03, n=2.2, k_s=120)
    heights = np.linspace(0, 100, 1001)
    assert results.storage[-1] == pytest.approx(np.trapezoid(sand.theta(head - heights), heights), rel=2e-3)


def test_a_switching_top_is_a_head_and_then_a_flux(tmp_path):
    rows = {"tAtm": [1, 3, 4], "rSoil": [1, -1, 3], "Prec": [-7, -0.4, 0], "ht": [2, 50, -20]}
    results = study_of(tmp_path, Made(top="t f 0 f", rows=rows, observed=(1,))).solve([1, 3, 4])
    held = study_of(
        tmp_path, Made(top="f f 1 f", nodes={"h": [2] + [-100] * 10}, depths=(0, 0.001, *DEPTHS[2:]))
    ).solve([1])
    assert results.infiltration[1] == pytest.approx(held.infiltration.values[1], rel=2e-3)
    assert results.infiltration[2] - results.infiltration[1] == pytest.approx(0.8, rel=1e-5)
    assert results["head"].values[[1, 3], 0] == pytest.approx([2, -20], abs=0.01)


def test_a_switching_top_of_fluxes_stops_drying_at_its_limit(tmp_path):
    rows = {"tAtm": [1, 4], "rSoil": -1, "Prec": [0, 5], "hCritA": 1000}
    results = study_of(tmp_path, Made(top="t f 0 f", rows=rows, observed=(1,))).solve()
    assert results["head"][-1, 0] == pytest.approx(-1000, rel=1e-3)


def test_the_discharge_law_counts_from_its_own_level(tmp_path):
    project = CLOSED.but(bottom="f t f f -1 f", discharge=(130, -0.2, -0.02), nodes={"h": DEPTHS - 40}, soils=(SAND,))
    results = study_of(tmp_path, project).solve([0.01])
    assert results.drainage[1] / 0.01 == pytest.approx(0.2 * math.exp(-0.02 * abs(60 - 130)), rel=5e-3)


def equivalent_depth(thickness, spacing, perimeter):
    y = 2 * math.pi * thickness / spacing
    radial = math.pi**2 / (4 * y) + math.log(y / (2 * math.pi))
    if y > 0.5:
        radial = sum(4 / (i * math.expm1(2 * i * y)) for i in (1, 3, 5))
    return min(thickness, math.pi * spacing / (8 * (math.log(spacing / perimeter) + radial)))


# For drains 1,000 cm apart at a depth of 80 cm: the record, and the resistance (d) to a head 40 cm above them
GEOMETRIES = {
    1: ((30,), 1e6 / (4 * 30 * 40)),
    2: ((-130, 30, 20), 1e6 / (8 * 30 * equivalent_depth(50, 1000, 20) + 4 * 30 * 40)),
    3: ((-500, 30, 8, 20), 1e6 / (8 * 8 * equivalent_depth(250, 1000, 20) + 4 * 30 * 40)),
    4: ((-200, 0.5, 4, 25, 20, -65), 25 / 0.5 + 15 / 4 + 1e6 / (8 * 25 * 120) + 1000 * math.log(6) / (math.pi * 10)),
    5: ((-200, 9, 1, 40, 20, -110, 4), 40 / 1 + 1e6 / (8 * 9 * 30 + 8 * 40 * 90) + 1000 * math.log(6) / (math.pi * 3)),
}


@pytest.mark.parametrize(
    ("geometry", "surface", "gravity"), [*((kind, 0, 1) for kind in GEOMETRIES), (2, -60, 1), (4, 10, 0.8)]
)
def test_drains_carry_a_steady_recharge_at_the_head_that_their_equation_gives(geometry, surface, gravity, tmp_path):
    record, resistance = GEOMETRIES[geometry]
    project = CLOSED.but(bottom="f f f f -1 t", drains=(geometry, (-80, 1000, 12), record), period=(0, 2000))
    project = project.but(fluxes=(-40 / (resistance + 12), 0, 0), surface=surface, gravity=gravity, observed=(11,))
    results = study_of(tmp_path, project).solve()
    assert (surface - 100) + results["head"][-1, 0] + 80 == pytest.approx(40, abs=0.1)


def test_feddes_heads_lose_their_signs_and_each_material_has_its_optimum(tmp_path):
    project = ROOTED.but(stress=(10, 200, 800, 8000, 0.5, 0.1), soils=(LOAM, SAND), optimum=(-25, -50))
    keys = study_of(tmp_path, project.but(nodes=ROOTED.nodes | {"Mat": [1] * 2 + [2] * 9})).keys
    assert [keys["column"]["roots"][key] for key in ("h1", "h2", "h3_high", "h4")] == [-10, -25, -200, -8000]
    assert keys["layers"]["mat2"]["h2"] == -50
    assert (keys["column"]["roots"]["depth"], keys["column"]["roots"]["density"]) == (40, [[0, 1], [0.5, 1], [1, 0]])


@pytest.mark.parametrize(("limit", "share"), [(0, 1), (-10, 0)])
def test_roots_work_in_saturated_soil_if_both_wet_limits_are_0(limit, share, tmp_path):
    project = ROOTED.but(top="f f -1 f", bottom="f f f f 1 f", fluxes=(0, 0, 0.1), stress=(limit, *FEDDES[1:]))
    results = study_of(tmp_path, project.but(optimum=(limit,), nodes=ROOTED.nodes | {"h": DEPTHS})).solve([4])
    assert results.transpiration[-1] == pytest.approx(0.4 * share, abs=1e-3)


def test_without_any_beta_nothing_transpires(tmp_path):
    done = study_of(tmp_path, Made().but("lSink"))
    assert "roots" not in done.keys["column"]
    assert "there are no roots" in done.checks[0]


def test_root_depth_is_read_behind_the_columns_of_the_solutes(tmp_path):
    rows = Made().rows | {"RootDepth": [5, 20, 30]}
    assert study_of(
        tmp_path, Made(rows=rows).but("lSink", "lRoot", "lChem", growth=(0,))
    ).series.roots_depth.tolist() == [5, 20, 30]


def test_logistic_roots_pass_their_known_depth_each_year(tmp_path):
    project = Made(period=(365, 1000), rows={"tAtm": [1000]}, growth=(2, (0, 100, 130.5, 200, 2, 30, 80, 365)))
    depth = study_of(tmp_path, project.but("lSink", "lRoot")).series.roots_depth
    assert depth[[99, 130, 200, 365 + 99, 365 + 130]].tolist() == pytest.approx([0, 30, 0, 0, 30], rel=1e-5)
    assert depth[199] == pytest.approx(80, abs=0.2)


def test_roots_that_outgrow_the_column_keep_the_shape_of_their_full_depth(tmp_path):
    """The upper fifth of a root zone of 500 cm is uniform, so half of the uptake is asked of soil too wet for it."""
    project = CLOSED.but("lSink", "lRoot", growth=(1, (0, 500)), fluxes=(0, 0, 0.001), nodes={"h": DEPTHS - 67.5})
    assert study_of(tmp_path, project).solve([0.01]).transpiration[1] == pytest.approx(0.5 * 1e-5, rel=0.01)


def test_irrigation_is_triggered_at_an_observation_node(tmp_path):
    project = Made(rows={"tAtm": [4], "rSoil": 0.01}, observed=(5, 2), trigger=(2, -90, 6, 0.5, 0)).but("lIrrig")
    done = study_of(tmp_path, project)
    assert done.keys["column"]["irrigation"] == {"amount": 3, "depth": 10, "head": -90}
    assert done.solve([1, 2]).irrigation.values[:3] == pytest.approx([0, 3, 3])


def test_transport_is_listed_and_changes_nothing(tmp_path):
    plain, done = study_of(tmp_path, ROOTED), study_of(tmp_path, ROOTED.but("lChem", "lTemp", "lHP1"))
    assert done.keys == plain.keys
    assert done.left_out[:3] == ("solutes", "heat", "geochemistry")


LOAM_TABLE = soilens.texture("loam")
TABLE = [f"{LOAM_TABLE.theta(head)} {head} {LOAM_TABLE.k(head)}" for head in -np.geomspace(1, 1e4, 12)]
FRACTURES = "thrFr thsFr AlfaFr nFr KsFr lFr W beta gamma a Ka\n 0 0.5 0.1 2 1000 0.5 0.1 3 0.4 1 0.01\nqTop\n 0.1\n"
WITH_FRACTURES = Made(model=8).texts()["SELECTOR.IN"].replace("*** BLOCK C", FRACTURES + "*** BLOCK C")
# A word of the refusal, the project, and a key of the stand-in with its value
NOT_MODELLED = {
    "hysteresis": (Made(hysteresis=2, soils=((*LOAM, 0.43, 0.4, 0.07, 20),)), "layers.mat1.alpha", 0.036),
    "dual porosity": (Made(model=6, soils=((0, 0.2, *LOAM[2:], 0.05, 0.25, 0.1),)), "layers.mat1.theta_s", 0.45),
    "dual permeability": (Made(files={"SELECTOR.IN": WITH_FRACTURES}), "layers.mat1.k_s", 0.9 * 24.96 + 100),
    "MATER.IN": (
        Made(model=10, files={"Mater.in": "\n".join(["iCap", "0", "NTab", "12", "theta h K", *TABLE])}),
        "layers.mat1.n",
        1.56,
    ),
    "vapour": (Made().but("lVapor"), "column.depth", 100),
    "temperature": (Made().but("lTemp", "lWDep"), "layers.mat1.k_s", 24.96),
    "salinity": (ROOTED.but("lChem", solute_stress=True), "column.roots.h4", -8000),
    "centrifuge": (Made(gravity=40), "column.depth", 100),
    "negative Beta": (ROOTED.but(nodes={"Beta": [1, 1, 0, -1] + [0] * 7}), "column.roots.depth", 20),
    "hCritA": (Made(rows={"tAtm": [1, 4], "rSoil": 0.1, "hCritA": [500, 9000]}), "column.top.min_head", -9000),
    "P2H below P2L": (ROOTED.but(stress=(-10, -900, -500, -8000, 0.5, 0.1)), "column.roots.h3_low", -700),
    "POptm": (ROOTED.but(optimum=(-300,)), "column.roots.h2", -200),
    "qGWLF": (Made(bottom="f t f f -1 f", discharge=(100, 0.1, -0.01)), "column.bottom.flux", -0.1 * math.exp(-2)),
    "lHeadInt": (
        Made(version=5, options="f f f f f t", bottom="t f f f 1 f", rows={"tAtm": [1, 4], "hB": [-50, 0]}),
        "column.depth",
        100,
    ),
}


@pytest.mark.parametrize("word", NOT_MODELLED)
def test_what_is_not_modelled_is_refused_by_name_and_has_a_stand_in(word, tmp_path):
    project, key, expected = NOT_MODELLED[word]
    with pytest.raises(soilens.InputError, match=f"does not model:\n.*{word}.*--approximate"):
        study_of(tmp_path, project)
    done = study_of(tmp_path, project, approximate=True)
    assert word in done.checks[0]
    value = done.keys
    for part in key.split("."):
        value = value[part]
    assert value == pytest.approx(expected, rel=1e-3)


def test_a_project_without_water_flow_is_always_refused(tmp_path):
    with pytest.raises(soilens.InputError, match=r"water flow switched off.*no stand-in"):
        study_of(tmp_path, Made(on=("lChem", "lVariabBC")), approximate=True)


def time_levels(*rows):
    names = "Time rTop rRoot vTop vRoot vBot sum(rTop) sum(rRoot) sum(vTop) sum(vRoot) sum(vBot) hTop hRoot hBot RunOff"
    lines = [" ******* Program HYDRUS", " Units: L = mm   , T = hours", ""]
    lines += [f"  {names} sum(RunOff) Volume sum(Infil) sum(Evap) TLevel", "  [T] [L/T] [L/T]", ""]
    for time, top, root, bottom, runoff, volume, evaporation in rows:
        lines.append(f"{time} 0 0 0 0 0 0 0 {top} {root} {bottom} -1 -1 -1 0 {runoff} {volume} 0 {evaporation} 7")
    return "\n".join([*lines, "  2300.0000 0.1 0.2"])


def test_hydrus_own_results_get_our_units_and_signs(tmp_path):
    rows = [(2160, 0, 0, 0, 0, 240, 0), (2184, 1, 1, 1, 1, 1, 1), (2184, "-0.15000E+02", 2, -4, "0.1-100", 249, 3)]
    rows.append((2208, "*******", 2, -4, 0, 249, 3))
    project = Made(length="mm", time="hours", period=(90, 94), rows={"tAtm": [94]})
    assert hydrus.original_results(project.write(tmp_path)) is None
    results = hydrus.original_results(project.but(files={"T_Level.out": time_levels(*rows)}).write(tmp_path))
    assert results.index.tolist() == [1]
    flows = {"infiltration": 1.8, "evaporation": 0.3, "runoff": 0, "transpiration": 0.2, "drainage": 0.4}
    assert results.iloc[0].to_dict() == pytest.approx(flows | {"storage": 24.9})


def test_hydrus_own_results_have_a_net_flux_at_a_given_top_and_drains_apart(tmp_path):
    project = CLOSED.but(bottom="f f f f -1 t", drains=(1, (-80, 1000, 0), (30,)))
    results = hydrus.original_results(
        project.but(files={"T_LEVEL.OUT": time_levels((4, 2, 0, -3, 0, 20, 2))}).write(tmp_path)
    )
    assert results.iloc[0].to_dict() == {"infiltration": -2, "transpiration": 0, "drain_outflow": 3, "storage": 20}


def test_a_start_beyond_oven_dry_and_factors_that_must_be_averaged_are_marked(tmp_path):
    clay = Made(top="t f -1 t", soils=((0.068, 0.38, 0.008, 1.09, 4.8, 0.5),), nodes={"h": 0.1})
    assert "when oven-dry" in study_of(tmp_path, clay).checks[0]
    striped = Made(depths=tuple(range(301)), nodes={"Bxz": [1, 1.2] * 150 + [1]})
    done = study_of(tmp_path, striped)
    assert "scaling factors differ by up to 25%" in done.checks[0]
    assert done.keys["layers"]["mat1"]["k_s"] == pytest.approx(24.96 * 2 / (1 + 1 / 1.2), rel=1e-5)


def test_the_import_keeps_hydrus_own_results_beside_the_study(tmp_path):
    levels = time_levels((2, -1.6, 0, -0.07, 0, 25.7, 0.4), (4, -2.2, 0, -0.14, 0, 26.3, 0.8))
    done = study_of(tmp_path, Made(files={"T_LEVEL.OUT": levels}))
    kept = pd.read_csv(done.path.with_name(done.keys["original"]["file"]))
    assert kept.infiltration.iloc[-1] == pytest.approx(done.solve([4]).infiltration.values[-1])
    assert done.checks == ()
