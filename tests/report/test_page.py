"""The report of each kind of study."""

import html
import re
from types import SimpleNamespace

import numpy as np
import pytest
from inversions import inversion
from pages import AWKWARD, chromium, faults_in_a_narrow_window, steady, storm, unfinished, visit, watershed
from studies import command, files_of, hupsel

import soilens
from soilens.report.figures import chart_of
from soilens.report.rendering import as_svg
from soilens.store.claim import claim
from soilens.store.location import Location

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RUNOFF = {"interval": 0.05, "variables": ["runoff"]}


def report(study, folder, **options):
    soilens.run(study, folder / "study.zarr", workers=1, **options)
    return text_of(soilens.write_report(folder / "study.zarr"))


def text_of(file):
    return " ".join(
        html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", file.read_text("utf-8"), flags=re.S)).split()
    )


def test_a_water_balance(tmp_path):
    text = report(hupsel(output__variables=["drainage", "theta"]), tmp_path)
    drainage = 10 * soilens.open(tmp_path / "study.zarr").total_drainage.values
    shown = map(float, re.search(r"Drainage (\S+) mm 90% of members: (\S+) to (\S+)", text).groups())
    expected = [drainage.mean(), *np.quantile(drainage, [0.05, 0.95], method="hazen")]
    assert list(shown) == pytest.approx(expected, abs=0.051)
    assert "cumulative" not in text
    in_order = ["2003-04-01 to 2003-04-11", "Drainage", "Water balance", "mm a day", "worst water-balance", "SHA-256"]
    assert sorted(in_order, key=text.index) == in_order
    assert "layers.A.n 1.5931" in text
    assert str(tmp_path) not in text


@pytest.mark.parametrize(
    "redrawn", [slice(None, None, 4), pytest.param(slice(None), marks=pytest.mark.slow)], ids=["some", "all"]
)
def test_a_watershed_in_a_browser(tmp_path, redrawn):
    store = tmp_path / "a b.zarr"
    soilens.run(watershed(12, output=RUNOFF), store, workers=1)
    before = files_of(store)
    done = command("report", store)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"Wrote {tmp_path / 'a b.html'}\n", "")
    assert files_of(store) == before
    with chromium() as browser, visit(browser, (tmp_path / "a b.html").as_uri()) as page:
        assert page.title() == page.inner_text("h1") == AWKWARD
        assert page.locator("table", has_text="Means by class").get_by_text(AWKWARD, exact=True).count() == 1
        assert page.locator("img, script, link:not([href='data:,'])").count() == 0
        assert page.locator("svg image").count() >= 5
        assert all(svg.bounding_box()["height"] > 150 for svg in page.locator("figure > svg").all())
        calls = page.locator("figure code").all_inner_texts()[redrawn]
        assert faults_in_a_narrow_window(page) == []
    results = soilens.open(store).compute()
    drawing = SimpleNamespace(
        plot=lambda store, figure, name=None, **where: as_svg(chart_of(store, figure, name, where))
    )
    markup = (tmp_path / "a b.html").read_text("utf-8")
    assert [call for call in calls if eval(call, {"soilens": drawing, "store": results}) not in markup] == []


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        (lambda: steady(), ["Upward flux", "Down the column", "depth (cm)", "upward flux (mm a day)"]),
        (lambda: storm(members=1, output=RUNOFF), ["1 column", "Water balance over 6 hours", "mm/h"]),
        (lambda: storm(output=RUNOFF | {"statistics": True}), ["one standard deviation", "cumulative runoff (mm)"]),
        (
            lambda: storm(members=2, output=RUNOFF, sweep={"rain": {AWKWARD: {"forcing": {"days": 0.1}}, "long": {}}}),
            ["2 scenarios", "Total runoff: change from", AWKWARD],
        ),
    ],
    ids=["steady", "one member", "statistics", "sweep"],
)
def test_other_ensembles(tmp_path, study, expected):
    text = report(study(), tmp_path)
    assert [words for words in expected if words not in text] == []
    assert not re.search(r"\bnan\b", text)


def test_every_member_failed(tmp_path):
    text = report(storm(members=5, layers__A__theta_s={"distribution": "normal", "mean": 0.4, "sd": 1000}), tmp_path)
    assert "Every column failed" in text
    assert re.search(r"drew impossible parameters .* 2 5 Reasons .*theta_s", text)


def test_runs_that_have_not_ended(tmp_path):
    store = tmp_path / "study.zarr"
    soilens.run(steady(output__depths=[]), store, workers=1, block_size=50)
    with unfinished(store, keep=0) as finish:
        assert "No column has been run yet. Run the study again" in text_of(soilens.write_report(store))
        finish(1)
        with claim(Location.of(store)):
            text = text_of(soilens.write_report(store))
    assert "150 of 200 columns have not been run yet. The run is under way." in text
    assert float(re.search(r"Upward flux (\S+) mm a day", text)[1]) == pytest.approx(
        10 * soilens.open(store).upward_flux.values[:50].mean(), rel=0.05
    )


def test_an_inversion(tmp_path):
    text = report(inversion(), tmp_path)
    for words in ("have not converged", "posterior mean", "Fit to the observations", "R-hat", "acceptance (%)"):
        assert words in text
    with unfinished(tmp_path / "study.zarr", keep=0):
        assert "0 of 80 draws have been made" in text_of(soilens.write_report(tmp_path / "study.zarr"))


def test_bad_input_loses_nothing(tmp_path):
    store, study = tmp_path / "study.zarr", tmp_path / "study.toml"
    with pytest.raises(soilens.InputError, match="there is no store"):
        soilens.write_report(store)
    soilens.run(storm(output=RUNOFF), store, workers=1)
    study.write_text("members = 1")
    with pytest.raises(soilens.InputError, match=r"must end in \.html"):
        soilens.write_report(store, study)
    with pytest.raises(soilens.InputError, match="there is no folder"):
        soilens.write_report(store, tmp_path / "absent" / "report.html")
    (store / "runoff/c/0/0").write_bytes(b"damage")
    with pytest.raises(soilens.InputError, match="soilens verify"):
        soilens.write_report(store)
    assert study.read_text() == "members = 1"
    assert not list(tmp_path.glob("*.html"))


def test_a_scenario_that_failed_is_named(tmp_path):
    bad = {"layers": {"A": {"theta_s": {"distribution": "normal", "mean": 0.4, "sd": 1000}}}}
    study = storm(members=2, output={"variables": []}, sweep={"soil": {"bad": bad, "good": {}}, "seed": [1]})
    text = report(study, tmp_path)
    assert "no solved column, and so are not shown: bad, seed = 1." in text
    assert "Water balance (good, seed = 1)" in text
    assert "agree" not in text
