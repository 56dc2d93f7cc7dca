"""HYDRUS's materials as the hydraulic models of soilens."""

from dataclasses import dataclass

import numpy as np

from soilens.errors import InputError
from soilens.fitting.curves import SoilSample, fit_curves
from soilens.importing.draft import Draft
from soilens.importing.hydrus.polyline import rounded
from soilens.readers.projects.hydrus import Project
from soilens.readers.projects.hydrus.materials import Materials, Model, SoilTable
from soilens.soil import MODELS, Soil

_AIR_ENTRY = -2.0  # cm, in HYDRUS's model 3
_ALPHA_OF_A_PLATE = 1e-10  # per cm; with a smaller one, HYDRUS takes a material for saturated at any head
_PLATE_ENTRY = 1e5  # cm, beyond the air-entry suction of any ceramic plate
_WATER_CONTENTS = ("theta_s", "theta_m", "theta_a", "theta_k")


@dataclass(frozen=True)
class SoilKeys:
    """A soil as the keys of a layer, with what to say about it."""

    model: str
    numbers: dict[str, float]
    remark: str = ""

    def build(self) -> Soil:
        """The hydraulic model that these keys describe."""
        return MODELS[self.model](**self.numbers)

    def scaled(self, head: float, conductivity: float, water: float) -> "SoilKeys":
        """The soil with HYDRUS's three factors: on every head, on conductivity, and on water above theta_r."""
        if head == conductivity == water == 1:
            return self
        factors = {"alpha": 1 / head, "alpha2": 1 / head, "air_entry": head, "median_suction": head}
        factors |= {"k_s": conductivity, "k_k": conductivity}
        residual = self.numbers["theta_r"]
        numbers = {}
        for key, value in self.numbers.items():
            scaled = residual + water * (value - residual) if key in _WATER_CONTENTS else value * factors.get(key, 1)
            numbers[key] = float(rounded(scaled))
        return SoilKeys(self.model, numbers, self.remark)


def soils_of(project: Project, draft: Draft) -> dict[int, SoilKeys]:
    """The soil of each material that some node has, by its place from 0."""
    materials = project.selector.materials
    _name_what_is_not_modelled(materials, draft)
    soils = {}
    for place in map(int, np.unique(project.profile.material)):
        row = materials.rows[place]
        try:
            soil = _fitted(row, project.soil_tables[place]) if project.soil_tables else _soil(materials, row)
            soil.build()
        except InputError as error:
            raise InputError(f"SELECTOR.IN, material {place + 1}: {error}") from None
        soils[place] = soil
    if len(soils) < len(materials.rows):
        draft.left_out("materials that no node has")
    return soils


def _name_what_is_not_modelled(materials: Materials, draft: Draft) -> None:
    if materials.has_hysteresis:
        curve = "wetting" if materials.starts_wetting else "drying"
        draft.not_modelled("hysteresis", f"the main {curve} curve, on which the run starts, holds throughout")
    if any(row.get("tha", 0) < 0 for row in materials.rows):
        draft.not_modelled("a retention curve that tends to a negative water content (tha)", "it tends to 0")
    if materials.model in (Model.DUAL_POROSITY_BY_THETA, Model.DUAL_POROSITY_BY_HEAD):
        draft.not_modelled("dual porosity", "the immobile water fills and drains at once with the mobile water")
    elif materials.model == Model.DUAL_PERMEABILITY:
        draft.not_modelled(
            "dual permeability", "matrix and fractures share one head, as the two modes of a Durner soil"
        )
    elif materials.model == Model.TABLES:
        draft.not_modelled("a soil given as a table (MATER.IN)", "van Genuchten's curves are fitted to the table")


