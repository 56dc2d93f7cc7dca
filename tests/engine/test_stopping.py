"""Work that could never be done is refused before it starts, and Ctrl-C ends any other."""

import signal
import subprocess
import sys
import threading

import pytest
from studies import ENVIRONMENT, HUPSEL, SOILENS, loam, wait_until

import soilens
from soilens.solvers import richards3d

FIELD = {"column__solver": "richards3d", "grid": {"nx": 20, "ny": 20, "spacing": 1}}


def assert_refused(study, store, message):
    for start in (soilens.check, lambda study: soilens.run(study, store, workers=1)):
        with pytest.raises(soilens.InputError, match=message):
            start(study)
    assert not store.exists()


@pytest.mark.parametrize("changes", [{"solver__max_step": 1e-9}, {"sweep": {"solver.max_step": [1, 1e-9]}}])
def test_endless_steps_are_refused(tmp_path, changes):
    assert_refused(loam(**changes), tmp_path / "store", r"max_step = 1e-09 d makes 2e\+09 steps")


def test_a_budget_of_iterations_makes_any_step_safe(tmp_path):
    study = loam(solver__max_step=1e-9, solver__max_iterations=100)
    assert soilens.run(study, tmp_path, workers=1).status.values.tolist() == [soilens.Status.BUDGET_EXHAUSTED]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver__refine": 64}, "nodes in depth"),
        ({"layers__A__n": {"distribution": "uniform", "min": 1.4, "max": 2}}, "400 soils"),
    ],
)
def test_a_field_that_cannot_fit_in_memory_is_refused(tmp_path, monkeypatch, changes, message):
    monkeypatch.setattr(richards3d, "MAX_BYTES", 2 * 10**7)
    assert_refused(loam(**FIELD, **changes), tmp_path / "store", message)


def test_numba_switched_off_is_named(tmp_path):
    words = [*SOILENS, "run", str(HUPSEL), "-o", str(tmp_path)]
    run = subprocess.run(
        words, env=ENVIRONMENT | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True, check=False
    )
    assert run.returncode == 2
    assert run.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")


def kernels():
    return [thread for thread in threading.enumerate() if thread.name == "soilens-kernel"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to a thread")
@pytest.mark.parametrize("changes", [{"members": 64}, FIELD])
def test_ctrl_c_ends_a_kernel_that_would_run_for_hours(tmp_path, changes):
    def interrupt():
        wait_until(kernels)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def listener(progress):
        if progress.stage == "solving":
            wait_until(lambda: not kernels())
            threading.Thread(target=interrupt).start()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            soilens.run(loam(solver__max_step=1e-7, **changes), tmp_path, workers=1, progress=listener)
    finally:
        signal.signal(signal.SIGINT, before)
    wait_until(lambda: not kernels())
    assert not soilens.status(tmp_path).running
