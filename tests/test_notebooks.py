"""The notebooks run and are saved with their outputs, and a run in a real kernel shows its progress."""

import json
import re
from pathlib import Path

import matplotlib
import pytest
from jupyter_client.manager import start_new_kernel
from matplotlib import pyplot
from studies import ENVIRONMENT, LOGNORMAL, loam

import soilens

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
SMALL = {
    "calibration": {"CHANGES": {"sampler.method": "best_fit", "sampler.draws": 50, "members": 4}},
    "inversion": {
        "CHANGES": {"grid.nx": 10, "grid.ny": 10, "forcing.end": "2003-02-01", "sampler.draws": 50},
        "MEMBERS": 3,
    },
    "irrigation": {"MEMBERS": 4},
    "recharge": {"CHANGES": {"members": 2, "forcing.end": "1994-01-01"}},
    "skewness": {"POINTS": 2},
    "steady": {"CELLS": 10, "POINTS": 4, "R_SQUARED": [0.5]},
    "storm": {"MEMBERS": 40, "POINTS": 60},
    "three_d": {"CELLS": 3, "LOG_SDS": [0.2, 0.6]},
    "watershed": {"MEMBERS": 40},
}
"""By notebook, the values that replace those of its cell with the tag ``parameters``."""
each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]


@each_notebook
@pytest.mark.filterwarnings("ignore::soilens.InputWarning")  # so few members and draws deserve some
def test_a_notebook_runs_at_a_small_size(notebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("soilens.engine.resources.available_cores", lambda: 1)
    matplotlib.use("agg")
    pyplot.close("all")  # those that other tests have left
    cells = code_cells(notebook)
    names = {}
    try:
        for number, cell in enumerate(cells, start=1):
            exec(compile("".join(cell["source"]), f"{notebook.name}, cell {number}", "exec"), names)
            if "parameters" in cell["metadata"].get("tags", []):
                assert SMALL[notebook.stem].keys() <= names.keys()
                names |= SMALL[notebook.stem]
        drawn = len(pyplot.get_fignums())
    finally:
        pyplot.close("all")
    saved = [output for cell in cells for output in cell["outputs"] if "image/png" in output.get("data", {})]
    assert drawn == len(saved) > 0


@each_notebook
def test_a_notebook_is_saved_small_and_clean_after_one_run_from_the_top(notebook):
    cells = code_cells(notebook)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert notebook.stat().st_size <= 150_000
    for cell in cells:
        assert "execution" not in cell["metadata"]
        for output in cell["outputs"]:
            assert output["output_type"] != "error" and output.get("name") != "stderr"
            output.get("data", {}).pop("image/png", None)
            assert not re.search(r"/(tmp|home|Users|site-packages)/|<progress", json.dumps(output))


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """A function that runs code in a Jupyter kernel and returns its messages, and the kernel's folder."""
    folder = tmp_path_factory.mktemp("kernel")
    environment = ENVIRONMENT | {"IPYTHONDIR": str(folder / "ipython")}
    manager, client = start_new_kernel(cwd=folder, env=environment, startup_timeout=300)

    def run(code, interrupt_at=None):
        """The kind and content of each output. The kernel is interrupted once a display matches ``interrupt_at``."""
        outputs = []

        def take(message):
            nonlocal interrupt_at
            if message["msg_type"] not in ("status", "execute_input"):
                outputs.append((message["msg_type"], message["content"]))
            if interrupt_at and re.match(interrupt_at, message["content"].get("data", {}).get("text/plain", "")):
                interrupt_at = None
                manager.interrupt_kernel()

        client.execute_interactive(code, output_hook=take, timeout=600, stop_on_error=False)
        return outputs

    try:
        assert run("import soilens; from studies import LOGNORMAL, loam") == []
        yield run, folder
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_kernel_shows_one_bar_that_ends_as_a_sentence(kernel):
    run, _ = kernel
    outputs = run("results = soilens.run(loam(members=3, output__depths=[10]), workers=1)")
    assert [kind for kind, _ in outputs] == ["display_data"] + ["update_display_data"] * (len(outputs) - 1)
    assert len({content["transient"]["display_id"] for _, content in outputs}) == 1
    pages = [content["data"].get("text/html") for _, content in outputs]
    assert '<progress value="0" max="3"></progress> solving: 0 of 3 columns' in pages
    assert outputs[-1][1]["data"] == {"text/plain": "Finished 3 columns."}

    ((_, shown),) = run("results")
    assert ".pressure_head" in shown["data"]["text/html"]
    assert run("seen = []; soilens.run(loam(), progress=seen.append); assert seen[-1].done == 1") == []
    assert run("_ = soilens.run(loam(), progress=False)") == []


@pytest.mark.slow
def test_an_interrupted_kernel_leaves_a_store_that_resumes(kernel):
    run, folder = kernel
    endless = "soilens.run(loam(members=10**5, layers__A__k_s=LOGNORMAL), 'cut.zarr', workers=1, block_size=64)"
    *_, (_, last), (_, error) = run(endless, interrupt_at="solving: [1-9]")
    assert error["ename"] == "KeyboardInterrupt"
    assert re.fullmatch(r"Stopped at [\d,]+ of 100,000 columns\. .* can be resumed\.", last["data"]["text/plain"])

    solved = soilens.status(folder / "cut.zarr").counts[soilens.Status.SOLVED]
    seen = []
    study = loam(members=solved + 128, layers__A__k_s=LOGNORMAL)
    results = soilens.run(study, folder / "cut.zarr", workers=1, progress=seen.append)
    assert next(progress.done for progress in seen if progress.stage == "solving") == solved > 0
    assert (results.status == soilens.Status.SOLVED).all()
