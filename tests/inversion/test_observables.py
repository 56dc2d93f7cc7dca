"""Each kind of observation is simulated as on paper, and several kinds at once give the posterior of quadrature."""

import json

import numpy as np
import pandas as pd
import pytest
from inversions import assert_same_draws
from observed_column import STUDY, at_medians, inversion_of, study_of
from pytest import approx
from scipy.stats import norm

import soilens
from soilens.inversion.problem import Inversion

# Under 1 cm/d of rain, a soil with K = 10 exp(0.02 h) stays at the head where K is 1.
STEADY = {
    "forcing__precipitation": 1,
    "column__initial": {"head": np.log(0.1) / 0.02},
    "column__bottom": None,
}
WEEKS = {"start": [10, 17], "end": [17, 20]}


def test_storage_is_the_integral_of_a_profile_at_rest():
    rows = {"time": 3, "top": [None, 20, None], "bottom": [None, 60, None], "depth": [None, None, 50], "storage": 9}

    def above(depth):  # the integral of 0.1 + 0.3 exp(0.02 (z - 80)), down to the water table at most
        return 0.1 * depth + 15 * (np.exp(0.02 * (depth - 80)) - np.exp(-1.6))

    expected = [above(80) + 0.4 * 20, above(60) - above(20), above(50)]
    assert at_medians(inversion_of("storage", rows, depth="depth")) == approx(expected, rel=2e-3)


@pytest.mark.parametrize("variable", ["drainage", "flux", "flux_35cm", "infiltration"])
@pytest.mark.parametrize("errors", [{}, {"sd": "1 mm/d"}, {"sd": 0.1, "relative": True}])
def test_steady_rain_passes_every_depth(variable, errors):
    inversion = inversion_of(variable, WEEKS | {"depth": 60, variable: 1}, STEADY, **errors)
    assert at_medians(inversion) == approx([7, 3], rel=1e-3)


def test_evapotranspiration_adds_up_what_soil_and_roots_give():
    wet = {
        "forcing__potential_evaporation": 0.01,
        "forcing__potential_transpiration": 0.03,
        "column__roots": {"depth": 30},
    }
    assert at_medians(inversion_of("evapotranspiration", WEEKS | {"evapotranspiration": 1}, wet)) == approx(
        [0.28, 0.12]
    )


def test_all_rain_runs_off_a_column_that_is_full():
    full = {"column__initial__water_table": 0, "forcing__precipitation": 0.5}
    assert at_medians(inversion_of("runoff", WEEKS | {"runoff": 1}, full)) == approx([3.5, 1.5], rel=1e-3)


def test_snow_is_what_has_fallen_in_a_frost():
    frost = {"forcing__precipitation": 0.5, "forcing__temperature": -10, "column__snow": {}}
    assert at_medians(inversion_of("snow", {"time": [4, 10], "snow": 1}, frost)) == approx([2, 5])


@pytest.mark.parametrize("columns", [9, 40])
def test_a_water_table_is_followed_through_the_bottom_of_columns_of_any_depth(columns):
    changes = {
        "layers__A__k_s": 10,
        "column__depth": {"distribution": "uniform", "min": 70, "max": 130},
        "column__initial__water_table": {"distribution": "normal", "mean": 100, "sd": 30},
    }
    problem = inversion_of("water_table", {"time": [2], "water_table": [90]}, changes).first
    scores = np.linspace(-2, 2, columns)
    signs = [-1 if item.name == "column_depth" else 1 for item in problem.parameters.inferred]
    levels = problem.solve_columns(np.outer(scores, signs), np.zeros(columns, int))
    assert levels[:, 0] == approx(100 + 30 * scores, abs=0.01)


def test_a_well_in_flooded_land_reads_the_ponded_water():
    flood = {"column__initial__water_table": 0, "forcing__precipitation": 1, "column__top__max_ponding": 10}
    inversion = inversion_of("water_table", {"time": [3], "water_table": [-2]}, flood, scale=1)
    assert at_medians(inversion) == approx([-3], abs=0.05)


# Steady rain over a water table at 100 cm: exp(0.02 h) = r + (1 - r) exp(-0.02 height), with r = rain / k_s.
OVER_A_WATER_TABLE = {
    "forcing__precipitation": 1,
    "column__initial__water_table": 100,
    "column__bottom": {"type": "head", "head": 0},
    "column__accuracy": "fine",
}
HEADS = pd.DataFrame({"time": [90, 100], "depth": 20, "head (kPa)": [7.0, 6.0]})
TOTALS = pd.DataFrame({"time": [95], "storage (mm)": [258.0]})
SETS = {
    "tensiometer": {"file": HEADS, "variable": "head", "suction": True, "sd": 0.1, "relative": True},
    "scale": {"file": TOTALS, "variable": "storage", "sd": "5 mm"},
    "lysimeter": {
        "file": pd.DataFrame({"start": [80], "end": [90], "drainage": [9.5]}),
        "variable": "drainage",
        "sd": "1 mm/d",
        "hold_out": {"after": 0},
    },
}


