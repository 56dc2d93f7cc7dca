"""What time a row covers, noise that is harmless, the inputs of a method, and keys that have no effect."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from weather_cases import RAIN, frame, millimetres, rain, showers, weather, written

from soilens import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")
SIX = np.array([4.0, 0, 7, 1, 0, 2])
COVERED = {"reference_evapotranspiration": 0.3, "cover": {"column": "c"}}


def dataset(times, values=SIX, name="rain", **attributes):
    return xr.Dataset({name: ("time", values, attributes)}, {"time": times})


def edges(opened):
    return pd.Timestamp(opened.start) + pd.to_timedelta(opened.forcing().times, "D").round("s")


@pytest.mark.parametrize(
    ("step", "late_by"),
    [("D", "12h"), ("D", "23h59min"), ("h", "30min"), ("3h", "90min"), ("MS", "15D"), ("YS", "182D")],
)
def test_a_dataset_dated_within_its_steps_covers_those_steps(step, late_by):
    right = pd.date_range("2004-01-01", periods=7, freq=step)
    opened = weather(dataset(right[:-1] + pd.Timedelta(late_by)), precipitation=RAIN | {"unit": "mm/d"})
    assert list(edges(opened)) == list(right) and "taken to cover" in opened.notes[0]


@pytest.mark.parametrize("keys", [{}, {"stamp": "end"}])
@pytest.mark.parametrize(("step", "of_starts"), [("ME", "MS"), ("YE", "YS")])
def test_months_and_years_dated_on_their_last_day_cover_themselves(step, of_starts, keys):
    opened = weather(frame("2004-01-01", step, rain=100 * SIX), precipitation=RAIN, **keys)
    assert list(edges(opened)) == list(pd.date_range("2004-01-01", periods=7, freq=of_starts))
    np.testing.assert_allclose(millimetres(opened), 100 * SIX)


def test_a_table_dated_at_noon_or_in_the_morning_is_asked_for_its_stamp():
    noon = frame("2004-01-01 12:00", rain=SIX)
    with pytest.warns(InputWarning, match='set `stamp` to "middle"'):
        assert weather(noon, precipitation=RAIN).start == np.datetime64("2004-01-01")
    for stamp, start in (("middle", "2004-01-01"), ("start", "2004-01-01T12"), ("end", "2003-12-31T12")):
        assert weather(noon, precipitation=RAIN, stamp=stamp).start == np.datetime64(start)
    with pytest.warns(InputWarning, match="seem to be stamped at the end"):
        rain(frame("2004-01-01 09:00", rain=SIX))


def test_a_period_that_was_set_by_the_stamps_still_runs():
    noon = dataset(pd.date_range("2004-01-01 12:00", periods=6))
    with pytest.warns(InputWarning, match="nearest row is taken to last that long"):
        assert weather(noon, precipitation=RAIN, start="2004-01-01 12:00", days=6).duration == 6
    with pytest.raises(InputError, match="but the run needs"):
        weather(noon, precipitation=RAIN, days=7)


@pytest.mark.parametrize("keys", [{}, {"stamp": "end"}])
def test_bounds_give_every_interval_whatever_the_stamp(keys):
    right = pd.to_datetime(["2003-02-01", "2003-02-02", "2003-02-11", "2003-02-21", "2003-03-01"])
    source = dataset(right[1:], SIX[:4]).assign(bounds=(("time", "side"), np.column_stack([right[:-1], right[1:]])))
    source.time.attrs["bounds"] = "bounds"
    assert list(edges(weather(source, precipitation=RAIN, **keys))) == list(right)


def test_months_since_a_date_are_calendar_months(tmp_path):
    source = dataset(("time", np.arange(6) + 12.5, {"units": "months since 1960-1-1", "calendar": "360"}), 10 * SIX)
    source.to_netcdf(tmp_path / "months.nc")
    opened = weather(tmp_path / "months.nc", precipitation=RAIN)
    assert list(edges(opened)) == list(pd.date_range("1961-01-01", periods=7, freq="MS"))


@pytest.mark.parametrize("step", ["D", "6h"])
@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360)])
def test_every_year_of_a_model_keeps_its_rain(calendar, days, step):
    values = showers(2 * days * (1 if step == "D" else 4)) / 2
    times = xr.date_range("2003-01-01", periods=values.size, freq=step, calendar=calendar, use_cftime=True)
    demand = {"column": "demand", "unit": "mm/d"}
    source = dataset(times, values).assign(demand=("time", np.full(values.size, 2.0)))
    opened = weather(source, precipitation=RAIN, potential_evaporation=demand)
    by_year = pd.Series(millimetres(opened)).groupby(edges(opened)[:-1].year).sum()
    np.testing.assert_allclose(by_year, values.reshape(2, -1).sum(axis=1))
    assert millimetres(opened, "potential_evaporation").sum() == pytest.approx(2 * 731) and calendar in opened.notes[0]


@pytest.mark.parametrize("lacking", [["2004-02-29", "2008-02-29"], ["2004-12-31", "2008-12-31"]])
def test_a_table_shows_its_calendar_by_lacking_a_day_in_each_leap_year(lacking):
    table = frame("2004-01-01", rain=showers(1900))
    shorter = table.drop(pd.to_datetime(lacking))
    np.testing.assert_allclose(rain(shorter), shorter.rain.reindex(table.index, fill_value=0))
    np.testing.assert_allclose(rain(shorter, fill="previous"), shorter.rain.reindex(table.index).ffill())
    with pytest.raises(InputError, match="there is a gap"):
        rain(table.drop(pd.to_datetime(lacking[:1])))


def era5(first, step, name="tp", **attributes):
    long_name = {"tp": "Total precipitation", "pev": "Potential evaporation"}[name]
    times = pd.date_range(first, periods=6, freq=step)
    return dataset(times, SIX / 10_000, name, units="m", long_name=long_name, **attributes)


@pytest.mark.parametrize(
    ("source", "times", "start", "is_assumed"),
    [
        (era5("2020-01-01 03:00", "3h"), 3, "2020-01-01", True),
        (era5("2020-01-01 03:00", "3h", "pev"), 3, "2020-01-01", True),
        (era5("2020-01-02 12:00", "D"), 24, "2020-01-01T12", True),
        (era5("2020-01-01", "D"), 1, "2020-01-01", True),
        (era5("2020-01-01", "D", cell_methods="time: sum"), 1, "2020-01-01", False),
        (era5("2020-01-01", "D").assign_attrs(history="daily_reduce(tp, how='mean')"), 24, "2020-01-01", False),
        (era5("2020-01-01 03:00", "3h", GRIB_dataType="em"), 1, "2020-01-01", False),
    ],
)
def test_era5_in_longer_steps(source, times, start, is_assumed):
    series = {"column": next(iter(source))}
    if is_assumed:
        with pytest.warns(InputWarning, match="those of one hour"):
            opened = weather(source, precipitation=series)
        weather(source, precipitation=series | {"unit": "m/h"})
    else:
        opened = weather(source, precipitation=series)
    np.testing.assert_allclose(millimetres(opened), times * SIX / 10)
    assert opened.start == np.datetime64(start)


def test_each_file_of_a_list_has_its_own_grid_and_warnings():
    values = showers((6, 3, 2))
    places = {"time": pd.date_range("2003-04-01", periods=6), "y": [0.0, 10, 20], "x": [0.0, 10]}
    whole = xr.Dataset({"rain": (list(places), values)}, places)
    later = whole.isel(time=slice(3, 6), y=slice(None, None, -1))
    later.rain.attrs["units"] = "cm"
    sites = {"x": np.array([0.0, 10]), "y": np.array([20.0, 0])}
    with pytest.warns(InputWarning, match="the file suggests cm"):
        opened = weather([whole.isel(time=slice(3)), later], sites, precipitation=RAIN)
    np.testing.assert_allclose(millimetres(opened, sites=[0, 1]), [values[:, 2, 0], values[:, 0, 1]])


@pytest.mark.parametrize(
    "text",
    [
        "USC00000001,20030401,PRCP,10,,,7,\nUSC00000001,20030404,MDPR,100,,,7,\nUSC00000001,20030404,DAPR,3,,,7,\n"
        "USC00000001,20030405,PRCP,0,T,,7,\n",
        "DATE,PRCP (mm),DAPR,MDPR\n2003-04-01,1.0,,\n2003-04-04,,3,10.0\n2003-04-05,T,,\n",
        "date,Rainfall (mm),Period over which rainfall was measured (days)\n"
        "2003-04-01,1,1\n2003-04-02,,\n2003-04-03,,\n2003-04-04,10,3\n2003-04-05,0,\n",
    ],
)
def test_a_total_over_several_days_is_spread_over_them_and_a_trace_is_nothing(tmp_path, text):
    opened = weather(written(tmp_path, text), precipitation={"column": "Rainfall" if "Period" in text else "PRCP"})
    np.testing.assert_allclose(millimetres(opened), [1, 10 / 3, 10 / 3, 10 / 3, 0])
    assert any("spread evenly" in note for note in opened.notes)


def test_rounding_passes_with_a_note_but_negative_rain_does_not():
    opened = weather(frame(rain=[3, -1e-4, 1], c=[0.5, 1 + 1e-7, 0]), precipitation=RAIN, **COVERED)
    np.testing.assert_array_equal(millimetres(opened) > 0, [True, False, True])
    assert len(opened.notes) == 2
    for wrong in ([3, -0.1, 1], [-0.003, 0, -0.001]):
        with pytest.raises(InputError, match="must be 0 or more"):
            rain(frame(rain=wrong))


@pytest.mark.parametrize("cumulative", [False, True])
def test_dew_is_judged_by_the_day(cumulative):
    amounts = np.array([0, -0.2, 1, 2, -0.1, 0.5])
    table = frame(step="h", e=np.cumsum(amounts) if cumulative else amounts)
    demand = {"column": "e", "unit": "mm", "cumulative": cumulative, "stamp": "start"}
    found = millimetres(weather(table, potential_evaporation=demand), "potential_evaporation")
    np.testing.assert_allclose(found, amounts.clip(0))


def test_a_gauge_that_wobbles_counts_no_rain_twice():
    keys = {"series": {"cumulative": "resets"}, "stamp": "end"}
    np.testing.assert_allclose(rain(frame(rain=[300, 305, 303, 305, 304, 309, 2]), **keys), [5, 0, 0, 0, 4, 2])
    with pytest.raises(InputError, match=r"row 2: .* falls, but not to under half"):
        rain(frame(rain=[300, 305, 250]), **keys)


STATION = {"method": "penman_monteith", "latitude": 52, "elevation": 10}
KNMI = """STN,YYYYMMDD,FG,TN,TX,Q,RH,UG,UX,UN
260,20030701,50,100,250,2000,0,70,95,{}
260,20030702,50,100,250,2000,0,70,95,40
"""
SWAP = "Station,DD,MM,YYYY,Rad,Tmin,Tmax,Hum,Wind,Rain,ETref\n" + "".join(
    f"1,{day},7,2003,20000,10,25,1.2,5,0,3\n" for day in (1, 2)
)


def demand(file=None, **keys):
    period = {"start": "2003-07-01", "days": 2}
    return millimetres(weather(file, reference_evapotranspiration=STATION | keys, **period), "potential_transpiration")


def by_hand(vapour, wind_height=10):
    constants = {"t_min": "10 degC", "t_max": "25 degC", "radiation": "20 MJ/m2/d", "wind": "5 m/s"}
    return demand(**constants, vapour_pressure=f"{vapour} kPa", wind_height=wind_height).sum()


def saturated(celsius):
    return 0.6108 * np.exp(17.27 * celsius / (celsius + 237.3))


def test_a_format_gives_the_height_of_its_wind_and_the_extremes_of_its_humidity(tmp_path):
    knmi, swap = written(tmp_path, KNMI.format(40)), written(tmp_path, SWAP, "swap.met")
    vapour = (0.95 * saturated(10) + 0.4 * saturated(25)) / 2  # FAO-56, Eq 17
    assert demand(knmi).sum() == pytest.approx(by_hand(vapour))
    assert demand(knmi, wind={"column": "FG"}).sum() == pytest.approx(by_hand(vapour))
    assert demand(knmi, wind="5 m/s").sum() == pytest.approx(by_hand(vapour, 2))
    assert demand(swap).sum() == pytest.approx(by_hand(1.2))
    assert demand(swap, wind_height=3).sum() == pytest.approx(by_hand(1.2, 3))


@pytest.mark.parametrize(("column", "height"), [("wind_speed_10m", 10), ("WS50M", 50), ("u2", 2), ("wind 1 m/s", 2)])
def test_a_name_gives_the_height_of_the_wind(tmp_path, column, height):
    wind = {"file": frame("2003-07-01", **{column: [5, 5]}), "unit": "m/s"}
    assert demand(written(tmp_path, SWAP), wind=wind).sum() == pytest.approx(by_hand(1.2, height))


def test_the_mean_humidity_serves_where_the_extremes_have_gaps(tmp_path):
    with pytest.warns(InputWarning, match="UN has no value.*mean humidity is used"):
        found = demand(written(tmp_path, KNMI.format("")))
    assert found.sum() == pytest.approx(by_hand(0.7 * (saturated(10) + saturated(25)) / 2))  # Eq 19


def test_humidity_within_the_day_gives_its_extremes(tmp_path):
    humidity = {"file": frame("2003-07-01", "6h", rh=[95, 80, 40, 80] * 2), "unit": "%"}
    found = demand(written(tmp_path, SWAP), humidity=humidity)
    assert found.sum() == pytest.approx(by_hand((0.95 * saturated(10) + 0.4 * saturated(25)) / 2))


OUDIN = {"method": "oudin", "latitude": 50, "t_mean": "10 degC"}
OWN = RAIN | {"file": frame(rain=SIX)}


@pytest.mark.parametrize(
    ("keys", "unused"),
    [
        ({"reference_evapotranspiration": OUDIN | {"interpolate": True}}, "interpolate"),
        ({"reference_evapotranspiration": OUDIN | {"wind_height": 10}}, "wind_height"),
        ({"reference_evapotranspiration": OUDIN | {"elevation": 10}}, "elevation"),
        ({"reference_evapotranspiration": OUDIN | {"stamp": "end"}}, "stamp"),
        ({"potential_evaporation": {"value": "1 mm/d", "unit": "cm/d"}}, "unit"),
        ({"stamp": "end"}, "stamp"),
        ({"missing": [-1]}, "missing"),
        ({"max_gap": 2}, "max_gap"),
        ({"x": 1, "y": 2}, "x"),
        ({"precipitation": OWN | {"separator": ";"}}, "separator"),
        ({"precipitation": RAIN | {"file": frame(rain=SIX).to_xarray(), "only_station": "A"}}, "only_station"),
    ],
)
def test_a_key_without_effect_is_named(keys, unused):
    with pytest.warns(InputWarning, match=rf"\.{unused} has no effect"):
        weather(**{"precipitation": OWN} | keys)


def test_days_of_era5_land_end_at_their_date_unless_they_are_said_to_be_sums():
    land = {"GRIB_iDirectionIncrementInDegrees": 0.1}
    with pytest.warns(InputWarning, match="total of the day before"):
        assert weather(era5("2020-01-02", "D", **land), precipitation={}).start == np.datetime64("2020-01-01")
    for source, keys in ((land, {"stamp": "start"}), (land | {"cell_methods": "time: sum"}, {})):
        opened = weather(era5("2020-01-02", "D", **source), precipitation=keys)
        np.testing.assert_allclose(millimetres(opened), SIX / 10)
        assert opened.start == np.datetime64("2020-01-02")


def with_bounds_of_an_hour(source):
    source["bounds"] = (("time", "ends"), np.column_stack([source.time, source.time + np.timedelta64(1, "h")]))
    source.time.attrs["bounds"] = "bounds"
    return source


@pytest.mark.parametrize(
    ("source", "doubt"),
    [
        (with_bounds_of_an_hour(dataset(pd.date_range("2020", periods=6, freq="3h"), units="mm")), "1 h of each 3 h"),
        (dataset(pd.date_range("2020", periods=6, freq="3h"), units="mm", short_name="tp"), "those of one hour"),
    ],
)
def test_rows_that_may_be_some_hours_of_many_get_a_warning(source, doubt):
    with pytest.warns(InputWarning, match=doubt):
        np.testing.assert_allclose(millimetres(weather(source, precipitation={"column": "rain"})), SIX)
    np.testing.assert_allclose(millimetres(weather(source, precipitation={"column": "rain", "unit": "mm/1h"})), 3 * SIX)


def test_thirds_of_a_month_dated_on_their_last_day_are_asked_for_their_stamp():
    dates = pd.to_datetime(["2003-01-10", "2003-01-20", "2003-01-31", "2003-02-10", "2003-02-20", "2003-02-28"])
    with pytest.warns(InputWarning, match="stamped at the end"):
        rain(pd.DataFrame({"rain": SIX}, dates))


def test_cdos_absolute_time_is_a_date(tmp_path):
    times = xr.Variable("time", 20030227.5 + np.array([0, 1, 74, 75, 76, 77]), {"units": "day as %Y%m%d.%f"})
    dataset(times, units="mm").to_netcdf(path := tmp_path / "rain.nc")
    opened = weather(path, precipitation={"column": "rain"})
    np.testing.assert_allclose(millimetres(opened), SIX)
    assert opened.start == np.datetime64("2003-02-27")
