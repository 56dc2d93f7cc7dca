"""Heads, wells, storage and fluxes are read in their units and signs, and a flux gets its interval."""

import numpy as np
import pandas as pd
import pytest
from observed_column import inversion_of, read, study_of
from pytest import approx

import soilens
from soilens.inversion.problem import Inversion


@pytest.mark.parametrize(
    ("variable", "column", "given", "keys", "expected"),
    [
        ("head", "head (kPa)", -10, {}, -101.97),
        ("head", "head", 100, {"unit": "hPa", "suction": True}, -101.97),
        ("head", "head [cbar]", 33, {"suction": True}, -336.5),
        ("head", "head (pF)", 2, {}, -100),
        ("head", "psi_MPa", -1.5, {"column": "psi_MPa"}, -15296),
        ("head", "head_30_m", -7, {"column": "head_30_m"}, -7),
        ("head", "head", 120, {"suction": False}, 120),
        ("water_table", "water_table (m bgl)", 0.8, {}, 80),
        ("water_table", "water_table", -0.8, {"unit": "m", "surface": 0}, 80),
        ("water_table", "water_table", 236.7, {"unit": "m", "surface": "237.5 m"}, 80),
        ("storage", "storage (mm)", 25, {}, 2.5),
        ("storage", "storage (kg/m2)", 25, {}, 2.5),
        ("drainage", "drainage (mm)", 3, {"step": 2}, 0.3),
        ("drainage", "drainage (mm/d)", 3, {"step": 2}, 0.6),
        ("drainage", "q_mm_day", 3, {"step": 2, "column": "q_mm_day"}, 0.6),
        ("drainage", "drainage (0.1 mm)", 3, {"step": 2}, 0.03),
        ("drainage", "drainage (L/m2)", -3, {"step": 2, "scale": -1}, 0.3),
        ("drainage", "drainage", 0, {"step": 2, "relative": True, "sd": 0.2}, 0),
        # FAO-56, table 1: 1 mm a day takes 2.45 MJ/m², which is 28.36 W/m².
        ("evapotranspiration", "LE", 28.356, {"step": 1, "column": "LE", "unit": "W m-2"}, 0.1),
        ("evapotranspiration", "LE (MJ/m2/d)", 4.9, {"step": 1, "column": "LE"}, 0.2),
    ],
)
def test_a_value_becomes_centimetres(variable, column, given, keys, expected):
    if "step" in keys:
        keys = keys | {"stamp": "end"}
    if variable == "storage":
        keys = keys | {"depth": "depth"}
    data = read(variable, {"time": [5], "depth": [30], column: [given]}, **keys)
    assert data.values == approx([expected], rel=2e-4)


@pytest.mark.parametrize(
    ("variable", "values", "keys", "message"),
    [
        ("head", [35, 420], {}, "suction = true"),
        ("head", [-35, -420], {"suction": True}, "leave out `suction`"),
        ("water_table", [-80, -75], {}, "surface"),
        ("water_table", [236.7, 236.9], {"unit": "m"}, "surface"),
        ("storage", [250, 260], {}, "millimetres"),
        ("evapotranspiration", [-0.3, -0.2], {}, "scale = -1"),
        ("drainage", [1, 2], {"unit": "W/m2"}, "observations.unit"),
        ("drainage", [1, 2], {"cumulative": True, "unit": "mm/d", "stamp": "end"}, "no rate"),
        ("drainage", [1, 2], {"sd": "1 mm/d", "offset_sd": "1 mm"}, "all amounts"),
        ("drainage", [1, 2], {"step": 7}, "only 1 d apart"),
        ("drainage", [1, 2], {"depth": "depth"}, "takes no depth"),
        ("drain_outflow", [1, 2], {}, r"column\.drains"),
        ("snow", [1, 2], {}, r"column\.snow"),
        ("head", [-1, -2], {"sd": "10 %"}, "relative = true"),
        ("head", [-1, -2], {"stamp": "end"}, "of an instant"),
        ("drainge", [1, 2], {}, "drainage"),
    ],
)
def test_a_likely_mistake_is_refused(variable, values, keys, message):
    with pytest.raises(soilens.InputError, match=message):
        read(variable, {"time": [5, 6], "depth": 30, variable: values}, **keys)


