"""How an output depends on inputs, for the columns of one group in plain arrays.

Columns count by their weights. Inputs are compared within each class, so that whatever else sets the classes apart is
not put down to them. Only columns of different *draws* are taken as independent: a draw is a member, or a single column
where a member's sites are known to have nothing in common.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import stats

from soilens.arrays import Array, Index, Value

_SHAPIRO_LIMIT = 5000  # values, above which SciPy does not vouch for the test's p-value
_FEWEST_TO_RELATE = 8  # columns
_FEWEST_TO_BIN = 4  # columns of a class
_DRAWS_PER_BIN = 4
_DRAWS_AT_ONCE = 4096
_SINGULAR = 1e-9


class Columns(NamedTuple):
    """The columns of a group that have an output. Each array has an entry for each."""

    output: Array
    weights: Array
    classes: Index
    draws: Index
    """The number of the column's independent draw, in rising order."""

    def where(self, chosen: np.ndarray) -> "Columns":
        """Some of the columns, by a mask or by rising positions."""
        return Columns(self.output[chosen], self.weights[chosen], self.classes[chosen], self.draws[chosen])


def varies(values: Array) -> bool:
    """Whether there are two different values, apart from NaN."""
    return bool(values.size and np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf))


def class_share(columns: Columns) -> float:
    """The share of the output's variance that lies between the means of the classes."""
    if not varies(columns.output):
        return np.nan
    if not varies(columns.classes.astype(float)):
        return 0.0
    within = columns.weights @ _within_classes(columns.output, columns) ** 2
    return max(1 - float(within) / _squares(columns.output, columns.weights), 0.0)


def least_squares(columns: Columns, inputs: Array) -> tuple[Value, ...]:
    """The results of `soilens.regression` for inputs [input, column], in the order in which it names them."""
    per_input = np.full((4, len(inputs)), np.nan)
    if not varies(columns.output):
        return *per_input, np.nan, np.nan, np.nan, np.nan
    weights = columns.weights / columns.weights.sum()
    deviations = np.array([_within_classes(row, columns) for row in inputs])
    sds = np.sqrt(np.einsum("ic,ic,c->i", deviations, deviations, weights))
    used = sds > 0
    freedom = len(weights) - used.sum() - len(np.unique(columns.classes))
    if freedom < 1 or not used.any():
        return *per_input, np.nan, np.nan, np.nan, class_share(columns)

    # Inputs in units of their own sd keep the normal equations well scaled. They are then turned into uncorrelated
    # ones, which leaves out any direction in which the inputs merely repeat one another.
    scaled = deviations[used] * (np.sqrt(weights) / sds[used, None])
    sizes, directions = np.linalg.eigh(scaled @ scaled.T)
    directions, sizes = directions[:, sizes > _SINGULAR], sizes[sizes > _SINGULAR]
    to_slopes = directions / np.sqrt(sizes)
    design = to_slopes.T @ scaled
    target = _within_classes(columns.output, columns) * np.sqrt(weights)
    fitted = design @ target
    residuals = target - fitted @ design
    slopes = to_slopes @ fitted

    # The constant is there because leaving out a draw moves the means too.
    covariance, draws = _jackknife(np.vstack([design, np.sqrt(weights)]), residuals, columns.draws)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", to_slopes, covariance[:-1, :-1], to_slopes))
    errors[np.sum(directions**2, axis=1) < 1 - 1e-6] = np.nan  # it cannot be told from the inputs that it repeats
    p_values = 2 * stats.t.sf(np.abs(slopes) / np.maximum(errors, 1e-300), max(min(draws - 1, freedom), 1))

    variance = _squares(columns.output, weights)
    coefficients = slopes / sds[used]
    per_input[:, used] = [coefficients, errors / sds[used], p_values, slopes / np.sqrt(variance)]
    means = np.array([np.nansum(row * weights) for row in inputs])[used]
    intercept = weights @ columns.output - coefficients @ means
    unexplained = residuals @ residuals
    residual_sd = np.sqrt(unexplained * len(weights) / freedom)
    return *per_input, intercept, 1 - unexplained / variance, residual_sd, class_share(columns)


