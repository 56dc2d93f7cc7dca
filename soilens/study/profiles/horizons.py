"""Find the rows of the profiles in use, put each profile's horizons in order, and check that they join up."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.errors import InputError, suggest
from soilens.readers import Sheet
from soilens.readers.cells import as_text
from soilens.study.profiles.columns import require_column, stated_unit
from soilens.study.profiles_table import NamedColumn, ProfilesTable
from soilens.study.sites.attributes import column_decoding

_DECIMALS = 6  # of a depth in cm, so that 0.07 m joins 70 mm


@dataclass(frozen=True)
class Horizons:
    """The horizons of some profiles, each from the top down.

    Attributes
    ----------
    rows, tops
        As [profile, horizon]: the position in the ``sheet``, and the depth (cm) at which it begins. Below a profile's
        last horizon they are -1 and infinity.
    depths
        Of each profile's bottom (cm), or NaN if the file leaves that open.
    """

    sheet: Sheet
    codes: Sequence[str]
    rows: Index
    tops: Array
    depths: Array

    def last_row(self, profile: int) -> int:
        """The position in the sheet of a profile's deepest horizon."""
        return int(self.rows[profile, np.isfinite(self.tops[profile])][-1])


def read_horizons(table: ProfilesTable, sheet: Sheet, codes: Sequence[str], is_mapped: bool) -> Horizons:
    """The horizons of the profiles with these codes. No other row is read. ``is_mapped`` if a map has the codes."""
    rows_by_profile = _rows_by_profile(table, sheet, codes, is_mapped)
    rows = np.concatenate(rows_by_profile)
    profile_of = np.repeat(np.arange(len(codes)), [len(own) for own in rows_by_profile])
    tops, bottoms = (_depths(table, sheet, key, rows) for key in ("top", "bottom"))
    if tops is None and bottoms is None:
        raise InputError(f"profiles.top is missing; name the columns of {sheet.name} with a horizon's top and bottom")

    known = bottoms if tops is None else tops
    assert known is not None
    order = np.lexsort((known if bottoms is None else bottoms, known, profile_of))
    rows, known, part = rows[order], known[order], sheet.take(rows[order])
    part.refuse_first(np.isnan(known), f"the horizon's {'bottom' if tops is None else 'top'} has no value")
    is_first = np.append(True, np.diff(profile_of) > 0)
    is_last = np.roll(is_first, -1)
    tops = np.where(is_first, 0.0, np.roll(known, 1)) if tops is None else known
    bottoms = np.where(is_last, np.nan, np.roll(tops, -1)) if bottoms is None else bottoms[order]
    part.refuse_first(np.isnan(bottoms) & ~is_last, "the horizon's bottom has no value")
    _refuse_unjoined(part, [codes[profile] for profile in profile_of.tolist()], tops, bottoms, is_first)

    number = np.arange(len(rows)) - np.flatnonzero(is_first)[profile_of]
    shape = len(codes), number.max() + 1
    row_table, top_table = np.full(shape, -1), np.full(shape, np.inf)
    row_table[profile_of, number] = rows
    top_table[profile_of, number] = tops
    return Horizons(sheet, codes, row_table, top_table, bottoms[is_last])


def _rows_by_profile(table: ProfilesTable, sheet: Sheet, codes: Sequence[str], is_mapped: bool) -> list[Index]:
    """The rows that have each code: as it is written, or else as the same number, such as 007 or 7.0 for 7."""
    column = table.code or "code"
    if not len(sheet):
        raise InputError(f"profiles: {sheet.name} has no horizons")
    if table.map is None and table.code is None and column not in sheet:
        return [np.arange(len(sheet))]
    require_column(sheet, column, "profiles.code")
    cells = sheet.strings(column)
    by_text: dict[str, list[int]] = defaultdict(list)
    for row, cell in enumerate(cells):
        by_text[cell].append(row)
    if table.map is None:
        if len(by_text) > 1:
            raise InputError(
                f"profiles.map is missing; {sheet.name} has {len(by_text):,} profiles, so name the map or attribute "
                "that has each site's code"
            )
        return [np.arange(len(sheet))]

    by_number: dict[Decimal | None, list[int]] = defaultdict(list)
    for text, own in by_text.items():
        by_number[_as_number(text)] += own
    by_number.pop(None, None)
    found = [by_text.get(code) or by_number.get(_as_number(code), []) if code else [] for code in codes]
    if lacking := [code for code, own in zip(codes, found, strict=True) if not own]:
        others = f" (and {len(lacking) - 1:,} more codes)" if len(lacking) > 1 else ""
        advice = f"; if it stands for no data, list it in maps.{table.map}.missing" if is_mapped else ""
        raise InputError(
            f"profiles: some sites have {table.map} '{lacking[0]}'{others}, which {sheet.name} lacks in its column "
            f"{column}{advice}. {suggest(lacking[0], list(by_text)[:1000])}"
        )
    # A workbook often has the code only beside a profile's first horizon. The rest must not be dropped as unused.
    is_used = np.zeros(len(sheet), bool)
    is_used[np.concatenate(found)] = True
    for row in (np.flatnonzero((cells[1:] == "") & is_used[:-1]) + 1).tolist():
        filled = [own[row] for own in sheet.cells if as_text(own[row])]
        if len(filled) > 1:  # less is a remark
            raise InputError(f"{sheet.where(row)}: {column} has no value; give each horizon its profile's code")
    return [np.array(own) for own in found]


def _as_number(code: str) -> Decimal | None:
    try:
        number = Decimal(code)
    except InvalidOperation:
        return None
    return number if number.is_finite() and "_" not in code else None


def _depths(table: ProfilesTable, sheet: Sheet, key: str, rows: Index) -> Array | None:
    """The tops or bottoms of these rows in cm, or None if the file has none. A column may be called like its key."""
    named = getattr(table, key) or (NamedColumn(column=key) if key in sheet else None)
    if named is None:
        return None
    require_column(sheet, named.column, f"profiles.{key}")
    stated = stated_unit(sheet, named.column, "cm")
    to_cm = column_decoding(named.column, named.unit, stated, "cm", f"profiles.{key}")
    return np.round(to_cm(sheet.numbers(named.column, missing_ok=True, rows=rows)), _DECIMALS)


def _refuse_unjoined(part: Sheet, codes: list[str], tops: Array, bottoms: Array, is_first: NDArray[np.bool_]) -> None:
    """Refuse a horizon that has no thickness, or does not begin where the one above ends. ``part`` is in order."""

    def of_profile(row: int) -> str:
        return f"this horizon of profile {codes[row]}" if codes[row] else "this horizon"

    def begins(row: int) -> str:
        return f"{of_profile(row)} begins at {tops[row]:g} cm"

    def after(row: int) -> str:
        return f"{begins(row)}, and that on {part.line_word} {part.lines[row - 1]} ends at {bottoms[row - 1]:g} cm"

    above = np.roll(bottoms, 1)
    part.refuse_first(
        bottoms <= tops,
        lambda row: f"{begins(row)} and ends at {bottoms[row]:g} cm; depths are positive, and grow downward",
    )
    part.refuse_first(is_first & (tops != 0), lambda row: f"{begins(row)}; a profile's first must begin at 0")
    part.refuse_first(~is_first & (tops < above), lambda row: f"{after(row)}, so they overlap")
    part.refuse_first(~is_first & (tops > above), lambda row: f"{after(row)}, which leaves a gap")
