"""Fields for the three-dimensional solver: random ones, and one that has a solution in closed form."""

import numpy as np

from soilens.column import parts
from soilens.column.field import CoupledField, Patch
from soilens.column.forcing import Forcing
from soilens.soil import BrooksCorey, GardnerExponential, texture

TEXTURES = ("sand", "loamy sand", "sandy loam", "loam", "silt loam", "sandy clay loam", "clay loam", "clay")


def cells(nx, ny):
    return np.array([(i, j) for j in range(ny) for i in range(nx)])


def field_of(column, nx, ny, spacing, **lateral):
    return CoupledField((Patch(column, np.arange(nx * ny), **lateral),), cells(nx, ny), (spacing, spacing))


def random_field(seed):
    """A small field of one or two classes, with four days of storms and drought. Cells are 5 cm to 30 m wide."""
    rng = np.random.default_rng(seed)
    at = cells(*rng.integers(2, 5, 2))
    at = at[rng.permutation(len(at))[rng.integers(2) :]]
    spacing, depth = 5 * 600 ** rng.random(), float(rng.choice([50, 100, 200]))
    ground = at @ rng.normal(0, 0.05, 2) * spacing * rng.integers(2)
    level = rng.uniform(0.05, 1.2) * depth
    initial = parts.Hydrostatic(level) if rng.random() < 0.7 else parts.UniformHead(-(10 ** rng.uniform(1, 3.5)))
    bottoms = (parts.FreeDrainage(), parts.Flux(0.0), parts.Seepage(), parts.Head(depth - level))
    shared = {
        "depth": depth,
        "initial": initial,
        "top": parts.Atmospheric(rng.choice([0.0, 2.0])),
        "bottom": (*bottoms, parts.Discharge(0.85, -0.036))[rng.integers(5)],
    }
    patches = []
    for sites in np.array_split(np.arange(len(at)), rng.integers(1, 3)):
        tops = [0.0, *np.sort(rng.choice(np.arange(10, depth, 10), rng.integers(2), replace=False))]
        layers = tuple(parts.Layer(top, _random_soil(rng, len(sites))) for top in tops)
        roots = parts.Roots(rng.choice([20.0, 45.0])) if rng.random() < 0.7 else None
        anisotropy = tuple(rng.choice([1.0, 1.0, 10.0], len(tops)))
        patches.append(Patch(parts.Column(layers=layers, roots=roots, **shared), sites, ground[sites], anisotropy))
    times = np.array([0, 0.05, 1, 1.1, 2, 3, 4])
    rain = rng.exponential(1, 6) * [40, 1, 20, 0, 3, 0] * (rng.random(6) < 0.8)
    forcing = Forcing(times, rain, rng.uniform(0, 0.5, 6), rng.uniform(0, 0.5, 6))
    return CoupledField(tuple(patches), at, (spacing, spacing)), forcing, np.arange(5.0), np.array([5.0])


def _random_soil(rng, count):
    soil = texture(rng.choice(TEXTURES))
    if rng.random() < 0.2:
        soil = BrooksCorey(theta_r=0.02, theta_s=0.4, alpha=soil.alpha, pore_index=soil.n - 1, k_s=soil.k_s)
    spread = np.exp(rng.normal(0, 0.4, count))
    return soil.scaled(spread) if rng.random() < 0.5 else type(soil)(**vars(soil) | {"k_s": soil.k_s * spread**2})


class Tracy:
    """Infiltration into a dry block with closed sides, after Tracy (2006, Water Resources Research 42, W08503).

    In an exponential soil u = exp(alpha h) obeys c u_t = u_xx + u_yy + u_zz + alpha u_z, with z up from the bottom and
    c = alpha (theta_s - theta_r) / k_s. The block starts at the head ``dry``, which the bottom keeps. On top, u rises
    from that to 1 as (1 - cos(pi x / width)) (1 - cos(pi y / width)) / 4.
    """

    soil = GardnerExponential(theta_r=0.15, theta_s=0.45, alpha=0.02, k_s=10.0)
    width, height, dry = 100.0, 100.0, -150.0
    capacity = soil.alpha * (soil.theta_s - soil.theta_r) / soil.k_s

    def u(self, x, y, z, t):
        alpha, dry, total = self.soil.alpha, np.exp(self.soil.alpha * self.dry), 0.0
        k = np.arange(1, 200).reshape(-1, *[1] * np.broadcast(x, y, z).ndim)
        wave, across = k * np.pi / self.height, np.pi / self.width
        for i, j in np.ndindex(2, 2):
            beta = np.sqrt(alpha**2 / 4 + (i + j) * across**2)
            rate = (beta**2 + wave**2) / self.capacity
            terms = (-1) ** k * wave / rate * np.sin(wave * z) * np.exp(-rate * t)
            profile = np.sinh(beta * z) / np.sinh(beta * self.height) + 2 / self.height / self.capacity * terms.sum(0)
            total = total + (-1) ** (i + j) / 4 * np.cos(i * across * x) * np.cos(j * across * y) * profile
        return dry + (1 - dry) * np.exp(alpha * (self.height - z) / 2) * total

    def on_top(self, x, y):
        dry = np.exp(self.soil.alpha * self.dry)
        return dry + (1 - dry) * (1 - np.cos(np.pi * x / self.width)) * (1 - np.cos(np.pi * y / self.width)) / 4

    def error(self, solve_field, settings, count):
        """The largest error of head (cm) after 0.5 and 2 days, with ``count`` cells across and 4 ``count`` down."""
        x, y = ((cells(count, count) + 0.5) * self.width / count).T
        top = parts.Head(np.log(self.on_top(x, y)) / self.soil.alpha)
        layers, start = (parts.Layer(0.0, self.soil),), parts.UniformHead(self.dry)
        column = parts.Column(depth=self.height, layers=layers, initial=start, top=top, bottom=parts.Head(self.dry))
        times, depths = np.array([0.5, 2.0]), np.array([25.0, 50.0, 75.0])
        fine = settings(nodes=tuple(np.linspace(0, self.height, 4 * count + 1)), tolerance=0.1 / count**2)
        head = solve_field(field_of(column, count, count, self.width / count), None, times, depths, fine).values["head"]
        exact = np.stack([self.u(x[:, None], y[:, None], self.height - depths, t) for t in times], axis=1)
        return np.abs(head - np.log(exact) / self.soil.alpha).max()
