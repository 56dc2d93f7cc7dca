"""A whole inversion of several sites whose posterior has separate modes, against quadrature over the solver."""

import numpy as np
import pytest
from promises.bases import among_the_inputs, changed, run_into_store
from promises.study_cases import STORM_INVERSION, STORM_INVERSIONS
from scipy.special import logsumexp

import soilens
from soilens.inversion.problem import Inversion
from soilens.mcmc.target import Frame


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::soilens.InputWarning")
def test_chains_weigh_the_modes_on_either_side_of_a_sharp_wetting_front():
    """Two sites share k_s, and each has its own theta_s."""
    study = changed(STORM_INVERSION, STORM_INVERSIONS["shared between named sites"] | {"sampler.draws": 250})
    with among_the_inputs():
        problem = Inversion(soilens.load(study)).first
        store = run_into_store(study)
        draws = soilens.open(store).posterior.A_k_s.values
        assert "jump between them" in str(soilens.status(store))

    of_k_s, of_theta_s = np.linspace(-4, 4, 161), np.linspace(-3, 3, 13)
    nodes = np.stack(np.meshgrid(of_k_s, of_theta_s, indexing="ij"), axis=-1).reshape(-1, 2)
    at_sites = np.stack([problem.solve_columns(nodes, np.full(len(nodes), site)) for site in range(2)], axis=1)
    frame = Frame(problem.model, np.empty(0))
    white = np.array([frame.misfit(solved[problem.model.site, problem.probe_of]).white for solved in at_sites])
    by_site = -(white.reshape(161, 13, 2) ** 2 + of_theta_s[:, None] ** 2) / 2  # each has one fitted observation
    weights = np.exp(logsumexp(by_site, axis=1).sum(axis=1) - of_k_s**2 / 2)
    k_s = problem.parameters.values(np.array([of_k_s, 0 * of_k_s]), np.zeros(161, int))["A_k_s"]
    assert draws.mean() == pytest.approx(np.average(k_s, weights=weights), rel=0.2)
