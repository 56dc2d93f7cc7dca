"""The advice on made-up chains with a known fault, and the warnings on posteriors that have left their priors."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from soilens.inversion.judging.convergence import Chains, convergence_warning
from soilens.inversion.judging.prior_curves import StoredPriors, prior_warnings
from soilens.inversion.judging.summary import _table_of_variables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def walk(memory, draws=1000, seed=0):
    """Four standard normal chains with this correlation from one draw to the next."""
    noise = np.random.default_rng(seed).normal(size=(draws, 4))
    noise[1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], noise, axis=0).T


def posterior(**draws):
    attrs = {"role": "parameter", "units": "1"}
    return xr.Dataset({name: (("chain", "draw"), values, attrs) for name, values in draws.items()})


def advice(draws, method="emulator", running=False, modes=1, **statistics):
    table, worst = _table_of_variables(xr.DataTree.from_dict({"posterior": posterior(**draws)}), has_chains=True)
    usual = {"acceptance_rate": 0.8, "second_acceptance_rate": np.nan, "diverging": 0, "failed_solves": 0}
    shape = next(iter(draws.values())).shape
    usual |= {"total_log_likelihood": 1.0} | statistics
    by_draw = xr.Dataset({name: (("chain", "draw"), np.broadcast_to(own, shape)) for name, own in usual.items()})
    return convergence_warning(Chains(table, worst, by_draw, method, True, modes), running)


@pytest.mark.parametrize(("memory", "draws", "words"), [(0.9, 1000, "nearly"), (0.9, 150, "not"), (0.5, 30, "not")])
def test_the_draws_that_are_advised_do(memory, draws, words):
    warning = advice({"a": walk(memory, draws)})
    assert f"have {words} converged for a" in warning
    assert ("Do not rely" in warning) == (float(re.search(r"up to ([\d.]+)", warning)[1]) > 1.05)
    wanted = int(re.search(r"sampler.draws = (\d+)", warning)[1])
    assert advice({"a": walk(memory, wanted)}) is None
    assert wanted < 8 * 100 * (1 + memory) / (1 - memory)  # at most eight times what gives 400 effective draws


def test_each_cause_has_its_own_advice():
    stuck = {"a": np.repeat(walk(0.99, 10), 100, axis=1)}
    stayed = walk(0.5)
    stayed[1, 300:562] = 3.5
    slow = walk(0.9995)
    many = {f"p{number}": walk(0.9995, seed=number) for number in range(6)}
    causes = {
        "different modes of a, 3 near": advice({"a": walk(0.3) + np.array([[0], [30], [0], [0]]), "b": walk(0)}),
        "has 2 modes": advice({"a": slow}, modes=2),
        "the solver rejects": advice(stuck, "hmc", second_acceptance_rate=0.01),
        "rejects their proposals: one has 2%": advice(stuck, second_acceptance_rate=0.02),
        "stayed for 262 draws": advice({"a": stayed}, second_acceptance_rate=0.6),
        "the solver fails": advice(stuck, failed_solves=1, acceptance_rate=0.02),
        "proposals are rejected": advice(stuck, "independence", acceptance_rate=0.01),
        "ridge between a and b": advice({"a": slow, "b": np.exp(-slow), "c": walk(0, seed=1)}),
        "trajectories diverged": advice({"a": slow}, "hmc", diverging=np.arange(1000) % 10 == 0),
        'the default, sampler.method = "emulator"': advice(many, "hmc"),
        "still wandering": advice(many),
        "have not moved": advice({"a": np.ones((4, 100))}),
    }
    for words, warning in causes.items():
        assert words in warning
        assert "sampler.draws" not in warning


def test_no_advice_while_running_or_too_short_to_judge():
    assert advice({"a": walk(0.999)}, running=True).endswith("Do not rely on these figures")
    assert "too short to judge" in advice({"a": walk(0, 4)})


UNIFORM = {"distribution": "uniform", "min": 2, "max": 4}
NORMAL = {"distribution": "normal", "mean": 3, "sd": 0.5}


def warned(keys, law, draws):
    """The warnings for a store of an earlier release, which has only the prior's quantiles and the study."""
    constants = xr.Dataset({"a_prior": ("quantile", law.ppf([0.05, 0.5, 0.95]))})
    root = xr.Dataset(attrs={"study": json.dumps({"layers": {"A": {"n": keys}}})})
    tree = xr.DataTree.from_dict({"/": root, "posterior": posterior(a=draws), "constant_data": constants})
    return " ".join(prior_warnings(tree))


def test_a_posterior_outside_its_prior_or_against_a_bound():
    z, flat, bell = walk(0), stats.uniform(2, 2), stats.norm(3, 0.5)
    assert "outside its prior for a (median 4.5, where 99% of the prior lies from 1.71 to 4.29)" in warned(
        NORMAL, bell, 4.5 + 0.01 * z
    )
    assert "bound of its prior for a (max = 4)" in warned(UNIFORM, flat, 4 - 0.1 * np.abs(z))
    cut = stats.truncnorm(-1, np.inf, 3, 0.5)
    assert "bound of its prior for a (min = 2.5)" in warned(NORMAL | {"min": 2.5}, cut, 2.5 + 0.05 * np.abs(z))
    assert not warned(NORMAL, bell, 4 + 0.1 * z)
    assert not warned(UNIFORM, flat, flat.ppf(stats.norm.cdf(z)))
    assert not warned(UNIFORM, flat, 2.008 + 0.001 * z)  # sharp, and near the bound by chance


def test_a_prior_that_the_study_does_not_state_goes_through_its_quantiles():
    law = stats.lognorm(0.7, scale=20)
    curve = StoredPriors(json.dumps({"n": UNIFORM})).curve(law.ppf([0.05, 0.5, 0.95]), None, is_log=True)
    assert not curve.exact
    assert curve.share_below(np.array([3.0, 50.0])) == pytest.approx(law.cdf([3, 50]), rel=1e-3)
