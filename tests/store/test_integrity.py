import json
import shutil

import numpy as np
import pytest
import zarr
from studies import files_of, hupsel

import soilens
from soilens import InputError
from soilens.store import claim as claims
from soilens.store.arrays import StoredArray
from soilens.store.location import Location


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("original")
    soilens.run(hupsel(), path, workers=1, block_size=8)
    return path


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def flip_a_bit(path):
    stored = bytearray(path.read_bytes())
    stored[len(stored) // 2] ^= 1
    path.write_bytes(stored)


DAMAGE = {"flipped": flip_a_bit, "missing": lambda path: path.unlink(), "empty": lambda path: path.write_bytes(b"")}


def test_a_sound_store_has_no_problems(store, original):
    assert soilens.verify(store) == []
    assert files_of(store) == files_of(original)


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("key", ["theta/c/2/0/0", "status/c/4", "time/c/0"])
def test_damage_is_found_and_the_next_run_repairs_it(store, original, key, damage):
    DAMAGE[damage](store / key)
    (problem,) = soilens.verify(store)
    assert problem.startswith(key)
    seen = []
    soilens.run(hupsel(), store, workers=1, progress=seen.append)
    assert all(progress.done >= 32 for progress in seen if progress.total)
    assert files_of(store) == files_of(original)


def test_a_lost_description_is_repaired(store, original):
    (store / "theta/zarr.json").write_text("{")
    assert soilens.verify(store) == ["theta/zarr.json is missing or damaged"]
    soilens.run(hupsel(), store, workers=1)
    assert files_of(store) == files_of(original)


def test_damage_is_never_read_as_numbers(store):
    flip_a_bit(store / "total_drainage/c/1")
    with pytest.raises(InputError, match="soilens verify"):
        soilens.status(store)


@pytest.mark.parametrize("dtype", ["float64", "int8", "bool"])
def test_zarr_reads_our_chunks(tmp_path, dtype):
    array, location = StoredArray("a", ("i", "j"), (5, 3), (2, 3), dtype), Location.of(tmp_path)
    values = (np.arange(15).reshape(5, 3) % 4).astype(dtype)
    array.ensure(location)
    for index in array.chunk_indices():
        array.write_chunk(location, index, values[2 * index[0] : 2 * index[0] + 2])
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "a")[:], values)


def test_a_newer_format_is_refused(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["soilens_format"] += 1
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="upgrade"):
        soilens.open(store)


def test_a_claim_from_another_machine_holds_only_while_it_is_renewed(store, original, monkeypatch):
    monkeypatch.setattr(claims, "RENEW_SECONDS", 0.05)
    monkeypatch.setattr(claims.socket, "gethostname", lambda: "elsewhere")
    with claims.claim(Location.of(store)) as held:
        monkeypatch.setattr(claims.socket, "gethostname", lambda: "here")
        with pytest.raises(InputError, match=r"another run .* on elsewhere"):
            soilens.run(hupsel(), store, workers=1)
        abandoned = held.location.read(held.key)
    held.location.write(held.key, abandoned)
    monkeypatch.setattr(claims, "LAPSE_SECONDS", 0.3)
    soilens.run(hupsel(), store, workers=1)
    assert files_of(store) == files_of(original)


def test_statistics_are_missed_only_once_every_block_is_there(tmp_path):
    soilens.run(hupsel(70, output__statistics=True, output__variables=["storage"]), tmp_path, workers=1, block_size=1)
    (tmp_path / "storage_sd/c/0").unlink()
    assert soilens.verify(tmp_path) == ["storage_sd/c/0 is missing"]
    for key in ("status/c/1", "moments/storage/c/1/0/0"):
        (tmp_path / key).unlink()
    assert soilens.verify(tmp_path) == []


def test_the_first_file_of_a_killed_run_is_not_taken_for_a_users(tmp_path, original):
    left = tmp_path / f"{'0f' * 16}.partial"
    left.touch()
    (tmp_path / "download.partial").touch()
    with pytest.raises(InputError, match="not a soilens store"):
        soilens.run(hupsel(), tmp_path, workers=1, block_size=8)
    (tmp_path / "download.partial").unlink()
    soilens.run(hupsel(), tmp_path, workers=1, block_size=8)
    assert files_of(tmp_path) == files_of(original)
