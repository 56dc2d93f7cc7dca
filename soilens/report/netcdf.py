"""What the NetCDF library needs from an export: legal names, and a meaning for its errors."""

import re
import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from soilens.errors import InputWarning

Write: TypeAlias = Callable[[xr.Dataset, list[str], Path], None]
"""Writes the named variables of a dataset to a file."""
_ILLEGAL = re.compile(r"^[^\w\x80-\U0010ffff]|[/\x00-\x1f\x7f]|\s$")


def within_netcdf_rules(write: Write) -> Write:
    """Have a writer get only names that NetCDF allows, and raise `OSError` where the library cannot write."""

    @wraps(write)
    def checked(dataset: xr.Dataset, names: list[str], path: Path) -> None:
        renamed = _legal_names([str(name) for name in dataset.variables])
        if renamed:
            listed = ", ".join(f"'{old}' is written as '{new}'" for old, new in renamed.items())
            warnings.warn(f"NetCDF does not allow every name, so {listed}", InputWarning, stacklevel=2)
        try:
            write(dataset.rename(renamed), [renamed.get(name, name) for name in names], path)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(f"cannot write a NetCDF file in {path.parent} ({error}); is its disk full?") from error

    return checked


def _legal_names(names: list[str]) -> dict[str, str]:
    """A new and distinct name for each that NetCDF would refuse, with _ for the characters at fault."""
    renamed: dict[str, str] = {}
    for name in filter(_ILLEGAL.search, names):
        legal = _ILLEGAL.sub("_", name)
        while legal in names or legal in renamed.values():
            legal += "_"
        renamed[name] = legal
    return renamed
