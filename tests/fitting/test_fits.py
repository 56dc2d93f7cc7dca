import tomllib

import numpy as np
import pandas as pd
import pytest
from studies import loam

import soilens
from soilens import InputError

HEADS = -np.array([1.0, 3, 10, 20, 40, 80, 150, 400, 1000, 5000, 16000])
SAND = soilens.VanGenuchten(theta_r=0.03, theta_s=0.4, alpha=0.02, n=1.7, k_s=35)


def points(soil, **labels):
    return pd.DataFrame({"head": HEADS, "theta": soil.theta(HEADS), "k": soil.k(HEADS)} | labels)


@pytest.mark.parametrize(
    ("model", "soil"),
    [
        ("van_genuchten", SAND),
        ("brooks_corey", soilens.BrooksCorey(theta_r=0.05, theta_s=0.45, alpha=0.07, pore_index=0.35, k_s=12)),
    ],
)
def test_curves_are_recovered_and_the_block_is_a_layer(model, soil):
    fitted = soilens.fit_soil(points(soil), model=model)
    pasted = loam(layers=tomllib.loads(fitted.block)["layers"]).first.classes[0].build({}).layers[0].soil
    assert vars(pasted) == pytest.approx(vars(soil), rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*taken to be in cm")
def test_suctions_in_other_units_give_the_same_soil():
    table = pd.DataFrame({"suction": -HEADS * 0.0980665, "theta": 100 * SAND.theta(HEADS), "k": SAND.k(HEADS) / 100})
    (fit,) = soilens.fit_soil(table, head_unit="kPa", theta_unit="%", k_unit="m/d").fit
    assert vars(fit.soil) == pytest.approx(vars(SAND), rel=1e-3)
    with pytest.raises(InputError, match="theta_unit"):
        soilens.fit_soil(table)


def test_scaling_recovers_the_factors_and_their_shape():
    scale = soilens.LogNormal(mean=1, cv=0.9).quantile((np.arange(20) + 0.5) / 20)
    scale /= scale.mean()
    fitted = soilens.fit_scaling(pd.concat([points(SAND.scaled(s), sample=f"s{i}") for i, s in enumerate(scale)]))
    np.testing.assert_allclose(fitted.fit.scale, scale, rtol=1e-3)
    assert vars(fitted.fit.reference.soil) == pytest.approx(vars(SAND), rel=1e-3)
    assert fitted.fit.p_normal < 0.05 < fitted.fit.p_lognormal
    pasted = loam(layers=tomllib.loads(fitted.block)["layers"]).first.parameters["reference_scale"]
    assert pasted.distribution.log_sd == pytest.approx(np.log(scale).std(ddof=1), rel=1e-3)


def test_the_discharge_law_is_recovered():
    scale, discharge = np.array([0.5, 0.9, 1.1, 1.5]), np.geomspace(0.01, 0.5, 8)
    wells = [
        pd.DataFrame({"well": f"w{s}", "depth": np.log(discharge * s**2 / 0.85) / -0.036, "discharge": 10 * discharge})
        for s in scale
    ]
    fitted = soilens.fit_discharge(pd.concat(wells), discharge_unit="mm/d")
    assert (fitted.fit.a, fitted.fit.b, *fitted.fit.scale) == pytest.approx((0.85, -0.036, *scale))
    assert "bottom_scale" in loam(column__bottom=tomllib.loads(fitted.block)["column"]["bottom"]).first.parameters
    with pytest.raises(InputError, match="unit of the discharge"):
        soilens.fit_discharge(pd.concat(wells))


def test_too_few_points_are_refused():
    with pytest.raises(InputError, match="too few"):
        soilens.fit_soil(points(SAND)[4:6])
