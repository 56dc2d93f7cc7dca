"""What a release may never break. ``python tests/test_promises.py`` adds what is new to the list of public names."""

import inspect
import shutil

import numpy as np
import pytest
import typer
import xarray as xr
from reference import DATA
from studies import tables_of

import soilens
from soilens.cli.app import app
from soilens.study.model import StudyTable

LISTED = DATA / "public.txt"
STORES = DATA / "stores"


def python_names():
    for name in soilens.__all__:
        item = getattr(soilens, name)
        yield f"python {name}"
        if item is soilens.Status:
            yield from (f"python Status.{flag.name} = {int(flag)}" for flag in item)
        elif inspect.isfunction(item) or (inspect.isclass(item) and not issubclass(item, Exception)):
            yield from arguments_of(name, item)
            members = [member for member in dir(item) if not member.startswith("_")] if inspect.isclass(item) else []
            yield from (f"python {name}.{member}" for member in members)


def arguments_of(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        position = f" at {place}" if argument.kind == argument.POSITIONAL_OR_KEYWORD else ""
        yield f"python {name}({argument.name}{position})"


def commands(group, words="command soilens"):
    yield words
    yield from (f"{words} {flag}" for option in group.params for flag in option.opts if flag.startswith("-"))
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, f"{words} {name}")


def study_keys():
    """A table that stands in several places, as a series does, is listed in the first."""
    yield "key sweep"
    for table, path in {table: path for path, table in reversed(tables_of(StudyTable).items())}.items():
        yield from (f"key {path}{field.alias or name}" for name, field in table.model_fields.items())


def public():
    return {*python_names(), *commands(typer.main.get_command(app)), *study_keys()}


def test_the_public_surface_is_the_listed_one():
    listed, present = set(LISTED.read_text().splitlines()), public()
    assert listed - present == set(), "released names must keep working"
    assert present - listed == set(), "list these, and so promise to keep them"


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(STORES / "format-1", tmp_path / "kept")


def test_an_ensemble_of_format_1_opens_and_extends(kept):
    store = kept / "ensemble.zarr"
    assert soilens.verify(store) == []
    before = soilens.open(store).compute()
    assert soilens.status(store).counts[soilens.Status.SOLVED] == before.status.size == 16
    after = soilens.run(soilens.load(kept / "ensemble.toml", {"members": 6}), store, workers=1)
    xr.testing.assert_equal(after.isel(member=slice(4)), before)
    afresh = soilens.run(soilens.load(kept / "ensemble.toml", {"members": 6}), kept / "afresh.zarr", workers=1)
    np.testing.assert_allclose(after.A_k_s, afresh.A_k_s, rtol=1e-12)
    np.testing.assert_allclose(after.theta, afresh.theta, atol=0.005)


def test_an_inversion_of_format_1_opens_and_extends(kept):
    store = kept / "inversion.zarr"
    assert soilens.verify(store) == []
    before = soilens.open(store).posterior.to_dataset().compute()
    assert before.A_k_s.notnull().all()
    after = soilens.run(soilens.load(kept / "inversion.toml", {"sampler.draws": 150}), store, workers=1).posterior
    xr.testing.assert_equal(after.to_dataset().isel(draw=slice(100)), before)
    assert after.A_k_s.notnull().all()
    assert after.sizes["draw"] == 150


if __name__ == "__main__":
    LISTED.write_text("\n".join(sorted({*LISTED.read_text().splitlines(), *public()})) + "\n")
