"""Whatever a file holds, it gives its own values or a clear error."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from weather_cases import RAIN, millimetres, weather, written

from soilens import InputError
from soilens.readers import read_raster, read_table
from soilens.readers.formats import NAMES

pytestmark = pytest.mark.filterwarnings("ignore::soilens.InputWarning", "error::RuntimeWarning")
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)

SAMPLES = [
    "time,rain\n2003-04-01 10:00,0\n2003-04-01 11:00,2.5\n2003-04-01 12:00,1\n2003-04-01 13:00,0\n",
    "Station\ndate;rain\n;mm\n13/04/2003;0\n14/04/2003;2,5\n15/04/2003;1\n",
    "day rain\n0 0\n1 2.5\n2 1\n",
    "year,month,day,hour,rain\n2003,4,1,23,0\n2003,4,1,24,2.5\n2003,4,2,1,1\n",
    "# STN,YYYYMMDD,RD,rain\n283,20030401,-1,1\n283,20030402,12,0\n",
    '"TOA5","1"\n"TIMESTAMP","rain"\n"TS","mm"\n"","Tot"\n"2003-04-02 00:00:00",1\n"2003-04-03 00:00:00",0\n',
    "z6,Port1\n# Records: 2,a\nTimestamps, mm Precipitation\n04/02/2003 12:00:00 AM,0\n04/03/2003 12:00:00 AM,1\n",
    "*** BLOCK I: ATMOSPHERIC\n tAtm Prec rSoil rRoot\n 1 0 0 0\n 3 1 0 0\nend\n",
    "* a\n 5.6 51.9 7. -0.18 -0.55\n 1 2003 91 90. 1. 9. 0.7 3. 0.\n 1 2003 92 90. 1. 9. 0.7 3. 1.\n",
    "USW00000001,20030401,PRCP,5,,,W,\nUSW00000001,20030402,PRCP,0,,,W,\n",
    "-BEGIN HEADER-\nPOWER\n-END HEADER-\nYEAR,DOY,PRECTOTCORR\n2003,1,0\n2003,2,1\n",
    "N N V 43.1 2.9 112.0 0.05 0.05 P\n2007/01/01 01:00 0.21 U M\n2007/01/01 02:00 0.22 U M\n",
    "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n",
]
PIECES = [
    *",;\t \n\r\"'#*-+.:/e0129Z\0é",
    "",
    "\n\n",
    "1e999",
    "1e308",
    "-9999",
    "nan",
    "99999999999999999999",
    "²",
    "٣",
]
KEYS = {
    "stamp": ["start", "end"],
    "fill": ["zero", "previous", "interpolate"],
    "sort": [True],
    "duplicates": ["first", "last"],
    "step": ["1 h", 1],
    "day_first": [True, False],
    "decimal": [",", "."],
    "time_zone": ["Europe/Amsterdam"],
    "swapped_dates": [True],
}


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SAMPLES))
    for at, length, piece in draw(
        st.lists(st.tuples(st.integers(0, 150), st.integers(0, 12), st.sampled_from(PIECES)), max_size=3)
    ):
        at %= len(text) + 1
        text = text[:at] + piece + text[at + length // 4 * (length // 3) :]
    return text.encode()


@settings(seeded, max_examples=600)
@given(
    content=damaged(),
    keys=st.lists(st.sampled_from([(key, value) for key in KEYS for value in KEYS[key]]), max_size=3).map(dict),
    series=st.sampled_from([None, RAIN, RAIN | {"cumulative": True}, RAIN | {"cumulative": "daily"}]),
)
def test_damaged_weather_gives_possible_rain_or_an_error(tmp_path, content, keys, series):
    with suppress(InputError):
        amounts = millimetres(weather(written(tmp_path, content), precipitation=series, **keys))
        assert np.isfinite(amounts).all() and (amounts >= 0).all()


@settings(seeded, max_examples=400)
@given(content=damaged() | st.binary(max_size=60), format=st.none() | st.sampled_from(NAMES))
def test_any_bytes_give_a_table_a_map_or_an_error(tmp_path, content, format):
    path = written(tmp_path, content)
    with suppress(InputError):
        raster = read_raster(path)
        assert raster.values.shape == (raster.y.size, raster.x.size)
    with suppress(InputError):
        sheet = read_table(path, format=format)
        for column in sheet.columns:
            for read in (sheet.numbers, sheet.times):
                with suppress(InputError):
                    assert len(read(column)) == len(sheet)


@seeded
@given(
    tenths=st.lists(st.integers(0, 900), min_size=2, max_size=40),
    first=st.dates(pd.Timestamp("1951-01-01").date(), pd.Timestamp("2045-01-01").date()),
    step=st.sampled_from(["D", "h", "10min"]),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%Y%m%d"]),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("   ", "."), (" ", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Météo 2003"], ["# gauge 7, checked", ""]]),
    newest_first=st.booleans(),
)
def test_saved_weather_gives_its_own_values_or_asks_about_its_dates(
    tmp_path, tenths, first, step, date, marks, encoding, line_end, title, newest_first
):
    times, (separator, decimal) = pd.date_range(first, periods=len(tenths), freq=step), marks
    stamps = times.strftime(date if step == "D" else f"{date} %H:%M")
    rows = [
        f"{stamp}{separator}{value // 10}{decimal}{value % 10}" for stamp, value in zip(stamps, tenths, strict=True)
    ]
    lines = [*title, f"time{separator}rain", *rows[:: -1 if newest_first else 1]]
    path = written(tmp_path, line_end.join(lines).encode(encoding))
    keys = {"precipitation": RAIN | {"cumulative": False}}
    try:
        opened = weather(path, **keys)
    except InputError as error:
        assert ("`day_first`" in str(error) and times.day.max() <= 12) or (
            "`date_format" in str(error) and "%y" in date
        )
        opened = weather(path, day_first=date.startswith("%d"), **keys)
    assert opened.start == times[0]
    np.testing.assert_allclose(millimetres(opened), np.array(tenths) / 10)
