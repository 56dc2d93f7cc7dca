"""``init --calibrate``: the sensors that it finds, their times, and the study that it writes."""

import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from studies import command

import soilens
from soilens import InputError, InputWarning
from soilens.inversion.problem import Inversion
from soilens.workflows.station.column_names import depths_in, is_moisture

pytestmark = pytest.mark.filterwarnings("ignore::soilens.InputWarning")


@pytest.mark.parametrize(
    "depths",
    [
        {"theta_5": 5, "theta_10": 10, "theta_100": 100},
        {"SOIL_MOISTURE_10_DAILY": 10, "SOIL_MOISTURE_20_DAILY": 20},
        {"VWC_30cm": 30, "VWC5CM": 5, "VWC (10 cm)": 10, "θ 15 cm [m³/m³]": 15, "SoilMoisture_100mm": 10},
        {"sm_0.05m": 5, "sm_0_05m": 5, "sm_0p3m": 30, "Bodenfeuchte 0,6 m": 60, "sm_1m": 100, "sm100cm": 100},
        {"sm_0.05": 5, "sm_0.2": 20, "sm_1.0": 100},
        {"soil_moisture_0_to_7cm (m³/m³)": (0, 7), "SWC 10-20 cm": (10, 20), "vwc_20_40cm": (20, 40)},
        {"sm_0_10": (0, 10), "sm_10_40": (10, 40)},
        {"VWC_1_30cm": 30, "VWC_30cm_2": 30, "plot12_30cm_vwc": 30, "Port 5 - 60 cm VWC": 60, "CS655_VWC_10cm_Avg": 10},
        {"theta_10_1": 10, "theta_10_2": 10, "theta_30_1": 30},
        {"VWC_1_10": 10, "VWC_2_30": 30, "VWC_3_50": 50, "VWC_4_70": 70, "VWC_5_100": 100},
        {"theta_10a": 10, "theta_10b": 10, "swc_20 (cm3 cm-3)": 20, "TEROS12_vwc_40": 40, "vwc_5cm_in_row": 5},
        {"SMS.I-1:-2 (pct)  (loam)": 5.08, "Soil Moisture Percent -8in (pct)": 20.32},
        {"VWC_10_mean": 10, "VWC_30_median": 30, "VWC_50_inner": 50},
        {"VWC_2ft": 60.96, "VWC_5dm": 50, "VWC 1 metre": 100, "VWC_0.2mAvg": 20, "VWC_4inAvg": 10.16, "vwc5cmavg": 5},
        {"sm_0.050000_0.050000": 5, "sm_0.100000_0.200000": (10, 20)},
        {"VWC_10_in_row": 10, "VWC 30 in furrow": 30, "VWC_4_in_avg": 10.16},
        {"sm2": 5.08, "sm4": 10.16, "sm8": 20.32},
    ],
)
def test_depths_are_read_from_names(depths):
    assert all(is_moisture(name, None) for name in depths)
    spans = {name: depth if isinstance(depth, tuple) else (depth, depth) for name, depth in depths.items()}
    assert {name: depth[:2] for name, depth in depths_in(list(depths)).items()} == spans


@pytest.mark.parametrize(
    "names",
    [
        ["SWC_1_1_1", "SWC_1_2_1"],
        [f"SWC_{plot}_{level}_1" for plot in (1, 2) for level in range(1, 7)],
        ["SWC"],
        ["SWC_F_MDS_5"],
        ["Port5VW", "Port6VW"],
        [f"sm{number}" for number in range(1, 9)],
        ["VW_Avg(6)"],
        ["swvl1"],
        ["vwc_100", "vwc_400", "vwc_1000"],
    ],
)
def test_numbers_that_count_sensors_are_no_depths(names):
    assert all(is_moisture(name, None) for name in names) and depths_in(names) == {}


