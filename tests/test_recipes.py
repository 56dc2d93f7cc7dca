"""The recipes of docs/code.md, followed to the letter in a copy of the package: one new file and one line each."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import soilens
from soilens.solvers.jit import cache_folders

PAGE = (Path(__file__).parents[1] / "docs/code.md").read_text()


def follow(heading, folder):
    recipe = PAGE.split(f"### {heading}\n")[1].split("\n### ")[0]
    (file, code), (registry, line) = re.findall(r"`(soilens/\S+\.py)`[^`]*```python\n(.*?)```", recipe, re.S)
    (folder / file).write_text(code)
    # The line goes at the end of the registry's first dictionary.
    (folder / registry).write_text((folder / registry).read_text().replace("\n}", f"\n    {line}}}", 1))


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A folder with the extended package, and with the compiled kernels, which the recipes leave as they are."""
    folder = tmp_path_factory.mktemp("recipes")
    shutil.copytree(Path(soilens.__file__).parent, folder / "soilens", ignore=shutil.ignore_patterns("__pycache__"))
    follow("A surface process", folder)
    follow("A hydraulic model", folder)
    if cache_folders()[0].is_dir():
        shutil.copytree(cache_folders()[0], folder / "cache/soilens")
    return folder


def test_the_recipes_give_results_that_were_worked_out_by_hand(extended):
    script = shutil.copy(Path(__file__).with_name("recipe_studies.py"), extended)
    environment = os.environ | {"PYTHONPATH": str(extended), "NUMBA_CACHE_DIR": str(extended / "cache")}
    done = subprocess.run([sys.executable, script], cwd=extended, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
