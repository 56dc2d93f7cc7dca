"""A small store's totals, read without Zarr, are those that xarray reads."""

import pandas as pd
import pytest
import xarray as xr
from pages import storm
from studies import hupsel

import soilens
from soilens.store.location import Location
from soilens.store.totals_reading import open_totals

SITES = pd.DataFrame({"name": ["a", "é"], "x": [0.0, 50], "y": [5.0, 70], "area": [1.0, 2]})


@pytest.mark.parametrize(
    "study", [lambda: hupsel(3), lambda: hupsel(3, sites={"file": SITES}, output__statistics=True), storm]
)
def test_the_totals_are_those_of_the_opened_store(tmp_path, study):
    opened = soilens.run(study(), tmp_path, workers=1)
    others = [name for name, array in opened.items() if array.dims != opened.status.dims]
    totals = open_totals(Location.of(tmp_path))
    assert (totals.time.values == opened.time.values).all()  # dates have another resolution
    xr.testing.assert_equal(totals.drop_vars("time"), opened.drop_vars([*others, "time"]))
    assert totals.attrs == opened.attrs
    assert all(array.attrs == opened[name].attrs for name, array in totals.items())
