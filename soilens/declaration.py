"""Declare a part of a column once: each of its keys with its unit, default, limits and meaning.

A part is a frozen dataclass. The study's table for it is derived from the declaration (see `soilens.schema.derived`),
and so are its checks, the defaults that a store records, and its table in docs/study.md (`make reference`).
"""

import dataclasses
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from soilens.errors import ParameterError


@dataclass(frozen=True)
class Search:
    """Where a fit to measurements looks for a number. ``start`` is None if the measurements suggest one."""

    low: float
    high: float
    start: float | None = None
    logarithmic: bool = False


@dataclass(frozen=True)
class Key:
    """What is declared of one key.

    Attributes
    ----------
    unit
        In cm and days, as in ``"cm/d"``. It is ``""`` for a pure number, and for a key that is not a number.
    meaning
        What the manual says of the key, in sentences that stand alone. Keys and values are in backticks.
    varies
        Whether the key may differ from column to column, and so may be a distribution or an attribute in a study.
    default
        `dataclasses.MISSING` if the key must be given.
    otherwise
        For the manual: what holds without the key, where the default is None and the code settles that later.
    choices
        For the manual: the values that text may have, where its annotation does not list them.
    above, at_least, below, at_most
        Limits on its value. A rule that relates two keys belongs in `Part._check`.
    why
        Added in brackets to the message for a value beyond the limits.
    infinite
        Whether the value may be infinite.
    pressure
        Whether it is a pressure head, or the inverse of one. A study may then write it as a pressure, as in kPa.
    replaces
        Another key of the part, which a study must not give together with this one.
    needs
        What must hold for the key to apply: that another key is given, or as in ``"shape = linear"``, what that is.
    seasonal
        Whether a number may change in time (see `soilens.column.seasons`).
    by_name
        Whether the key is a table of such numbers, each with a name of the user's.
    search
        Where a fit looks for the value. Without it, a fit keeps the default.
    """

    unit: str
    meaning: str
    varies: bool
    default: Any = dataclasses.field(default_factory=lambda: MISSING)  # written bare, it would mean "no default"
    otherwise: str = ""
    choices: tuple[str, ...] = ()
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    why: str = ""
    infinite: bool = False
    pressure: bool = False
    replaces: str | None = None
    needs: str | None = None
    seasonal: bool = False
    by_name: bool = False
    search: Search | None = None

    def check(self, name: str, value: ArrayLike) -> None:
        """Raise `ParameterError` for the values that are not finite or lie beyond the limits."""
        if not self.infinite:
            require(np.isfinite(value), name, value, "a finite number")
        for holds, limit, words in self._limits():
            require(holds(value, limit), name, value, f"{words} ({self.why})" if self.why else words)

    def _limits(self) -> Iterator[tuple[Any, float, str]]:
        if self.above is not None:
            yield operator.gt, self.above, f"above {self.above:g}"
        if self.at_least is not None:
            yield operator.ge, self.at_least, f"{self.at_least:g} or more"
        if self.below is not None:
            yield operator.lt, self.below, f"below {self.below:g}"
        if self.at_most is not None:
            yield operator.le, self.at_most, f"at most {self.at_most:g}"


def number(unit: str, meaning: str, **options: Any) -> Any:
    """Declare a number that may differ from column to column. ``options`` are attributes of `Key`."""
    return _field(Key(unit, meaning, varies=True, **options))


def numbers(unit: str, meaning: str, **options: Any) -> Any:
    """Declare a table of numbers by name, each of which may differ from column to column."""
    return number(unit, meaning, by_name=True, **options)


def setting(meaning: str, *, unit: str = "", **options: Any) -> Any:
    """Declare a key that is the same for a whole batch: a choice, a list or a fixed number, as its annotation says."""
    return _field(Key(unit, meaning, varies=False, **options))


def _field(key: Key) -> Any:
    return dataclasses.field(default=key.default, metadata={"key": key})


class Changing(ABC):
    """A number that changes in time."""

    @abstractmethod
    def numbers(self) -> Iterator[Any]:
        """Those of its values that are known without the weather, each of which must lie within the key's limits."""


@dataclass(frozen=True)
class Part:
    """A part of a column, or of a batch of columns. Making one with an impossible value raises `ParameterError`."""

    def __post_init__(self) -> None:
        for name, key in keys_of(type(self)).items():
            value = getattr(self, name)
            if isinstance(value, int | float | np.number | np.ndarray):
                key.check(name, value)
            elif isinstance(value, Changing):
                for each in value.numbers():
                    key.check(name, each)
            elif isinstance(value, Mapping):
                for inner, each in value.items():
                    key.check(f"{name}.{inner}", each)
        self._check()

    def _check(self) -> None:
        """Raise `ParameterError` for values that are each within their limits, but do not fit together."""


_KEYS: dict[type, Mapping[str, Key]] = {}


def keys_of(part: type) -> Mapping[str, Key]:
    """The declared keys of a part's class, in their order."""
    if part not in _KEYS:
        _KEYS[part] = {
            field.name: field.metadata["key"] for field in dataclasses.fields(part) if "key" in field.metadata
        }
    return _KEYS[part]


def needed_keys(part: type) -> list[str]:
    """The keys that have no default."""
    return [name for name, key in keys_of(part).items() if key.default is MISSING]


def defaults_of(part: type) -> dict[str, Any]:
    """The value of each key that has one when it is left out."""
    return {name: key.default for name, key in keys_of(part).items() if key.default not in (MISSING, None)}


def require(possible: ArrayLike, key: str, value: ArrayLike, rule: str) -> None:
    """Raise `ParameterError` unless ``possible`` holds everywhere; ``rule`` completes "key must be ..."."""
    if possible is True or possible is np.True_:  # most checks are of one number, and NumPy is slow with those
        return
    impossible = ~np.asarray(possible, dtype=bool)
    if impossible.any():
        example = np.broadcast_to(value, impossible.shape)[impossible][0]
        raise ParameterError(key, f"must be {rule}, not {example:g}", impossible)
