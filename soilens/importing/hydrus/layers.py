"""Layers from nodes. HYDRUS gives each node a soil, which holds halfway to its neighbours."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.hydrus.soils import SoilKeys
from soilens.readers.projects.hydrus.profile import Profile

_ALIKE = 0.1  # the range in the logarithm of a scaling factor within which nodes share a layer
_MOST_SCALED_LAYERS = 200
_MOST_SUGGESTIONS = 4


@dataclass(frozen=True)
class Layer:
    """A layer of the study, with its material's place (from 0) and the project's nodes that lie in it."""

    name: str
    top: float
    material: int
    nodes: slice
    soil: SoilKeys


def layers_of(profile: Profile, soils: dict[int, SoilKeys], draft: Draft) -> list[Layer]:
    """A layer for each run of nodes that have one material and nearly the same scaling factors."""
    faces = np.concatenate([[0.0], (profile.depth[:-1] + profile.depth[1:]) / 2, profile.depth[-1:]])
    most = max(_MOST_SCALED_LAYERS, 1 + int(np.count_nonzero(np.diff(profile.material))))
    alike = _ALIKE
    while len(firsts := _first_nodes(profile, alike)) > most:
        alike *= 1.5
    if alike > _ALIKE:
        draft.warn(
            f"to keep to {most} layers, nodes share one although their scaling factors differ by up to "
            f"{np.expm1(alike):.0%}"
        )

    layers = []
    seen: Counter[int] = Counter()
    for first, beyond in zip(firsts, [*firsts[1:], len(profile.depth)], strict=True):
        nodes, material = slice(first, beyond), int(profile.material[first])
        seen[material] += 1
        name = f"mat{material + 1}" if seen[material] == 1 else f"mat{material + 1}_{seen[material]}"
        soil = soils[material].scaled(*_mean_scales(profile.scales[nodes], np.diff(faces)[nodes]))
        layers.append(Layer(name, float(faces[first]), material, nodes, soil))
    return layers


def write_layers(layers: list[Layer], profile: Profile, draft: Draft) -> None:
    """Put the layers into the draft, and suggest how the upper ones might vary."""
    about = "Each layer is named after its material, and begins midway between two of the project's nodes."
    if (profile.scales != 1).any():
        about += " The nodes' scaling factors (Axz, Bxz, Dxz) are worked into its numbers."
    draft.comment(f"layers.{layers[0].name}", about)
    for layer in layers:
        table, soil = f"layers.{layer.name}", layer.soil
        draft.set(f"{table}.top", layer.top)
        if soil.model != "van_genuchten" or soil.remark:
            draft.set(f"{table}.model", soil.model, soil.remark)
        for key, value in soil.numbers.items():
            draft.set(f"{table}.{key}", value)

    for layer in layers[:_MOST_SUGGESTIONS]:
        if "k_k" in layer.soil.numbers:  # which a drawn k_s could fall below
            spread = {"distribution": "lognormal", "mean": 1, "cv": 0.3}
            draft.suggest(f"layers.{layer.name}.scale", spread, "the size of the pores")
        else:
            spread = {"distribution": "lognormal", "mean": layer.soil.numbers["k_s"], "cv": 0.5}
            draft.suggest(f"layers.{layer.name}.k_s", spread)


def _first_nodes(profile: Profile, alike: float) -> list[int]:
    """The node with which each layer begins."""
    logs = np.log(profile.scales)
    firsts = [0]
    least = most = logs[0]
    for node in np.flatnonzero(np.diff(profile.material).astype(bool) | np.diff(logs, axis=0).any(axis=1)) + 1:
        least, most = np.minimum(least, logs[node]), np.maximum(most, logs[node])
        if profile.material[node] != profile.material[node - 1] or (most - least).max() > alike:
            firsts.append(int(node))
            least = most = logs[node]
    return firsts


def _mean_scales(scales: Array, widths: Array) -> tuple[float, float, float]:
    """The three factors of a layer. Its conductivities lie in series, and its water contents add up."""
    if (scales == scales[0]).all():
        return tuple(scales[0])
    head, resistance, water = np.average(scales ** [1, -1, 1], axis=0, weights=widths)
    return head, 1 / resistance, water
