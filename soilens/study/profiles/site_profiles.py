"""Give each site the layers of its profile, down to its column's depth."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from soilens.arrays import Array, Index
from soilens.errors import InputError, ParameterError
from soilens.readers import Sheet
from soilens.schema.files import DATE_KEYS
from soilens.schema.json_data import as_json_data
from soilens.schema.numbers import Attribute, Random
from soilens.study.model import ClassTable
from soilens.study.profiles.horizon_layers import HorizonLayers, Settings, layer_name
from soilens.study.profiles.horizons import Horizons, read_horizons
from soilens.study.profiles_table import OWN_DEPTH, ProfilesTable
from soilens.study.sites import Sites, attribute_decoding
from soilens.study.soil_class import SoilClass

_KEY_OF_HORIZON = re.compile(r"layers\.horizon_(\d+)(?:_\d+)?\.(.+)")
_THINNEST = 1e-6  # cm: a horizon that the column's bottom leaves less of is cut off


@dataclass(frozen=True)
class SiteProfiles:
    """The sites with their profiles, sorted into kinds of column.

    Attributes
    ----------
    file, lines, line_word
        What messages call the table, each horizon's place in it as [profile, horizon], and the word for that.
    codes, profile_of
        The profiles in use, and the position among them of each site's; -1 where its class has layers of its own.
    classes, class_of
        A kind for each class, land use and number of horizons that occur together, and each site's kind.
    sites
        With the horizons' numbers among their attributes, and the label ``profile``.
    depth
        That of all profiles (cm), or None if they differ.
    """

    file: str
    lines: Index
    line_word: str
    codes: Sequence[str]
    profile_of: Index
    classes: list[SoilClass]
    class_of: Index
    sites: Sites
    depth: float | None

    def with_own_depth(self, table: ClassTable) -> ClassTable:
        """A class's tables with a number for the profiles' depth, if they all have the same."""
        return _with_depth(table, self.depth)

    def by_row(self, error: ParameterError, site: int) -> str | None:
        """The error of a site's column in terms of the file and its row, or None if it is not about a horizon."""
        found, profile = _KEY_OF_HORIZON.fullmatch(error.key), self.profile_of[site]
        if found is None or profile < 0:
            return None
        line = self.lines[profile, int(found[1]) - 1]
        return f"{self.file}, {self.line_word} {line}: profiles.{found[2]} {error.problem}"


def takes_own_depth(table: ClassTable) -> bool:
    """Whether a class's columns are as deep as their profiles, since the study gives no depth."""
    return isinstance(table.column.depth, Attribute) and table.column.depth.attribute == OWN_DEPTH


def read_profiles(
    table: ProfilesTable, pairs: Sequence[SoilClass], pair_of: Index, sites: Sites, read: dict[Any, Any]
) -> SiteProfiles:
    """The profiles of sites that have these pairs of class and land use. ``read`` keeps the file for a sweep."""
    table.warn_of_idle_keys(DATE_KEYS, "no dates are read from the profiles", "profiles.")
    has_profile = np.array([not pair.layers for pair in pairs])[pair_of]
    if not has_profile.any():
        raise InputError("profiles apply nowhere, since the class of every site has layers of its own")
    labels = sites.labels[table.map] if table.map else np.full(len(sites), "")
    profile_of = np.full(len(sites), -1)
    codes, profile_of[has_profile] = np.unique(labels[has_profile], return_inverse=True)
    sheet = _sheet(table, read)
    horizons = read_horizons(table, sheet, codes.tolist(), table.map in sites.maps)

    counts = np.zeros(len(sites), np.int64)
    for index, pair in enumerate(pairs):
        if not pair.layers:
            here = np.flatnonzero(pair_of == index)
            counts[here] = _horizons_above_bottom(pair, horizons, profile_of[here], sites, here)
    most = np.zeros(len(codes), np.int64)
    np.maximum.at(most, profile_of[has_profile], counts[has_profile])
    layers = HorizonLayers(table, horizons, np.arange(horizons.rows.shape[1]) < most[:, None])

    depth = float(horizons.depths[0]) if np.ptp(horizons.depths) == 0 else None
    classes, class_of = _kinds(pairs, np.column_stack([pair_of, counts, profile_of]), layers, depth)
    by_profile = dict(layers.numbers)
    if any(takes_own_depth(soil.table) for soil in classes):
        by_profile[OWN_DEPTH] = horizons.depths
    numbers = {name: np.where(has_profile, values[profile_of], np.nan) for name, values in by_profile.items()}
    sites = replace(
        sites,
        numbers={**sites.numbers, **numbers},
        units={**sites.units, **layers.units},
        labels={**sites.labels, "profile": np.where(has_profile, labels, "")},
        checksums={**sites.checksums, "profiles": table.checksum()},
    )
    return SiteProfiles(
        file=sheet.name,
        lines=sheet.lines[horizons.rows],
        line_word=sheet.line_word,
        codes=horizons.codes,
        profile_of=profile_of,
        classes=classes,
        class_of=class_of,
        sites=sites,
        depth=depth,
    )


