"""The ``[layers.NAME]`` tables. Their keys are declared by the hydraulic models in `soilens.soil`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from soilens.column.field import Anisotropy
from soilens.column.parts import Layer
from soilens.declaration import defaults_of, keys_of, needed_keys
from soilens.errors import InputError, ParameterError
from soilens.schema.derived import build_part, with_keys_of
from soilens.schema.numbers import Number
from soilens.schema.table import Centimetres, Table, declared
from soilens.soil import MODELS, Durner, Soil, model_name, texture
from soilens.soil.pedotransfer import NUMBERS, Composition
from soilens.soil.scaling import Scaling
from soilens.soil.spread import drawn_numbers
from soilens.study.uncertainty import UncertaintyTable, scores_for

if TYPE_CHECKING:  # a type checker cannot follow a type that is made from a dictionary
    ModelName = str
else:
    ModelName = Literal[*MODELS]


@with_keys_of(Layer, *MODELS.values(), Composition, Scaling, Anisotropy)
class LayerTable(Table):
    """One layer: its ``model`` chooses which numbers apply.

    A ``texture``, or ``sand`` and ``clay``, supply those that are not given.
    """

    top: Number
    model: ModelName = declared("The form of the retention and conductivity curves.", default="van_genuchten")
    texture: str | None = declared(
        'A USDA class such as `"sandy loam"`, or a Staring building block such as `"B02"`. It fills in the numbers '
        "that you leave out.",
        default=None,
    )
    uncertainty: UncertaintyTable | None = declared(
        "`true` draws Rosetta's numbers with the spread of measured soils. A table says how they are drawn.",
        default=None,
        otherwise="`false`",
    )
    split: Annotated[Centimetres, Field(gt=0)] | None = declared(
        "Cuts the layer into slices this thick. They are called `NAME_1`, `NAME_2` and so on, and each has its own "
        "draws.",
        default=None,
    )

    @model_validator(mode="before")
    @classmethod
    def _soil_object(cls, data: Any) -> Any:
        """From Python, ``soil = VanGenuchten(...)`` stands for the keys that are not given."""
        if isinstance(data, dict) and isinstance(data.get("soil"), Soil):
            keys = dict(data)
            soil = keys.pop("soil")
            model = model_name(soil)
            return {"model": model} | {name: getattr(soil, name) for name in keys_of(MODELS[model])} | keys
        return data

    @model_validator(mode="before")
    @classmethod
    def _scores(cls, data: Any) -> Any:
        """``uncertainty = true`` stands for a score for each number that Rosetta supplies."""
        if not isinstance(data, dict) or "uncertainty" not in data:
            return data
        overruled = [name for name in NUMBERS if data.get(name) is not None or "soil" in data]
        if data.get("miller_constant") is not None:
            overruled.append("alpha")
        return data | {"uncertainty": scores_for(data["uncertainty"], overruled)}

    @model_validator(mode="after")
    def _keys_fit_model(self) -> Self:
        model, supplied = MODELS[self.model], {*self._texture(), *self._replaced()}
        if self.has_composition:
            self._check_composition()
            supplied |= set(NUMBERS)
        elif self.uncertainty is not None:
            raise ParameterError("uncertainty", "needs sand and clay: it is that of the soil that Rosetta gives them")
        # Durner's alpha still says how wide the second mode's pores are against the first's.
        if model is not Durner and not self._replaced().isdisjoint(self.given()):
            raise ParameterError("miller_constant", f"replaces {model._SIZE_KEY}: give one of them")
        needed = [name for name in needed_keys(model) if name not in supplied]
        optional = [name for name in keys_of(model) if name not in needed]
        of_any_model = ["top", "model", "texture", *keys_of(Scaling), *keys_of(Anisotropy), "split", "h2"]
        if self.model == "van_genuchten":
            optional += [*keys_of(Composition), "uncertainty"]
        self.check_keys(f"a {self.model} layer", needed, [*optional, *of_any_model])
        return self

    @property
    def has_composition(self) -> bool:
        """Whether Rosetta supplies the numbers that are not given."""
        return bool(self.given(*keys_of(Composition)))

    def build(self) -> Layer:
        """The layer, once its numbers are known."""
        model = MODELS[self.model]
        numbers = self._texture() | self._predicted() | self.given(*keys_of(model))
        return Layer(self.given()["top"], build_part(Scaling, self).soil(model, numbers), **self.given("h2"))

    def defaults(self) -> dict[str, Any]:
        implied = defaults_of(Scaling) | defaults_of(Anisotropy) | defaults_of(MODELS[self.model]) | self._texture()
        composition = self.given(*keys_of(Composition))
        if self.uncertainty is None and all(isinstance(value, float) for value in composition.values()):
            implied |= {name: float(value) for name, value in self._predicted().items()}
        replaced = self._replaced()
        return {name: value for name, value in implied.items() if name not in replaced}

    def _replaced(self) -> set[str]:
        """The key that follows from ``miller_constant``, if that is given."""
        return {MODELS[self.model]._SIZE_KEY} if self.given("miller_constant") else set()

    def _check_composition(self) -> None:
        first = next(iter(self.given(*keys_of(Composition))))
        if self.model != "van_genuchten":
            raise ParameterError(first, f"does not apply to a {self.model} layer: Rosetta gives van_genuchten soils")
        if self.texture is not None:
            raise ParameterError(first, "does not go with texture: give a texture, or sand and clay")
        for name in needed_keys(Composition):
            if not self.given(name):
                raise ParameterError(name, f"is missing; a layer with {first} needs both sand and clay")

    def _predicted(self) -> dict[str, Any]:
        """Rosetta's numbers, or a draw around them, if the layer has sand and clay."""
        if not self.has_composition:
            return {}
        composition = build_part(Composition, self)
        if self.uncertainty is None:
            return composition.predict().numbers()
        has_density = composition.bulk_density is not None
        return drawn_numbers(composition.predict(), self.uncertainty.given(), self.given(), has_density=has_density)

    def _texture(self) -> dict[str, Any]:
        try:
            return {} if self.texture is None else dict(vars(texture(self.texture, self.model)))
        except InputError as error:
            raise ParameterError("texture", f"is not usable: {error}") from None
