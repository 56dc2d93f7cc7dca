"""What the importer does to a HYDRUS-1D project's weather, against FAO-56's examples and sums done by hand."""

import math

import numpy as np
import pytest
from hydrus_projects import Made, meteo, study_of

import soilens

ROOTED = Made().but("lSink", nodes={"Beta": [1, 1, 1] + [0] * 8})
# Example 18 of FAO-56: Uccle (50°48' N, 100 m) on 6 July, where grass evaporates 3.88 mm. Its radiation is 22.07 MJ/m²
# from 9.25 hours of sun, of which 13.28 are net; the vapour pressure is 1.409 kPa, and the wind 2.078 m/s at 2 m.
UCCLE = ROOTED.but("lMeteo", period=(186, 187), rows={"tAtm": [187]})
GRASS = ("iLAI rExtinct", "1 0.463", "Interception", "0", "CropHeight Albedo LAI rRoot", "12 0.23 0 20")
CLOUDS = ("CloudFactAC CloudFactBC", "1.35 -0.35")
WAYS = {
    "hours of sun": ("0 f", "1 0 1", GRASS, (0, 1.409, 9.25)),
    "solar radiation": ("1 f", "1 0 1", GRASS, (22.07, 1.409, 9.25)),
    "cloudiness": ("0 f", "1 1 1", GRASS, (0, 1.409, 0.1 + 0.9 * 9.25 / 16.1)),
    "transmission": ("1 f", "1 2 1", GRASS, (22.07, 1.409, (2.33 - 1 + 9.25 / 16.1) / 3.33)),
    "clouds from radiation": ("1 f", "1 3 1", CLOUDS + GRASS, (22.07, 1.409, 0)),
    "net radiation": ("2 f", "1 0 1", GRASS, (13.28, 1.409, 0)),
    "relative humidity": ("1 f", "1 0 0", GRASS, (22.07, 50 * 1.409 * (1 / 1.431 + 1 / 2.564), 9.25)),
}


def uccle(method, kinds, crop, values, **more):
    radiation, humidity, sunshine = values
    row = (187, radiation, 21.5, 12.3, humidity, 2.078 * 86.4, sunshine)
    return UCCLE.but(files={"Meteo.in": meteo([row], method=method, kinds=kinds, crop=crop, place="50.48 100", **more)})


@pytest.mark.parametrize("way", WAYS)
def test_penman_monteith_for_grass_is_that_of_fao_56(way, tmp_path):
    forcing = study_of(tmp_path, uccle(*WAYS[way])).keys["forcing"]
    assert forcing["reference_evapotranspiration"] == pytest.approx(0.388, rel=0.015)
    assert forcing["leaf_area_index"] == 2.88


def test_hargreaves_on_bare_soil_is_all_evaporation(tmp_path):
    forcing = study_of(tmp_path, uccle("0 t", "0 0 0", ("Albedo", "0.2"), (0, 0, 0))).keys["forcing"]
    outer = 41.09  # MJ/m²/d, in the same example
    by_hand = 0.0023 * (16.9 + 17.8) * math.sqrt(9.2) * 0.408 * outer / 10
    assert forcing["reference_evapotranspiration"] == pytest.approx(by_hand, rel=2e-3)
    assert forcing["leaf_area_index"] == 0


def test_a_crop_table_gives_the_leaves_and_the_roots_at_each_rows_end(tmp_path):
    crop = (
        "iLAI rExtinct",
        "3 0.5",
        "Interception",
        "0",
        "nGrowth",
        "2",
        "t h a SCF r",
        "0 10 .2 0 0",
        "4 50 .2 .8 40",
    )
    rows = [(day, 15, 20, 8, 70, 150, 6) for day in (1, 2, 3, 4)]
    series = study_of(tmp_path, ROOTED.but("lMeteo", files={"METEO.IN": meteo(rows, kinds="2 0 0", crop=crop)})).series
    assert 1 - np.exp(-0.5 * series.leaf_area_index.values) == pytest.approx([0.2, 0.4, 0.6, 0.8], rel=1e-5)
    assert series.roots_depth.tolist() == [10, 20, 30, 40]


