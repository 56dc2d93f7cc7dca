"""The weather's clock: its zone, and times in other zones as the same instants."""

from datetime import timedelta

import pytest

from soilens.weather.keys import ForcingTable
from soilens.weather.merging import open_weather


def hourly_rain(path, offset):
    path.write_text("time,rain_mm\n" + "".join(f"2020-06-01T{hour:02}:00{offset},{hour % 3}\n" for hour in range(24)))
    return {"file": str(path), "column": "rain_mm"}


@pytest.mark.parametrize(
    ("offset", "keys", "hours"),
    [("", {}, None), ("Z", {}, 0), ("+10:00", {}, 10), ("Z", {"time_zone": "Europe/Amsterdam"}, 1)],
)
def test_the_zone_is_the_standard_time_of_the_key_or_else_of_the_file(tmp_path, offset, keys, hours):
    zone = open_weather(ForcingTable(precipitation=hourly_rain(tmp_path / "rain.csv", offset), **keys)).zone
    assert zone is None if hours is None else zone.utcoffset(None) == timedelta(hours=hours)


def test_constant_weather_has_the_zone_of_its_key():
    table = ForcingTable(precipitation="1 mm/d", start="2020-06-01", days=2, time_zone="-05:00")
    assert open_weather(table).zone.utcoffset(None) == timedelta(hours=-5)
