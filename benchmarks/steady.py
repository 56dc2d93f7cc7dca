"""Van Genuchten steady fluxes against SciPy's quad inside brentq, per column and at equal accuracy.

python benchmarks/steady.py [--quick]

The peer is written to be fast: plain floats, a root in the logarithm of the flux, and a close bracket. It gets the
loosest tolerance at which its worst error is no larger than that of soilens, and then the loosest that gives 1e-6.
Errors are measured against the peer at a tolerance of 1e-13.
"""

import argparse
import math
import time
import warnings

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

import soilens

WATER_TABLE = 180.0
TARGET = 100


def peer_flux(alpha: float, n: float, suction: float, tolerance: float) -> float:
    """q / k_s, upward positive."""
    m, depth, top = 1 - 1 / n, alpha * WATER_TABLE, alpha * suction

    def k(x: float) -> float:
        power = x**n
        return (1 + power) ** (-m / 2) * math.expm1(-m * math.log1p(1 / power)) ** 2

    def flux(y: float) -> float:
        return math.exp(y) if top > depth else -k(top) / (1 + math.exp(y))

    def excess(y: float) -> float:
        q = flux(y)
        return math.log(quad(lambda x: 1 / (1 + q / k(x)), 0, top, epsabs=0, epsrel=tolerance, limit=200)[0] / depth)

    low, high = (-30, math.log(top / depth)) if top > depth else (-20, 10)
    return flux(brentq(excess, low, high, xtol=tolerance))


def timed(function, *arguments):
    """The result, and the least processor time of three calls."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def compare(name: str, suction: float, columns: int, sampled: int) -> None:
    rng = np.random.default_rng(0)
    alpha, n = rng.lognormal(-3.794, 0.52, columns), rng.uniform(1.2, 3, columns)
    soil = soilens.VanGenuchten(theta_r=0.05, theta_s=0.45, alpha=alpha, n=n, k_s=1)

    def peer(tolerance: float) -> np.ndarray:
        return np.array([peer_flux(float(alpha[i]), float(n[i]), suction, tolerance) for i in range(sampled)])

    exact = peer(1e-13)
    ours, seconds = timed(lambda: soilens.steady_flux(soil, water_table=WATER_TABLE, surface_head=-suction))
    error = np.abs(ours[:sampled] / exact - 1).max()
    print(f"{name}: soilens takes {1e6 * seconds / columns:.1f} us a column, with errors up to {error:.0e}")
    for label, allowed in ((f"at equal accuracy (target: {TARGET})", max(error, 1e-12)), ("at 1e-6", 1e-6)):
        tolerance = next(t for t in 10.0 ** -np.arange(4, 14) if np.abs(peer(t) / exact - 1).max() <= allowed)
        each = timed(peer, tolerance)[1] / sampled
        print(f"  SciPy {label}: {1e6 * each:.0f} us, or {each / seconds * columns:.0f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    sizes = (5_000, 20) if parser.parse_args().quick else (100_000, 200)
    warnings.filterwarnings("ignore", category=UserWarning, module="__main__")  # quad, at the ends of the bracket
    compare("evaporation", 900.0, *sizes)
    compare("infiltration", 90.0, *sizes)


if __name__ == "__main__":
    main()