def shares_of_variance(columns: Columns, inputs: Array, unordered: Collection[int] = ()) -> tuple[Array, Array, float]:
    """The results of `soilens.sensitivity`: each input's first-order index and rank correlation, and `class_share`.

    The values of the inputs at the positions ``unordered`` only stand for names. Each is a bin, and there are no ranks.
    """
    shares = np.full(len(inputs), np.nan)
    correlations = np.full(len(inputs), np.nan)
    if len(columns.output) < _FEWEST_TO_RELATE or not varies(columns.output):
        return shares, correlations, class_share(columns)
    if not varies(columns.draws.astype(float)):  # of a single member, only its own pattern can be described
        columns = columns._replace(draws=np.arange(len(columns.output)))
    rows_by_class = [np.flatnonzero(columns.classes == number) for number in np.unique(columns.classes)]
    for index, values in enumerate(inputs):
        explained = 0.0
        products = np.zeros((2, 2))
        for rows in rows_by_class:
            present = rows[np.isfinite(values[rows])]
            x, part = values[present], columns.where(present)
            if varies(x) and varies(part.output):
                ranks = np.array([_ranks(x, part.weights), _ranks(part.output, part.weights)])
                products += ranks * part.weights @ ranks.T
                share = _share_of_labels(x, part) if index in unordered else _first_order_index(x, ranks[0], part)
                explained += share * _squares(part.output, part.weights)
        if products[0, 0] > 0:
            shares[index] = max(explained / _squares(columns.output, columns.weights), 0)
        if products[0, 0] > 0 and index not in unordered:
            correlations[index] = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])
    return shares, correlations, class_share(columns)


def shape_of(columns: Columns) -> tuple[float, float, float, float]:
    """The results of `soilens.distribution_test`: the two p-values, the skewness, and how many columns were tested."""
    if not varies(columns.output):
        return np.nan, np.nan, np.nan, 0
    weights = columns.weights / columns.weights.sum()
    centred = columns.output - weights @ columns.output
    skewness = float(weights @ centred**3 / (weights @ centred**2) ** 1.5)
    tested = columns.output[_independent_sample(columns)]
    p_normal, p_lognormal = shape_p_values(tested)
    return p_normal, p_lognormal if columns.output.min() > 0 else 0.0, skewness, len(tested)


def shape_p_values(values: Array) -> tuple[float, float]:
    """P-values for a normal and a lognormal shape: Shapiro and Wilk's, or D'Agostino and Pearson's for many values."""
    if len(values) < 3 or not varies(values):
        return np.nan, np.nan
    test = stats.shapiro if len(values) <= _SHAPIRO_LIMIT else stats.normaltest
    p_normal = float(test(values / np.ptp(values)).pvalue)  # SciPy takes a tiny range for none
    p_lognormal = float(test(np.log(values)).pvalue) if values.min() > 0 else 0.0
    return p_normal, p_lognormal


def _independent_sample(columns: Columns) -> Index:
    """At most one column of each draw, chosen with a fixed seed so that each has a chance in step with its weight."""
    _, draw = np.unique(columns.draws, return_inverse=True)
    of_draw = np.bincount(draw, columns.weights)
    ends = np.cumsum(columns.weights)
    # A dart at each draw's stretch of the weights. It may miss a draw that has less weight than the heaviest.
    darts = np.random.default_rng(0).random(len(of_draw)) * of_draw.max()
    starts = np.cumsum(of_draw) - of_draw
    return np.searchsorted(ends, (starts + darts)[darts < of_draw]).clip(max=len(ends) - 1)


def rank_correlation(x: Array, y: Array) -> float:
    """Spearman's correlation over the pairs that have both values, or NaN if either does not vary."""
    present = np.isfinite(x) & np.isfinite(y)
    if not (varies(x[present]) and varies(y[present])):
        return np.nan
    return float(stats.spearmanr(x[present], y[present]).statistic)


def _squares(values: Array, weights: Array) -> float:
    """The weighted sum of the squared deviations from the mean."""
    return float(weights @ (values - np.average(values, weights=weights)) ** 2)


def _within_classes(values: Array, columns: Columns) -> Array:
    """The values less their class's mean. They are 0 in a class that has just one value, or lacks any of them."""
    deviations = np.zeros(len(values))
    for number in np.flatnonzero(np.bincount(columns.classes)):
        rows = columns.classes == number
        own = values[rows]
        if varies(own) and np.isfinite(own).all():
            deviations[rows] = own - np.average(own, weights=columns.weights[rows])
    return deviations


