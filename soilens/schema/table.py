"""What every table of a study is built from: the base model, and quantities with units."""

import math
import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from soilens.errors import InputError, ParameterError, suggest
from soilens.units import quantity

KeyPath: TypeAlias = tuple[str, ...]
"""The parts of a dotted key, such as ``("layers", "A", "k_s")``."""

# Pydantic puts the branch of a union that it tried among the keys.
_UNION_BRANCH = re.compile(
    r"(function-\w+|tuple|list|dict|literal|is-instance|lax-or-strict)\[|(str|int|float|constrained-\w+)$"
)
_PLAIN_WORDS = {
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "dict_type": "must be a table",
    "model_type": "must be a table",
}


def declared(meaning: str, *, otherwise: str = "", unit: str = "", choices: Sequence[str] = (), **options: Any) -> Any:
    """Declare a key of a `Table` with what docs/study.md says of it. ``options`` are pydantic's, such as ``default``.

    The others are as in `soilens.declaration.Key`. A ``unit`` is needed only where the annotation has none.
    """
    for_manual: dict[str, Any] = {"otherwise": otherwise, "unit": unit, "choices": list(choices)}
    return Field(description=meaning, json_schema_extra=for_manual, **options)


class Table(BaseModel):
    """A table of a study. Validators raise `InputError`, or `ParameterError` to name a key within the table."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    PARTS: ClassVar[tuple[type, ...]] = ()
    """The parts of a column that declare its keys, if it is derived from any."""
    READ_FIRST: ClassVar[Mapping[str, str]] = {}
    """The meaning of each key that a study may write here, but that is applied before the table is validated."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ParameterError(str(key), f"is not a known key. {suggest(str(key), known)}")
            return {key: _without_numpy(value) for key, value in data.items()}
        return data

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of these keys, or of all keys, that have a value."""
        values = {key: getattr(self, key) for key in keys or type(self).model_fields}
        return {key: value for key, value in values.items() if value is not None}

    def defaults(self) -> dict[str, Any]:
        """What keys that are None here stand for, where that is a value and not just that they are absent."""
        return {}

    def check_keys(self, kind: str, needed: Sequence[str], optional: Sequence[str] = ()) -> None:
        """For a table whose keys depend on its kind: refuse a missing key, and one that would be ignored."""
        given = self.given()
        for key in given:
            if key not in (*needed, *optional):
                raise ParameterError(key, f"does not apply to {kind}, which takes {', '.join((*needed, *optional))}")
        for key in needed:
            if key not in given:
                raise ParameterError(key, f"is missing; {kind} needs it")


def _without_numpy(value: Any) -> Any:
    """NumPy's numbers, truth values, text and arrays of them as Python's own, which a study from Python may mix."""
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(_without_numpy, value))
    return value


def to_number(value: Any, unit: str, *, infinite: bool = False, pressure: bool = False) -> float:
    """A number, or text with a unit, as a number in ``unit``. A head that allows a ``pressure`` may be in kPa."""
    if isinstance(value, str):
        number = quantity(value, unit, pressure=pressure)
    elif isinstance(value, bool) or not hasattr(value, "__float__") or getattr(value, "ndim", 0) > 0:
        wanted = f"a number in {unit}, or text with a unit" if unit else "a number"
        raise InputError(f"must be {wanted}, not {value!r}")
    else:
        number = float(value)
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise InputError(f"must be a finite number, not {number}")
    return number


def explain(error: ValidationError, written: Any = None) -> str:
    """The first problem that validation found, as a sentence that starts with its key.

    ``written`` is what was validated. With it, the key and the value are those that the user wrote.
    """
    path, problem = first_problem(error, written)
    return dotted(path) + problem


def first_problem(error: ValidationError, written: Any = None) -> tuple[KeyPath, str]:
    """The key of the first problem that validation found, and the words that follow the key."""
    problem = error.errors()[0]
    path = _without_union_branches(problem["loc"], written)
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, ParameterError):
        is_one_key = cause.key in _as_table(written_at(written, path))
        path += (cause.key,) if is_one_key else tuple(cause.key.split("."))
        return path, f" {cause.problem}{remark_on_value(written_at(written, path), cause.problem)}"
    if problem["type"] == "missing":
        return path, " is missing"
    # A short form, such as a map's bare file name, has no keys of its own.
    while len(path) > 1 and isinstance(written_at(written, path[:-1]), str | int | float):
        path = path[:-1]
    value = written_at(written, path)
    if cause is not None:
        return path, f": {cause}{remark_on_value(value, str(cause))}"
    rule = _PLAIN_WORDS.get(problem["type"]) or problem["msg"].removeprefix("Input ").replace("should", "must")
    shown = value if isinstance(value, str | int | float) else problem["input"]
    return path, f" {rule}, not {reprlib.repr(shown)}"


def dotted(path: KeyPath) -> str:
    """A key as TOML writes it, with quotes around a part that has a dot of its own."""
    return ".".join(f'"{part}"' if "." in part else part for part in path)


def written_at(written: Any, path: KeyPath) -> Any:
    """What tables and lists within each other have at a key, or None."""
    for part in path:
        written = _as_table(written).get(part)
    return written


def _as_table(written: Any) -> dict[str, Any]:
    if isinstance(written, Mapping):
        return {str(key): value for key, value in written.items()}
    return {str(at): item for at, item in enumerate(written)} if isinstance(written, list | tuple) else {}


def _without_union_branches(location: Sequence[str | int], written: Any) -> KeyPath:
    path: KeyPath = ()
    for part in map(str, location):
        if not _UNION_BRANCH.match(part) or written_at(written, (*path, part)) is not None:
            path += (part,)
    return path


def remark_on_value(value: Any, message: str) -> str:
    """What to add to a message that ends with a number, if the user wrote that in another unit."""
    shown = re.search(r"not (-?\d+(?:\.\d+)?(?:e[-+]\d+)?)$", message)
    if shown is None or not isinstance(value, str | int | float):
        return ""
    if isinstance(value, str):
        return "" if value.strip() == shown[1] else f" (written as '{value}')"
    return "" if f"{value:g}" == f"{float(shown[1]):g}" else f" (written as {value})"


@dataclass(frozen=True)
class In:
    """Marks a fixed number's unit, as in ``Annotated[float, In("cm")]``, and lets it be text with any unit."""

    unit: str
    pressure: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        validator = BeforeValidator(lambda value: to_number(value, self.unit, pressure=self.pressure))
        return validator.__get_pydantic_core_schema__(source, handler)


Centimetres = Annotated[float, In("cm")]
Metres = Annotated[float, In("m")]
Days = Annotated[float, In("d")]
Degrees = Annotated[float, In("degree")]
Pure = Annotated[float, In("")]
