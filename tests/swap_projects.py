"""The SWAP projects of the tests: copying, changing, importing and solving them."""

import re
import shutil
import warnings
from pathlib import Path

import soilens
from soilens.importing import swap
from soilens.importing.draft import Draft
from soilens.workflows.simulate import _solve

PROJECTS = Path(__file__).parent / "data/projects"


def copied(name, folder, **changes):
    """A copy of a project with its weather. ``swp={"GWLI": -50}`` sets keys in swap.swp, and None drops one."""
    project = folder / f"copy{len(list(folder.iterdir()))}"
    shutil.copytree(PROJECTS / f"swap_{name}", project)
    if other := re.search(r"PATHATM = '\.\./(\w+)/'", (project / "swap.swp").read_text()):
        for weather in (PROJECTS / other[1]).glob("weather.*"):
            shutil.copy(weather, project)
    for suffix, keys in changes.items():
        for path in project.glob(f"*.{suffix}"):
            path.write_text(_with_keys(path.read_text(), keys))
    return project


def _with_keys(text, keys):
    for key, value in keys.items():
        text = re.sub(rf"(?m)^{key} =.*\n", "", text) + ("" if value is None else f"{key} = {value}\n")
    return text


def replace_in(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def drafted(project):
    """The draft of a project. NumPy may not complain on the way."""
    draft = Draft()
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", RuntimeWarning)
        swap.convert(project, draft)
    return draft


def keys_of(draft):
    return {".".join(path): entry.value for path, entry in draft.entries.items()}


def imported(project, folder, approximate=False):
    with warnings.catch_warnings(action="ignore"):
        return soilens.import_project(project, folder / "study.toml", approximate)


def solved(study, times):
    """The results of a study's one column, at these days."""
    with warnings.catch_warnings(action="ignore"):
        results = _solve(soilens.load(study, {"output": {"times": list(times)}})).isel(member=0)
    assert results.status == 1
    return results.isel(time=slice(1, 1 + len(times)))
