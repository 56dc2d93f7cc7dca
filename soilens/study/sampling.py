"""Draw a class's random parameters, with their correlations and fields."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from soilens.arrays import Array, Index
from soilens.errors import InputError
from soilens.sampling import draws
from soilens.sampling.covariance import Covariance
from soilens.sampling.fields import grid_field, point_field
from soilens.sampling.saltelli import SaltelliDesign
from soilens.study.correlations import Correlations
from soilens.study.model import StudyTable
from soilens.study.sharing import group_keys
from soilens.study.sites import Sites
from soilens.study.soil_class import Parameter, SoilClass
from soilens.study.weather_members import WEATHER_MEMBER


class ParameterSampler:
    """Draws the parameters that have a distribution, for any members and sites of a scenario.

    A draw depends on the seed, the parameter's name, the member, and the site or the label of the sites that share it,
    and on nothing else. The exceptions are inherent: correlated parameters mix their scores, a Latin hypercube depends
    on the number of members, and a Sobol sequence or a Saltelli design on the set of parameters.

    Attributes
    ----------
    members, design
        The number of members, and Saltelli's design if that is the method. The study settles both for all scenarios.
    """

    def __init__(self, table: StudyTable, classes: Sequence[SoilClass], sites: Sites) -> None:
        self._seed = table.seed
        self.members = table.members
        self.design: SaltelliDesign | None = None
        self._method = table.sampling.method
        self._classes = {soil.name: soil for soil in classes}
        self._random = {soil.name: _random_parameters(soil) for soil in classes}
        everything = [parameter for parameters in self._random.values() for parameter in parameters]
        self._sites = sites.in_metres() if any(parameter.covariance for parameter in everything) else sites
        self._sobol_order = sorted({parameter.name for parameter in everything if not parameter.covariance})
        self._unshared = {parameter.name for parameter in everything if parameter.shared is None}
        for parameter in everything:
            if parameter.covariance and sites.x is None:
                needs = "a [grid], a map or sites, with x and y"
                raise InputError(f"{parameter.key}.field needs {needs}")
        self.correlations = Correlations(table, self._random)
        self.correlation = self.correlations.of_class
        """For each class, the correlation of its random parameters' scores, in the order of their names."""

    def values(self, class_name: str, members: Index, sites: Index) -> dict[str, Array]:
        """Each random parameter of a class as [member, site]."""
        soil = self._classes[class_name]
        mixtures = self.correlations.mixtures[class_name]
        sources = {(source.name, source.shared): source for mixture in mixtures.values() for _, source in mixture}
        scores = {which: self._scores(source, soil, members, sites) for which, source in sources.items()}
        values = {}
        for parameter in self._random[class_name]:
            # Not a matrix product, whose rounding would depend on the size of the block.
            mixed = sum(weight * scores[source.name, source.shared] for weight, source in mixtures[parameter.name])
            values[parameter.name] = parameter.distribution_at(self._sites, sites).from_score(mixed)
        return values

    def weathers(self, members: Index, count: int) -> Index:
        """The position among so many members of the weather that each member has.

        They take turns. A Sobol sequence has patterns that repeat in step with such turns, which would tie the weather
        to some parameter, so there each round is shuffled. In a Saltelli design the weather is drawn like any input.
        """
        if self.design:
            scores = self.design.scores(self._seed, WEATHER_MEMBER, members, np.zeros(1, np.uint64))[:, 0]
            return np.minimum(ndtr(scores) * count, count - 1).astype(np.int64)
        if self._method == "sobol":
            return draws.shuffled_rounds(draws.key_of(self._seed, WEATHER_MEMBER), members, count)
        return members % count

    def _scores(self, parameter: Parameter, soil: SoilClass, members: Index, sites: Index) -> Array:
        """Standard normal scores [member, site] at sites of a class, before any correlation with other parameters."""
        key = draws.key_of(self._seed, parameter.name)
        if parameter.covariance:
            numbers = self.design.draw_numbers(parameter.name, members) if self.design else members
            distinct, number_of = np.unique(numbers, return_inverse=True)
            fields = [_field(self, parameter.covariance, key, int(number))[sites] for number in distinct]
            return np.array(fields)[number_of]
        groups = group_keys(parameter.shared, soil, self._sites, sites)
        if parameter.shared is None:
            return self._independent_scores(parameter.name, members, groups)
        if parameter.shared is True and parameter.name in self._unshared:
            groups += np.uint64(draws.key_of(0, "all sites"))  # the first site may have a draw of its own
        distinct, group_of = np.unique(groups, return_inverse=True)
        return self._independent_scores(parameter.name, members, distinct.astype(np.uint64))[:, group_of]

    def _independent_scores(self, name: str, members: Index, groups: draws.Bits) -> Array:
        """Scores [member, group] by the study's method of sampling."""
        key = draws.key_of(self._seed, name)
        if self.design:
            return self.design.scores(self._seed, name, members, groups)
        if self._method == "sobol":
            dimension = self._sobol_order.index(name)
            return draws.sobol_scores(self._seed, members, groups, dimension, len(self._sobol_order))
        if self._method == "latin_hypercube":
            return draws.latin_scores(key, members, groups, max(self.members, int(members.max(initial=0)) + 1))
        return draws.random_scores(key, members, groups)


# The blocks of a large map each need a part of the same few fields.
@lru_cache(maxsize=4)
def _field(sampler: ParameterSampler, covariance: Covariance, key: int, member: int) -> Array:
    """One member's field of standard normal scores, at every site."""
    sites, rng = sampler._sites, np.random.default_rng([key, member])
    assert sites.x is not None and sites.y is not None
    if sites.lattice is None:
        return point_field(covariance, sites.x, sites.y, rng)
    along_x, along_y = sites.lattice
    field = grid_field(covariance, (along_y.cells, along_x.cells), (along_y.step, along_x.step), rng)
    return field[along_y.cell_of(sites.y), along_x.cell_of(sites.x)]


def _random_parameters(soil: SoilClass) -> list[Parameter]:
    return [parameter for _, parameter in sorted(soil.parameters.items()) if parameter.distribution]
