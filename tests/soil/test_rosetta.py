"""Soils from sand and clay, against the package rosetta-soil as its own users call it."""

import numpy as np
import pandas as pd
import pytest
import rosetta
from studies import loam

import soilens
from soilens.soil import pedotransfer
from soilens.soil.pedotransfer import NUMBERS

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")
LOAM = {"top": 0, "sand": 40, "clay": 20, "bulk_density": 1.4}


def study(layer, **changes):
    return loam(layers__A=LOAM | layer, **changes)


def numbers(study):
    return soilens.soils(study)[list(NUMBERS)].to_numpy()


@pytest.mark.parametrize("density", [[], [1.3]])
def test_the_numbers_are_the_geometric_means_of_rosetta_3(density):
    textures = [[90, 6, 4, *density], [10, 30, 60, *density], [0, 100 - 7, 7, *density]]
    expected = rosetta.rosetta(3, textures, "geo")[0][:, :5]
    soil = soilens.rosetta([90, 10, 0], [4, 60, 7], bulk_density=density or None)
    np.testing.assert_allclose(np.transpose([getattr(soil, name) for name in NUMBERS]), expected, rtol=1e-12)


def test_a_drawn_soil_is_the_same_to_the_bit_in_any_batch():
    drawn = study({"sand": {"distribution": "uniform", "min": 5, "max": 75}, "uncertainty": True}, members=37)
    together = numbers(drawn)
    for members in ([0], [36], [3, 4, 20]):
        pedotransfer._moments.cache_clear()
        assert (soilens.soils(drawn, members=members)[list(NUMBERS)].to_numpy() == together[members]).all()


def test_a_fixed_texture_gives_the_same_bits_as_a_mapped_one():
    sites = {"file": pd.DataFrame({"s": np.arange(20.0, 60)})}
    mapped = numbers(study({"sand": {"attribute": "s"}}, sites=sites))
    assert (mapped == [numbers(study({"sand": sand}))[0] for sand in range(20, 60)]).all()


def test_each_texture_is_computed_once_and_a_large_map_not_on_loading():
    pedotransfer._moments.cache_clear()
    soilens.soils(study({"sand": {"attribute": "s"}}, sites={"file": pd.DataFrame({"s": [30.0, 50] * 200})}, members=3))
    assert pedotransfer._moments.cache_info().misses == 2
    study({"sand": {"attribute": "s"}}, sites={"file": pd.DataFrame({"s": np.linspace(5, 70, 5000)})})
    assert pedotransfer._moments.cache_info().misses == 3


@pytest.mark.parametrize(
    ("key", "stored", "unit"),
    [
        ("sand", 400, "g/kg"),
        ("sand", 0.4, "fraction"),
        ("sand", 40, "g/100g"),
        ("sand", 40, "mass %"),
        ("clay", 0.2, "kg/kg"),
        ("bulk_density", 140, "cg/cm3"),
        ("bulk_density", 1400, "kg m-3"),
    ],
)
def test_the_units_of_soil_maps(key, stored, unit):
    mapped = study({key: {"attribute": "v", "unit": unit}}, sites={"file": pd.DataFrame({"v": [stored]})})
    np.testing.assert_allclose(numbers(mapped), numbers(study({})), rtol=1e-9)


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ({"sand": 400, "clay": 200}, "layers.A.sand .*g/kg"),
        ({"sand": 0.4, "clay": 0.2}, "fraction"),
        ({"sand": 0.4, "clay": 0.2, "silt": 0.4}, "fraction"),
        ({"sand": 0, "clay": 0}, "no data"),
        ({"sand": 70, "clay": 40}, "at most 100"),
        ({"bulk_density": 140}, "cg/cm3"),
        ({"clay": None}, "clay is missing"),
        ({"texture": "loam"}, "does not go with texture"),
        ({"model": "kosugi"}, "Rosetta gives van_genuchten"),
        ({"uncertainty": "yes"}, "uncertainty must be true"),
        ({"uncertainty": {"sd": 2}}, "uncertainty.sd is not a known key"),
        ({"uncertainty": {"field": {"covariance": "gaussian"}}}, "uncertainty.field.length is missing"),
        ({"uncertainty": {"n": 1}, "n": 1.5}, "its own n"),
        ({"uncertainty": True, "theta_s": 0.03}, "theta_"),
        ({"sand": None, "clay": None, "bulk_density": None, "texture": "loam", "uncertainty": True}, "needs sand"),
    ],
)
def test_what_is_refused(layer, words):
    with pytest.raises(soilens.InputError, match=words):
        study(layer)


