"""Sort the sites into kinds of column, each of which is solved in batches of its own.

A kind is a class under a land use, and with ``[profiles]`` also a number of horizons. `SoilClass` holds one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilens.arrays import Index
from soilens.errors import InputError, suggest
from soilens.study.land_use import LandUseTable, Pair
from soilens.study.model import ClassTable, StudyTable
from soilens.study.profiles import SiteProfiles, read_profiles
from soilens.study.sites import Sites
from soilens.study.soil_class import SoilClass


@dataclass(frozen=True)
class Kinds:
    """The kinds of column of a scenario, and the position among them of each site's.

    ``sites`` have the numbers of their ``profiles`` as attributes, and ``table`` has the depth that those give.
    """

    table: StudyTable
    classes: list[SoilClass]
    class_of: Index
    sites: Sites
    profiles: SiteProfiles | None = None


def sort_sites(table: StudyTable, pairs: list[SoilClass], sites: Sites, read: dict[Any, Any]) -> Kinds:
    """The kinds that the sites have. ``pairs`` are `StudyTable.classes`, and ``read`` keeps files for a sweep."""
    pair_of = _pair_of_sites(table, sites)
    if table.land_use or table.profiles:
        # Most pairs of many classes and land uses lie nowhere.
        in_use, pair_of = np.unique(pair_of, return_inverse=True)
        pairs = [pairs[index] for index in in_use]
    if table.profiles is None:
        return Kinds(table, pairs, pair_of, sites)
    profiles = read_profiles(table.profiles, pairs, pair_of, sites, read)
    with_depths = {key: profiles.with_own_depth(own) for key, own in table.classes.items()}
    table = table.model_copy(update={"classes": with_depths})
    return Kinds(table, profiles.classes, profiles.class_of, profiles.sites, profiles)


def _pair_of_sites(table: StudyTable, sites: Sites) -> Index:
    """The position in `StudyTable.classes` of each site's pair. There the land uses change fastest."""
    classes = {Pair.of(key).soil_class: own for key, own in table.classes.items()}
    class_of = np.broadcast_to(np.int64(0), len(sites))
    if "" not in classes:
        class_of = _chosen_by_sites(classes, sites, "class", "classes")
    if not table.land_use:
        return class_of
    return class_of * len(table.land_use) + _chosen_by_sites(table.land_use, sites, "land_use", "land_use")


def _chosen_by_sites(
    tables: Mapping[str, ClassTable | LandUseTable], sites: Sites, attribute: str, heading: str
) -> Index:
    """The position among the ``tables`` of a ``heading`` of the one that each site's attribute names or codes for."""
    noun = attribute.replace("_", " ")
    position: dict[str, int] = {}
    for index, (name, own) in enumerate(tables.items()):
        for code in own.codes or [name]:
            if position.setdefault(str(code), index) != index:
                raise InputError(f"{heading}.{name}.codes: {code} belongs to another {noun} too")
    position = {name: index for index, name in enumerate(tables)} | position
    labels, label_of = np.unique(sites.labels[attribute], return_inverse=True)
    for label in labels:
        if label not in position:
            advice = ""
            if attribute in sites.maps:
                advice = f"; if it stands for no data, list it in maps.{attribute}.missing"
            problem = f"some sites have {noun} '{label}', which [{heading}] lacks{advice}"
            raise InputError(f"{problem}. {suggest(label, position)}")
    return np.array([position[label] for label in labels])[label_of]
