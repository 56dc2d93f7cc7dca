"""A bare number is in cm and days, or in metres on the map. Text may have any unit of the right dimension."""

import pytest
from promises import limits
from promises.bases import COLUMN, DISCHARGE, INVERSION, K_S, STEADY, STORM, changed, simulate
from promises.facts import facts_of

import soilens

DRAINED = changed(COLUMN, {"column.initial": {"drainage": 0.1}, "column.bottom": DISCHARGE})
NO_START = changed(COLUMN, {"column.initial": None})
PROFILE = changed(COLUMN, {"column.initial": {"profile": {"depths": [0, 50], "head": [-90, -40]}}})
LAYERED = changed(STEADY, {"layers.B": {"top": 35, "texture": "loam"}})
NO_WEATHER = changed(COLUMN, {"forcing": {"days": 2}, "column.roots": None})
HEAD_BELOW = changed(NO_WEATHER, {"column.bottom.type": "head"})
FLUX_BELOW = changed(NO_WEATHER, {"column.bottom.type": "flux"})
LEVEL = changed(COLUMN, {"column.bottom.type": "head", "forcing.bottom_head": {"column": "level"}})
NORMAL = changed(STEADY, {"layers.A.k_s": {"distribution": "normal", "mean": 25, "sd": 4}})
SPLIT = changed(INVERSION, {"layers.A.split": 50})
TEMPERATURE = {"t_min": {"column": "t_min"}, "t_max": {"column": "t_max"}}
PENMAN = {"method": "penman_monteith", "latitude": 50, "elevation": 10} | TEMPERATURE
PENMAN |= {key: {"column": key} for key in ("radiation", "humidity", "wind")}
COMPUTED = changed(COLUMN, {"forcing": {"file": "weather.csv", "reference_evapotranspiration": PENMAN}})

