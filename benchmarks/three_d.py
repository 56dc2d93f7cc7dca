"""What three-dimensional flow costs, and what independent columns miss.

python benchmarks/three_d.py            CPU time and memory on the domain of Das et al. (2010), against its columns
python benchmarks/three_d.py --errors   the tables of docs/validation.md
"""

import argparse
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import soilens
from soilens.solvers import richards3d

WEATHER = {
    "file": Path(soilens.__file__).parent / "examples" / "hupsel-weather.csv",
    "time": ["YYYY", "MM", "DD"],
    "precipitation": {"column": "Rain", "unit": "mm"},
    "potential_transpiration": {"column": "ETref", "unit": "mm"},
}
K_S = {"distribution": "lognormal", "log_mean": 4.6, "log_sd": 0.6, "field": {"covariance": "gaussian", "length": 100}}
PAPER = {
    "seed": 1,
    "grid": {"nx": 20, "ny": 20, "spacing": 30},
    "forcing": WEATHER | {"start": "2003-01-01", "end": "2003-07-31"},
    "column": {
        "depth": 450,
        "initial": {"water_table": 350},
        "bottom": {"type": "flux", "flux": 0},
        "roots": {"depth": 50},
    },
    "layers": {"soil": {"top": 0, "texture": "sandy loam", "k_s": K_S}},
    "output": {"interval": 1, "depths": [2.5, 30]},
}
SEASON = {
    "forcing.start": "2003-04-20",
    "forcing.end": "2003-06-19",
    "column.depth": 150,
    # One grid and short steps for both solvers, so that they differ by lateral flow alone.
    "solver": {"nodes": list(150 * np.linspace(0, 1, 41) ** 1.5), "tolerance": 0.01},
}
DRAINED = {"column.initial": {"head": -60}, "column.bottom": {"type": "free_drainage"}}
SHALLOW = {"column.initial": {"water_table": 70}}
SETTINGS = {
    "Free drainage, level": DRAINED,
    "Water table at 70 cm, level": SHALLOW,
    "Water table at 70 cm, 2% slope": SHALLOW | {"column.slope_x": 0.02},
}


def solve(solver: str, changes: dict) -> tuple[float, dict]:
    """CPU seconds and results for the first member."""
    scenario = soilens.load(PAPER, changes | {"column.solver": solver}).first
    sites = np.arange(len(scenario.sites))
    values = {name: drawn[0] for name, drawn in scenario.draw(np.zeros(1, int), sites).items()}
    began = time.process_time()
    outcome = scenario.solve(values, sites)
    assert (outcome.status == soilens.Status.SOLVED).all()
    return time.process_time() - began, outcome.values


def field(side: int, spacing: float, length: float) -> dict:
    return {"grid": {"nx": side, "ny": side, "spacing": spacing}, "layers.soil.k_s.field.length": length}


def cost(quick: bool) -> None:
    print(
        "| Field | CPU (s) | Times its columns | ms per column | Newton, Krylov iterations | Balance (cm) | Peak (MB) |"
    )
    print("|---" * 7 + "|")
    for side, spacing in ((10, 30), (20, 30), (20, 0.1), (40, 30)):
        side = side // 4 if quick else side
        changes = field(side, spacing, spacing * 10 / 3)
        (alone, _), (seconds, found) = solve("richards", changes), solve("richards3d", changes)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        print(
            f"| {side} × {side} of {spacing:g} m | {seconds:.1f} | {seconds / alone:.1f} "
            f"| {1e3 * seconds / side**2:.0f} | {found['iterations'][0]:,.0f}, {found['krylov_iterations'][0]:,.0f} "
            f"| {np.abs(found['balance_error']).max():.0e} | {peak:.0f} |",
            flush=True,
        )


def errors(quick: bool) -> None:
    lengths = (1, 2, 4)
    for title, setting in SETTINGS.items():
        print(f"\n{title}: RMS error of theta in a cell, and of the field's mean\n")
        print(f"| Cell (m) | {' | '.join(f'L = {length} × cell' for length in lengths)} |\n" + "|---" * 4 + "|")
        for spacing in (1,) if quick else (0.1, 0.3, 1, 3, 10, 30):
            entries = []
            for length in lengths:
                changes = SEASON | setting | field(4 if quick else 12, spacing, length * spacing)
                error = solve("richards", changes)[1]["theta"] - solve("richards3d", changes)[1]["theta"]
                local, mean = (np.sqrt(np.mean(part**2)) for part in (error, error.mean(axis=0)))
                entries.append(f"{local:.4f} ({mean:.4f})")
            print(f"| {spacing:g} | {' | '.join(entries)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--errors", action="store_true")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "independent columns ignore")
    richards3d.compile_kernels()
    (errors if arguments.errors else cost)(arguments.quick)