def _sheet(table: ProfilesTable, read: dict[Any, Any]) -> Sheet:
    source = id(table.file) if hasattr(table.file, "to_dict") else table.file
    key = "profiles", source, json.dumps(as_json_data(table.reading_keys()))
    if key not in read:
        read[key] = table.read()
    sheet: Sheet = read[key]
    return sheet


def _with_depth(table: ClassTable, depth: float | None) -> ClassTable:
    if depth is None or not takes_own_depth(table):
        return table
    return table.model_copy(update={"column": table.column.model_copy(update={"depth": depth})})


def _horizons_above_bottom(pair: SoilClass, horizons: Horizons, profiles: Index, sites: Sites, here: Index) -> Index:
    """How many horizons begin above the column's bottom at the sites ``here``, which have these profiles."""
    given, tops = pair.table.column.depth, horizons.tops[profiles]
    depth: Array | float
    if takes_own_depth(pair.table):
        depth = horizons.depths[profiles]
        if np.isnan(depth).any():
            where = horizons.sheet.where(horizons.last_row(profiles[np.argmax(np.isnan(depth))]))
            raise InputError(
                f"{where}: the last horizon has no bottom; give it in profiles.bottom, or set column.depth"
            )
    elif isinstance(given, Attribute):
        to_cm = attribute_decoding(sites, given.attribute, given.unit, "cm", "column.depth")
        depth = to_cm(sites.numbers[given.attribute][here])
    elif isinstance(given, Random):
        deepest = tops[np.isfinite(tops)].max()
        if deepest > 0 and not (isinstance(given.min, float) and given.min > deepest):
            raise InputError(
                f"column.depth cannot be drawn across the top of a horizon of [profiles]; give its distribution a "
                f"`min` of more than {deepest:g} cm"
            )
        depth = np.inf
    else:
        depth = given
    return np.maximum(np.sum(tops < np.reshape(depth, (-1, 1)) - _THINNEST, axis=1), 1)


def _kinds(
    pairs: Sequence[SoilClass], traits: Index, layers: HorizonLayers, depth: float | None
) -> tuple[list[SoilClass], Index]:
    """The kinds of column and each site's kind, from each site's pair, number of horizons and profile."""
    distinct, distinct_of = np.unique(traits, axis=0, return_inverse=True)
    position: dict[tuple[int, tuple[Settings, ...]], int] = {}
    kind_of = [
        position.setdefault((pair, layers.settings(profile, count)), len(position))
        for pair, count, profile in distinct.tolist()
    ]
    classes = []
    for number, (index, form) in enumerate(position):
        pair = pairs[index]
        if form:
            own = {layer_name(horizon): layers.layer(horizon, settings) for horizon, settings in enumerate(form)}
            table = _with_depth(pair.table, depth).model_copy(update={"layers": own})
            if own[layer_name(len(form) - 1)].split and not isinstance(table.column.depth, float):
                raise InputError("profiles.split needs all columns to be equally deep; give column.depth as a number")
            pair = SoilClass(pair.name, table, variant=number)
        classes.append(pair)
    return classes, np.array(kind_of)[distinct_of.ravel()]