def _jackknife(design: Array, residuals: Array, draws: Index) -> tuple[Array, int]:
    """The covariance of a least-squares fit, from how it moves as each draw is left out; and the number of draws.

    The rows of ``design`` [term, column] are orthonormal. The covariance is NaN if the fit hangs on a single draw.
    """
    terms = len(design)
    _, draw = np.unique(draws, return_inverse=True)
    count = int(draw[-1]) + 1
    unknown = np.full((terms, terms), np.nan), count
    if count == len(draw):  # single columns, for which the general case below comes to this
        rest = 1 - np.einsum("tc,tc->c", design, design)
        if rest.min() < _SINGULAR:
            return unknown
        moves = design * (residuals / rest)
        return moves @ moves.T * (count - 1) / count, count

    covariance = np.zeros((terms, terms))
    for first in range(0, count, _DRAWS_AT_ONCE):
        rows = slice(*np.searchsorted(draw, [first, first + _DRAWS_AT_ONCE]))
        starts = np.flatnonzero(np.diff(draw[rows], prepend=-1))
        part = design[:, rows]
        scores = np.add.reduceat(part * residuals[rows], starts, axis=1).T
        own = np.array([np.add.reduceat(part * term, starts, axis=1) for term in part]).T
        others = np.eye(terms) - own
        is_large = np.trace(own, axis1=1, axis2=2) > 0.5
        if np.any(np.linalg.eigvalsh(others[is_large]) < _SINGULAR):
            return unknown
        moves = np.linalg.solve(others, scores[..., None])[..., 0]
        covariance += moves.T @ moves
    return covariance * (count - 1) / count, count


def _ranks(values: Array, weights: Array) -> Array:
    """The share of the weight below each value, with half of that of its ties, less one half."""
    _, position = np.unique(values, return_inverse=True)
    of_value = np.bincount(position, weights) / weights.sum()
    return (np.cumsum(of_value) - of_value / 2 - 0.5)[position]


def _first_order_index(x: Array, ranks: Array, columns: Columns) -> float:
    """The share of the output's variance that lies between equally filled bins of x. Chance can make it negative."""
    if len(x) < _FEWEST_TO_BIN:
        return 0.0
    _, draw = np.unique(columns.draws, return_inverse=True)
    if not draw[-1]:
        draw = np.arange(len(x))
    bins = round(len(x) ** 0.4)
    if draw[-1] + 1 < len(x):
        # Where a draw's columns have much the same x, fewer bins are needed for each to hold several draws.
        by_draw = np.bincount(draw, ranks)
        independent_values = len(x) * float(ranks @ ranks) / max(float(by_draw @ by_draw), 1e-12)
        bins = max(min(bins, round(independent_values / _DRAWS_PER_BIN)), 2)
    inner_edges = np.quantile(x, np.linspace(0, 1, bins + 1)[1:-1])
    y = columns.output - columns.output.mean()
    within = _variance_between_draws(y, columns.weights, draw, np.searchsorted(inner_edges, x))
    overall = _variance_between_draws(y, columns.weights, draw, np.zeros(len(x), np.int64))
    return 1 - within / overall if overall > 0 and np.isfinite(within) else 0.0


def _share_of_labels(labels: Array, columns: Columns) -> float:
    """The share of the output's variance that lies between the labels. It is NaN unless some draws share a label."""
    _, draw = np.unique(columns.draws, return_inverse=True)
    y = columns.output - columns.output.mean()
    within = _variance_between_draws(y, columns.weights, draw, np.unique(labels, return_inverse=True)[1])
    return 1 - within / _variance_between_draws(y, columns.weights, draw, np.zeros(len(y), np.int64))


def _variance_between_draws(y: Array, weights: Array, draw: Index, bin_of: Index) -> float:
    """The variance within bins, as half the mean squared difference of pairs of columns from different draws.

    Pairs from one draw are alike for other reasons than their bin. Where each column is a draw, this is the unbiased
    variance of an adjusted R².
    """

    def over_pairs(group: Index) -> tuple[np.ndarray, np.ndarray]:
        """For each group, the weighted sum of half the squared differences of all its pairs, and their weight."""
        weight, amount, squares = (np.bincount(group, weights * y**power) for power in range(3))
        return weight * squares - amount**2, weight**2

    draws = draw[-1] + 1
    cells, cell_of = np.unique(bin_of * draws + draw, return_inverse=True)
    squares, pairs = over_pairs(bin_of)
    own_squares, own_pairs = (np.bincount(cells // draws, sums) for sums in over_pairs(cell_of))
    mixed = np.bincount(cells // draws) > 1
    if not mixed.any():
        return np.nan
    weight = np.sqrt(pairs[mixed])
    return float(np.sum((squares - own_squares)[mixed] / weight) / np.sum((pairs - own_pairs)[mixed] / weight))
