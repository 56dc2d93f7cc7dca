"""The columns of a table of horizons: which keys name one, and the unit of its numbers."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from soilens.errors import InputError
from soilens.fitting.labels import ColumnLabel
from soilens.readers import Sheet
from soilens.schema.table import explain
from soilens.study.profiles_table import NamedColumn
from soilens.units import decoding

_STARTS_AS_A_NUMBER = re.compile(r"\s*[-+]?(\.?\d|inf\b)")
_STARTS_AS_A_LOGARITHM = re.compile(r"(log[ _]?10|log|lg|ln)(?:[ _(].+|k.*)", re.IGNORECASE)
# Units at the end of a name that are usual in soil surveys, and not among a laboratory's heads and conductivities.
_UNIT_AT_END = re.compile(r".+[_ ](?:(kg|g|cg|mg|dag)(?:_per_|[_/ ])?(kg|cm3|dm3|m3)|(?:1|per)[_/ ](mm|cm|m|kpa|hpa))")


def column_named(written: Any, sheet: Sheet, key: str) -> NamedColumn | None:
    """The column that the value of a number's ``key`` names, or None if it is a constant or a distribution."""
    if isinstance(written, str) and (written in sheet or not _STARTS_AS_A_NUMBER.match(written)):
        written = {"column": written}
    if not isinstance(written, Mapping) or "column" not in written:
        return None
    try:
        named = NamedColumn.model_validate(dict(written))
    except ValidationError as error:
        raise InputError(f"{key}.{explain(error, written)}") from None
    require_column(sheet, named.column, key)
    return named


def require_column(sheet: Sheet, column: str, key: str) -> None:
    """Refuse a key that names no column of the table, or several."""
    try:
        sheet.index(column)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def stated_unit(sheet: Sheet, column: str, unit: str) -> str | None:
    """What the file says of a column's unit: in brackets, in a row of units, or at the end of its name.

    The end of a name counts only if it measures the same as ``unit``, since it may be no unit at all.
    """
    name = sheet.columns[sheet.index(column)]
    label = ColumnLabel.of(name)
    stated = sheet.unit(column) if label.unit or not label.logarithm else None
    if stated is None:
        guesses = (_unit_at_end(name), label.unit)
        stated = next((guess for guess in guesses if guess and _fits(guess, unit)), None)
    if found := _STARTS_AS_A_LOGARITHM.match(name):
        # A bare "log" is left as it is, so that the user is asked which logarithm is meant.
        return f"{'log' if found[1].lower() == 'log' else label.logarithm}({stated or unit})"
    return stated


def _unit_at_end(name: str) -> str | None:
    found = _UNIT_AT_END.fullmatch(name.lower())
    if found is None:
        return None
    above, below, per = found.groups()
    if (above, below) == ("mg", "m3"):  # megagrams, whose capital a header often loses
        return "g/cm3"
    return f"1/{per}" if per else f"{above}/{below}"


def _fits(stated: str, unit: str) -> bool:
    try:
        decoding(stated, unit)
    except InputError:
        return False
    return True
