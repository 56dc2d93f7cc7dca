"""The ``[sweep]`` table: axes along which a study is repeated with other values."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilens.errors import InputError, suggest
from soilens.schema.overrides import Keys, assign, merge, nested, split_key

MAX_SCENARIOS = 10_000
_SWEEPABLE = (
    "forcing",
    "column",
    "layers",
    "profiles",
    "classes",
    "land_use",
    "solver",
    "sampling",
    "maps",
    "sites",
    "seed",
)
_SHAPE_THE_STORE = ("members", "output", "grid", "sweep", "title", "original", "observations", "sampler")


@dataclass(frozen=True)
class Axis:
    """One key with a list of values, or, where ``path`` is empty, labelled sets of changes."""

    name: str
    path: tuple[str, ...]
    labels: tuple[Any, ...]
    values: tuple[Any, ...]

    def apply(self, keys: Keys, index: int) -> Keys:
        """A study's keys with this axis at one of its values."""
        if self.path:
            return assign(keys, self.path, self.values[index])
        return merge(keys, self.values[index])


def stored_name(path: tuple[str, ...]) -> str:
    """A key's name in the store: ``layers.A.k_s`` is ``A_k_s`` and ``column.bottom.scale`` is ``bottom_scale``."""
    if len(path) > 2 and path[0] in ("layers", "column", "classes", "land_use"):
        return "_".join(path[1:])
    return "_".join(path)


def read_axes(keys: Keys) -> tuple[Axis, ...]:
    """The axes of a study's ``[sweep]`` table, in the order in which it lists them."""
    sweep = keys.get("sweep", {})
    if not isinstance(sweep, Mapping):
        raise InputError("sweep must be a table of keys, each with a list of values")
    axes = tuple(axis for key, value in sweep.items() for axis in _axes(split_key(key), value, keys))
    count = math.prod(len(axis.labels) for axis in axes)
    if count > MAX_SCENARIOS:
        raise InputError(f"sweep makes {count:,} scenarios; the limit is {MAX_SCENARIOS:,}. Use a distribution instead")
    return axes


def expand(keys: Keys, axes: tuple[Axis, ...]) -> Iterator[tuple[tuple[int, ...], Keys]]:
    """The index and the keys of each scenario, with the last axis changing fastest."""
    for index in itertools.product(*(range(len(axis.labels)) for axis in axes)):
        changed = keys
        for axis, position in zip(axes, index, strict=True):
            changed = axis.apply(changed, position)
        yield index, changed


def _axes(path: tuple[str, ...], value: Any, keys: Keys) -> Iterator[Axis]:
    """The axes at or below one key of the sweep, which may be written with dots or as nested tables."""
    where = f"sweep.{'.'.join(path)}"
    if isinstance(value, Mapping) and _is_a_name(path, value, keys):
        yield _labelled(where, "_".join(path), value)
    elif isinstance(value, Mapping):
        for key, below in value.items():
            yield from _axes((*path, key), below, keys)
    else:
        _check_sweepable(where, path[0])
        if not isinstance(value, list | tuple | range | np.ndarray) or not len(value):
            raise InputError(f"{where} must be a list of one or more values")
        numeric = all(isinstance(item, int | float | np.number) and not isinstance(item, bool) for item in value)
        labels = tuple(item if numeric else str(item) for item in value)
        if len(set(labels)) < len(labels):
            raise InputError(f"{where} lists a value twice")
        yield Axis(stored_name(path), path, labels, tuple(value))


def _is_a_name(path: tuple[str, ...], below: Mapping[Any, Any], keys: Keys) -> bool:
    """Whether a table of the sweep is an axis with a name of the user's, and not a table of the study.

    ``land_use`` and ``profiles`` are natural names for an axis too.
    """
    own = keys.get(path[0])
    if path[0] in ("land_use", "profiles") and not isinstance(own, Mapping):
        return True
    if path == ("land_use",) and isinstance(own, Mapping):
        return own.keys().isdisjoint(below)
    return path[0] not in (*_SWEEPABLE, *_SHAPE_THE_STORE)


def _labelled(where: str, name: str, scenarios: Mapping[Any, Any]) -> Axis:
    """An axis whose values are named sets of changes."""
    if not scenarios or not all(isinstance(changes, Mapping) for changes in scenarios.values()):
        raise InputError(
            f"{where} is neither a key of the study nor a table of scenarios such as "
            f"dry = {{ forcing.start = 2003-04-01 }}. {suggest(name, _SWEEPABLE)}"
        )
    scenarios = {label: nested(changes) for label, changes in scenarios.items()}
    for label, changes in scenarios.items():
        for key in changes:
            _check_sweepable(f"{where}.{label}.{key}", key)
    return Axis(name, (), tuple(map(str, scenarios)), tuple(scenarios.values()))


def _check_sweepable(where: str, table: str) -> None:
    if table in _SHAPE_THE_STORE:
        raise InputError(f"{where} cannot be swept: all scenarios share one store, and so one '{table}'")
    if table not in _SWEEPABLE:
        raise InputError(f"{where} is not a key of the study. {suggest(table, _SWEEPABLE)}")
