"""A few made-up rows in the layout of each known format."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from weather_cases import millimetres, weather, written

from soilens import InputError, InputWarning
from soilens.readers import read_table

pytestmark = pytest.mark.filterwarnings("ignore:the weather has no evaporation", "ignore:.*no SELECTOR.IN")

KNMI = """BRON: een voorbeeld, met komma's
RH        = neerslag (in 0.1 mm) (-1 voor <0.05 mm)

# STN,YYYYMMDD,   TG,   RH, EV24

  283,20030401,     ,   -1,   12
  283,20030402,  -15,  125,    8
  283,20030403,   70,   30,   20
"""
SWAP = """* Latitude : 52.1
Station,DD,MM,YYYY,Rad,Tmin,Tmax,Hum,Wind,Rain,ETref,Wet
'260',01,04,2003,9000.0,1.0,9.0,0.7,3.0,0.000,1.2,0.0
'260',02,04,2003,4000.0,2.0,8.0,0.8,4.0,12.500,0.8,0.3
'260',03,04,2003,15000.0,3.0,-99.9,0.9,2.0,3.000,2.0,0.1
"""
CABO = """* Station name: made up
*------
   5.67  51.97     7.  -0.18 -0.55
   1 2003  91  9000.   1.0   9.0   0.700   3.0   0.0
-999 2003  92     1.   1.0   1.0   1.000   1.0   3.0
   1 2003  92  4000.   2.0   8.0   0.800   4.0  12.5
   1 2003  93 15000.   3.0 -99.0   0.900   2.0   3.0
"""
POWER = """-BEGIN HEADER-
NASA/POWER made-up daily data
Location: latitude  19.84   longitude -90.53
PRECTOTCORR     Precipitation Corrected (mm/day)
-END HEADER-
YEAR,DOY,T2M,PRECTOTCORR
2003,91,25.9,0.0
2003,92,-999,12.5
2003,93,24.6,3.0
"""
TENTHS = {"20030401": 0, "20030402": 125, "20030403": 30}
GHCN_LONG = "".join(f"USW00000001,{d},TMAX,61,,,W,2400\nUSW00000001,{d},PRCP,{v},,,W,2400\n" for d, v in TENTHS.items())
GHCN_WIDE = '"STATION","DATE","LATITUDE","NAME","PRCP","PRCP_ATTRIBUTES"\n' + "".join(
    f'"USW00000001","2003-04-0{day[-1]}","40.8","PARK, NY US","{value:5}",",,W,2400"\n' for day, value in TENTHS.items()
)
GHCN_DLY = "USW00000001200304PRCP" + "".join(f"{value:5}  W" for value in TENTHS.values()) + "-9999   " * 28 + "\n"
USCRN = "".join(
    f"53926 {day}  2.622  -97.09   36.12 9.0 1.0 5.0 5.0 {value / 10} 9.51 C 9.0 1.0 5.0 93.1 70.1 86.2 "
    "-99.000 0.440 0.458 0.450 0.430 3.0 3.0 4.0 5.0 -9999.0\n"
    for day, value in TENTHS.items()
)
TOA5 = """"TOA5","1","CR300","1","CR300.Std","CPU:a.CR300","3","Daily"
"TIMESTAMP","RECORD","AirT_Avg","Rain_mm_Tot"
"TS","RN","Deg C","mm"
"","","Avg","Tot"
"2003-04-02 00:00:00",0,"NAN",0
"2003-04-03 00:00:00",1,5.2,12.5
"2003-04-04 00:00:00",2,-7999,3
"""
ZENTRA = """\ufeffz6-00000,Port1,Port2,Port3
# Records: 3,TEROS 11,TEROS 11,ECRN-100
Timestamps, m³/m³ Water Content, m³/m³ Water Content, mm Precipitation
04/02/2003 12:00:00 AM,0.369,0.21,0
04/03/2003 12:00:00 AM,0.371,#N/A,12.5
04/04/2003 12:00:00 AM,0.375,0.23,3
"""
HYDRUS = """Pcp_File_Version=4
*** BLOCK I: ATMOSPHERIC INFORMATION  **********************************
   MaxAL                    (MaxAL = number of atmospheric data-records)
      3
 DailyVar  SinusVar  lLay  lBCCycles lInterc
       f       f       f       f       f
 hCritS                 (max. allowed pressure head at the soil surface)
      0
       tAtm        Prec       rSoil       rRoot      hCritA          rB          hB          ht    RootDepth
        0.5           2         0.1           0      100000           0           0           0
          3           0         0.2         0.3      100000           0           0           0
          4           1           0           0      100000           0           0           0
