"""Soils by name: the USDA textures and the Dutch Staring series. Sources are in ``textures.csv``."""

import csv
from functools import cache
from importlib.resources import files

from soilens.errors import InputError, suggest
from soilens.soil.base import Soil
from soilens.soil.registry import MODELS


@cache
def _table() -> list[dict[str, str]]:
    lines = files(__package__).joinpath("textures.csv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def texture(name: str, model: str = "van_genuchten") -> Soil:
    """The class-average soil of a USDA texture (``"sandy loam"``) or a Staring building block (``"B02"``).

    Parameters
    ----------
    name
        The texture or building block, in upper or lower case.
    model
        ``"van_genuchten"`` or ``"brooks_corey"``. The Staring series has only the first.

    Returns
    -------
    VanGenuchten or BrooksCorey
        The soil, in cm and days.

    Examples
    --------
    >>> soilens.texture("loam").theta(-100)  # the water content at a head of -100 cm
    """
    rows = {row["name"]: row for row in _table() if row["model"] == model}
    if not rows:
        raise InputError(f"textures are tabulated for van_genuchten and brooks_corey, not for {model}")
    wanted = " ".join(name.lower().replace("_", " ").split())
    for known, row in rows.items():
        if known.lower() == wanted:
            numbers = {key: float(text) for key, text in row.items() if text and key not in ("name", "model")}
            return MODELS[model](**numbers)
    raise InputError(f"there is no {model} texture '{name}'. {suggest(name, rows)}")
