"""95% confidence intervals of a share of the area, which hold also where few members, or none, lie on one side."""

from bisect import bisect_left
from functools import lru_cache

import numpy as np
from scipy import special

from soilens.arrays import Array, Value

_TAIL = 0.025


def effective_count(share: Value, error: Value, members: Value) -> Array:
    """How many independent columns would give a share with this standard error, after Korn and Graubard.

    It is never fewer than the members, and is lowered for the doubt about an error that rests on few of them.
    """
    doubt = (special.ndtri(_TAIL) / special.stdtrit(np.maximum(members - 1, 1), _TAIL)) ** 2
    count = doubt * share * (1 - share) / np.where(error > 1e-7, error, np.inf) ** 2
    return np.where(members > 1, np.maximum(count, members), np.nan)


def lowest_share(share: Array, count: Array) -> Array:
    """The lower end of Clopper and Pearson's interval. The upper end is 1 less the lower one of 1 less the share."""
    hits = np.clip(share, 0, 1) * count
    return np.where(hits < 1e-9, 0.0, special.betaincinv(np.maximum(hits, 1e-9), count - hits + 1, _TAIL))


@lru_cache(maxsize=256)
def levels_around(level: float, count: int) -> tuple[float, float]:
    """The levels of the two among so many sorted values that enclose a quantile. They pass 0 or 1 if none does."""
    lower, upper = (_binomial_quantile(chance, count, level) for chance in (_TAIL, 1 - _TAIL))
    return (lower - 0.5) / count, (upper + 0.5) / count


def _binomial_quantile(chance: float, trials: int, share: float) -> int:
    """The fewest hits that are not exceeded with this chance. `scipy.stats` has it, and takes a second to import."""
    return bisect_left(range(trials), chance, key=lambda hits: special.betaincc(hits + 1, trials - hits, share))