# The key, a bare number, the same with a unit, and a study that takes the key.
KEYS = [
    ("column.depth", 90, "0.9 m", COLUMN),
    ("column.elevation", 3, "300 cm", COLUMN),
    ("column.slope_x", 0.05, "5 %", COLUMN),
    ("column.slope_y", 0.05, "5 %", COLUMN),
    ("column.initial.head", -50, "-0.5 m", NO_START),
    ("column.initial.theta", 0.3, "30 %", NO_START),
    ("column.initial.water_table", 70, "700 mm", NO_START),
    ("column.initial.drainage", 0.2, "2 mm/d", DRAINED),
    ("column.initial.shallowest", 80, "0.8 m", DRAINED),
    ("column.initial.profile.depths", [0, 40], ["0 m", "0.4 m"], PROFILE),
    ("column.initial.profile.head", [-80, -30], ["-0.8 m", "-0.3 m"], PROFILE),
    ("column.top.max_ponding", 0.5, "5 mm", COLUMN),
    ("column.top.min_head", -10_000, "-100 m", COLUMN),
    ("column.top.head", -300, "-3 m", STEADY),
    ("column.top.flux", 2.4, "1 mm/h", changed(STEADY, {"column.top": {"type": "flux"}})),
    ("column.bottom.head", 20, "0.2 m", HEAD_BELOW),
    ("column.bottom.flux", 0.1, "1 mm/d", FLUX_BELOW),
    ("column.bottom.a", 0.7, "7 mm/d", DRAINED),
    ("column.bottom.b", -0.02, "-2 1/m", DRAINED),
    ("column.bottom.scale", 0.8, "80 %", DRAINED),
    ("column.roots.depth", 40, "0.4 m", COLUMN),
    ("column.roots.h1", -5, "-50 mm", COLUMN),
    ("column.roots.h2", -50, "-0.5 m", COLUMN),
    ("column.roots.h3_high", -300, "-3 m", COLUMN),
    ("column.roots.h3_low", -600, "-6 m", COLUMN),
    ("column.roots.h4", -16_000, "-160 m", COLUMN),
    ("column.roots.demand_high", 0.6, "6 mm/d", COLUMN),
    ("column.roots.demand_low", 0.2, "2 mm/d", COLUMN),
    ("layers.B.top", 40, "0.4 m", LAYERED),
    ("layers.A.theta_r", 0.04, "4 %", STEADY),
    ("layers.A.theta_s", 0.4, "40 %", STEADY),
    ("layers.A.alpha", 0.02, "2 1/m", STEADY),
    ("layers.A.k_s", 86.4, "1e-5 m/s", STEADY),
    ("layers.A.l", 0.4, "40 %", STEADY),
    ("layers.B.n", 1.5, "150 %", LAYERED),
    ("layers.B.air_entry", -2, "-20 mm", LAYERED),
    ("layers.A.pore_index", 0.4, "40 %", STORM),
    ("layers.A.scale", 0.8, "80 %", STEADY),
    ("layers.A.anisotropy", 2, "200 %", COLUMN),
    ("layers.B.miller_constant", 50_000, "0.05 m^3/d", LAYERED),
    ("layers.A.split", 50, "0.5 m", changed(STEADY, {"layers.A.k_s": K_S})),
    ("layers.A.k_s.mean", 30, "0.3 m/d", NORMAL),
    ("layers.A.k_s.sd", 5, "50 mm/d", NORMAL),
    ("layers.A.k_s.min", 20, "0.2 m/d", NORMAL),
    ("layers.A.k_s.max", 30, "0.3 m/d", NORMAL),
    ("layers.A.k_s.cv", 0.4, "40 %", INVERSION),
    ("layers.A.k_s.field.length", [30, 15], ["0.03 km", "1500 cm"], INVERSION),
    ("layers.A.k_s.field.vertical_length", 40, "0.4 m", SPLIT),
    ("grid.spacing", 12, "1200 cm", INVERSION),
    ("solver.nodes", [0, 20, 50], ["0 m", "0.2 m", "0.5 m"], COLUMN),
    ("solver.tolerance", 0.02, "0.2 mm", COLUMN),
    ("solver.max_step", 0.25, "6 h", COLUMN),
    ("solver.front_suction", 30, "0.3 m", STORM),
    ("output.interval", 0.5, "12 h", COLUMN),
    ("output.depths", [5, 30], ["50 mm", "0.3 m"], COLUMN),
    ("forcing.days", 3, "72 h", COLUMN),
    ("forcing.start", 1, "24 h", NO_WEATHER),
    ("forcing.end", 3, "72 h", changed(NO_WEATHER, {"forcing.days": None})),
    ("forcing.spin_up", 2, "48 h", COLUMN),
    ("forcing.step", 1, "24 h", COLUMN),
    ("forcing.max_gap", 2, "48 h", changed(COLUMN, {"forcing.fill": "zero"})),
    ("forcing.bottom_head.offset", 20, "0.2 m", LEVEL),
    ("forcing.reference_evapotranspiration.elevation", 300, "0.3 km", COMPUTED),
    ("forcing.reference_evapotranspiration.wind_height", 10, "1000 cm", COMPUTED),
    ("observations.sd", 0.02, "2 %", INVERSION),
    ("observations.offset_sd", 0.02, "2 %", INVERSION),
    ("observations.white_sd", 0.02, "2 %", INVERSION),
    ("observations.correlation_time", 0.5, "12 h", INVERSION),
    ("observations.shift", 0.5, "12 h", INVERSION),
    ("observations.sensors.theta", [5, 10], ["50 mm", "0.1 m"], INVERSION),
    ("sampler.priors.A_k_s.length", 30, "0.03 km", INVERSION),
]
# A constant series keeps its text until it is used, so these are told by their results.
CONSTANTS = [
    ("forcing.precipitation", 0.5, "5 mm/d", NO_WEATHER),
    ("forcing.potential_evaporation", 0.24, "0.1 mm/h", NO_WEATHER),
    ("forcing.potential_transpiration", 0.2, "2 mm/d", changed(NO_WEATHER, {"column.roots.depth": 30})),
    ("forcing.reference_evapotranspiration", 0.2, "2 mm/d", changed(NO_WEATHER, {"column.roots.depth": 30})),
    ("forcing.bottom_head", 20, "0.2 m", HEAD_BELOW),
    ("forcing.bottom_flux", 0.1, "1 mm/d", FLUX_BELOW),
]


def each_of(rows):
    return pytest.mark.parametrize(("key", "bare", "text", "study"), rows, ids=[row[0] for row in rows])


def assert_alike(one, other):
    assert limits.differences(facts_of(one), facts_of(other), limits.formula) == []


@each_of(KEYS)
def test_text_with_a_unit_is_read_as_the_bare_number(key, bare, text, study):
    assert_alike(soilens.load(study, {key: bare}).resolved(), soilens.load(study, {key: text}).resolved())


@each_of(CONSTANTS)
def test_a_constant_with_a_unit_gives_what_the_bare_number_gives(key, bare, text, study):
    assert_alike(simulate(changed(study, {key: bare})), simulate(changed(study, {key: text})))


@each_of(KEYS + CONSTANTS)
def test_another_dimension_is_refused(key, bare, text, study):
    wrong = [f"{number} kelvin" for number in bare] if isinstance(bare, list) else f"{bare} kelvin"
    with pytest.raises(soilens.InputError):
        soilens.load(study, {key: wrong})
