"""The layers of a SWAP project, and the state in which they start."""

from dataclasses import dataclass, fields

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError, ParameterError
from soilens.fitting.curves import SoilSample, fit_curves
from soilens.importing.draft import Draft
from soilens.importing.swap.courses import corners, rounded
from soilens.readers.projects.swap import Curve, InputFile, Project
from soilens.soil import Durner, GardnerExponential, ModifiedVanGenuchten, Soil, VanGenuchten, model_name

_MOST_LAYERS = 500
_MATRIX_HEAD = -2.0  # cm; above it SWAP's conductivity rises to KSATEXM
_EXPONENTIAL = 2  # of IHWCKMODEL
_BIMODAL = (3, 6, 7, 10, 11)
_EXPRESSIBLE = (1, 2, 3, 4, 6)


@dataclass(frozen=True)
class Layer:
    """One of SWAP's soil layers, between two depths in cm."""

    name: str
    top: float
    bottom: float
    soil: Soil


@dataclass(frozen=True)
class Profile:
    """The layers from the top down."""

    layers: list[Layer]

    @property
    def depth(self) -> float:
        return self.layers[-1].bottom

    @property
    def k_s(self) -> Array:
        return np.array([float(layer.soil.k_s) for layer in self.layers])

    def soil_at(self, depth: float) -> Soil:
        """The soil at a depth, or at a boundary the one above it."""
        return next((layer for layer in self.layers if depth <= layer.bottom), self.layers[-1]).soil

    def thickness_below(self, depth: float) -> Array:
        """How many cm of each layer lie below a depth."""
        return np.array([max(layer.bottom - max(layer.top, depth), 0.0) for layer in self.layers])

    def resistance_below(self, depth: float) -> float:
        """The days that saturated soil resists vertical flow from a depth to the column's bottom."""
        return float(np.sum(self.thickness_below(depth) / self.k_s))


def add_layers(project: Project, draft: Draft) -> Profile:
    """Give the study its depth and its layers."""
    main = project.main
    numbers = main.integers("ISOILLAY", 1, _MOST_LAYERS)
    main.require("ISOILLAY", np.isin(np.diff(numbers, prepend=0), (0, 1)), "must count up from 1")
    heights = main.numbers("HSUBLAY", 1e-6, 1e4, len(numbers))
    edges = np.round(np.cumsum(np.bincount(numbers, heights)), 9)
    draft.set("column.depth", edges[-1])

    layers = []
    for row in range(numbers[-1]):
        soil = _tabled_soil(project, row, draft) if main.is_on("SWSOPHY") else _soil(main, row, draft)
        layers.append(Layer(f"layer{row + 1}", float(edges[row]), float(edges[row + 1]), soil))
        _write(layers[-1], draft)
    return Profile(layers)


def _write(layer: Layer, draft: Draft) -> None:
    table = f"layers.{layer.name}"
    draft.set(f"{table}.top", layer.top)
    if type(layer.soil) is not VanGenuchten:
        draft.set(f"{table}.model", model_name(layer.soil))
    for key in fields(layer.soil):
        value = getattr(layer.soil, key.name)
        if value is not None and (key.name == "l" or value != key.default):
            draft.set(f"{table}.{key.name}", float(value))


def _soil(main: InputFile, row: int, draft: Draft) -> Soil:
    """The hydraulic model in one row of the table of soils."""
    if "SWAP_SOILS_DB" in main:
        raise main.error("SWAP_SOILS_DB", "soils from a database are not read; put their numbers into a table here")

    def number(key: str, low: float, high: float) -> float:
        return main.in_row(key, row, low, high)

    model = int(number("IHWCKMODEL", 1, 11)) if "IHWCKMODEL" in main else 1
    if model not in _EXPRESSIBLE:
        draft.not_modelled(f"the hydraulic model IHWCKMODEL = {model}", "only its capillary water is kept, unscaled")
    keys = {
        "theta_r": number("ORES", 0, 1),
        "theta_s": number("OSAT", 0, 1),
        "alpha": number("ALFA", 1e-4, 100),
        "k_s": number(main.spelling("KSATFIT", "KSAT"), 1e-5, 1e5),
    }
    try:
        if model == _EXPONENTIAL:
            return GardnerExponential(**keys)
        keys |= {"n": number("NPAR", 1.001, 9), "l": number("LEXP", -25, 25)}
        if model in _BIMODAL:
            second = {"alpha2": number("ALFA_2", 1e-4, 100), "n2": number("NPAR_2", 1.001, 9)}
            return Durner(**keys, **second, w2=1 - number("OMEGA_1", 0, 1))
        entry = number("H_ENPR", -40, 0) if model == 1 and "H_ENPR" in main else 0.0
        measured = number("KSATEXM", 0, 1e5) if model == 1 and "KSATEXM" in main else 0.0
        return _van_genuchten(keys, entry, measured, draft)
    except ParameterError as error:
        raise main.error("OSAT", f"the soil of layer {row + 1} is impossible: {error}", row) from None


