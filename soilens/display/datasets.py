"""An xarray dataset that displays as a table for as long as it holds the numbers that it was made with.

No table is kept: each display reads the dataset's own values. What is kept is how to read them, such as their unit.
That may no longer hold after arithmetic or an assignment, so such a dataset displays as xarray displays any other.
"""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import xarray as xr

from soilens.display.blocks import Block, Text
from soilens.display.notebook import as_html
from soilens.display.terminal import as_text
from soilens.errors import InputError

_MOST_BYTES = 50e6  # of a dataset that displays as a table, which has to be computed and fingerprinted
_MOST_BYTES_READ = 400e6  # from a store, just to display a lazy dataset
_TOO_DEAR = "This is not computed yet, and reads {megabytes:,.0f} MB. Call .compute() to see it as a table."


class Layout(Protocol):
    """How one kind of dataset is read. It must be possible to pickle it."""

    def blocks(self, dataset: xr.Dataset) -> list[Block]:
        """The display of a dataset that is in memory, or of a selection from it."""

    def computed(self) -> "Layout":
        """The same layout, without anything that is still to be read from a store."""


class _Display(NamedTuple):
    """A ``layout``, the ``fingerprint`` of the dataset for which it holds, and the ``bytes_read`` to compute that."""

    layout: Layout
    fingerprint: str
    bytes_read: int


class TabularDataset(xr.Dataset):
    """An `xarray.Dataset` that displays as a table. Computing, copying and selecting keep that display."""

    __slots__ = ("_display",)
    _display: _Display

    def __repr__(self) -> str:
        blocks, is_table = self._blocks()
        return as_text(blocks) if is_table else f"{self._plain()!r}\n{as_text(blocks)}".rstrip()

    def _repr_html_(self) -> str:
        blocks, is_table = self._blocks()
        if is_table:
            return as_html(blocks)
        return self._plain()._repr_html_() + (as_html(blocks) if blocks else "")

    def load(self, **kwargs: Any) -> Self:
        """As `xarray.Dataset.load`."""
        return self._keeping_display(super().load, **kwargs)

    def copy(self, deep: bool = False, data: Any = None) -> Self:
        """As `xarray.Dataset.copy`."""
        return self._keeping_display(super().copy, deep) if data is None else super().copy(deep, data)

    def compute(self, **kwargs: Any) -> Self:
        """As `xarray.Dataset.compute`."""
        return self._keeping_display(super().compute, **kwargs)

    def isel(self, *args: Any, **kwargs: Any) -> Self:
        """As `xarray.Dataset.isel`."""
        return self._keeping_display(super().isel, *args, **kwargs)

    def sel(self, *args: Any, **kwargs: Any) -> Self:
        """As `xarray.Dataset.sel`."""
        return self._keeping_display(super().sel, *args, **kwargs)

    def _keeping_display(self, method: Callable[..., Self], /, *args: Any, **kwargs: Any) -> Self:
        """Call a method that leaves the meaning of every value as it is, and give its result the same display."""
        display = self._valid_display()
        result = method(*args, **kwargs)
        if display:
            result._display_as(display.layout, display.bytes_read)
        return result

    def _display_as(self, layout: Layout, bytes_read: int) -> None:
        if self.nbytes <= _MOST_BYTES:
            self._display = _Display(layout if _is_lazy(self) else layout.computed(), _fingerprint(self), bytes_read)

    def _valid_display(self) -> _Display | None:
        """The display, if the dataset has one and has not been changed since."""
        display: _Display | None = getattr(self, "_display", None)
        return display if display and display.fingerprint == _fingerprint(self) else None

    def _blocks(self) -> tuple[list[Block], bool]:
        """What to show, and whether that takes the place of xarray's own display."""
        display = self._valid_display()
        if display is None or 0 in self.sizes.values():
            return [], False
        if _is_lazy(self) and display.bytes_read > _MOST_BYTES_READ:
            return [Text([_TOO_DEAR.format(megabytes=display.bytes_read / 1e6)])], False
        try:
            return display.layout.blocks(self._plain().compute()), True
        except (OSError, InputError) as error:  # the store has gone, which must not make a mere display fail
            return [Text([f"This is not computed yet, and its store cannot be read: {error}"])], False

    def _plain(self) -> xr.Dataset:
        return xr.Dataset(self.data_vars, self.coords, self.attrs)


def displayed(dataset: xr.Dataset, layout: Layout, bytes_read: int = 0) -> xr.Dataset:
    """The same dataset, to be displayed by this layout. If it is lazy, computing it reads so many bytes."""
    variables = {name: array.variable for name, array in dataset.data_vars.items()}
    result = TabularDataset(variables, dataset.coords, dataset.attrs)
    result._display_as(layout, bytes_read)
    return result


def _is_lazy(dataset: xr.Dataset) -> bool:
    return any(variable.chunks is not None for variable in dataset.variables.values())


def _fingerprint(dataset: xr.Dataset) -> str:
    """Text that changes with any name or value. A lazy array stands in by the name of its computation."""
    digest = hashlib.sha256()
    for name, variable in dataset.variables.items():
        digest.update(repr((name, variable.dims, variable.attrs.get("units"))).encode())
        if variable.chunks is not None:
            digest.update(variable.data.name.encode())
        elif variable.dtype.hasobject:
            digest.update(repr(variable.values.tolist()).encode())
        else:
            digest.update(variable.values.tobytes())
    return digest.hexdigest()
