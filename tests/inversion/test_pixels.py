"""Means over pixels, and very many observed sites, from the file to the store.

Where nothing moves in the soil, a sensor reads the unknown initial water content itself, so posteriors are normal.
"""

import numpy as np
import pandas as pd
import pytest
from inversions import FIELD, assert_same_draws, inversion, prior, table
from studies import dotted

import soilens
from soilens.inversion.observations import observed_sites
from soilens.inversion.problem import Inversion

MEAN, SD = 0.25, 0.015
THETA = {"distribution": "normal", "mean": MEAN, "sd": SD}
STILL = {
    "seed": 1,
    "forcing": {"start": "2020-06-01", "days": 4},
    "column": {"solver": "green_ampt", "depth": 100, "initial": {"theta": THETA}},
    "layers": {"A": {"top": 0, "texture": "loam", "model": "brooks_corey"}},
    "sampler": {"method": "hmc", "chains": 1, "draws": 300, "warmup": 30},
}
GRID = {"grid": {"nx": 4, "ny": 3, "spacing": 10}}


def still(places, observations, **changes):
    return soilens.load(STILL | places | {"observations": observations}, dotted(changes))


def rows(x, y, theta=0.27):
    return pd.DataFrame({"x": x, "y": y, "time": 1, "depth": 10, "theta": theta})


def shares_of(study):
    """Each site's share [observation, site] of each observation, from the solver's response to that site."""
    problem = Inversion(study).first
    steps = np.eye(len(study.first.sites))
    return np.array([problem.simulate(step[None]) - MEAN for step in steps]).T / SD


def test_a_cell_counts_by_its_part_inside_a_pixel_and_a_part_outside_the_grid_is_noted():
    study = still(GRID, {"file": rows([12.0, 36.0], [10.0, 15.0]), "sd": 0.01, "footprint": ["0.016 km", 10]})
    first = np.outer([5, 5, 0], [6, 10, 0, 0]) / 160
    second = np.outer([0, 10, 0], [0, 0, 2, 10]) / 120
    assert shares_of(study) == pytest.approx(np.array([first.ravel(), second.ravel()]), abs=1e-5)
    said = str(soilens.check(study))
    assert "means over 2 pixels of 16 × 10 m, with 2 to 4 sites each" in said
    assert "only a part of 1 of the 2 pixels" in said
    assert "75.0%" in said


def test_scattered_sites_count_by_their_areas_in_a_pixel_and_in_the_whole():
    sites = {"file": pd.DataFrame({"x": [1000.0, 1400, 3000], "y": 2000.0, "size": [1.0, 3, 4]}), "area": "size"}
    keys = {"file": rows([1200.0], 2100), "sd": 0.01}
    assert shares_of(still({"sites": sites}, keys | {"footprint": 500}))[0] == pytest.approx([0.25, 0.75, 0], abs=1e-5)
    keys = {"file": keys["file"].drop(columns=["x", "y"]), "sd": 0.01, "footprint": "all"}
    assert shares_of(still({"sites": sites}, keys))[0] == pytest.approx([1 / 8, 3 / 8, 4 / 8], abs=1e-5)


def test_a_footprint_is_in_metres_on_the_ground_for_sites_in_degrees():
    """At 60° north, 0.01° is 556 m to the east and 1,112 m to the north."""
    places = pd.DataFrame({"x": [10, 10.01, 10, 10.02], "y": [60, 60, 60.01, 60]})
    keys = {"file": rows([10.0], 60.0), "sd": 0.01, "footprint": 1200}
    shares = shares_of(still({"sites": {"file": places, "crs": "EPSG:4326"}}, keys))
    assert shares[0] == pytest.approx([0.5, 0.5, 0, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("footprint", "x", "message"),
    [
        (0, 5.0, "side of a pixel"),
        ("everything", 5.0, "side of a pixel"),
        ([10, 10, 10], 5.0, "side of a pixel"),
        (20, 50.0, r"pixel of 20 × 20 m around \(50, 5\) holds none of the sites"),
    ],
)
def test_a_pixel_that_cannot_be_is_refused(footprint, x, message):
    with pytest.raises(soilens.InputError, match=message):
        soilens.check(still(GRID, {"file": rows([x], 5.0), "sd": 0.01, "footprint": footprint}))


def test_a_pixel_mostly_outside_is_warned_of_and_one_without_places_is_refused():
    keys = {"file": rows([0.0], 0.0), "sd": 0.01, "footprint": 20}
    with pytest.warns(soilens.InputWarning, match="must be a pixel's centre"):
        Inversion(still(GRID, keys))
    with pytest.raises(soilens.InputError, match="needs sites with x and y"):
        Inversion(still({}, keys))


@pytest.mark.parametrize("most_dense", [1000, pytest.param(0, marks=pytest.mark.slow)])
def test_pixels_and_a_point_give_the_normal_posterior_and_resume_exactly(tmp_path, monkeypatch, most_dense):
    monkeypatch.setattr(observed_sites, "MOST_DENSE_WITH_PIXELS", most_dense)
    pixels = rows([10.0, 30.0, 20.0], [10.0, 10.0, 20.0], [0.27, 0.24, 0.9]).assign(spare=[0, 0, 1])
    sets = {
        "satellite": {"file": pixels, "sd": 0.004, "footprint": 20, "hold_out": {"column": "spare"}},
        "probe": {"file": rows([5.0], 5.0, 0.25), "sd": 0.005},
    }
    field = {"column__initial__theta__field": {"covariance": "exponential", "length": 15}}
    results = soilens.run(still(GRID, sets, **field), tmp_path / "whole", workers=1)

    y, x = 5.0 + 10 * np.indices((3, 4)).reshape(2, -1)
    covariance = SD**2 * np.exp(-np.hypot(x[:, None] - x, y[:, None] - y) / 15)
    design = np.array([(x < 20) & (y < 20), (x > 20) & (y < 20), (x == 5) & (y == 5)]) / [[4], [4], [1]]
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + np.diag([0.004, 0.004, 0.005]) ** 2)
    sd = np.sqrt(np.diag(covariance - gain @ design @ covariance))
    draws = results.posterior.initial_theta.values[0]
    assert (np.abs(draws.mean(axis=0) - MEAN - gain @ (np.array([0.27, 0.24, 0.25]) - MEAN)) < 0.25 * sd).all()
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.2)
    held_out = draws[:, (abs(x - 20) < 10) & (y > 10)].mean(axis=1)
    assert results.posterior_predictive.theta_simulated.values[0, :, 2] == pytest.approx(held_out, abs=1e-4)
    assert results.observed_data.x.values.tolist() == [10, 30, 20, 5]
    assert results.observed_data.footprint_sites.values.tolist() == [4, 4, 4, 1]

    soilens.run(still(GRID, sets, sampler__draws=70, **field), tmp_path / "parts", workers=1, block_size=35)
    assert_same_draws(results, soilens.run(still(GRID, sets, **field), tmp_path / "parts", workers=1))


