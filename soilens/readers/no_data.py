"""The numbers that stand for no data in a map: those that a study lists, and those that nothing declares."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.readers.rasters import Raster

# The limits of 16 and 32 bits, and the codes of GIS programs. No property of a soil has such a value.
_CERTAIN_CODES = (-9999, -99999, -999999, 32767, -32767, -32768, 65535, 2**31 - 1, 1 - 2**31, -(2**31), 2**32 - 1)
_HUGE = 1e19  # as are 1e20, NetCDF's 9.97e36 and the limits of floating point
_LIKELY_CODES = (255, -128, -99, -999, -999.9, -9999.9, 999, 999.9, 9999, 99999, 999999)


class SuspectedCode(NamedTuple):
    """A number that looks like a code: as the file has it, as the map has it, and whether it can be nothing else."""

    stored: float
    value: float
    is_certain: bool


def without_codes(raster: Raster, codes: Sequence[float]) -> Raster:
    """The map with no data wherever it has one of these numbers, be it before or after the file's own scale."""
    if not codes:
        return raster
    is_code = _is_among(raster.values, codes) | _is_among(_as_stored(raster.values, raster), codes)
    return replace(raster, values=np.where(is_code, np.nan, raster.values))


def suspected_codes(raster: Raster) -> list[SuspectedCode]:
    """The usual codes for no data that a map has, and that stand far apart from all its other numbers."""
    values = np.unique(raster.values[~np.isnan(raster.values)])
    stored = _as_stored(values, raster)
    is_certain = _is_among(stored, _CERTAIN_CODES) | (np.abs(stored) >= _HUGE)
    is_code = is_certain | _is_among(stored, _LIKELY_CODES)
    others = stored[~is_code]
    if others.size:
        is_code &= (stored < 2 * others.min(initial=0)) | (stored > 2 * others.max(initial=0))
    else:
        is_code = is_certain
    return [SuspectedCode(float(stored[at]), float(values[at]), bool(is_certain[at])) for at in np.flatnonzero(is_code)]


def invalid_numbers(raster: Raster, values: Array) -> Array:
    """The distinct numbers in the file that lie outside its valid range, among some of a map's values."""
    least, greatest = raster.valid_range
    stored = _as_stored(values, raster)
    slack = 1e-6 * np.abs(stored)  # the range may be in single precision
    return np.unique(stored[(stored + slack < least) | (stored - slack > greatest)])


def _as_stored(values: Array, raster: Raster) -> Array:
    """Values as the numbers in the file, which are whole where it has a scale of its own."""
    if (raster.scale, raster.offset) == (1, 0):
        return values
    return np.round((values - raster.offset) / raster.scale)


def _is_among(values: Array, codes: Sequence[float]) -> NDArray[np.bool_]:
    """Where values equal a code. One with decimals, or a huge one, may have been rounded in the file or the study."""
    found = np.zeros(values.shape, bool)
    for code in codes:
        if abs(code) >= _HUGE:
            found |= np.isclose(values, code, rtol=1e-3, atol=0)
        else:
            found |= (values == code) | (values == float(np.float32(code)))
    return found
