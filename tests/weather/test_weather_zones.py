"""The weather's clock: its zone, and times in other zones as the same instants."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from weather_cases import RAIN, millimetres, showers, weather, written

from soilens import InputWarning

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")
HOURS = showers(24)


def hourly(folder, offset, first="2020-06-01"):
    times = pd.date_range(first, periods=24, freq="h")
    rows = "".join(f"{time:%Y-%m-%dT%H:%M}{offset},{value}\n" for time, value in zip(times, HOURS, strict=True))
    return written(folder, "time,rain\n" + rows, f"{len(list(folder.iterdir()))}.csv")


@pytest.mark.parametrize(
    ("offset", "keys", "hours"),
    [("", {}, None), ("Z", {}, 0), ("+10:00", {}, 10), ("Z", {"time_zone": "Europe/Amsterdam"}, 1)],
)
def test_the_zone_is_the_standard_time_of_the_key_or_else_of_the_file(tmp_path, offset, keys, hours):
    zone = weather(hourly(tmp_path, offset), precipitation=RAIN, stamp="start", **keys).zone
    assert zone is None if hours is None else zone.utcoffset(None) == timedelta(hours=hours)


def test_constant_weather_has_the_zone_of_its_keys():
    opened = weather(precipitation="1 mm/d", start="2020-06-01T12:00Z", days=2, time_zone="-05:00")
    assert opened.zone.utcoffset(None) == timedelta(hours=-5) and opened.start == np.datetime64("2020-06-01T07")
    assert weather(precipitation=1, start="2020-06-01T00:00Z", end="2020-06-02T10:00+10:00").duration == 1


def test_a_period_with_offsets_is_converted(tmp_path):
    period = {"start": "2020-06-01T13:00+10:00", "end": "2020-06-01T01:00-05:00"}
    np.testing.assert_allclose(millimetres(weather(hourly(tmp_path, "Z"), precipitation=RAIN, **period)), HOURS[3:6])
    with pytest.warns(InputWarning, match=r"states no time zone, and is taken to be in UTC\+10"):
        weather(hourly(tmp_path, ""), precipitation=RAIN, **period)


@pytest.mark.parametrize("keys", [{}, {"time_zone": "Europe/Amsterdam"}])
def test_an_origin_with_an_offset_is_an_instant(keys):
    table = pd.DataFrame({"hour": range(24), "rain": HOURS})
    period = {"origin": "2020-06-01T10:00+10:00", "start": "2020-06-01T03:00Z", "days": 0.125, "stamp": "start"}
    np.testing.assert_allclose(millimetres(weather(table, precipitation=RAIN, **period, **keys)), HOURS[3:6])


def test_series_and_listed_files_in_different_zones_meet_at_the_same_instants(tmp_path):
    utc, east = hourly(tmp_path, "Z"), hourly(tmp_path, "+10:00", "2020-06-01 13:00")
    demand = RAIN | {"file": east, "scale": 0.01, "stamp": "start"}
    opened = weather(utc, precipitation=RAIN, potential_evaporation=demand)
    assert opened.start == np.datetime64("2020-06-01T03")
    np.testing.assert_allclose(millimetres(opened), HOURS[3:])
    np.testing.assert_allclose(100 * millimetres(opened, "potential_evaporation"), HOURS[:21])
    next_day = hourly(tmp_path, "+10:00", "2020-06-02 10:00")
    np.testing.assert_allclose(millimetres(weather([utc, next_day], precipitation=RAIN)), np.tile(HOURS, 2))
