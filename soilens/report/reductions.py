"""Reduce many columns to the few numbers that a figure needs, at once or a block at a time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.analysis.statistics import weighted_quantiles
from soilens.arrays import Array
from soilens.report.charts import Curve, Lines, MapPlaces, axis_label, joined, title_of, units_of

FAN_NOTE = "Median, with the middle 50% and 90% of columns."
ENVELOPE_NOTE = "Mean, with one standard deviation either side, and the extremes."
_POINTS_PER_E_FOLD = 30


def finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def spaced(count: int, most: int) -> NDArray[np.int64]:
    """At most ``most`` of ``count`` positions, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def thinning_note(shown: NDArray[np.int64]) -> str:
    return f"Drawn at {len(shown):,} of {shown[-1] + 1:,} points." if len(shown) <= shown[-1] else ""


def scattered(count: int, most: int) -> NDArray[np.int64]:
    """The same random ``most`` of ``count`` positions each time. Even steps could fall in line with a grid."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))


def fan(x: NDArray[Any], values: Array, weights: Array) -> Curve:
    """The quantiles of [column, x]."""
    if len(values) == 1:
        return Curve(x, finite(values[0]))
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    at_each_x = [weighted_quantiles(row[None], weights[None], levels)[0] for row in finite(values).T]
    q05, q25, median, q75, q95 = np.transpose(at_each_x)
    return Curve(x, median, ((q05, q95), (q25, q75)))


def envelope(x: NDArray[Any], parts: Array, weights: Array) -> Curve:
    """Pool groups of columns from their [group, x, (mean, variance, min, max)], with weights that broadcast to x."""
    means, variances, lowest, highest = np.moveaxis(finite(parts), -1, 0)
    weights = np.where(np.isnan(means), 0.0, weights)
    total = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    mean = np.nansum(weights * means, axis=0) / total
    sd = np.sqrt(np.nansum(weights * (np.nan_to_num(variances) + (means - mean) ** 2), axis=0) / total)
    low, high = np.fmin.reduce(lowest), np.fmax.reduce(highest)
    return Curve(x, mean, ((low, high), (np.maximum(mean - sd, low), np.minimum(mean + sd, high))))


def histogram(variable: str, attrs: Mapping[str, Any], groups: Mapping[str, tuple[Array, Array]], note: str) -> Lines:
    """Each labelled group is values and their weights. Positive values with a long tail get a logarithmic axis."""
    kept = {label: (v[np.isfinite(v)], w[np.isfinite(v)]) for label, (v, w) in groups.items() if np.isfinite(v).any()}
    curves, log_x = [], False
    if kept:
        pooled = np.concatenate([values for values, _ in kept.values()])
        low, median, high = np.quantile(pooled, (0, 0.5, 1))
        log_x = bool(0 < low < high / 30 and high - median > 6 * (median - low) and low > high / 1e8)
        margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 10 or 1.0
        bins = int(np.clip(math.sqrt(len(pooled) / len(kept)), 9, 50))
        edges = np.geomspace(low, high, bins + 1) if log_x else np.linspace(low - margin, high + margin, bins + 1)
        for label, (values, weights) in kept.items():
            shares = 100 * np.histogram(values, edges, weights=weights)[0] / weights.sum()
            stairs = np.pad(np.repeat(shares, 2), 1)
            curves.append(Curve(np.repeat(edges, 2), stairs, ((np.zeros_like(stairs), stairs),), label))
    return Lines(
        title=f"{title_of(variable, attrs)}: distribution",
        note=note,
        x_label=axis_label(variable, attrs),
        y_label="share (%)",
        curves=curves,
        log_x=log_x,
    )


class RunningMean:
    """An area-weighted mean and its standard error as blocks come in. Members are independent; sites need not be.

    A row is a range of members, and comes in ``blocks_per_row`` ranges of sites. Part of an area says little about the
    whole, so only whole rows count, once they hold two members. Until then the mean is of all that has come.
    """

    def __init__(self, blocks_per_row: int = 1) -> None:
        self._blocks_per_row = blocks_per_row
        self._origin: float | None = None  # sums about one of the values keep their digits
        self._open_rows: dict[int, tuple[int, Any]] = {}
        self._of_blocks, self._of_members = _Path(), _Path()

    def add(self, row: int, values: Array, weights: Array) -> None:
        """``values`` are [member, site], NaN where not solved, and ``weights`` are by site."""
        present = np.isfinite(values)
        if self._origin is None and present.any():
            self._origin = float(values[present][0])
        shifted = np.where(present, values - (self._origin or 0), 0)
        parts = np.array([present.sum(axis=1), shifted @ weights, present @ weights])
        self._of_blocks.extend(*parts.sum(axis=1, keepdims=True))
        blocks, before = self._open_rows.pop(row, (0, 0))
        if blocks + 1 < self._blocks_per_row:
            self._open_rows[row] = blocks + 1, before + parts
        else:
            self._of_members.extend(*before + parts)

    @property
    def path(self) -> Array:
        """The columns counted, the mean and its error, at up to a few hundred moments until now."""
        if self._of_members.count < 2:
            return self._of_blocks.points() * [[1], [1], [np.nan]] + [[0], [self._origin or 0], [0]]
        points = self._of_members.points() + np.array([[0], [self._origin], [0]])
        # The first few members would set the scale, and hide the rest.
        return points[:, points[0] >= points[0, -1] * min(1 / 30, 20 / self._of_members.count)]

    @property
    def now(self) -> tuple[float, float]:
        """The mean and its error."""
        path = self.path
        return (float(path[1, -1]), float(path[2, -1])) if path.size else (math.nan, math.nan)

    def chart(self, variable: str, attrs: Mapping[str, Any], remark: str = "") -> Lines:
        columns, mean, error = self.path
        note = "The band is its 95% Monte Carlo interval."
        if np.isnan(error).all():
            note = "Of the sites so far. A Monte Carlo error needs two whole members."
        return Lines(
            title=f"{title_of(variable, attrs)}: running mean",
            note=joined(note * bool(columns.size), remark),
            x_label="solved columns",
            y_label=axis_label(variable, attrs),
            curves=[Curve(columns, mean, ((mean - 1.96 * error, mean + 1.96 * error),))] if columns.size else [],
            log_x=bool(columns.size and columns[-1] > 20 * columns[0]),
        )


class _Path:
    """The sums behind a ratio of amount to weight over independent parts, kept at ever wider steps."""

    def __init__(self) -> None:
        self._kept, self._sums = np.empty((0, 7)), np.zeros(7)

    @property
    def count(self) -> int:
        return int(self._sums[1])

    def extend(self, columns: Array, amount: Array, weight: Array) -> None:
        terms = np.column_stack([columns, columns > 0, amount, weight, amount**2, amount * weight, weight**2])
        sums = np.cumsum(np.vstack([self._sums, terms]), axis=0)
        steps = np.diff(np.floor(_POINTS_PER_E_FOLD * np.log1p(sums[:, 0])))
        self._kept, self._sums = np.vstack([self._kept, sums[1:][steps > 0]]), sums[-1]

    def points(self) -> Array:
        sums = np.vstack([self._kept[self._kept[:, 0] < self._sums[0]], self._sums])
        columns, count, amount, weight, amount_squares, products, weight_squares = sums[sums[:, 0] > 0].T
        mean = amount / weight
        residuals = np.maximum(amount_squares - 2 * mean * products + mean**2 * weight_squares, 0)
        return np.array([columns, mean, np.sqrt(ratio(residuals * count, count - 1)) / weight])


class MapCells:
    """Where each site is drawn: in a raster of at most ``side`` cells a side, or as one of a bounded set of points."""

    def __init__(self, x: Array, y: Array, x_attrs: Mapping[str, Any], y_attrs: Mapping[str, Any], side: int) -> None:
        units = "°" if units_of(x_attrs).startswith("°") else "m"
        self.shape: tuple[int, ...]
        if "grid_step" in x_attrs:
            merged = math.ceil(max(x_attrs["grid_cells"], y_attrs["grid_cells"]) / side)
            (x_edges, column), (y_edges, row) = _raster_axis(x, x_attrs, merged), _raster_axis(y, y_attrs, merged)
            self.places, self.shape = MapPlaces(x_edges, y_edges, True, units), (len(y_edges) - 1, len(x_edges) - 1)
            self._cell_of = row * self.shape[1] + column
            self.remark = f"Each square averages {merged} × {merged} cells." if merged > 1 else ""
        else:
            shown = scattered(len(x), 20 * side)
            self.places, self.shape = MapPlaces(x[shown], y[shown], False, units), shown.shape
            self._cell_of = np.full(len(x), len(shown))  # one cell past the end, which is dropped
            self._cell_of[shown] = np.arange(len(shown))
            self.remark = f"A sample of {len(shown):,} of {len(x):,} sites." if len(shown) < len(x) else ""
        self.inside = self.sums(np.ones(len(x))) > 0

    def sums(self, values: NDArray[Any], first_site: int = 0) -> Array:
        size, cells = math.prod(self.shape), self._cell_of[first_site : first_site + len(values)]
        return np.bincount(cells, values, size)[:size].reshape(self.shape).astype(float)

    def means(self, values: Array) -> Array:
        known = np.isfinite(values)
        return ratio(self.sums(np.where(known, values, 0)), self.sums(known))


def ratio(amount: Array, count: Array) -> Array:
    return amount / np.where(count > 0, count, np.nan)


def _raster_axis(positions: Array, attrs: Mapping[str, Any], merged: int) -> tuple[Array, NDArray[np.int64]]:
    first, step, cells = attrs["grid_first"], attrs["grid_step"], attrs["grid_cells"]
    start, width = min(first, first + step * (cells - 1)) - abs(step) / 2, abs(step) * merged
    return start + width * np.arange(math.ceil(cells / merged) + 1), ((positions - start) / width).astype(np.int64)
