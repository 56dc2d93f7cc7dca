"""From the numbers that a map or a table holds to the values of a key: the unit that an attribute is taken to have."""

import re
import warnings

import numpy as np

from soilens.errors import InputError, InputWarning
from soilens.study.sites.geometry import Sites
from soilens.units import Decoding, decoding, is_stored_unit, is_unit

_LIKE_A_UNIT = re.compile(r"/|-\d|\^|\b(log|ln|per)", re.IGNORECASE)  # as a remark in brackets is not
_WHOLE_NUMBER_FIRST = re.compile(r"\d{1,3}(\s*-\s*\d+)?\s*[a-z]*", re.IGNORECASE)  # a depth, as in theta (10 cm)


def attribute_decoding(sites: Sites, attribute: str, given: str | None, unit: str, key: str) -> Decoding:
    """How an attribute becomes values of ``key``, in ``unit``: from the unit ``given`` there, or else its file's."""
    stated = sites.units.get(attribute)
    reading = sites.maps.get(attribute)
    is_from_study = reading is not None and reading.unit_is_given
    try:
        if given:
            if stated and is_from_study and not _alike(decoding(given, unit), decoding(stated, unit)):
                raise InputError(f"its unit is '{given}' here, but '{stated}' in maps.{attribute}.unit; keep one")
            return decoding(given, unit)
        if stated and (is_from_study or (reading is None and is_unit(stated))):
            return decoding(stated, unit)
    except InputError as error:
        raise InputError(f"{key}: the sites' {attribute}: {error}") from None
    return _by_words_of_file(stated, f"the sites' {attribute}", unit, key) if stated else Decoding()


def column_decoding(column: str, given: str | None, stated: str | None, unit: str, key: str) -> Decoding:
    """How a table's column becomes values of ``key``, in ``unit``: from the unit ``given``, or else the ``stated``."""
    try:
        if given or (stated and is_unit(stated) and not stated.isdigit()):
            return decoding(given or str(stated), unit)
    except InputError as error:
        raise InputError(f"{key}: column {column}: {error}") from None
    return _by_words_of_file(stated, f"column {column}", unit, key) if stated else Decoding()


def _alike(one: Decoding, other: Decoding) -> bool:
    return one.base == other.base and bool(np.isclose(one.factor, other.factor, atol=0))


def _by_words_of_file(stated: str, source: str, unit: str, key: str) -> Decoding:
    """By what a file has in the place of a unit, which may be a remark. A unit that does not fit gets a warning."""
    if stated.isdigit() or _WHOLE_NUMBER_FIRST.fullmatch(stated):
        return Decoding()
    try:
        return decoding(stated, unit)
    except InputError as error:
        if is_stored_unit(stated) or _LIKE_A_UNIT.search(stated):
            problem = f"{source} is taken to be {f'in {unit}' if unit else 'a pure number'}"
            warnings.warn(
                f"{key}: {problem}, though its file says '{stated}' ({error}); give its `unit`", InputWarning, 2
            )
        return Decoding()
