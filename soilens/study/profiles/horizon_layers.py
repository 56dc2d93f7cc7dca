"""Make a layer of each horizon, whose numbers are attributes of the sites.

So profiles differ only in numbers, and thousands of them make a few batches.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from soilens.arrays import Array, Index
from soilens.declaration import keys_of
from soilens.errors import InputError
from soilens.readers.cells import BLANKS
from soilens.schema.numbers import LOG_BASES, SIZES, Varies
from soilens.schema.table import dotted, first_problem
from soilens.soil import MODELS, texture
from soilens.study.layers import LayerTable
from soilens.study.profiles.columns import column_named, require_column, stated_unit
from soilens.study.profiles.horizons import Horizons
from soilens.study.profiles_table import LAYER_KEYS, ProfilesTable
from soilens.study.sites.attributes import column_decoding

Settings = tuple[tuple[str, Any], ...]
"""The keys of a horizon that are not numbers and come from columns, such as its model, with their values."""

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_OF_MODELS = {name for model in MODELS.values() for name in keys_of(model)}
_OF_DISTRIBUTIONS = (*SIZES, *LOG_BASES, "cv", "skewness")


def layer_name(horizon: int) -> str:
    """The name of a horizon's layer. ``horizon`` counts from 0, and the names from 1."""
    return f"horizon_{horizon + 1}"


