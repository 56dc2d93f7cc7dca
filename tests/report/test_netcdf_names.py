import pytest
import xarray as xr
from studies import LOGNORMAL, loam

import soilens


def test_names_that_netcdf_refuses_are_made_legal_and_stay_distinct(tmp_path):
    layers = {name: {"top": top, "texture": "loam", "k_s": LOGNORMAL} for name, top in (("<60 cm", 0), (">60 cm", 60))}
    results = soilens.run(loam(members=2, layers=layers), tmp_path / "store", workers=1)
    with pytest.warns(soilens.InputWarning, match="'>60 cm_k_s' is written as '_60 cm_k_s_'"):
        soilens.export(results, tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as written:
        assert written["_60 cm_k_s_"].values.tolist() == results[">60 cm_k_s"].values.tolist()


def test_a_full_disk_is_an_os_error(tmp_path, monkeypatch):
    def full(*_, **__):
        raise RuntimeError("NetCDF: HDF error")

    results = soilens.run(loam(), tmp_path / "store", workers=1)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", full)
    with pytest.raises(OSError, match="disk full"):
        soilens.export(results, tmp_path / "all.nc")
