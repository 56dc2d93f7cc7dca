"""The kinds of observation that an inversion can fit. Each is one record, which says all that is particular to it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from soilens.arrays import Array, Index
from soilens.column.variables import WATER_BALANCE


def mean_over_depths(series: Array, depths: Index) -> Array:
    """The mean [column, time] of a variable [column, time, depth] at some positions along its depths."""
    total = series[..., depths[0]]
    for depth in depths[1:]:
        total = total + series[..., depth]
    return total / len(depths)


@dataclass(frozen=True, kw_only=True)
class Observable:
    """A quantity that is measured in the field, and that a solver can simulate. Its numbers are in ``unit``.

    Attributes
    ----------
    name
        Of its column in a file of observations, and of its arrays in a store.
    long_name
        What it is called in a sentence.
    unit, cf_units
        As a study writes it (``""`` for a fraction, which may also be given in percent), and as a store does.
    lowest, highest
        A reading must lie above the first, and not above the second.
    possible
        The least and the most that there can be. Predicted readings stay between them.
    too_high
        Why a reading above ``highest`` is refused.
    largest_sd
        A larger sd of the errors is taken for a mistake of units.
    smallest_positive
        Relative errors take the logarithm of a simulation, which is first raised to at least this.
    solver_error
        About the solver's own numerical error. A surrogate that is closer than this is as good as the solver.
    variable
        The solver's output that it is read from.
    read
        From that output [column, time, ...], and the positions of the depths that a sensor sees, to what the sensor
        would read [column, time].
    """

    name: str
    long_name: str
    unit: str
    cf_units: str
    lowest: float
    highest: float
    possible: tuple[float, float] = (-inf, inf)
    too_high: str
    largest_sd: float
    smallest_positive: float
    solver_error: float
    variable: str
    read: Callable[[Array, Index], Array]

    @property
    def is_fraction(self) -> bool:
        return self.unit == ""


THETA = Observable(
    name="theta",
    long_name="water content",
    unit="",
    cf_units=WATER_BALANCE["theta"].units,
    lowest=-0.1,  # errors can take a dry soil's reading below 0
    highest=1.0,
    possible=(0.0, 1.0),
    too_high="more water than there is soil",
    largest_sd=0.5,
    smallest_positive=1e-4,
    solver_error=5e-4,
    variable="theta",
    read=mean_over_depths,
)
