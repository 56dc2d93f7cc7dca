"""The layouts of crop models and weather services, and what init makes of ordinary tables."""

import tomllib
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from weather_cases import frame, millimetres, showers, weather, written

import soilens
from soilens import InputError, InputWarning
from soilens.readers import read_table
from soilens.weather.quantities import conversion

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")

DSSAT = """$WEATHER DATA : Elsewhere
@ INSI      LAT     LONG  ELEV   TAV   AMP REFHT WNDHT
  AB12  -31.200   25.100         8.7  12.1  2.00  3.00
@DATE  SRAD  TMAX  TMIN  RAIN  DEWP  WIND
99365  22.7  14.6N-14.2   2.5         173 ! a remark
00001        14.6   4.2   0.0 -99.0   173
"""
AQUACROP = "A site\n {} : records\n {} : day\n 2 : month\n 2003 : year\n\n Total Rain (mm)\n=========\n2.5\n0.0\n"
# For each format: a text, the start of its rain of 2.5 and 0 mm, and the days that those last
LAYOUTS = [
    ("dssat", DSSAT, "1999-12-31", 2),
    ("dssat", "@  DATE  TMAX  RAIN\n1949365  10.0   2.5\n1950001  10.0   0.0\n", "1949-12-31", 2),
    ("dssat", DSSAT + "\x1a\n", "1999-12-31", 2),
    ("table", "date,rain_mm\n2003-01-01,2.5\n2003-01-02,<0.1\n", "2003-01-01", 2),
    ("aquacrop", AQUACROP.format(1, 5), "2003-02-05", 2),
    ("aquacrop", AQUACROP.format(2, 11), "2003-02-11", 18),
    ("aquacrop", AQUACROP.format(3, 1), "2003-02-01", 59),
    ("apsim", "[weather.met.weather]\nyear day rain\n() () (mm)\n2003 1 2.5 ! wet\n2003 2 0\n", "2003-01-01", 2),
    ("table", "[weather.met.weather]\nyear,day,rain\n(),(),(mm)\n2003,1,2.5\n2003,2,0\n", "2003-01-01", 2),
    ("dwd", "STATIONS_ID;MESS_DATUM;R1;eor\n1;2003010101;2.5;eor\n1;2003010102;0.0;eor\n", "2003-01-01", 1 / 12),
    ("dwd", "STATIONS_ID;MESS_DATUM;RSK;eor\n1;20030101;2.5;eor\n1;20030102;0.0;eor\n", "2003-01-01", 2),
    ("meteo_france", "NUM_POSTE;AAAAMMJJHH;RR1\n01;2003010101;2.5\n01;2003010102;0\n", "2003-01-01", 1 / 12),
    ("gsod", "STATION,DATE,MAX,MIN,PRCP,FRSHTT\n1,2003-01-01,9,1,0.098425,0\n1,2003-01-02,9,1,0,0\n", "2003-01-01", 2),
    (
        "open_meteo",
        "latitude,longitude,elevation,utc_offset_seconds\n5.5,9.3,12.0,3600\n\ntime,precipitation (mm)\n"
        "2003-01-01T01:00,2.5\n2003-01-01T02:00,0\n",
        "2003-01-01",
        1 / 12,
    ),
    ("table", "RR : rain in 0.1 mm\n\nDATE,RR,Q_RR\n20030101,25,0\n20030102,0,0\n", "2003-01-01", 2),
    ("table", "Año;Mes;Día;Lluvia (mm)\n2003;1;1;2,5\n2003;1;2;0\n", "2003-01-01", 2),
    ("table", "Month,rain_mm\nJan 2003,2.5\nFeb 2003,0\n", "2003-01-01", 59),
    ("table", "date,rain_mm\n01/2003,2.5\n02/2003,0\n", "2003-01-01", 59),
    ("table", "date,rain_mm\n2004-01-31,2.5\n2004-02-28,0\n", "2004-01-01", 60),
    ("table", "date,rain_mm\n2003-03-31,2.5\n2003-06-30,0\n", "2003-01-01", 181),
    ("table", "yyyymm,rain_mm\n200301,2.5\n200302,0\n", "2003-01-01", 59),
    ("table", "Data;Hora UTC;Chuva (mm)\n2003/01/01;0300 UTC;2,5\n2003/01/01;0400 UTC;0\n", "2003-01-01T03", 1 / 12),
    ("table", "Year Mnth Day Hr\tPRCP(mm/day)\n2003 01 01 12\t2.5\n2003 01 02 12\t0\n", "2003-01-01", 2),
    ("table", "date,rain_mm\n2003-01-01,2.5\n2003-01-02,-1\n", "2003-01-01", 2),
    ("table", "date,rain_mm\n2002-12-30,M\n2002-12-31,-9999\n2003-01-01,2.5\n2003-01-02,0\n", "2003-01-01", 2),
    (
        "table",
        "site_id,date,rain_mm\nA,2003-01-01,2.5\nA,2003-01-02,0\nB,2003-01-01,1\nB,2003-01-02,1\n",
        "2003-01-01",
        2,
    ),
]


