"""The keys of ``[output]`` that add variables: fluxes at depths, means over intervals, and the potential rates."""

import re
from collections.abc import Mapping

from soilens.column.sections import Sections
from soilens.errors import InputError

_NAME = re.compile(r"[^\W_][\w-]*")
# With output.statistics, these endings are those of a series' own statistics.
_RESERVED_ENDING = re.compile(r"(^|_)(mean|sd|min|max|undefined)$")
_SOLVERS_WITH_CELLS = ("richards", "richards3d")


def checked_means(means: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """``output.means``, if each name can be part of a variable's, and each interval has some thickness."""
    for name, (top, bottom) in means.items():
        if not _NAME.fullmatch(name):
            raise InputError(f"has the name {name!r}; use only letters, digits, - and _, as in root_zone")
        if ending := _RESERVED_ENDING.search(name):
            raise InputError(f"has the name {name!r}; choose one that does not end in {ending[2]}, as statistics do")
        if bottom <= top:
            raise InputError(f"has {name} = [{top:g}, {bottom:g}]; give its top and then a deeper bottom")
    return {name: (round(top, 9), round(bottom, 9)) for name, (top, bottom) in means.items()}


def check_sections(sections: Sections, solver: str, shallowest: float, deepest: float) -> list[str]:
    """Refuse fluxes and means that no column can give, and return a note on those that only some can.

    ``shallowest`` and ``deepest`` are the least and the greatest depth (cm) of the scenario's typical columns.
    """
    depths = [("output.flux_depths", depth) for depth in sections.flux_depths]
    depths += [(f"output.means.{name}", bottom) for name, (_, bottom) in sections.means.items()]
    notes = []
    for key, depth in depths:
        if solver not in _SOLVERS_WITH_CELLS:
            raise InputError(f'{key} does not work in the {solver} solver; use solver = "richards"')
        if depth > round(deepest, 9):
            raise InputError(f"{key} has {depth:g}, below column.depth ({deepest:g} cm)")
        if depth > round(shallowest, 9):
            notes.append(f"{key} has {depth:g}, and is undefined in shallower columns (from {shallowest:g} cm)")
    return notes
