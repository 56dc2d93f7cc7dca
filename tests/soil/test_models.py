import numpy as np
import pedon
import pytest
from reference import values
from scipy.integrate import quad

import soilens
from soilens import BrooksCorey, Gardner, GardnerExponential, InputError, VanGenuchten
from soilens.soil.shapes import shapes_of
from soilens.solvers.richards.tables import tabulate

COMMON = {"theta_r": 0.05, "theta_s": 0.4, "alpha": 0.02, "k_s": 30.0}
SOILS = [
    VanGenuchten(**COMMON, n=1.6),
    VanGenuchten(**COMMON, n=1.1, air_entry=-2),
    BrooksCorey(**COMMON, pore_index=0.4),
    Gardner(**COMMON),
    GardnerExponential(**COMMON),
]


def test_scaled_van_genuchten_meets_the_hupsel_table():
    rows = values("watershed_hydraulics")
    soil = VanGenuchten(theta_r=rows.theta_r, theta_s=rows.theta_s, alpha=rows.a_g_per_cm, n=rows.n, k_s=rows.Ks_cm_d)
    soil = soil.scaled(rows.scale_factor.values)
    np.testing.assert_allclose(soil.theta(-rows.suction_cm), rows.theta, rtol=1e-10)
    np.testing.assert_allclose(soil.k(-rows.suction_cm), rows.K_cm_d, rtol=1e-10)


def test_brooks_corey_agrees_with_pedon():
    peer = pedon.Brooks(k_s=30.0, theta_r=0.05, theta_s=0.4, h_b=50.0, l=0.4)
    suction = np.geomspace(1, 1e4, 20)
    np.testing.assert_allclose(SOILS[2].theta(-suction), peer.theta(suction))
    np.testing.assert_allclose(SOILS[2].k(-suction), peer.k(suction))


def test_air_entry_conductivity_is_mualems_integral():
    soil = SOILS[1]

    def integral(head):
        def term(log_suction):
            suction = np.exp(log_suction)
            return (soil.saturation(-suction * (1 - 1e-6)) - soil.saturation(-suction * (1 + 1e-6))) / 2e-6 / suction

        return quad(term, np.log(-head) + 1e-5, 30)[0]

    expected = 30 * soil.saturation(-100.0) ** 0.5 * (integral(-100) / integral(-2)) ** 2
    assert soil.k(-100.0) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("soil", SOILS, ids=repr)
def test_positive_heads_are_saturated_and_infinite_suction_is_dry(soil):
    heads = [-np.inf, 0, 100]
    np.testing.assert_allclose(soil.theta(heads), [0.05, 0.4, 0.4])
    np.testing.assert_allclose(soil.k(heads), [0, 30, 30])
    assert soil.theta(-100) < 0.4


@pytest.mark.parametrize("soil", SOILS, ids=repr)
def test_head_inverts_theta(soil):
    heads = -np.geomspace(60, 600, 7)
    np.testing.assert_allclose(soil.head(soil.theta(heads)), heads, rtol=1e-8)
    assert soil.theta(soil.head(0.4)) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("change", "key"),
    [({"n": 1}, "n"), ({"k_s": -1}, "k_s"), ({"theta_r": 0.4}, "theta_s"), ({"alpha": np.nan}, "alpha")],
)
def test_impossible_soils_are_refused(change, key):
    with pytest.raises(InputError, match=f"^{key} must be"):
        VanGenuchten(**COMMON | {"n": 1.5} | change)


def test_textures_by_name():
    loam = soilens.texture("Sandy_Loam")
    assert (loam.alpha, loam.n, loam.k_s) == (0.075, 1.89, 106.1)
    assert soilens.texture("b02").l == 7.20207718
    assert soilens.texture("sand", "brooks_corey").pore_index == 0.592
    with pytest.raises(InputError, match="Did you mean 'loam'"):
        soilens.texture("laom")


def test_textures_have_their_published_values():
    # Carsel and Parrish (1988): theta_r, theta_s, alpha, n, and k_s in cm/h.
    means = {
        "sand": (0.045, 0.43, 0.145, 2.68, 29.7),
        "loamy sand": (0.057, 0.41, 0.124, 2.28, 14.59),
        "sandy loam": (0.065, 0.41, 0.075, 1.89, 4.42),
        "loam": (0.078, 0.43, 0.036, 1.56, 1.04),
        "silt": (0.034, 0.46, 0.016, 1.37, 0.25),
        "silt loam": (0.067, 0.45, 0.020, 1.41, 0.45),
        "sandy clay loam": (0.100, 0.39, 0.059, 1.48, 1.31),
        "clay loam": (0.095, 0.41, 0.019, 1.31, 0.26),
        "silty clay loam": (0.089, 0.43, 0.010, 1.23, 0.07),
        "sandy clay": (0.100, 0.38, 0.027, 1.23, 0.12),
        "silty clay": (0.070, 0.36, 0.005, 1.09, 0.02),
        "clay": (0.068, 0.38, 0.008, 1.09, 0.20),
    }
    for name, numbers in means.items():
        soil = soilens.texture(name)
        assert (soil.theta_r, soil.theta_s, soil.alpha, soil.n, soil.k_s / 24) == pytest.approx(numbers, rel=3e-4)
    assert soilens.texture("O13").n == 1.07995207
    # Rawls et al. (1982), Table 2: the geometric means of air-entry suction (cm) and pore index, and k_s in cm/h.
    published = {
        "sand": (7.26, 0.592, 21.0),
        "loamy sand": (8.69, 0.474, 6.11),
        "sandy loam": (14.66, 0.322, 2.59),
        "loam": (11.15, 0.220, 1.32),
        "silt loam": (20.76, 0.211, 0.68),
        "sandy clay loam": (28.08, 0.250, 0.43),
        "clay loam": (25.89, 0.194, 0.23),
        "silty clay loam": (32.56, 0.151, 0.15),
        "sandy clay": (29.17, 0.168, 0.12),
        "silty clay": (34.19, 0.127, 0.09),
        "clay": (37.30, 0.131, 0.06),
    }
    for name, numbers in published.items():
        soil = soilens.texture(name, "brooks_corey")
        assert (1 / soil.alpha, soil.pore_index, soil.k_s / 24) == pytest.approx(numbers, rel=1e-5)


def test_a_shape_has_the_same_table_alone_as_in_any_batch():
    # NumPy's power takes short cuts for exponents such as these.
    n = np.array([2.0, 1.3, 2.0, 3.0])
    soil = VanGenuchten(theta_r=0.0, theta_s=0.4, alpha=np.array([0.1, 0.2, 0.3, 0.4]), k_s=1.0, n=n, l=0.5)
    other = BrooksCorey(theta_r=0.0, theta_s=0.4, alpha=0.1, k_s=1.0, pore_index=1.0)
    shapes = shapes_of(soil, 4)
    together, (own, others) = tabulate([shapes, shapes_of(other, 2)])
    assert len(together) == 4
    assert own[0] == own[2]
    for row in range(4):
        np.testing.assert_array_equal(together[own[row]], tabulate([shapes[row : row + 1]])[0][0])
    np.testing.assert_array_equal(together[others[1]], tabulate([shapes_of(other, 1)])[0][0])