def test_other_quantities_are_not_moisture():
    names = ["SOIL_TEMP_5_DAILY", "soil_t_5_c", "TS_1_1_1", "SM_Temp_10cm", "VWC_10cm_flag", "SWC_F_MDS_1_QC"]
    names += ["VWC_10cm_Std", "soil water potential 30cm", "soil_moisture_deficit", "VWC_EC_10cm", "theta_s", "SW_IN"]
    names += ["fuel moisture 10h", "relative_humidity_2m", "snow water content", "SoilWaterTemp10", "sm_10cm (°C)"]
    assert [name for name in names if is_moisture(name, None)] == []


def station(days=60, step="D", **moisture):
    time = pd.date_range("2019-01-01", pd.Timestamp("2019-01-01") + pd.Timedelta(days=days), freq=step)[:-1]
    weather = {"rain_mm": np.arange(time.size) % 5 / 10, "pet_mm": 0.1, "soil_temp_10cm": 9.0}
    return pd.DataFrame(weather | (moisture or {"vwc_10cm": 0.25}), pd.Index(time, name="time"))


def written(tmp_path, table, name="study", **options):
    """A new study as its keys, and its observations with their dates."""
    path = soilens.init(table, tmp_path / f"{name}.toml", calibrate=True, **options)
    study = soilens.load(path)
    data = Inversion(study).data
    dates = pd.Timestamp(study.first.weather.start) + pd.to_timedelta(data.time, "D").round("min")
    return tomllib.loads(path.read_text("utf-8")), data, dates


def test_the_study_has_a_spin_up_layers_between_the_sensors_snow_and_daily_means_at_noon(tmp_path):
    table = station(1200, theta_5=0.2, theta_10=0.2, theta_30=0.3, theta_150=0.3, **{"T air (degC)": -3.0})
    with pytest.warns(InputWarning, match="theta_150 are taken to be depths in cm"):
        keys, data, dates = written(tmp_path, table, latitude=50, hold_out="2022-01-01")
    assert (keys["forcing"]["start"], keys["forcing"]["spin_up"]) == (date(2019, 6, 30), 180)
    assert (dates[0], dates[data.held_out][0]) == (pd.Timestamp("2019-06-30 12:00"), pd.Timestamp("2022-01-01 12:00"))
    assert [layer["top"] for layer in keys["layers"].values()] == [0, 20, 90] and keys["column"]["depth"] == 250
    assert keys["column"]["snow"] == {} and keys["forcing"]["temperature"]["column"] == "T air (degC)"
    assert "sampler" not in keys


def test_weather_before_the_first_reading_is_the_spin_up(tmp_path):
    keys, data, _ = written(tmp_path, station(300, vwc_10cm=[np.nan] * 200 + [0.2] * 100))
    assert keys["forcing"]["spin_up"] == 200 and len(data) == 100 and "snow" not in keys["column"]


def test_held_out_readings_have_no_say(tmp_path):
    studies = []
    for name, late in (("a", 0.3), ("b", 0.9)):
        (tmp_path / name).mkdir()
        table = station(vwc_10cm=[0.6] * 40 + [late] * 20)
        studies.append(written(tmp_path / name, table, hold_out=date(2019, 2, 10))[0])
    assert studies[0] == studies[1] and studies[0]["layers"]["topsoil"]["theta_s"]["max"] == 0.65


def test_the_growing_season_is_that_of_the_hemisphere(tmp_path):
    def greenest(name, table, **options):
        points = written(tmp_path, table, name, **options)[0]["column"]["vegetation"]["crop_factor"]["yearly"]
        return {int(day[:2]) for day, prior in points.items() if prior["mean"] > 0.5}

    assert greenest("north", station(), latitude=40) == {6, 9}
    assert greenest("south", station(), latitude=-35) == {12, 3}
    assert greenest("unsaid", station(365).assign(pet_mm=3 + 2 * np.cos(np.arange(365) / 58))) == {12, 3}


