"""The hydraulic models that a study can name."""

from pkgutil import resolve_name

from soilens.soil.base import Soil

MODELS: dict[str, type[Soil]] = {
    "van_genuchten": resolve_name("soilens.soil.van_genuchten:VanGenuchten"),
    "brooks_corey": resolve_name("soilens.soil.brooks_corey:BrooksCorey"),
    "gardner": resolve_name("soilens.soil.gardner:Gardner"),
    "gardner_exponential": resolve_name("soilens.soil.gardner:GardnerExponential"),
}


def model_name(soil: Soil) -> str:
    """What a study calls this soil's model."""
    return next(name for name, model in MODELS.items() if type(soil) is model)