end*** END OF INPUT FILE 'ATMOSPH.IN' **********************************
"""
DAILY = {
    "knmi": KNMI,
    "swap": SWAP,
    "cabo": CABO,
    "nasa_power": POWER,
    "nasa_power without its header": POWER.partition("-END HEADER-\n")[2],
    "ghcn by year": GHCN_LONG,
    "ghcn with a header of the user's": "date,attr,value,a,b,c,d\n" + GHCN_LONG.replace("USW00000001,", ""),
    "ghcn wide": GHCN_WIDE,
    "ghcn dly": GHCN_DLY,
    "uscrn": USCRN,
    "toa5": TOA5,
    "zentra": ZENTRA,
}


def assert_three_days(path, **keys):
    opened = weather(path, **keys)
    assert opened.start == np.datetime64("2003-04-01")
    np.testing.assert_allclose(millimetres(opened), [0, 12.5, 3])


@pytest.mark.parametrize("form", DAILY)
def test_a_format_is_recognised_and_needs_no_keys(tmp_path, form):
    path, name = written(tmp_path, DAILY[form].replace("\n", "\r\n")), form.split()[0]
    assert read_table(path).metadata.format == name
    assert_three_days(path)
    assert_three_days(path, format=name)


@pytest.mark.parametrize("form", ["knmi", "swap", "nasa_power", "ghcn wide", "toa5", "zentra"])
def test_a_format_survives_a_spreadsheet(tmp_path, form):
    rows, book = list(csv.reader(DAILY[form].lstrip("\ufeff").splitlines())), openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert_three_days(tmp_path / "book.xlsx")
    width = max(map(len, rows))
    assert_three_days(written(tmp_path, "".join(";".join(row + [""] * (width - len(row))) + "\n" for row in rows)))


@pytest.mark.parametrize(
    ("form", "column", "values"),
    [
        ("knmi", "TG", [np.nan, -1.5, 7]),
        ("swap", "Tmax", [9, 8, np.nan]),
        ("cabo", "Tmax", [9, 8, np.nan]),
        ("nasa_power", "T2M", [25.9, np.nan, 24.6]),
        ("uscrn", "SOIL_MOISTURE_5_DAILY", [np.nan] * 3),
        ("toa5", "AirT_Avg", [np.nan, 5.2, np.nan]),
        ("zentra", "Port2 Water Content", [0.21, np.nan, 0.23]),
    ],
)
def test_each_format_has_its_own_marks_for_no_value(tmp_path, form, column, values):
    np.testing.assert_array_equal(read_table(written(tmp_path, DAILY[form])).numbers(column, missing_ok=True), values)


@pytest.mark.parametrize(
    "name", ["knmi", "swap", "cabo", "hydrus", "ghcn", "uscrn", "toa5", "zentra", "ismn", "era5_land"]
)
def test_the_wrong_format_is_refused(tmp_path, name):
    with pytest.raises(InputError):
        weather(written(tmp_path, "date,rain\n2003-04-01,1\n2003-04-02,0\n"), format=name)


def test_tenths_are_converted_exactly_once(tmp_path):
    path = written(tmp_path, KNMI)
    np.testing.assert_allclose(millimetres(weather(path), "potential_transpiration"), [1.2, 0.8, 2])
    assert_three_days(path, precipitation={"column": "RH", "unit": "mm"})
    assert_three_days(pd.read_csv(path, skiprows=3, skipinitialspace=True).rename(columns={"# STN": "STN"}))
    for twice in ({"unit": "0.1 mm"}, {"scale": 0.1}):
        with pytest.raises(InputError, match="already turned into mm"):
            weather(path, precipitation=twice)
    with pytest.raises(InputError, match=r"line 7: '12\.5' in RH should be in whole tenths"):
        weather(written(tmp_path, KNMI.replace("125", "12.5")))


def test_knmi_gauges_and_hours_are_stamped_at_their_end(tmp_path):
    gauge = weather(
        written(tmp_path, "STN,YYYYMMDD,   RD,   SX,\n681,20030402,  108,    0,\n681,20030403,    0,    0,\n")
    )
    assert (gauge.start, millimetres(gauge)[0]) == (np.datetime64("2003-04-01T08"), pytest.approx(10.8))
    hourly = weather(written(tmp_path, "# STN,YYYYMMDD,HH,RH\n283,20030401,24,5\n283,20030402,1,-1\n"))
    assert (hourly.start, millimetres(hourly)[0]) == (np.datetime64("2003-04-01T23"), pytest.approx(0.5))


@pytest.mark.parametrize("text", [GHCN_LONG.replace("125,,,W", "125,,X,W"), GHCN_WIDE.replace('125",",,', '125",",X,')])
def test_a_ghcn_value_that_failed_its_quality_check_is_a_gap(tmp_path, text):
    with pytest.raises(InputError, match="PRCP has no value"):
        weather(written(tmp_path, text))


def test_ghcn_ordered_in_inches_is_a_plain_table(tmp_path):
    assert read_table(written(tmp_path, GHCN_WIDE.replace("  125", "0.49"))).metadata.format == "table"


def test_hydrus_rates_hold_until_their_time_in_the_units_of_the_project(tmp_path):
    path = written(tmp_path, HYDRUS, "ATMOSPH.IN")
    with pytest.warns(InputWarning, match="cm and days are assumed"):
        opened = weather(path)
    np.testing.assert_allclose(opened.forcing().times, [0, 0.5, 3, 4])
    np.testing.assert_allclose(millimetres(opened, "potential_transpiration"), [0, 7.5, 0])
    written(tmp_path, "LUnit  TUnit  MUnit\nmm\nhours\nmmol\n tInit tMax\n -1 4\n", "Selector.in")
    assert weather(path).duration == pytest.approx(5 / 24)
    np.testing.assert_allclose(millimetres(weather(path)), [3, 0, 1])


def test_hydrus_leaf_area_is_not_taken_for_transpiration(tmp_path):
    with pytest.warns(InputWarning, match="leaf area option"):
        opened = weather(written(tmp_path, HYDRUS.replace("f       f       f", "f       f       t", 1)))
    assert not millimetres(opened, "potential_transpiration").any()


@pytest.mark.parametrize("repeated", [False, True])
def test_both_layouts_of_ismn(tmp_path, repeated):
    site = "NET  NET  Village    43.15000     2.95670  112.00    0.05    0.15"
    records = [("2007/01/01 01:00", "0.2140 U M"), ("2007/01/01 03:00", "0.2200 D05 M")]
    lines = [f"{time} {time} {site} {rest}" if repeated else f"{time}   {rest}" for time, rest in records]
    if not repeated:
        lines.insert(0, f"{site} Probe")
    sheet = read_table(written(tmp_path, "\r".join(lines), "a_sm_0.05_0.15_b.stm"))
    assert [sheet.numbers(name).tolist() for name in ("theta", "depth")] == [[0.214, 0.22], [10, 10]]
    assert (sheet.text("flag")[1], sheet.times("time")[1]) == ("D05", np.datetime64("2007-01-01T03"))


def era5(metres, spacing, step="h"):
    values = np.multiply.outer(metres, [[1, 2], [3, 4]]).astype(np.float32)
    times = pd.date_range("2025-02-01", periods=len(metres), freq=step)
    places = {"valid_time": times, "latitude": [7 + spacing, 7], "longitude": [350, 350 + spacing]}
    return xr.Dataset({"tp": (list(places), values, {"units": "m", "long_name": "Total precipitation"})}, places)


def test_era5_land_accumulates_until_midnight_and_era5_does_not(tmp_path):
    hourly = np.zeros(48)
    hourly[[3, 22, 23, 24, 40]] = 0.002, 0.001, 0.004, 0.003, 0.001
    era5(np.append(0.05, hourly.reshape(2, 24).cumsum(axis=1)), 0.1).to_netcdf(tmp_path / "land.nc")
    for source in (tmp_path / "land.nc", era5(np.append(0, hourly), 0.25)):
        opened = weather(source, x=-10, y=7, start="2025-02-01")
        np.testing.assert_allclose(millimetres(opened), 3000 * hourly, atol=1e-4)
    local = weather(tmp_path / "land.nc", x=-10, y=7, time_zone="+03:00")
    assert local.start == np.datetime64("2025-02-01T03")
    np.testing.assert_allclose(millimetres(local), 3000 * hourly, atol=1e-4)


def test_era5_monthly_means_are_per_day():
    opened = weather(era5([0.002, 0.001], 0.1, "MS"), x=350, y=7.1)
    np.testing.assert_allclose(millimetres(opened), [2 * 28, 31], rtol=1e-6)
