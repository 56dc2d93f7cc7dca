"""Real processes meet real faults, and the store ends the same as that of an undisturbed run."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import dask
import numpy as np
import psutil
import pytest
from distributed import WorkerPlugin
from studies import ENVIRONMENT, HUPSEL, SOILENS, command, files_of, hupsel, wait_until

import soilens
from soilens import InputError, Status
from soilens.engine.cluster import local_client

RUN = ["run", HUPSEL, "--set", "members=40", "--set", "forcing.end=2003-04-11", "--block-size", 8]
MID_BLOCK = "theta/c/2/0/0"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    store = tmp_path_factory.mktemp("undisturbed")
    soilens.run(hupsel(), store, workers=1, block_size=8)
    return files_of(store)


@contextmanager
def started(*words):
    """A process in a group of its own, as a shell starts it. The group ends with the context."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, words)), env=ENVIRONMENT, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def faulty(*words):
    return started(sys.executable, "-m", "faults", *words)


def finish(store):
    """Run again, and return how many columns were kept."""
    seen = []
    soilens.run(hupsel(), store, workers=1, block_size=8, progress=seen.append)
    return next(progress.done for progress in seen if progress.total)


def plant(client, fault, *arguments):
    def planted():
        import faults

        getattr(faults, fault)(*arguments)

    client.run(planted)


@pytest.mark.parametrize(
    ("key", "kept"),
    [pytest.param("head/zarr.json", 0, marks=pytest.mark.slow), ("zarr.json", 0), (MID_BLOCK, 16), ("status/c/4", 32)],
)
def test_a_run_killed_in_a_write_is_finished_by_the_next(tmp_path, undisturbed, key, kept):
    with faulty("die_in_write", key, "--", *RUN, "-o", tmp_path, "--workers", 1) as run:
        assert run.wait() == -signal.SIGKILL
    if kept:
        assert soilens.status(tmp_path).counts[Status.SOLVED] == kept
    assert finish(tmp_path) == kept
    assert files_of(tmp_path) == undisturbed


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path, undisturbed):
    with faulty("fill_disk", MID_BLOCK, "--", *RUN, "-o", tmp_path, "--workers", 1) as run:
        errors = run.communicate()[1]
    assert run.returncode == 1
    assert "No space left on device. Run the same command again" in errors
    assert finish(tmp_path) == 16
    assert files_of(tmp_path) == undisturbed


def test_a_live_store_can_be_read_but_not_written_by_another(tmp_path, undisturbed):
    store, gate = tmp_path / "store", tmp_path / "gate"
    with faulty("pause_in_write", MID_BLOCK, gate, "--", *RUN, "-o", store, "--workers", 1) as run:
        wait_until(gate.exists)
        half_written = soilens.open(store).compute()
        assert half_written.storage[:24].notnull().all()
        np.testing.assert_array_equal(half_written.status, [1] * 16 + [0] * 24)
        assert soilens.status(store).running
        assert soilens.statistics(half_written, "storage").solved == 16
        with pytest.raises(InputError, match=f"another run .process {run.pid}"):
            finish(store)
        assert finish(tmp_path / "neighbour") == 0
        gate.unlink()
        assert run.wait() == 0
    assert files_of(store) == files_of(tmp_path / "neighbour") == undisturbed


@pytest.mark.slow
def test_ctrl_c_stops_a_cluster_quietly_and_says_how_to_resume(tmp_path):
    words = ["run", HUPSEL, "--set", "members=200000", "--set", "output.interval=end", "-o", tmp_path, "--workers", 2]
    with started(*SOILENS, *words) as run:
        wait_until((tmp_path / "status/c").exists)
        family = psutil.Process(run.pid).children(recursive=True)
        listening = [c for p in (psutil.Process(run.pid), *family) for c in p.net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=120)[1]
        assert not any(p.status() != psutil.STATUS_ZOMBIE for p in psutil.wait_procs(family, timeout=10)[1])
    assert run.returncode == 130
    assert errors.strip() == "Stopped: what was finished is kept. Run the same command again to resume."
    summary = soilens.status(tmp_path)
    assert summary.counts[Status.NOT_RUN] > 0
    assert not summary.running


