"""The initial state, which HYDRUS gives node by node."""

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.hydrus.layers import Layer
from soilens.importing.hydrus.polyline import corners, rounded
from soilens.importing.hydrus.soils import SoilKeys
from soilens.readers.projects.hydrus import Project

_LEAST_SATURATION = 1e-8  # as in HYDRUS
_DRIEST_HEAD = -1e7  # cm; oven-dry soil
_NOTABLY_DRIER = 0.002  # in water content
_THETA_TOLERANCE = 1e-5
_HEAD_TOLERANCE = 1e-3  # cm, with a share of the head as well
_HEAD_SHARE = 1e-4
_JUMP_WIDTH = 1e-4  # cm, over which the water content changes where two soils meet


def initial_heads(project: Project, soils: dict[int, SoilKeys], draft: Draft) -> Array:
    """The head (cm) at each node. HYDRUS turns a water content into a head before it scales the soil."""
    profile = project.profile
    if not project.selector.boundaries.starts_from_theta:
        return profile.start
    heads = np.empty_like(profile.start)
    for place, soil in soils.items():
        nodes = profile.material == place
        curves, driest = soil.build(), profile.start[nodes].min()
        with np.errstate(over="ignore"):
            heads[nodes] = curves.head(_possible(profile.start[nodes], soil))
        if driest < curves.theta(_DRIEST_HEAD) - _NOTABLY_DRIER:
            draft.warn(
                f"material {place + 1} starts at a water content of {driest:g}, but holds "
                f"{curves.theta(_DRIEST_HEAD):.3f} when oven-dry (-1e7 cm), so the study may start wetter than HYDRUS"
            )
    return rounded(np.maximum(heads, _DRIEST_HEAD)) + 0.0


def write_start(project: Project, layers: list[Layer], heads: Array, draft: Draft) -> None:
    """Put ``[column.initial]`` into the draft, with straight lines between the nodes."""
    profile = project.profile
    if project.selector.boundaries.starts_from_theta and (profile.scales == 1).all():
        depths, values = _theta_by_layer(profile.depth, profile.start, layers)
        _write_profile("theta", depths, values, np.full_like(values, _THETA_TOLERANCE), draft)
        return

    tolerance = _HEAD_TOLERANCE + _HEAD_SHARE * np.abs(heads)
    is_at_rest = (np.abs(heads - heads[0] - profile.depth) <= tolerance).all()
    if is_at_rest and project.selector.gravity == 1 and heads[0] <= 0:
        draft.set("column.initial.water_table", -heads[0], "in equilibrium with a water table at this depth")
    else:
        _write_profile("head", profile.depth, heads, tolerance, draft)


def _possible(theta: Array, soil: SoilKeys) -> Array:
    """Water contents that the soil can have."""
    driest, wettest = soil.numbers["theta_r"], soil.numbers["theta_s"]
    return np.clip(theta, driest + _LEAST_SATURATION * (wettest - driest), wettest)


def _theta_by_layer(depth: Array, theta: Array, layers: list[Layer]) -> tuple[Array, Array]:
    """Depths and water contents, with a jump where two soils meet: each keeps that of its own nearest node."""
    depths: list[float] = []
    values: list[float] = []
    for layer in layers:
        own = _possible(theta[layer.nodes], layer.soil)
        if depths:
            depths += [layer.top - min(_JUMP_WIDTH, (layer.top - depths[-1]) / 2), layer.top]
            values += [values[-1], own[0]]
        depths += list(depth[layer.nodes])
        values += list(own)
    return np.array(depths), np.array(values)


def _write_profile(key: str, depths: Array, values: Array, tolerance: Array, draft: Draft) -> None:
    if (values == values[0]).all():
        draft.set(f"column.initial.{key}", values[0])
    else:
        kept = corners(depths, values, tolerance)
        draft.set("column.initial.profile", {"depths": depths[kept], key: values[kept]})