def _van_genuchten(keys: dict[str, float], air_entry: float, measured_k_s: float, draft: Draft) -> Soil:
    has_macropores = measured_k_s > keys["k_s"]
    if air_entry <= -0.01:  # SWAP takes a smaller suction as none
        if has_macropores:
            draft.not_modelled("KSATEXM together with H_ENPR", "KSATFIT is the saturated conductivity")
        return VanGenuchten(**keys, air_entry=air_entry)
    matrix = VanGenuchten(**keys)
    if not has_macropores:
        return matrix
    draft.warn("over the last 2 cm of head, K rises to KSATEXM in step with the head; in SWAP, with the water content")
    theta_k, k_k = rounded(float(matrix.theta(_MATRIX_HEAD)), 9), rounded(float(matrix.k(_MATRIX_HEAD)), 6)
    return ModifiedVanGenuchten(**keys | {"k_s": measured_k_s}, theta_k=theta_k, k_k=k_k)


def _tabled_soil(project: Project, row: int, draft: Draft) -> Soil:
    draft.not_modelled("soils as tables (SWSOPHY = 1)", "van Genuchten's curves are fitted to them")
    if row >= len(project.main.texts("FILENAMESOPHY")):
        raise project.main.error("FILENAMESOPHY", f"names no file for layer {row + 1}")
    file = project.file("FILENAMESOPHY", row=row)
    heads = file.numbers("HEADTAB", high=1e4)
    theta, k = file.numbers("THETATAB", 0, 1, len(heads)), file.numbers("CONDUCTAB", 0, 1e5, len(heads))
    used = (heads >= -1e5) & (k > 0)  # drier rows would rule the fit, and plants never meet them
    try:
        fitted = fit_curves(SoilSample(file.name, heads[used], theta[used], heads[used], k[used])).soil
    except InputError as error:
        raise file.error("THETATAB", str(error)) from None
    keys = ("theta_r", "theta_s", "alpha", "n", "k_s")
    return VanGenuchten(**{key: rounded(float(getattr(fitted, key)), 5) for key in keys})


def add_start(project: Project, prescribed_table: float | None, draft: Draft) -> None:
    """Give the study its start. ``prescribed_table`` is the depth of a water table that the bottom sets then."""
    main = project.main
    option = main.integer("SWINCO", 1, 3)
    if option == 2:
        depth = -main.number("GWLI", -1e4, 1000) if prescribed_table is None else prescribed_table
        draft.set("column.initial.water_table", depth)
        return
    file = main if option == 1 else project.file("INIFIL")
    depth_key = file.spelling("ZI", "Z_H") if option == 1 else "Z_H"
    depths = -file.numbers(depth_key, -1e5, 0)
    file.require_rising(depth_key, depths)
    _set_heads(Curve(depths, file.numbers("H", high=1e4, count=len(depths))), draft)
    if option == 3 and (file.is_on("POND") or file.is_on("SLW")):
        draft.warn(f"the run starts without the ponded water, and the liquid water in snow, of {file.name}")
    if option == 3 and main.is_on("SWREDU"):
        draft.warn(f"the limit on evaporation starts as after rain, not from the state in {file.name}")


def _set_heads(heads: Curve, draft: Draft) -> None:
    if np.ptp(heads.y) == 0:
        draft.set("column.initial.head", heads.y[0])
        return
    rows = corners(heads.x, heads.y, tolerance=0.05 + 0.002 * np.abs(np.minimum(heads.y, 0)))
    draft.set("column.initial.profile", {"depths": heads.x[rows], "head": heads.y[rows]})
