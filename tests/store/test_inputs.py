"""A store resumes whenever the values that are read within its period are the same, and never otherwise."""

import inversions
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import LOGNORMAL, dotted, loam

import soilens
from soilens.store import inputs, root

DAYS = pd.date_range("2020-06-01", periods=6)
RAIN = pd.DataFrame({"date": DAYS, "a": [1.1, 0, 3.3, 0, 7, 2], "b": [0, 2.0, 0, 0.7, 1, 2]})
SITES = pd.DataFrame({"name": ["p", "q", "r"], "gauge": ["a", "b", "a"], "k": [10.0, 20, 30], "remark": "dry"})


def study(rain=RAIN, sites=SITES, **changes):
    forcing = {"file": rain, "end": "2020-06-04", "station": "gauge"}
    keys = {
        "forcing": forcing | {"precipitation": {"column": "{station}", "unit": "mm"}},
        "sites": {"file": sites},
        "column": {"depth": 100, "initial": {"head": -100}},
        "layers": {"A": {"top": 0, "texture": "loam", "k_s": {"attribute": "k"}}},
    }
    return soilens.load(keys, dotted(changes))


def changes(before, now):
    return inputs.changes(root.describe(before), root.describe(now))


SAME = {
    "rain after the end": {"rain": RAIN.assign(a=[1.1, 0, 3.3, 0, 7, 99])},
    "another unit": {"rain": RAIN.assign(a=RAIN.a / 10, b=RAIN.b / 10), "forcing__precipitation__unit": "cm"},
    "renamed stations": {"rain": RAIN.rename(columns={"a": "z"}), "sites": SITES.assign(gauge=["z", "b", "z"])},
    "a column that is not read": {"sites": SITES.assign(remark="wet")},
    "a key for reading": {"forcing__missing": -999},
    "the start spelled out": {"forcing__start": "2020-06-01"},
    "the bottom spelled out": {"column__bottom__type": "free_drainage"},
    "the top spelled out": {"column__top__type": "atmospheric"},
    "the texture spelled out": {"layers__A__theta_s": 0.43},
    "the solver spelled out": {"column__solver": "richards", "column__accuracy": "default", "solver__refine": 1},
    "the interval spelled out": {"output__interval": "1 h"},
}
OTHER = {
    "rain": {"rain": RAIN.assign(b=[0, 2.0001, 0, 0.7, 1, 2])},
    "unit": {"forcing__precipitation__unit": "cm"},
    "scale": {"forcing__precipitation__scale": 0.8},
    "dates": {"rain": RAIN.assign(date=DAYS - pd.Timedelta(days=366)), "forcing__end": "2019-06-04"},
    "end": {"forcing__end": "2020-06-05"},
    "spin-up": {"forcing__spin_up_repeats": 1},
    "demand": {"forcing__potential_evaporation": "1 mm/d"},
    "station": {"sites": SITES.assign(gauge=["a", "b", "b"])},
    "attribute": {"sites": SITES.assign(k=[10.0, 20, 31])},
    "area": {"sites": SITES.assign(area=[1.0, 2, 3])},
    "soil": {"layers__A__theta_s": 0.44},
    "interval": {"output__interval": 0.5},
    "variables": {"output__variables": ["storage"]},
}


@pytest.mark.parametrize("case", SAME)
def test_the_same_values_are_accepted(case):
    assert changes(study(), study(**SAME[case])) == []
    assert changes(study(**SAME[case]), study()) == []


@pytest.mark.parametrize("case", OTHER)
def test_other_values_are_refused(case):
    assert changes(study(), study(**OTHER[case]))


def test_a_default_of_only_the_first_scenario_is_no_default():
    sweep = {"layers.A.texture": ["loam", "sand"]}
    assert changes(loam(sweep=sweep), loam(sweep=sweep, layers__A__theta_s=0.43, layers__A__n=1.56))


def test_a_file_that_was_saved_again_resumes(tmp_path):
    file = tmp_path / "rain.csv"
    RAIN.to_csv(file, index=False)
    soilens.run(study(file, layers__A__k_s=LOGNORMAL), tmp_path / "store", workers=1)
    RAIN.to_csv(file, index=False, sep=";", decimal=",", lineterminator="\r\n")
    assert soilens.run(study(file, layers__A__k_s=LOGNORMAL, members=2), tmp_path / "store", workers=1).status.all()


def test_every_cell_of_a_grid_counts_and_cells_without_sites_do_not(monkeypatch):
    monkeypatch.setattr(inputs, "_VALUES_AT_ONCE", 20)
    monkeypatch.setattr("soilens.weather.series.MOST_CARRIED", 0)

    def gridded(wetter_cell=None):
        rain = np.random.default_rng(1).random((6, 4, 4))
        if wetter_cell:
            rain[(2, *wetter_cell)] += 1
        centres = 5.0 + 10 * np.arange(4)
        grid = xr.Dataset({"rain": (("time", "y", "x"), rain)}, {"time": DAYS, "y": centres, "x": centres})
        forcing = {"file": grid, "precipitation": {"column": "rain", "unit": "mm"}}
        return loam(forcing=forcing, grid={"nx": 3, "ny": 3, "spacing": 10})

    assert changes(gridded(), gridded((3, 3))) == []
    assert all(changes(gridded(), gridded((y, x))) for y in range(3) for x in range(3))


def test_observations_count_by_their_values(tmp_path):
    rows = inversions.synthetic().observations
    soilens.run(inversions.inversion(rows), tmp_path, workers=1)
    percent = rows.assign(theta=100 * rows.theta, remark="checked")
    soilens.run(inversions.inversion(percent, observations__unit="%", sampler__draws=41), tmp_path, workers=1)
    for other in ({"observations__shift": -0.5}, {"observations__sd": 0.02}, {"observations__hold_out__share": 0.3}):
        with pytest.raises(soilens.InputError, match="other inputs"):
            soilens.run(inversions.inversion(rows, sampler__draws=41, **other), tmp_path, workers=1)