@pytest.mark.parametrize(
    ("variable", "values", "keys", "message"),
    [
        ("head", [12, 25], {}, "mostly positive"),
        ("head", [-12, -25], {"unit": "kPa", "sd": 2}, "sd without a unit"),
        ("water_table", [0.8, 0.9], {}, "metres"),
        ("water_table", [80, 120], {}, "extrapolated"),
        ("water_table", [80, 90], {"changes": {"column__bottom": None}}, "drains freely"),
        ("evapotranspiration", [3, 4], {}, "hardly possible"),
        ("drainage", [-0.1, -0.2], {}, "less than 0"),
        ("drainage", [2, 1], {"changes": {"forcing__precipitation": 0.2}}, "times the precipitation"),
        ("storage", [8, 9], {}, "down to each row's depth"),
        ("drainage", np.arange(20.0), {}, "running total"),
        ("drainage", [1, None, None, 2, None, None, 1], {}, "empty rows"),
    ],
)
def test_a_possible_mistake_is_warned_of(variable, values, keys, message):
    with pytest.warns(soilens.InputWarning, match=message):
        read(variable, {"time": 5 + np.arange(len(values)), "depth": 30, variable: values}, **keys)


def days(*dates):
    return [f"2020-{date}" for date in dates]


@pytest.mark.parametrize(
    ("time", "keys", "expected", "warning"),
    [
        (days("01-01", "01-02", "01-03", "01-06"), {}, [[0, 1], [1, 2], [2, 3], [5, 6]], None),
        (days("01-02", "01-03"), {"stamp": "end", "shift": "6 h"}, [[0.25, 1.25], [1.25, 2.25]], None),
        (days("01-01 12:00", "01-02 12:00"), {}, [[0, 1], [1, 2]], "noon"),
        (days("01-01 23:59", "01-02 23:59"), {"stamp": "end"}, [[0, 1], [1, 2]], None),
        (days("01-02 06:00", "01-03 06:00"), {}, [[0.25, 1.25], [1.25, 2.25]], "before it"),
        (days("01-08", "01-15", "01-23", "01-30"), {}, [[0, 7], [7, 14], [14, 22], [22, 29]], "collector"),
        (days("01-08", "01-15", "01-29"), {"stamp": "end"}, [[0, 7], [7, 14], [21, 28]], "with gaps"),
        (days("01-08", "01-15", "01-29"), {"stamp": "end", "uneven": True}, [[7, 14], [14, 28]], None),
        (days("01-03", "01-08", "01-20"), {"stamp": "end"}, [[2, 7], [7, 19]], "unevenly"),
        (days("01-03", "01-20"), {"step": 1}, [[2, 3], [19, 20]], None),
        (days("01-01", "02-01", "03-01"), {}, [[0, 31], [31, 60], [60, 91]], None),
        (days("01-31", "02-29", "03-31"), {}, [[0, 31], [31, 60], [60, 91]], None),
        (days("01-15", "02-15"), {}, [[0, 31], [31, 60]], "middle of a month"),
        (days("01-03", "01-02", "01-01"), {}, [[2, 3], [1, 2], [0, 1]], None),
        (days("04-08", "04-09", "04-10"), {"outside": "drop"}, [[98, 99], [99, 100]], None),
        ([1, 2, 3], {}, [[0, 1], [1, 2], [2, 3]], "before it"),
    ],
)
def test_a_row_of_a_flux_covers_its_interval(time, keys, expected, warning, recwarn):
    data = read("drainage", {"time": time, "drainage": 0.1}, **keys)
    assert data.interval.tolist() == expected
    assert [warning in str(caught.message) for caught in recwarn] == ([True] if warning else [])


def test_an_empty_row_bounds_its_neighbours_and_each_depth_has_its_own_rows():
    rows = {"time": [2, 9, 12, 30, 2, 30], "depth": [50] * 4 + [90] * 2, "flux": [None, 1, None, 3, None, 4]}
    data = read("flux", rows, stamp="end", uneven=True)
    assert data.interval.tolist() == [[2, 9], [12, 30], [2, 30]]
    assert data.sensor_names == ("50 cm", "90 cm")


