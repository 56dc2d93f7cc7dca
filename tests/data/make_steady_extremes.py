"""Write values/steady_extremes.csv and values/ensemble_extremes.csv, without soilens. It needs mpmath.

Single columns are solved at 30 digits by bisecting Darcy's integral, or its closed form where there is one.
"""

import csv
from itertools import product
from pathlib import Path

import mpmath as mp

mp.mp.dps = 30
FOLDER = Path(__file__).parent / "values"
SOILS = [
    ("gardner", None),
    *(("brooks_corey", beta) for beta in (2.25, 12)),
    *(("van_genuchten", n) for n in (1.1, 2, 6)),
]


def relative_k(model, shape, x):
    if model == "gardner":
        return mp.exp(-x)
    if model == "brooks_corey":
        return min(1, x**-shape)
    m = 1 - 1 / mp.mpf(shape)
    return mp.expm1(-m * mp.log1p(x**-shape)) ** 2 * (1 + x**shape) ** (-m / 2)


def height(model, shape, top, flux, depth):
    """Darcy's integral, cut at the knee, around the drying front and ever closer to the top."""
    near_top = [top * (1 - mp.mpf(10) ** -digits) for digits in (1, 3, 6, 10)] if flux < 0 else []
    cuts = [1e-3, 0.5, 1, 2, *(depth * factor for factor in (0.8, 1, 1.25, 2, 10, 1e3)), *near_top]
    edges = [0, *sorted({cut for cut in cuts if cut < top}), top]
    return mp.quad(lambda x: 1 / (1 + flux / relative_k(model, shape, x)), edges)


def flux_of(model, shape, depth, top):
    if model == "gardner":
        return -mp.expm1(depth - top) / mp.expm1(depth)
    if model == "brooks_corey" and top <= 1:
        return top / depth - 1
    at_top = relative_k(model, shape, top) if top < depth else None

    def flux(y):
        return mp.exp(y) if at_top is None else -at_top / (1 + mp.exp(y))

    def excess(y):
        return mp.log(height(model, shape, top, flux(y), depth) / depth)

    low, high = (-120, 20) if at_top is None else (-32, 40)
    if excess(low) < 0:
        return flux(low)  # the flux is K at the top to 14 digits
    for _ in range(7):
        middle = mp.mpf(low + high) / 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return flux(mp.findroot(excess, (low, high), solver="anderson", tol=1e-44, verify=False, maxsteps=12))


def columns():
    ratios = (1e-6, 0.5, 1 - 1e-9, 1 + 1e-9, 3, mp.inf)
    for (model, shape), depth, ratio in product(SOILS, (0.001, 1.0, 50.0), ratios):
        top = float(depth * ratio)
        yield model, *_shapes(model, shape), depth, top, mp.nstr(flux_of(model, shape, mp.mpf(depth), mp.mpf(top)), 12)


def fields():
    """Gardner's closed form, averaged over a lognormal alpha."""
    for log_sd, median, ratio in product((0.01, 1, 2.5), (0.001, 1, 50), (0.5, 1 + 2**-30, 5, mp.inf)):

        def flux(depth, ratio=ratio):
            return flux_of("gardner", None, depth, depth * ratio) if depth < 1e4 else 0

        scale = flux(mp.mpf(median))
        scores = mp.linspace(-14, 14, 57)
        mean = scale * mp.quad(lambda z, s=log_sd, a=median, q=scale: flux(a * mp.exp(s * z)) / q * mp.npdf(z), scores)
        low, high = mp.mpf(-30), mp.mpf(9)
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if flux(mp.exp(middle)) / mean > 1 else (low, middle)
        yield median, log_sd, float(ratio), mp.nstr(mean, 12), mp.nstr(mp.exp(low), 12)


def _shapes(model, shape):
    return (shape, None) if model == "brooks_corey" else (None, shape)


def write(name, header, rows):
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


if __name__ == "__main__":
    write("ensemble_extremes.csv", "median_alpha_L log_sd suction_over_L mean_q_over_Ks effective_alpha_L", fields())
    write("steady_extremes.csv", "model beta n alpha_L alpha_suction q_over_Ks", columns())
