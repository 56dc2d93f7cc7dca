"""A table of measurements: its keys, which column holds each quantity, and in what unit."""

import re
import warnings
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning, listed_lines, suggest
from soilens.fitting.labels import ColumnLabel
from soilens.readers.sources import FileOrData
from soilens.readers.text import folded
from soilens.schema.files import FileTable, OneOrSeveral
from soilens.schema.table import explain
from soilens.units import Decoding, decoding

# The names for which the unit of a study goes without saying.
_USUAL_NAMES = {
    "sample": ("sample", "sample_id", "code", "id"),
    "head": ("head", "pressure_head", "suction", "h", "psi", "h_cm", "pF"),
    "theta": ("theta", "water_content", "vwc"),
    "k": ("k", "conductivity", "k_cm_d"),
    "well": ("well", "tube", "id"),
    "depth": ("depth", "water_table", "gwl"),
    "discharge": ("discharge", "q"),
}
_SATURATED = r"(k|conductivity)s(at)?|saturated(hydraulic)?conductivity|kf"
# What laboratories call each quantity, as a `ColumnLabel` has it. The first pattern that a column has wins.
_QUANTITIES = {
    "head": (
        r"pf|h|psi|ψ|(pressure|matric|suction|pres)?head|(matric|soil|water)?(suction|tension|potential)",
        r"(applied)?pressure|saugspannung|matrixpoten[tz]ial|drukhoogte|succi[oó]n|tensi[oó]n",
    ),
    "theta": (
        r"theta(v|vol)?|θv?|vwc|swc|(vol|volumetric)?(soil)?(watercontent|moisture(content)?)",
        r"wassergehalt|vochtgehalte|teneureneau|contenidodeagua",
    ),
    "k": (r"k(u|h|unsat)?|(unsaturated)?(hydraulic)?conductivity", _SATURATED),
    "depth": (r"depth|watertable|gwl",),
    "discharge": (r"discharge|q",),
}


class MeasurementsTable(FileTable):
    """A file of measurements: its columns, unless they have a usual name, and their units, unless stated."""

    sample: Annotated[tuple[str, ...] | None, OneOrSeveral] = None
    head: str | None = None
    theta: str | None = None
    k: str | None = None
    well: str | None = None
    depth: str | None = None
    discharge: str | None = None
    head_unit: str | None = None
    theta_unit: str | None = None
    k_unit: str | None = None
    depth_unit: str | None = None
    discharge_unit: str | None = None


def measurements_table(source: FileOrData, keys: Mapping[str, Any]) -> MeasurementsTable:
    """A file with the user's keys for it, checked."""
    if "file" in keys:
        raise InputError("file is not a key here: the file is the first argument")
    try:
        return MeasurementsTable.model_validate({**keys, "file": source})
    except ValidationError as error:
        raise InputError(explain(error, keys)) from None


