"""A parameter's posterior drawn over its prior, from plain arrays, for the report and the dashboard alike."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from soilens.analysis.weighted import with_some_width
from soilens.arrays import Array
from soilens.inversion.judging.prior_curves import PriorCurve
from soilens.report.builders import stairs
from soilens.report.charts import Curve, Lines
from soilens.report.shown import ShownVariable
from soilens.report.wording import format_number, join_sentences

_PRIOR_BINS, _MOST_BINS, _FEWEST_BINS = 100, 30, 8
_TAIL = 0.005  # of a prior without a bound is left out on either side
_LOG_RANGE = 10  # a lognormal or loguniform prior that spans this factor has a logarithmic axis


def prior_chart(variable: ShownVariable, draws: Array, priors: Sequence[PriorCurve], remark: str = "") -> Lines:
    """The densities of finite ``draws`` and of the prior, which for a field is the mixture of its sites' ``priors``.

    Each is scaled to its own peak, since a sharp posterior would otherwise flatten the prior to nothing.
    """
    shares = Counter(priors)
    ends = [*np.quantile(draws, (0.001, 0.999)), *(end for prior in shares for end in _ends(prior))]
    low, high = with_some_width(min(ends), max(ends))
    log_x = bool(shares and all(prior.is_log for prior in shares) and 0 < _LOG_RANGE * low < high)
    log_x |= variable.is_conductivity and bool(low > 0)
    spaced = np.geomspace if log_x else np.linspace

    bins = int(np.clip(np.sqrt(draws.size), _FEWEST_BINS, _MOST_BINS))
    edges = spaced(*with_some_width(ends[0], ends[1]), bins + 1)
    counts = np.histogram(draws, edges)[0]
    curves = [stairs(edges, counts / max(counts.max(), 1), "posterior")]
    if shares:
        edges = spaced(low, high, _PRIOR_BINS + 1)
        below = np.sum([count * _share_below(prior, edges) for prior, count in shares.items()], axis=0)
        density = np.diff(below) / np.diff(below).max()
        centres = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
        # The line drops to nothing where the prior ends.
        lowest, highest = (density[side] if 1e-6 < below[side] / shares.total() < 1 - 1e-6 else 0 for side in (0, -1))
        curves.append(Curve(centres, np.array([lowest, *density, highest]), label="prior", style="guide"))

    q05, median, q95 = (format_number(value, 3) for value in np.quantile(draws, (0.05, 0.5, 0.95)))
    approximate = "" if all(prior.exact for prior in shares) else "The prior is drawn through three of its quantiles."
    return Lines(
        title=variable.title,
        note=join_sentences(f"Median {median}, with 90% from {q05} to {q95}.", approximate, remark),
        x_label=variable.axis_label,
        y_label="density over its peak",
        curves=curves,
        log_x=log_x,
    )


def _ends(prior: PriorCurve) -> tuple[float, float]:
    """The range in which a prior is drawn."""
    ends = []
    for side, probability in ((0, _TAIL), (-1, 1 - _TAIL)):
        bound, end = prior.bound(side), prior.quantile(probability)
        # A bound far out in a tail would leave the picture mostly empty.
        is_near = bound is not None and abs(bound - end) < abs(end - prior.quantile(0.5)) / 2
        ends.append(bound if bound is not None and is_near else end)
    return ends[0], ends[1]


def _share_below(prior: PriorCurve, edges: Array) -> Array:
    """The prior's probability below each edge. What is clipped to its lowest value counts as above that."""
    return np.where(edges <= prior.values[0], 0.0, prior.share_below(edges))