def test_one_bad_cell_of_a_large_map_is_refused():
    sand = np.r_[np.linspace(5, 70, 3000), 95]
    with pytest.raises(soilens.InputError, match="at site 3000"):
        study({"sand": {"attribute": "s"}}, sites={"file": pd.DataFrame({"s": sand})})


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ({"clay": 0.2}, "layers.A.clay is under 1%"),
        ({"silt": 20}, "add up to 80%"),
        ({"bulk_density": 0.2}, "reaches 0.2 g/cm3"),
        ({"bulk_density": {"distribution": "normal", "mean": 1.8, "sd": 0.2}}, "reaches 2.27"),
        ({"theta_r": 0, "theta_s": 0.4, "alpha": 0.02, "n": 2, "k_s": 5}, "sand has no effect"),
    ],
)
def test_what_gets_a_warning(layer, words):
    with pytest.warns(soilens.InputWarning, match=words):
        study(layer)


def test_a_key_beside_them_overrules_and_is_not_drawn():
    drawn = study({"k_s": 7, "theta_s": 0.2, "uncertainty": True}, members=500)
    soils = soilens.soils(drawn)
    assert set(drawn.first.parameters) == {"A_uncertainty_theta_r", "A_uncertainty_alpha", "A_uncertainty_n"}
    assert (soils.k_s == 7).all() and (soils.theta_s == 0.2).all() and soils.theta_r.between(0, 0.2).all()


def test_a_class_may_change_from_a_texture_to_sand_and_clay_and_back():
    sandy = {"share": 1, "layers.A": {"sand": 40, "clay": 20, "bulk_density": 1.4}}
    mixed = numbers(loam(classes={"named": {"share": 1}, "mapped": sandy}))
    assert (mixed == [numbers(loam())[0], numbers(study({}))[0]]).all()
    back = study({"uncertainty": True}, classes={"named": {"share": 1, "layers.A.texture": "loam"}})
    assert (numbers(back) == numbers(loam())).all()


@pytest.mark.parametrize(("sand", "clay", "density"), [(100, 0, 2.0), (0, 100, 0.5), (1, 1, 2.0), (40, 20, None)])
def test_every_score_gives_a_possible_soil(sand, clay, density):
    wild = {name: {"distribution": "normal", "mean": 0, "sd": 30} for name in NUMBERS}
    layer = {"sand": sand, "clay": clay, "bulk_density": density, "uncertainty": wild}
    assert np.isfinite(numbers(study(layer, members=2000))).all()


def test_the_draws_are_correlated_about_rosettas_soil():
    soils = soilens.soils(study({"uncertainty": True}, members=5000))
    rho = soils[list(NUMBERS)].corr(method="spearman")
    assert [rho.alpha.n, rho.alpha.theta_s, rho.n.k_s] == pytest.approx([-0.48, 0.38, 0], abs=0.04)
    np.testing.assert_allclose(soils[list(NUMBERS)].median(), numbers(study({}))[0], rtol=0.1)


def test_a_field_is_passed_on():
    field = {"field": {"covariance": "gaussian", "length": 5000}}
    soils = soilens.soils(study({"uncertainty": field}, members=50, grid={"nx": 2, "ny": 1, "spacing": 1}))
    near = np.log10(soils.k_s.to_numpy()).reshape(50, 2)
    assert np.abs(np.diff(near)).max() < 0.01 and near.std() > 0.5


def test_a_store_keeps_the_scores_and_its_columns_have_the_soils_that_are_shown(tmp_path):
    drawn = study({"uncertainty": True}, members=8, column__initial={"water_table": 0})
    results = soilens.run(drawn, tmp_path / "soils.zarr", workers=1)
    assert results.A_uncertainty_k_s.attrs["study_key"] == "layers.A.uncertainty.k_s"
    np.testing.assert_allclose(results.storage[:, 0], 100 * soilens.soils(drawn).theta_s, rtol=1e-6)
    shown = str(soilens.check(drawn))
    assert f"k_s {soilens.rosetta(40, 20, bulk_density=1.4).k_s:.4g}" in shown and "5-95% of the draws" in shown


def test_an_impossible_draw_has_no_numbers():
    drawn = study({"sand": {"distribution": "uniform", "min": 40, "max": 100}}, members=40)
    sand = drawn.first.draw(np.arange(40), np.arange(1))["A_sand"][:, 0]
    assert (soilens.soils(drawn).k_s.isna() == (sand > 81)).all() and (sand > 81).any()


def test_sites_of_a_class_share_their_draw():
    sites = {"file": pd.DataFrame({"class": ["a", "a", "b"]})}
    drawn = study({"uncertainty": {"shared": "class"}}, members=4, sites=sites, classes={"a": {}, "b": {}})
    first, second, other = soilens.soils(drawn).k_s.to_numpy().reshape(4, 3).T
    assert (first == second).all() and (first != other).all() and len(set(first)) == 4


def test_mapped_values_may_be_uncertain_themselves():
    around = {"distribution": "normal", "mean": {"attribute": "bd", "unit": "cg/cm3"}, "sd": "1 kg/m3"}
    drawn = study({"bulk_density": around}, members=3, sites={"file": pd.DataFrame({"bd": [140, 140]})})
    np.testing.assert_allclose(numbers(drawn), np.repeat(numbers(study({})), 6, axis=0), rtol=0.03)
    assert "by Rosetta 3" in str(soilens.check(drawn))
