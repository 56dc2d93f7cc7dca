"""Series from several sources merged into the forcing of each site."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pydantic import ValidationError
from weather_cases import RAIN, frame, millimetres, rain, showers, weather

from soilens import InputError
from soilens.readers import Sheet
from soilens.weather import series as weather_series
from soilens.weather.evapotranspiration import USED_BY

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")
DEMAND = {"column": "et", "unit": "mm"}
DAYS = frame(rain=[5, 0, 1, 0], et=[1, 4, 2, 3], lai=[0, 1, 2, 3], level=[238.0, 238.2, 238.1, 237.9])


def test_ten_minute_rain_and_daily_evaporation_from_two_files(tmp_path):
    burst = np.zeros(5 * 144)
    burst[200:203] = 12, 20, 8
    frame(step="10min", rain=burst).to_csv(tmp_path / "gauge.csv")
    DAYS.to_csv(tmp_path / "daily.csv", sep=";", decimal=",")
    gauge = RAIN | {"file": tmp_path / "gauge.csv"}
    opened = weather(tmp_path / "daily.csv", precipitation=gauge, potential_evaporation=DEMAND)
    np.testing.assert_allclose(millimetres(opened), burst[: 4 * 144])
    np.testing.assert_allclose(millimetres(opened, "potential_evaporation").reshape(4, -1).sum(axis=1), DAYS.et)
    assert set(opened.checksums) == {"gauge.csv", "daily.csv"} and "different periods" in opened.notes[0]


def test_files_that_follow_each_other_are_joined():
    np.testing.assert_allclose(rain([DAYS[2:], DAYS[:2]]), DAYS.rain)
    with pytest.raises(InputError, match="repeats the time 2003-04-03"):
        rain([DAYS[:3], DAYS[2:]])


def test_a_series_may_be_an_object_of_its_own():
    array = DAYS.rain.to_xarray().assign_attrs(units="mm/day")
    for series in (array, DAYS.rain.rename("rain_mm"), {"file": DAYS.rain.rename(None), "unit": "mm"}):
        np.testing.assert_allclose(millimetres(weather(precipitation=series)), DAYS.rain)
    with pytest.raises(InputError, match="`column` is missing"):
        weather(DAYS[["rain"]], precipitation=RAIN, potential_evaporation={"unit": "mm"})


def test_constants_need_no_file():
    opened = weather(days="36 h", precipitation="2 mm/h", potential_evaporation=0.2)
    assert (opened.start, millimetres(opened)) == (None, pytest.approx([72]))
    with pytest.raises(InputError, match="must be a rate"):
        weather(days=1, precipitation="2 mm")


@pytest.mark.parametrize(
    ("keys", "share", "factor"),
    [
        ({}, 1, 1),
        ({"cover": "70 %", "crop_factor": 1.2}, 0.7, 1.2),
        ({"leaf_area_index": 2}, 1 - np.exp(-0.926), 1),
        ({"leaf_area_index": {"column": "lai"}, "extinction": 0.6}, 1 - np.exp(-0.6 * np.arange(4)), 1),
    ],
)
def test_reference_evapotranspiration_is_split_by_the_canopy(keys, share, factor):
    opened = weather(DAYS, reference_evapotranspiration=DEMAND, **keys)
    np.testing.assert_allclose(millimetres(opened, "potential_transpiration"), factor * share * DAYS.et)
    np.testing.assert_allclose(millimetres(opened, "potential_evaporation"), factor * (1 - share) * DAYS.et)


def test_cover_between_visits_is_interpolated_and_may_not_be_in_percent():
    visits = pd.DataFrame({"date": ["2003-03-31", "2003-04-02", "2003-04-10"], "cover": [0, 20, 100]})
    keys = {"reference_evapotranspiration": DEMAND, "start": "2003-04-01", "days": 4}
    opened = weather(DAYS, cover={"file": visits, "interpolate": True, "unit": "%"}, **keys)
    np.testing.assert_allclose(millimetres(opened, "potential_transpiration") / DAYS.et, [0.15, 0.25, 0.35, 0.45])
    with pytest.raises(InputError, match="cover is 20 but must be between 0 and 1; check its `unit`"):
        weather(DAYS, cover={"file": visits, "interpolate": True}, **keys)


def test_the_bottom_follows_a_groundwater_level_or_a_flux():
    opened = weather(DAYS, bottom_head={"column": "level", "unit": "m", "offset": "-237 m"})
    assert (opened.has_bottom, opened.forcing().bottom) == ("head", pytest.approx([100, 120, 110, 90]))
    opened = weather(DAYS, bottom_flux=DEMAND | {"scale": -1})
    assert (opened.has_bottom, opened.forcing().bottom) == ("flux", pytest.approx(-DAYS.et.to_numpy() / 10))


def test_spin_up_lies_before_the_start():
    opened = weather(DAYS, precipitation=RAIN, spin_up=1)
    assert (opened.start, opened.forcing().times.tolist()) == (np.datetime64("2003-04-02"), [-1, 0, 1, 2, 3])
    opened = weather(DAYS, precipitation=RAIN, spin_up_repeats=2)
    assert (opened.duration, opened.forcing().times.tolist()) == (4, list(range(-8, 5)))
    np.testing.assert_allclose(millimetres(opened), np.tile(DAYS.rain, 3))
    with pytest.raises(InputError, match="the run needs 2003-03-31"):
        weather(DAYS, precipitation=RAIN, start="2003-04-01", spin_up=1)


@pytest.mark.parametrize(
    "keys",
    [
        {"cover": 1, "leaf_area_index": 1},
        {"reference_evapotranspiration": 0.1, "potential_evaporation": 0.1},
        {"precipitation": RAIN | {"offset": 1}},
        {"precipitation": {"value": 1, "column": "rain"}},
        {"precipitation": RAIN, "extinction": 0.5},
        {"precipitation": RAIN, "cover": 0.5},
        {"precipitation": RAIN, "station": "gauge"},
        {"precipitation": RAIN, "origin": "2003-01-01"},
        {"precipitation": RAIN | {"interpolate": True}},
        {"precipitation": 0.5},
    ],
)
def test_a_key_that_would_be_ignored_is_refused(keys):
    with pytest.raises((InputError, ValidationError)):
        weather(DAYS, **keys)


def test_the_account_gives_period_step_units_and_yearly_totals():
    assert weather(frame("2003-12-30", rain=[5, 0, 1, 0.5]), precipitation=RAIN).describe() == [
        "2003-12-30 to 2004-01-03 (4 d)",
        "the DataFrame: table format, 4 rows, 2003-12-30 to 2004-01-03, step 1 d, time from time, stamped at the start",
        "precipitation from rain in mm per row: 5.0 mm in 2003, 1.5 mm in 2004",
    ]


@pytest.fixture(params=["carried", "read by the worker"])
def on_worker(request, monkeypatch):
    if request.param != "carried":
        monkeypatch.setattr(weather_series, "MOST_CARRIED", 0)
    return lambda opened: pickle.loads(pickle.dumps(opened))


@pytest.mark.parametrize("layout", ["files", "columns", "rows", "dataset"])
def test_each_site_gets_the_rain_of_its_station(tmp_path, on_worker, layout):
    gauges = frame(**{name: showers(20, seed) for seed, name in enumerate(["260", "283", "Hupsel"])})
    long = gauges.melt(ignore_index=False, var_name="gauge", value_name="rain")
    for name in gauges:
        gauges[name].rename("rain").to_csv(tmp_path / f"{name}.csv")
    file, series = {
        "files": (tmp_path / "{station}.csv", RAIN),
        "columns": (gauges, RAIN | {"column": "{station}"}),
        "rows": (long.sort_index(), RAIN),
        "dataset": (long.set_index("gauge", append=True).to_xarray(), RAIN),
    }[layout]
    stations = ["283", "Hupsel", "283", "260"]
    opened = on_worker(weather(file, {"stations": stations}, station="gauge", precipitation=series))
    np.testing.assert_allclose(millimetres(opened, sites=[3, 0, 1, 2]), gauges[["260", "283", "Hupsel", "283"]].T)
    assert len(opened.forcing([0, 2]).table("precipitation")) == 1
    with pytest.raises(InputError, match="Hupzel"):
        weather(file, {"stations": ["Hupzel"]}, station="gauge", precipitation=series)


def test_a_file_of_several_stations_needs_a_choice():
    table = pd.concat([DAYS.assign(station=260), (2 * DAYS).assign(station=283)])
    with pytest.raises(InputError, match=r"2 stations.*`only_station`"):
        rain(table)
    np.testing.assert_allclose(rain(table, only_station=283), 2 * DAYS.rain)


def grid(values, x, y, names=("y", "x"), **attrs):
    places = {"time": pd.date_range("2003-04-01", periods=len(values)), names[0]: y, names[1]: x}
    return xr.Dataset({"rain": (list(places), values, {"units": "mm"})}, places, attrs)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("kind", ["object", "nc", "zarr", "line by line"])
def test_each_site_gets_its_nearest_cell(tmp_path, monkeypatch, on_worker, kind):
    values = showers((30, 3, 12))
    source = grid(values, 100 * np.arange(12), [250, 150, 50]).transpose("x", "time", "y")
    if kind in ("nc", "zarr"):
        (source.to_netcdf if kind == "nc" else source.to_zarr)(source := tmp_path / f"rain.{kind}")
    elif kind == "line by line":
        monkeypatch.setattr("soilens.readers.nearest._VALUES_AT_ONCE", 0)
    places = {"x": np.array([-40, 1130, 20, 160.0]), "y": np.array([240, 260, 10, 110.0])}
    opened = on_worker(weather(source, places, precipitation={"column": "rain"}, start="2003-04-03"))
    np.testing.assert_allclose(millimetres(opened, sites=[1, 3, 0, 2]), values[2:, [0, 1, 0, 2], [11, 2, 0, 0]].T)
    np.testing.assert_allclose(millimetres(opened, sites=[3]), values[2:, [1], [2]].T)
    with pytest.raises(InputError, match=r"the site at \(5000, 0\) is outside"):
        weather(source, x=5000, y=0, precipitation={"column": "rain"})


def test_sites_are_projected_onto_a_grid_in_degrees():
    values = showers((5, 3, 3))
    source = grid(values, [5.0, 5.4, 5.8], [51.8, 52.0, 52.2], ("lat", "lon"))
    amersfoort = {"x": np.array([155_000.0]), "y": np.array([463_000.0])}  # 52.155 N, 5.387 E
    opened = weather(source, amersfoort | {"crs": "EPSG:28992"}, precipitation={"column": "rain"})
    np.testing.assert_allclose(millimetres(opened), values[:, 2, 1])
    with pytest.raises(InputError, match="`crs`"):
        weather(source, amersfoort, precipitation={"column": "rain"})


def test_a_large_grid_stays_in_its_file_and_may_not_change(tmp_path):
    values = showers((400, 30, 30))
    source = grid(values, np.arange(30), np.arange(30))
    source.to_netcdf(path := tmp_path / "rain.nc")
    y, x = np.divmod(np.arange(900.0), 30)
    sent = pickle.dumps(weather(path, {"x": x, "y": y}, precipitation={"column": "rain"}))
    assert len(sent) < values.nbytes / 20
    np.testing.assert_allclose(millimetres(pickle.loads(sent), sites=[31])[0], values[:, 1, 1])
    (source + 1).to_netcdf(path)
    with pytest.raises(InputError, match="has changed since the run began"):
        pickle.loads(sent).forcing([31])


def test_a_cell_without_data_is_found_before_the_run():
    values = showers((5, 2, 2))
    values[3, 1, 1] = np.nan
    with pytest.raises(InputError, match="time index 3: rain has no value"):
        weather(
            grid(values, [0, 1], [0, 1]), {"x": np.arange(2.0), "y": np.arange(2.0)}, precipitation={"column": "rain"}
        )


def test_times_with_bounds_cover_their_bounds():
    source = grid(showers((3, 1, 1)), [0], [0])
    source["bounds"] = ("time", "side"), source.time.values[:, None] + np.array([-12, 12], "timedelta64[h]")
    source.time.attrs["bounds"] = "bounds"
    assert weather(source, precipitation={"column": "rain"}).start == np.datetime64("2003-03-31T12")


def columns(**units):
    return {key: {"column": key, "unit": unit} for key, unit in units.items()}


def computed(table, places=None, sites=None, **method):
    opened = weather(table, places, reference_evapotranspiration=method, step=None if len(table) > 1 else 1)
    return millimetres(opened, "potential_transpiration", sites)


# Uccle on 6 July: example 18 of FAO Irrigation and Drainage Paper 56
UCCLE = frame("2001-07-06", t_min=[12.3], t_max=[21.5], radiation=[22.07], vapour_pressure=[1.409], wind=[10.0])
EXTREMES = columns(t_min="degC", t_max="°C")


def test_penman_monteith_gives_the_worked_example_of_fao_56():
    inputs = EXTREMES | columns(radiation="MJ/m2", vapour_pressure="kPa", wind="km/h")
    site = {"latitude": 50.8, "elevation": 100, "wind_height": 10}
    assert computed(UCCLE, method="penman_monteith", **site, **inputs) == pytest.approx([3.88], abs=0.02)


def test_the_simpler_methods_follow_their_formulas():
    top_of_atmosphere, net, weight, heat = 41.09, 13.28, 0.122 / (0.122 + 0.0666), 2.461  # from the same example
    sun, vapour = columns(radiation="MJ m-2 d-1"), columns(vapour_pressure="kPa")
    for method, inputs, right in (
        ("hargreaves", {}, 0.0023 * (16.9 + 17.8) * 9.2**0.5 * top_of_atmosphere / heat),
        ("oudin", {}, (16.9 + 5) / 100 * top_of_atmosphere / heat),
        ("makkink", sun, 0.65 * weight * 22.07 / heat),
        ("priestley_taylor", sun | vapour, 1.26 * weight * net / heat),
    ):
        site = {key: value for key, value in (("latitude", 50.8), ("elevation", 100)) if method in USED_BY[key]}
        found = computed(UCCLE, method=method, **site, **EXTREMES, **inputs)
        assert found == pytest.approx([right], rel=0.01), method


def test_hourly_kelvins_give_the_days_extremes():
    hourly = frame("2001-07-06", "h", t_mean=273.15 + np.interp(np.arange(24), [0, 4, 15, 23], [15, 12.3, 21.5, 16]))
    right = computed(UCCLE, method="hargreaves", latitude=50.8, **EXTREMES)
    assert computed(hourly, method="hargreaves", latitude=50.8, **columns(t_mean="K")) == pytest.approx(right)


def test_a_grid_gives_each_site_its_own_latitude(on_worker):
    source = grid(np.full((2, 2, 2), 15.0), [0, 40], [10, 50], ("lat", "lon")).rename(rain="t_mean")
    method = {"method": "oudin", "t_mean": {"unit": "degC"}}
    opened = on_worker(
        weather(source, {"x": np.zeros(2), "y": np.array([50, 10.0])}, reference_evapotranspiration=method)
    )
    right = [computed(frame(t_mean=[15, 15]), latitude=latitude, **method) for latitude in (50, 10)]
    np.testing.assert_allclose(millimetres(opened, "potential_transpiration", [0, 1]), right)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (UCCLE, {"method": "hargreaves"}, "`latitude` is missing"),
        (UCCLE, {"method": "makkink", "elevation": 0}, "makkink needs radiation"),
        (UCCLE.assign(t_min=30), {"method": "oudin", "latitude": 0}, "t_min is above t_max on 2001-07-06"),
        (UCCLE + 273, {"method": "oudin", "latitude": 0}, "t_min is 285.3 degC but must be between"),
        (UCCLE.reset_index(drop=True).assign(day=0), {"method": "oudin", "latitude": 0}, "needs dates"),
    ],
)
def test_a_method_says_what_it_lacks(table, keys, message):
    with pytest.raises(InputError, match=message):
        computed(table, **keys, **EXTREMES)


def test_elapsed_time_is_read_once_for_all_series(tmp_path, monkeypatch):
    (tmp_path / "rows.csv").write_text("hours,rain,et\n0,1,0.1\n1,2,0.1\n2,0,0.2\n")
    read, numbers = [], Sheet.numbers

    def counted(sheet, column, **options):
        read.append(column)
        return numbers(sheet, column, **options)

    monkeypatch.setattr(Sheet, "numbers", counted)
    weather(tmp_path / "rows.csv", time="hours", precipitation=RAIN, potential_evaporation=DEMAND)
    assert read.count("hours") == 1
