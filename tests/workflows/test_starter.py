import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import HUPSEL, command
from weather_cases import frame, millimetres, showers, written

import soilens
from soilens import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")


def forcing_of(study):
    return tomllib.loads(study.read_text(encoding="utf-8"))["forcing"]


def test_the_starter_runs_on_the_rain_of_its_file(tmp_path):
    study = soilens.init(HUPSEL.with_name("hupsel-weather.csv"), tmp_path / "new" / "first.toml", start="2004-12-01")
    soilens.run(soilens.load(study, {"members": 2}), tmp_path / "first.zarr", workers=1)
    results = soilens.open(tmp_path / "first.zarr").isel(time=-1)
    december = pd.read_csv(HUPSEL.with_name("hupsel-weather.csv")).Rain[-31:].sum()
    assert (results.status == 1).all() and (results.transpiration > 0).all()
    np.testing.assert_allclose(10 * (results.infiltration + results.runoff + results.ponding), december, rtol=1e-4)


def test_columns_are_found_by_name_and_the_period_avoids_gaps(tmp_path):
    table = frame(**{"Rain flag": [1] * 20, "Neerslag [mm]": showers(20), "ET0": [2.0] * 20})
    table.iloc[3, 2] = np.nan
    table.drop(table.index[16]).to_csv(path := tmp_path / 'Liège, "own" #1.csv', sep=";", decimal=",")
    with pytest.warns(InputWarning, match="ET0 is taken to be in mm|many leave 12 d of the record's 20 d"):
        study = soilens.init(path, tmp_path / "study.toml")
    assert [forcing_of(study)[key] for key in ("file", "start", "end")] == [path.name, "2003-04-05", "2003-04-17"]
    np.testing.assert_allclose(millimetres(soilens.load(study).first.weather), showers(20)[4:16])


def test_evapotranspiration_is_computed_if_it_can_be_and_else_a_marked_placeholder(tmp_path):
    table = frame(rain_mm=[1, 0, 3], **{"Tmin (°C)": [2, 3, 1], "Tmax (°C)": [12, 15, 9]})
    assert (
        forcing_of(soilens.init(table, tmp_path / "a.toml", latitude=52))["reference_evapotranspiration"]["method"]
        == "hargreaves"
    )
    assert 1 < millimetres(soilens.load(tmp_path / "a.toml").first.weather, "potential_transpiration").mean() < 3
    with pytest.warns(InputWarning, match="Tmin and Tmax is taken to be degC"):
        soilens.init(table.rename(columns=lambda name: name.split()[0]), tmp_path / "c.toml", latitude=52)
    with pytest.warns(InputWarning, match="placeholder"):
        assert '"2 mm/d"  # CHECK' in soilens.init(table, tmp_path / "b.toml").read_text()


def test_one_cell_or_station_of_many_is_chosen(tmp_path):
    values = showers((9, 3, 3))
    places = {"time": pd.date_range("2003-04-01", periods=9), "y": [0, 10, 20], "x": [0, 10, 20]}
    grid = xr.Dataset({name: (list(places), values, {"units": "mm"}) for name in ("pr", "pet")}, places)
    stations = pd.concat([frame(rain_mm=values[:, 1, i], pet_mm=[1] * 9).assign(station=f"S{i}") for i in (1, 2)])
    for name, source in (("grid", grid), ("stations", stations)):
        study = soilens.load(soilens.init(source, tmp_path / f"{name}.toml"))
        np.testing.assert_allclose(millimetres(study.first.weather), values[:, 1, 1])


def test_nothing_is_overwritten_or_left_behind(tmp_path):
    mine = written(tmp_path, "mine", "study.toml")
    with pytest.raises(InputError, match="exists"):
        soilens.init(frame(rain_mm=[1, 0]), mine)
    with pytest.raises(InputError, match=r"looks like rain.*It has time, theta"):
        soilens.init(frame(theta=[0.2, 0.3]), tmp_path / "other.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_command_asks_for_what_the_file_leaves_open(tmp_path):
    written(tmp_path, "date,gauge,pet_mm\n01/02/2003,1,1\n02/02/2003,0,1\n")
    rain = ("--set", "precipitation={column='gauge', unit='cm'}")
    refused = command("init", "weather.csv", *rain, cwd=tmp_path)
    assert refused.returncode == 2 and "`day_first`" in refused.stderr and "--set" in refused.stderr
    assert command("init", "weather.csv", *rain, "--set", "day_first=true", cwd=tmp_path).returncode == 0
    assert "precipitation from gauge in cm per row: 10.0 mm in 2003" in str(soilens.check(tmp_path / "weather.toml"))


def test_the_offered_vegetation_and_snow_work(tmp_path):
    table = frame(rain_mm=[1, 0, 3], **{"Tmin (°C)": [-8, -6, -9], "Tmax (°C)": [-2, -1, -3]})
    study = soilens.init(table, tmp_path / "a.toml", latitude=52)
    lines = [line for line in study.read_text("utf-8").splitlines() if not line.startswith(("roots", "cover"))]
    taken_up = [line[2:] if line.startswith(("# vegetation =", "# snow =")) else line for line in lines]
    study.write_text("\n".join(taken_up), "utf-8")
    results = soilens.run(soilens.load(study, {"members": 1}), tmp_path / "a.zarr", workers=1)
    assert results.snow.max() > 0.3 and "interception" in results
