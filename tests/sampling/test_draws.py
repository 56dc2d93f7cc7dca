import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from soilens.errors import InputError
from soilens.sampling import draws

KEY = draws.key_of(1, "A_k_s")
METHODS = {
    "random": lambda members, sites: draws.random_scores(KEY, members, sites),
    "latin": lambda members, sites: draws.latin_scores(KEY, members, sites, 1024),
    "sobol": lambda members, sites: draws.sobol_scores(1, members, sites, 1, 3),
}


@pytest.mark.parametrize("method", METHODS)
def test_any_block_is_part_of_the_whole(method):
    whole = METHODS[method](np.arange(1024), np.arange(6))
    members, sites = np.array([700, 3, 0, 1023]), np.array([5, 0])
    np.testing.assert_array_equal(METHODS[method](members, sites), whole[np.ix_(members, sites)])
    np.testing.assert_array_equal(METHODS[method](np.arange(5), np.arange(6)), whole[:5])


@pytest.mark.parametrize("method", METHODS)
def test_scores_are_standard_normal_and_sites_are_unrelated(method):
    scores = METHODS[method](np.arange(1024), np.arange(20))
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(scores.T) - np.eye(20)).max() < 4.5 / np.sqrt(1024)


@pytest.mark.parametrize("method", ["latin", "sobol"])
def test_every_stratum_holds_one_member(method):
    strata = np.floor(ndtr(METHODS[method](np.arange(1024), np.arange(3))) * 1024)
    assert (np.sort(strata, axis=0) == np.arange(1024)[:, None]).all()


def test_names_and_seeds_give_unrelated_streams():
    keys = [draws.key_of(seed, name) for seed in (0, 1) for name in ("A_n", "B_n")]
    scores = np.array([draws.random_scores(key, np.arange(20_000), [0])[:, 0] for key in keys])
    assert np.abs(np.corrcoef(scores) - np.eye(4)).max() < 0.03


def test_mixing_allows_perfect_correlation_and_refuses_contradiction():
    perfect = np.array([[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]])
    lower = draws.mixing_matrix(perfect)
    np.testing.assert_allclose(lower @ lower.T, perfect, atol=1e-12)
    with pytest.raises(InputError, match="contradict"):
        draws.mixing_matrix(np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]))
