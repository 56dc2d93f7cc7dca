"""A slip in a key of the land gets a message that names the key and says what to do."""

import re
import warnings

import pytest
from land.cases import BARE, EVERYTHING, PROCESSES, column_of, field, uniform, weather

import soilens
from soilens.column.presets import PRESETS

ROOTED = BARE | {"roots": {"depth": 30}, "bottom": {"type": "flux", "flux": 0}}
RULE = {"amount": 2, "depth": 20, "head": -300}
PIPES = {"depth": 80, "resistance": 100}
LEAVES = "column.vegetation.leaf_area_index"


def negative(unit):
    """A series with a negative value in one row."""
    rows = weather()
    rows.loc[40, "rain"] = -5
    return {"file": rows} | column_of("rain", unit)


REFUSED = [
    ({"forcing.irrigation": negative("mm")}, "forcing.irrigation: .* must be 0 or more; .*`missing`"),
    ({"column.roots.depth": negative("cm")}, "column.roots.depth: .* -5 cm but must be 0 or more"),
    ({"column.irrigation": RULE | {"amount": negative("mm")}}, "column.irrigation.amount: .* must be 0 or more"),
    ({"classes.a": {"share": 1, "forcing": {"irrigation": 1}}}, "class a: forcing.irrigation is not in the study's"),
    ({"column.vegetation": "maize"}, "column.vegetation must be a table, as in { preset = 'maize' }"),
    ({"column.vegetation.preset": "Maize"}, "column.vegetation.preset: .* Did you mean 'maize'"),
    ({LEAVES: {"05-01": 1, "07-01": 3}}, f"{LEAVES}.* under `yearly`"),
    ({LEAVES: [1] * 12}, f"{LEAVES}.* monthly = "),
    ({LEAVES: {"monthly": [1] * 11}}, f"{LEAVES}.monthly must be a list of 12"),
    ({LEAVES: {"yearly": {"20-05": 1}}}, f"{LEAVES}.yearly .* for 1 May"),
    ({LEAVES: {"column": "demand", "scale": uniform(1, 2)}}, f"{LEAVES}.scale .* as `factor`"),
    ({"column.drains": [PIPES]}, r"column.drains: needs a name .* \[column.drains.pipes\]"),
    ({"column.drains.a": {"depth": 80, "spacing": 20}}, 'column.drains.a.spacing .* "20 m"'),
    ({"column.drains.a": PIPES | {"depth": 180}}, "column.drains.a.depth must be at most the column's depth"),
    ({"column.snow": {}, "forcing.temperature": None}, "column.snow needs forcing.temperature"),
    ({"column.irrigation.amount": 2}, "column.irrigation.depth is missing"),
    ({"column.roots.h50": -500}, 'column.roots.h50 applies only with stress = "s_shaped"'),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[message[:40] for _, message in REFUSED])
def test_bad_input_is_refused(changes, message):
    with pytest.raises(soilens.InputError, match=message):
        field(ROOTED, **changes)


def test_a_preset_without_dates_is_named():
    column = BARE | {"vegetation": {"preset": "maize"}, "layers": {"A": {"top": 0, "texture": "loam"}}}
    with pytest.raises(soilens.InputError, match=re.escape('preset = "maize") follows the calendar')):
        soilens.simulate(column, {"days": 2, "reference_evapotranspiration": 0.3})


WARNED = [
    ({"column.vegetation.interception": 0.25}, 'column.vegetation.interception .* "0.25 mm"'),
    ({"column.vegetation.crop_factor": 120}, "column.vegetation.crop_factor is unusually large at 120"),
    ({"column.vegetation.shift": 10}, "column.vegetation.shift has no effect"),
    ({"column.vegetation.cover": {"column": "demand", "scale": 0.1, "factor": 2}}, "cover would reach 1.26, .* to 1;"),
    ({"column.snow.melt_factor": 3}, 'column.snow.melt_factor .* "3 mm/d"'),
    ({"column.snow.threshold": 273.15}, "column.snow.threshold .* degC"),
    ({"column.irrigation": RULE | {"amount": 25}}, 'column.irrigation.amount .* "25 mm"'),
    ({"column.irrigation.gifts": {"03-01": 25}}, 'column.irrigation.gifts .* "25 mm"'),
    ({"column.irrigation.gifts": {"07-01": 2}}, "column.irrigation.gifts has dates outside the run"),
    ({"column.irrigation": RULE, "column.top": {"type": "flux", "flux": 0}}, "column.irrigation does not reach"),
    ({"column.roots.depth": {"yearly": {"05-01": 0, "07-01": 0.9}}}, 'column.roots.depth .* "0.8 m"'),
    ({"column.roots.stress": "s_shaped", "column.roots.h50": -500, "layers.A.h2": -30}, "layers.A.h2 has no effect"),
    ({"column.drains.a": PIPES | {"depth": 0.8}}, 'column.drains.a.depth .* "0.8 m"'),
    ({"column.drains.a": {"depth": 80, "spacing": 50}}, 'column.drains.a.spacing .* "50 m"'),
    ({"column.drains.a": PIPES | {"level": -60}}, "column.drains.a.level is far above the ground"),
    ({"column.drains.a": PIPES, "column.bottom": None}, "column.drains take only perched water"),
]


