"""A source is what a ``file`` key holds: a path, or a pandas or xarray object. Here are its name and its checksum."""

from __future__ import annotations

import hashlib
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
import pandas as pd

from soilens.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FileOrData: TypeAlias = Union[str, PathLike[str], pd.DataFrame, pd.Series, "xr.Dataset", "xr.DataArray"]
"""A source. The names in quotes spare the import of xarray until a dataset is read."""

_VALUES_PER_PIECE = 4_000_000


def name_of(source: object) -> str:
    """What messages call a source: a file's name, or words such as "the DataFrame"."""
    return Path(source).name if isinstance(source, Path | str) else f"the {type(source).__name__}"


def first_bytes(path: Path) -> bytes:
    """The four bytes that tell a file's kind, or none if it cannot be read."""
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError:
        return b""  # the reader that opens it next says why


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library that comes with one of the package's extras, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs {module}: pip install 'soilens[{extra}]'") from None


def checksum(source: FileOrData) -> str:
    """The SHA-256 of a file, a folder, or a pandas or xarray object, read piece by piece."""
    if isinstance(source, Path | str):
        return _path_checksum(Path(source))
    if isinstance(source, pd.DataFrame | pd.Series):
        return _frame_checksum(pd.DataFrame(source))
    return _xarray_checksum(source)


def _path_checksum(path: Path) -> str:
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        listing = "".join(f"{file.relative_to(path).as_posix()} {_path_checksum(file)}\n" for file in files)
        return hashlib.sha256(listing.encode()).hexdigest()
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error


def _frame_checksum(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    digest.update(repr([list(frame.columns), list(frame.index.names)]).encode())
    digest.update(_as_bytes(frame.index.to_flat_index().to_numpy()))
    for _, column in frame.items():
        digest.update(_as_bytes(column.to_numpy()))
    return digest.hexdigest()


def _xarray_checksum(data: Any) -> str:
    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "values")
    digest = hashlib.sha256()
    for name in sorted(dataset.variables, key=str):
        variable = dataset.variables[name]
        digest.update(repr((name, variable.dims, variable.shape, variable.attrs.get("units"))).encode())
        if not variable.ndim or not variable.size:
            digest.update(_as_bytes(variable.values))
            continue
        rows = max(1, _VALUES_PER_PIECE * len(variable) // variable.size)
        for first in range(0, len(variable), rows):
            digest.update(_as_bytes(variable[first : first + rows].values))
    return digest.hexdigest()


def _as_bytes(values: np.ndarray) -> bytes:
    if values.dtype.kind == "M":  # the resolution of dates differs between versions of pandas
        return values.astype("datetime64[ms]").tobytes()
    if values.dtype.kind in "biufm":  # numbers and durations
        return values.tobytes()
    return "\0".join(map(str, values.ravel())).encode()
