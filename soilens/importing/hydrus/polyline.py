"""Few points for a profile that a project gives at every node."""

import numpy as np

from soilens.arrays import Array, Index, Value


def corners(x: Array, y: Array, tolerance: Value) -> Index:
    """The places of points between which straight lines stay within a tolerance of y (Douglas and Peucker 1973)."""
    allowed = np.broadcast_to(tolerance, y.shape)
    kept = {0, len(x) - 1}
    spans = [(0, len(x) - 1)]
    while spans:
        first, last = spans.pop()
        span = slice(first, last + 1)
        line = np.interp(x[span], x[[first, last]], y[[first, last]])
        # Rounding lets the first of equally bad points win, whatever the project's units.
        misses = np.round(np.abs(y[span] - line) / allowed[span], 6)
        if misses.max() > 1:
            worst = first + int(misses.argmax())
            kept.add(worst)
            spans += [(first, worst), (worst, last)]
    return np.array(sorted(kept))


def rounded(values: Value, digits: int = 6) -> Array:
    """Computed numbers with so many significant digits."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"), otypes=[float])(values)
