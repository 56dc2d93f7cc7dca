"""Every steady and storm table, to 1e-6 relative."""

import numpy as np
import pytest
from reference import values
from upscaling_cases import close, field_of, soil_of

import soilens

# Each case of the longest tables takes many quadratures, so `make test` checks every fifth.
some_or_all = pytest.mark.parametrize("step", [5, pytest.param(1, marks=pytest.mark.slow)])


def test_steady_flux():
    for row in values("steady_flux").itertuples():
        flux = soilens.steady_flux(
            soil_of(row), water_table=row.alpha_L, surface_head=-row.alpha_L * row.suction_over_L
        )
        assert flux == close(row.q_over_Ks), row


def test_steady_profile():
    for row in values("steady_profile").itertuples():
        soil = soil_of(row)
        profile = soilens.steady_profile(soil, water_table=row.alpha_z, flux=row.q_over_Ks, depths=0)
        found = (-profile.head, profile.theta, soil.k(profile.head))
        assert found == close((row.alpha_suction, row.effective_saturation, row.K_over_Ks)), row


def test_ensemble_curves():
    for row in values("ensemble_static").itertuples():
        curves = field_of(row).curves(-row.suction_cm).iloc[0]
        assert (curves.k, curves.saturation) == close((row.mean_K, row.mean_effective_saturation)), row


@some_or_all
def test_ensemble_fluxes_and_the_errors_of_the_schemes(step):
    for _, rows in values("ensemble_flux")[::step].groupby(["model", "rho"]):
        field = field_of(next(rows.itertuples()))
        for row in rows.itertuples():
            found = field.schemes(-row.surface_suction_cm).loc[["ensemble", "arithmetic", "geometric", "ensemble_k"]]
            fluxes = [row.q_ensemble, row.q_arithmetic_alpha, row.q_geometric_alpha, row.q_ensemble_K]
            assert list(found.flux) == close(fluxes), row
            assert list(found.error) == close([0, row.relerr_arithmetic, row.relerr_geometric, row.relerr_ensemble_K])


@some_or_all
def test_ensemble_profiles(step):
    for (_, _, rule), rows in list(values("ensemble_profile").groupby(["model", "rho", "flux_rule"]))[::step]:
        share = 0.25 if rule == "quarter_qmax_up" else -0.25
        heads = field_of(next(rows.itertuples())).profiles(rows.L_cm - rows.z_cm, share=share)["head"]
        assert -heads.to_numpy() == close(rows.filter(like="suction_").to_numpy()), rows


@some_or_all
def test_effective_coefficient(step):
    for row in values("effective_coefficient")[::step].itertuples():
        depth, moments = 200.0, {"mean": row.mean_alpha_L / 200, "cv": row.cv}
        lognormal = row.distribution == "lognormal"
        alpha = soilens.LogNormal(**moments) if lognormal else soilens.Trapezoid(**moments, skewness=row.skewness)
        field, head = soilens.SteadyField(soil_of(row), alpha=alpha, water_table=depth), -depth * row.suction_over_L
        assert field.flux(head) == close(row.mean_q_over_Ks), row
        effective = soilens.effective_alpha(soil_of(row), alpha=alpha, water_table=depth, surface_head=head)
        assert effective / alpha.mean == close(row.E), row


def scaled_storm(pore_index=1.1, duration=1e3, **k_s):
    """Rain, the deficit and the front's suction are 1, so that time and water are the tables' dimensionless ones."""
    soil = soilens.BrooksCorey(theta_r=0, theta_s=1, alpha=1, pore_index=pore_index, k_s=1)
    spread = soilens.LogNormal(**k_s) if k_s else None
    return soilens.StormField(soil, k_s=spread, theta_i=0, rain=1, duration=duration, front_suction=1)


def test_green_ampt():
    for row in values("green_ampt").itertuples():
        column = scaled_storm().means(row.t_star, k_s=row.y).iloc[0]
        assert (column.infiltration, column.infiltration_rate) == close((row.F_star, row.rate_over_r)), row


@pytest.mark.filterwarnings("ignore::soilens.errors.InputWarning")
def test_storm_effective():
    for row in values("storm_effective").rename(columns={"lambda": "pore_index"}).itertuples():
        soil = soilens.BrooksCorey(
            theta_r=0.01, theta_s=row.theta_s, alpha=-1 / row.psi_b_cm, pore_index=row.pore_index, k_s=1
        )
        rain, k_s = 24 * row.rain_cm_h, soilens.LogNormal(log_mean=row.mean_lnKs + np.log(24), log_sd=row.sd_lnKs)
        storm = {"k_s": k_s, "theta_i": row.theta_i, "rain": rain, "duration": row.duration_h / 24}
        found = soilens.storm_effective_ks(soil, **storm)
        assert (found.infiltration / rain, found.moisture / rain) == close((row.y_eff_infiltration, row.y_eff_moisture))
        ponding = soilens.StormField(soil, **storm).ponding_time(found.infiltration)
        assert ponding / storm["duration"] * row.tr_star == close(row.tp_star_of_y_eff_infiltration), row


def test_storm_infiltration():
    for (mean, sd), rows in values("storm_infiltration").groupby(["mean_lny", "sd_lny"]):
        field = scaled_storm(log_mean=mean, log_sd=sd)
        means, uniform = field.means(rows.t_star), field.means(rows.t_star, k_s=field.effective_ks().infiltration)
        found = [part[name] for part in (means, uniform) for name in ("infiltration_rate", "infiltration")]
        assert np.transpose([*found, field.rate_at(rows.t_star)]) == close(rows.iloc[:, 4:].to_numpy())


def test_storm_moisture():
    for (pore_index, mean, sd, end), rows in values("storm_moisture").groupby(
        ["lambda", "mean_lny", "sd_lny", "tr_star"]
    ):
        field = scaled_storm(pore_index, end, log_mean=mean, log_sd=sd)
        ways = ({"published": True}, {}, {"published": True, "k_s": field.effective_ks().moisture})
        found = [field.means(rows.t_star, **way).surface_theta for way in ways]
        assert np.transpose(found) == close(rows.iloc[:, 6:].to_numpy()), rows
