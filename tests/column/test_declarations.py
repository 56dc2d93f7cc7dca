"""What follows from a part's one declaration: its study table, its defaults, and its place in the docs."""

import re
from dataclasses import MISSING
from pathlib import Path

import numpy as np
import pytest
from studies import LOGNORMAL, loam

import soilens
from soilens.column import boundaries, parts
from soilens.declaration import keys_of

DISCHARGE = {"type": "discharge", "a": 1, "b": -0.03}


def two_classes(varied, **changes):
    classes = {"plain": {"share": 1}, "varied": {"share": 1, "column": varied}}
    return loam(members=3, classes=classes, **changes)


@pytest.mark.parametrize(
    ("varied", "changes", "name", "default"),
    [
        ({"bottom": {"scale": LOGNORMAL}}, {"column__bottom": DISCHARGE}, "bottom_scale", 1),
        ({"top": {"max_ponding": LOGNORMAL}}, {}, "top_max_ponding", 0),
        ({"roots": {"demand_high": LOGNORMAL}}, {"column__roots": {"depth": 30}}, "roots_demand_high", 0.5),
        ({"roots": {"depth": LOGNORMAL}}, {}, "roots_depth", np.nan),
    ],
)
def test_a_class_that_leaves_a_number_out_stores_its_default(varied, changes, name, default, tmp_path):
    results = soilens.run(two_classes(varied, **changes), tmp_path, workers=1)
    np.testing.assert_array_equal(results[name].isel(site=0), default)
    assert np.ptp(results[name].isel(site=1).values) > 0


def test_a_study_with_its_defaults_filled_in_is_the_same_study(tmp_path):
    study = loam(column__roots={"depth": 30}, column__bottom=DISCHARGE, layers__A__k_s=LOGNORMAL, members=2)
    filled = study.resolved(defaults=True)
    assert filled["column"]["roots"]["h4"] == -8000
    assert filled["column"]["top"] == {"type": "atmospheric", "max_ponding": 0, "min_head": -275_000} | {
        "sealed": 0,
        "runoff_resistance": 0,
    }
    assert filled["layers"]["A"]["n"] == 1.56  # Carsel and Parrish's loam
    assert filled["output"]["interval"] == 1 / 24
    with pytest.warns(soilens.InputWarning, match="independent columns ignore"):
        spelled_out = soilens.load(filled)
    first, second = (soilens.run(own, tmp_path / str(at), workers=1) for at, own in enumerate((study, spelled_out)))
    np.testing.assert_array_equal(first.storage, second.storage)


def test_a_default_that_another_key_replaces_is_not_filled_in():
    study = loam(column__roots={"depth": 30, "density": [[0, 1], [1, 0]]}, layers__A__miller_constant=20_000)
    filled = study.resolved(defaults=True)
    assert "shape" not in filled["column"]["roots"]
    assert "alpha" not in filled["layers"]["A"]


@pytest.mark.parametrize(("heading", "part"), [("roots", parts.Roots), ("top", boundaries.Atmospheric)])
def test_the_reference_gives_the_declared_defaults(heading, part):
    page = (Path(__file__).parents[2] / "docs/study.md").read_text()
    section = page.split(f"\n### `[column.{heading}]`\n")[1].split("\n### ")[0]
    listed = dict(re.findall(r"^\| `(\w+)`\S* \|[^|]*\| ?([^|]*?) \|", section, re.M))
    for name, key in keys_of(part).items():
        if key.default is MISSING:
            assert listed[name] == "needed"
        elif key.varies and key.default is not None:
            assert float(listed[name].replace(",", "")) == key.default
