"""What `soilens.run` offers in Python: no store, overwriting, a line of progress, and the name of the pressure head."""

import copy
import gc
import pickle
import shutil
import tempfile
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from inversions import inversion
from studies import LOGNORMAL, files_of, hupsel, loam

import soilens
from soilens.store.claim import claim
from soilens.store.location import Location

FIRST_RELEASE = Path(__file__).parents[1] / "data/stores/format-1"


def small(**changes):
    keys = {"members": 4, "layers__A__k_s": LOGNORMAL, "output__depths": [10], "output__variables": ["theta", "head"]}
    return loam(**keys | changes)


def small_inversion(**changes):
    return inversion(sampler__draws=8, sampler__warmup=4, **changes)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    store = tmp_path_factory.mktemp("made") / "made.zarr"
    soilens.run(small(output__state=True), store, workers=1)
    return store


@pytest.fixture
def store(made, tmp_path):
    return Path(shutil.copytree(made, tmp_path / "old.zarr"))


@pytest.fixture
def nowhere(tmp_path, monkeypatch):
    """An empty folder, which is both the working folder and that of temporary files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def files_in_memory():
    gc.collect()
    return len(fsspec.filesystem("memory").store)


def test_results_without_a_store_are_those_with_one_and_leave_nothing(made, nowhere, capsys):
    before = files_in_memory()
    results = soilens.run(small(output__state=True), workers=1)
    assert list(nowhere.iterdir()) == []
    assert tuple(capsys.readouterr()) == ("", "")
    xr.testing.assert_identical(results, soilens.open(made).load())

    theta, twin, pickled = results.theta * 2, copy.deepcopy(results), pickle.dumps(results)
    del results
    gc.collect()
    pd.testing.assert_frame_equal(soilens.status(twin).table, soilens.status(made).table)
    del twin
    assert files_in_memory() == before
    np.testing.assert_array_equal(theta, 2 * soilens.open(made).theta)
    with pytest.raises(soilens.InputError, match="copied from a run that had no store"):
        soilens.status(pickle.loads(pickled))


def test_every_function_takes_results_in_memory(nowhere):
    results = soilens.run(hupsel(4, forcing__end="2003-06-01"), workers=1)
    drained = float(results.total_drainage.mean())
    assert soilens.status(results).table.loc["total_drainage", "mean"] == pytest.approx(drained)
    assert float(soilens.statistics(results, "total_drainage")["mean"]) == pytest.approx(drained)
    assert float(soilens.water_balance(results, per="month").drainage.sum()) == pytest.approx(10 * drained, rel=1e-4)
    assert pd.read_csv(soilens.export(results, "totals.csv")).total_drainage.mean() == pytest.approx(drained)
    assert soilens.verify(results) == []
    assert soilens.write_report(results) == Path("results.html")
    assert results.attrs["title"] in Path("results.html").read_text()
    for members in ([0, 1], [0, 0, 2, 3]):
        with pytest.raises(soilens.InputError, match="not a selection"):
            soilens.status(results.isel(member=members))
    with pytest.raises(soilens.InputError, match="cannot be resumed"):
        soilens.run(hupsel(8), results)


def test_an_inversion_needs_no_store_and_predicts(nowhere):
    posterior = soilens.run(small_inversion(), workers=1)
    predicted = soilens.predict(small_inversion(members=2), posterior, workers=1)
    assert list(nowhere.iterdir()) == []
    assert np.isin(predicted.A_k_s, posterior["posterior/A_k_s"]).all()
    assert isinstance(soilens.status(posterior), soilens.PosteriorSummary)


def test_a_large_study_or_a_remote_cluster_needs_a_store(nowhere):
    class Elsewhere:
        def run(self, function, *arguments):
            return {"a worker": False}

    with pytest.raises(soilens.InputError, match=r"at most 500 MB in memory\. Give it a store"):
        soilens.run(small(members=10**7))
    with pytest.raises(soilens.InputError, match=r"workers are on this machine\. Give it a store"):
        soilens.run(small(), client=Elsewhere())
    assert list(nowhere.iterdir()) == []


def test_overwriting_gives_the_store_of_a_first_run(store, tmp_path):
    other = small(members=2, column__depth=50, output__variables=["theta"])
    with pytest.raises(soilens.InputError, match="overwrite=True"):
        soilens.run(other, store)
    soilens.run(other, store, workers=1, overwrite=True)
    soilens.run(other, tmp_path / "new.zarr", workers=1, overwrite=True)
    assert files_of(store) == files_of(tmp_path / "new.zarr")


def test_earlier_results_never_show_the_run_that_replaced_them(made, store, tmp_path):
    (tmp_path / "link.zarr").symlink_to(store)
    lazy, unread, loaded = soilens.open(store), soilens.open(store, lazy=False), soilens.open(store).load()
    mean = lazy.total_drainage.mean()
    new = soilens.run(small(seed=5, output__state=True), tmp_path / "link.zarr", workers=1, overwrite=True)
    for read in (mean.compute, unread.load, lambda: soilens.water_balance(lazy)):
        with pytest.raises(soilens.InputError, match="of an earlier run"):
            read()
    with pytest.raises(soilens.InputError, match="has been replaced"):
        soilens.status(loaded)
    xr.testing.assert_equal(loaded, soilens.open(made))
    assert (pickle.loads(pickle.dumps(new)).total_drainage != loaded.total_drainage).all()


def test_overwriting_spares_a_store_that_the_study_reads(tmp_path):
    store = tmp_path / "first.zarr"
    soilens.run(hupsel(1, forcing__end="2003-04-05"), store, workers=1)
    before = files_of(store)
    rain = {"column": "precipitation", "unit": "cm", "cumulative": True, "stamp": "end"}
    with pytest.raises(soilens.InputError, match="is an input of this study"):
        soilens.run(loam(forcing={"file": str(store), "precipitation": rain}), store, workers=1, overwrite=True)
    assert files_of(store) == before


def test_overwriting_loses_nothing_when_it_is_refused(store, tmp_path):
    def assert_refused(reason, study, target=store, **options):
        before = files_of(tmp_path)
        with pytest.raises(soilens.InputError, match=reason):
            soilens.run(study, target, **{"overwrite": True} | options)
        assert files_of(tmp_path) == before

    assert_refused("the limit is", small(members=10**8, grid={"nx": 20, "ny": 1, "spacing": 1}))
    assert_refused("block size", small(), block_size=0)
    assert_refused("workers must be", small(), workers=0)
    assert_refused("True or False", small(), overwrite="no")
    assert_refused("is the store of this run", small(column__initial={"store": str(store)}))
    assert_refused("not a soilens store", small(), tmp_path)
    assert_refused("is a file", small(), store / "zarr.json")
    with claim(Location.of(store)), pytest.raises(soilens.InputError, match="being written by another run"):
        soilens.run(small(), store, overwrite=True)
    assert soilens.verify(store) == []
    (store / "notes.txt").write_text("mine")
    assert_refused(r"also holds notes\.txt", small())


def test_an_inversion_that_is_refused_late_puts_the_old_store_back(store, tmp_path):
    before, opened = files_of(tmp_path), soilens.open(store)
    with pytest.raises(soilens.InputError, match="cannot be solved for typical values"):
        soilens.run(small_inversion(solver__max_iterations=1), store, workers=1, overwrite=True)
    assert files_of(tmp_path) == before
    assert list(tmp_path.iterdir()) == [store]
    assert np.isfinite(opened.total_drainage).all()


def test_a_prediction_never_replaces_its_posterior_but_a_run_replaces_an_old_store(tmp_path):
    store = shutil.copytree(FIRST_RELEASE / "inversion.zarr", tmp_path / "inversion.zarr")
    for posterior in (store, soilens.open(store), soilens.open(store).isel(chain=[0])):
        with pytest.raises(soilens.InputError, match="holds the inversion to predict from"):
            soilens.predict(FIRST_RELEASE / "inversion.toml", posterior, store, overwrite=True)
    assert soilens.run(small(), store, workers=1, overwrite=True).sizes["member"] == 4


def test_a_script_shows_progress_when_asked(store, capsys):
    soilens.run(small(members=6, output__state=True), store, workers=1, progress=True)
    lines = capsys.readouterr().err.splitlines()
    assert any(line.startswith("solving: ") and "of 6 columns" in line for line in lines)
    assert lines[-1] == "Finished 6 columns."


def test_the_pressure_head_is_an_attribute_and_no_second_variable(made):
    results = soilens.open(made)
    assert results.pressure_head.identical(results["head"])
    assert results.mean("member").pressure_head.identical(results.mean("member")["head"])
    assert "pressure_head" not in results.variables
    assert results.head(member=2).sizes["member"] == 2
    assert not hasattr(results.drop_vars("head"), "pressure_head")
    assert results.assign(pressure_head=7).pressure_head == 7
