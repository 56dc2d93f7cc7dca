"""A store records which release and numerics wrote each block, and says when they differ."""

import json
import shutil
from contextlib import contextmanager, nullcontext
from typing import get_args

import numpy as np
import pytest
import xarray as xr
import zarr
from inversions import K_S, inversion, prior, table
from reference import DATA
from studies import files_of, hupsel, loam

import soilens
from soilens import InputError, InputWarning
from soilens._version import NUMERICS
from soilens.solvers.registry import SolverName
from soilens.store.location import Location
from soilens.store.provenance import mixed_numerics_notes
from soilens.store.writers import Writer

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")

FORMAT_1 = DATA / "stores" / "format-1"
OLD_STORES = sorted(path.stem for path in FORMAT_1.glob("*.zarr"))
THIS, LATER = soilens.__version__, "9.1.0"


class Killed(BaseException):
    pass


@contextmanager
def later_release(*revised):
    """Run as a later release, in which these parts of the numerics have been revised."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("soilens.store.writers.__version__", LATER)
        for part in revised:
            patch.setitem(NUMERICS, part, NUMERICS[part] + 1)
        yield


@contextmanager
def killed_before(key, times=1):
    """The run ends just before it writes this file for the ``times``-th time."""
    write, seen = Location.write, []

    def faulty(location, name, *parts):
        seen.append(name)
        if seen.count(key) == times:
            raise Killed
        write(location, name, *parts)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Location, "write", faulty)
        yield


def mixing():
    return pytest.warns(InputWarning, match="different numerics")


def run(study, store, block_size=4):
    return soilens.run(study, store, workers=1, block_size=block_size)


def attributes(store):
    return json.loads((store / "zarr.json").read_text())["attributes"]


def releases(store):
    return [writer["release"] for writer in json.loads(attributes(store)["writers"])]


def written_by(store, status="status"):
    return zarr.open_array(store / status / "writer", mode="r")[:].tolist()


def notes(store):
    return mixed_numerics_notes(Location.of(store))


def chains(draws, **changes):
    keys = {"grid": None, "layers__A__k_s": K_S, "sampler__warmup": 4, "sampler__draws": draws}
    return inversion(table(), **keys | changes)


@pytest.fixture
def store(tmp_path):
    """Six members: one whole block, and half of a second."""
    run(hupsel(6), tmp_path / "store")
    return tmp_path / "store"


def test_every_solver_has_a_revision_and_a_writer_has_those_that_its_study_uses():
    assert set(NUMERICS) == {"inputs", "samplers", *get_args(SolverName)}
    assert set(Writer.of(loam()).numerics) == {"inputs", "richards"}
    assert set(Writer.of(chains(4)).numerics) == {"inputs", "richards", "samplers"}
    assert set(Writer.of(prior(column__solver="richards3d")).numerics) == {"inputs", "richards", "richards3d"}


def test_a_new_store_names_its_writer_and_defaults_and_has_no_file_for_each_block(store):
    found = attributes(store)
    assert (found["soilens_format"], found["soilens_version"]) == (2, THIS)
    numerics = {part: NUMERICS[part] for part in ("inputs", "richards")}
    assert json.loads(found["writers"]) == [{"release": THIS, "numerics": numerics}]
    assert json.loads(found["study_with_defaults"]) == hupsel(6).resolved(defaults=True)
    assert json.loads(found["study"]) == hupsel(6).resolved()
    assert [key for key in files_of(store) if "writer" in key] == ["status/writer/zarr.json"]
    assert written_by(store) == [0] * 6
    assert notes(store) == []


def test_a_run_with_nothing_to_do_leaves_no_trace(store):
    before = files_of(store)
    with later_release("richards"):
        run(hupsel(6), store)
    assert files_of(store) == before


@pytest.mark.parametrize("revised", [(), ("steady", "samplers")], ids=["none", "unused parts"])
def test_another_release_with_the_same_numerics_is_recorded_without_a_word(store, revised):
    with later_release(*revised):
        run(hupsel(10), store)
    assert (attributes(store)["soilens_version"], releases(store)) == (THIS, [THIS, LATER])
    assert written_by(store) == [0] * 4 + [1] * 6
    assert notes(store) == []
    assert json.loads(attributes(store)["study_with_defaults"])["members"] == 10


def test_other_numerics_are_warned_of_before_any_work_and_noted_afterwards(store):
    with later_release("richards"), pytest.raises(InputWarning) as warning:
        run(hupsel(10), store)
    assert releases(store) == [THIS]
    now = NUMERICS["richards"]
    told = f"soilens {THIS} (richards revision {now}) and soilens {LATER} (richards revision {now + 1})"
    assert told in str(warning.value)
    assert "run the study into a new store" in str(warning.value)

    with later_release("richards"), mixing():
        assert (run(hupsel(10), store).status == 1).all()
    (note,) = notes(store)
    assert told in note
    assert note in soilens.status(store).notes

    with mixing():
        run(hupsel(13), store)
    assert releases(store) == [THIS, LATER]
    assert written_by(store) == [0] * 4 + [1] * 4 + [0] * 5


def test_a_store_whose_only_block_is_rewritten_is_not_mixed(tmp_path):
    run(hupsel(3), tmp_path)
    with later_release("richards"):
        run(hupsel(6), tmp_path)
    assert written_by(tmp_path) == [1] * 6
    assert notes(tmp_path) == []


def test_the_record_is_not_among_the_results(store, tmp_path):
    with later_release():
        extended = run(hupsel(10), store)
    xr.testing.assert_equal(extended, run(hupsel(10), tmp_path / "uniform"))
    assert "writer" not in attributes(store)["arrays"]
    assert xr.open_datatree(store, engine="zarr", consolidated=False).groups == ("/",)
    exports = [soilens.export(path, path.with_suffix(".csv")).read_text() for path in (store, tmp_path / "uniform")]
    assert exports[0] == exports[1]


def test_a_swept_store_of_statistics_records_its_blocks(tmp_path):
    keys = {"grid__nx": 2, "grid__ny": 1, "forcing__days": 1, "output__statistics": True, "sweep": {"seed": [1, 2]}}
    run(prior(members=65, **keys), tmp_path, block_size=1)
    with later_release("inputs"):
        run(prior(members=65, **keys), tmp_path)  # which only merges the statistics again
        assert releases(tmp_path) == [THIS]
        with mixing():
            run(prior(members=66, **keys), tmp_path)
    assert written_by(tmp_path) == [[[0, 0]] * 64 + [[1, 1]] * 2] * 2
    assert "inputs revision" in notes(tmp_path)[0]
    assert soilens.verify(tmp_path) == []


@pytest.mark.parametrize(("key", "times"), [("zarr.json", 2), ("status/writer/c/2", 1), ("status/c/2", 1)])
def test_a_later_release_that_is_killed_resumes_to_the_same_bytes(store, tmp_path, key, times):
    unbroken = shutil.copytree(store, tmp_path / "unbroken")
    with later_release():
        run(hupsel(12), unbroken)
        with killed_before(key, times):
            run(hupsel(12), store)
        run(hupsel(12), store)
    assert files_of(store) == files_of(unbroken)


def test_a_block_that_a_killed_writer_left_unfinished_does_not_count_as_its_own(tmp_path):
    run(hupsel(4), tmp_path)
    with later_release("richards"), mixing(), killed_before("status/c/1"):
        run(hupsel(8), tmp_path)
    assert notes(tmp_path) == []
    run(hupsel(8), tmp_path)
    assert written_by(tmp_path) == [0] * 8


def test_a_damaged_record_has_its_block_redone_and_a_lost_description_costs_nothing(store):
    with later_release():
        run(hupsel(10), store)
        sound = files_of(store)
        assert soilens.verify(store) == []
        (store / "status/writer/c/1").write_bytes(b"damaged")
        (store / "status/writer/zarr.json").unlink()
        assert [problem.split()[0] for problem in soilens.verify(store)] == [
            "status/writer/zarr.json",
            "status/writer/c/1",
        ]
        assert soilens.open(store).status.values.tolist() == [1] * 4 + [0] * 4 + [1] * 2
        run(hupsel(10), store)
    assert files_of(store) == sound


def test_an_inversion_records_its_segments_and_its_summary_says_when_they_differ(tmp_path):
    sweep = {"layers.A.n": [1.5, 1.6]}
    groups = run(chains(6, sweep=sweep), tmp_path).groups
    assert "numerics" not in str(soilens.status(tmp_path))
    with later_release("samplers"), mixing():
        assert run(chains(10, sweep=sweep), tmp_path).groups == groups
    assert set(xr.open_datatree(tmp_path, engine="zarr", consolidated=False).groups) == set(groups)
    assert written_by(tmp_path, "sample_stats/status") == [[[0] * 4 + [1] * 6] * 2] * 2
    assert "Note: the store holds results of different numerics" in str(soilens.status(tmp_path))

    (tmp_path / "sample_stats/status/writer/c/1/0/2").write_bytes(b"damaged")
    with pytest.raises(InputError, match="soilens verify"):
        soilens.status(tmp_path)
    assert len(soilens.verify(tmp_path)) == 1
    assert soilens.status(tmp_path).done == 38


def test_draws_on_a_surrogate_of_other_numerics_count_as_mixed(tmp_path):
    run(chains(3), tmp_path)
    with later_release("richards"), mixing():
        run(chains(4), tmp_path)
    assert written_by(tmp_path, "sample_stats/status") == [[1] * 4] * 2
    assert "different numerics" in str(soilens.status(tmp_path))

    (tmp_path / "sample_stats/status/saved/surrogate.npz").unlink()
    with later_release("richards"):
        run(chains(4), tmp_path)
    assert "different numerics" not in str(soilens.status(tmp_path))


def test_workers_with_other_numerics_are_refused(tmp_path, client):
    with later_release("richards"), pytest.raises(InputError, match="other numerics"):
        soilens.run(loam(), tmp_path, client)


def test_workers_record_the_writer(store, client):
    with later_release():
        soilens.run(hupsel(10), store, client)
    assert written_by(store) == [0] * 4 + [1] * 6


@pytest.fixture(params=OLD_STORES)
def old(request, tmp_path):
    """A copy of a store of format 1, and its study."""
    folder = shutil.copytree(FORMAT_1, tmp_path / "kept")
    return folder / f"{request.param}.zarr", soilens.load(folder / f"{request.param}.toml")


def status_path(study):
    return "sample_stats/status" if study.is_inversion else "status"


def test_format_1_is_read_and_verified_without_a_change(old):
    store, _ = old
    before = files_of(store)
    assert soilens.open(store).attrs["soilens_format"] == 1
    soilens.status(store)
    assert soilens.verify(store) == []
    assert notes(store) == []
    assert files_of(store) == before


def test_the_first_run_upgrades_format_1_wherever_it_is_killed(old, tmp_path):
    store, study = old
    unbroken, before = shutil.copytree(store, tmp_path / "unbroken"), files_of(store)
    run(study, unbroken)
    found = attributes(unbroken)
    assert (found["soilens_format"], found["soilens_version"]) == (2, "0.1.0")
    numerics = dict.fromkeys(Writer.of(study).numerics, 1)
    assert json.loads(found["writers"]) == [{"release": "0.1.0", "numerics": numerics}]
    assert found["study"] == attributes(store)["study"]
    with_defaults = study.resolved(defaults=True)
    if study.is_inversion:  # a store says what "auto" stood for
        with_defaults["sampler"] |= {"method": "hmc", "warmup": 200}
    assert json.loads(found["study_with_defaults"]) == with_defaults
    assert all(files_of(unbroken)[key] == digest for key, digest in before.items() if not key.endswith("zarr.json"))

    for key in (f"{status_path(study)}/writer/zarr.json", "zarr.json"):
        with killed_before(key):
            run(study, store)
        assert soilens.open(store).attrs["soilens_format"] == 1
        assert soilens.verify(store) == []
    run(study, store)
    assert files_of(store) == files_of(unbroken)


def test_a_block_of_format_1_that_is_redone_is_told_from_the_others(old):
    store, study = old
    written = sorted(path for path in (store / status_path(study) / "c").rglob("*") if path.is_file())
    written[-1].unlink()
    is_mixed = len(written) > 1
    with later_release("inputs"), mixing() if is_mixed else nullcontext():
        run(study, store)
    assert releases(store) == ["0.1.0", LATER]
    assert np.unique(written_by(store, status_path(study))).tolist() == ([0, 1] if is_mixed else [1])
    assert any("soilens 0.1.0 (inputs revision 1" in note for note in notes(store)) == is_mixed
    assert soilens.verify(store) == []


def as_of_the_first_release(store):
    """Rewrite a store's root as soilens 0.1.0 wrote it."""
    root = json.loads((store / "zarr.json").read_text())
    for name in ("writers", "study_with_defaults", "input_values", "finished"):
        del root["attributes"][name]
    root["attributes"] |= {"soilens_format": 1, "soilens_version": "0.1.0"}
    root.pop("consolidated_metadata", None)
    (store / "zarr.json").write_text(json.dumps(root))
    (store / "status" / "root.json").unlink()


