"""Studies with the shelter and the rational soil of docs/code.md. `test_recipes.py` runs this where they exist."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import soilens

RAIN = {"days": 6, "precipitation": 1.0, "spin_up": 2}
LOAM = {"A": {"top": 0, "texture": "loam"}}
COLUMN = {"depth": 100, "initial": {"head": -100}}
UNIFORM = {"distribution": "uniform", "min": 0.1, "max": 0.9}
RATIONAL = {"top": 0, "model": "rational", "theta_r": 0.1, "theta_s": 0.4, "alpha": 0.02, "k_s": 8, "power": 3}


def a_drawn_share_is_led_away():
    study = {"members": 5, "forcing": RAIN, "column": COLUMN | {"shelter": {"share": UNIFORM}}, "layers": LOAM}
    # As a worker would get it.
    results = soilens.run(pickle.loads(pickle.dumps(soilens.load(study))), "drawn.zarr", workers=1)
    share, days = results.shelter_share.values[:, None], results.time.values
    assert np.ptp(share) > 0.1
    assert_allclose(results.diverted, share * days, atol=1e-9)
    assert_allclose(results.infiltration, (1 - share) * days, atol=1e-6)
    assert soilens.status("drawn.zarr").table.loc["total_diverted", "mean"] == pytest.approx(share.mean() * days[-1])
    assert "diverted" in soilens.write_report("drawn.zarr").read_text()


def a_class_without_the_process_has_none_of_it(solver):
    cover = pd.DataFrame([[1, 2]], index=[0.5], columns=[0.5, 1.5]).rename_axis(index="y", columns="x")
    study = {
        "forcing": RAIN,
        "column": COLUMN | {"solver": solver},
        "layers": LOAM,
        "maps": {"class": cover.stack().to_xarray()},
        "classes": {"open": {"codes": [1]}, "roofed": {"codes": [2], "column": {"shelter": {}}}},
    }
    results = soilens.run(study, f"{solver}.zarr", workers=1).isel(member=0)
    days = results.time.values[-1]
    assert_allclose(results.total_diverted, [0, 0.5 * days], atol=1e-9)
    assert_allclose(results.total_infiltration, [days, 0.5 * days], atol=1e-6)


def limits_are_those_declared():
    with pytest.raises(soilens.InputError, match=r"column\.shelter\.share must be at most 1, not 1\.5"):
        soilens.load({"forcing": RAIN, "column": COLUMN | {"shelter": {"share": "150 %"}}, "layers": LOAM})


def the_new_soil_carries_steady_rain_at_unit_gradient():
    # K = 1 cm/d needs Se = (1/8)^(1/3) = 0.5, which is x = 1: a head of -50 cm and theta = 0.25.
    column = {"depth": 500, "layers": [RATIONAL]}
    transient = soilens.simulate(column | {"initial": {"head": -80}}, {"days": 200, "precipitation": 1}, depths=[50])
    steady = soilens.simulate(column | {"solver": "steady", "top": {"type": "flux", "flux": 1}}, depths=[50])
    for found in (transient.isel(time=-1), steady):
        assert_allclose(found["head"], -50, rtol=1e-3)
        assert_allclose(found.theta, 0.25, rtol=1e-3)


def the_new_soil_is_fitted():
    suction = np.geomspace(5, 1000, 12)
    saturation = 1 / (1 + (0.02 * suction) ** 2)
    points = pd.DataFrame({"suction": suction, "theta": 0.1 + 0.3 * saturation, "k": 8 * saturation**4})
    assert soilens.fit_soil(points, model="rational").fit[0].soil.power == pytest.approx(4, rel=1e-4)


if __name__ == "__main__":
    a_drawn_share_is_led_away()
    a_class_without_the_process_has_none_of_it("richards")
    a_class_without_the_process_has_none_of_it("richards3d")
    limits_are_those_declared()
    the_new_soil_carries_steady_rain_at_unit_gradient()
    the_new_soil_is_fitted()
