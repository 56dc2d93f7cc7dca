"""Saltelli's design, from which Sobol indices follow (Saltelli et al. 2010, Comput. Phys. Commun. 181, 259-270).

Members come in *sets*. The first two of a set, A and B, are independent. Each of the others is A with one input
taken from B. Every member has the study's distributions, but only members of different sets are independent.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.sampling.draws import Bits, sobol_scores

DESIGN_ATTRIBUTE = "saltelli_inputs"
"""The attribute of a store's coordinate ``member`` that has a design's inputs, as JSON."""
ENOUGH_SETS = 64
"""With fewer sets of a Saltelli design, its indices and their intervals say little."""


@dataclass(frozen=True)
class SaltelliDesign:
    """A design for these ``inputs``. Each has a name, and the parameters that are taken from B together."""

    inputs: Mapping[str, Sequence[str]]

    @property
    def set_size(self) -> int:
        """The number of members in a set."""
        return len(self.inputs) + 2

    def scores(self, seed: int, parameter: str, members: Index, sites: Bits) -> Array:
        """A parameter's normal scores [member, site]. A and B are the halves of one scrambled Sobol sequence."""
        sets, set_of = np.unique(members // self.set_size, return_inverse=True)
        count = len(self._places)
        dimension = self._places[parameter][1]
        of_a = sobol_scores(seed, sets, sites, dimension, 2 * count)
        of_b = sobol_scores(seed, sets, sites, dimension + count, 2 * count)
        return np.where(self._is_from_b(parameter, members)[:, None], of_b[set_of], of_a[set_of])

    def draw_numbers(self, parameter: str, members: Index) -> Index:
        """Which of a parameter's independent draws each member has, for one that is drawn at random, as a field is."""
        return 2 * (members // self.set_size) + self._is_from_b(parameter, members)

    def _is_from_b(self, parameter: str, members: Index) -> NDArray[np.bool_]:
        within_set = members % self.set_size
        return (within_set == 1) | (within_set == 2 + self._places[parameter][0])

    @cached_property
    def _places(self) -> dict[str, tuple[int, int]]:
        """For each parameter, the position of its input, and its dimension of the sequence."""
        input_of = {name: position for position, names in enumerate(self.inputs.values()) for name in names}
        return {name: (position, dimension) for dimension, (name, position) in enumerate(input_of.items())}
