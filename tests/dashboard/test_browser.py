"""The page in headless Chromium. `visit` fails on any console error, and on any request to another server."""

import io
import re
import subprocess

import numpy as np
import pytest
from inversions import inversion
from pages import AWKWARD, chromium, storm, unfinished, visit, watershed
from PIL import Image, ImageColor
from playwright.sync_api import expect
from studies import SOILENS

import soilens
from soilens.report.colours import COLOURS, TERM_COLOURS, UNSOLVED, class_colours
from soilens.service.board import page_link
from soilens.store.claim import claim
from soilens.store.location import Location

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


def pixels(page, chart, colour):
    """How many pixels of a chart have this colour."""
    picture = Image.open(io.BytesIO(page.locator(f"[data-chart={chart}]").screenshot())).convert("RGB")
    return int((np.abs(np.asarray(picture, int) - ImageColor.getrgb(colour)).max(axis=-1) <= 1).sum())


def until(page, condition):
    for _ in range(400):
        if condition():
            return
        page.wait_for_timeout(250)
    pytest.fail("waited in vain")


def drawn(page, *charts):
    until(page, lambda: all(pixels(page, chart, COLOURS[0]) > 5 for chart in charts))


def tile(page, label):
    return page.locator(".tile", has=page.locator("span", has_text=re.compile(f"^{label}")))


def done(page):
    found = re.match(r"([\d,]+) of", tile(page, "Progress").locator("small").inner_text())
    return int(found[1].replace(",", "")) if found else 0


def assert_fits_a_narrow_window(page):
    """Nothing reaches beyond 480 px, and every plot shrinks to its panel."""
    page.set_viewport_size({"width": 480, "height": 900})
    widest = "parts => Math.max(...parts.map(part => part.getBoundingClientRect().right))"
    until(page, lambda: page.locator("canvas").evaluate_all(widest) <= 480)
    until(page, lambda: page.evaluate("document.documentElement.scrollWidth") == 480)
    assert page.evaluate(f"({widest})([...document.querySelectorAll('body *')])") <= 480


@pytest.mark.slow
def test_jobs_on_a_cluster(browser, tmp_path):
    few = storm(title="Few", layers__A__theta_s={"distribution": "normal", "mean": 0.2, "sd": 0.15, "max": 0.9})
    many = storm(title=AWKWARD, members=10**7, output={"interval": 0.05, "variables": ["runoff", "front_depth"]})
    with soilens.serve(1, port=0, dashboard_port=0) as client, visit(browser, page_link(client)) as page:
        expect(page.locator("#empty")).to_be_visible()
        soilens.run(few, tmp_path / "few.zarr", client)
        job = soilens.submit(many, tmp_path / "many.zarr", client)

        expect(page.locator("h1")).to_have_text(AWKWARD)
        drawn(page, "fan", "mean", "histogram")
        expect(tile(page, "Infiltration")).to_contain_text(re.compile(r"\d mm"))
        note = page.locator("[data-chart=fan] small")
        expect(note).to_contain_text("From a sample of")
        before, of_so_many = done(page), note.inner_text()
        until(page, lambda: done(page) > before and note.inner_text() != of_so_many)
        expect(tile(page, "Throughput")).to_contain_text(re.compile(r"\d.*columns a second"))
        expect(tile(page, "Time left")).to_contain_text(re.compile(r"\d (s|min|h)"))
        soilens.cancel(job, client)
        expect(page.locator("#state")).to_have_text("cancelled")

        page.get_by_role("button", name="Few").click()
        failed = soilens.status(tmp_path / "few.zarr").failed
        assert failed > 0
        expect(tile(page, "Failed")).to_contain_text(f"{failed} impossible parameters")

        dask = page.request.get(client.dashboard_link).text()
        assert dask.count('<a href="soilens">') == 1


