"""Paired differences between scenarios, against the same worked out with NumPy and SciPy."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from studies import loam

import soilens

AREA = np.array([1.0, 3.0, 4.0])
SHARE = AREA / AREA.sum()
RANDOM = np.random.default_rng(0)
BEFORE = 50 + 20 * RANDOM.standard_normal((200, 3))
CHANGE = RANDOM.normal([0.5, -1, 2], 1, (200, 3))


def sweep():
    dims = ("crop", "member", "site")
    values = np.array([BEFORE, BEFORE + CHANGE, BEFORE * (1 + 1e-14)])
    coords = {"crop": ["grass", "maize", "same"], "member": np.arange(200), "area": ("site", AREA)}
    coords["site_class"] = ("site", ["sand", "clay", "sand"])
    return xr.Dataset({"y": (dims, values, {"units": "cm"}), "status": (dims, np.ones(values.shape, int))}, coords)


@pytest.mark.parametrize("lazy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_difference_is_that_of_the_members_area_means(lazy):
    found = soilens.difference(sweep().chunk(member=64) if lazy else sweep(), "y").compute()
    of_members = CHANGE @ SHARE
    increases = stats.binomtest(int((of_members > 0).sum()), 200)
    expected = {
        "mean": of_members.mean(),
        "mc_error": stats.sem(of_members),
        "sd_of_mean": of_members.std(ddof=1),
        "q05": np.quantile(of_members, 0.05, method="hazen"),
        "q95": np.quantile(of_members, 0.95, method="hazen"),
        "chance_of_increase": increases.statistic,
        "chance_of_decrease": 1 - increases.statistic,
        "chance_low": increases.proportion_ci().low,
        "chance_high": increases.proportion_ci().high,
        "baseline": (BEFORE @ SHARE).mean(),
    }
    assert {name: found[name].sel(crop="maize").item() for name in expected} == pytest.approx(expected)
    assert found.attrs["units"] == "cm"
    for name in ("mean", "chance_of_increase", "chance_of_decrease"):
        assert (found[name].sel(crop=["grass", "same"]) == 0).all()


def test_by_class_and_by_site():
    by_class = soilens.difference(sweep(), "y", "maize", by="class").sel(crop="grass", site_class="sand")
    assert by_class["mean"] == pytest.approx(-(CHANGE @ [0.2, 0, 0.8]).mean())
    assert by_class.chance_of_increase == pytest.approx((CHANGE @ [0.2, 0, 0.8] < 0).mean())
    by_site = soilens.difference(sweep(), "y", by="site", threshold=0.5).sel(crop="maize")
    assert by_site.chance_of_increase.values == pytest.approx((CHANGE > 0.5).mean(axis=0))
    assert by_site.chance_of_decrease.values == pytest.approx((CHANGE < -0.5).mean(axis=0))
    assert by_site.sd.values == pytest.approx(CHANGE.std(axis=0, ddof=1))


def test_a_pair_is_left_out_if_either_failed():
    results = sweep()
    results.status[0, :10, 0] = 2
    results.status[1, 5:20, 0] = 3
    results.status[1, 190:] = 0
    found = soilens.difference(results, "y").sel(crop="maize")
    site_means = [CHANGE[20:190, 0].mean(), *CHANGE[:190, 1:].mean(axis=0)]
    assert found["mean"] == pytest.approx(site_means @ SHARE)
    assert (found.solved, found.failed, found.not_run) == (550, 20, 30)
    assert found.chance_of_increase == pytest.approx((CHANGE[:190] @ SHARE > 0).mean(), abs=0.02)


def test_an_axis_that_the_baseline_does_not_name_is_matched():
    results = xr.concat([sweep(), sweep().assign(y=3 * sweep().y)], xr.DataArray([1, 3], dims="factor"))
    found = soilens.difference(results, "y", {"crop": "grass"})["mean"].sel(crop="maize")
    assert found.values == pytest.approx((CHANGE @ SHARE).mean() * np.array([1, 3]))


@pytest.mark.parametrize(
    ("results", "baseline", "words"),
    [
        (sweep(), "wheat", "crop has no 'wheat'; it has 'grass'"),
        (sweep(), {"corp": "grass"}, "no axis 'corp'"),
        (sweep().isel(crop=0), None, r"a study with a \[sweep\]"),
    ],
)
def test_a_baseline_that_is_not_there_is_refused(results, baseline, words):
    with pytest.raises(soilens.InputError, match=words):
        soilens.difference(results, "y", baseline)


def test_the_summary_of_a_sweep_shows_the_changes(tmp_path, capsys):
    k_s = {"distribution": "uniform", "min": 20, "max": 30}
    study = loam(members=8, layers__A__k_s=k_s, sweep={"forcing.precipitation": [0.5, 0.75]})
    soilens.run(study, tmp_path / "s", workers=1)
    summary = soilens.status(tmp_path / "s")
    # All of the two days' extra rain enters.
    assert summary.differences.loc[(0.75, "total_infiltration"), "mean"] == pytest.approx(0.5)
    print(summary)
    changes = capsys.readouterr().out.partition("Change from")[2]
    assert re.search(r"infiltration \(mm\)\n +0.75 +\+5.0 +100%", changes)
