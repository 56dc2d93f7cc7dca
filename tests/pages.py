"""A real browser, and a quick study of each kind, for the tests of the dashboard and the report."""

import base64
import json
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import Error, sync_playwright
from studies import dotted

import soilens
from soilens.dashboard.feed import Feed

AWKWARD = "<img src=x onerror=alert(1)> & $\\frac{1 $$x^$$ \\(é\\) 水"
K_S = {"distribution": "lognormal", "mean": 25, "cv": 0.8}
SOIL = {"top": 0, "model": "brooks_corey", "theta_r": 0.05, "theta_s": 0.43, "alpha": 0.05, "pore_index": 0.4}
# Half of these lie below theta_r.
HALF_IMPOSSIBLE = {"distribution": "normal", "mean": 0.05, "sd": 0.2, "max": 0.9}


@contextmanager
def chromium():
    """The one on the PATH, or else Playwright's own."""
    installed = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=installed)
        except Error as error:
            pytest.fail(f"install Chromium, or run `playwright install chromium`: {error}")
        yield browser
        browser.close()


@contextmanager
def visit(browser, url, **options):
    """A page that must log no error or warning, open no dialog, and ask for nothing outside its own server."""
    faults, home = [], url if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"

    def allow_or_note(route):
        if route.request.url.startswith(home):
            route.continue_()
        else:
            faults.append(f"asked for {route.request.url}")
            route.abort()

    page = browser.new_page(**{"viewport": {"width": 1400, "height": 900}} | options)
    page.set_default_timeout(120_000)
    page.route("**", allow_or_note)
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: faults.append(f"dialog {dialog.message}") or dialog.dismiss())
    try:
        page.goto(url)
        yield page
    finally:
        page.close()
        assert faults == []


def faults_in_a_narrow_window(page):
    """What is wrong with a report at 480 px: what must be scrolled sideways, and text that is tiny or cut."""
    page.set_viewport_size({"width": 480, "height": 900})
    return page.evaluate(
        """() => {
            const wide = [document.documentElement, ...document.querySelectorAll(".table")]
                .filter(box => box.scrollWidth > box.clientWidth);
            const unreadable = [...document.querySelectorAll("svg text")].filter(text => {
                const own = text.getBoundingClientRect(), figure = text.ownerSVGElement.getBoundingClientRect();
                const {a, b} = text.getScreenCTM();
                const isCut = own.left < figure.left - 2 || own.right > figure.right + 2;
                return isCut || parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b) < 10;
            });
            return [...wide, ...unreadable].map(element => element.textContent.trim().slice(0, 60));
        }"""
    )


def dashboard_figures(store, feed=None, **choices):
    """What the dashboard's page is sent once the whole store has been read, with its arrays unpacked."""
    feed = feed or Feed()
    while True:
        page = json.loads(feed.figures(str(store), choices, busy=False), object_hook=_unpacked)
        if not page["behind"]:
            return page


def _unpacked(item):
    return np.frombuffer(base64.b64decode(item["bytes"]), f"<f{item['size']}") if "bytes" in item else item


def storm(**changes):
    keys = {
        "title": "A storm",
        "members": 200,
        "forcing": {"days": 0.25, "precipitation": "30 mm/h"},
        "column": {"solver": "green_ampt", "depth": 100, "initial": {"head": -300}},
        "layers": {"A": SOIL | {"k_s": K_S, "alpha": {"distribution": "uniform", "min": 0.03, "max": 0.08}}},
        "output": {"interval": 0.01, "depths": [5, 20, 50]},
    }
    return soilens.load(keys, dotted(changes))


def steady(**changes):
    keys = {
        "members": 200,
        "column": {"solver": "steady", "depth": 120, "top": {"type": "head", "head": -500}},
        "layers": {"A": SOIL | {"k_s": K_S}},
        "output": {"depths": list(range(0, 121, 10))},
    }
    return soilens.load(keys, dotted(changes))


def class_map(cells=24):
    """An oval of three classes, from west to east, with its rows from north to south."""
    y, x = np.mgrid[1 : -1 : cells * 1j, -1 : 1 : cells * 1j]
    codes = np.where(x**2 + 1.3 * y**2 < 1, np.digitize(x + 0.2 * np.sin(4 * y), [-0.3, 0.3]) + 1, np.nan)
    return xr.DataArray(codes, {"y": 5000 - 25.0 * np.arange(cells), "x": 1000 + 25.0 * np.arange(cells)}, ("y", "x"))


def watershed(cells=24, **changes):
    means = {"sand": 60, AWKWARD: 25, "_clay": 5}
    classes = {
        name: {"codes": [code], "layers": {"A": {"k_s": K_S | {"mean": mean}}}}
        for code, (name, mean) in enumerate(means.items(), start=1)
    }
    return storm(**{"title": AWKWARD, "members": 6, "maps": {"class": class_map(cells)}, "classes": classes} | changes)


@contextmanager
def unfinished(store, keep):
    """Hide the status of all but the first blocks, as if a run had got only that far. Yields a way to add some."""
    folder = store / ("sample_stats/status/c" if (store / "sample_stats").exists() else "status/c")
    chunks = [path for path in folder.rglob("*") if path.is_file()]
    chunks.sort(key=lambda path: [int(part) for part in path.relative_to(folder).parts])
    hidden = {path: path.read_bytes() for path in chunks[keep:]}
    for path in hidden:
        path.unlink()

    def finish(count=None):
        for path in list(hidden)[:count]:
            partial = path.with_suffix(".partial")
            partial.write_bytes(hidden.pop(path))
            partial.replace(path)

    try:
        yield finish
    finally:
        finish()
