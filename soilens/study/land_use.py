"""``[land_use.NAME]``: a second set of changes to the column, which the sites choose independently of their class.

Each class is validated once with each land use. Such a *pair* is an entry of `StudyTable.classes`, under a key that
holds both names. Without land uses, that key is just the class's name.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, StrictInt

from soilens.errors import InputError, suggest
from soilens.schema.overrides import Keys, nested
from soilens.schema.table import KeyPath, Pure, Table, declared, dotted

_CHANGES = {
    "column": "Changes to the study's `[column]`. They overrule those of the site's class.",
    "forcing": "The land use's own `scale`, `offset` or constant for a series. They overrule those of the class.",
}
CHANGED_TABLES = tuple(_CHANGES)
_SEPARATOR = "\x1f"  # ASCII's own, which no name has


class LandUseTable(Table):
    """Where a land use is: at the sites with one of its ``codes``, or without sites on a ``share`` of each class."""

    READ_FIRST = _CHANGES

    share: Annotated[Pure, Field(gt=0)] | None = declared(
        "The land use's share of each class, in a study without sites. Each class under each land use is then one "
        "site.",
        default=None,
    )
    codes: tuple[StrictInt | str, ...] = declared(
        "The values of the sites' `land_use` that mean this land use, besides its name.", default=()
    )


class Pair(NamedTuple):
    """The names of a class and a land use. Either is empty in a study that has none."""

    soil_class: str
    land_use: str = ""

    @classmethod
    def of(cls, key: str) -> Self:
        """The pair that has this `key`."""
        return cls(*key.split(_SEPARATOR, 1))

    @property
    def key(self) -> str:
        """Its key in `StudyTable.classes`."""
        return _SEPARATOR.join(self) if self.land_use else self.soil_class

    @property
    def label(self) -> str:
        """What messages call it, such as ``class sand with land use pasture``; empty if it has neither name."""
        named = {"class": self.soil_class, "land use": self.land_use}
        return " with ".join(f"{word} {name}" for word, name in named.items() if name)

    def tables(self) -> Iterator[KeyPath]:
        """The tables of a study that may change this pair's column. An earlier one overrules a later one."""
        if self.soil_class and self.land_use:
            yield "classes", self.soil_class, "land_use", self.land_use
        if self.land_use:
            yield "land_use", self.land_use
        if self.soil_class:
            yield "classes", self.soil_class


def read_land_uses(written: Any, above: KeyPath = (), own_keys: tuple[str, ...] = ("codes", "share")) -> Keys:
    """A ``land_use`` table as written, by name and without dotted keys. ``above`` is the table that it is in."""
    if written is None:
        return {}
    if not isinstance(written, Mapping):
        raise InputError(f"{dotted((*above, 'land_use'))} must have a table for each land use, as [land_use.pasture]")
    known = (*own_keys, *CHANGED_TABLES)
    land_uses = {}
    for name, keys in written.items():
        where = dotted((*above, "land_use", str(name)))
        if not str(name) or _SEPARATOR in str(name):
            raise InputError(f"land_use cannot have one named {name!r}")
        if not isinstance(keys, Mapping):
            raise InputError(f"{where} must be a table, as in [land_use.pasture]; the map is named in maps.land_use")
        land_uses[str(name)] = nested(keys)
        for key in land_uses[str(name)]:
            if key in ("layers", "profiles"):
                raise InputError(f"{where}.{key} does not apply: the soil is set by [layers], [profiles] or a class")
            if key not in known:
                raise InputError(f"{where}.{key} is not a known key. {suggest(key, known)}")
    return land_uses


def regrouped(study: Keys) -> Keys:
    """A validated study with land uses, as JSON data, with each pair's column where a study would write it."""
    classes: Keys = {}
    for key, tables in study["classes"].items():
        pair = Pair.of(key)
        changed = {name: tables[name] for name in CHANGED_TABLES if name in tables}
        of_soil = {name: value for name, value in tables.items() if name not in CHANGED_TABLES}
        classes.setdefault(pair.soil_class, of_soil | {"land_use": {}})["land_use"][pair.land_use] = changed
    if "" not in classes:
        return study | {"classes": classes}
    only_class = classes[""]
    land_uses = {name: own | only_class["land_use"][name] for name, own in study["land_use"].items()}
    layers = {"layers": only_class["layers"]} if only_class.get("layers") else {}
    return study | layers | {"classes": {}, "land_use": land_uses}
