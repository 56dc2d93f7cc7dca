"""Choose the `Coordinates` of a problem without fields, from what its unknowns are."""

import numpy as np

from soilens.arrays import Array
from soilens.inversion.problem import Problem
from soilens.mcmc.emulation.coordinates import KNOTS, SOIL_KEYS, Coordinates, rising_scale
from soilens.sampling.distributions import LogNormal, LogUniform
from soilens.soil import VanGenuchten

_SMALLEST_SHARE = 1e-6  # of its median: the least value whose logarithm is taken


def coordinates_of(problem: Problem) -> Coordinates:
    """A coordinate for each weight of the priors, and then the score of each hyperparameter."""
    scenario, parameters = problem.scenario, problem.parameters
    scales: list[Array] = []
    unknown_at: dict[tuple[int, tuple[str, ...]], int] = {}  # by a weight's first observed site and its key
    for row, (item, prior) in enumerate(zip(parameters.inferred, problem.model.priors, strict=True)):
        for site in problem.observed[np.argmax(np.asarray(prior.given({}).root), axis=0)].tolist():
            parameter = item.by_class.get(scenario.class_of[site])
            if parameter is None or parameters.is_mixed(row):
                scales.append(KNOTS)
                continue
            values = parameter.distribution_at(scenario.sites, np.array([site])).from_score(KNOTS[:, None]).ravel()
            is_logarithmic = isinstance(parameter.distribution, LogNormal | LogUniform)
            unknown_at[site, parameter.path] = len(scales)
            scales.append(rising_scale(_on_scale(parameter.path, values, is_logarithmic)))
    scales += [KNOTS] * len(problem.model.hyperparameters)

    soils, fixed = [], []
    for site in dict.fromkeys(site for site, _ in unknown_at):
        soil_class = scenario.classes[scenario.class_of[site]]
        typical = {name: float(values[0]) for name, values in scenario.typical(np.array([site])).items()}
        for name in soil_class.layers:
            soil = soil_class.build_layer(name, typical).soil
            paths = [("layers", name, key) for key in SOIL_KEYS]
            unknowns = [unknown_at.get((site, path), -1) for path in paths]
            if type(soil) is VanGenuchten and max(unknowns) >= 0:
                soils.append(unknowns)
                fixed.append([_on_scale(path, np.array([getattr(soil, path[-1])]), False)[0] for path in paths])
    shape = len(soils), len(SOIL_KEYS)
    return Coordinates(np.array(scales), np.array(soils, np.int64).reshape(shape), np.array(fixed).reshape(shape))


def _on_scale(path: tuple[str, ...], values: Array, is_logarithmic: bool) -> Array:
    """A parameter's values on the scale on which it acts most nearly linearly."""
    # A longer path may end in a soil's key too, as the scores of Rosetta's uncertainty do.
    key = path[2] if path[0] == "layers" else None
    if key == "n":
        return 1 - 1 / np.maximum(values, 1.0)
    if key in ("alpha", "k_s") or (is_logarithmic and key not in SOIL_KEYS):
        return np.log(np.maximum(values, _SMALLEST_SHARE * abs(np.median(values))))
    return values