def warnings_of(column, **changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        field(column, **changes)
    return "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("changes", "message"), WARNED, ids=[message[:40] for _, message in WARNED])
def test_odd_input_is_warned_of(changes, message):
    assert re.search(message, warnings_of(ROOTED, **changes))


def test_ordinary_land_gets_no_warning():
    assert warnings_of(EVERYTHING) == ""
    for name in PRESETS:
        assert warnings_of(BARE, column__vegetation__preset=name) == ""


def test_daily_rain_may_fall_in_showers_beside_an_hourly_series():
    hourly = weather().set_index("date").ditch.resample("h").ffill()
    level = {"file": hourly, "unit": "cm", "stamp": "start"}
    column = ROOTED | PROCESSES["showers"] | {"drains": {"a": PIPES | {"level": level}}}
    assert "shower" not in warnings_of(column, forcing__days=10)


def test_a_short_series_does_not_cut_the_run_in_silence():
    short = {"file": weather()[35:50]} | column_of("ditch", "cm")
    column = ROOTED | {"roots": {"depth": short}}
    cut = "column.roots.depth covers less than the weather, and cuts the run to 2020-02-20 to 2020-03-06"
    assert cut in warnings_of(column, forcing__start=None)
    assert "to 2020-03-06" in warnings_of(column, forcing__start="2020-02-22")
    assert warnings_of(column, forcing__start="2020-02-22", forcing__days=5) == ""
    assert warnings_of(ROOTED | {"roots": {"depth": short | {"file": weather()}}}, forcing__start=None) == ""


def test_the_series_of_a_land_use_is_named_by_its_own_key():
    uses = {"a": {"share": 1}, "b": {"share": 1, "column": {"roots": {"depth": negative("cm")}}}}
    with pytest.raises(soilens.InputError, match=r"(?<!forcing\.)land_use.b.column.roots.depth: "):
        field(ROOTED | {"roots": {"depth": {"file": weather()} | column_of("ditch", "cm")}}, land_use=uses)


def test_vegetation_that_cannot_transpire_is_warned_of():
    maize = BARE | {"vegetation": {"preset": "maize", "leaf_area_index": 3}}  # whose roots come in May
    assert "100% of the potential transpiration falls on days when column.roots.depth is 0" in warnings_of(maize)
    demand = {"forcing__reference_evapotranspiration": None, "forcing__potential_evaporation": 0.3}
    assert "nothing will transpire" in warnings_of(BARE | {"vegetation": {"preset": "grass"}}, **demand)


def test_a_known_format_keeps_its_demand_for_vegetation_when_its_rain_is_varied(tmp_path):
    (knmi := tmp_path / "etmgeg_283.txt").write_text(
        "# STN,YYYYMMDD,   RH, EV24\n\n  283,20030701,   12,   30\n  283,20030702,    0,   40\n"
    )
    forcing = {"file": knmi, "precipitation": {"scale": uniform(0.9, 1.1)}}
    keys = {"forcing": forcing, "layers": {"A": {"top": 0, "texture": "loam"}}}
    study = soilens.load(keys | {"column": BARE | {"vegetation": {"preset": "grass"}}})
    assert study.first.weather.forcing().reference_evapotranspiration == pytest.approx([0.3, 0.4])
    with pytest.warns(soilens.InputWarning, match="no demand on the roots"):
        soilens.load(keys | {"column": ROOTED})
