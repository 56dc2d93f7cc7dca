"""How closely the draws of several variables go together."""

import numpy as np
import pandas as pd

from soilens.arrays import Array


def rank_correlations(draws: Array) -> Array:
    """Spearman's correlation of each pair among draws [variable, draw]. It is NaN for a variable that is constant."""
    ranks = pd.DataFrame(draws.T).rank().to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.atleast_2d(np.corrcoef(ranks, rowvar=False))


def most_correlated(correlations: Array, count: int, first: int | None = None) -> list[int]:
    """The positions of ``count`` variables: those of the closest pairs, after the ``first`` and its closest partner."""
    strength = np.abs(np.nan_to_num(correlations))
    np.fill_diagonal(strength, -1)
    chosen = [] if first is None else [first, int(strength[first].argmax())]
    for position in np.argsort(-strength, axis=None, kind="stable"):
        new = [at for at in dict.fromkeys(divmod(int(position), len(strength))) if at not in chosen]
        if len(chosen) + len(new) <= count:
            chosen += new
    return chosen
