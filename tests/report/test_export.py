import json
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from inversions import inversion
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


@pytest.fixture(scope="module")
def netcdf(store):
    return soilens.export(store, store.with_name("all.nc"))


def test_csv_has_a_row_per_column_and_keeps_text_as_text(store, tmp_path):
    table = pd.read_csv(soilens.export(store, tmp_path / "columns.csv"), float_precision="round_trip")
    np.testing.assert_array_equal(table.total_drainage, soilens.open(store).total_drainage.values.ravel())
    assert set(table.site_class) == {"'=1+1", "sand"}
    assert {"member", "x", "y", "status", "A_k_s"} <= set(table)
    assert len(pd.read_csv(soilens.export(store, tmp_path / "series.csv", ["storage"]))) == 4 * 5 * 49


def test_netcdf_holds_everything(store, netcdf):
    with xr.open_dataset(netcdf) as found:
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


def test_a_missing_library_is_named_and_leaves_nothing_behind(store, tmp_path, monkeypatch):
    name = "old.tif"
    (tmp_path / name).write_text("kept")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"needs rasterio.*soilens\[geo\]"):
        soilens.export(store, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_gdal_places_a_netcdf_map(store, netcdf, tmp_path):
    results = soilens.open(store)
    places = list(zip(results.x.values, results.y.values, strict=True))
    means = results.storage.mean("member").values
    series = soilens.statistics(results, "storage", by="site")
    maps = soilens.to_map(series[["mean"]])
    for file, variable, expected in (
        (netcdf, "/maps/total_drainage_mean", results.total_drainage.mean("member").values[:, None]),
        (soilens.export(series, tmp_path / "series.nc"), "mean", means),
        (soilens.export(maps, tmp_path / "map.nc"), "mean", means),
    ):
        with rasterio.open(f'netcdf:"{file}":{variable}') as raster:
            assert (raster.crs.to_epsg(), raster.transform) == (28992, CORNER)
            np.testing.assert_allclose(list(raster.sample(places)), expected)


def test_columns_are_in_the_order_of_the_store(store, tmp_path):
    results = soilens.open(store)
    header = list(pd.read_csv(soilens.export(results[sorted(results)], tmp_path / "o.csv")))
    stored = [name for name in json.loads(results.attrs["arrays"]) if name in results.data_vars and name in header]
    assert header[-len(stored) :] == ["status", *stored[:-1]]


def test_an_inversion_with_named_sites(tmp_path):
    sites = pd.DataFrame({"name": ["north", "south"], "x": [15.0, 45], "y": [15.0, 75]})
    rows = pd.DataFrame({"site": ["north"], "time": "2003-04-05", "depth": 10.0, "theta": 0.33})
    keys = {key: value for key, value in inversion(rows=rows).keys.items() if key != "grid"}
    soilens.run(keys | {"sites": {"file": sites}}, tmp_path / "s.zarr", workers=1)
    assert set(pd.read_csv(soilens.export(tmp_path / "s.zarr", tmp_path / "o.csv")).site_name) == {"north", "south"}
    assert list(xr.load_dataset(soilens.export(tmp_path / "s.zarr", tmp_path / "o.nc")).site_name) == ["north", "south"]


def test_no_input_study_or_store_is_written_over(tmp_path):
    weather, study, store = tmp_path / "in" / "rain.csv", tmp_path / "study.toml", tmp_path / "s.zarr"
    weather.parent.mkdir()
    weather.write_text("date,rain\n2020-01-01,1\n2020-01-02,2\n")
    study.write_text(
        '[forcing]\nfile = "in/rain.csv"\nprecipitation = { column = "rain", unit = "mm" }\n'
        '[column]\ndepth = 50\ninitial = { head = -100 }\n[layers.A]\ntop = 0\ntexture = "loam"\n'
    )
    results = soilens.run(study, store, workers=1)
    page = study.rename(tmp_path / "study.html")
    with pytest.raises(InputError, match="is a study file"):
        soilens.write_report(store, page)
    for source in (store, results, soilens.statistics(results, "storage")):
        with pytest.raises(InputError, match="one of the study's inputs"):
            soilens.export(source, weather)

    page.rename(study)
    weather.write_text(weather.read_text() + "2020-01-03,0\n")
    with pytest.raises(InputError, match="is an input of the study"):
        soilens.export(store, weather)
    (tmp_path / "link").symlink_to(store / "status")
    for write, target in ((soilens.export, tmp_path / "link" / "o.csv"), (soilens.write_report, store / "o.html")):
        with pytest.raises(InputError, match="inside the store"):
            write(store, target)
    assert weather.read_text().startswith("date,rain")
    for _ in range(2):  # an earlier export is replaced
        soilens.export(store, tmp_path / "o.csv")


@pytest.mark.parametrize("statistics", [pytest.param(False, marks=pytest.mark.slow), True])
def test_an_unfinished_store_is_written_with_a_warning(tmp_path, statistics):
    def stop(progress):
        if progress.stage == "solving" and progress.done:
            raise KeyboardInterrupt

    # Identical columns would be solved and written all at once.
    k_s = {"distribution": "lognormal", "mean": 25, "cv": 0.3}
    study = loam(grid={"nx": 2, "ny": 2, "spacing": 10}, layers__A__k_s=k_s, output__statistics=statistics)
    with pytest.raises(KeyboardInterrupt):
        soilens.run(study, tmp_path / "s", workers=1, block_size=2, progress=stop)
    with pytest.warns(soilens.InputWarning, match="2 of 4 columns have not been run") as caught:
        soilens.export(tmp_path / "s", tmp_path / "maps.tif")
    assert ("statistics over members are empty" in str(caught[0].message)) == statistics


def test_a_single_array_is_written(tmp_path):
    totals = soilens.run(loam(members=2), tmp_path / "s", workers=1).total_drainage
    np.testing.assert_allclose(pd.read_csv(soilens.export(totals, tmp_path / "one.csv")).total_drainage, totals)
