"""Weather as it reaches the solver and the store."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import loam
from weather_cases import RAIN, frame, showers

import soilens
from soilens.weather import series as weather_series


def arrived(store):
    """The millimetres of rain that each column accounts for."""
    results = soilens.open(store).isel(time=-1, member=0)
    return 10 * (results.infiltration + results.runoff + results.ponding)


def test_a_burst_in_ten_minute_rain_runs_off_and_daily_rain_of_the_same_total_does_not(tmp_path):
    burst = frame(step="10min", rain=np.where(np.arange(288) // 3 == 20, 15.0, 0))
    demand = {"file": frame(e=[2, 3]), "unit": "mm"}
    for name, table in (("burst", burst), ("daily", burst.resample("D").sum())):
        forcing = {"file": table, "precipitation": RAIN, "potential_evaporation": demand}
        soilens.run(loam(forcing=forcing), tmp_path / name, workers=1)
        assert arrived(tmp_path / name) == pytest.approx(45, rel=1e-4)
    assert soilens.open(tmp_path / "burst").runoff.max() > 1
    assert soilens.open(tmp_path / "daily").runoff.max() == 0


def test_periods_are_swept_and_fills_are_recorded(tmp_path):
    table = frame("2003-01-01", rain=showers(800))
    table.loc["2004-04-03"] = np.nan
    table.to_csv(tmp_path / "rain.csv")
    forcing = {"file": tmp_path / "rain.csv", "precipitation": RAIN, "days": 10, "fill": "zero"}
    study = loam(forcing=forcing, sweep={"forcing.start": ["2003-04-01", "2004-04-01"]})
    soilens.run(study, tmp_path / "store", workers=1)
    totals = [table.rain[f"{year}-04-01" : f"{year}-04-10"].sum() for year in (2003, 2004)]
    np.testing.assert_allclose(arrived(tmp_path / "store"), totals, rtol=1e-4)
    (note,) = soilens.status(tmp_path / "store").notes
    assert "filled (zero): 1 d in all" in note and "2004-04-03" in note


def test_workers_read_the_cells_of_their_own_sites(tmp_path, monkeypatch, client):
    monkeypatch.setattr(weather_series, "MOST_CARRIED", 0)
    places = {"time": pd.date_range("2003-04-01", periods=5), "y": [5, 15], "x": [5, 15, 25]}
    rain = xr.DataArray(showers((5, 2, 3)), places, name="rain")
    rain.to_netcdf(tmp_path / "rain.nc")
    study = loam(forcing={"file": tmp_path / "rain.nc", "precipitation": RAIN}, grid={"nx": 3, "ny": 2, "spacing": 10})
    soilens.run(study, tmp_path / "store", client, block_size=2)
    found = arrived(tmp_path / "store").compute()
    np.testing.assert_allclose(found, rain.sum("time").sel(x=found.x, y=found.y), rtol=1e-4)
