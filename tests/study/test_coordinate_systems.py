"""Sites, maps and weather grids in any coordinate system meet in the right place, with true areas and distances."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from studies import LOGNORMAL, loam

from soilens import InputError, InputWarning
from soilens.study.coupled import field_of

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")

FIELD = LOGNORMAL | {"field": {"covariance": "exponential", "length": 100}}
US_FOOT = 1200 / 3937
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "longitude_of_central_meridian": -100.0,
    "latitude_of_projection_origin": 42.5,
    "standard_parallel": [25.0, 60.0],
}
LAMBERT_PROJ = "+proj=lcc +lon_0=-100 +lat_0=42.5 +lat_1=25 +lat_2=60 +ellps=WGS84"
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_longitude": -162.0,
    "grid_north_pole_latitude": 39.25,
}


def numbered(x, y, crs=None):
    """A map whose cells count from 1, row by row."""
    values = np.arange(1.0, len(x) * len(y) + 1).reshape(len(y), len(x))
    return xr.DataArray(values, {"y": y, "x": x}, attrs={"crs": crs} if crs else {})


def table(x, y, crs=None):
    return {"file": pd.DataFrame({"x": x, "y": y})} | ({"crs": crs} if crs else {})


def mapped(raster, **changes):
    return loam(**{"maps": {"k": raster}, "layers__A__k_s": {"attribute": "k"}} | changes).first.sites


def moved(x, y, crs, target):
    return pyproj.Transformer.from_crs(crs, target, always_xy=True).transform(x, y)


@pytest.mark.parametrize("crs", ["EPSG:25830", 4326, "EPSG:3035", "+proj=igh +datum=WGS84"])
def test_sites_find_their_cells_from_any_system(crs):
    raster = numbered(440_025 + 50.0 * np.arange(9), 4_479_975 - 50.0 * np.arange(9), "EPSG:23030")
    x, y = moved(raster.x.values[[1, 7]], raster.y.values[[2, 5]], "EPSG:23030", crs)
    assert mapped(raster, sites=table(x, y, crs)).numbers["k"].tolist() == [20, 53]


def test_maps_of_other_systems_and_sizes_go_together():
    fine = numbered(650_500 + 1000.0 * np.arange(4), [5_700_500.0], "EPSG:32631")
    between, latitude = moved(652_000, 5_700_500, "EPSG:32631", 4326)
    coarse = numbered([between - 0.25, between + 0.25], [latitude], "EPSG:4326")
    sites = mapped(coarse, maps={"fine": fine, "k": coarse})
    assert (sites.numbers["k"].tolist(), sites.area.tolist()) == ([1, 1, 2, 2], [1e6] * 4)


def test_sites_without_a_system_take_that_of_the_first_map():
    one, other = (numbered(440_500 + 1000.0 * np.arange(3), [4_479_500.0], crs) for crs in ("EPSG:25830", "EPSG:23030"))
    with pytest.warns(InputWarning, match=r"different coordinate systems.*sites\.crs"):
        sites = mapped(other, maps={"one": one, "k": other}, sites=table([440_950], [4_479_400]))
    assert sites.numbers["k"].tolist() == [2]  # ED50 has it about 110 m further east


def test_a_map_from_0_to_360_degrees_has_the_west():
    raster = numbered(np.arange(45.0, 360, 90), [45.0], "EPSG:4326")
    assert mapped(raster, sites=table([-100, 10, -10], [40] * 3, 4326)).numbers["k"].tolist() == [3, 1, 4]


def test_a_system_that_is_wrong_or_unknown_is_pointed_out():
    raster = numbered([440_500.0, 441_500], [4_479_500.0], "EPSG:25830")
    with pytest.warns(InputWarning, match="but the file states ETRS89"):
        mapped({"file": raster, "crs": "EPSG:23030"})
    with pytest.warns(InputWarning, match="not a known coordinate system"):
        loam(sites=table([1, 2], [1, 2], "local"))
    with pytest.warns(InputWarning, match="row 0: y is no latitude"):
        loam(sites=table([40], [-100], 4326))
    with pytest.raises(InputError, match=r"maps\.k\.crs: 'UTM' is not a coordinate system"):
        mapped({"file": raster, "crs": "UTM"})
    with pytest.raises(InputError, match="no latitude"):
        mapped({"file": raster.drop_attrs(), "crs": 4326})
    with pytest.raises(InputError, match=r"covers none of the sites.*give each its `crs`"):
        mapped(raster, sites=table([-3.7], [40.4]))


@pytest.mark.parametrize(
    ("crs", "x", "y", "step"),
    [("EPSG:2263", 1e6, 2e5, 100), ("EPSG:3857", 6e5, 6.8e6, 100), ("EPSG:4258", 6, 52, 0.01)],
)
def test_a_cell_has_its_area_on_the_ground(crs, x, y, step):
    corners = moved(x + step * np.array([-0.5, 0.5, 0.5, -0.5]), y + step * np.array([-0.5, -0.5, 0.5, 0.5]), crs, 4326)
    true, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*corners)
    assert mapped(numbered([x, x + step], [y, y + step], crs)).area[0] == pytest.approx(true, rel=0.006)


def correlation(study):
    drawn = np.log(study.first.draw(np.arange(500), np.arange(2))["A_k_s"])
    return np.corrcoef(drawn.T)[0, 1]


DEGREES_EAST = 100 / (111_320 * np.cos(np.radians(52)))  # 100 m


@pytest.mark.parametrize(
    ("crs", "x", "y", "step"),
    [("EPSG:4269", -100, 52, DEGREES_EAST), ("EPSG:2263", 1e6, 2e5, 100 / US_FOOT), ("EPSG:3857", 0, 8.4e6, 200)],
)
def test_a_field_has_its_length_in_metres_on_the_ground(crs, x, y, step):
    for places in ({"sites": table([x, x + step], [y, y], crs)}, {"maps": {"k": numbered([x, x + step], [y], crs)}}):
        assert correlation(loam(layers__A__k_s=FIELD, **places)) == pytest.approx(np.exp(-1), abs=0.11)


@pytest.mark.parametrize(
    "raster",
    [numbered([0.0, 10], [40.0, 60], "EPSG:4326"), numbered([8e6, 8.001e6], [4e6], "+proj=sinu +datum=WGS84")],
    ids=["wide", "skewed"],
)
def test_a_field_on_a_map_that_distorts_it_gets_a_warning(raster):
    with pytest.warns(InputWarning, match="distances .* are up to"):
        loam(maps={"k": raster}, layers__A__k_s=FIELD)


def test_sites_a_degree_apart_are_independent():
    assert abs(correlation(loam(layers__A__k_s=FIELD, sites=table([5, 6], [52, 52], "EPSG:4258")))) < 0.12


def test_lateral_flow_has_the_true_width_of_cells_in_feet():
    raster = numbered([1e6, 1e6 + 10], [2e5, 2e5 + 10], "EPSG:2263")
    scenario = loam(maps={"k": raster}, column__solver="richards3d").first
    field = field_of(scenario.classes, scenario.class_of, scenario.sites, {})
    assert field.spacing == pytest.approx((1000 * US_FOOT, 1000 * US_FOOT))


def test_coordinates_with_a_unit_are_converted_to_that_of_their_system():
    sites = {"file": pd.DataFrame({"x (m)": [300_000], "y (ft)": [200_000]}), "crs": 2263}
    found = loam(sites=sites).first.sites
    assert (found.x[0], found.y[0]) == pytest.approx((300_000 / US_FOOT, 200_000), rel=1e-9)


def test_degrees_without_a_system_get_a_warning_where_it_matters():
    loam(sites=table([5.1, 5.3], [52, 52.2]))
    loam(sites=table([0, 5], [2, 4]), layers__A__k_s=FIELD)
    with pytest.warns(InputWarning, match="look like degrees"):
        loam(sites=table([5.1, 5.3], [52, 52.2]), layers__A__k_s=FIELD)
    with pytest.warns(InputWarning, match=r"maps\.k\.crs"):
        mapped(numbered([5.1, 5.2], [52.0]))


def rain_on(x, y, names=("x", "y"), mapping=None):
    """Weather whose cells have 1, 2, 3 ... mm a day, row by row."""
    rain = np.tile(numbered(x, y).values, (2, 1, 1))
    coordinates = {"time": pd.date_range("2020-06-01", periods=2), names[0]: x, names[1]: y}
    weather = xr.Dataset({"rain": (("time", names[1], names[0]), rain, {"units": "mm/d"})}, coordinates)
    if mapping:
        weather["projection"] = ((), 0, mapping)
        weather.rain.attrs["grid_mapping"] = "projection"
    return weather


def rain_at(weather, sites):
    forcing = loam(forcing={"file": weather, "precipitation": {"column": "rain"}}, sites=sites).first.weather.forcing()
    return (10 * forcing.precipitation[forcing.series, 0]).round(6).tolist()


def lambert_rain(mapping=LAMBERT, with_degrees=False):
    x, y = 1.2e6 + 1000.0 * np.arange(4), -4e5 - 1000.0 * np.arange(3)
    longitude, latitude = moved(*np.meshgrid(x, y), LAMBERT_PROJ, 4326)
    weather = rain_on(x, y, mapping=mapping)
    if with_degrees:
        weather = weather.assign_coords(lon=(("y", "x"), longitude), lat=(("y", "x"), latitude))
    return weather, table(longitude.flat[[1, 11]], latitude.flat[[1, 11]], 4326)


def test_a_weather_grid_is_found_by_its_mapping_or_else_by_its_degrees():
    weather, sites = lambert_rain()
    in_km = weather.assign_coords({name: (name, weather[name].values / 1000, {"units": "km"}) for name in "xy"})
    without_mapping = lambert_rain(None, with_degrees=True)[0]
    for form in (weather, in_km, lambert_rain(with_degrees=True)[0], without_mapping, without_mapping.reset_coords()):
        assert rain_at(form, sites) == [2, 12]


def test_a_weather_grid_about_a_rotated_pole():
    weather = rain_on([-1.0, 0, 1], [0.0, 1, 2], ("rlon", "rlat"), ROTATED)
    # The grid's origin lies opposite the pole, a quarter of a circle from it.
    assert rain_at(weather, table([18, 18], [50.75, 52.75], 4326)) == [2, 8]
    with pytest.warns(InputWarning, match="no `crs`"):
        rain_at(weather, table([0, 1], [1, 1]))


def test_a_mapping_that_regridding_left_behind_does_not_move_true_degrees():
    weather = rain_on([17.0, 18], [50.0, 51], ("lon", "lat"), pyproj.CRS.from_cf(ROTATED).to_cf())
    assert rain_at(weather, table([17, 18], [50, 51], 4326)) == [1, 4]


@pytest.mark.parametrize("names", [("lon", "lat"), ("x", "y")])
def test_a_weather_grid_from_0_to_360_degrees(names):
    weather = rain_on([259.0, 260, 261], [84.0, 85], names, {"grid_mapping_name": "latitude_longitude"})
    assert rain_at(weather, table([-101, -99], [84.45, 85], 4269)) == [1, 6]
    with pytest.raises(InputError, match="is outside"):
        rain_at(weather, table([-101, -90], [84, 85], 4269))


def test_axes_at_odds_with_their_degrees_get_a_warning():
    weather, sites = lambert_rain(with_degrees=True)
    with pytest.warns(InputWarning, match="opposite ways"):
        rain_at(weather.assign_coords(lat=(("y", "x"), weather.lat.values[::-1])), sites)
    with pytest.warns(InputWarning, match="cells apart"):
        rain_at(weather.assign_coords(lat=weather.lat + 0.1), sites)
    counted = weather.drop_vars("projection").assign_coords(x=np.arange(4), y=np.arange(3))
    assert rain_at(counted, sites) == [2, 12]
