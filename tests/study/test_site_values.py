"""The numbers in maps and tables of sites become the right values and weights, or come with a warning."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from studies import loam
from weather_cases import written

import soilens
from soilens import InputError, InputWarning
from soilens.inversion.observations.places import by_name

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")


def row_of(values, **attrs):
    return xr.DataArray([values], {"y": [50.0], "x": 50 + 100.0 * np.arange(len(values))}, attrs=attrs)


def geotiff(path, values, dtype, scale=1):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(250, 0, 400_000, 0, -250, 5_300_000)}
    with rasterio.open(path, "w", width=len(values), height=1, count=1, dtype=dtype, **place) as file:
        file.write(np.array([[values]], dtype))
        file.scales = (scale,)
    return path


def read(source, key="k_s", **keys):
    scenario = loam(maps={"k": source}, **{f"layers__A__{key}": {"attribute": "k", **keys}}).first
    return scenario.typical(np.arange(len(scenario.sites)))[f"A_{key}"].tolist()


@pytest.mark.parametrize(
    ("key", "unit", "stored", "value"),
    [
        ("k_s", "0.0001 cm/d", 161_700, 16.17),
        ("k_s", "log10(cm/hr)", -1, 2.4),
        ("k_s", "0.01 log10(cm/h)", -100, 2.4),
        ("k_s", "ln(m/d)", 0, 100),
        ("k_s", "μm/s", 10, 86.4),
        ("alpha", "log10(kPa-1)", -1, 0.00980665),
        ("theta_s", "10-3 cm3 cm-3", 450, 0.45),
    ],
)
def test_a_unit_may_be_scaled_or_logarithmic_wherever_it_is_stated(key, unit, stored, value):
    plain, stating = row_of([stored]), row_of([stored], units=unit)
    for found in (read(plain, key, unit=unit), read({"file": plain, "unit": unit}, key), read(stating, key)):
        assert found == pytest.approx([value])
    sites = {"file": pd.DataFrame({f"k ({unit})": [stored]})}
    scenario = loam(sites=sites, **{f"layers__A__{key}": {"attribute": "k"}}).first
    assert scenario.typical(np.arange(1))[f"A_{key}"] == pytest.approx([value])


def test_units_that_clash_or_do_not_fit_are_pointed_out():
    assert read(row_of([5], units="m/s"), unit="cm/d") == read(row_of([5], units="see the manual")) == [5]
    with pytest.warns(InputWarning, match="taken to be in cm/d, though its file says 'cm/Tag'"):
        assert read(row_of([5], units="cm/Tag")) == [5]
    with pytest.raises(InputError, match="keep one"):
        read({"file": row_of([5]), "unit": "m/d"}, unit="cm/d")
    with pytest.raises(InputError, match="which logarithm"):
        read(row_of([5]), unit="log(cm/h)")


@pytest.mark.parametrize(
    ("code", "dtype", "scale"),
    [(32767, "int16", 1), (-(2**31), "int32", 1), (-3.4028235e38, "float32", 1), (65535, "uint16", 0.1)],
)
def test_an_undeclared_code_is_left_out_with_a_warning(tmp_path, code, dtype, scale):
    path = geotiff(tmp_path / "k.tif", [40, code, 20], dtype, scale)
    with pytest.warns(InputWarning, match=r"at 1 of the sites.*no data.*maps\.k\.missing"):
        assert read(path) == pytest.approx([40 * scale, 20 * scale])
    assert read({"file": path, "missing": code}) == pytest.approx([40 * scale, 20 * scale])


def test_a_number_that_may_be_real_is_kept():
    with pytest.warns(InputWarning, match="255 .* taken as real"):
        assert read(row_of([40, 255])) == [40, 255]
    assert read(row_of([30_000, 32767])) == [30_000, 32767]
    assert read({"file": row_of([40, 32767]), "missing": []}) == [40, 32767]
    assert len(loam(maps={"class": row_of([1, 32767])}, classes={"a": {"codes": [1, 32767]}}).first.sites) == 2


def test_an_impossible_value_names_its_map():
    with pytest.raises(InputError, match=r"above 0, not 0 \(at site 1\).*maps\.k\.missing"):
        read(row_of([40, 0]))
    with pytest.raises(InputError, match=r"class '0'.*maps\.class\.missing"):
        loam(maps={"class": row_of([1, 0])}, classes={"a": {"codes": [1]}})


def test_cells_that_a_later_map_lacks_are_counted():
    outline, k = row_of([1, 1, 1, 1, np.nan]), row_of([5, np.nan, 5, 5, np.nan])
    with pytest.warns(InputWarning, match=r"maps\.k has no data for 1 cells \(25% of the area\)"):
        loam(maps={"outline": outline, "k": k}, layers__A__k_s={"attribute": "k"})
    loam(maps={"k": row_of([5] * 5), "outline": outline}, layers__A__k_s={"attribute": "k"})


def test_check_shows_each_range_with_its_mean_by_area():
    sites = {"file": pd.DataFrame({"x": [50, 150], "y": [50, 50], "area": [3, 1]})}
    study = loam(sites=sites, maps={"k": row_of([1, 5, 9])}, layers__A__k_s={"attribute": "k", "unit": "m/d"})
    _, of_map, of_parameter = soilens.check(study).sections["Sites"]
    assert of_map.endswith("1 to 5, mean 2 by area")
    assert of_parameter == "A_k_s: 100 to 500 cm/d, mean 200 by area"


def sites_in(tmp_path, text, **keys):
    return loam(sites={"file": written(tmp_path, text, "plots.csv"), **keys}).first.sites


@pytest.mark.parametrize(
    ("rows", "message", "areas"),
    [
        ("A,100 B,200 ,300", "line 4 is left out", [100, 200]),
        ("A,100 B,200 Total-area,300", "line 4 is left out", [100, 200]),
        ("Total,300 A,100 B,200", "line 2 is left out", [100, 200]),
        ("A,1 B,2 Subtotal,3 C,4 D,5 Subtotal,9 ,12", "line [478] is left out", [1, 2, 4, 5]),
        ("A,1 B,2 C,4 Basin,7", "line 5 has the area of all other rows", [1, 2, 4, 7]),
        ("A,1 Total,5 B,2", "line 3 reads like a total", [1, 5, 2]),
    ],
)
def test_a_total_is_no_site(tmp_path, rows, message, areas):
    with pytest.warns(InputWarning, match=message):
        assert sites_in(tmp_path, "name,area\n" + rows.replace(" ", "\n")).area.tolist() == areas


def test_a_site_may_be_as_large_as_two_others(tmp_path):
    assert len(sites_in(tmp_path, "name,area\nA,100\nB,200\nC,300\n")) == 3


def test_areas_with_their_unit_in_the_name(tmp_path):
    with pytest.warns(InputWarning, match='sites.area = "area_ha"'):
        sites_in(tmp_path, "name,area_ha\nA,1\nB,2\n")
    assert sites_in(tmp_path, "name,area_ha\nA,1\nB,2\n", area="area_ha").area == pytest.approx([1e4, 2e4])


def test_units_in_a_header_of_capitals(tmp_path):
    sites = sites_in(tmp_path, "NAME,X (KM),Y (M),AREA (HA)\nA,1,2,3\n")
    assert [*sites.x, *sites.y, *sites.area] == pytest.approx([1000, 2, 30_000])
    assert read(row_of([2], units="M/D")) == pytest.approx([200])
    with pytest.warns(InputWarning, match="'Morgen' is no known unit"):
        sites_in(tmp_path, "name,area (Morgen)\nA,1\nB,2\n")


@pytest.mark.parametrize(
    "keys", [{"day_first": True}, {"time_zone": "UTC"}, {"crs": 4326}, {"area_unit": "ha"}, {"class": "name"}], ids=str
)
def test_a_key_without_effect_gets_a_warning(tmp_path, keys):
    with pytest.warns(InputWarning, match=f"sites.{next(iter(keys))} is ignored"):
        sites_in(tmp_path, "name,k\nA,1\nB,2\n", **keys)


def test_a_name_that_fits_several_sites_places_nothing(tmp_path):
    sites = sites_in(tmp_path, "name,area\nA,1\nB,2\nA,3\n")
    assert by_name(np.array(["B"]), sites).tolist() == [1]
    with pytest.raises(InputError, match=r"sites 0, 2 .* all called 'A'"):
        by_name(np.array(["A", "B"]), sites)


def test_a_scale_that_is_only_a_tag_gets_a_warning(tmp_path):
    with rasterio.open(geotiff(path := tmp_path / "k.tif", [4000, 2000], "int16"), "r+") as file:
        file.update_tags(1, scale_factor="0.01")
    with pytest.warns(InputWarning, match='not applied.*"0.01 cm/d"'):
        assert read(path) == [4000, 2000]
    assert read({"file": path, "unit": "0.01 cm/d"}) == pytest.approx([40, 20])


@pytest.mark.parametrize("attributes", [{"valid_range": np.array([0, 100])}, {"valid_max": 100}])
def test_numbers_outside_the_valid_range_get_a_warning(attributes):
    source = row_of([40, 254, 100], **attributes)
    with pytest.warns(InputWarning, match=r"outside its valid range.*\(254\)"):
        read(source)
    assert read({"file": source, "missing": 254}) == [40, 100]
