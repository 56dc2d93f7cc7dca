"""Keys, values and comments as the text of a study. No text of a user's can break out of its string or comment."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np

from soilens.errors import InputError

_BARE_KEY = re.compile(r"[A-Za-z_][A-Za-z0-9_-]*")
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t"}


def toml_key(path: Iterable[str]) -> str:
    """The parts of a key with dots between them. A part that is no plain word is quoted."""
    return ".".join(part if _BARE_KEY.fullmatch(part) else _quoted(part) for part in path)


def toml_value(value: object) -> str:
    """A value as it is written in a study, on one line."""
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key([str(key)])} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fspath(value))
    if isinstance(value, int | float):
        return str(value).lower()  # for true and false
    raise InputError(f"a {type(value).__name__} cannot be written into a study; give a file, a number or text")


def one_line(text: str) -> str:
    """Text for a comment, with a space for each line break and each other character that cannot be printed."""
    return "".join(character if character.isprintable() else " " for character in text)


def without_noise(number: float) -> float | int:
    """A computed number as a person would write it: 0.3 for 0.1 * 3, and 40 for 40.0.

    It keeps twelve digits, and nine decimals in any case, so that a time in days keeps its milliseconds.
    """
    if not math.isfinite(number) or abs(number) >= 1e15:
        return float(f"{number:.12g}")
    rounded = float(f"{number:.12g}") if abs(number) < 1000 else float(f"{round(number, 9):.15g}")
    return int(rounded) if rounded.is_integer() else rounded


def plain(value: object) -> object:
    """A computed value for `toml_value`: with Python's own types for NumPy's, and its numbers `without_noise`."""
    if isinstance(value, np.datetime64):
        is_midnight = value == value.astype("datetime64[D]")
        return value.astype("datetime64[D]" if is_midnight else "datetime64[ms]").item()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return without_noise(value) if isinstance(value, float) else value


def _quoted(text: str) -> str:
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isprintable():
        return character
    if "\ud800" <= character <= "\udfff":  # a byte of a file's name that is not UTF-8, which TOML cannot hold
        return "\ufffd"
    return f"\\u{ord(character):04x}" if character <= "\uffff" else f"\\U{ord(character):08x}"
