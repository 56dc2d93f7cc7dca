"""``[column.vegetation]`` within a study: what its preset fills in, and what ``[forcing]`` may not repeat."""

from collections.abc import Mapping
from typing import Any

from soilens.column.presets import PRESETS
from soilens.column.roots import Roots
from soilens.declaration import keys_of
from soilens.errors import InputError, ParameterError, suggest
from soilens.schema.overrides import Keys, merge, without_rival_leaves
from soilens.schema.table import written_at
from soilens.study.column import ColumnTable
from soilens.weather.keys import CANOPY, ForcingTable

_LEAVES = ("cover", "leaf_area_index")


def with_preset(tables: Any, forcing: Any) -> Any:
    """A class's tables, as written, with its preset's numbers for the keys that neither they nor the forcing give."""
    if isinstance(text := written_at(tables, ("column", "vegetation")), str):
        raise InputError(f"column.vegetation must be a table, as in {{ preset = {text!r} }}")
    name = written_at(tables, ("column", "vegetation", "preset"))
    if not isinstance(name, str):
        return tables
    if name not in PRESETS:
        raise InputError(f"column.vegetation.preset: there is no '{name}'. {suggest(name, PRESETS)}")
    preset, column = PRESETS[name], dict(tables["column"])
    in_forcing = forcing if isinstance(forcing, Mapping) else {}
    unclaimed = {key: value for key, value in preset["vegetation"].items() if key not in in_forcing}
    column["vegetation"] = _over(
        without_rival_leaves(unclaimed, {**in_forcing, **column["vegetation"]}), column["vegetation"]
    )
    roots = column.get("roots", {})
    if "roots" in preset and isinstance(roots, Mapping):
        column["roots"] = _over(_that_apply(preset["roots"], roots), roots)
    return {**tables, "column": column}


def refuse_rival_keys(column: ColumnTable, forcing: ForcingTable) -> None:
    """Refuse a number of the vegetation that ``[forcing]`` gives too."""
    vegetation = column.processes.get("vegetation")
    for key in vegetation.given(*CANOPY, "extinction") if vegetation else ():
        for rival in forcing.given(*(_LEAVES if key in _LEAVES else (key,))):
            raise ParameterError(f"column.vegetation.{key}", f"and forcing.{rival} say the same thing: keep one")


def _over(preset: Mapping[str, Any], given: Mapping[str, Any]) -> Keys:
    """The given keys, and the preset's others. A bare ``factor`` or ``shift`` acts on the preset's number."""
    numbers = dict(preset)
    for key, value in given.items():
        if isinstance(value, Mapping) and "factor" in value and isinstance(preset.get(key), int | float):
            is_bare = value.keys() <= {"factor", "shift"}
            numbers[key] = {"value": preset[key]} if is_bare else preset[key]
    return merge(numbers, given)


def _that_apply(preset: Mapping[str, Any], roots: Mapping[str, Any]) -> Keys:
    """A preset's keys of roots, without those that the study's own choices leave no use for."""
    unused = {"shape"} if "density" in roots else set()
    if roots.get("stress", "feddes") != "feddes":
        unused |= {name for name, key in keys_of(Roots).items() if key.needs == "stress = feddes"}
    return {key: value for key, value in preset.items() if key not in unused}