@pytest.mark.parametrize(("switches", "word"), [("t f", "energy balance"), ("f t", "within each day")])
def test_weather_within_the_day_is_refused_by_name(switches, word, tmp_path):
    project = uccle(*WAYS["solar radiation"], switches=switches)
    with pytest.raises(soilens.InputError, match=word):
        study_of(tmp_path, project)
    assert word in study_of(tmp_path, project, approximate=True).checks[0]


def test_impossible_weather_is_refused_with_its_day(tmp_path):
    with pytest.raises(soilens.InputError, match=r"METEO.IN: .* day 187 is impossible"):
        study_of(tmp_path, uccle("1 f", "1 0 1", GRASS, (20, -1, 5)))


def test_leaves_catch_rain_and_evaporate_it_in_place_of_transpiration(tmp_path):
    rows = {"tAtm": [1, 2], "Prec": [1, 0], "rSoil": [0.05, 0.4], "rRoot": 2}
    records = (("Extinction", math.log(2)), ("aIntercep", 1))  # a cover of 3/4, which holds up to 0.2 cm
    series = study_of(
        tmp_path, ROOTED.but(period=(0, 2), rows=rows, options="f f t f t", option_records=records)
    ).series
    caught = 0.2 * (1 - 1 / (1 + 0.75 / 0.2))
    assert series.precipitation.tolist() == pytest.approx([1 - caught, 0])
    assert series.potential_transpiration.tolist() == pytest.approx([0, 0.3 - (caught - 0.0375)])
    assert series.potential_evaporation.tolist() == pytest.approx([0.0125, 0.1])


def test_snow_gathers_sublimates_and_melts(tmp_path):
    rows = {"tAtm": [1, 2, 3, 5], "Prec": [2, 1, 0, 0], "rSoil": [0.1, 0, 0.1, 0.2], "tTop": [-1, 3, 1, 10]}
    series = study_of(tmp_path, Made(period=(0, 5), rows=rows).but("lTemp", "lSnow")).series
    # The pack is 1.5 - 0.1, then takes in the rain and loses 1.2, then loses 0.4 + 0.1, and 0.7 are left for two days.
    assert series.precipitation.tolist() == pytest.approx([0.5, 1.2, 0.4, 0.35])
    assert series.potential_evaporation.tolist() == pytest.approx([0, 0, 0, 0.2])


def test_the_courses_within_a_day_follow_the_projects_clock_and_keep_the_amounts(tmp_path):
    rows = {"tAtm": [1.25, 3.25], "Prec": [0, 1], "rSoil": 0.4}
    series = study_of(tmp_path, Made(time="hours", period=(0.25, 3.25), rows=rows, options="t t f f f")).series
    amounts = series.mul(np.diff([*series.index, 3]), axis=0).sum()
    assert amounts.tolist() == pytest.approx([2, 1.2], rel=2e-3)
    assert series.potential_evaporation.asof(0.251) == pytest.approx(2.75 * 0.4, rel=0.02)  # noon
    assert series.potential_evaporation.asof(0.75) == pytest.approx(0.24 * 0.4)
    assert series.precipitation.asof(2) == pytest.approx(2, rel=0.02)


def test_any_leaf_area_splits_the_demand(tmp_path):
    rows = {"tAtm": [1, 4], "rSoil": 0.4, "rRoot": [5, 25]}
    project = ROOTED.but(rows=rows, options="f f t f f", option_records=(("Extinction", 0.01),))
    series = study_of(tmp_path, project).series
    assert series.potential_evaporation.tolist() == pytest.approx([0.4 * math.exp(-0.5), 0.4 * math.exp(-2.5)])