def on_paper(k_s):
    """The head at 20 cm and the storage, and the log density of each fitted observation."""
    r = 1 / k_s
    head = np.log(r + (1 - r) * np.exp(-1.6)) / 0.02
    storage = 10 + 0.3 * (100 * r + (1 - r) * (1 - np.exp(-2)) / 0.02)
    read = -10.197 * HEADS["head (kPa)"].values
    of_heads = [norm.logpdf(np.arcsinh(h / 10), np.arcsinh(head / 10), 0.1) - np.log(np.hypot(h, 10)) for h in read]
    return head, storage, np.array([*of_heads, norm.logpdf(25.8, storage, 0.5)])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("kinds") / "store.zarr"
    soilens.run(study_of(SETS, **OVER_A_WATER_TABLE), path, workers=1)
    return path


def test_several_kinds_give_the_posterior_of_quadrature(store):
    log_k = np.log(10) + np.linspace(-2.2, 2.2, 2000)
    weights = norm.pdf(log_k, np.log(10), 0.5) * np.exp(on_paper(np.exp(log_k))[2].sum(axis=0))
    mean = np.average(log_k, weights=weights)
    sd = np.sqrt(np.average((log_k - mean) ** 2, weights=weights))
    draws = np.log(soilens.open(store)["posterior/A_k_s"].values)
    assert sd < 0.3
    assert (draws.mean(), draws.std()) == (approx(mean, abs=sd / 5), approx(sd, rel=0.15))


def test_the_store_has_each_variable_in_its_own_unit(store):
    results = soilens.open(store)
    observed = results["observed_data"].to_dataset()
    assert observed["head"].values == approx([-71.38, -61.18, np.nan, np.nan], nan_ok=True, abs=0.01)
    assert observed["set"].values.tolist() == ["tensiometer", "tensiometer", "scale", "lysimeter"]
    assert observed["variable"].values.tolist() == ["head", "head", "storage", "drainage"]
    assert observed["sensor_name"].values.tolist() == ["20 cm", "20 cm", "scale", "lysimeter"]
    assert observed["sensor"].values.tolist() == [0, 0, 1, 2]

    head, storage, densities = on_paper(results["posterior/A_k_s"].values)
    predictive = results["posterior_predictive"].to_dataset()
    assert predictive["head_simulated"].values[..., 0] == approx(head, abs=0.2)
    assert predictive["storage_simulated"].values[..., 2] == approx(storage, abs=0.02)
    assert np.isnan(predictive["storage"].values[..., [0, 1, 3]]).all()
    # 1 mm a day, over ten days.
    assert (predictive["drainage"][..., 3].mean(), predictive["drainage"][..., 3].std()) == approx((10, 1), abs=0.15)
    assert results["constant_data/head_prior"].values[0] == approx(on_paper(10.0)[0], abs=0.2)
    assert results["log_likelihood/joint"].values == approx(np.moveaxis(densities, 0, -1), abs=0.15)
    assert "head_error" in json.loads(results["sample_stats"].attrs["surrogates"])[0]


def test_the_store_is_summed_up_and_verified(store):
    assert "A_k_s" in str(soilens.status(store))
    assert soilens.verify(store) == []


def test_a_store_goes_on_with_the_same_values_and_refuses_others(tmp_path):
    def run(path, **changes):
        quick = {"sampler__draws": 6, "sampler__warmup": 5, "column__accuracy": None}
        return soilens.run(study_of(SETS, **OVER_A_WATER_TABLE | quick | changes), tmp_path / path, workers=1)

    run("extended", sampler__draws=3)
    in_cm = TOTALS.assign(storage=25.8)[["time", "storage"]]
    assert_same_draws(run("extended", observations__scale__file=in_cm), run("whole"))
    with pytest.raises(soilens.InputError, match=r"observations\.scale"):
        run("extended", observations__scale__file=in_cm.assign(storage=26))
    with pytest.raises(soilens.InputError, match=r"observations\.scale\.sd was 0\.5"):
        run("extended", observations__scale__sd="6 mm")


def test_synthetic_sets_are_read_back_as_they_were_made(tmp_path):
    file = tmp_path / "made.csv"
    sets = {
        "theta": {"sd": 1e-6},
        "suction": {"variable": "head", "unit": "kPa", "suction": True, "sd": "1e-4 cm"},
        "well": {"variable": "water_table", "unit": "m", "surface": "12 m", "sd": "1e-4 cm"},
        "gauge": {"variable": "flux", "unit": "mm/d", "sd": "1e-5 mm/d"},
        "scale": {"variable": "storage", "sd": 1e-4},
    }
    study = study_of({name: own | {"file": file} for name, own in sets.items()}, forcing__precipitation=0.02)
    made = soilens.synthesize(study, file, dates=4, depths=[30])
    inversion = Inversion(study)
    score = np.log(made.truth["A_k_s"].values / 10) / STUDY["layers"]["A"]["k_s"]["log_sd"]
    assert len(inversion.data) == 20
    assert inversion.data.values == approx(inversion.data.unscaled(inversion.first.simulate(score[None])), abs=1e-3)
