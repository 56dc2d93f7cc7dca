"""The hydraulic models that a study can name."""

from pkgutil import resolve_name

from soilens.errors import InputError
from soilens.soil.base import Soil

MODELS: dict[str, type[Soil]] = {
    "van_genuchten": resolve_name("soilens.soil.van_genuchten:VanGenuchten"),
    "brooks_corey": resolve_name("soilens.soil.brooks_corey:BrooksCorey"),
    "gardner": resolve_name("soilens.soil.gardner:Gardner"),
    "gardner_exponential": resolve_name("soilens.soil.gardner:GardnerExponential"),
    "kosugi": resolve_name("soilens.soil.kosugi:Kosugi"),
    "durner": resolve_name("soilens.soil.durner:Durner"),
    "modified_van_genuchten": resolve_name("soilens.soil.modified_van_genuchten:ModifiedVanGenuchten"),
}


_CURVES = ("saturation", "theta", "k", "head", "_saturation", "_relative_k", "_suction_at")


def model_name(soil: Soil) -> str:
    """What a study calls this soil's model. A user's subclass counts as the model whose curves it has."""
    for name, model in MODELS.items():
        if isinstance(soil, model) and all(getattr(type(soil), curve) is getattr(model, curve) for curve in _CURVES):
            return name
    raise InputError(
        f"{type(soil).__name__} has curves of its own, and a study can only use these models: {', '.join(MODELS)}"
    )
