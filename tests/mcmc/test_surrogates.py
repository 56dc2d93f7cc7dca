import numpy as np
import pytest

from soilens.column.observables import THETA
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.model import InverseModel
from soilens.mcmc.observed_columns import ObservedColumns
from soilens.mcmc.preparation import Prepared, prepare
from soilens.mcmc.prior import PlainPrior
from soilens.mcmc.surrogates import CubicTable, Polynomial


def smooth(scores, probe):
    """[..., parameter] to [..., probe]."""
    return 0.3 + 0.05 * np.tanh(scores.sum(axis=-1, keepdims=True) / 2 + probe / 100) + 0.01 * scores[..., :1]


def assert_slopes_are_derivatives(surrogate, scores):
    for axis, step in enumerate(1e-6 * np.eye(len(scores))[:, :, None]):
        numeric = (surrogate(scores + step)[0] - surrogate(scores - step)[0]) / 2e-6
        assert surrogate(scores)[1][axis] == pytest.approx(numeric, abs=1e-7)


@pytest.mark.parametrize("axes", [1, 2])
@pytest.mark.parametrize("count", [12, 600], ids=["few", "long series"])
def test_a_table_interpolates_with_its_slopes(axes, count):
    rng, probes = np.random.default_rng(0), np.arange(200)
    site, entry, scores = rng.permutation(count) % 3, rng.integers(5, 200, count), rng.standard_normal((axes, 3))
    grid = np.stack(np.meshgrid(*[CubicTable.nodes(65)] * axes, indexing="ij"), axis=-1)
    table = CubicTable(smooth(grid, probes), site, entry)
    assert table(scores)[0] == pytest.approx(smooth(scores.T, probes)[site, entry], abs=5e-6)
    assert_slopes_are_derivatives(table, scores)


def test_polynomials_reproduce_a_polynomial():
    def cubic(scores):
        return (scores[..., 0, :] * scores[..., 1, :] ** 2 - scores[..., 2, :])[..., [1, 0, 1]] * [1, 2, 3]

    samples = 3 + np.random.default_rng(0).standard_normal((100, 3, 2))
    fitted = Polynomial(samples[1:], cubic(samples[1:]), np.array([1, 0, 1]))
    assert fitted(samples[0])[0] == pytest.approx(cubic(samples[0]))
    assert fitted(samples[0])[1][2] == pytest.approx([-1, -2, -3])


def prepared_for(solve, truth, sd):
    site, probe = np.repeat(np.arange(truth.size), 5), np.tile(np.arange(5), truth.size)
    series, prior = (
        SensorSeries(np.arange(site.size), 0.0 * site, np.arange(site.size)),
        PlainPrior(truth.size, np.arange(truth.size)),
    )
    model = InverseModel(
        (prior,), ErrorModel(sd, observable=THETA), solve(truth[:, None]).ravel(), site, series, series
    )
    columns = ObservedColumns(lambda scores, _: solve(scores), site, probe, np.zeros(truth.size, int))
    return Prepared.from_arrays(
        {k: np.asarray(v) for k, v in prepare(model, columns, np.random.default_rng(0)).to_arrays().items()}, THETA
    )


def test_a_table_is_refined_until_it_is_far_below_the_noise():
    def steep(scores):
        return smooth(12 * scores, np.arange(5))

    truth = np.array([-0.1, 0.05, 0.2])
    prepared = prepared_for(steep, truth, 0.002)
    assert len(prepared.samples["values"]) > 65
    assert prepared.surrogate(truth[None])[0] == pytest.approx(steep(truth[:, None]).ravel(), abs=0.05 * 0.002)
    assert prepared.accuracy.stands_alone


def test_the_solvers_jitter_is_kept_out_of_the_slopes():
    def jittery(scores):
        return 0.3 + 0.02 * scores + 4e-4 * np.sin(1e3 * scores**2 + np.arange(5))

    prepared = prepared_for(jittery, np.array([-0.5, 0.0, 1.0]), 0.01)
    slopes = [prepared.surrogate(np.full((1, 3), score))[1] for score in np.linspace(-2, 2, 50)]
    assert np.array(slopes) == pytest.approx(0.02, rel=0.03)


def test_the_best_of_two_modes_is_found_at_every_site():
    def folded(scores):
        return 0.3 + 0.01 * scores**2 + 0.002 * scores * np.arange(-2, 3)

    truth = np.tile([-2.0, 2.0], 10)
    assert prepared_for(folded, truth, 0.001).laplace.tangent.scores[0] == pytest.approx(truth, abs=0.05)


def test_failures_matter_only_near_the_posterior():
    def failing(scores):
        return np.where(scores < -3, np.nan, smooth(scores, np.arange(5)))

    assert prepared_for(failing, np.array([1.0]), 0.005).accuracy.stands_alone
    assert not prepared_for(failing, np.array([-2.9]), 0.005).accuracy.stands_alone
