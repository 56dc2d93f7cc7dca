"""The one place that changes how a notebook displays an xarray dataset.

A statistic is a plain `xarray.Dataset`, since xarray's own comparisons refuse a subclass. Its ``encoding`` carries how
to read it, with a copy of it as it was made. `Dataset._repr_html_` is wrapped to show a table for as long as the
dataset equals that copy, or a selection from it. After any other change the unit may no longer hold, so xarray's own
display returns. Results that have a pressure head get a note, and every other dataset displays as it did.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, Protocol, Self

import xarray as xr
from pandas.errors import InvalidIndexError

from soilens.display.blocks import Block, Text
from soilens.display.notebook import as_html
from soilens.errors import InputError

_KEY = "soilens_display"  # in the encoding, which xarray keeps through compute, load, copy and sel
_MOST_BYTES = 50e6  # of a dataset that displays as a table, which has to be copied and compared
_MOST_BYTES_READ = 400e6  # from a store, just for a display
_HEAD_NOTE = 'The pressure head is .pressure_head or ["head"], since .head is a method of xarray.'


class Layout(Protocol):
    """How one kind of dataset is read."""

    def blocks(self, dataset: xr.Dataset) -> list[Block]:
        """The display of a dataset that is in memory, or of a selection from it."""


@dataclass(frozen=True, eq=False, repr=False)
class _Display:
    """A ``layout``, and the dataset as it was ``made``, for which that holds."""

    layout: Layout
    made: xr.Dataset

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # It becomes None, so that a pickled dataset needs neither soilens nor the store.
        return type(None), ()


def displayed(dataset: xr.Dataset, layout: Layout, bytes_read: int = 0) -> xr.Dataset:
    """The same dataset, to be displayed by this layout. If it is lazy, computing it reads so many bytes."""
    is_too_dear = bytes_read > _MOST_BYTES_READ and bool(_computations(dataset))
    result = dataset.copy()
    result.encoding.pop(_KEY, None)
    if result.nbytes <= _MOST_BYTES and not is_too_dear:
        extend_notebook_display()
        result.encoding[_KEY] = _Display(layout, result.copy(deep=True))
    return result


@cache
def extend_notebook_display() -> None:
    """Wrap `xarray.Dataset._repr_html_`, once."""
    xarrays_own = xr.Dataset._repr_html_

    @wraps(xarrays_own)
    def with_tables(self: xr.Dataset) -> str:
        if blocks := blocks_of(self):
            return as_html(blocks)
        has_head = "head" in self.data_vars and "soilens_format" in self.attrs
        return xarrays_own(self) + (as_html([Text([_HEAD_NOTE])]) if has_head else "")

    xr.Dataset._repr_html_ = with_tables  # type: ignore[method-assign]


def blocks_of(dataset: xr.Dataset) -> list[Block]:
    """The table of a dataset. It has none unless it is as `displayed` got it, or is selected from that by labels."""
    display = dataset.encoding.get(_KEY)
    if not isinstance(display, _Display) or 0 in dataset.sizes.values():
        return []
    made = _selected_like(display.made, dataset)
    if made is None or made.sizes != dataset.sizes or made.variables.keys() != dataset.variables.keys():
        return []
    try:
        found = dataset.compute()
        # What is still the very same computation need not be done a second time.
        computations = _computations(dataset)
        same = [name for name, computation in _computations(made).items() if computations.get(name) == computation]
        for name in same:
            made[name] = made[name].variable.copy(data=found[name].values)
        return display.layout.blocks(found) if made.compute().identical(found) else []
    except (OSError, InputError):  # the store has gone, which must not make a mere display fail
        return []


def _selected_like(made: xr.Dataset, dataset: xr.Dataset) -> xr.Dataset | None:
    """The part of ``made`` that has a dataset's labels, or None if it lacks some of them."""
    labels = {}
    for dim in made.indexes:
        if dim in dataset.coords and not made[dim].variable.equals(dataset[dim].variable):
            labels[dim] = dataset[dim].values
    try:
        return made.sel(labels).copy()
    except (LookupError, ValueError, TypeError, InvalidIndexError):
        return None


def _computations(dataset: xr.Dataset) -> dict[Hashable, str]:
    """For each lazy variable, the name that Dask gives its computation."""
    lazy = {name: variable for name, variable in dataset.variables.items() if variable.chunks is not None}
    return {name: variable.data.name for name, variable in lazy.items()}
