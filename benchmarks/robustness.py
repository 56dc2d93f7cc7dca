"""The Richards solver's errors on the reference columns, and its failures on random ones.

python benchmarks/robustness.py [--columns 100000] [--sample 1000] [--first-seed 0] [--accuracy fast]
    [--plain] [--quick]

The random columns are those of tests/land_random.py, in which every process is switched on at random. With --plain
they have none. Exits with 1 if one fails, or if its whole balance lacks 0.001 cm of water.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from soilens.column.parts import Atmospheric
from soilens.column.solution import Settings, Status
from soilens.solvers import richards

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import richards_cases as cases
from land_random import random_land, solve_land, whole_imbalance
from richards_random import random_batch

BATCH = 40
SAMPLE_BATCH = 4


def report_references() -> None:
    print(f"{'':26}" + "".join(f"{accuracy + ': water, theta, water table':>38}" for accuracy in cases.LIMITS))
    for name in cases.NAMES:
        (column, *rest), line = cases.reference_case(name), f"{name:26}"
        for accuracy in cases.LIMITS:
            found = richards.solve(column, *rest, Settings(accuracy=accuracy)).values
            line += "{:20.3%}{:9.4f}{:6.2f} cm".format(
                *np.ravel(cases.errors(found, cases.expected(name), column.depth))
            )
        print(line)
    trials = {accuracy: Settings(accuracy=accuracy) for accuracy in cases.LIMITS}
    trials |= {f"{cells} cells": cases.even_grid(cells) for cells in (50, 100, 200)}
    for name, settings in trials.items():
        print("exact solution, {}: head {:.2g} cm, theta {:.2g}".format(name, *cases.gardner_errors(settings)))


def solve_all(seeds: range, make: Callable, accuracy: str) -> bool:
    counts, iterations, imbalance, began = Counter(), [], 0.0, time.process_time()
    for seed in seeds:
        column, forcing = make(seed, BATCH)
        solution = solve_land(column, forcing, Settings(accuracy=accuracy))
        counts.update(Status(status).name.lower() for status in solution.status)
        iterations.extend(solution.values["iterations"])
        solved = solution.status == Status.SOLVED
        for index in np.flatnonzero(~solved):
            print(f"seed {seed}, column {index}: {Status(solution.status[index]).name.lower()}", flush=True)
        if solved.any():
            values = {name: array[solved] for name, array in solution.values.items()}
            imbalance = max(imbalance, cases.worst_imbalance(values))
            if isinstance(column.top, Atmospheric):
                imbalance = max(imbalance, np.abs(whole_imbalance(values)).max())
    print(f"{len(iterations):,} columns in {time.process_time() - began:.0f} s of CPU: {dict(counts)}")
    print(f"largest balance error at any output: {imbalance:.6f} cm")
    print("iterations: median {:,.0f}, 99% {:,.0f}, most {:,.0f}".format(*np.percentile(iterations, [50, 99, 100])))
    return counts["solved"] == len(iterations) and imbalance < 1e-3


def compare_with_fine(seeds: range, make: Callable, accuracy: str) -> bool:
    errors, unsolved = [], 0
    for seed in seeds:
        column, forcing = make(seed, SAMPLE_BATCH)
        found, fine = (solve_land(column, forcing, Settings(accuracy=a)) for a in (accuracy, "fine"))
        unsolved += int(np.sum((found.status != Status.SOLVED) | (fine.status != Status.SOLVED)))
        errors.append(cases.errors(found.values, fine.values, column.depth))
    print(f"{accuracy} against fine on {len(seeds) * SAMPLE_BATCH:,} columns, of which {unsolved} unsolved:")
    names = ("water (share of that moved)", "theta (RMS)", "water table (RMS, cm)")
    for name, misses, limit in zip(names, np.hstack(errors), cases.LIMITS["default"], strict=True):
        spread = "median {:.2g}, 95% {:.2g}, 99% {:.2g}, most {:.2g}".format(
            *np.nanpercentile(misses, [50, 95, 99, 100])
        )
        print(f"  {name}: {spread}; {np.mean(misses <= limit):.1%} within {limit:g}")
    return unsolved == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", type=int, default=100_000)
    parser.add_argument("--sample", type=int, default=1000, help="columns to solve at both accuracies")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--accuracy", choices=("default", "fast"), default="default")
    parser.add_argument("--plain", action="store_true", help="leave out the processes of real land")
    parser.add_argument("--quick", action="store_true")
    args = parser.parse_args()
    columns, sample = (400, 20) if args.quick else (args.columns, args.sample)
    report_references()
    checks = ((solve_all, columns // BATCH), (compare_with_fine, sample // SAMPLE_BATCH))
    make = random_batch if args.plain else random_land
    first = args.first_seed
    passed = [check(range(first, first + batches), make, args.accuracy) for check, batches in checks if batches]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
