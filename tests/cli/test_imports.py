"""What a small run imports. Most of its wait is for imports, and each of these would add 0.1 to 1 s."""

import json
import subprocess
import sys

from studies import ENVIRONMENT, HUPSEL

from soilens.solvers import richards

SLOW = [
    "arviz_stats",
    "bokeh",
    "distributed",
    "matplotlib",
    "numba.np.linalg",
    "pint",
    "pyproj",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.linalg",
    "scipy.optimize",
    "scipy.signal",
    "scipy.spatial",
    "scipy.stats",
    "soilens.dashboard",
    "soilens.importing",
    "soilens.inversion",
    "zarr",
]
SCRIPT = """
import json, sys
from soilens.cli import main
try:
    main()
finally:
    print(json.dumps(list(sys.modules)))
"""


def test_a_small_run_and_its_summary_do_without_the_slow_imports(tmp_path):
    richards.compile_kernels()  # compiling needs more
    short = ["--set", "members=12", "--set", "forcing.end=2003-04-11", "--block-size", "4"]
    words = [sys.executable, "-c", SCRIPT, "run", HUPSEL, "-o", tmp_path / "out.zarr", *short]
    done = subprocess.run(words, capture_output=True, text=True, env=ENVIRONMENT, timeout=600, check=True)
    assert "12 of 12 columns solved" in done.stdout
    assert "Numerical error: the largest bias" in done.stdout
    assert sorted(set(json.loads(done.stdout.splitlines()[-1])) & set(SLOW)) == []
