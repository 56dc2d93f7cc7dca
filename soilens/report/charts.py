"""What a figure shows, apart from how it is drawn: by matplotlib in a report, and by BokehJS on the dashboard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array

COLOURS = ("#17709c", "#d1802a", "#3d9a6c", "#b5484f", "#7a62b0", "#8a6a4b", "#d377a6", "#6c7a86")
RAMP = ("#f4e3b0", "#b1d3a2", "#55b3a4", "#2585a3", "#24528f", "#1e2557")
"""From the lowest value of a map to the highest."""
UNSOLVED = "#e4e8ec"


@dataclass(frozen=True)
class Curve:
    """``bands`` are pairs of lower and upper edges, widest first. ``x`` may hold dates."""

    x: NDArray[Any]
    y: Array
    bands: Sequence[tuple[Array, Array]] = ()
    label: str = ""
    style: Literal["line", "thin", "marked", "points", "guide"] = "line"


@dataclass(frozen=True, kw_only=True)
class Lines:
    """In a ``profile``, x is depth and runs down the side. ``downward`` turns the vertical axis over."""

    title: str
    note: str = ""
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    profile: bool = False
    downward: bool = False


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """A row for each label: a dot between ``low`` and ``high``, or a bar if they are left out."""

    title: str
    note: str = ""
    x_label: str
    labels: Sequence[str]
    values: Array
    low: Array | None = None
    high: Array | None = None


@dataclass(frozen=True)
class MapPlaces:
    """Points at ``x`` and ``y``, or, if ``gridded``, the rising edges of a raster's cells."""

    x: Array
    y: Array
    gridded: bool
    units: str


@dataclass(frozen=True, kw_only=True)
class Map:
    """``values`` and ``inside`` are [y, x] on a raster, and by point otherwise. With ``classes``, values index them."""

    title: str
    note: str = ""
    label: str
    places: MapPlaces
    values: Array
    inside: NDArray[np.bool_]
    classes: Sequence[str] = ()
    marks: tuple[Array, Array] | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the colour scale, which a few extreme cells do not stretch."""
        known = self.values[np.isfinite(self.values)]
        if not known.size:
            return 0.0, 1.0
        low, high = np.quantile(known, (0.005, 0.995) if known.size > 1000 else (0, 1))
        margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 10 or 1.0
        return float(low - margin), float(high + margin)


Chart: TypeAlias = Lines | Ranges | Map

_UNITS = {"1": "", "cm3 cm-3": "cm³/cm³", "cm d-1": "cm/d", "cm-1": "1/cm", "cm3 d-1": "cm³/d", "m2": "m²"}
DIAGNOSTICS = ("balance_error", "time_reached", "iterations", "krylov_iterations", "discharge_capped")
_FIRST = (
    *("total_drainage", "total_transpiration", "total_infiltration", "total_runoff", "upward_flux", "storage_change"),
    *("theta", "water_table", "drainage", "transpiration", "infiltration", "runoff"),
)
_NAMES = {"theta": "water content", "head": "pressure head", "surface_theta": "surface water content"}


def units_of(attrs: Mapping[str, Any]) -> str:
    units = str(attrs.get("units", ""))
    return _UNITS.get(units, units.replace("degrees_", "° "))


def name_of(variable: str, attrs: Mapping[str, Any]) -> str:
    """A result in words. A parameter keeps the name that the user's layer gave it."""
    return variable if "study_key" in attrs else _NAMES.get(variable, variable.replace("_", " "))


def title_of(variable: str, attrs: Mapping[str, Any]) -> str:
    name = name_of(variable, attrs)
    return name if "study_key" in attrs else name[:1].upper() + name[1:]


def axis_label(variable: str, attrs: Mapping[str, Any]) -> str:
    name = name_of(variable, attrs)
    if str(attrs.get("long_name")).startswith("cumulative"):
        name = f"cumulative {name}"
    return f"{name} ({units_of(attrs)})".removesuffix(" ()")


def rank(variable: str, attrs: Mapping[str, Any]) -> int:
    """A key that sorts what is most often asked for to the front, and parameters and diagnostics to the back."""
    if variable in _FIRST:
        return _FIRST.index(variable)
    return len(_FIRST) + ("study_key" in attrs) + 2 * (variable in DIAGNOSTICS)


def of_members(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a variable, from those of its stored mean."""
    return {**attrs, "long_name": attrs["long_name"].removeprefix("mean over members of ")}


def is_depth(attrs: Mapping[str, Any]) -> bool:
    return str(attrs.get("long_name")).startswith("depth of")


def label_of(value: Any) -> str:
    """A coordinate's value as a person would write it."""
    return f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def number(value: float, digits: int = 4) -> str:
    if np.isnan(value):
        return "–"
    return (f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}").replace("-", "−")


def with_error(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if not 1e-7 * abs(value) < error < np.inf:
        return number(value)
    decimals = max(1 - int(np.floor(np.log10(error))), 0)
    if decimals > 6:
        return f"{number(value)} ± {number(error, 2)}"
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}".replace("-", "−")