def test_hourly_per_cent_with_a_code_and_two_sensors_at_one_depth(tmp_path):
    hour = np.arange(240) % 24
    table = station(10, "h", VWC_10cm_a=20.0 + hour, VWC_10cm_b=np.where(hour < 12, -9999, 30.0))
    _, data, dates = written(tmp_path, table)
    assert data.sensor_names == ("VWC_10cm_a", "VWC_10cm_b")
    assert data.values[:2] == pytest.approx([0.315, 0.3])
    assert dates[:2].strftime("%H:%M").tolist() == ["11:30", "17:30"] and len(data) == 2 * dates.normalize().nunique()


def test_a_daily_table_that_is_stamped_at_the_end_is_of_the_day_before(tmp_path):
    _, data, dates = written(tmp_path, station(vwc_10cm=np.arange(60) / 100), stamp="end")
    assert dates[np.isclose(data.values, 0.31)] == pd.Timestamp("2019-01-31 12:00")  # the row of 1 February


def test_columns_named_by_depth_alone_count_unless_they_could_be_temperatures(tmp_path):
    _, data, _ = written(tmp_path, station(**{"0-5 cm": 0.2, "20 cm": 0.3}))
    assert np.unique(data.span, axis=0).tolist() == [[0, 5], [20, 20]]
    with pytest.raises(InputError, match="looks like soil moisture"):
        written(tmp_path, station(**{"0-5 cm": 14.0}), "other")


def test_moisture_in_a_file_of_its_own_with_a_row_for_each_depth(tmp_path):
    probes = pd.DataFrame({"date": ["2019-02-01", "2019-02-01", "2019-02-20"], "depth (m)": [0.1, 0.8, 0.1]})
    keys, data, _ = written(tmp_path, station(x=1), observations={"file": probes.assign(VWC=[0.2, 0.3, 0.25])})
    assert data.span[:, 0].tolist() == [10, 80, 10] and keys["observations"]["file"] == "study-moisture.csv"


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (station(), {"calibrate": False, "hold_out": "2019-02-01"}, "--calibrate"),
        (station(), {"hold_out": "spring"}, "must be a date"),
        (station(), {"hold_out": "2030-01-01"}, "later than the last observation"),
        (station(), {"hold_out": "2010-01-01"}, "no observation to fit"),
        (station(vwc_10cm=0.2, vwc_30cm=30.0), {}, "vwc_30cm seem to be in per cent"),
        (pd.concat([station().assign(station=name) for name in "AB"]), {}, "several stations"),
        (station(), {"observations": {"file": pd.concat([station(), station()])}}, "many rows of the same time"),
    ],
)
def test_what_cannot_be_told_is_refused_and_nothing_is_written(tmp_path, table, options, message):
    with pytest.raises(InputError, match=message):
        soilens.init(table, tmp_path / "study.toml", **{"calibrate": True} | options)
    assert not list(tmp_path.iterdir())


def test_the_command_asks_for_depths_and_keeps_odd_names_as_text(tmp_path):
    station(**{'SWC "a" {0}_1_1_1': 25.0}).to_csv(tmp_path / "tower.csv")
    refused = command("init", "tower.csv", "--calibrate", cwd=tmp_path)
    assert refused.returncode == 2
    advice = " ".join(refused.stderr.split()).split("`")[1]
    done = command("init", "tower.csv", "--calibrate", "--hold-out", "2019-02-10", "--set", advice, cwd=tmp_path)
    assert done.returncode == 0 and 'unit = "%"' in done.stdout
    data = Inversion(soilens.load(tmp_path / "tower.toml")).data
    assert set(data.values) == {0.25} and set(data.span.ravel()) == {10} and data.held_out.sum() == 20


def test_a_column_of_depths_may_have_its_unit_in_its_name(tmp_path):
    probes = pd.DataFrame({"date": ["2019-02-01", "2019-02-01", "2019-02-20"], "Depth_m": [0.1, 0.8, 0.1]})
    _, data, _ = written(tmp_path, station(x=1), observations={"file": probes.assign(VWC=[0.2, 0.3, 0.25])})
    assert data.span[:, 0].tolist() == [10, 80, 10]
