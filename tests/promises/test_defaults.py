"""Leaving a key out means what writing its default means. Another value shows that the key matters in that study."""

import pandas as pd
import pytest
from promises.bases import (
    COLUMN,
    DISCHARGE,
    GRID,
    K_S,
    K_S_FIELD,
    STEADY,
    STORM,
    STORM_INVERSION,
    changed,
    run,
    simulate,
)

import soilens

FLOODED = changed(COLUMN, {"forcing.precipitation": 4, "layers.A.k_s": 2})
WET = changed(COLUMN, {"column.initial": {"water_table": 25}})
DRY = changed(COLUMN, {"column.initial": {"head": -1500}, "forcing.precipitation": 0})
DRAINED = changed(COLUMN, {"column.initial": {"water_table": 70}, "column.bottom": DISCHARGE})
SOIL = {"top": 0, "theta_r": 0.06, "theta_s": 0.42, "alpha": 0.02, "k_s": 15}
VAN_GENUCHTEN = changed(STEADY, {"layers.A": SOIL | {"n": 1.6}})
BROOKS_COREY = changed(STEADY, {"layers.A": SOIL | {"model": "brooks_corey", "pore_index": 0.4}})
TEXTURE = changed(STEADY, {"layers.A": {"top": 0, "texture": "loam"}})
DRAWN = changed(STEADY, {"members": 4, "layers.A.k_s": K_S | {"min": 20, "max": 30}})
FIELD = changed(STEADY, {"grid": GRID, "layers.A.k_s": K_S_FIELD, "layers.A.k_s.field.length": [40, 10]})
SITES = changed(STEADY, {"sites.file": "sites.csv"})
SLOPE = changed(DRAINED, {"column.solver": "richards3d", "grid": {"nx": 2, "ny": 2, "spacing": 1}, "forcing.days": 1})
SLOPE = changed(SLOPE, {"output.variables": ["lateral_inflow"]})
REFERENCE = changed(COLUMN, {"forcing": {"file": "weather.csv", "reference_evapotranspiration": {"column": "et0"}}})
LEAVES = changed(REFERENCE, {"forcing.leaf_area_index": {"column": "lai"}})
LEVEL = changed(COLUMN, {"column.bottom.type": "head", "forcing.bottom_head": {"column": "level"}})
PENMAN = {"method": "penman_monteith", "latitude": 50, "elevation": 10}
PENMAN |= {key: {"column": key} for key in ("t_min", "t_max", "radiation", "humidity", "wind")}
GAPS = changed(COLUMN, {"forcing": {"file": "gaps.csv", "precipitation": {"column": "rain"}}})
DISORDER = changed(GAPS, {"forcing.file": "disorder.csv", "forcing.duplicates": "first"})
OUTSIDE = pd.DataFrame({"x": 5, "y": 5, "time": [0.1, 9], "depth": 0, "theta": 0.37})
SHORT_CHAIN = changed(STORM_INVERSION, {"sampler": {"method": "pcn", "chains": 1, "draws": 5, "warmup": 5}})
COLD = changed(REFERENCE, {"forcing.cover": 0.3, "forcing.temperature": {"column": "t_min", "offset": -11}})
SNOW = changed(COLD, {"column.snow": {}, "forcing.precipitation": {"column": "rain"}})
CANOPY = changed(REFERENCE, {"column.vegetation": {"leaf_area_index": 3, "interception": 0.05}})
RULE = changed(DRY, {"column.irrigation": {"amount": 0.5, "depth": 80, "head": -400}})
GIFTS = changed(CANOPY, {"column.irrigation.gifts": {"06-02": 1}})
DITCH = changed(DRAINED, {"column.drains.ditch": {"depth": 90, "resistance": 50}})
LYSIMETER = changed(COLUMN, {"column.initial": {"water_table": 70}, "column.bottom.type": "seepage"})
BLACK = changed(COLUMN, {"column.top.evaporation_limit": "black", "forcing.potential_evaporation": 0.5})
BOESTEN = changed(BLACK, {"column.top.evaporation_limit": "boesten"})


def described(study):
    """How an inversion was read, which is quicker to tell than what it gives."""
    return soilens.check(study).sections["Inversion"]


