"""The depths from which each level of drains takes its water: SWAP's discharge layers."""

import math
from dataclasses import dataclass, field

import numpy as np

from soilens.importing.draft import Draft
from soilens.importing.swap.courses import rounded
from soilens.importing.swap.soil import Profile
from soilens.readers.projects.swap import Curve, InputFile

_USUAL_HEAD = 50.0  # cm of water table above a drain, for a rough resistance
_LEAST_HEAD = 10.0
# A drain of soilens flows in full only while its intake keeps half of the head, and SWAP's whatever the soil passes.
_MOST_HEAD_LOST = 0.5
_SLIGHT = 0.02  # the share of the drains' flow by which the bottom's may be off without a refusal


@dataclass
class Level:
    """One level of drains: its depth and spacing in cm, its other keys, and the depth of its water if it has any."""

    depth: float
    spacing: float
    keys: dict[str, float | str] = field(default_factory=dict)
    water: Curve | None = None

    @property
    def conductance(self) -> float:
        """Roughly the outflow for each cm of water table above the outlet, in 1/d."""
        numbers = {key: value for key, value in self.keys.items() if not isinstance(value, str)}
        if "resistance" in numbers:
            resistance = numbers["resistance"]
        else:
            below = min(numbers["base"] - self.depth, self.spacing / 4)
            lateral = self.spacing**2 / (4 * numbers["conductivity"] * (2 * below + _USUAL_HEAD))
            resistance = lateral + numbers["entrance_resistance"]
        return 1 / (resistance * numbers.get("shape_factor", 1.0))


def set_intakes(file: InputFile, levels: list[Level], profile: Profile, resistance_below: float, draft: Draft) -> None:
    """Give the levels their intakes. ``resistance_below`` (d) parts the column from the head below it."""
    if not levels:
        return
    if file.integer("SWDIVD", 0, 1):
        tops = [_top(file, row, draft) for row in range(len(levels))]
        bottoms = _bottoms(file, levels, profile, draft)
    else:
        tops = bottoms = [profile.depth] * len(levels)

    conductance = sum(level.conductance for level in levels)
    for level, top, bottom in zip(levels, tops, bottoms, strict=True):
        # On average the water crosses half of an intake that begins at the water table, and all of the soil above one.
        crossed = 1.0 if top >= bottom else 0.5
        depths = np.linspace(min(level.depth, bottom), bottom, 51)
        on_the_way = crossed * np.array(
            [profile.resistance_below(depths[0]) - profile.resistance_below(z) for z in depths]
        )
        reach = np.flatnonzero(on_the_way * conductance <= _MOST_HEAD_LOST)[-1]
        if on_the_way[-1] - on_the_way[reach] > _SLIGHT * (resistance_below + profile.resistance_below(level.depth)):
            draft.not_modelled(
                "drains that take more from depth than a tight soil can pass",
                "they draw on shallower soil, so more water leaves through the bottom",
            )
        level.keys["intake_bottom"] = bottom = bottom if reach == len(depths) - 1 else rounded(depths[reach], 3)
        if top > 0:
            level.keys["intake_top"] = min(top, bottom)


def _top(file: InputFile, row: int, draft: Draft) -> float:
    option = file.integer("SWDISLAY", 0, 2, default=0)
    if not option or not file.in_row("SWTOPDISLAY", row, 0, 1):
        return 0.0
    if option == 1:
        return -file.in_row("ZTOPDISLAY", row, -1e4, 0)
    draft.not_modelled("a discharge layer whose top moves (SWDISLAY = 2)", "its top is the water table")
    return 0.0


def _bottoms(file: InputFile, levels: list[Level], profile: Profile, draft: Draft) -> list[float]:
    """A level reaches a quarter of its spacing down, less in layered soil, and less again beside wider levels."""
    anisotropy = np.resize(file.numbers("COFANI", 1e-4, 1000), len(profile.layers))
    if np.ptp(anisotropy) > 0 or file.is_on("SWDIVDINF") or file.is_on("SWTOPNRSRF"):
        draft.warn("drains draw on the layers by their k_s alone, without regard to COFANI, SWDIVDINF or SWTOPNRSRF")
    # The levels matter together when the water table stands a little above the highest outlet.
    outlets = np.array([min(level.water.y.mean(), level.depth) if level.water else level.depth for level in levels])
    heads = outlets - outlets.min() + _LEAST_HEAD
    carried = heads * [level.conductance * level.spacing for level in levels]
    bottoms = []
    for level in levels:
        thickness = profile.thickness_below(level.depth)
        if not thickness.any() or math.isinf(level.spacing):
            bottoms.append(profile.depth)
            continue
        horizontal = np.average(profile.k_s * anisotropy, weights=thickness)
        vertical = 1 / np.average(1 / profile.k_s, weights=thickness)
        # The narrower levels share the top of the flow, in proportion to what each carries.
        is_narrower = np.array([other.spacing <= level.spacing for other in levels])
        share = carried[is_narrower].sum() / carried.sum() if carried.any() else 1.0
        reach = min(level.spacing / 4 * math.sqrt(vertical / horizontal), share * thickness.sum())
        bottoms.append(min(rounded(level.depth + reach, 3), profile.depth))
    return bottoms
