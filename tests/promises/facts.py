"""Turn whatever soilens returns into facts that can be kept as JSON.

A fact has a name, such as ``table.mean``, and holds any of ``dims``, ``units``, ``study_key``, ``rows`` and ``values``.
An empty fact says only that the name exists.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

# Prose, addresses, timings and sizes: their names are promised, and their contents are not.
NAME_ONLY = {
    "block",
    "cpu_seconds",
    "dashboard",
    "files",
    "legend",
    "long_name",
    "notes",
    "notice",
    "numerical_remark",
    "rate",
    "reasons",
    "seconds_left",
    "sections",
    "size",
    "stage",
    "stalled",
    "store",
    "submitted",
    "tables",
    "url",
    "warnings",
}


def facts_of(item, name=""):
    """The facts of an object and of all that is within it, by name."""
    if item is None or callable(item):
        return {name: {}}
    if isinstance(item, Path):
        return {name: {"values": item.name}}
    if isinstance(item, xr.DataArray):
        return {name: fact_of_array(item)}
    if isinstance(item, pd.Series):
        return {name: fact_of_column(item)}
    if isinstance(item, str | int | float | np.generic | np.ndarray):
        return {name: {"values": as_json(item)}}
    facts = {name: {}} if name else {}
    for key, part in parts_of(item).items():
        facts |= facts_of(None if key in NAME_ONLY else part, f"{name}.{key}" if name else key)
    return facts


def parts_of(item):
    if isinstance(item, xr.DataTree):
        return {"attrs": dict.fromkeys(item.attrs)} | {name: node.to_dataset() for name, node in item.children.items()}
    if isinstance(item, xr.Dataset):
        return {"attrs": dict.fromkeys(item.attrs)} | {str(name): item[name] for name in sorted(item.variables)}
    if isinstance(item, pd.DataFrame | Mapping):
        return {label_of(key): part for key, part in item.items()}
    if hasattr(item, "_fields"):  # a program may unpack a named tuple, so its order and length count
        return {"order": " ".join(item._fields)} | item._asdict()
    if isinstance(item, list | tuple):
        return {str(index): part for index, part in enumerate(item)}
    return {name: getattr(item, name) for name in names_of(item)}


def names_of(item):
    """An object's public attributes, in a form that records their names only."""
    return {name: None for name in dir(item) if not name.startswith("_")}


def fact_of_array(array):
    attributes = {key: array.attrs[key] for key in ("units", "study_key") if key in array.attrs}
    return {"dims": list(array.dims), **attributes, "values": as_json(array.values)}


def fact_of_column(column):
    rows = [label_of(row) for row in column.index]
    return {"dims": list(column.index.names), "rows": rows, "values": as_json(column.to_numpy())}


def label_of(key):
    if isinstance(key, tuple):
        return ", ".join(label_of(part) for part in key)
    return f"{key:.6g}" if isinstance(key, float) else str(key)


def as_json(values):
    """Numbers, with every digit, or else text; in nested lists."""
    values = np.asarray(values)
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, "s").tolist()
    if values.dtype.kind in "biuf":
        return values.tolist()
    return values.astype(object).astype(str).tolist()
