"""An inversion's data: the observations of all its sets, along one axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.column.observables import Observable
from soilens.inversion.observations.footprints import SeenPixels
from soilens.mcmc.error_scale import ErrorScale
from soilens.study.sites import Sites


@dataclass(frozen=True)
class ObservationSet:
    """One table of observations: its name, what it observes, and the scale on which its errors are normal.

    The name of a plain ``[observations]`` is empty.
    """

    name: str
    observable: Observable
    scale: ErrorScale

    @property
    def key(self) -> str:
        """Its table in the study."""
        return f"observations.{self.name}" if self.name else "observations"


@dataclass(frozen=True, kw_only=True)
class Observations:
    """An inversion's data. Each array has one entry for each value: set after set, in the order of the files.

    Attributes
    ----------
    sets, set
        The sets, and the position among them of each value's.
    values
        In the unit of what is observed. A flux is the sum (cm) over its interval.
    site, time
        The study's site, and the row's time in days since the start.
    interval
        The start and the end [observation, 2] of the time that a flux is summed over. For a state, both are ``time``.
    span
        The top and bottom (cm) [observation, 2]; NaN for what has no depth.
    sensor, sensor_names
        The same number for all values of a set from one place and span, and by that number the name of each.
    held_out
        Whether a value is only predicted, and not fitted.
    footprints
        For each set, the pixels that its values are means over, or None. ``site`` is then the one at a pixel's centre.
    notes
        What was left out.
    """

    sets: tuple[ObservationSet, ...]
    set: Index
    values: Array
    site: Index
    time: Array
    interval: Array
    span: Array
    sensor: Index
    sensor_names: tuple[str, ...]
    held_out: NDArray[np.bool_]
    footprints: tuple[SeenPixels | None, ...] = (None,)
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def days(self) -> Array:
        """The length of each value's interval."""
        return self.interval[:, 1] - self.interval[:, 0]

    @property
    def observables(self) -> list[Observable]:
        """What is observed, each once, in the order of the sets."""
        return list({own.observable.name: own.observable for own in self.sets}.values())

    def by_set(self) -> Iterator[tuple[ObservationSet, Index]]:
        """Each set, with the positions of its values."""
        for position, own in enumerate(self.sets):
            yield own, np.flatnonzero(self.set == position)

    def positions(self, sites: Sites) -> Array:
        """The x and y [2, observation] of each value's site, or of its pixel's centre."""
        assert sites.x is not None and sites.y is not None
        positions = np.array([sites.x[self.site], sites.y[self.site]])
        for (_, rows), seen in zip(self.by_set(), self.footprints, strict=True):
            if seen:
                positions[:, rows] = seen.centre.T
        return positions

    def is_of(self, observable: Observable) -> NDArray[np.bool_]:
        """Whether each value is one of this variable."""
        return np.array([own.observable.name == observable.name for own in self.sets])[self.set]

    def scaled(self, values: Array) -> Array:
        """Values [..., observation] on the scale of each set's errors, which is how the samplers see them."""
        return np.concatenate([own.scale.scaled(values[..., at], self.days[at]) for own, at in self.by_set()], axis=-1)

    def unscaled(self, scaled: Array) -> Array:
        """The inverse of `scaled`."""
        parts = [own.scale.unscaled(scaled[..., at], self.days[at]) for own, at in self.by_set()]
        return np.concatenate(parts, axis=-1)

    def log_slope(self) -> Array:
        """What to add to each value's log density on the scale of its errors, to get that in its own unit."""
        return np.concatenate([own.scale.log_slope(self.values[at], self.days[at]) for own, at in self.by_set()])


def joined(parts: Sequence[Observations]) -> Observations:
    """The observations of several sets as one. Sets and sensors are numbered on."""
    whole = parts[0]
    for part in parts[1:]:
        part = replace(part, set=part.set + len(whole.sets), sensor=part.sensor + len(whole.sensor_names))
        both: dict[str, Any] = {}
        for item in fields(part):
            earlier, later = getattr(whole, item.name), getattr(part, item.name)
            both[item.name] = earlier + later if isinstance(earlier, tuple) else np.concatenate([earlier, later])
        whole = Observations(**both)
    return whole


def distinct_rows(*columns: np.ndarray) -> tuple[Index, Index]:
    """The first of each distinct row of these columns, in sorted order, and which of them each row is.

    NaN, as in the span of what has no depth, counts as one value.
    """
    table = np.nan_to_num(np.column_stack(columns), nan=-1.0)
    _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return first, which.ravel()
