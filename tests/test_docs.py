"""The links of the docs lead somewhere, and the README's snippets and the examples run."""

import math
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from studies import ENVIRONMENT

import soilens

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "deploy/README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors_of(page):
    """The anchors that GitHub gives a page's headings. It numbers those that repeat."""
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    names = [re.sub(r"[^\w -]", "", line.lower()).replace(" ", "-") for line in re.findall(r"^#+ (.*)", text, re.M)]
    return {f"{name}-{count}" if (count := names[:at].count(name)) else name for at, name in enumerate(names)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text())
    assert [(file, name) for file, name in links if name not in anchors_of(page.parent / (file or page.name))] == []


def run_script(script, folder):
    environment = ENVIRONMENT | {"SOILENS_SMALL": "1", "MPLBACKEND": "agg"}
    (folder / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_snippets_of_the_readme_run(tmp_path):
    lines = ["import subprocess"]
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", (ROOT / "README.md").read_text(), re.S):
        commands = [shlex.split(line, comments=True) for line in code.splitlines() if line.startswith("soilens ")]
        calls = [f"subprocess.run({[sys.executable, '-m', *words]}, check=True)" for words in commands]
        lines += [code] if language == "python" else calls
    assert len(lines) > 1
    run_script(os.linesep.join(lines), tmp_path)


@pytest.mark.filterwarnings("error::soilens.InputWarning")
@pytest.mark.parametrize("name", soilens.list_examples())
def test_examples_are_copied_whole_and_their_columns_solve(name, tmp_path):
    study = soilens.example(name, tmp_path)
    assert "failed" not in str(soilens.check(study))
    if "observations" in tomllib.loads(Path(study).read_text()):
        assert failed_columns_of_the_priors(study, tmp_path / "priors.zarr") == 0


def failed_columns_of_the_priors(inversion, store):
    """`check` does not say whether an inversion's trial failed, so run at least 64 of its columns as an ensemble."""
    priors = soilens.load(inversion, {"observations": None, "sampler": None, "output.interval": "end"})
    members = math.ceil(64 / soilens.check(priors).columns)
    results = soilens.run(soilens.load(priors, {"members": members}), store, workers=1)
    return int((results.status != soilens.Status.SOLVED).sum())


def test_failed_columns_of_an_inversion_are_noticed(tmp_path):
    sometimes_below_one = {"distribution": "uniform", "min": 0.8, "max": 1.6}
    inversion = soilens.load(soilens.example("schwingbach", tmp_path), {"layers.soil.n": sometimes_below_one})
    assert failed_columns_of_the_priors(inversion, tmp_path / "priors.zarr") > 0
