"""How rows become rates over intervals: stamps, units, running totals, order, gaps and warnings."""

import numpy as np
import pandas as pd
import pytest
from weather_cases import RAIN, frame, millimetres, rain, showers, weather, written

from soilens import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")
STORM = np.array([0, 2, 7.5, 3, 0, 0])  # mm in each half hour from 21:30


def storm(values, start):
    return frame(f"2003-04-01 {start}", "30min", rain=values)


@pytest.mark.parametrize(
    ("table", "series"),
    [
        (storm(STORM, "21:30"), {}),
        (storm(STORM, "22:00"), {"stamp": "end"}),
        (storm(STORM * 2, "21:30"), {"unit": "mm/h"}),
        (storm(STORM * 4.8, "22:00"), {"unit": "cm/d", "stamp": "end"}),
        (storm(STORM / 1800, "21:30"), {"unit": "kg m-2 s-1"}),
        (storm(STORM, "21:30"), {"unit": "mm/30min"}),
        (storm(STORM * 10, "21:30"), {"unit": "0.1 mm"}),
        (storm(STORM / 25.4, "21:30"), {"unit": "in"}),
        (storm(STORM.cumsum(), "21:30"), {"cumulative": True, "stamp": "start"}),
        (storm(400 + np.append(0, STORM).cumsum(), "21:30"), {"cumulative": True, "stamp": "end"}),
        (storm([4, 4, 6, 13.5, 16.5, 16.5, 0], "21:30"), {"cumulative": "daily", "stamp": "end"}),
        (storm([40, 40, 42, 7.5, 10.5, 10.5, 10.5], "21:30"), {"cumulative": "resets", "stamp": "end"}),
        (storm(STORM, "21:30")[::-1], {}),
    ],
)
def test_one_storm_is_the_same_as_rate_amount_or_total_stamped_at_start_or_end(table, series):
    opened = weather(table, precipitation=RAIN | series)
    assert (opened.start, opened.duration) == (np.datetime64("2003-04-01T21:30"), 3 / 24)
    np.testing.assert_allclose(millimetres(opened), STORM, atol=1e-12)


@pytest.mark.parametrize(
    ("table", "unit"),
    [
        (storm(STORM.cumsum(), "21:30"), "mm"),
        (storm([0, 0, 2, 9.5, 12.5, 12.5, 0], "21:30"), "mm"),
        (storm([0, 0, 2, 9.5, 12.5, 12.5, 0], "21:30"), "mm/h"),
        (frame("2003-04-01 01:00", "h", rain=showers((5, 24)).cumsum(axis=1).ravel()), "mm"),
        (frame(rain=showers((12, 30)).cumsum(axis=1).ravel()), "mm"),
    ],
)
def test_an_undeclared_running_total_is_refused(table, unit):
    with pytest.raises(InputError, match=r"looks like a running total. Set `cumulative`"):
        rain(table, {"unit": unit}, stamp="end")


@pytest.mark.parametrize("values", [showers(400), np.repeat(showers(9), 24) / 24, np.arange(99) % 7, np.full(30, 2)])
def test_ordinary_rain_is_not_taken_for_a_total(values):
    np.testing.assert_allclose(rain(frame(step="h", rain=values)), values)


def test_a_running_total_needs_a_stamp_and_must_not_fall():
    with pytest.raises(InputError, match="needs `stamp`"):
        rain(frame(rain=[0, 1, 3]), {"cumulative": True})
    with pytest.raises(InputError, match="row 2: the running total rain falls"):
        rain(frame(rain=[0, 3, 2]), {"cumulative": True}, stamp="end")


@pytest.mark.parametrize(("fill", "amounts"), [("zero", [1, 0, 6]), ("interpolate", [1, 3, 3])])
def test_a_gap_in_a_running_total_loses_no_water(fill, amounts):
    np.testing.assert_allclose(
        rain(frame(rain=[0, 1, np.nan, 7]), {"cumulative": True}, stamp="end", fill=fill), amounts
    )


