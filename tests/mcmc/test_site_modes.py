"""Sites whose posterior has separate modes, against quadrature."""

import numpy as np
import pytest

from soilens.column.observables import THETA
from soilens.inversion.judging.remarks import surrogate_note, surrogate_warnings
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.misfit import Misfit
from soilens.mcmc.model import InverseModel
from soilens.mcmc.observed_columns import ObservedColumns
from soilens.mcmc.preparation import Prepared, prepare
from soilens.mcmc.prior import FieldPrior, PlainPrior
from soilens.mcmc.samplers import Sampler
from soilens.sampling.covariance import Covariance

BOTH = np.arange(2)
DATA, SD = np.array([0.15, 0.08]), 0.01
X = np.array([0.0, 10.0])
GRID = np.linspace(-4, 4, 801)


def readings(score, site):
    """The first site's reading is the same at two scores, far apart. The second's rises throughout."""
    return np.where(site == 0, 0.1 * (score - 0.4) ** 2, 0.1 + 0.01 * score)


def prepared_for(prior, solve=readings, data=DATA):
    series = SensorSeries(BOTH, np.zeros(2), BOTH)
    model = InverseModel((prior,), ErrorModel(SD, observable=THETA), data, BOTH, series, series)
    columns = ObservedColumns(lambda scores, sites: solve(scores[:, 0], sites)[:, None], BOTH, 0 * BOTH, BOTH)
    return model, prepare(model, columns, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("prior", "correlation"),
    [
        pytest.param(PlainPrior(2, BOTH), 0.0, marks=pytest.mark.slow),
        (
            FieldPrior(covariance=Covariance("exponential", (1, 1)), x=X, y=0 * X, observed=BOTH, lengths=(8.0, 8.0)),
            np.exp(-10 / 8),
        ),
        pytest.param(PlainPrior(2, BOTH, 0 * BOTH), 1 - 1e-9, marks=pytest.mark.slow),
    ],
)
def test_chains_jump_between_a_sites_modes_and_give_each_its_share(prior, correlation):
    data = DATA if correlation < 0.9 else np.array([0.15, 0.105])
    model, prepared = prepared_for(prior, data=data)
    first, second = np.meshgrid(GRID, GRID, indexing="ij")
    cost = (first**2 + (second - correlation * first) ** 2 / (1 - correlation**2)) / 2
    cost += ((readings(first, 0) - data[0]) ** 2 + (readings(second, 1) - data[1]) ** 2) / (2 * SD**2)
    share = np.average(first > 0.4, weights=np.exp(cost.min() - cost))
    assert prepared.modes.site.tolist() == [0]
    assert prepared.modes.largest_minor_share == pytest.approx(min(share, 1 - share), rel=0.1)

    prepared = Prepared.from_arrays(prepared.to_arrays(), THETA)
    assert prepared.holds_in_modes
    sampler = Sampler(model, prepared.surrogate, prepared.laplace, warmup=50, modes=prepared.modes)
    rng = np.random.default_rng(2)
    state = sampler.start(rng)
    is_above = []
    for _ in range(750):
        state, _ = sampler.step(state, rng)
        is_above.append(state.point.scores[0, 0] > 0.4)
    assert np.mean(is_above[50:]) == pytest.approx(share, abs=0.06)


def test_a_single_mode_leaves_the_sampler_as_it_is():
    _, prepared = prepared_for(PlainPrior(2, BOTH), lambda score, site: 0.1 + 0.05 * np.tanh(score))
    assert prepared.modes is None


def test_modes_that_chains_do_not_weigh_are_warned_of():
    described = {"description": "a table", "solves": 1, "failed": 0, "theta_error": 0, "error": 0, "bias": 0}
    described |= {"second_stage": False, "stands_alone": True, "site_modes": {"sites": 3, "share": 0.2, "jumps": False}}
    assert "3 sites has separate modes, with up to about 20%" in next(surrogate_warnings(described))
    described["site_modes"]["jumps"] = True
    assert not list(surrogate_warnings(described))
    assert "jump between them" in surrogate_note(described, "theta")


def test_the_sensors_parts_of_the_likelihood_change_as_the_whole_does():
    rng = np.random.default_rng(3)
    rows = np.arange(60)
    model = ErrorModel(0.02, offset_sd=0.03, observable=THETA, gain_sd=0.3, independent_after=5, sd_by_sensor=True)
    errors = model.given({}, SensorSeries(rows // 20, 1.0 * rows, rows))
    observed, one, other = 0.3 + np.array([[0.03], [0.01], [0.08]]) * rng.standard_normal((3, 60))
    before, after = (Misfit(errors, observed, simulated) for simulated in (one, np.where(rows < 20, other, one)))
    change = after.log_density_by_sensor() - before.log_density_by_sensor()
    assert change == pytest.approx([after.log_density - before.log_density, 0, 0], abs=1e-5)
