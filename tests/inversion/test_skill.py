"""Skill by sensor and climatology, on made-up predictions, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from soilens.display.terminal import as_text
from soilens.inversion.judging.skill import explain_climatology, skill_of
from soilens.inversion.judging.summary_text import skill_tables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def skill(rows, sd=0.01, draws=400, failed=0):
    """Of readings with the columns time, top, held_out, theta and predicted, and whatever other coordinates."""
    rows = rows.assign(bottom=rows.top, site=rows.get("site", 0))
    coords = {name: ("observation", rows[name].to_numpy()) for name in rows.columns.drop(["theta", "predicted"])}
    attrs = {"long_name": "observed water content", "units": "cm3 cm-3"}
    noise = np.random.default_rng(0).normal(0, sd, (1, draws, len(rows)))
    predicted = rows.predicted.to_numpy() + np.concatenate([noise, -noise])
    dims = ("chain", "draw", "observation")
    predicted[:, :failed] = np.nan
    simulated = np.where(np.isnan(predicted), np.nan, rows.predicted.to_numpy())
    groups = {
        "observed_data": xr.Dataset({"theta": ("observation", rows.theta.to_numpy(), attrs)}, coords),
        "posterior_predictive": xr.Dataset({"theta": (dims, predicted), "theta_simulated": (dims, simulated)}),
    }
    (found,) = skill_of(xr.DataTree.from_dict(groups))
    return found


def station(years, depths=(10.0, 30.0)):
    """Seasons and weather, of which the last year is held out. The prediction errs by 0.01."""
    rng = np.random.default_rng(1)
    days = pd.date_range("2011-01-01 12:00", f"{2010 + years}-12-31 12:00")
    rows = pd.concat([pd.DataFrame({"time": days, "top": depth}) for depth in depths], ignore_index=True)
    true = 0.2 + rows.top / 300 + 0.05 * np.cos(rows.time.dt.dayofyear / 58) + rng.normal(0, 0.03, len(rows))
    return rows.assign(
        held_out=rows.time.dt.year == 2010 + years, predicted=true, theta=true + rng.normal(0, 0.01, len(rows))
    )


def test_each_sensors_scores():
    rows = station(2)
    rows["predicted"] = 0.9 * rows.predicted + 0.035
    table = skill(rows).by_sensor
    assert list(table.index) == [(name, part) for name in ("10 cm", "30 cm") for part in ("fitted", "held out")]
    for (top, held_out), own in rows.groupby(["top", "held_out"]):
        row = table.loc[f"{top:g} cm", "held out" if held_out else "fitted"]
        ours, read = own.predicted, own.theta
        misses = [ours.corr(read) - 1, ours.std() / read.std() - 1, ours.mean() / read.mean() - 1]
        mean = rows.theta[(rows.top == top) & ~rows.held_out].mean()
        expected = {
            "count": len(own),
            "rmse": np.sqrt(((ours - read) ** 2).mean()),
            "bias": (ours - read).mean(),
            "kge": 1 - np.linalg.norm(misses),
            "nse": 1 - ((ours - read) ** 2).mean() / read.var(ddof=0),
            "climatology_rmse": np.sqrt(((mean - read) ** 2).mean()),
            "climatology_kge": 1 - np.linalg.norm([1, 1, mean / read.mean() - 1]),
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected)
        assert row.width == pytest.approx(2 * 1.645 * 0.01, rel=0.02)
        assert row.covered == pytest.approx(((ours - read).abs() < 0.01645).mean(), abs=0.03)
        assert row.climatology == "sensor"


def test_intervals_from_few_draws_cover_as_they_should():
    assert skill(station(4), draws=20).by_sensor.covered.mean() == pytest.approx(0.9, abs=0.025)


def test_draws_that_could_not_be_solved_are_left_out_with_a_warning():
    found = skill(station(2), failed=40)
    assert found.by_sensor.rmse.to_numpy() == pytest.approx(0.01, rel=0.1)
    assert "the solver fails for 10.0% of the draws" in next(found.warnings())


def test_climatology_follows_the_seasons_of_fitted_years_only():
    rows = station(4)
    rows = rows[rows.held_out | ~rows.time.dt.month.isin([6, 7, 8])].reset_index(drop=True)
    found = skill(rows)
    day = rows.time.dt.dayofyear
    for at in rows.index[rows.held_out][::45]:
        fitted = (rows.top == rows.top[at]) & ~rows.held_out
        apart = (day - day[at]).abs()
        near = fitted & (np.minimum(apart, 366 - apart) <= 30)
        assert found.climatology.values[at] == pytest.approx(rows.theta[near if near.any() else fitted].mean())
    assert "within 30 days of that day of the year" in explain_climatology(found.by_sensor)
    other = skill(rows.assign(theta=rows.theta + rows.held_out))
    np.testing.assert_array_equal(other.climatology.values, found.climatology.values)


def test_a_sensor_without_fitted_readings_takes_those_of_others():
    rows = pd.DataFrame(
        {
            "site": [0, 0, 1, 1, 0, 0, 2, 2],
            "top": [5.0, 5, 5, 5, 20, 20, 5, 50],
            "theta": [0.1, 0.2, 0.3, 0.4, 0.4, 0.4, 0.9, 0.9],
            "held_out": [False] * 6 + [True] * 2,
        }
    ).assign(time=1.0, predicted=0.3)
    found = skill(rows)
    assert found.climatology.values == pytest.approx([0.15, 0.15, 0.35, 0.35, 0.4, 0.4, 0.25, 0.3])
    assert "for site 2, 5 cm it is the mean of the sensors at that depth" in explain_climatology(found.by_sensor)
    assert found.by_sensor.kge.isna().all()
    assert np.isnan(skill(rows.assign(held_out=True)).by_sensor.climatology_rmse).all()


def test_the_climatology_of_a_flux_goes_with_the_length_of_its_interval():
    ends = np.array([1.0, 5, 7, 17])
    rows = pd.DataFrame({"time": ends, "interval_start": [0, *ends[:-1]], "interval_end": ends, "top": np.nan})
    rows = rows.assign(theta=[1.0, 2, 4, 3], predicted=2.0, held_out=ends > 7, sensor=0, sensor_name="lysimeter")
    assert skill(rows).climatology.values == pytest.approx([1, 4, 2, 10])


def test_a_fit_no_better_than_climatology_is_warned_of():
    rows = station(2)
    assert not list(skill(rows).warnings())
    first, second = skill(rows.assign(predicted=rows.predicted + 0.06 * rows.held_out)).warnings()
    assert "no better than climatology: the held-out water content" in first
    assert "cover only 0% of the held-out" in second
    (warning,) = skill(rows.assign(predicted=rows.predicted + 0.055 * (rows.top == 30)), sd=0.05).warnings()
    assert "worse than climatology at 1 of 2 sensors: 30 cm" in warning


def test_a_field_is_short_in_print_and_whole_in_its_table():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame([(s, d, t) for s in range(150) for d in (30.0, 5.0) for t in (1.0, 2.0)])
    rows = rows.set_axis(["site", "top", "time"], axis=1)
    true = rng.normal(0.3, 0.005, len(rows))
    rows = rows.assign(theta=true + rng.normal(0, 0.01, len(rows)), predicted=true, held_out=False)
    found = skill(rows, draws=20)
    assert len(found.by_sensor) == 300
    short = found.in_short.droplevel([0, 1])
    assert short.sensors.to_dict() == {"5 cm": 150, "30 cm": 150, "all": 300}
    assert short.rmse["5 cm"] == pytest.approx(np.sqrt(((rows.predicted - rows.theta)[rows.top == 5] ** 2).mean()))
    # The mean of two readings has seen half of each, which is no fair rival.
    assert short.climatology_rmse["all"] < short.rmse["all"]
    assert not list(found.warnings())


def test_long_and_equal_names_fit_a_terminal():
    rows = station(2, depths=(10.0, 30.0, 50.0))
    names = rows.top.map({10: "probe", 30: "probe", 50: "a long name from a logger, with its channel 12"})
    found = skill(rows.assign(sensor=rows.top.astype(int), sensor_name=names))
    *tables, _ = skill_tables(found.in_short, found.by_sensor)
    lines = as_text(tables).splitlines()
    assert max(map(len, lines)) <= 80
    first = next(at for at, line in enumerate(lines) if "Fitted" in line) + 1
    assert [line[4:12] for line in lines[first : first + 3]] == ["probe #1", "probe #2", "a long n"]