def test_a_store_of_mean_months_is_extended_by_the_same_study(tmp_path):
    def monthly(members, interval):
        return hupsel(members, forcing__end="2003-06-10", output__interval=interval)

    expected = run(monthly(3, 30.4375), tmp_path / "expected")
    run(monthly(2, 30.4375), tmp_path / "store")
    with pytest.raises(InputError, match="interval was 30"):
        run(monthly(3, "1 month"), tmp_path / "store")
    as_of_the_first_release(tmp_path / "store")
    for _ in range(2):
        with pytest.warns(InputWarning, match="keeps the output.interval of 30.4375 days"):
            xr.testing.assert_equal(run(monthly(3, "1 month"), tmp_path / "store"), expected)


def test_results_do_not_pass_for_those_of_a_later_reading_of_the_inputs(store):
    as_of_the_first_release(store)
    assert soilens.status(store).notes == []
    run(hupsel(6), store)
    (note,) = soilens.status(store).notes
    assert "still the results of soilens 0.1.0" in note
    assert "still the results of soilens 0.1.0" in soilens.write_report(store).read_text()


def test_a_store_is_left_alone_if_its_files_now_give_other_sites(tmp_path, monkeypatch):
    (tmp_path / "sites.csv").write_text("name,area\na,1\nb,3\nc,2\n,6\n")
    keys = {"sites__file": str(tmp_path / "sites.csv")}
    with monkeypatch.context() as earlier:
        earlier.setattr("soilens.study.sites.reading.without_totals", lambda sheet, *columns: sheet)
        run(loam(**keys), tmp_path / "store")
    as_of_the_first_release(tmp_path / "store")
    before = files_of(tmp_path / "store")
    with pytest.warns(InputWarning), pytest.raises(InputError, match="has 4 along 'site', where this release reads 3"):
        run(loam(**keys), tmp_path / "store")
    assert files_of(tmp_path / "store") == before