def test_synthetic_pixels_tile_the_area_and_are_the_means_of_its_cells():
    cells = soilens.synthesize(prior(), dates=2, sd=0).observations
    study = prior(observations={"file": "unused.csv", "sd": 0.01, "footprint": [90, 60]})
    pixels = soilens.synthesize(study, dates=2, sd=0).observations.set_index(["time", "x", "y"]).theta
    means = cells.groupby(["time", cells.x // 90 * 90 + 45, cells.y // 60 * 60 + 30]).theta.mean()
    assert pixels.index.tolist() == means.index.tolist()
    assert pixels.values == pytest.approx(means.values, abs=2e-6)


def test_one_shared_value_for_very_many_cells_is_one_column(tmp_path):
    y, x = 5.0 + 10 * np.indices((70, 100)).reshape(2, -1)
    theta = 0.27 + 0.05 * np.random.default_rng(1).uniform(-1, 1, x.size)
    grid = {"grid": {"nx": 100, "ny": 70, "spacing": 10}}
    study = still(grid, {"file": rows(x, y, theta), "sd": 0.03}, column__initial__theta__shared=True)
    by_default = Inversion(soilens.load(study, {"sampler.method": "auto"}))
    assert (by_default.first.model.shape, by_default.sampler.method) == ((1, 1), "hmc")
    draws = soilens.run(study, tmp_path / "a", workers=1).posterior.initial_theta.values
    precision = SD**-2 + x.size / 0.03**2
    assert draws.mean() == pytest.approx((MEAN / SD**2 + theta.sum() / 0.03**2) / precision, abs=0.25 / precision**0.5)
    assert draws.std() == pytest.approx(precision**-0.5, rel=0.2)


@pytest.mark.parametrize(
    ("limit", "changes", "message"),
    [
        ("MAX_UNKNOWNS", {}, r"8 unknowns \(1 parameter at 8 observed sites\); the limit is 5"),
        ("MAX_FIELD_SITES", {}, "a field may have 5 sites, not 30"),
        ("MAX_READINGS", {}, "Use fewer dates"),
        ("MOST_DENSE", {"sampler__terms": 10}, "leave out sampler.terms"),
    ],
)
def test_what_is_still_too_large_is_refused_by_check(monkeypatch, limit, changes, message):
    monkeypatch.setattr(observed_sites, "MOST_DENSE", 5)
    monkeypatch.setattr(observed_sites, limit, 5)
    with pytest.raises(soilens.InputError, match=message):
        soilens.check(inversion(**changes))


@pytest.mark.slow
def test_a_pixel_of_a_field_with_lateral_flow_is_the_mean_of_the_coupled_cells(tmp_path):
    changes = {"column__solver": "richards3d", "grid": FIELD["grid"] | {"nx": 3, "ny": 2}}
    cells = table(x=[15.0, 45.0, 15.0, 45.0], y=[15.0, 15.0, 45.0, 45.0], theta=0.3)
    changes |= {"sampler__chains": 1, "sampler__draws": 10, "sampler__warmup": 5}
    study = inversion(table(x=30.0, y=30.0, theta=[0.33]), observations__footprint=60, **changes)
    scores = np.random.default_rng(1).standard_normal((1, 6))
    of_cells = Inversion(inversion(cells, **changes)).first.simulate(scores)
    assert Inversion(study).first.simulate(scores) == pytest.approx(of_cells.mean())
    assert soilens.run(study, tmp_path / "a", workers=1).sample_stats.second_acceptance_rate.mean() > 0.5
