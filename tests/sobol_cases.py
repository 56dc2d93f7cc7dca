"""Ishigami's function, whose Sobol indices are known exactly. As a script, it measures the intervals' coverage."""

import numpy as np
from scipy.special import ndtr

from soilens.analysis.sobol import sobol_indices
from soilens.sampling.saltelli import SaltelliDesign

# The variances that x, y, and x together with z explain, for a = 7 and b = 0.1.
_X, _Y, _XZ = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
FIRST = np.array([_X, _Y, 0]) / (_X + _Y + _XZ)
TOTAL = np.array([_X + _XZ, _Y, _XZ]) / (_X + _Y + _XZ)
DESIGN = SaltelliDesign({name: [name] for name in "xyz"})


def ishigami(x, y, z):
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def outputs(sets, seed, independent):
    """The function [set, member of the set] on a Sobol sequence, or on independent draws such as fields get."""
    members = np.arange(5 * sets)
    if independent:
        drawn = np.random.default_rng(seed).random((3, 2 * sets))
        ranks = [own[DESIGN.draw_numbers(name, members)] for name, own in zip("xyz", drawn, strict=True)]
    else:
        ranks = [ndtr(DESIGN.scores(seed, name, members, np.zeros(1, np.uint64))) for name in "xyz"]
    return ishigami(*(np.pi * (2 * np.array(ranks) - 1))).reshape(sets, 5)


def coverage(sets, independent, repeats):
    """For the three first-order and the three total indices: how often the interval holds each, and its rms error."""
    found = np.array([sobol_indices(outputs(sets, seed, independent)) for seed in range(repeats)])
    value, low, high = (np.hstack([found[:, part], found[:, 3 + part]]) for part in range(3))
    exact = np.concatenate([FIRST, TOTAL])
    return ((low <= exact) & (exact <= high)).mean(axis=0), np.sqrt(((value - exact) ** 2).mean(axis=0))


if __name__ == "__main__":
    for count in (32, 64, 256, 1024):
        cells = []
        for are_independent in (False, True):
            covered, error = coverage(count, are_independent, 1000)
            cells += [f"{100 * covered.min():.0f}-{100 * covered.max():.0f}", f"{error.max():.3f}"]
        print(f"| {count:,} | {' | '.join(cells)} |")