def test_a_map_fills_in_without_a_cluster(browser, tmp_path):
    store = tmp_path / "watershed.zarr"
    results = soilens.run(watershed(members=1), store, workers=1, block_size=60)
    mean = soilens.statistics(results, "total_runoff")["mean"].compute().item()
    with unfinished(store, keep=2) as finish, soilens.view(store) as viewer, visit(browser, viewer.url) as page:
        expect(page.locator("#state")).to_have_text("stopped")
        with claim(Location.of(store)):
            expect(page.locator("#state")).to_have_text("running")
            until(page, lambda: pixels(page, "map", UNSOLVED) > 10_000)
            grey = pixels(page, "map", UNSOLVED)
            finish(2)
            until(page, lambda: 1000 < pixels(page, "map", UNSOLVED) < 0.7 * grey)
            finish()
        expect(page.locator("#state")).to_have_text("finished")
        until(page, lambda: pixels(page, "map", UNSOLVED) < 500)

        page.select_option("[name=total]", label="runoff")
        expect(page.locator("#result-tiles .tile").first).to_contain_text(f"Runoff{10 * mean:.3g} mm")
        page.select_option("[name=depth]", label="20 cm")
        expect(page.locator("[data-chart=fan] b")).to_have_text("Water content at 20 cm over time")
        drawn(page, "fan")
        assert pixels(page, "flows", TERM_COLOURS["precipitation"]) > 10_000  # the rain of the hyetograph
        page.select_option("[name=map]", label="classes")
        expect(page.locator("[data-chart=map] .legend span")).to_have_text([AWKWARD, "_clay", "sand"])
        until(page, lambda: all(pixels(page, "map", colour) > 1000 for colour in class_colours(3)))
        assert_fits_a_narrow_window(page)


def test_names_in_a_sweep_stay_text_through_the_command(browser, tmp_path):
    layer = "$$x^$$ <b>"
    study = storm(layers={layer: storm().keys["layers"]["A"]}, sweep={"rain": {"usual": {}, AWKWARD: {"seed": 2}}})
    soilens.run(study, tmp_path / "sweep.zarr", workers=1)
    with subprocess.Popen([*SOILENS, "view", tmp_path / "sweep.zarr"], stdout=subprocess.PIPE, text=True) as view:
        try:
            url = view.stdout.readline().split()[-1]
            assert url.startswith("http://127.0.0.1:")
            with visit(browser, url) as page:
                page.select_option("[name=axis0]", label=AWKWARD)
                page.select_option("[name=total]", label=f"{layer}_k_s")
                expect(page.locator("[data-chart=histogram] b")).to_have_text(f"{layer}_k_s: distribution")
                drawn(page, "histogram", "mean")
                expect(page.locator("[data-chart=changes] .rows > span")).to_have_text(AWKWARD)
                assert_fits_a_narrow_window(page)
        finally:
            view.terminate()
    assert view.returncode == 0


def test_chains(browser, tmp_path):
    soilens.run(inversion(), tmp_path / "chains.zarr", workers=1)
    with soilens.view(tmp_path / "chains.zarr") as viewer, visit(browser, viewer.url) as page:
        expect(tile(page, "Progress")).to_contain_text("80 of 80 draws")
        expect(tile(page, "R-hat").locator("b")).to_have_text(re.compile(r"^\d\.\d{3}$"))
        expect(tile(page, "Acceptance")).to_contain_text(re.compile(r"\d%"))
        expect(page.locator("figure canvas").first).to_be_visible()
        drawn(page, "rhat", "trace", "acceptance", "prior")
        until(page, lambda: pixels(page, "sensor", COLOURS[2]) > 5)
        assert pixels(page, "trace", COLOURS[1]) > 5
        assert page.locator("[data-kind=map]").count() == 2
        assert_fits_a_narrow_window(page)


def test_years_seasons_and_layers(browser, years):
    with soilens.view(years) as viewer, visit(browser, viewer.url) as page:
        expect(tile(page, "Drainage")).to_contain_text("mm a year")
        expect(page.locator("[data-chart=balance] .rows > span").first).to_have_text("precipitation")
        expect(page.locator("[data-chart=flows] b")).to_have_text("Flows of water by year")
        until(page, lambda: pixels(page, "flows", TERM_COLOURS["drainage"]) > 1000)
        until(page, lambda: pixels(page, "seasons", TERM_COLOURS["drainage"]) > 200)
        drawn(page, "profile")
        assert_fits_a_narrow_window(page)
        page.select_option("[name=per]", label="by month")
        expect(page.locator("[data-chart=flows] b")).to_have_text("Flows of water by month")
