"""A cluster that has to grow, a disk that fails, and workers that cannot work."""

import errno
import logging
import threading
import time
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster
from distributed.core import Status as WorkerStatus
from inversions import assert_same_draws, inversion
from studies import files_of, hupsel, wait_until

import soilens
from soilens import InputError, InputWarning, Interrupted
from soilens.engine.progress import describe_progress
from soilens.engine.tasks import DaskTasks
from soilens.service.board import page_link
from soilens.store.location import Location

KEY = "theta/c/2/0/0"
GATE = threading.Event()


def in_this_process(workers, **options):
    """A real scheduler and workers on loopback, all of which see what a test has patched."""
    quiet = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "protocol": "tcp://", "silence_logs": logging.CRITICAL, **quiet, **options}
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", **options)


@pytest.fixture(scope="module")
def pair():
    with in_this_process(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    store = tmp_path_factory.mktemp("undisturbed")
    soilens.run(hupsel(), store, workers=1, block_size=8)
    return files_of(store)


@pytest.fixture(autouse=True)
def _no_patience(monkeypatch):
    monkeypatch.setattr("soilens.engine.retries.PAUSES", (0, 0))
    monkeypatch.setattr("soilens.engine.workforce.LOOK_SECONDS", 0.05)
    monkeypatch.setattr("soilens.engine.workforce.PATIENCE_SECONDS", 0)


def fail_writes(monkeypatch, fails, number=errno.EIO):
    """Make each write fail for whose key ``fails`` is true, and return the list of the keys that did."""
    write, failed = Location.write, []

    def faulty(location, key, *parts):
        if fails(key):
            failed.append(key)
            raise OSError(number, "the disk says no", key)
        write(location, key, *parts)

    monkeypatch.setattr(Location, "write", faulty)
    return failed


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_passing_write_error_is_tried_again(tmp_path, monkeypatch, undisturbed, pair, on_cluster):
    failed = fail_writes(monkeypatch, lambda key: key == KEY and len(failed) < 2)
    soilens.run(hupsel(), tmp_path, block_size=8, **{"client": pair} if on_cluster else {"workers": 1})
    assert len(failed) == 2
    assert files_of(tmp_path) == undisturbed


@pytest.mark.slow
def test_a_chain_is_tried_again_too(tmp_path, monkeypatch, pair):
    study = inversion()
    unbroken = soilens.run(study, tmp_path / "unbroken", workers=1)
    failed = fail_writes(monkeypatch, lambda key: key.startswith("sample_stats/status/c/") and not failed)
    assert_same_draws(soilens.run(study, tmp_path / "faulty", pair), unbroken)
    assert failed


def test_every_file_of_a_run_may_fail_once(tmp_path, monkeypatch, undisturbed):
    rename, failed = Path.replace, set()

    def faulty(partial, target):
        if target not in failed:
            failed.add(target)
            raise OSError(errno.ESTALE, "Stale file handle")
        return rename(partial, target)

    monkeypatch.setattr("soilens.store.location._WRITE_PAUSES", (0,))
    monkeypatch.setattr(Path, "replace", faulty)
    soilens.run(hupsel(), tmp_path, workers=1, block_size=8)
    assert files_of(tmp_path) == undisturbed


def test_the_tasks_of_a_worker_that_has_lost_its_disk_go_to_another(tmp_path, monkeypatch, undisturbed, pair):
    threads = []

    def is_first_writer(key):
        if not key.startswith("theta/c/"):
            return False
        threads.append(threading.get_ident())
        return threads[-1] == threads[0]

    failed = fail_writes(monkeypatch, is_first_writer)
    soilens.run(hupsel(), tmp_path, pair, block_size=8)
    assert failed
    assert files_of(tmp_path) == undisturbed


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_lasting_write_error_ends_the_run_with_its_cause(tmp_path, monkeypatch, pair, on_cluster):
    fail_writes(monkeypatch, lambda key: key == KEY, errno.EACCES)
    with pytest.raises(Interrupted, match=f"in 3 tries.*{KEY}: the disk says no") as raised:
        soilens.run(hupsel(), tmp_path, block_size=8, **{"client": pair} if on_cluster else {"workers": 1})
    assert isinstance(raised.value, OSError)
    assert not isinstance(raised.value, InputError | PermissionError)
    assert raised.value.errno == errno.EACCES


def test_a_run_says_when_there_are_no_workers_and_goes_on_when_one_joins(tmp_path, undisturbed):
    lines = []
    with in_this_process(0) as cluster, Client(cluster, set_as_default=False) as client:

        def listener(progress):
            lines.append(describe_progress(progress))
            if progress.stalled and progress.total:
                cluster.scale(1)

        with pytest.warns(InputWarning, match="the cluster has no workers. The run waits"):
            soilens.run(hupsel(), tmp_path, client, block_size=8, progress=listener)
    assert "0 of 40 columns; the cluster has no workers" in lines
    assert "workers" not in lines[-1]
    assert files_of(tmp_path) == undisturbed


def test_a_run_says_when_all_workers_are_paused(tmp_path, undisturbed):
    def set_status(status, dask_worker):
        dask_worker.status = status

    with in_this_process(2, memory_limit=0) as cluster, Client(cluster, set_as_default=False) as client:

        def listener(progress):
            if progress.stalled and progress.total:
                client.run(set_status, WorkerStatus.running)

        client.run(set_status, WorkerStatus.paused)
        wait_until(lambda: not cluster.scheduler.running)
        with pytest.warns(InputWarning, match="all workers are paused.*--memory-limit"):
            soilens.run(hupsel(), tmp_path, client, block_size=8, progress=listener)
    assert files_of(tmp_path) == undisturbed


def a_second(number):
    """The first task takes a second, and the others as long as a test needs to look at them."""
    return GATE.wait(60) if number else time.sleep(1)


def test_an_adaptive_cluster_sees_the_backlog_and_a_later_run_need_not_wait_for_it():
    GATE.clear()
    with in_this_process(1) as cluster, Client(cluster, set_as_default=False) as client:
        first, later = (DaskTasks(threading.Event(), client) for _ in range(2))
        finished = []
        driver = threading.Thread(target=lambda: finished.extend(first.map(a_second, range(60))))
        driver.start()
        try:
            wait_until(lambda: cluster.scheduler.adaptive_target() >= 10, seconds=30)
            later.submit(None, a_second, 1)
            wait_until(lambda: len(cluster.scheduler.tasks) == len(first) + 1)
            (key,) = (future.key for future, _ in later._running.values())
            by_turn = sorted(cluster.scheduler.tasks.values(), key=lambda task: task.priority)
            assert [task.key for task in by_turn].index(key) < 20
        finally:
            GATE.set()
            driver.join()
        assert sorted(number for number, _ in finished) == list(range(60))


@pytest.mark.parametrize("template", ["{scheme}://{host}:{port}/status", "{scheme}://{host}:{port}/lab/status"])
def test_the_link_has_the_dashboards_prefix(template):
    from urllib.request import ProxyHandler, build_opener

    with (
        dask.config.set({"distributed.dashboard.link": template}),
        in_this_process(0, scheduler_kwargs={"http_prefix": "/lab"}) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        soilens.jobs(client)
        link = page_link(client)
        assert link == f"http://127.0.0.1:{cluster.scheduler.http_server.port}/lab/soilens"
        with build_opener(ProxyHandler({})).open(link) as page:
            assert b"soilens" in page.read()