def test_a_worker_killed_in_a_write_is_replaced(tmp_path, undisturbed):
    with local_client(2, dashboard_address="127.0.0.1:0") as client:
        plant(client, "die_in_write", MID_BLOCK)
        before = set(client.run(os.getpid).values())
        soilens.run(hupsel(), tmp_path, client, block_size=8)
        assert before - set(client.run(os.getpid).values())
    assert files_of(tmp_path) == undisturbed


def test_a_column_that_always_kills_its_worker_is_marked(tmp_path, undisturbed):
    fatal = hupsel().first.draw(np.array([21]), np.array([0]))["bottom_scale"].item()

    class Deadly(WorkerPlugin):
        def setup(self, worker):
            import faults

            faults.die_on_column(fatal)

    one_try = dask.config.set({"distributed.scheduler.allowed-failures": 0})  # each try costs a restart
    with one_try, local_client(2, dashboard_address="127.0.0.1:0") as client:
        client.register_plugin(Deadly())
        results = soilens.run(hupsel(), tmp_path, client, block_size=8)
    np.testing.assert_array_equal(results.status, np.where(np.arange(40) == 21, Status.KILLED_WORKER, Status.SOLVED))
    assert finish(tmp_path) == 32
    assert files_of(tmp_path) == undisturbed


@contextmanager
def service():
    with started(*SOILENS, "serve", "--workers", 1, "--port", 0, "--dashboard-port", 0) as process:
        address = process.stdout.readline().split()[-1]
        with soilens.connect(address) as client:
            yield process, address, client


@pytest.mark.parametrize("victim", ["scheduler", pytest.param("client", marks=pytest.mark.slow)])
def test_a_killed_scheduler_or_client_leaves_a_store_that_resumes(tmp_path, undisturbed, victim):
    store, gate = tmp_path / "store", tmp_path / "gate"
    with service() as (scheduler, address, client):
        plant(client, "pause_in_write", MID_BLOCK, gate)
        with started(*SOILENS, *RUN, "-o", store, "--scheduler", address) as run:
            wait_until(gate.exists)
            if victim == "scheduler":
                client.close()
                scheduler.kill()
                errors = run.communicate(timeout=120)[1]
                assert run.returncode == 1
                assert errors.startswith("Stopped: the scheduler was lost")
            else:
                run.kill()
                wait_until(lambda: soilens.jobs(client)[0].state == "stopped")
    assert finish(store) < 40
    assert files_of(store) == undisturbed


@pytest.mark.slow
def test_a_submitted_job_outlives_its_client_and_can_be_cancelled(tmp_path, undisturbed):
    store, gate = tmp_path / "store", tmp_path / "gate"
    with pytest.raises(KeyboardInterrupt):
        soilens.run(hupsel(), store, workers=1, block_size=8, progress=interrupt)
    with service() as (_, address, client):
        plant(client, "pause_in_write", MID_BLOCK, gate)
        submitted = command("submit", *RUN[1:6], "-o", store, "--scheduler", address)
        assert submitted.stdout.startswith("Job 1 is running")
        wait_until(gate.exists)
        long = soilens.submit(hupsel(10**6, output__interval="end"), tmp_path / "long", client)
        with pytest.raises(InputError, match="another run"):
            soilens.submit(hupsel(), store, client)
        gate.unlink()
        assert "40 of 40 columns solved" in command("status", store, "--watch").stdout
        assert soilens.cancel(long, client).state == "cancelled"
        listing = command("jobs", "--scheduler", address).stdout
        assert [line.split()[:2] for line in listing.splitlines()[::3]] == [["1", "finished"], ["2", "cancelled"]]
    assert files_of(store) == undisturbed


def interrupt(progress):
    if progress.stage == "solving":
        raise KeyboardInterrupt
