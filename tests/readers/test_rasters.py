import gzip

import numpy as np
import pytest
import rasterio
import xarray as xr
from weather_cases import written

from soilens import InputError, InputWarning
from soilens.readers import read_raster

ASCII = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 10\nNODATA_value -1\n1 2.5 -1\n4 5 6\n"
VALUES, X, Y = np.array([[1, 2.5, np.nan], [4, 5, 6]]), [1005, 1015, 1025], [2015, 2005]
WKT = rasterio.CRS.from_epsg(28992).to_wkt()


def assert_map(raster, crs=None):
    np.testing.assert_array_equal(raster.values, VALUES)
    np.testing.assert_allclose([*raster.x, *raster.y], X + Y)
    assert raster.crs is None if crs is None else rasterio.CRS.from_wkt(raster.crs).to_epsg() == crs


@pytest.mark.parametrize(
    "text",
    [
        ASCII,
        ASCII.upper().replace("\n", " \r\n").encode("utf-16"),
        ASCII.replace(".", ",").replace(" ", "\t"),
        ASCII.replace("corner 1000", "center 1005").replace("corner 2000", "center 2005"),
        ASCII.replace("NODATA_value -1\n", "").replace("-1", "-9999"),
        ASCII.replace("-1", "nan"),
        ASCII.replace("2.5 ", "2.5\n"),
    ],
)
def test_esri_ascii(tmp_path, text):
    assert_map(read_raster(written(tmp_path, text, "soil.asc")))


def test_esri_ascii_takes_the_projection_beside_it(tmp_path):
    written(tmp_path, WKT, "soil.prj")
    assert_map(read_raster(written(tmp_path, ASCII, "soil.asc")), 28992)


@pytest.mark.parametrize("name", ["soil.prj", "soil.asc.prj", "soil.PRJ"])
def test_a_gzipped_grid_takes_the_projection_beside_it(tmp_path, name):
    written(tmp_path, WKT, name)
    assert_map(read_raster(written(tmp_path, gzip.compress(ASCII.encode()), "soil.asc.gz")), 28992)


def test_a_variable_of_an_ascii_grid_is_not_ignored_in_silence(tmp_path):
    with pytest.warns(InputWarning, match="`variable` is ignored"):
        read_raster(written(tmp_path, ASCII, "soil.asc"), "k")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ASCII[:-2], "5 values, but its header gives 2 rows of 3"),
        (ASCII.replace("ncols 3\nnrows 2", "ncols 2\nnrows 3"), "wrong way round"),
        (ASCII.replace("4 5", "4 clay"), "line 8.*clay"),
        (ASCII.replace("cellsize 10\n", ""), "needs ncols"),
        (ASCII.replace("ncols 3", "ncols 1e9"), "limit"),
        (b"II*\x00 cut short", "cannot be read as GeoTIFF"),
    ],
)
def test_a_damaged_map_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_raster(written(tmp_path, text, "soil.asc"))


def test_geotiff_bands_are_masked_and_scaled(tmp_path):
    shape = {"width": 3, "height": 2, "count": 2, "dtype": "uint8", "nodata": 255}
    place = {"crs": WKT, "transform": rasterio.Affine(10, 0, 1000, 0, -10, 2020)}
    with rasterio.open(path := tmp_path / "soil.tif", "w", **shape, **place) as file:
        file.write(np.nan_to_num([0 * VALUES, 2 * VALUES], nan=255).astype("uint8"))
        file.scales, file.descriptions = (1, 0.5), ("depth", "k")
    with pytest.raises(InputError, match=r"\(depth, k\); choose one with `variable`"):
        read_raster(path)
    assert_map(read_raster(path, "k"), 28992)
    assert_map(read_raster(path, "2"), 28992)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_netcdf_zarr_and_xarray(tmp_path):
    array = xr.DataArray(VALUES.T[None], {"band": [1], "x": X, "y": Y}, name="k").assign_coords(
        crs=((), 0, {"crs_wkt": WKT})
    )
    array.to_netcdf(tmp_path / "soil.nc", encoding={"k": {"_FillValue": -9999}})
    array.to_zarr(tmp_path / "soil.zarr")
    for source in (array, array.to_dataset(), array.fillna(-1).assign_attrs(nodata=-1), *tmp_path.iterdir()):
        assert_map(read_raster(source), 28992)
    assert read_raster(array.drop_vars("crs").rename(x="lon", y="lat")).crs.startswith("GEOGCS")
    with pytest.raises(InputError, match="one number for each cell"):
        read_raster(xr.concat([array, array], "band"))
