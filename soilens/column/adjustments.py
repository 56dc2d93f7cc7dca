"""Numbers of ``[forcing]`` that differ from column to column: a series' scale and offset, and a constant."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array, Value
from soilens.declaration import Part, number

_VALUE = "the constant that stands in place of the series"
_OFFSET = "is added to the series"


@dataclass(frozen=True, kw_only=True)
class Adjustment(Part):
    """A series becomes ``value``, or its own values, times ``scale``. This one is for a pure number."""

    scale: Value = number("", "multiplies the series", default=1.0, at_least=0)
    value: Value | None = number("", _VALUE, default=None, at_least=0)

    def apply(self, values: Array) -> Array:
        """The series [column, interval] after the adjustment. Both may have one row that all columns share."""
        own = values if self.value is None else np.reshape(self.value, (-1, 1))
        return own * np.reshape(self.scale, (-1, 1))


@dataclass(frozen=True, kw_only=True)
class RateAdjustment(Adjustment):
    """The adjustment of rain, irrigation or a demand."""

    value: Value | None = number("cm/d", _VALUE, default=None, at_least=0)


@dataclass(frozen=True, kw_only=True)
class FluxAdjustment(Adjustment):
    """The adjustment of a flux, which may have either sign."""

    scale: Value = number("", "multiplies the series", default=1.0)
    value: Value | None = number("cm/d", _VALUE, default=None)


@dataclass(frozen=True, kw_only=True)
class HeadAdjustment(FluxAdjustment):
    """The adjustment of a head, to which an ``offset`` is added."""

    value: Value | None = number("cm", _VALUE, default=None)
    offset: Value = number("cm", _OFFSET, default=0.0)

    def apply(self, values: Array) -> Array:
        return super().apply(values) + np.reshape(self.offset, (-1, 1))


@dataclass(frozen=True, kw_only=True)
class TemperatureAdjustment(HeadAdjustment):
    """The adjustment of a temperature, to which an ``offset`` is added."""

    value: Value | None = number("degC", _VALUE, default=None)
    offset: Value = number("degC", _OFFSET, default=0.0)