def test_a_running_total_loses_no_water_in_a_gap_and_may_start_again():
    rows = {"time": [1, 2, 3, 4, 5, 6], "a": [10, 11, None, 14, 1, 3], "b": [0, 1, 0.9, 2, 2, 2]}
    data = read("drainage", rows, column=["a", "b"], cumulative="resets", stamp="end")
    assert data.values[data.sensor == 0].tolist() == [1, 3, 2]
    assert data.interval[data.sensor == 0].tolist() == [[1, 2], [2, 4], [5, 6]]
    assert data.values[data.sensor == 1] == approx([1, -0.1, 1.1, 0, 0])
    with pytest.raises(soilens.InputError, match="resets"):
        read("drainage", rows, column="a", cumulative=True, stamp="end")


def test_intervals_may_name_their_last_day():
    with pytest.warns(soilens.InputWarning, match="included"):
        data = read("drainage", {"start": days("01-01", "01-08"), "end": days("01-07", "01-14"), "drainage": 1})
    assert data.interval.tolist() == [[0, 7], [7, 14]]


def test_a_rate_for_a_month_is_that_months_total():
    data = read("drainage", {"time": days("01-01", "02-01"), "drainage (mm/month)": [30, 20]})
    assert data.values == approx([3, 2])


def test_a_value_that_stands_in_the_row_of_every_depth_is_warned_of():
    with pytest.warns(soilens.InputWarning, match="keep only one"):
        read("water_table", {"time": [1, 1, 2, 2], "depth": [10, 30] * 2, "water_table": [80, 80, 70, 70]})


def test_a_flux_that_reaches_past_the_period_is_refused():
    with pytest.raises(soilens.InputError, match="covers 2020-04-10 to 2020-04-11"):
        read("drainage", {"time": days("04-09", "04-10"), "drainage": 0.1})


def test_a_flux_that_reaches_into_the_held_out_time_is_held_out():
    data = read("drainage", {"start": [0, 10, 20], "end": [10, 20, 30], "drainage": 1}, hold_out={"after": 15})
    assert data.held_out.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("variable", "sd", "median", "unit"),
    [
        ("head", {"distribution": "lognormal", "log_mean": 0, "log_sd": 1, "unit": "kPa"}, 10.197, "cm"),
        ("head", {"distribution": "uniform", "min": "0.1 pF", "max": "0.3 pF"}, 0.2 * np.log(10), ""),
        ("drainage", {"distribution": "uniform", "min": 0, "max": "2 mm/d"}, 0.1, "cm/d"),
    ],
)
def test_an_inferred_sd_has_its_unit(variable, sd, median, unit):
    rows = {"time": [5, 6], "depth": 30, variable: [-1, 0.5] if variable == "head" else 1}
    (inferred,) = inversion_of(variable, rows, sd=sd).first.model.hyperparameters
    assert (inferred.distribution.median, inferred.unit) == (approx(median, rel=1e-3), unit)


ROWS = pd.DataFrame({"time": [5, 6], "depth": 30, "theta": 0.2, "head": -50})
SETS = {"sensors": {"file": ROWS, "sd": 0.02}, "head": {"file": ROWS, "variable": "head", "sd": 5}}


def test_a_set_may_be_changed_by_its_key_and_held_out_whole():
    study = study_of(SETS, observations__head__sd="1 m", observations__head__hold_out__after=0)
    inversion = Inversion(study)
    assert [own.errors.sd for own in inversion.first.model.sets] == [0.02, 100]
    assert inversion.data.held_out.tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations__sd": 0.1}, "observations.sd stands beside"),
        ({"observations__head__sdd": 1}, "observations.head.sdd is not a known key"),
        ({"observations__head__sd": -1}, "observations.head.sd must be above 0"),
        ({"observations__head__column": "psi"}, "observations.head: .* no column 'psi'"),
        ({"observations__a/b": SETS["head"]}, "only letters"),
    ],
)
def test_an_error_names_the_set(changes, message):
    with pytest.raises(soilens.InputError, match=message):
        Inversion(study_of(SETS, **changes))