class MeasuredPoints:
    """A table of measurements, whose columns are asked for by a key of `MeasurementsTable`, such as "theta"."""

    def __init__(self, table: MeasurementsTable) -> None:
        self.table = table
        self.sheet = table.read()

    def find(self, key: str) -> str | None:
        """The column that the user names for a key, or else the first with a usual name, or with a laboratory's."""
        if named := getattr(self.table, key) or self._with_usual_name(key):
            return named
        for pattern in _QUANTITIES.get(key, ()):
            found = [name for name in self.sheet.columns if re.fullmatch(pattern, ColumnLabel.of(name).quantity)]
            # Several columns of theta may be those of several samples. Several of heads hold the same in other units.
            if len(found) == 1 or (found and key == "head"):
                return found[0]
        return None

    def _with_usual_name(self, key: str) -> str | None:
        return next((name for name in _USUAL_NAMES[key] if name in self.sheet), None)

    def column(self, key: str) -> str:
        """The column for a key, which the table must have."""
        if (name := self.find(key)) is None:
            raise InputError(
                f'{self.sheet.name}: name the column of {key}, as in {key} = "...". {suggest(key, self.sheet.columns)}'
            )
        return name

    def label(self, key: str) -> ColumnLabel:
        """What the header says of a key's column."""
        return ColumnLabel.of(self._header(key))

    def _header(self, key: str) -> str:
        return self.sheet.columns[self.sheet.index(self.column(key))]

    def is_saturated(self) -> bool:
        """Whether the conductivities are those at saturation, whatever the head of their row."""
        return bool(re.fullmatch(_SATURATED, self.label("k").quantity))

    def used(self) -> set[int]:
        """The positions of the columns that hold a quantity, or the names of samples or wells."""
        names = [*self.naming("sample"), *self.naming("well"), *map(self.find, _QUANTITIES.keys() - {"depth"})]
        return {position for name in names if name for position in self.sheet.matches(name)}

    def unit(self, key: str) -> str | None:
        """The unit that the user gives for a key, or else the one that the file states."""
        label = self.label(key)
        in_row_of_units = self.sheet.units.get(self._header(key))
        if label.unit and in_row_of_units == "-":
            in_row_of_units = None
        return getattr(self.table, f"{key}_unit") or in_row_of_units or label.unit

    def numbers(self, key: str, unit: str) -> Array:
        """A column in ``unit``, which is also taken to be its own if none is stated. Empty cells are NaN."""
        column, stated = self.column(key), self.unit(key)
        if stated is None and unit and not getattr(self.table, key) and not self._with_usual_name(key):
            self.warn(f"{column} states no unit, and is taken to be in {unit}; say what it is with {key}_unit")
        return self._decoding(key, stated or unit, unit)(self.sheet.numbers(column, missing_ok=True))

    def _decoding(self, key: str, stated: str, unit: str) -> Decoding:
        if key == "head":
            stated = stated.removeprefix("-") or unit  # the sign of a suction
        try:
            found = decoding(stated, unit)
        except InputError as error:
            raise InputError(f"{self.sheet.name}, {self.column(key)}: {error}; give its unit with {key}_unit") from None
        logarithm = self.label(key).logarithm
        return found._replace(base=decoding(logarithm, "").base) if logarithm and not found.base else found

    def is_pf(self) -> bool:
        """Whether the heads are given as pF: by their unit, or by their name unless the user gives a unit."""
        is_called_pf = self.label("head").quantity == "pf" and not self.table.head_unit
        return is_called_pf or (self.unit("head") or "").lower() == "pf"

    def heads(self) -> Array:
        """Pressure heads in cm, 0 or less, from pF or from lengths or pressures that all have the same sign."""
        if self.is_pf():
            values = self.sheet.numbers(self.column("head"), missing_ok=True)
            self.sheet.refuse_first(values > 10, "this is too large for a pF; give the unit with head_unit")
            return -(10**values)
        values = self.numbers("head", "cm")
        if (values < 0).any():
            self.sheet.refuse_first(values > 0, "the head is positive here and negative elsewhere")
        return -np.abs(values)

    def naming(self, key: str) -> tuple[str, ...]:
        """The columns that name each row's "sample" or "well"; none if all rows are of one."""
        named = getattr(self.table, key) or self._with_usual_name(key) or ()
        return (named,) if isinstance(named, str) else named

    def groups(self, key: str, usable: NDArray[np.bool_]) -> dict[str, NDArray[np.bool_]]:
        """For each name in a key's columns, which of the usable rows have it. Without them, all are "soil"."""
        if not usable.any():
            raise InputError(f"{self.sheet.name} has no complete row")
        parts = [self._names_in(column, usable) for column in self.naming(key)]
        names = np.array([" ".join(row) for row in zip(*parts, strict=True)] or ["soil"] * len(self.sheet))
        groups = {str(name): usable & (names == name) for name in dict.fromkeys(names[usable])}
        spellings: dict[str, str] = {}
        for name, rows in groups.items():
            if (first := spellings.setdefault(folded(name), name)) != name:
                self.warn_of_rows(rows, f"'{name}' is taken to be another {key} than '{first}'")
        return groups

    def _names_in(self, column: str, usable: NDArray[np.bool_]) -> NDArray[np.str_]:
        """A column of names. An empty cell has the name above it, as a spreadsheet's merged cells mean."""
        names = self.sheet.text(column)
        blank = names == ""
        if blank.all():
            return np.full(names.size, "soil")
        above = np.maximum.accumulate(np.where(blank, -1, np.arange(names.size)))
        self.warn_of_rows(blank & usable & (above >= 0), f"{column} is empty, and is taken to be as in the row above")
        self.warn_of_rows(usable & (above < 0), f'{column} is empty, so these points are fitted together as "unnamed"')
        return np.where(above < 0, "unnamed", names[above])

    def warn(self, problem: str) -> None:
        """Warn of something about the whole table."""
        warnings.warn(f"{self.sheet.name}: {problem}", InputWarning, 3)

    def warn_of_rows(self, rows: NDArray[np.bool_], problem: str) -> None:
        """Warn of something about these rows, if there are any, with their lines."""
        if rows.any():
            lines = listed_lines(self.sheet.lines[rows].tolist(), self.sheet.line_word)
            warnings.warn(f"{self.sheet.name}, {lines}: {problem}", InputWarning, 3)
