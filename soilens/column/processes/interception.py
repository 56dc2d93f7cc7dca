"""Rain and sprinkling that stay on the leaves (Von Hoyningen-Hüne 1983; Braden 1985), as SWAP has it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from soilens.arrays import Array
from soilens.column.days import Days, share_of
from soilens.column.forcing import Forcing
from soilens.column.processes.base import Effect, SurfaceProcess
from soilens.column.processes.vegetation import Vegetation
from soilens.column.variables import OF_LAND


@dataclass(frozen=True, kw_only=True)
class Interception(SurfaceProcess):
    """Of the water X that falls in a day, leaves with a cover b hold

        I = 1 / (1 / (interception · leaf_area_index) + 1 / (b X))

    All of I evaporates on that day. It meets the demand first, so both potential rates fall by the share I / demand.
    Nothing is held on a day on which snow falls or lies.
    """

    VARIABLES = {"interception": OF_LAND["interception"]}

    vegetation: Vegetation

    def in_time(self, forcing: Forcing) -> tuple[Self, bool]:
        vegetation, is_by_column = self.vegetation.in_time(forcing)
        return replace(self, vegetation=vegetation), is_by_column

    def apply(self, forcing: Forcing) -> Effect:
        days = Days.of(forcing)
        falling = forcing.precipitation if forcing.sprinkling is None else forcing.precipitation + forcing.sprinkling
        dry_demand = forcing.potential_evaporation + forcing.potential_transpiration
        fallen, demand = days.total(falling), days.total(dry_demand)
        held = self._held(fallen, forcing, days)
        lost_share = days.spread(share_of(held, fallen))
        dry_share = _dry_share(held, demand)
        passed_on = {
            "precipitation": forcing.precipitation * (1 - lost_share),
            "potential_evaporation": forcing.potential_evaporation * days.spread(dry_share),
            "potential_transpiration": forcing.potential_transpiration * days.spread(dry_share),
            "dry_demand": dry_demand,
        }
        if forcing.sprinkling is not None:
            passed_on["sprinkling"] = forcing.sprinkling * (1 - lost_share)
        if forcing.gift is not None and forcing.gift_sprinkled:
            # Only the solver knows on which days the gift is given, so it is told what that would change.
            held_with_gift = self._held(fallen + days.total(forcing.gift), forcing, days)
            passed_on["gift_loss"] = days.spread((held_with_gift - held) / days.lengths)
            passed_on["gift_relief"] = days.spread(1 - share_of(_dry_share(held_with_gift, demand), dry_share))
        return Effect(forcing.with_values(passed_on), rates={"interception": falling * lost_share})

    def _held(self, fallen: Array, forcing: Forcing, days: Days) -> Array:
        """What the leaves hold (cm) of so much water, as [row, day]."""
        vegetation = self.vegetation
        assert vegetation.interception is not None
        capacity = days.mean(np.asarray(vegetation.interception) * vegetation.leaf_area(forcing))
        if forcing.snowy is not None:
            capacity = capacity * (days.total(forcing.snowy) == 0)
        on_leaves = days.mean(vegetation.shade(forcing)) * fallen
        return share_of(capacity * on_leaves, capacity + on_leaves)


def _dry_share(held: Array, demand: Array) -> Array:
    """The share of a day for which the leaves are dry."""
    return 1 - np.minimum(share_of(held, demand), 1.0)
