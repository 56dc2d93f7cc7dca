"""What commands do with their positional arguments and flags, and the codes that they exit with."""

import logging
import runpy
import sys
import tomllib
import warnings
from unittest import mock

import pandas as pd
import pytest
from promises import kept_stores
from promises.bases import new_folder

import soilens

STEADY = """
members = 4
column = { solver = "steady", depth = 120, top = { type = "head", head = -500 } }

[layers.A]
top = 0
texture = "loam"
k_s = { distribution = "lognormal", mean = 25, cv = 0.5 }
"""
SOME_FAIL = "layers.A.k_s={distribution='normal',mean=1,sd=50}"


def exit_code(line):
    """Run ``python -m soilens`` with these words, in this process to save its start."""
    with mock.patch.object(sys, "argv", ["soilens", *line.split()]), warnings.catch_warnings():
        try:
            runpy.run_module("soilens", run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0
        finally:
            logging.disable(logging.NOTSET)
    return 0


@pytest.fixture
def folder():
    """A new folder that holds a study."""
    made = new_folder()
    (made / "steady.toml").write_text(STEADY)
    return made


def test_version(capsys):
    assert exit_code("--version") == 0
    assert capsys.readouterr().out == f"soilens {soilens.__version__}\n"


def test_from_a_study_to_its_results(folder):
    study, store = folder / "steady.toml", folder / "results.zarr"
    assert exit_code(f"check {study} --set members=6") == 0
    assert exit_code(f"run {study} -o {store} --set members=6 --set seed=2 --workers 1 --block-size 3") == 0
    assert soilens.open(store).chunksizes["member"] == (3, 3)
    assert exit_code(f"status {store} --watch") == 0
    assert exit_code(f"verify {store}") == 0
    assert exit_code(f"upscale {study} -o {store} --set members=6 --set seed=2") == 0
    assert exit_code(f"export {store} {folder}/table.csv -v upward_flux --variable A_k_s") == 0
    assert {"upward_flux", "A_k_s"} <= set(pd.read_csv(folder / "table.csv"))
    assert exit_code(f"report {store}") == 0
    assert (folder / "results.html").exists()


def test_first_studies(folder):
    assert exit_code("example") == 0
    assert exit_code(f"example storm {folder}") == 0
    assert (folder / "storm.toml").exists()
    assert exit_code("init swap.txt --latitude 52 --set fill=previous") == 0
    assert soilens.load("swap.toml").columns > 0


def test_fits_print_toml(capsys):
    assert exit_code("fit soil samples.csv samples.csv --model brooks_corey --fix theta_r=0.02 --set k_unit=cm/d") == 0
    layer = tomllib.loads(capsys.readouterr().out)["layers"]["a"]
    assert (layer["model"], layer["theta_r"]) == ("brooks_corey", 0.02)
    assert exit_code("fit scaling samples.csv") == 0
    assert "layers" in tomllib.loads(capsys.readouterr().out)
    assert exit_code("fit discharge levels.csv") == 0
    assert tomllib.loads(capsys.readouterr().out)["column"]["bottom"]["type"] == "discharge"


def test_around_an_inversion(capsys):
    store = kept_stores.STORE
    with kept_stores.unpacked("format-1/inversion") as study:
        design = "--sites 1 --dates 2 --depth 0:5 --sd 0.01 --member 3"
        assert exit_code(f"synthesize inversion.toml -o made.csv --truth truth.csv {design}") == 0
        made = soilens.synthesize(study, sites=1, dates=2, depths=[[0, 5]], sd=0.01, member=3)
        assert list(pd.read_csv("made.csv").theta) == pytest.approx(list(made.observations.theta))
        assert exit_code(f"compare {store} truth.csv") == 0
        assert exit_code(f"cell {store} 15 5") == 0
        assert exit_code(f"predict inversion.toml {store} -o forward.zarr --set members=3 --workers 1") == 0
        assert soilens.open("forward.zarr").sizes["member"] == 3


def test_damage_exits_with_1(folder):
    store = folder / "results.zarr"
    soilens.run(folder / "steady.toml", store, workers=1)
    (store / "upward_flux" / "c" / "0").write_bytes(b"damaged")
    assert exit_code(f"verify {store}") == 1


@pytest.mark.parametrize("line", ["check missing.toml", "status missing.zarr", "run --no-such-flag", "example nothing"])
def test_bad_input_exits_with_2(line):
    assert exit_code(line) == 2


@pytest.mark.parametrize("command", ["run", "upscale"])
def test_failed_columns_exit_with_3(folder, command):
    assert exit_code(f"{command} {folder}/steady.toml -o {folder}/results.zarr --workers 1 --set {SOME_FAIL}") == 3


def test_ctrl_c_exits_with_130(folder):
    """The key is pressed while the run prints its first line of progress."""
    with mock.patch.object(sys.stdout, "write", side_effect=KeyboardInterrupt):
        code = exit_code(f"run {folder}/steady.toml -o {folder}/results.zarr --workers 1")
    assert code == 130