def posterior(study):
    return run(study)["posterior"].to_dataset()


def with_method(method):
    return changed(STORM_INVERSION, {"sampler.method": method})


# The key, its default, another value, a study in which it matters, and how to look at that study.
DEFAULTS = [
    ("title", "", "Loam", STEADY, lambda study: run(study).attrs["title"]),
    ("seed", 0, 1, DRAWN, run),
    ("members", 1, 2, DRAWN, run),
    ("column.solver", "richards", "green_ampt", STORM, simulate),
    ("column.accuracy", "default", "fine", COLUMN, simulate),
    ("column.slope_x", 0, 0.1, SLOPE, run),
    ("column.slope_y", 0, 0.1, SLOPE, run),
    ("column.top.type", "atmospheric", "flux", COLUMN, simulate),
    ("column.top.max_ponding", 0, 0.1, FLOODED, simulate),
    ("column.top.min_head", -275_000, -200_000, DRY, simulate),
    ("column.bottom.type", "free_drainage", "seepage", COLUMN, simulate),
    ("column.bottom.scale", 1, 1.1, DRAINED, simulate),
    ("column.roots.h1", -10, -11, WET, simulate),
    ("column.roots.h2", -25, -26, WET, simulate),
    ("column.roots.h3_high", -200, -210, DRY, simulate),
    ("column.roots.h3_low", -800, -810, DRY, simulate),
    ("column.roots.h4", -8000, -8100, DRY, simulate),
    ("column.roots.demand_high", 0.5, 0.55, DRY, simulate),
    ("column.roots.demand_low", 0.1, 0.11, DRY, simulate),
    ("column.roots.shape", "uniform", "linear", COLUMN, simulate),
    ("column.roots.stress", "feddes", "s_shaped", DRY, simulate),
    ("column.roots.compensation", 1, 0.7, DRY, simulate),
    ("column.inclination", 0, 10, COLUMN, simulate),
    ("column.top.sealed", 0, 0.1, COLUMN, simulate),
    ("column.top.evaporation_coefficient", 0.35, 0.3, BLACK, simulate),
    ("column.top.evaporation_coefficient", 0.54, 0.5, BOESTEN, simulate),
    ("column.top.wetting_rain", 0.5, 0.2, BLACK, simulate),
    ("column.bottom.opening_head", 0, -5, LYSIMETER, simulate),
    ("column.vegetation.crop_factor", 1, 0.9, CANOPY, simulate),
    ("column.vegetation.extinction", 0.463, 0.47, CANOPY, simulate),
    ("column.snow.threshold", 0, 0.5, SNOW, simulate),
    ("column.snow.sublimation", True, False, SNOW, simulate),
    ("column.irrigation.interval", 1, 2, RULE, simulate),
    ("column.irrigation.sprinkled", False, True, GIFTS, simulate),
    ("column.drains.ditch.shape_factor", 1, 0.8, DITCH, simulate),
    ("column.drains.ditch.driven_by", "water_table", "head", DITCH, simulate),
    ("layers.A.model", "van_genuchten", "brooks_corey", TEXTURE, simulate),
    ("layers.A.l", 0.5, 0.6, VAN_GENUCHTEN, simulate),
    ("layers.A.l", 1, 1.1, BROOKS_COREY, simulate),
    ("layers.A.l", 0.5, 0.6, STEADY, simulate),
    ("layers.A.air_entry", 0, -2, VAN_GENUCHTEN, simulate),
    ("layers.A.scale", 1, 1.1, STEADY, simulate),
    ("layers.A.anisotropy", 1, 2, changed(SLOPE, {"column.slope_x": 0.1}), run),
    ("layers.A.k_s.truncation", "redraw", "clip", DRAWN, simulate),
    ("layers.A.k_s.unit", "cm/d", "m/d", DRAWN, simulate),
    ("layers.A.k_s.field.angle", 0, 10, FIELD, run),
    ("sampling.method", "random", "sobol", DRAWN, run),
    ("sites.area_unit", "m^2", "ha", SITES, run),
    ("solver.refine", 1, 2, COLUMN, simulate),
    ("output.interval", 1, 2, COLUMN, simulate),
    ("output.interval", "1 h", "2 h", STORM, simulate),
    ("output.statistics", False, True, DRAWN, run),
    ("forcing.spin_up", 0, 1, COLUMN, simulate),
    ("forcing.spin_up_repeats", 0, 1, COLUMN, simulate),
    ("forcing.precipitation", 0, 0.1, COLUMN, simulate),
    ("forcing.potential_evaporation", 0, 0.1, COLUMN, simulate),
    ("forcing.potential_transpiration", 0, 0.1, COLUMN, simulate),
    ("forcing.crop_factor", 1, 0.9, REFERENCE, simulate),
    ("forcing.cover", 1, 0.9, REFERENCE, simulate),
    ("forcing.extinction", 0.463, 0.47, LEAVES, simulate),
    ("forcing.stamp", "start", "end", COLUMN, simulate),
    ("forcing.uneven", False, True, changed(GAPS, {"forcing.fill": "zero"}), simulate),
    ("forcing.sort", False, True, DISORDER, simulate),
    ("forcing.precipitation.scale", 1, 1.1, COLUMN, simulate),
    ("forcing.precipitation.cumulative", False, True, COLUMN, simulate),
    ("forcing.leaf_area_index.interpolate", False, True, LEAVES, simulate),
    ("forcing.bottom_head.offset", 0, 1, LEVEL, simulate),
    (
        "forcing.reference_evapotranspiration.wind_height",
        2,
        3,
        changed(REFERENCE, {"forcing.reference_evapotranspiration": PENMAN}),
        simulate,
    ),
    ("observations.shift", 0, 0.05, STORM_INVERSION, described),
    ("observations.outside", "refuse", "drop", changed(STORM_INVERSION, {"observations.file": OUTSIDE}), described),
    ("observations.relative", False, True, STORM_INVERSION, described),
    ("observations.correlation_time", 0, 1, STORM_INVERSION, described),
    ("observations.offset_sd", 0, 0.01, STORM_INVERSION, described),
    ("observations.white_sd", 0, 0.01, STORM_INVERSION, described),
    ("sampler.chains", 4, 3, STORM_INVERSION, described),
    ("sampler.draws", 1000, 900, STORM_INVERSION, described),
    ("sampler.thin", 1, 2, STORM_INVERSION, described),
    ("sampler.method", "hmc", "pcn", STORM_INVERSION, described),
    ("sampler.warmup", 200, 10, with_method("hmc"), described),
    ("sampler.warmup", 2000, 10, with_method("pcn"), described),
    ("sampler.warmup", 2000, 10, with_method("random_walk"), described),
    ("sampler.warmup", 500, 10, with_method("independence"), described),
    ("sampler.remainder", True, False, changed(STORM_INVERSION, {"sampler.terms": 2}), described),
    ("sampler.surrogate", True, False, STORM_INVERSION, described),
    ("sampler.priors.A_k_s.shared", False, True, changed(STORM_INVERSION, {"layers.A.k_s": K_S}), described),
    (
        "sampler.priors.A_k_s.measured.error",
        0,
        0.1,
        changed(SHORT_CHAIN, {"sampler.priors.A_k_s.measured.file": "cores.csv"}),
        posterior,
    ),
]


def outcome(look, study):
    try:
        return look(study)
    except soilens.InputError:
        return "refused"


def are_same(one, other):
    if type(one) is not type(other):
        return False
    return one.equals(other) if hasattr(one, "equals") else one == other


@pytest.mark.parametrize(("key", "default", "other", "study", "look"), DEFAULTS, ids=[row[0] for row in DEFAULTS])
def test_a_key_that_is_left_out_has_its_default(key, default, other, study, look):
    left_out = outcome(look, changed(study, {key: None}))
    assert are_same(left_out, outcome(look, changed(study, {key: default})))
    assert not are_same(left_out, outcome(look, changed(study, {key: other})))


@pytest.mark.parametrize("study", [GAPS, changed(DISORDER, {"forcing.sort": True, "forcing.duplicates": None})])
def test_gaps_and_repeated_times_are_refused_by_default(study):
    with pytest.raises(soilens.InputError):
        soilens.load(study)
