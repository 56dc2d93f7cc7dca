"""How far a real soil lies from Rosetta's prediction, as a map from five independent normal scores to a soil.

Rosetta's bootstrap gives only the uncertainty of the mean soil of a texture. Measured soils scatter about that mean
3 to 10 times as widely, so the variance of that residual is added. ``benchmarks/pedotransfer.py`` measures both
the residuals and the coverage that results.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.special import expit, logit

from soilens.arrays import Array, Value
from soilens.soil.pedotransfer import NUMBERS, Prediction, power_of_ten

# The residual sd of theta_r, theta_s, log10 alpha, log10 (n - 1) and log10 k_s
RESIDUAL_WITH_DENSITY = (0.05, 0.05, 0.6, 0.25, 0.85)
RESIDUAL_WITHOUT_DENSITY = (0.05, 0.08, 0.6, 0.25, 0.95)
_CORRELATION = np.array(
    [
        [1.0, 0.0, 0.0, 0.5, 0.0],
        [0.0, 1.0, 0.4, 0.0, 0.2],
        [0.0, 0.4, 1.0, -0.5, 0.3],
        [0.5, 0.0, -0.5, 1.0, 0.0],
        [0.0, 0.2, 0.3, 0.0, 1.0],
    ]
)
_FURTHEST = 4.0  # sds; no soil was measured beyond, and one draw in 16,000 is moved in to there


def drawn_numbers(
    prediction: Prediction, scores: Mapping[str, Value], given: Mapping[str, Value], *, has_density: bool
) -> dict[str, Value]:
    """A soil's five numbers, in cm and days. Scores of 0 give Rosetta's own, which are thus the medians.

    Parameters
    ----------
    scores
        An independent standard normal score for each number that is drawn.
    given
        Numbers that overrule Rosetta's. The water contents that are drawn keep to their side of those given.
    has_density
        Whether the prediction used the bulk density.
    """
    soil = prediction.numbers() | {name: given[name] for name in NUMBERS if name in given}
    residual = RESIDUAL_WITH_DENSITY if has_density else RESIDUAL_WITHOUT_DENSITY
    bootstrap = dict(zip(NUMBERS, prediction.sd, strict=True))
    n = power_of_ten(prediction.mean[NUMBERS.index("n")])
    bootstrap["n"] = bootstrap["n"] * n / (n - 1)  # from log10 n to log10 (n - 1)
    step = {
        name: score * np.sqrt(np.square(bootstrap[name]) + residual[NUMBERS.index(name)] ** 2)
        for name, score in _correlated(scores).items()
    }

    drawn = dict(soil)
    if "theta_s" in step:
        driest = 0.0 if "theta_r" in step else soil["theta_r"]
        drawn["theta_s"] = driest + (1 - driest) * _moved_share(soil["theta_s"] - driest, 1 - driest, step["theta_s"])
    if "theta_r" in step:
        ceiling = np.maximum(soil["theta_s"], 1e-6)  # a given theta_s of 0 is for the soil to refuse
        drawn["theta_r"] = drawn["theta_s"] * _moved_share(soil["theta_r"], ceiling, step["theta_r"])
    if "n" in step:
        drawn["n"] = 1 + (soil["n"] - 1) * power_of_ten(step["n"])
    for name in ("alpha", "k_s"):
        if name in step:
            drawn[name] = soil[name] * power_of_ten(step[name])
    return drawn


def _moved_share(part: Value, whole: Value, step: Value) -> Value:
    """(part + step) / whole for a small step. It is taken in the logit, so that any step stays between 0 and 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.divide(part, whole)
        moved = expit(logit(share) + step / (whole * share * (1 - share)))
    # A share that is impossible to begin with is left for the soil to refuse, in its own words.
    return np.where((share > 0) & (share < 1), np.clip(moved, 1e-3, 0.95), share)[()]


def _correlated(scores: Mapping[str, Value]) -> dict[str, Value]:
    """The scores with the residuals' correlation. Not a matrix product, whose rounding would depend on the batch."""
    names = tuple(name for name in NUMBERS if name in scores)
    mixed = {}
    for name, weights in zip(names, _mixing(names), strict=True):
        total = sum(weight * scores[other] for weight, other in zip(weights, names, strict=True))
        mixed[name] = np.clip(total, -_FURTHEST, _FURTHEST)
    return mixed


@cache
def _mixing(names: tuple[str, ...]) -> Array:
    """The symmetric root of these numbers' correlation: of all roots, it leaves each closest to its own score."""
    chosen = [NUMBERS.index(name) for name in names]
    values, vectors = np.linalg.eigh(_CORRELATION[np.ix_(chosen, chosen)])
    return np.round((vectors * np.sqrt(values)) @ vectors.T, 10)  # rounded, so as to be the same on every machine
