"""Random soils of Kosugi, Durner, and Vogel and Císlerová, over the whole range that users may give."""

import numpy as np

from soilens.soil import Durner, Kosugi, ModifiedVanGenuchten


def random_soil(random, size, theta_r, theta_s, alpha, k_s):
    """A batch of soils of one of the three models, which differ in every number. ``random`` is a NumPy Generator."""
    model = GENERATORS[random.integers(len(GENERATORS))]
    return model(random, size, theta_r, theta_s, alpha, k_s)


def random_kosugi(random, size, theta_r, theta_s, alpha, k_s):
    """From sieved sand to clay. The median suction grows with sigma, as in real soils, from 1 / alpha upward."""
    sigma = _spread(random, size, 0.3, 4)
    median_suction = np.exp(random.uniform(0, 0.5, size) * sigma**2) / alpha
    connectivity = random.uniform(-1, 2, size)
    return Kosugi(theta_r=theta_r, theta_s=theta_s, median_suction=median_suction, sigma=sigma, k_s=k_s, l=connectivity)


def random_durner(random, size, theta_r, theta_s, alpha, k_s):
    """A second mode with an alpha from 0.0002 to 2 per cm, and any share: often a slight one, at times none or all."""
    share = np.where(random.random(size) < 0.5, _spread(random, size, 0.003, 0.3), random.uniform(-0.05, 1.05, size))
    modes = {
        "n": 1 + _spread(random, size, 0.08, 4),
        "w2": np.clip(share, 0, 1),
        "alpha2": _spread(random, size, 2e-4, 2),
        "n2": 1 + _spread(random, size, 0.08, 7),
    }
    return Durner(theta_r=theta_r, theta_s=theta_s, alpha=alpha, k_s=k_s, l=random.uniform(-1, 2, size), **modes)


def random_modified_van_genuchten(random, size, theta_r, theta_s, alpha, k_s):
    """Each of the four own keys is neutral in a third of the soils, so that K has kinks, jumps and flat parts."""

    def at_times(departure):
        return np.where(random.random(size) < 1 / 3, 0.0, departure)

    own = {
        "n": 1 + _spread(random, size, 0.08, 2.5),
        "theta_m": theta_s + at_times(_spread(random, size, 1e-5, 0.05)),
        "theta_a": theta_r * (1 - at_times(random.random(size))),
        "theta_k": theta_s - (theta_s - theta_r) * at_times(_spread(random, size, 1e-3, 0.25)),
        "k_k": k_s / np.exp(at_times(random.uniform(0, np.log(1000), size))),
        "l": random.uniform(-1, 2, size),
    }
    return ModifiedVanGenuchten(theta_r=theta_r, theta_s=theta_s, alpha=alpha, k_s=k_s, **own)


GENERATORS = (random_kosugi, random_durner, random_modified_van_genuchten)


def _spread(random, size, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high), size))
