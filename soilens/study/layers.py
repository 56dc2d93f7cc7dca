"""The ``[layers.NAME]`` tables."""

from dataclasses import MISSING, fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from soilens.column.parts import Layer
from soilens.declaration import require
from soilens.errors import InputError, ParameterError
from soilens.schema.numbers import Number, Varies
from soilens.schema.table import Centimetres, Table
from soilens.soil import MODELS, Soil, texture
from soilens.study.column import Length, PerLength, Rate, Ratio


class LayerTable(Table):
    top: Length
    model: Literal["van_genuchten", "brooks_corey", "gardner", "gardner_exponential"] = "van_genuchten"
    texture: str | None = None
    theta_r: Ratio = None
    theta_s: Ratio = None
    alpha: PerLength = None
    k_s: Rate = None
    l: Ratio = None
    n: Ratio = None
    air_entry: Length = None
    pore_index: Ratio = None
    scale: Ratio = None
    anisotropy: Ratio = None
    miller_constant: Annotated[Number | None, Varies("cm^3/d")] = None
    split: Annotated[Centimetres, Field(gt=0)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _soil_object(cls, data: Any) -> Any:
        """From Python, ``soil = VanGenuchten(...)`` stands for the keys that are not given."""
        if isinstance(data, dict) and isinstance(data.get("soil"), Soil):
            keys = dict(data)
            soil = keys.pop("soil")
            return {"model": next(name for name, kind in MODELS.items() if type(soil) is kind)} | vars(soil) | keys
        return data

    @model_validator(mode="after")
    def _keys_fit_model(self) -> Self:
        if self.alpha is not None and self.miller_constant is not None:
            raise ParameterError("miller_constant", "sets alpha to sqrt(k_s / miller_constant): leave alpha out")
        supplied = {*self._texture(), *(["alpha"] if self.miller_constant is not None else [])}
        own = fields(MODELS[self.model])
        needed = [field.name for field in own if field.default is MISSING and field.name not in supplied]
        others = ["top", "model", "texture", "scale", "anisotropy", "miller_constant", "split"]
        self.check_keys(f"a {self.model} layer", needed, [*(f.name for f in own if f.name not in needed), *others])
        return self

    def _texture(self) -> dict[str, Any]:
        try:
            return {} if self.texture is None else dict(vars(texture(self.texture, self.model)))
        except InputError as error:
            raise ParameterError("texture", f"is not usable: {error}") from None

    def build(self) -> Layer:
        """The layer, once its numbers are known."""
        kind, given = MODELS[self.model], self.given()
        numbers = self._texture() | self.given(*(field.name for field in fields(kind)))
        if "miller_constant" in given:
            require(given["miller_constant"] > 0, "miller_constant", given["miller_constant"], "above 0")
            require(numbers["k_s"] > 0, "k_s", numbers["k_s"], "above 0")
            numbers["alpha"] = np.sqrt(numbers["k_s"] / given["miller_constant"])
        soil = kind(**numbers)
        return Layer(given["top"], soil.scaled(given["scale"]) if "scale" in given else soil)

    def fixed_value(self, key: str) -> float:
        """The number that a key has, given or implied; NaN if it has none."""
        defaults = {field.name: field.default for field in fields(MODELS[self.model]) if field.default is not MISSING}
        return ({"scale": 1.0, "anisotropy": 1.0} | defaults | self._texture() | self.given()).get(key, np.nan)
