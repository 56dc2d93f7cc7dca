"""The docs, examples and notebooks are run, and the study reference is held against the model."""

import json
import math
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from studies import ENVIRONMENT, tables_of

import soilens
from soilens.column.processes.registry import PROCESSES
from soilens.schema import numbers
from soilens.schema.derived import table_of
from soilens.schema.files import FileTable
from soilens.study import column, land_use, layers, model, profiles_table, sites

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "deploy/README.md", *sorted(ROOT.glob("docs/*.md"))]
SECTIONS = {
    "`[column]`": column.ColumnTable,
    "`[column.initial]`": column.InitialTable,
    "`[column.top]`": column.TopTable,
    "`[column.bottom]`": column.BottomTable,
    "`[column.roots]`": column.RootsTable,
    **{f"`[column.{name}]`": table_of(process) for name, process in PROCESSES.items()},
    "`[column.drains.NAME]`": column.DrainTable,
    "`[layers.NAME]`": layers.LayerTable,
    "A distribution": numbers.Random,
    "A field": numbers.FieldTable,
    "`[sampling]`": model.SamplingTable,
    "`[grid]`": sites.GridTable,
    "`[sites]`": sites.SitesTable,
    "`[maps]`": sites.MapTable,
    "`[classes.NAME]`": model.ClassTable,
    "`[land_use.NAME]`": land_use.LandUseTable,
    "`[profiles]`": profiles_table.ProfilesTable,
    "`[output]`": model.OutputTable,
    "`[original]`": model.OriginalTable,
    "`[solver]`": column.SolverTable,
}
# Changes that are made before a study is validated, and keys for which a section points to another.
OUTSIDE_THE_MODEL = {"`[classes.NAME]`": ["land_use"], "`[land_use.NAME]`": land_use.CHANGED_TABLES}
AS_ELSEWHERE = {"`[profiles]`": profiles_table.LAYER_KEYS}


def keys_of(table):
    return {field.alias or name for name, field in table.model_fields.items()}


@pytest.mark.parametrize("heading", SECTIONS)
def test_the_reference_lists_exactly_the_keys_of_each_table(heading):
    section = (ROOT / "docs/study.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    listed = {key for cell in re.findall(r"^\|(.*?)\|", section, re.M) for key in re.findall(r"`(\w+)`", cell)}
    table = SECTIONS[heading]
    listed = listed.difference(OUTSIDE_THE_MODEL.get(heading, ())).union(AS_ELSEWHERE.get(heading, ()))
    assert listed == keys_of(table) - (keys_of(FileTable) if issubclass(table, FileTable) else set())


def test_every_other_key_is_documented():
    text = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("study", "files", "inversion"))
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", text))))
    assert {key for table in tables_of(model.StudyTable).values() for key in keys_of(table)} - words == set()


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


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_snippets_run(page, tmp_path):
    lines = ["import subprocess"]
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", (ROOT / page).read_text(), re.S):
        commands = [shlex.split(line, comments=True) for line in code.splitlines() if line.startswith("soilens ")]
        calls = [f"subprocess.run({[sys.executable, '-m', *words]}, check=True)" for words in commands]
        lines += [code] if language == "python" else calls
    assert len(lines) > 1
    run_script(os.linesep.join(lines), tmp_path)


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(notebook, tmp_path):
    cells = [cell for cell in json.loads(notebook.read_text())["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    run_script("\n".join("".join(cell["source"]) for cell in cells), tmp_path)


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