class HorizonLayers:
    """The layers of the ``horizons``, of which only those that are ``in_use`` [profile, horizon] are read.

    Attributes
    ----------
    numbers
        By the name of an attribute that the layers use, its value in each profile. A key's own is in that key's unit.
    units
        What the file states for the attributes within distributions, which are converted as those of maps are.
    """

    def __init__(self, table: ProfilesTable, horizons: Horizons, in_use: NDArray[np.bool_]) -> None:
        self.numbers: dict[str, Array] = {}
        self.units: dict[str, str] = {}
        self._horizons = horizons
        self._sheet = horizons.sheet
        self._in_use = in_use
        self._written = table.given(*LAYER_KEYS)
        self._text_columns = {key: name for key in self._written if (name := self._text_column(key))}
        self._texture_column = self._text_columns.pop("texture", None)
        self._settings = {int(row): self._settings_of(row) for row in horizons.rows[in_use]}
        self._layers: dict[tuple[int, Settings], LayerTable] = {}

    def settings(self, profile: int, count: int) -> tuple[Settings, ...]:
        """What must be alike in profiles of one batch, for each of a profile's first ``count`` horizons."""
        return tuple(self._settings[row] for row in self._horizons.rows[profile, :count].tolist())

    def layer(self, horizon: int, settings: Settings) -> LayerTable:
        """The layer of this horizon in all profiles that have these settings there."""
        if (horizon, settings) not in self._layers:
            self._layers[horizon, settings] = self._new_layer(horizon, settings)
        return self._layers[horizon, settings]

    def _new_layer(self, horizon: int, settings: Settings) -> LayerTable:
        rows = self._horizons.rows[:, horizon]
        having = np.flatnonzero(self._in_use[:, horizon])
        profiles = np.array([profile for profile in having if self._settings[rows[profile]] == settings])
        keys = {key: value for key, value in self._written.items() if key not in self._text_columns} | dict(settings)
        model = MODELS.get(str(keys.get("model", "van_genuchten")))
        if model and "model" in self._text_columns:  # the file then has the columns of several models
            keys = {key: value for key, value in keys.items() if key not in _OF_MODELS or key in keys_of(model)}
        for key, written in keys.items():
            if varies := _varies(key):
                keys[key] = self._with_attributes(written, key, varies.unit, horizon, profiles)

        tops = self._horizons.tops[:, horizon]
        is_level = np.ptp(tops[having]) == 0
        keys["top"] = tops[having[0]] if is_level else self._attribute(("top",), horizon, having, tops[having])
        if keys.get("split") is not None and not (is_level and self._has_level_bottom(horizon, having)):
            raise InputError(f"profiles.split needs horizon {horizon + 1} to begin and end alike in all profiles")
        if self._texture_column:
            keys["texture"] = self._text(self._texture_column, rows[profiles[0]])
        layer = self._validated(keys, rows[profiles[0]])
        if self._texture_column:
            del keys["texture"]
            layer = self._validated(self._of_textures(layer, horizon, profiles) | keys, rows[profiles[0]])
        return layer

    def _has_level_bottom(self, horizon: int, profiles: Index) -> bool:
        """Whether the horizon below begins at one depth in all of these profiles that have it."""
        below = self._horizons.tops[profiles, horizon + 1 : horizon + 2]
        return np.unique(below[np.isfinite(below)]).size <= 1

    def _validated(self, keys: dict[str, Any], row: int) -> LayerTable:
        try:
            return LayerTable.model_validate(keys)
        except ValidationError as error:
            path, problem = first_problem(error, keys)
            is_of_row = bool(self._text_columns) or (self._texture_column and path == ("texture",))
            where = f"{self._sheet.where(row)}: " if is_of_row else ""
            raise InputError(f"{where}{dotted(('profiles', *path))}{problem}") from None

    def _with_attributes(self, written: Any, key: str, unit: str, horizon: int, profiles: Index) -> Any:
        """A number as written, with an attribute for each column that it names, also within a distribution."""
        rows = self._horizons.rows[profiles, horizon]
        if named := column_named(written, self._sheet, f"profiles.{key}"):
            stated = stated_unit(self._sheet, named.column, unit)
            decoded = column_decoding(named.column, named.unit, stated, unit, f"profiles.{key}")
            return self._attribute((key,), horizon, profiles, decoded(self._sheet.numbers(named.column, rows=rows)))
        if not isinstance(written, Mapping) or "distribution" not in written:
            return written
        distribution = dict(written)
        for name in _OF_DISTRIBUTIONS:
            if named := column_named(written.get(name), self._sheet, f"profiles.{key}.{name}"):
                attribute = self._attribute(
                    (key, name), horizon, profiles, self._sheet.numbers(named.column, rows=rows)
                )
                distribution[name] = attribute | named.given("unit")
                stated = stated_unit(self._sheet, named.column, "" if name in ("cv", "skewness") else unit)
                if stated and not (name in LOG_BASES and stated.startswith("log(")):  # the key then says which it is
                    self.units[attribute["attribute"]] = stated
        return distribution

    def _attribute(self, path: tuple[str, ...], horizon: int, profiles: Index, values: Array) -> dict[str, str]:
        """Keep the values that these profiles have at a key, and return the attribute that stands for them."""
        name = ".".join(("profiles", layer_name(horizon), *path))
        self.numbers.setdefault(name, np.full(len(self._horizons.codes), np.nan))[profiles] = values
        return {"attribute": name}

    def _of_textures(self, layer: LayerTable, horizon: int, profiles: Index) -> dict[str, Any]:
        """An attribute for each number that the horizons' textures supply to this layer."""
        assert self._texture_column
        soils = []
        for row in self._horizons.rows[profiles, horizon]:
            name = self._text(self._texture_column, row)
            try:
                soils.append(vars(texture(name, layer.model)))
            except InputError as error:
                raise InputError(f"{self._sheet.where(row)}: profiles.texture is not usable: {error}") from None
        supplied = [key for key in soils[0] if key in layer.defaults() and not layer.given(key)]
        return {
            key: self._attribute((key,), horizon, profiles, np.array([soil[key] for soil in soils])) for key in supplied
        }

    def _text_column(self, key: str) -> str | None:
        """The column that a key which is no number names, if it names one."""
        written = self._written[key]
        if _varies(key):
            return None
        if isinstance(written, Mapping) and written.keys() == {"column"}:
            require_column(self._sheet, str(written["column"]), f"profiles.{key}")
            return str(written["column"])
        return written if isinstance(written, str) and written in self._sheet else None

    def _settings_of(self, row: int) -> Settings:
        settings: dict[str, Any] = {key: self._text(column, row) for key, column in self._text_columns.items()}
        if "uncertainty" in settings:
            settings["uncertainty"] = _TRUTH.get(settings["uncertainty"].lower(), settings["uncertainty"])
        return tuple(settings.items())

    def _text(self, column: str, row: int) -> str:
        text = str(self._sheet.strings(column, slice(row, row + 1))[0])
        if text.lower() in BLANKS:
            raise InputError(f"{self._sheet.where(row)}: {column} has no value")
        return text


def _varies(key: str) -> Varies | None:
    """The mark of a layer's key that is a number which may vary, with its unit."""
    return next((mark for mark in LayerTable.model_fields[key].metadata if isinstance(mark, Varies)), None)
