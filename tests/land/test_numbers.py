"""Each kind of number of the land may be drawn, read from the sites, swept, a class's own, inverted and upscaled."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from land.cases import EVERYTHING, field, solved, uniform
from meaning.row import nested

import soilens

# A number of each kind: its name in the store, and two values.
NUMBERS = {
    "column.vegetation.interception": ("vegetation_interception", 0.01, 0.05),
    "column.vegetation.shift": ("vegetation_shift", -10, 10),
    "column.vegetation.leaf_area_index.factor": ("vegetation_leaf_area_index_factor", 0.5, 1.5),
    "column.vegetation.leaf_area_index.yearly.04-01": ("vegetation_leaf_area_index_yearly_04-01", 2, 6),
    "column.roots.depth.shift": ("roots_depth_shift", -5, 5),
    "column.roots.compensation": ("roots_compensation", 0.4, 0.9),
    "column.snow.melt_factor": ("snow_melt_factor", 0.1, 0.5),
    "column.snow.threshold": ("snow_threshold", -1, 1),
    "column.snow.initial": ("snow_initial", 0.5, 3),
    "column.irrigation.gifts.03-10": ("irrigation_gifts_03-10", 0.5, 2),
    "column.irrigation.amount": ("irrigation_amount", 0.4, 1.2),
    "column.irrigation.interval": ("irrigation_interval", 1, 4),
    "column.drains.pipes.spacing": ("drains_pipes_spacing", 1400, 2500),
    "column.drains.ditch.level.factor": ("drains_ditch_level_factor", 0.8, 1.2),
    "column.top.sealed": ("top_sealed", 0.1, 0.4),
    "column.top.rain_duration": ("top_rain_duration", 0.02, 0.2),
    "column.bottom.resistance": ("bottom_resistance", 100, 500),
    "column.inclination": ("column_inclination", 5, 30),
    "layers.A.h2": ("A_h2", -50, -20),
    "forcing.precipitation.scale": ("forcing_precipitation_scale", 0.7, 1.3),
    "forcing.reference_evapotranspiration.scale": ("forcing_reference_evapotranspiration_scale", 0.7, 1.3),
    "forcing.temperature.offset": ("forcing_temperature_offset", -2, 2),
}
LOW, HIGH = ({key: number[side] for key, number in NUMBERS.items()} for side in (1, 2))
DRAWN = {key: uniform(low, high) for key, (_, low, high) in NUMBERS.items()}
WATER = ["storage", "snow", "runoff", "transpiration", "interception", "irrigation", "drain_outflow", "precipitation"]


def assert_same_water(results, expected):
    for name in WATER:
        np.testing.assert_allclose(results[name].squeeze(), expected[name].squeeze(), atol=0.01, err_msg=name)


def as_tables(keys):
    """Dotted keys as changes of a class or a sweep, whose tables of dates replace the study's whole."""
    dates = {
        "column.vegetation.leaf_area_index.yearly": dict(EVERYTHING["vegetation"]["leaf_area_index"]["yearly"]),
        "column.irrigation.gifts": dict(EVERYTHING["irrigation"]["gifts"]),
    }
    return nested(dates | keys)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The results with the low values and with the high ones, each written as a plain number."""
    return [solved(field(**keys), tmp_path_factory.mktemp("plain")) for keys in (LOW, HIGH)]


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    return solved(field(members=11, **DRAWN), tmp_path_factory.mktemp("drawn"))


def test_a_member_equals_the_study_with_its_draws_written_out(drawn, tmp_path):
    member = drawn.isel(member=7)
    written = {key: member[name].item() for key, (name, _, _) in NUMBERS.items()}
    assert_same_water(member, solved(field(**written), tmp_path))


@pytest.mark.parametrize("block_size", [pytest.param(1, marks=pytest.mark.slow), 4])
def test_a_member_has_the_same_bits_in_any_batch(drawn, block_size, tmp_path):
    results = solved(field(members=5, **DRAWN), tmp_path, block_size=block_size)
    xr.testing.assert_equal(results, drawn.isel(member=slice(5)))


def test_as_attributes_of_sites(plain, tmp_path):
    sites = pd.DataFrame({f"a{i}": [LOW[key], HIGH[key]] for i, key in enumerate(NUMBERS)})
    keys = {key: {"attribute": f"a{i}"} for i, key in enumerate(NUMBERS)}
    results = solved(field(sites={"file": sites}, **keys), tmp_path)
    for site, expected in enumerate(plain):
        assert_same_water(results.isel(site=site), expected)


def test_as_a_classs_own(plain, tmp_path):
    classes = {"low": {"share": 1}, "high": {"share": 1} | as_tables(HIGH)}
    results = solved(field(classes=classes, **LOW), tmp_path)
    for site, expected in enumerate(plain):
        assert_same_water(results.isel(site=site), expected)


def test_in_a_sweep(plain, tmp_path):
    results = solved(field(sweep={"case": {"low": as_tables(LOW), "high": as_tables(HIGH)}}), tmp_path)
    for case, expected in zip(("low", "high"), plain, strict=True):
        assert_same_water(results.sel(case=case), expected)


def test_constants_of_the_forcing_may_be_drawn(tmp_path):
    keys = {"precipitation": uniform("1 mm/d", "5 mm/d"), "irrigation": uniform(0, 1), "temperature": uniform(1, 3)}
    column = {"depth": 100, "initial": {"head": -100}, "snow": {"initial": 9, "liquid_share": 0}}
    results = soilens.simulate(column | {"layers": {"A": {"top": 0, "texture": "sand"}}}, keys | {"days": 2}, members=4)
    rain, degrees = results.forcing_precipitation_value.values, results.forcing_temperature_value.values
    assert results.total_precipitation.values == pytest.approx(2 * rain)
    assert results.total_irrigation.values == pytest.approx(2 * results.forcing_irrigation_value.values)
    liquid = rain * np.minimum((degrees + 2) / 4, 1)
    melt = (0.3 + 0.01253 * liquid) * degrees
    assert results.snow.isel(time=-1).values == pytest.approx(9 + 2 * (rain - liquid - melt))