def _soil(materials: Materials, row: dict[str, float]) -> SoilKeys:
    model = materials.model
    if materials.starts_wetting:
        row = row | {"ths": row["thsW"], "thm": row["thsW"], "Alfa": row["AlfaW"], "Ks": row.get("KsW", row["Ks"])}
    ends = {"theta_r": row["thr"], "theta_s": row["ths"]}
    flow = {"k_s": row["Ks"], "l": row["l"]}
    if model == Model.KOSUGI:
        return SoilKeys("kosugi", ends | {"median_suction": row["Alfa"], "sigma": row["n"]} | flow)
    if row["Alfa"] < _ALPHA_OF_A_PLATE:
        plate = ends | {"alpha": 1 / _PLATE_ENTRY, "pore_index": 1.0, "k_s": row["Ks"]}
        return SoilKeys("brooks_corey", plate, "a porous plate, which stays saturated")
    if model == Model.BROOKS_COREY:
        return SoilKeys("brooks_corey", ends | {"alpha": row["Alfa"], "pore_index": row["n"]} | flow)

    numbers = ends | {"alpha": row["Alfa"], "n": row["n"]} | flow
    if model == Model.MODIFIED_VAN_GENUCHTEN:
        return _modified(numbers, row)
    if model == Model.DUAL_PERMEABILITY:
        return _with_fractures(numbers, row)
    if model == Model.AIR_ENTRY:
        numbers["air_entry"] = _AIR_ENTRY
    if "w2" in row:
        return SoilKeys("durner", numbers | {"w2": row["w2"], "alpha2": row["Alfa2"], "n2": row["n2"]})
    if "thsIm" in row:
        numbers |= {"theta_r": row["thr"] + row["thrIm"], "theta_s": row["ths"] + row["thsIm"]}
    return SoilKeys("van_genuchten", numbers)


def _modified(numbers: dict[str, float], row: dict[str, float]) -> SoilKeys:
    """Vogel and Císlerová's soil, within the limits that HYDRUS enforces. It is often plain van Genuchten."""
    theta_r, theta_s, k_s = row["thr"], row["ths"], row["Ks"]
    plain = {"theta_m": theta_s, "theta_a": theta_r, "theta_k": theta_s, "k_k": k_s}
    given = {
        "theta_m": max(row["thm"], theta_s),
        "theta_a": min(max(row.get("tha", theta_r), 0), theta_r),
        "theta_k": min(row.get("thk", theta_s), theta_s),
        "k_k": min(row.get("Kk", k_s), k_s),
    }
    own = {key: value for key, value in given.items() if value != plain[key]}
    return SoilKeys("modified_van_genuchten" if own else "van_genuchten", numbers | own)


def _with_fractures(matrix: dict[str, float], row: dict[str, float]) -> SoilKeys:
    """The matrix and the fractures, which take up the share W of the volume, as one soil."""
    share = row["W"]
    mixed = {
        key: (1 - share) * matrix[key] + share * row[name]
        for key, name in (("theta_r", "thrFr"), ("theta_s", "thsFr"), ("k_s", "KsFr"))
    }
    in_fractures = share * (row["thsFr"] - row["thrFr"])
    if not 0 <= in_fractures < mixed["theta_s"] - mixed["theta_r"]:
        raise InputError("W must be a share from 0 to below 1, and thsFr above thrFr")
    w2 = float(rounded(in_fractures / (mixed["theta_s"] - mixed["theta_r"])))
    return SoilKeys("durner", matrix | mixed | {"w2": w2, "alpha2": row["AlfaFr"], "n2": row["nFr"]})


def _fitted(row: dict[str, float], table: SoilTable) -> SoilKeys:
    conducts = table.k > 0
    sample = SoilSample("of MATER.IN", table.head, table.theta, table.head[conducts], table.k[conducts])
    fit = fit_curves(sample, fixed={"theta_s": row["ths"], "k_s": row["Ks"]})
    numbers = {key: float(rounded(getattr(fit.soil, key))) for key in ("theta_r", "theta_s", "alpha", "n", "k_s", "l")}
    errors = f"{fit.theta_error:.2g} in theta and {fit.log10_k_error:.2g} in log10 K"
    return SoilKeys("van_genuchten", numbers, f"fitted to its table, with root mean square errors of {errors}")
