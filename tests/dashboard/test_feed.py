"""What the page is sent, against xarray on the whole store; and what it costs."""

import json
import shutil
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from distributed import Client, LocalCluster
from inversions import inversion
from pages import dashboard_figures as figures, steady, storm, unfinished, watershed
from scipy import stats
from studies import hupsel

import soilens
from soilens.dashboard import feed
from soilens.dashboard.feed import Feed
from soilens.service.board import ask, page_link
from soilens.store.location import Location


def get(url, **headers):
    with build_opener(ProxyHandler({})).open(Request(url, headers=headers), timeout=60) as response:
        return response.read().decode()


@pytest.fixture
def reads(monkeypatch):
    """How often each chunk is read."""
    counts, read = Counter(), Location.read

    def counting(location, key):
        if "/c/" in key:
            counts[key] += 1
        return read(location, key)

    monkeypatch.setattr(Location, "read", counting)
    return counts


@pytest.mark.parametrize("block_size", [100, 900])
def test_a_watershed(tmp_path, block_size):
    results = soilens.run(watershed(members=5), tmp_path, workers=1, block_size=block_size).compute()
    charts = figures(tmp_path, depth="1")["charts"]
    by_member = results.total_infiltration.mean("site")
    (curve,) = charts["mean"]["curves"]
    assert curve["y"][-1] == pytest.approx(by_member.mean().item(), rel=1e-12)
    half_width = stats.t.ppf(0.975, 4) * by_member.std(ddof=1).item() / 5**0.5
    assert curve["bands"][0][1][-1] - curve["y"][-1] == pytest.approx(half_width)
    expected = soilens.to_map(results.total_infiltration.mean("member")).sortby("y")
    np.testing.assert_allclose(charts["map"]["values"], expected.values.ravel(), rtol=1e-6)
    np.testing.assert_allclose(charts["map"]["places"]["y"][:-1], expected.y - 12.5)
    (fan,) = charts["fan"]["curves"]
    theta = results.theta.sel(depth=20).values
    np.testing.assert_allclose(fan["bands"][0], np.quantile(theta, (0.05, 0.95), (0, 1), method="hazen"))
    assert "sample" not in charts["fan"]["note"]


def test_areas_weigh_scattered_sites(tmp_path):
    sites = pd.DataFrame({"x": [0.0, 50, 90], "y": [5.0, 70, 20], "area": [1.0, 10, 100]})
    results = soilens.run(storm(members=7, sites={"file": sites}), tmp_path, workers=1)
    charts = figures(tmp_path)["charts"]
    by_site = results.total_infiltration.mean("member").values
    assert charts["mean"]["curves"][0]["y"][-1] == pytest.approx(np.average(by_site, weights=sites.area))
    np.testing.assert_allclose(charts["map"]["values"], by_site)


def test_statistics_are_drawn_before_they_are_merged(tmp_path):
    members = soilens.run(watershed(8, members=70), tmp_path / "all", workers=1).theta.sel(depth=5).values
    soilens.run(watershed(8, members=70, output__statistics=True), tmp_path / "few", workers=1)
    shutil.rmtree(tmp_path / "few/theta_mean/c")
    (curve,) = figures(tmp_path / "few")["charts"]["fan"]["curves"]
    np.testing.assert_allclose(curve["y"], members.mean(axis=(0, 1)))
    np.testing.assert_allclose(curve["bands"][0], [members.min(axis=(0, 1)), members.max(axis=(0, 1))])
    upper = np.minimum(members.mean(axis=(0, 1)) + members.std(axis=(0, 1), ddof=1), members.max(axis=(0, 1)))
    np.testing.assert_allclose(curve["bands"][1][1], upper)


def test_scenarios_dates_and_profiles(tmp_path):
    results = soilens.run(hupsel(8, sweep={"layers.A.k_s": [5, 50]}), tmp_path / "sweep", workers=1)
    charts = figures(tmp_path / "sweep", axis0="1", total="no number", series="99")["charts"]
    assert charts["mean"]["curves"][0]["y"][-1] == pytest.approx(results.total_drainage.sel(A_k_s=50).values.mean())
    np.testing.assert_array_equal(charts["fan"]["curves"][0]["x"].astype("datetime64[ms]"), results.time)
    soilens.run(steady(members=1), tmp_path / "steady", workers=1)
    (chart,) = figures(tmp_path / "steady")["charts"].values()
    assert chart["profile"]
    np.testing.assert_array_equal(chart["curves"][0]["y"], soilens.open(tmp_path / "steady").theta[0])


def test_chains(tmp_path):
    tree = soilens.run(inversion(), tmp_path, workers=1, block_size=10)
    (name,) = tree["posterior"].data_vars
    draws, source = tree["posterior"][name].values, Feed()
    with unfinished(tmp_path, keep=5):
        assert source.job(str(tmp_path)).progress.done == 50
        first, second = figures(tmp_path, source)["charts"]["trace"]["curves"]
        assert (np.isfinite(first["y"]).sum(), np.isfinite(second["y"]).sum()) == (40, 10)
    page = figures(tmp_path, source)
    site = int(page["charts"]["trace"]["note"].split()[2].rstrip(","))
    np.testing.assert_array_equal(page["charts"]["trace"]["curves"][1]["y"], draws[1, :, site])
    np.testing.assert_allclose(page["charts"]["map"]["values"], draws.mean(axis=(0, 1)), rtol=1e-6)
    assert {tile["label"]: tile["value"] for tile in page["tiles"]} == {
        "R-hat": f"{array_stats.rhat(draws[..., site], chain_axis=0, draw_axis=1):.3f}",
        "Acceptance": f"{tree['sample_stats'].acceptance_rate.values.mean():.0%}",
    }


