"""Columns that stand side by side on a lattice, as a solver with lateral flow takes them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Value
from soilens.column.parts import Column
from soilens.declaration import require


@dataclass(frozen=True)
class Patch:
    """The columns of a field that make one batch, such as those of a class.

    Parameters
    ----------
    sites
        The position of each column among the field's sites.
    elevation
        Of the ground, in cm.
    anisotropy
        Horizontal over vertical conductivity, for each layer; 1 if left out.
    """

    column: Column
    sites: NDArray[np.int64]
    elevation: Value = 0.0
    anisotropy: tuple[Value, ...] = ()

    def __post_init__(self) -> None:
        require(np.isfinite(self.elevation), "elevation", self.elevation, "a finite number")
        for index, ratio in enumerate(self.anisotropy):
            require((ratio >= 0) & (ratio < np.inf), f"layers.{index}.anisotropy", ratio, "0 or more")


@dataclass(frozen=True)
class CoupledField:
    """``cells`` holds the x and y index of each site's cell, and ``spacing`` the sides of a cell in cm.

    Each site is in one patch. No water crosses to a cell that has no site.
    """

    patches: tuple[Patch, ...]
    cells: NDArray[np.int64]
    spacing: tuple[float, float]
