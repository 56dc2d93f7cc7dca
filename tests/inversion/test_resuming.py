import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from inversions import assert_same_draws, inversion
from studies import ENVIRONMENT, SOILENS, files_of, wait_until

import soilens
from soilens.inversion.posterior import finished

ERRORS = {"observations__sd": {"distribution": "lognormal", "mean": 0.01, "cv": 0.5}}


class Killed(BaseException):
    pass


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return soilens.run(inversion(**ERRORS), tmp_path_factory.mktemp("unbroken") / "store", workers=1)


def run_until(study, store, steps):
    def watch(progress):
        if progress.stage == "sampling" and progress.done >= steps:
            raise Killed

    with pytest.raises(Killed):
        soilens.run(study, store, workers=1, block_size=10, progress=watch)


def test_draws_do_not_depend_on_workers_segments_or_global_random_state(unbroken, client, tmp_path):
    np.random.seed(1)  # noqa: NPY002
    assert_same_draws(soilens.run(inversion(**ERRORS), tmp_path / "store", client, block_size=7), unbroken)
    chains = unbroken["posterior"].A_k_s.values
    assert not np.isin(chains[0], chains[1]).any()


@pytest.mark.parametrize(
    "changes",
    [{}, pytest.param({"sampler__exact": True, "sampler__method": "pcn", "sampler__thin": 2}, marks=pytest.mark.slow)],
)
def test_stopped_in_warm_up_and_in_sampling_then_extended_equals_unbroken(changes, unbroken, tmp_path):
    short, store = inversion(**ERRORS, **changes, sampler__draws=25), tmp_path / "store"
    run_until(short, store, 30)
    assert "0 of 50 draws" in str(soilens.status(store))
    run_until(short, store, 90 if not changes else 120)
    summary, stopped = soilens.status(store), soilens.open(store)
    assert 0 < summary.done < 50
    assert (stopped["posterior"].A_k_s.isnull().all("site") == (stopped["sample_stats"].status == 0)).all()
    soilens.run(short, store, workers=1)
    whole, steps = inversion(**ERRORS, **changes), []
    extended = soilens.run(whole, store, workers=1, progress=steps.append)
    assert_same_draws(extended, soilens.run(whole, tmp_path / "whole", workers=1) if changes else unbroken)
    assert next(step for step in steps if step.stage == "sampling").done == 2 * (30 + 20 * (2 if changes else 1))


def test_other_inputs_and_fewer_draws_are_refused(tmp_path):
    store = tmp_path / "store"
    soilens.run(inversion(), store, workers=1)
    before, other = files_of(store), inversion().table.observations.file.iloc[1:]
    for study, message in [
        (inversion(other), "observations has other contents"),
        (inversion(observations__sd=0.02), r"observations\.sd was 0\.01"),
        (inversion(sampler__draws=39), "already has 40 draws"),
    ]:
        with pytest.raises(soilens.InputError, match=message):
            soilens.run(study, store, workers=1)
    soilens.run(inversion(), store, workers=1)
    assert files_of(store) == before


def test_damage_is_found_and_recomputed(unbroken, tmp_path):
    store = tmp_path / "store"
    soilens.run(inversion(**ERRORS), store, workers=1, block_size=10)
    assert soilens.verify(store) == []
    saved = "sample_stats/status/saved"
    damaged = [
        "posterior/A_k_s/c/1/2/0",
        "constant_data/theta_prior/c/0",
        f"{saved}/chain.1.50.npz",
        f"{saved}/surrogate.npz",
    ]
    for key in damaged:
        content = bytearray((store / key).read_bytes())
        content[len(content) // 2 :] = bytes(len(content) - len(content) // 2)
        (store / key).write_bytes(content)
    (store / "sample_stats/step_size/c/0/3").unlink()
    assert {problem.split()[0] for problem in soilens.verify(store)} == {*damaged, "sample_stats/step_size/c/0/3"}
    assert soilens.status(store).done == 60
    assert_same_draws(soilens.run(inversion(**ERRORS), store, workers=1), unbroken)
    assert soilens.verify(store) == []


def test_a_store_can_be_read_while_it_is_written(unbroken, tmp_path):
    store, seen, was_read = tmp_path / "store", set(), threading.Event()

    def wait_for_a_reader(progress):
        if progress.stage == "sampling" and progress.done in (80, 110):
            was_read.clear()
            was_read.wait(60)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            soilens.run, inversion(**ERRORS), store, workers=1, block_size=5, progress=wait_for_a_reader
        )
        wait_until((store / "zarr.json").exists)
        while not running.done():
            draws = finished(soilens.open(store))["posterior"].A_k_s.values
            np.testing.assert_array_equal(draws, unbroken["posterior"].A_k_s[:, : draws.shape[1]])
            seen.add(soilens.status(store).done)
            was_read.set()
    assert any(0 < done < 80 for done in seen)
    assert_same_draws(running.result(), unbroken)


@pytest.mark.slow
def test_a_killed_process_resumes_to_the_unbroken_chains(tmp_path):
    study, store = soilens.example("field", tmp_path), tmp_path / "store"
    words = [*SOILENS, "run", study, "-o", store, "--workers", "1", "--set", "sampler.draws=200", "--block-size", "20"]
    for checkpoint in ("chain.1.60.npz", "chain.2.260.npz"):
        with subprocess.Popen(words, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as process:
            wait_until((store / "sample_stats/status/saved" / checkpoint).exists)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    longer = soilens.load(study, {"sampler.draws": 250})
    assert_same_draws(soilens.run(longer, store, workers=1), soilens.run(longer, tmp_path / "whole", workers=1))
