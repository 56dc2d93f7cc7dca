"""Columns that stand side by side on a lattice, as a solver with lateral flow takes them."""

from dataclasses import dataclass

from soilens.arrays import Array, Index, Value
from soilens.column.batch import Column
from soilens.declaration import Part, number, setting


@dataclass(frozen=True)
class Ground(Part):
    """The height of the ground: a plane, with a number of its own added at each site."""

    elevation: Value = number("m", "The height of the ground, in metres. Only `richards3d` uses it.", default=0.0)
    slope_x: float = setting(
        "The ground's rise for each metre along x, which `richards3d` adds to `elevation`.", default=0.0
    )
    slope_y: float = setting(
        "The ground's rise for each metre along y, which `richards3d` adds to `elevation`.", default=0.0
    )

    def height(self, x: Array, y: Array) -> Array:
        """The height (m) at these distances (m) from the field's corner."""
        return self.elevation + self.slope_x * x + self.slope_y * y


@dataclass(frozen=True)
class Anisotropy(Part):
    """How much more easily water moves along a layer than across it."""

    anisotropy: Value = number(
        "",
        "The horizontal conductivity divided by the vertical one, which is `k_s`. Only `richards3d` uses it.",
        default=1.0,
        at_least=0,
    )


@dataclass(frozen=True)
class Patch:
    """The columns of a field that make one batch, such as those of a class.

    Parameters
    ----------
    sites
        The position of each column among the field's sites.
    elevation
        The height of the ground, in cm.
    anisotropy
        Horizontal over vertical conductivity, for each layer; 1 if left out.
    """

    column: Column
    sites: Index
    elevation: Value = 0.0
    anisotropy: tuple[Value, ...] = ()


@dataclass(frozen=True)
class CoupledField:
    """Columns between which water moves. Each site is in one patch, and no water crosses to a cell without a site.

    Parameters
    ----------
    cells
        The x and y index of each site's cell.
    spacing
        The sides of a cell, in cm.
    """

    patches: tuple[Patch, ...]
    cells: Index
    spacing: tuple[float, float]
