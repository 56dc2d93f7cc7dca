"""A finished store opens anywhere, is never stale, and is never read with a part of it missing."""

import json
import shutil
import warnings

import inversions
import numpy as np
import pytest
import xarray as xr
from studies import files_of, hupsel, loam

import soilens
from soilens import InputError
from soilens.dashboard.feed import Feed
from soilens.store import integrity
from soilens.store.location import Location


def statistics_only(members):
    return hupsel(members, output__statistics=True, output__variables=["storage", "water_table"])


STUDIES = {"members": lambda: hupsel(12), "statistics": lambda: statistics_only(70), "inversion": inversions.inversion}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    studies = {name: study() for name, study in STUDIES.items()}
    for name, study in studies.items():
        soilens.run(study, folder / name, workers=1, block_size=20 if name == "inversion" else 4)
    return {name: (study, folder / name) for name, study in studies.items()}


def copy_of(originals, name, tmp_path):
    study, original = originals[name]
    return study, original, shutil.copytree(original, tmp_path / "copy")


def stop_when(condition):
    def listener(progress):
        if condition(progress):
            raise KeyboardInterrupt

    return listener


def open_plainly(store, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(store, **options)


def test_xarray_opens_finished_stores_without_a_warning(originals):
    for name in ("members", "statistics"):
        xr.testing.assert_equal(open_plainly(originals[name][1]), soilens.open(originals[name][1]))
    store = originals["inversion"][1]
    xr.testing.assert_equal(open_plainly(store, group="posterior"), soilens.open(store)["posterior"].to_dataset())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert set(xr.open_datatree(store, engine="zarr").children) == set(soilens.open(store).children)


def test_variables_come_in_the_order_of_the_root(originals):
    results = soilens.open(originals["members"][1])
    assert list(results.data_vars) == [
        path for path in json.loads(results.attrs["arrays"]) if path in results.data_vars
    ]


@pytest.mark.parametrize("stop_at", [70, 140])
def test_statistics_of_fewer_members_are_never_shown(originals, tmp_path, stop_at):
    _, _, store = copy_of(originals, "statistics", tmp_path)
    with pytest.raises(KeyboardInterrupt):
        soilens.run(statistics_only(140), store, workers=1, progress=stop_when(lambda now: now.done >= stop_at))
    with pytest.warns(RuntimeWarning, match="consolidated"):
        plain = xr.open_zarr(store)
    for results in (plain, soilens.open(store), soilens.open(store, lazy=False)):
        assert results.sizes["member"] == 140
        assert results.storage_mean.isnull().all()
    assert soilens.status(store).unmerged
    assert soilens.verify(store) == []

    results = soilens.run(statistics_only(140), store, workers=1)
    members = soilens.run(hupsel(140, output__variables=["storage"]), tmp_path / "members", workers=1)
    np.testing.assert_allclose(results.storage_sd, members.storage.values.std(axis=0, ddof=1), rtol=1e-10)
    assert not soilens.status(store).unmerged


def test_stale_statistics_of_a_store_that_does_not_say_whether_it_is_finished(originals, tmp_path):
    _, original, store = copy_of(originals, "statistics", tmp_path)
    soilens.run(statistics_only(140), store, workers=1)
    root = json.loads((store / "zarr.json").read_text())
    del root["attributes"]["finished"], root["consolidated_metadata"]
    (store / "zarr.json").write_text(json.dumps(root))
    assert soilens.open(store).storage_mean.notnull().all()
    for name in ("storage_mean", "water_table_mean"):
        shutil.copytree(original / name, store / name, dirs_exist_ok=True)
    assert soilens.open(store).storage_mean.isnull().all()
    assert soilens.status(store).unmerged


def test_undefined_counts_the_solved_members_without_a_value(tmp_path):
    changes = {
        "members": 70,
        "grid": {"nx": 3, "ny": 1, "spacing": 1},
        "sweep": {"column.depth": [100, 110]},
        "column__initial": {"water_table": {"distribution": "uniform", "min": 60, "max": 140}},
        "column__bottom": {"type": "flux", "flux": 0},
        "layers__A__n": {"distribution": "normal", "mean": 1.6, "sd": 0.4},
    }
    members = soilens.run(loam(**changes), tmp_path / "members", workers=1, block_size=128)
    merged = soilens.run(loam(output__statistics=True, **changes), tmp_path / "merged", workers=1, block_size=2)
    solved = members.status.values == 1
    expected = (np.isnan(members.water_table.values) & solved[..., None]).sum(axis=1)
    assert expected.any() and not solved.all()
    np.testing.assert_array_equal(merged.water_table_undefined, expected)
    assert not merged.storage_undefined.any()


def flip_a_bit(path):
    stored = bytearray(path.read_bytes())
    stored[0] ^= 1
    path.write_bytes(stored)


DAMAGE = {
    "missing": lambda path: shutil.rmtree(path) if path.is_dir() else path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "flipped": flip_a_bit,
}
CASES = [
    ("members", "total_drainage/c/0", "missing"),
    ("members", "theta/c/1/0/0", "flipped"),
    ("members", "theta", "missing"),
    ("members", "time/c/0", "missing"),
    ("members", "status/c/2", "empty"),
    ("members", "status/zarr.json", "missing"),
    ("members", "zarr.json", "empty"),
    ("statistics", "zarr.json", "missing"),
    ("statistics", "moments/zarr.json", "empty"),
    ("statistics", "moments/storage/c/1/0/0", "empty"),
    ("statistics", "storage_sd/c/0", "missing"),
    ("inversion", "posterior/A_k_s/c/1/1/0", "missing"),
    ("inversion", "sample_stats/zarr.json", "empty"),
    ("inversion", "constant_data/theta_prior/c/0", "missing"),
    ("inversion", "zarr.json", "flipped"),
]


@pytest.mark.parametrize("verified", [False, True])
@pytest.mark.parametrize(("name", "key", "damage"), CASES)
def test_readers_notice_damage_and_a_run_mends_it(originals, tmp_path, name, key, damage, verified):
    study, original, store = copy_of(originals, name, tmp_path)
    DAMAGE[damage](store / key)
    for read in (soilens.open, soilens.status, soilens.write_report, lambda at: soilens.export(at, tmp_path / "a.nc")):
        with pytest.raises(InputError, match="soilens verify"):
            read(store)
    message = json.loads(Feed().figures(str(store), {}, busy=False))["message"]
    assert "damaged" in message
    if verified:
        assert soilens.verify(store)[0].startswith(key)
    soilens.run(study, store, workers=1)
    assert files_of(store) == files_of(original)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_store_too_large_to_read_on_opening(originals, tmp_path, monkeypatch, damage):
    monkeypatch.setattr(integrity, "_FEW_FILES", 0)
    _, _, store = copy_of(originals, "members", tmp_path)
    DAMAGE[damage](store / "total_drainage/c/1")
    with pytest.raises(InputError, match="soilens verify"):
        soilens.status(store)


def test_a_block_without_its_status_counts_as_not_run(originals, tmp_path):
    study, original, store = copy_of(originals, "members", tmp_path)
    (store / "status/c/2").unlink()
    with pytest.warns(soilens.InputWarning, match="status/c/2 is missing"):
        assert soilens.status(store).counts[soilens.Status.NOT_RUN] == 4
    soilens.run(study, store, workers=1)
    assert files_of(store) == files_of(original)


def test_a_lost_root_is_not_taken_as_leave_to_run_another_study(originals, tmp_path):
    study, _, store = copy_of(originals, "members", tmp_path)
    (store / "zarr.json").unlink()
    with pytest.raises(InputError, match="other inputs"):
        soilens.run(hupsel(12, seed=99), store, workers=1)
    (store / "status/root.json").unlink()
    before = files_of(store)
    with pytest.raises(InputError, match="has no copy"):
        soilens.run(study, store, workers=1)
    assert files_of(store) == before


@pytest.mark.slow
def test_a_store_that_is_deleted_during_a_run_stays_deleted(tmp_path, monkeypatch):
    store, write = tmp_path / "store", Location.write

    def deleting(location, key, *parts):
        if key == "total_runoff/c/1":
            shutil.rmtree(store)
        write(location, key, *parts)

    monkeypatch.setattr(Location, "write", deleting)
    with pytest.raises(InputError, match="was deleted"):
        soilens.run(hupsel(6), store, workers=1, block_size=2)
    assert not store.exists()


def test_members_that_have_not_been_run_can_be_taken_back(originals, tmp_path):
    study, original, store = copy_of(originals, "members", tmp_path)
    with pytest.raises(KeyboardInterrupt):
        soilens.run(hupsel(12_000), store, workers=1, progress=stop_when(lambda now: now.stage == "solving"))
    with pytest.raises(InputError, match="already has 12 members"):
        soilens.run(hupsel(11), store, workers=1)
    soilens.run(study, store, workers=1)
    assert files_of(store) == files_of(original)
