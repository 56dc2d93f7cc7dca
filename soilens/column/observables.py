"""The kinds of observation that an inversion can fit. Each is one record, which says all that is particular to it."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf

from soilens.column.sections import flux_depth
from soilens.column.variables import WATER_BALANCE
from soilens.errors import InputError, suggest


class Extent(Enum):
    """The part of a column that a reading is of."""

    PROFILE = auto()
    """A depth, or the mean over an interval of depths."""
    LAYER = auto()
    """The sum over an interval of depths, or without one over the whole column."""
    PLANE = auto()
    """What passes one depth."""
    COLUMN = auto()
    """The column as a whole, so that a reading has no depth."""


@dataclass(frozen=True, kw_only=True)
class Observable:
    """A quantity that is measured in the field, and that a solver can simulate. Its numbers are in ``unit``.

    Attributes
    ----------
    name
        Of its column in a file of observations, and of its arrays in a store.
    long_name
        What it is called in a sentence.
    variable, further
        The solver's output that it is read from, and those that are added to that in a column that has them.
    needs
        What a study must have for that output, in words.
    is_flux
        Whether a reading is the water that flowed in an interval of time. Otherwise it is the state at an instant.
    flows_both_ways
        For a flux: whether its sum over a long time can be negative.
    depth
        That of all readings (cm), if the name says it.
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
        Lognormal errors take the logarithm of a simulation, which is first raised to at least this.
    relative_above
        For a quantity that can be 0: the size below which relative errors shrink no further. For a flux, a day's.
    solver_error
        About the solver's own numerical error. A surrogate that is closer than this is as good as the solver.
    """

    name: str
    long_name: str
    variable: str
    further: tuple[str, ...] = ()
    needs: str = 'solver = "richards"'
    extent: Extent = Extent.COLUMN
    is_flux: bool = False
    flows_both_ways: bool = False
    depth: float | None = None
    unit: str = "cm"
    cf_units: str = "cm"
    lowest: float
    highest: float
    possible: tuple[float, float] = (-inf, inf)
    too_high: str
    largest_sd: float
    smallest_positive: float = 1e-4
    relative_above: float | None = None
    solver_error: float

    @property
    def is_fraction(self) -> bool:
        return self.unit == ""


THETA = Observable(
    name="theta",
    long_name="water content",
    variable="theta",
    extent=Extent.PROFILE,
    unit="",
    cf_units=WATER_BALANCE["theta"].units,
    lowest=-0.1,  # errors can take a dry soil's reading below 0
    highest=1.0,
    possible=(0.0, 1.0),
    too_high="more water than there is soil",
    largest_sd=0.5,
    solver_error=5e-4,
)
HEAD = Observable(
    name="head",
    long_name="pressure head",
    variable="head",
    extent=Extent.PROFILE,
    lowest=-2e7,  # beyond pF 7, which is oven-dry
    highest=1e5,
    too_high="the pressure under more than a kilometre of water",
    largest_sd=1e6,
    relative_above=10.0,
    solver_error=0.1,
)
WATER_TABLE = Observable(
    name="water_table",
    long_name="depth of the water table",
    variable="water_table",
    lowest=-1000.0,
    highest=1e5,
    too_high="more than a kilometre deep",
    largest_sd=1e4,
    relative_above=10.0,
    solver_error=0.1,
)
STORAGE = Observable(
    name="storage",
    long_name="water storage",
    variable="storage",
    extent=Extent.LAYER,
    lowest=0.0,
    highest=1e5,
    possible=(0.0, inf),
    too_high="more than a kilometre of water",
    largest_sd=1e3,
    solver_error=0.01,
)
SNOW = Observable(
    name="snow",
    long_name="snow water equivalent",
    variable="snow",
    needs="[column.snow]",
    lowest=-5.0,  # a snow pillow drifts
    highest=2000.0,
    possible=(0.0, inf),
    too_high="more than 20 m of water",
    largest_sd=1e3,
    relative_above=1.0,
    solver_error=0.001,
)


def _flux(name: str, long_name: str, *, flows_both_ways: bool = False) -> Observable:
    """The record of one of the solver's flows. Its limits are those of a day."""
    return Observable(
        name=name,
        long_name=long_name,
        variable=name,
        is_flux=True,
        flows_both_ways=flows_both_ways,
        lowest=-500.0,
        highest=500.0,
        possible=(-inf if flows_both_ways else 0.0, inf),
        too_high="more than 5 m of water a day",
        largest_sd=1e3,
        relative_above=0.05,
        solver_error=0.001,
    )


FLUX = replace(_flux("flux", "downward flux", flows_both_ways=True), variable="drainage", extent=Extent.PLANE)
EVAPOTRANSPIRATION = replace(
    _flux("evapotranspiration", "evapotranspiration"),
    variable="evaporation",
    further=("transpiration", "interception", "sublimation"),
)
OBSERVABLES = {
    observable.name: observable
    for observable in (
        THETA,
        HEAD,
        WATER_TABLE,
        STORAGE,
        SNOW,
        _flux("drainage", "drainage", flows_both_ways=True),
        FLUX,
        replace(_flux("drain_outflow", "outflow to drains", flows_both_ways=True), needs="[column.drains.NAME]"),
        EVAPOTRANSPIRATION,
        _flux("evaporation", "soil evaporation"),
        _flux("transpiration", "transpiration"),
        _flux("runoff", "runoff"),
        _flux("infiltration", "infiltration"),
    )
}


def observable_named(name: str) -> Observable:
    """The record of a name in `OBSERVABLES`, or of a flux that is named as in the output, such as ``flux_50cm``."""
    if name in OBSERVABLES:
        return OBSERVABLES[name]
    if (depth := flux_depth(name)) is not None:
        return replace(FLUX, name=name, long_name=f"downward flux at {depth:g} cm", depth=depth)
    raise InputError(f"'{name}' cannot be observed. {suggest(name, OBSERVABLES)}")