def test_only_new_chunks_and_a_bounded_sample_are_read(tmp_path, reads):
    study = storm(members=64 * 150, output={"interval": 0.05, "variables": ["runoff"]})
    runoff = soilens.run(study, tmp_path, workers=1, block_size=64).runoff.values
    source = Feed()
    with unfinished(tmp_path, keep=140):
        reads.clear()
        figures(tmp_path, source)
        assert sum(key.startswith("runoff/") for key in reads) == 32
        reads.clear()
        figures(tmp_path, source)
        assert not reads
    fan = figures(tmp_path, source)["charts"]["fan"]
    assert {int(key.split("/")[2]) for key in reads} == set(range(140, 150))
    assert "a sample of 1,984 of 9,600 finished columns" in fan["note"]
    assert np.mean(runoff[:, -1] < fan["curves"][0]["y"][-1]) == pytest.approx(0.5, abs=0.04)


def test_out_of_allowance_it_repeats_its_answer(tmp_path, reads, monkeypatch):
    soilens.run(storm(), tmp_path, workers=1, block_size=100)
    monkeypatch.setattr(feed, "SHARE", 0)
    monkeypatch.setattr(feed, "_BURST_SECONDS", 1e-9)
    source = Feed()
    with unfinished(tmp_path, keep=1):
        first = source.figures(str(tmp_path), {}, busy=True)
    reads.clear()
    assert json.loads(source.figures(str(tmp_path), {}, busy=True)) == json.loads(first) | {"behind": True}
    assert not reads
    assert source.figures(str(tmp_path), {}, busy=False) != first


def test_a_store_that_is_empty_damaged_extended_and_deleted(tmp_path):
    store, source = tmp_path / "store", Feed()
    soilens.run(storm(), store, workers=1, block_size=50)
    with unfinished(store, keep=0):
        assert all(not chart["curves"] for chart in figures(store, source)["charts"].values())
    (store / "total_infiltration/c/1").write_bytes(b"damage")
    page = figures(store, source)
    assert "soilens verify" in page["message"]
    assert page["charts"]["mean"]["curves"][0]["x"][-1] == 150
    soilens.verify(store)
    soilens.run(storm(members=230), store, workers=1)
    page = figures(store, source)
    assert (page["message"], page["charts"]["mean"]["curves"][0]["x"][-1]) == ("", 230)
    shutil.rmtree(store)
    assert "there is no store" in figures(store, source)["message"]
    assert source.job(str(store)).state == "failed"


def test_every_column_failed(tmp_path):
    impossible = {"distribution": "normal", "mean": 0.4, "sd": 1000}
    soilens.run(storm(members=5, layers__A__theta_s=impossible), tmp_path, workers=1)
    assert Feed().job(str(tmp_path)).progress.failures == {"impossible_parameters": 5}
    page = figures(tmp_path)
    assert page["tiles"][0]["value"] == "–"
    assert [chart["curves"] for chart in page["charts"].values()] == [[], [], []]


def test_a_store_at_a_url():
    results = soilens.run(storm(), "memory://watched.zarr", workers=1, block_size=64)
    (curve,) = figures("memory://watched.zarr")["charts"]["mean"]["curves"]
    assert curve["y"][-1] == pytest.approx(results.total_infiltration.values.mean())


def test_a_slow_store_does_not_hold_up_a_scheduler_and_nothing_runs_unwatched(monkeypatch):
    reading, released = threading.Event(), threading.Event()

    def slow(_):
        reading.set()
        released.wait(120)
        raise OSError("no answer")

    monkeypatch.setattr(feed, "read_attributes", slow)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"http_prefix": "/dask"}}
    before = set(threading.enumerate())
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client, ThreadPoolExecutor(1) as pool:
        ask(client, "add", "Slow", "/nowhere")
        page = page_link(client)
        assert "<title>soilens</title>" in get(page)
        assert not [thread for thread in set(threading.enumerate()) - before if "soilens" in thread.name]
        answer = pool.submit(get, f"{page}/figures?job=1")
        try:
            assert reading.wait(60)
            assert json.loads(get(f"{page}/jobs"))["jobs"][0]["title"] == soilens.jobs(client)[0].title == "Slow"
            assert not answer.done()
        finally:
            released.set()
        assert "no answer" in json.loads(answer.result())["message"]


def test_the_view_keeps_to_loopback_and_refuses_bad_input(tmp_path):
    with pytest.raises(soilens.InputError, match="there is no store"):
        soilens.view(tmp_path)
    soilens.run(storm(members=2), tmp_path, workers=1)
    with soilens.view(tmp_path) as viewer:
        assert json.loads(get(f"{viewer.url}/jobs"))["jobs"][0]["state"] == "finished"
        with pytest.raises(HTTPError, match="404"):
            get(f"{viewer.url}/jobs", Host="elsewhere.invalid")
        with pytest.raises(soilens.InputError, match="cannot listen on port"):
            soilens.view(tmp_path, int(viewer.url.split(":")[2].split("/")[0]))
