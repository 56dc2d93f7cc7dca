"""What an ensemble's store says of itself before any block is read: its variables, times, scenarios and groups."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.periods import days_spanned
from soilens.arrays import Index
from soilens.column.solution import Status
from soilens.dashboard.ensemble.reading import LiveEnsemble, holds_moments
from soilens.report.selection import GROUPS, scenario_label
from soilens.report.shown import ShownVariable
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.coordinates import read_coordinate

_BLOCKS_FOR_LENGTH = 32  # in which a solved column is sought, to tell a run's length


class Grouping(NamedTuple):
    """The names of the classes or of the land uses, and each site's position among them."""

    names: list[str]
    group_of: Index


class Outline:
    """An ensemble without its values.

    Attributes
    ----------
    totals, series
        The arrays with one value for each column, and those with a series for each, most wanted first.
    dataset
        The store's names, attributes, sweep and times, as the report's helpers take them. It holds no results.
    shape
        Of the sweep.
    lengths
        The days that each scenario lasts, along the sweep's axes. They are NaN in steady flow, or until they are known.
    """

    def __init__(self, store: LiveEnsemble, attributes: Mapping[str, str]) -> None:
        self._store = store
        totals: dict[ShownVariable, StoredArray] = {}
        series: dict[ShownVariable, StoredArray] = {}
        placeholders = {}
        for path, array in store.arrays.items():
            if holds_moments(array):
                name = path.removeprefix("moments/")
                attrs = store.arrays[f"{name}_mean"].attrs
                series[ShownVariable.of(name, attrs)] = array
                placeholders[f"{name}_mean"] = xr.Variable((), math.nan, attrs)
            elif "member" in array.dims and path not in ("status", "member"):
                kind = totals if array.dims == store.status.dims else series
                kind[ShownVariable.of(path, array.attrs)] = array
                placeholders[path] = xr.Variable((), math.nan, array.attrs)
        self.totals = dict(sorted(totals.items(), key=lambda item: item[0].rank))
        self.series = dict(sorted(series.items(), key=lambda item: item[0].rank))
        self.dataset = xr.Dataset(
            placeholders, self.coordinates(*store.axes, "time", "elapsed", "start", "depth"), attributes
        )
        self.shape = store.status.shape[: len(store.axes)]
        if "elapsed" in self.dataset.coords:
            self.lengths = self.dataset.elapsed.max("time").values
        else:
            self.lengths = np.full(self.shape, days_spanned(self.dataset))

    def coordinates(self, *names: str) -> dict[str, xr.Variable]:
        """Those of the named coordinates that the store has."""
        store = self._store
        arrays = {name: store.arrays[name] for name in names if name in store.arrays}
        return {
            name: xr.Variable(array.dims, read_coordinate(store.location, array), array.attrs)
            for name, array in arrays.items()
        }

    def of_scenario(self, scenario: ChunkIndex) -> xr.Dataset:
        """The `dataset` of one scenario."""
        return self.dataset.isel(dict(zip(self._store.axes, scenario, strict=True)))

    def label_of(self, scenario: ChunkIndex) -> str:
        """A scenario's name, as the report has it."""
        axes = self._store.axes
        return scenario_label(self._sweep.isel(dict(zip(axes, scenario, strict=True))), axes)

    @cached_property
    def _sweep(self) -> xr.Dataset:
        return xr.Dataset(coords={axis: self.dataset[axis].variable for axis in self._store.axes})

    def learn_lengths(self, scenarios: Iterable[ChunkIndex]) -> None:
        """Find the `lengths` of some scenarios in a store that has no times. A solved column tells how far it got."""
        store = self._store
        if "time_reached" not in store.arrays:
            return
        for scenario in scenarios:
            for block in store.finished[scenario][:_BLOCKS_FOR_LENGTH]:
                if not np.isnan(self.lengths[scenario]):
                    break
                with suppress(DamagedChunk):
                    solved = store.read_status(block) == Status.SOLVED
                    if solved.any():
                        self.lengths[scenario] = store.read(store.arrays["time_reached"], block)[solved][0]

    @cached_property
    def groupings(self) -> dict[str, Grouping]:
        """The classes and the land uses by their coordinate, where there are several."""
        found = {}
        for coordinate, labels in self.coordinates(*GROUPS).items():
            group_of, names = pd.factorize(labels.values.astype(object))
            if len(names) > 1:
                found[coordinate] = Grouping(list(names), group_of)
        return found

    @cached_property
    def _kinds_of_site(self) -> dict[str, tuple[str, np.ndarray]]:
        """Coordinates with one site for each class under each land use."""
        labels = pd.DataFrame({name: own.values.astype(object) for name, own in self.coordinates(*GROUPS).items()})
        return {str(name): ("site", own.to_numpy(object)) for name, own in labels.drop_duplicates().items()}

    def with_layers(self, scenario: ChunkIndex, tops: Mapping[str, tuple[float, float]]) -> xr.Dataset:
        """A stand-in for a scenario, from which the report's `layers_of` can tell its layers.

        ``tops`` has the extremes of each stored array of a layer's top. They become its only two members.
        """
        arrays = {name: ("member", np.where(np.isfinite(ends), ends, np.nan)) for name, ends in tops.items()}
        arrays["status"] = ("member", np.full(2, Status.SOLVED))
        return self.of_scenario(scenario).assign(arrays).assign_coords(self._kinds_of_site)