@pytest.mark.parametrize(
    ("rows", "message", "keys", "amounts"),
    [
        (
            "01,4 02,0 04,2 05,1",
            "line 4: there is a gap from 2003-04-03 to 2003-04-04.*`fill`",
            {"fill": "zero"},
            [4, 0, 0, 2, 1],
        ),
        ("01,4 02, 03,2", "line 3: rain has no value.*`fill`", {"fill": "previous"}, [4, 4, 2]),
        ("01,4 02,NA 03,2", "line 3: rain has no value", {"fill": "interpolate"}, [4, 3, 2]),
        ("01,4 02,-999 03,2", "line 3: '-999'.*`missing`", {"missing": -999, "fill": "zero"}, [4, 0, 2]),
        (
            "01,4 02,-1 03,2",
            "line 3: rain is -0.1 cm/d but must be 0 or more",
            {"missing": -1, "fill": "zero"},
            [4, 0, 2],
        ),
        (
            "01,4 02,1 02,3 03,2",
            "line 4 repeats the time 2003-04-02 of weather.csv, line 3",
            {"duplicates": "last"},
            [4, 3, 2],
        ),
        ("01,4 03,1 02,3 04,2", "line 4: the time jumps back from 2003-04-03.*`sort", {"sort": True}, [4, 3, 1, 2]),
    ],
)
def test_a_fault_is_an_error_until_a_key_settles_it_and_then_a_note(tmp_path, rows, message, keys, amounts):
    path = written(tmp_path, "date,rain\n" + "".join(f"2003-04-{row}\n" for row in rows.split()))
    with pytest.raises(InputError, match=f"forcing.precipitation: weather.csv, {message}"):
        rain(path)
    opened = weather(path, precipitation=RAIN, **keys)
    np.testing.assert_allclose(millimetres(opened), amounts)
    assert len(opened.notes) == 1 and opened.notes[0] in opened.describe()


def test_faults_outside_the_period_do_not_matter(tmp_path):
    path = written(tmp_path, "date,rain\n2003-03-01,oops\n2003-04-01,2\n2003-04-02,1\n2003-04-03,\n2003-04-03,-5\n")
    np.testing.assert_allclose(rain(path, start="2003-04-01", end="2003-04-03"), [2, 1])
    with pytest.raises(InputError, match=r"covers .* to 2003-04-04, but the run needs"):
        rain(path, start="2003-04-04", end="2003-05-01")


def test_fills_are_bounded_by_max_gap():
    table = frame(rain=[1, np.nan, np.nan, 0])
    assert rain(table, fill="zero", max_gap="48 h").sum() == pytest.approx(1)
    with pytest.raises(InputError, match="from 2003-04-02 to 2003-04-04 is longer than `max_gap`"):
        rain(table, fill="zero", max_gap=1)


def test_several_gaps_in_a_row_are_not_a_longer_step():
    table = frame(rain=showers(200))
    with pytest.raises(InputError, match="gap from 2003-05-21"):
        rain(table.drop(table.index[50:60:2]))


@pytest.mark.parametrize("keys", [{}, {"sort": True}])
def test_swapped_days_and_months_are_caught_and_not_sorted(tmp_path, keys):
    table = frame("2014-01-01", rain=showers(365))
    stamps = [day.strftime("%Y-%d-%m" if day.day <= 12 else "%Y-%m-%d") for day in table.index]
    table.set_axis(stamps).to_csv(path := tmp_path / "swapped.csv", index_label="date")
    with pytest.raises(InputError, match=r"line 3: day and month are swapped.*`swapped_dates"):
        rain(path, **keys)
    np.testing.assert_allclose(rain(path, swapped_dates=True), table.rain)