def started(source, folder, **keys):
    """The weather of the study that init writes, its [forcing], and the warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        study = soilens.init(source, folder / "study.toml", **keys)
        opened = soilens.load(study).first.weather
    forcing = tomllib.loads(study.read_text(encoding="utf-8"))["forcing"]
    return opened, forcing, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("format", "text", "start", "days"), LAYOUTS)
def test_a_layout_needs_no_keys(tmp_path, format, text, start, days):
    opened, _, said = started(written(tmp_path, text), tmp_path)
    np.testing.assert_allclose(millimetres(opened), [2.5, 0], rtol=1e-5)
    assert (opened.start, opened.duration) == (np.datetime64(start), pytest.approx(days))
    assert f"{format} format" in opened.describe()[1] and "per row; check its unit" not in said


def test_dssat_has_its_cells_under_their_names(tmp_path):
    sheet = read_table(written(tmp_path, DSSAT))
    for name, right in (("SRAD", [22.7, np.nan]), ("TMIN", [-14.2, 4.2]), ("DEWP", [np.nan] * 2), ("WIND", [173] * 2)):
        np.testing.assert_array_equal(sheet.numbers(name, missing_ok=True), right)
    assert (sheet.metadata.latitude, sheet.metadata.elevation, sheet.metadata.wind_height) == (-31.2, None, 3)
    with pytest.raises(InputError, match=r"line 6: '14.6' stands under no name"):
        read_table(written(tmp_path, DSSAT.replace("00001        14.6", "00001     14.6   ")))


def test_daymets_radiation_is_that_of_daylight(tmp_path):
    rows = "year,yday,dayl (s),srad (W/m^2)\n2003,1,40000,250\n2003,2,40000,300\n"
    path = written(tmp_path, "Daymet Software Version 4.0\n\n" + rows)
    np.testing.assert_allclose(read_table(path).numbers("daily_srad"), [10, 12])
    method = {"method": "makkink", "elevation": 0, "t_mean": "10 degC", "radiation": {"column": "srad"}}
    with pytest.warns(InputWarning, match="hours of daylight"):
        weather(path, reference_evapotranspiration=method)


@pytest.mark.parametrize(
    ("preamble", "stated"),
    [
        ("Latitude: 33.5 S, Elevation: 120 m", {"latitude": -33.5, "elevation": 120}),
        ("Lat 52°06' Elevation: 120 ft", {"latitude": None, "elevation": None}),
        ("Lon/Lat: 5.18, 52.10", {"latitude": None}),
        ("Latitude:;-19,5", {"latitude": -19.5}),
        ("Lat: 1.5 and Lat: 2.5", {"latitude": None}),
        ("Missing value code is -77", {"missing": (-77,)}),
        ("TX : highest temperature in 0.1 °C", {"units": {"TX": "0.1 °C"}}),
        ("TX : as in the manual (see there)", {"units": {}}),
    ],
)
def test_a_preamble_is_believed_where_it_is_plain(tmp_path, preamble, stated):
    metadata = read_table(written(tmp_path, f"# {preamble}\ndate,TX,n\n2003-01-01,1,1\n2003-01-02,2,1\n")).metadata
    assert {name: getattr(metadata, name) for name in stated} == stated


def test_a_zip_archive_may_describe_its_table(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "download.zip", "w") as archive:
        for name in ("Note.txt", "stations.txt", "__MACOSX/._rain.csv", "about.html"):
            archive.writestr(name, "no table")
        archive.writestr("rain.csv", "date,rain\n2003-01-01,1\n")
    assert read_table(path).columns == ["date", "rain"]


@pytest.mark.parametrize(
    ("key", "unit", "factor"),
    [
        ("radiation", "MJ/hr", 24),
        ("t_max", "0.1 °C", 0.1),
        ("precipitation", "Kg/m^2/s", 8640),
        ("precipitation", "mm/Tag", 0.1),
        ("precipitation", "mm/3hr", 0.8),
        ("precipitation", "hundredths of inches", 0.0254),
    ],
)
def test_units_as_archives_spell_them(key, unit, factor):
    assert conversion(key, unit).factor == pytest.approx(factor)


RAIN = showers(30)


@pytest.mark.parametrize(
    ("key", "rivals", "right"),
    [
        ("precipitation", {"precip (%)": RAIN}, "rain"),
        ("precipitation", {"precipprob": RAIN, "Precip flag": RAIN, "snow precipitation": RAIN}, "rr"),
        ("precipitation", {"P": 1000 + RAIN}, "pr"),
        ("precipitation", {"precipitation": np.cumsum(RAIN)}, "rain"),
        ("precipitation", {"precipitation": RAIN * np.nan, "Rain_max": RAIN}, "Rain_Tot"),
        ("precipitation", {"Total Rain (mm)": RAIN}, "Total Precip (mm)"),
        ("precipitation", {"Precipitable water": RAIN, "precipitation deficit": RAIN}, "rain"),
        ("precipitation", {"Niederschlagsdauer": RAIN, "Pluie efficace": RAIN}, "Regen"),
        ("precipitation", {"rain yesterday": RAIN}, "rain"),
        ("reference_evapotranspiration", {"Evaporación": RAIN}, "Evapotranspiración de referencia"),
        ("reference_evapotranspiration", {"reale Verdunstung": RAIN, "total_et": RAIN}, "Grasreferenzverdunstung"),
        ("reference_evapotranspiration", {"etr": RAIN, "PET": RAIN, "evap": RAIN}, "ETo"),
        ("reference_evapotranspiration", {"actual_evaporation": RAIN, "pan evap": RAIN}, "pot. Verdunstung"),
    ],
)
def test_init_weighs_name_unit_and_values(tmp_path, key, rivals, right):
    _, forcing, _ = started(frame(**rivals, **{right: RAIN}, ppt=RAIN), tmp_path)
    assert forcing[key]["column"] == right


def test_init_names_its_choice_and_warns_of_a_tie(tmp_path):
    _, _, said = started(frame(rain1_mm=RAIN, rain2_mm=RAIN, pet_mm=RAIN / 4, et0_mm=RAIN / 4), tmp_path)
    assert said == "rain1_mm was chosen over rain2_mm, only because its name is plainer or comes first"
    assert "# et0_mm was chosen over pet_mm" in (tmp_path / "study.toml").read_text()


def test_init_takes_the_first_of_named_places_and_turns_the_sign_of_evaporation(tmp_path):
    places = {"basin": ["a", "b"], "time": pd.date_range("2003-04-01", periods=30)}
    values = {"pr": [RAIN, 2 * RAIN], "pev": -np.ones((2, 30))}
    source = xr.Dataset({name: (list(places), rows, {"unit": "mm"}) for name, rows in values.items()}, places)
    opened, _, said = started(source, tmp_path)
    np.testing.assert_allclose(millimetres(opened), RAIN)
    assert millimetres(opened, "potential_transpiration") == pytest.approx(0.9) and "mostly negative" in said


def test_init_fills_small_gaps_and_stops_at_a_long_one(tmp_path):
    table = frame(rain_mm=showers(300), tmin_c=[5.0] * 300, tmax_c=[15.0] * 300)
    table.iloc[[0, 40, 41, 150], 0] = np.nan
    table.iloc[[90, *range(250, 260)], 1] = np.nan
    opened, _, said = started(table.drop(table.index[200]), tmp_path, latitude=50)
    right = table.rain_mm.fillna(0).mask(table.index == table.index[200], 0)
    np.testing.assert_allclose(millimetres(opened), right[1:250])
    assert "precipitation are filled (zero): 4 d of 249 d" in said and "leave 249 d of the record's 299 d" in said
    assert "CHECK: small gaps" in (tmp_path / "study.toml").read_text()


@pytest.mark.parametrize(
    ("keys", "reason"), [({}, "give it with --latitude"), ({"latitude": 50}, "t_min is above t_max on 2003-04-01")]
)
def test_init_says_why_it_has_no_method(tmp_path, keys, reason):
    _, _, said = started(frame(rain_mm=RAIN, tmin=RAIN + 9, tmax=RAIN), tmp_path, **keys)
    assert "placeholder" in said and reason in said


@pytest.mark.parametrize(
    ("header", "per_mm"),
    [
        ("date;prcp_tenths_mm", 10),
        ("date;Niederschlag in 0,1 mm", 10),
        ("date;rain [0,1 mm]", 10),
        ("date;Precip (hundredths of an inch)", 100 / 25.4),
        ("date;pr_mm_s", 1 / 86400),
        ("date;pr_kg_m2_s", 1 / 86400),
        ("date;Precip\n;inches", 1 / 25.4),
        ("date;Precip\nyyyy-mm-dd;millimeters", 1),
    ],
)
def test_a_header_states_its_unit_in_many_ways(tmp_path, header, per_mm):
    opened, _, said = started(written(tmp_path, f"{header}\n2003-01-01;{2.5 * per_mm}\n2003-01-02;0\n"), tmp_path)
    np.testing.assert_allclose(millimetres(opened), [2.5, 0])
    assert "unit" not in said


def test_tenths_that_a_study_scales_are_not_scaled_twice():
    opened = weather(frame(rain_tenths_mm=[25, 0]), precipitation={"column": "rain_tenths_mm", "scale": 0.1})
    np.testing.assert_allclose(millimetres(opened), [2.5, 0])


def test_init_says_that_rain_lacks_the_snow_beside_it(tmp_path):
    _, _, said = started(frame(rain_mm=RAIN, snowfall_mm=RAIN, pet_mm=RAIN / 4), tmp_path)
    assert said.startswith("snowfall_mm is not added to rain_mm")


@pytest.mark.parametrize(
    ("name", "per_mm"), [("tp", 0.001), ("tp", 1), ("pr", 1 / 86400), ("pr", 1), ("rain_m", 0.001)]
)
def test_init_knows_a_models_water_by_its_name_and_size(tmp_path, name, per_mm):
    opened, _, said = started(frame(**{name: RAIN * per_mm}), tmp_path)
    np.testing.assert_allclose(millimetres(opened), RAIN)
    assert "is taken to be in" in said


@pytest.mark.parametrize(
    ("given", "method"),
    [({"latitude": 50, "elevation": 10}, "hargreaves"), ({"method": "oudin", "latitude": 50}, "oudin")],
)
def test_init_completes_what_it_is_given_of_a_method(tmp_path, given, method):
    table = frame(rain_mm=RAIN, **{"Low (°C)": RAIN, "High (°C)": RAIN + 9})
    _, forcing, said = started(table, tmp_path, reference_evapotranspiration=given)
    inputs = {"t_min": {"column": "Low (°C)", "unit": "°C"}, "t_max": {"column": "High (°C)", "unit": "°C"}}
    assert forcing["reference_evapotranspiration"] == {"method": method, "latitude": 50, **inputs} and not said


def test_gsod_has_0_for_rain_that_was_not_reported(tmp_path):
    text = "STATION,DATE,MAX,MIN,PRCP,PRCP_ATTRIBUTES,FRSHTT\n1,2003-01-01,9,1,0.1,G,0\n1,2003-01-02,9,1,0,I,0\n"
    with pytest.warns(InputWarning, match="50% of the days .* not reported"):
        weather(written(tmp_path, text), precipitation={})
    with pytest.warns(InputWarning) as caught:
        weather(written(tmp_path, text), precipitation={"unit": "mm"})
    assert "the file suggests in" in str(caught[0].message)


@pytest.mark.parametrize(("station", "offset"), [("01014002", 0), ("97101015", None)])
def test_meteo_france_has_utc_only_in_europe(tmp_path, station, offset):
    text = f"NUM_POSTE;AAAAMMJJHH;RR1\n{station};2003010101;2.5\n{station};2003010102;0\n"
    assert read_table(written(tmp_path, text)).metadata.utc_offset == offset
