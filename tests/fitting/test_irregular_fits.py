"""`fit_soil` finds known soils of Kosugi, Durner, and Vogel and Císlerová again in noisy points."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import soilens
from soilens import Durner, InputWarning, Kosugi, ModifiedVanGenuchten, VanGenuchten
from soilens.soil import MODELS, model_name

PLAIN = {"theta_r": 0.06, "theta_s": 0.45, "alpha": 0.02, "n": 1.6, "k_s": 40.0}
KOSUGI = Kosugi(theta_r=0.06, theta_s=0.45, median_suction=260, sigma=2.1, k_s=30)
DURNER = Durner(theta_r=0.05, theta_s=0.48, alpha=0.004, n=1.6, w2=0.25, alpha2=0.15, n2=2.4, k_s=80)
MODIFIED = ModifiedVanGenuchten(**PLAIN, theta_m=0.46, theta_k=0.41, k_k=3)
HEADS = -np.geomspace(0.5, 15_000, 40)


def points(soil, k_heads=HEADS[:30], seed=0):
    random = np.random.default_rng(seed)
    retention = pd.DataFrame({"head": HEADS, "theta": soil.theta(HEADS) + random.normal(0, 0.003, len(HEADS))})
    return retention, pd.DataFrame({"head": k_heads, "k": soil.k(k_heads) * 10 ** random.normal(0, 0.05, len(k_heads))})


def printed_soil(fitted):
    (layer,) = tomllib.loads(str(fitted))["layers"].values()
    return MODELS[layer.pop("model")](**{key: value for key, value in layer.items() if key not in ("top", "scale")})


@pytest.mark.parametrize("soil", [KOSUGI, DURNER, MODIFIED], ids=model_name)
def test_the_printed_soil_has_the_true_curves(soil):
    found = printed_soil(soilens.fit_soil(*points(soil), model=model_name(soil)))
    np.testing.assert_allclose(found.theta(HEADS), soil.theta(HEADS), atol=0.004)
    np.testing.assert_allclose(np.log10(found.k(HEADS[:30]) / soil.k(HEADS[:30])), 0, atol=0.1)
    for key, value in vars(soil).items():  # so Durner's modes are in order too
        assert getattr(found, key) == (None if value is None else pytest.approx(value, rel=0.25)), key


def test_a_fixed_key_says_which_mode_is_which():
    found = soilens.fit_soil(*points(DURNER), model="durner", fixed={"alpha": "15 1/m", "n": 2.4}).fit[0].soil
    assert (found.alpha, found.alpha2, found.w2) == pytest.approx((0.15, 0.004, 0.75), rel=0.1)


def test_a_second_mode_that_the_points_do_not_show_gets_a_warning():
    exact = pd.DataFrame({"head": HEADS, "theta": VanGenuchten(**PLAIN).theta(HEADS)})
    with pytest.warns(InputWarning, match="do not settle two modes"):
        soilens.fit_soil(exact, model="durner", fixed={"theta_r": 0.06, "theta_s": 0.45})


def test_a_kink_that_no_conductivity_shows_gets_a_warning_unless_it_is_fixed():
    tables = points(MODIFIED, k_heads=np.array([0, -60, -100, -300, -1000.0]))
    held = {"model": "modified_van_genuchten", "fixed": {"theta_m": 0.46, "theta_a": 0.06, "n": 1.6}}
    with pytest.warns(InputWarning, match="do not settle theta_k"):
        soilens.fit_soil(*tables, **held)
    held["fixed"]["theta_k"] = 0.41
    assert soilens.fit_soil(*tables, **held).fit[0].soil.k_k == pytest.approx(3, rel=0.2)


def test_without_conductivities_only_the_air_entry_is_fitted():
    soil = replace(MODIFIED, theta_m=0.5)
    fitted = soilens.fit_soil(points(soil)[0], model="modified_van_genuchten")
    assert fitted.fit[0].soil.theta_m == pytest.approx(0.5, abs=0.03)
    assert "k_k" not in str(fitted)


@pytest.mark.parametrize(
    "soil",
    [KOSUGI, pytest.param(DURNER, marks=pytest.mark.slow), pytest.param(MODIFIED, marks=pytest.mark.slow)],
    ids=model_name,
)
def test_similar_media_get_their_scales(soil):
    scales = [0.6, 1.0, 1.4]
    samples = [[table.assign(sample=at) for table in points(soil.scaled(s), seed=at)] for at, s in enumerate(scales)]
    fit = soilens.fit_scaling(*map(pd.concat, zip(*samples, strict=True)), model=model_name(soil)).fit
    np.testing.assert_allclose(fit.scale, scales, rtol=0.05)
    np.testing.assert_allclose(fit.reference.soil.theta(HEADS), soil.theta(HEADS), atol=0.004)