def test_uneven_elapsed_time_with_and_without_an_origin():
    table = pd.DataFrame({"t": [0.5, 2, 2.25, 24], "rain": [1, 6, 2, 0.5]})
    keys = {"time": "t", "time_unit": "h", "stamp": "end", "precipitation": RAIN | {"unit": "mm/h"}, "uneven": True}
    np.testing.assert_allclose(millimetres(weather(table, start=0, **keys)), [0.5, 9, 0.5, 10.875])
    assert weather(table, origin="2003-04-01", start="2003-04-01 02:00", **keys).duration == 22 / 24
    with pytest.raises(InputError, match=r"t holds numbers, not dates.*`time_unit`"):
        rain(table, time="t")


def test_a_step_that_changes_is_read_with_a_warning():
    table = pd.concat([frame(rain=showers(6)), frame("2003-04-07", "h", rain=showers(24))])
    with pytest.warns(InputWarning, match=r"steps from 1 h to 1 d.*`uneven"):
        np.testing.assert_allclose(rain(table), table.rain)


def test_a_log_of_wet_steps_only():
    table = pd.DataFrame({"time": ["2003-04-01 10:00", "2003-04-01 10:10", "2003-04-03 07:30"], "rain": [1, 0.2, 0.6]})
    forcing = weather(table, precipitation=RAIN, step="10 min", fill="zero").forcing()
    np.testing.assert_allclose(forcing.precipitation, np.array([1, 0.2, 0, 0.6]) * 14.4)


@pytest.mark.parametrize("unit", ["mm", "mm/month"])
@pytest.mark.parametrize("stamps", [["2004-01", "2004-02", "2004-03"], ["2004-01-01", "2004-02-01", "2004-03-01"]])
def test_months_keep_their_lengths_and_totals(stamps, unit):
    opened = weather(pd.DataFrame({"date": stamps, "rain": [80, 40, 60]}), precipitation=RAIN | {"unit": unit})
    np.testing.assert_allclose(opened.forcing().times, [0, 31, 60, 91])
    np.testing.assert_allclose(millimetres(opened), [80, 40, 60])


def test_a_period_may_cut_a_row():
    np.testing.assert_allclose(rain(frame(rain=[8, 0, 4]), start="2003-04-01 18:00", days=1.75), [2, 0, 2])


@pytest.mark.parametrize(
    ("table", "key", "unit", "message"),
    [
        (frame(v=showers(100)), "precipitation", "cm", "implausibly much; check its `unit`"),
        (frame(v=showers(200) / 1000), "precipitation", "mm", "implausibly little"),
        (frame(v=[3, 4]), "potential_transpiration", "cm", "implausibly much"),
        (frame(v=[0.3] * 180), "reference_evapotranspiration", "mm", "implausibly little"),
        (frame(step="10min", v=[0, 40, 888, 0]), "precipitation", "mm", "world record"),
        (frame(v_mm=[1, 0]), "precipitation", "cm", "read in cm, but the file suggests mm"),
        (frame(step="h", **{"v (mm)": [1, 0]}), "precipitation", "mm/d", "read in mm/d, but the file suggests mm"),
        (frame("2003-04-01 01:00", "h", v=showers(48)), "precipitation", "mm", "stamped at the end"),
    ],
)
def test_what_is_probably_misread_gets_a_warning(table, key, unit, message):
    with pytest.warns(InputWarning, match=message):
        weather(table, **{key: {"column": table.columns[0], "unit": unit}})


def test_an_amount_per_hourly_row_is_a_rate_per_hour():
    np.testing.assert_allclose(rain(frame(step="h", **{"rain (mm/h)": [1, 0]})), [1, 0])


def test_dew_is_no_demand_but_negative_evaporation_is_an_error():
    demand = {"potential_evaporation": {"column": "e", "unit": "mm"}}
    opened = weather(frame(e=[2, -0.1, 1]), **demand)
    assert millimetres(opened, "potential_evaporation")[1] == 0 and "dew" in opened.notes[0]
    with pytest.raises(InputError, match=r"row 0: e is -0.2 cm/d"):
        weather(frame(e=[-2, -0.1, -1]), **demand)
