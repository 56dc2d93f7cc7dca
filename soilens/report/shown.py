"""What a stored variable is called in figures, tables and menus, and where it stands among the others.

All of it follows from the variable's declaration (see `soilens.column.variables`), so no name is listed here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from soilens.analysis.columns import is_parameter
from soilens.column.variables import Role, Variable
from soilens.report.wording import format_units, with_units
from soilens.solvers.registry import declaration_of


@dataclass(frozen=True)
class ShownVariable:
    """A result or a parameter in a store, as it is shown to a person.

    Attributes
    ----------
    name
        As it is stored.
    units
        As they are printed, such as ``"cm/d"``.
    is_parameter
        Whether it is one of the study's numbers.
    declared
        Its declaration by a solver or a process. It is None for a parameter, and for an array that a user added.
    """

    name: str
    units: str
    is_parameter: bool
    declared: Variable | None

    @classmethod
    def of(cls, name: str, attrs: Mapping[Any, Any]) -> Self:
        """From the variable's name, and the attributes of its stored array or of its stored mean."""
        units = format_units(str(attrs.get("units", "")))
        if is_parameter(attrs):
            return cls(name, units, is_parameter=True, declared=None)
        return cls(name, units, is_parameter=False, declared=declaration_of(name))

    @property
    def words(self) -> str:
        """Its name within a sentence. A parameter keeps the name that the user's layer gave it."""
        if self.is_parameter:
            return self.name
        words = self.declared.label if self.declared and self.declared.label else self.name.replace("_", " ")
        return words.removeprefix("total ") if self.units in ("mm a year", "mm/yr") else words

    @property
    def short_words(self) -> str:
        """Its name among other totals, or as an amount for each year, where the word "total" says nothing."""
        return self.words if self.is_parameter else self.words.removeprefix("total ")

    @property
    def title(self) -> str:
        """Its name at the start of a title."""
        return self.words if self.is_parameter else self.words[:1].upper() + self.words[1:]

    @property
    def axis_label(self) -> str:
        """Its name with its units, such as ``cumulative runoff (cm)``."""
        if self.declared and self.declared.is_cumulative:
            return with_units(f"cumulative {self.words}", self.units)
        return with_units(self.words, self.units)

    @property
    def is_depth(self) -> bool:
        """Whether it is a depth below the surface, so that its axis points down."""
        return self.declared is not None and self.declared.is_depth

    @property
    def is_amount(self) -> bool:
        """Whether it is water (cm) that has moved, been stored or been lacking over the run."""
        return self.declared is not None and self.declared.total_of is not None and not self.declared.is_depth

    @property
    def is_conductivity(self) -> bool:
        """Whether it is a soil's conductivity, which spans decades and so is drawn on a logarithmic scale."""
        return self.units == "cm/d" and self.name.endswith(("_k_s", "_k_k"))

    @property
    def is_principal(self) -> bool:
        """Whether it is among the results that a study is usually made for."""
        return self.declared is not None and self.declared.prominence > 1

    @property
    def beyond(self) -> str | None:
        """In words, the case in which it has no value because that lies beyond all others. Most have none."""
        return self.declared.beyond if self.declared else None

    @property
    def is_result(self) -> bool:
        """Whether it says how the soil fared, and so is neither a parameter nor a diagnostic of the solver."""
        is_diagnostic = self.declared is not None and self.declared.role == Role.DIAGNOSTIC
        return not (self.is_parameter or is_diagnostic)

    @property
    def rank(self) -> tuple[int, int]:
        """The key that sorts variables in reports and menus.

        Prominent totals come first and prominent series next, each with the most prominent in front. Then come the
        other results, the parameters and the diagnostics.
        """
        if self.declared and self.declared.prominence:
            group = 1 if self.declared.dims else 0
            return group, -self.declared.prominence
        if self.is_result:
            return 2, 0
        return (3, 0) if self.is_parameter else (4, 0)
