"""``[profiles]`` against the same soils written as ``[layers]``, and what it says of a faulty table."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import soilens
from soilens import InputError, InputWarning

HEADER = "code,top,bottom,sand,clay\n"
HORIZONS = HEADER + "7,30,100,60,10\n9,0,10,20,30\n7,0,30,40,20\n5,0,50,none,\n9,50,150,10,45\n9,10,50,30,25\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(horizons=HORIZONS, codes=(9, 7, 9), changes=None):
    if isinstance(horizons, str):
        Path("horizons.csv").write_text(horizons, encoding="utf-8")
        horizons = "horizons.csv"
    keys = {
        "sites": {"file": pd.DataFrame({"soil": codes, "rock": np.linspace(20, 200, len(codes))})},
        "profiles": {"file": horizons, "map": "soil", "sand": "sand", "clay": "clay"},
        "column": {"initial": {"head": -100}},
        "forcing": {"days": 2, "precipitation": 2},
    }
    return soilens.load(keys, changes)


def drainage_of_layers(depth, *layers):
    own = [{"top": top, "sand": sand, "clay": clay} for top, sand, clay in layers]
    column = {"depth": depth, "initial": {"head": -100}, "layers": own}
    return soilens.simulate(column, {"days": 2, "precipitation": 2}).total_drainage.item()


def layers_at(loaded, site):
    return soilens.soils(loaded, sites=[site])


def test_profiles_give_the_results_of_the_same_layers():
    results = soilens.run(study(), "store", workers=1)
    deep = drainage_of_layers(150, (0, 20, 30), (10, 30, 25), (50, 10, 45))
    shallow = drainage_of_layers(100, (0, 40, 20), (30, 60, 10))
    assert results.total_drainage.values[0] == pytest.approx([deep, shallow, deep], rel=1e-9)
    assert results.site_profile.values.tolist() == ["9", "7", "9"]
    np.testing.assert_array_equal(results.horizon_3_clay[0], [45, np.nan, 45])
    np.testing.assert_array_equal(results.column_depth[0], [150, 100, 150])


@pytest.mark.parametrize(
    ("depth", "tops"),
    [
        (50, [[0, 10], [0, 30], [0, 10]]),
        (400, [[0, 10, 50], [0, 30], [0, 10, 50]]),
        ({"attribute": "rock"}, [[0, 10], [0, 30], [0, 10, 50]]),
    ],
)
def test_a_given_depth_cuts_or_extends_each_profile(depth, tops):
    loaded = study(changes={"column.depth": depth})
    assert [layers_at(loaded, site).top.tolist() for site in range(3)] == tops


def test_horizons_below_a_given_depth_need_no_values():
    loaded = study(HEADER + "7,0,30,40,20\n7,30,,,\n", [7], {"column.depth": 30})
    assert len(layers_at(loaded, 0)) == 1


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("code;top (mm);bottom (m);sand [g/kg];clay\n007;0;0,3;400;20\n007;300;1;600;10\n", {}),
        (
            "code,top_mm,b,sand_g_kg,clay\n7.0,0,30,400,20\n7.0,300,100,600,10\n",
            {"top": "top_mm", "bottom": "b", "sand": "sand_g_kg"},
        ),
        ("code,bottom,s,clay\n7,100,6,10\n7,30,4,20\n", {"sand": {"column": "s", "unit": "10 %"}}),
    ],
)
def test_codes_and_units_are_read_however_they_are_written(table, keys):
    expected = layers_at(study(codes=[7]), 0)
    found = layers_at(study(table, [7], {f"profiles.{key}": value for key, value in keys.items()}), 0)
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "7,0,30,40,20\n7,35,90,40,20\n",
            "horizons.csv, line 3: .* begins at 35 cm, and that on line 2 ends at 30.*gap",
        ),
        ("7,20,90,40,20\n7,0,30,40,20\n", "horizons.csv, line 2: .* on line 3 ends at 30 cm, so they overlap"),
        ("7,0,30,40,20\n7,0,30,40,20\n", "line 3: .* overlap"),
        ("7,5,30,40,20\n", "line 2: .* must begin at 0"),
        ("7,0,-30,40,20\n", "line 2: .* depths are positive"),
        ("7,0,30,40,20\n7,30,90,,20\n", "horizons.csv, line 3: sand has no value"),
        ("7,0,30,40,20\n7,30,90,-9999,20\n", "line 3: .*missing"),
        ("7,0,30,40,20\n7,30,,40,20\n", "line 3: the last horizon has no bottom"),
        ("7,0,30,40,20\n,30,90,40,20\n", "line 3: code has no value"),
        ("8,0,30,1,1\n7,30,90,90,20\n7,0,30,40,20\n", "horizons.csv, line 3: profiles.(sand|clay)"),
        ("8,0,30,40,20\n", "some sites have soil '7', which horizons.csv lacks"),
    ],
)
def test_a_faulty_table_is_refused_by_its_row(rows, message):
    with pytest.raises(InputError, match=message):
        study(HEADER + rows, [7])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profiles.sand": "snad"}, "profiles.sand: horizons.csv has no column 'snad'.*sand"),
        ({"profiles.clay": None}, "profiles.clay is missing"),
        ({"profiles.map": None}, "profiles.map is missing"),
        ({"profiles.split": 10}, "profiles.split needs"),
        ({"layers.A": {"top": 0, "texture": "loam"}}, "profiles and .layers. both"),
        ({"column.depth": {"distribution": "uniform", "min": 40, "max": 90}}, "`min` of more than 50 cm"),
        ({"output.depths": [200]}, "below the deepest column .150 cm"),
    ],
)
def test_keys_that_do_not_fit_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        study(changes=changes)


def test_a_depth_below_some_profiles_is_undefined_there():
    results = soilens.run(study(changes={"output.depths": [120]}), "store", workers=1)
    assert np.isnan(results.theta.isel(member=0, time=-1, depth=0)).values.tolist() == [False, True, False]


def test_textures_and_models_may_be_columns():
    table = (
        "code,top,bottom,usda,kind\n7,0,30,loam,van_genuchten\n7,30,90,sand,brooks_corey\n9,0,50,clay,van_genuchten\n"
    )
    keys = {"file": "horizons.csv", "map": "soil", "texture": "usda", "model": "kind", "k_s": "1 cm/h"}
    found = soilens.soils(study(table, [7, 9], {"profiles": keys}))
    assert found.model.tolist() == ["van_genuchten", "brooks_corey", "van_genuchten"]
    assert found.n.tolist()[::2] == [1.56, 1.09]  # Carsel and Parrish (1988)
    assert found.k_s.tolist() == [24] * 3


def test_a_distribution_takes_its_numbers_from_columns_and_is_shared_by_a_profile():
    table = "code,top,bottom,sand,clay,log10_ks (cm/h),spread\n7,0,90,40,20,0,0.1\n9,0,50,40,20,1,0.3\n"
    k_s = {"distribution": "lognormal", "log10_mean": "log10_ks", "log10_sd": "spread", "shared": "profile"}
    drawn = study(table, changes={"profiles.k_s": k_s}).first.draw(np.arange(4000), np.arange(3))["horizon_1_k_s"]
    assert np.log10(drawn / 24).mean(axis=0) == pytest.approx([1, 0, 1], abs=0.02)
    assert np.log10(drawn).std(axis=0) == pytest.approx([0.3, 0.1, 0.3], rel=0.05)
    assert (drawn[:, 0] == drawn[:, 2]).all()


def test_thousands_of_profiles_make_a_batch_for_each_number_of_horizons():
    counts = np.arange(3000) % 4 + 1
    horizon = np.concatenate([np.arange(count) for count in counts])
    code = np.repeat(np.arange(3000), counts)
    thickness = 10 + code / 100
    table = pd.DataFrame({"code": code, "top": horizon * thickness, "bottom": (horizon + 1) * thickness})
    table = table.assign(k=1.0 + code + horizon / 10).sample(frac=1, random_state=0)
    keys = {"file": table, "map": "soil", "texture": "loam", "k_s": "k"}
    loaded = study(table, np.arange(3000), {"profiles": keys})
    assert len(loaded.first.classes) == 4
    assert layers_at(loaded, 1002).k_s.tolist() == pytest.approx([1003, 1003.1, 1003.2])


def test_a_class_may_have_layers_in_place_of_a_profile():
    sites = pd.DataFrame({"soil": [7, 1234], "class": ["mapped", "peat"]})
    peat = {"column": {"depth": 60}, "layers": {"P": {"top": 0, "texture": "silt"}}}
    loaded = study(changes={"sites.file": sites, "classes": {"mapped": {}, "peat": peat}})
    assert soilens.soils(loaded).layer.tolist() == ["horizon_1", "horizon_2", "P"]
    assert "Class peat" in str(soilens.check(loaded))


def test_a_store_resumes_with_the_same_values_and_refuses_others():
    soilens.run(study(), "store", workers=1)
    rewritten = (
        "code,top (m),bottom,s,clay\n9,0,10,20,30\n9,0.1,50,30,25\n9,0.5,150,10,45\n7,0,30,40,20\n7,0.3,100,60,10\n"
    )
    assert soilens.run(study(rewritten, changes={"profiles.sand": "s", "members": 2}), "store", workers=1).status.all()
    others = [
        (HORIZONS.replace("10,45", "10,44"), {}),
        (HORIZONS.replace("150", "140"), {}),
        (HORIZONS, {"profiles.l": 1}),
    ]
    for table, changes in others:
        with pytest.raises(InputError, match="profiles"):
            soilens.run(study(table, changes=changes | {"members": 2}), "store", workers=1)


def test_a_sweep_of_the_depth_may_change_the_number_of_horizons():
    results = soilens.run(study(changes={"sweep": {"column.depth": [40, 150]}}), "store", workers=1)
    expected = [
        drainage_of_layers(40, (0, 20, 30), (10, 30, 25)),
        drainage_of_layers(150, (0, 20, 30), (10, 30, 25), (50, 10, 45)),
    ]
    assert results.total_drainage.values[:, 0, 0] == pytest.approx(expected, rel=1e-9)


def test_warnings_name_the_key_of_the_profiles():
    with pytest.warns(InputWarning, match=r"^profiles.k_s is under 0.001"):
        study(changes={"profiles.k_s": 1e-5})


def on_a_map(changes):
    Path("soil.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 50\n7 9\n9 9\n")
    return study(changes={"sites": None, "maps.soil": "soil.asc"} | changes)


def test_lateral_flow_needs_one_depth():
    with pytest.raises(InputError, match=r"column.depth must be one number"):
        on_a_map({"column.solver": "richards3d"})


@pytest.mark.slow
def test_lateral_flow_between_distant_profiles_is_slight():
    apart, coupled = (
        soilens.run(on_a_map({"column.depth": 100, "column.solver": solver}), solver, workers=1)
        for solver in ("richards", "richards3d")
    )
    np.testing.assert_allclose(coupled.storage, apart.storage, rtol=0.01)


@pytest.mark.slow
def test_profiles_are_upscaled_to_a_soil_between_theirs():
    table = "code,top,bottom,k\n7,0,100,2\n9,0,100,8\n"
    keys = {"file": "horizons.csv", "map": "soil", "texture": "loam", "k_s": "k"}
    single = soilens.upscale(study(table, changes={"profiles": keys, "forcing.precipitation": 20}), "store", workers=1)
    assert single.parameters["horizon_1_k_s"].dropna().between(2, 8).all()


@pytest.mark.slow
def test_an_inversion_finds_a_number_of_the_profiles():
    scale = {"distribution": "lognormal", "mean": 1, "cv": 0.3, "shared": True}
    truth = soilens.run(study(changes={"profiles.scale": 1.4, "output.depths": [5]}), "truth", workers=1)
    seen = truth.theta.isel(member=0, depth=0).values
    rows = [(site, day, 5, seen[site, at]) for site in range(3) for day, at in ((0, 0), (2, -1))]
    observations = {
        "file": pd.DataFrame(rows, columns=["site", "time", "depth", "theta"]),
        "sd": 0.002,
        "time_unit": "d",
    }
    changes = {"profiles.scale": scale, "observations": observations, "sampler.draws": 200}
    with warnings.catch_warnings(action="ignore"):
        tree = soilens.run(study(changes=changes), "inverted", workers=1)
    assert float(tree["posterior"]["horizon_1_scale"].mean()) == pytest.approx(1.4, rel=0.05)
