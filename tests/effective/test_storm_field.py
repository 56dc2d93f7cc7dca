import numpy as np
import pytest
from scipy.integrate import cubature, solve_ivp
from scipy.stats import norm
from upscaling_cases import close

import soilens
from soilens import LogNormal, StormField, storm_effective_ks

SOIL = soilens.BrooksCorey(theta_r=0.01, theta_s=0.415, alpha=1 / 34.22, pore_index=0.91, k_s=10)
K_S = LogNormal(mean=15, cv=1.2)
VARYING = {"theta_i": 0.06, "rain": [20, 100, 0, 60, 10], "duration": [0.02, 0.03, 0.01, 0.02, 0.02]}
CONSTANT = {"theta_i": 0.06, "rain": 40, "duration": 0.1}


def test_cases_broadcast():
    found = storm_effective_ks(SOIL, k_s=K_S, theta_i=[[0.06], [0.2]], rain=[20, 40, 80], duration=0.1)
    assert found.infiltration.shape == found.moisture.shape == (2, 3)
    assert found.moisture[0, 1] == storm_effective_ks(SOIL, k_s=K_S, **CONSTANT).moisture
    assert found.notice == ""


@pytest.mark.parametrize(
    ("mean", "duration", "notice"),
    [
        (4000, 1, "only the rain's peak rate"),
        (30, 1e-5, "before the rain ends"),
        (0.1, 1, "Almost all the field ponds"),
    ],
)
def test_a_storm_that_says_nothing_about_k_s_says_so(mean, duration, notice):
    with pytest.warns(soilens.InputWarning, match=notice):
        found = storm_effective_ks(SOIL, k_s=LogNormal(mean=mean, cv=0.3), theta_i=0.06, rain=40, duration=duration)
    assert notice in found.notice


@pytest.mark.parametrize("log_sd", [0.01, 2.5])
def test_extreme_spreads_meet_the_closed_forms(log_sd):
    field = StormField(SOIL, k_s=LogNormal(log_mean=np.log(30), log_sd=log_sd), **CONSTANT)
    mu, p, scaled_time = np.log(30 / 40), 2 * 0.91 / (7 * 0.91 + 3), 4 / (34.22 / 3.73 * 0.355)
    c = scaled_time / (1 + scaled_time)

    def moment(limit, power, side):
        return np.exp(power * mu + (power * log_sd) ** 2 / 2) * norm.cdf(
            side * ((np.log(limit) - mu) / log_sd - power * log_sd)
        )

    wetness = c**p * moment(c, -p, -1) + moment(c, 0, 1)
    assert field.effective_ks()[:2] == close((40 * (moment(1, 0, -1) + moment(1, 1, 1)), 40 * c * wetness ** (-1 / p)))
    assert field.means(0.1).ponded.item() == pytest.approx(moment(c, 0, 1))


@pytest.mark.slow
def test_means_under_varying_rain_meet_adaptive_quadrature():
    field = StormField(SOIL, k_s=K_S, **VARYING)

    def weighted(scores):
        runoff = [field.means(0.1, k_s=k_s).runoff.item() for k_s in K_S.from_score(scores[:, 0])]
        return runoff * np.exp(-(scores[:, 0] ** 2) / 2) / np.sqrt(2 * np.pi)

    assert field.means(0.1).runoff.item() == close(cubature(weighted, [-7], [7], rtol=1e-7).estimate)


def test_the_varying_conductivity_takes_in_the_fields_mean():
    field, storage = StormField(SOIL, k_s=K_S, **VARYING, front_suction=20), 20 * 0.355
    taken, start = 1e-12, 0.0
    for rate, length in zip(VARYING["rain"], VARYING["duration"], strict=True):
        times = start + length * np.linspace(1e-4, 1 - 1e-9, 80) ** 2
        k_s = field.effective_ks_over_time(times).infiltration.fillna(0).to_numpy()
        taken = solve_ivp(
            lambda t, f, r=rate, at=times, k=k_s: np.minimum(r, np.interp(t, at, k) * (1 + storage / f)),
            (start, start := start + length),
            [taken],
            rtol=1e-7,
        ).y[0, -1]
        assert taken == close(field.means(start).infiltration.item(), 1e-3)


def test_the_varying_conductivities_end_at_the_papers():
    field = StormField(SOIL, k_s=K_S, theta_i=0.06, rain=40, duration=1e4)
    last, paper = field.effective_ks_over_time(1e4).iloc[0], field.effective_ks()
    assert (last.late_infiltration, last.moisture) == close(paper[:2])
    assert last.infiltration == close(paper.infiltration, 1e-3)


@pytest.mark.parametrize("storm", [CONSTANT, VARYING])
def test_each_scheme_gives_what_it_is_meant_to(storm):
    schemes = StormField(SOIL, k_s=K_S, **storm).schemes()
    assert schemes.runoff["volume"] == close(schemes.runoff["ensemble"])
    assert schemes.surface_theta["moisture"] == close(schemes.surface_theta["ensemble"])
    spread = np.exp(K_S.log_sd**2 / 2)
    assert list(schemes.k_s[["arithmetic", "geometric", "harmonic"]]) == close([15, 15 / spread, 15 / spread**2])
    k_s, rain = K_S.quantile((np.arange(100_000) + 0.5) / 100_000), np.atleast_1d(storm["rain"])
    field, uniform = (np.minimum.outer(k, rain) @ np.atleast_1d(storm["duration"]) for k in (k_s, schemes.k_s.iloc[1]))
    assert uniform == close(field.mean(), 1e-5)


def test_samples_are_averaged_as_they_are():
    field = StormField(SOIL, k_s=[[5, np.nan], [20, 80]], **CONSTANT)
    columns = sum(field.means([0.05, 0.3], k_s=k_s) for k_s in (5, 20, 80))
    assert field.means([0.05, 0.3]).to_numpy() == close(columns.to_numpy() / 3)
    assert field.effective_ks().infiltration == close((5 + 20 + 40) / 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"soil": soilens.texture("loam")}, "soil must be Brooks-Corey"),
        ({"theta_i": 0.5}, "theta_i must be between"),
        ({"rain": 0}, "rain must be above 0"),
        ({"duration": -1}, "duration must be a finite number"),
        ({"k_s": [1, 0]}, "k_s must be a finite number above 0"),
        ({"front_suction": -3}, "front_suction must be above 0"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(soilens.InputError, match=message):
        storm_effective_ks(**{"soil": SOIL, "k_s": K_S} | CONSTANT | changes)
