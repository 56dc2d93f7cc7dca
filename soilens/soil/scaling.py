"""Miller scaling: soils that are alike but for the size of their pores (Miller and Miller 1956)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from soilens.arrays import Value
from soilens.declaration import Part, number, require
from soilens.soil.base import Soil


@dataclass(frozen=True)
class Scaling(Part):
    """How a layer's alpha and k_s are tied to each other."""

    scale: Value = number(
        "",
        "Miller's scale factor. It multiplies `alpha` and `alpha2`, divides `median_suction`, and multiplies `k_s` "
        "and `k_k` by its square.",
        default=1.0,
        above=0,
    )
    miller_constant: Value | None = number(
        "cm^3/d",
        "P in k_s = P · alpha². It sets `alpha`, or 1 / `median_suction`, from `k_s`. In a Durner layer give "
        "`alpha` too, and `alpha2` keeps its ratio to it.",
        default=None,
        above=0,
    )

    def soil(self, model: type[Soil], numbers: Mapping[str, Value]) -> Soil:
        """The scaled soil, from the numbers of its model before scaling."""
        if self.miller_constant is None:
            soil = model(**numbers)
        else:
            require(numbers["k_s"] > 0, "k_s", numbers["k_s"], "above 0")
            alpha = np.sqrt(numbers["k_s"] / self.miller_constant)
            # Where the size of the pores is given too, as Durner's alpha may be, the other sizes keep their ratios.
            soil = model(**{model._SIZE_KEY: model._size_for(alpha), **numbers})._with_alpha(alpha)
        return soil if np.ndim(self.scale) == 0 and self.scale == 1 else soil.scaled(self.scale)
