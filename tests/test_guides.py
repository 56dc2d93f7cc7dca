"""The guides run as they are written, and show what the product prints today."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image
from studies import ENVIRONMENT

import soilens

ROOT = Path(__file__).parents[1]
SCRIPT = ROOT / "tools/refresh_guides.py"
TOOL = runpy.run_path(str(SCRIPT))

SMALL_PAGE = """\
```sh
soilens example storm
```
```text
old
```
<!-- from storm.toml: output -->
```toml
```
<!-- not run -->
```sh
soilens no-such-command
```
```python
import pathlib
from matplotlib import pyplot
pyplot.plot([1, 2])
print("before", pathlib.Path("storm.toml").resolve(), "after", sep="\\n")
```
<!-- from "storm" until "after" -->
```text
```
![A line](images/guide-line.png)
"""


def refresh(*words):
    words = [sys.executable, SCRIPT, *words]
    return subprocess.run(words, capture_output=True, text=True, timeout=900, env=ENVIRONMENT, check=False)


def test_the_script_fills_a_page_in(tmp_path):
    (tmp_path / "images").mkdir()
    (tmp_path / "small.md").write_text(SMALL_PAGE)
    (tmp_path / "broken.md").write_text("```sh\nsoilens example none\n```\n")

    done = refresh("broken", "small", "--docs", tmp_path)

    assert "broken: failed: `soilens example none` exited with 2" in done.stdout, done.stdout + done.stderr
    assert done.returncode == 1
    small = (tmp_path / "small.md").read_text()
    assert "```text\nWrote storm.toml\n" in small
    assert '```toml\n[output]\ninterval = "10 min"\ndepths = [0, 5, 10]\n```' in small
    assert "```text\nstorm.toml\n```" in small
    assert Image.open(tmp_path / "images/guide-line.png").format == "PNG"


@pytest.mark.slow
@pytest.mark.parametrize("guide", TOOL["GUIDES"])
def test_a_guide_shows_todays_output(guide):
    done = refresh(guide, "--check")
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{guide}: up to date" in done.stdout


@pytest.mark.parametrize("guide", TOOL["GUIDES"])
def test_a_guide_has_an_output_and_a_small_figure(guide):
    page = (ROOT / f"docs/{guide}.md").read_text()
    images = re.findall(r"\]\((images/guide-[^)]+)\)", page)
    assert re.search(r"```text\n[^`]", page)
    assert images
    assert max((ROOT / "docs" / image).stat().st_size for image in images) < 80_000


@pytest.mark.parametrize(
    ("new", "is_same"),
    [
        ("drainage   1,060 ± 0.4 mm, about 2.0 min of one core", True),
        ("drainage 1,150 ± 0.3 mm, about 6.7 s of one core", False),
        ("drainage 1,050 ± 0.6 mm, about 6.7 s of one core", False),
        ("drainage −1,050 ± 0.3 mm, about 6.7 s of one core", False),
        ("drainage 1,050 ± 0.3 cm, about 6.7 s of one core", False),
        ("drainage 1,050 mm, about 6.7 s of one core", False),
    ],
)
def test_only_timings_and_last_digits_may_change(new, is_same):
    assert TOOL["says_the_same"]("drainage 1,050 ± 0.3 mm, about 6.7 s of one core", new) == is_same


def test_the_maize_example_is_the_field_of_its_swap_project(tmp_path):
    results = soilens.run(soilens.example("maize", tmp_path), tmp_path / "maize.zarr", workers=1).squeeze()
    swap = pd.read_csv(tmp_path / "maize-swap/result_output.csv", comment="*").sum(numeric_only=True)
    ours = [float(results[f"total_{name}"]) for name in ("evaporation", "transpiration", "drainage")]
    assert ours == pytest.approx([swap.EACT, swap.TACT, -swap.QBOTTOM], rel=0.03)
