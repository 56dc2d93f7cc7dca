"""A cluster starts only when the work that is left pays for it. The clock here is one that the tasks set."""

import pickle
import threading
from types import SimpleNamespace

import pytest
from studies import files_of, hupsel

import soilens
from soilens.engine import pacing, progress, resources
from soilens.engine.progress import Tracker
from soilens.engine.tasks import Tasks


def tasks_before_the_cluster(monkeypatch, seconds_each, count, *, is_counted=True, one_by_one=False):
    """How many of so many tasks run in this process, with 4 cores to be had."""
    now = [0.0]
    for module in (pacing, progress):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: now[0]))
    started = []

    def task(offset, number):
        now[0] += seconds_each
        return offset + number, bool(started)

    def start():
        started.append(Tasks(threading.Event()))
        return started[0]

    tracker = Tracker()
    tracker.stage("solving", 0, count if is_counted else 0)
    tasks = pacing.PacedTasks(threading.Event(), tracker, 4, start)
    shared, results = tasks.share(100), {}
    for numbers in ([number] for number in range(count)) if one_by_one else [range(count)]:
        for number, result in tasks.map(task, numbers, shared):
            results[number] = result
            tracker.advance(1)
    assert [results[number][0] for number in range(count)] == list(range(100, 100 + count))
    assert len(started) <= 1
    return sum(not was_on_cluster for _, was_on_cluster in results.values())


def test_a_cluster_starts_once_the_pace_shows_that_it_pays(monkeypatch):
    assert tasks_before_the_cluster(monkeypatch, 1.0, 6) == 6
    assert tasks_before_the_cluster(monkeypatch, 1.0, 60) == 1
    assert tasks_before_the_cluster(monkeypatch, 0.01, 300) == 300


def test_work_of_unknown_length_gets_a_cluster_once_it_has_taken_longer_than_a_start(monkeypatch):
    assert tasks_before_the_cluster(monkeypatch, 1.0, 5, is_counted=False) == 5
    assert tasks_before_the_cluster(monkeypatch, 1.0, 60, is_counted=False) == 7


def test_tasks_that_wait_for_each_other_never_get_one(monkeypatch):
    assert tasks_before_the_cluster(monkeypatch, 10.0, 20, one_by_one=True) == 20


def test_what_tasks_have_cached_in_their_shared_argument_stays_behind(monkeypatch):
    def task(caches, number):
        caches["closure"] = lambda: number  # as the sampler of many sites keeps one

    sent = []
    cluster = Tasks(threading.Event())
    monkeypatch.setattr(cluster, "share", lambda item: sent.append(pickle.dumps(item)) or item)
    tasks = pacing.PacedTasks(threading.Event(), Tracker(), 2, lambda: cluster)
    monkeypatch.setattr(tasks, "_is_worth_a_cluster", iter([False, True]).__next__)
    assert len(list(tasks.map(task, range(3), tasks.share({})))) == 3
    assert [pickle.loads(item) for item in sent] == [{}]


def test_a_large_ensemble_does_not_wait_for_its_first_block():
    assert pacing.surely_pays(hupsel().first, 10**7, 2)


@pytest.mark.parametrize("start_seconds", [1e9, pytest.param(0.0, marks=pytest.mark.slow)])
def test_a_run_gives_the_same_files_whether_or_not_it_moves_to_a_cluster(tmp_path, monkeypatch, start_seconds):
    monkeypatch.setattr(pacing, "START_SECONDS", start_seconds)
    monkeypatch.setattr(pacing, "_SETTLED_SECONDS", 1e-9)
    monkeypatch.setattr(resources, "available_cores", lambda: 2)
    monkeypatch.setattr(resources, "surely_pays", lambda *_: False)
    seen = []
    soilens.run(hupsel(24), tmp_path / "paced", block_size=4, progress=seen.append)
    soilens.run(hupsel(24), tmp_path / "alone", block_size=4, workers=1)
    assert files_of(tmp_path / "paced") == files_of(tmp_path / "alone")
    done_at_start = [each.done for each in seen if each.dashboard and each.total][:1]
    assert done_at_start == ([] if start_seconds else [4])
    assert (seen[-1].stage, seen[-1].done) == ("solving", 24)
