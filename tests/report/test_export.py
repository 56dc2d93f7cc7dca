import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from studies import LOGNORMAL, loam

import soilens
from soilens import InputError

CORNER = rasterio.Affine(100, 0, 240_000, 0, -100, 453_000)
CODES = np.array([[1, 2, 0], [2, 2, 1]], np.uint8)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    layout = {"width": 3, "height": 2, "count": 1, "dtype": "uint8", "nodata": 0}
    with rasterio.open(folder / "soil.tif", "w", crs="EPSG:28992", transform=CORNER, **layout) as raster:
        raster.write(CODES, 1)
    classes = {"=1+1": {"codes": [1]}, "sand": {"codes": [2], "layers": {"A": {"texture": "sand"}}}}
    study = loam(members=4, maps={"class": folder / "soil.tif"}, classes=classes, layers__A__k_s=LOGNORMAL)
    soilens.run(study, folder / "store", workers=1)
    return folder / "store"


def test_csv_has_a_row_per_column_and_keeps_text_as_text(store, tmp_path):
    table = pd.read_csv(soilens.export(store, tmp_path / "columns.csv"), float_precision="round_trip")
    np.testing.assert_array_equal(table.total_drainage, soilens.open(store).total_drainage.values.ravel())
    assert set(table.site_class) == {"'=1+1", "sand"}
    assert {"member", "x", "y", "status", "A_k_s"} <= set(table)
    assert len(pd.read_csv(soilens.export(store, tmp_path / "series.csv", ["storage"]))) == 4 * 5 * 49


def test_netcdf_holds_everything(store, tmp_path):
    with xr.open_dataset(soilens.export(store, tmp_path / "all.nc")) as found:
        for name, array in soilens.open(store).items():
            np.testing.assert_array_equal(found[name], array)


def test_geotiff_lies_on_the_users_map(store, tmp_path):
    with rasterio.open(soilens.export(store, tmp_path / "maps.tif", ["total_drainage"])) as raster:
        assert (raster.crs.to_epsg(), raster.transform) == (28992, CORNER)
        assert raster.descriptions == ("total_drainage_mean", "total_drainage_sd", "failed")
        results, mean = soilens.open(store), raster.read(1)
        sampled = [value[0] for value in raster.sample(zip(results.x.values, results.y.values, strict=True))]
    np.testing.assert_allclose(sampled, results.total_drainage.mean("member"), rtol=1e-6)
    np.testing.assert_array_equal(np.isnan(mean), CODES == 0)


def test_a_refused_export_keeps_the_old_file(store, tmp_path):
    (tmp_path / "old.csv").write_text("kept")
    with pytest.raises(InputError, match="Did you mean 'storage'"):
        soilens.export(store, tmp_path / "old.csv", ["storge"])
    with pytest.raises(InputError, match="must name a format"):
        soilens.export(store, tmp_path / "old.xyz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize(("library", "name"), [("netCDF4", "old.nc"), ("rasterio", "old.tif")])
def test_a_missing_library_is_named_and_leaves_nothing_behind(store, tmp_path, monkeypatch, library, name):
    (tmp_path / name).write_text("kept")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"needs {library}.*soilens\[geo\]"):
        soilens.export(store, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
