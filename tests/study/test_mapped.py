"""Distributions whose own numbers are attributes of the sites, held against SciPy's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr
from studies import loam

import soilens

KS = np.array([10.0, 40.0, 90.0])
SD = np.array([2.0, 15.0, 5.0])
SITES = pd.DataFrame(
    {
        "x": [0.0, 10.0, 500.0],
        "y": 0.0,
        "ks": KS,
        "sd": SD,
        "top": 2 * KS,
        "none": [0.0, 15.0, 0.0],
        "in_mm": 10 * KS,
        "stated (m/d)": KS / 100,
        "cv (%)": 100 * SD / KS,
        "lg": np.log10(KS / 24),
    }
)
FIELD = {"covariance": "gaussian", "length": 100}


def of(name, **keys):
    return {"attribute": name, **keys}


def drawn(distribution, **keys):
    scenario = loam(sites={"file": SITES}, layers__A__k_s={"distribution": distribution, **keys}).first
    return scenario.draw(np.arange(50), np.arange(3))["A_k_s"]


def ranks(**keys):
    """The probabilities that the draws of k_s have, whatever its distribution."""
    return ndtr(drawn("normal", mean=100, sd=1, **keys) - 100)


def lognormal(mean, cv):
    return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))


@pytest.mark.parametrize(
    ("distribution", "keys", "expected"),
    [
        ("normal", {"mean": of("ks"), "sd": of("sd")}, stats.norm(KS, SD)),
        (
            "normal",
            {"mean": of("ks"), "sd": 20, "min": 1, "max": of("top")},
            stats.truncnorm((1 - KS) / 20, KS / 20, KS, 20),
        ),
        ("lognormal", {"mean": of("ks"), "cv": 0.5}, lognormal(KS, 0.5)),
        ("lognormal", {"mean": 30, "cv": of("cv")}, lognormal(30, SD / KS)),
        ("uniform", {"min": of("ks"), "max": of("top")}, stats.uniform(KS, KS)),
        ("loguniform", {"min": 1, "max": of("top")}, stats.loguniform(1, 2 * KS)),
        ("trapezoid", {"mean": of("ks"), "cv": 12**-0.5, "skewness": of("y")}, stats.uniform(KS / 2, KS)),
        ("normal", {"mean": of("in_mm", unit="mm/d"), "sd": "2 cm/d"}, stats.norm(KS, 2)),
        ("normal", {"mean": of("in_mm"), "sd": 20, "unit": "mm/d"}, stats.norm(KS, 2)),
        ("normal", {"mean": of("stated"), "sd": 20, "unit": "mm/d"}, stats.norm(KS, 2)),
        (
            "lognormal",
            {"log10_mean": of("lg"), "log10_sd": 0.3 / np.log(10), "unit": "cm/h"},
            stats.lognorm(0.3, scale=KS),
        ),
        (
            "lognormal",
            {"log10_mean": of("lg", unit="cm/h"), "log10_sd": 0.3 / np.log(10)},
            stats.lognorm(0.3, scale=KS),
        ),
        ("lognormal", {"log_mean": of("lg", unit="log10(cm/h)"), "log_sd": 0.3}, stats.lognorm(0.3, scale=KS)),
        ("lognormal", {"mean": of("lg", unit="log10(cm/h)"), "cv": 0.5}, lognormal(KS, 0.5)),
        (
            "lognormal",
            {"log_mean": 0, "log_sd": of("sd", unit="0.01 log10(m/d)"), "unit": "m/d"},
            stats.lognorm(SD / 100 * np.log(10), scale=100),
        ),
    ],
)
def test_each_site_has_its_own_distribution(distribution, keys, expected):
    assert drawn(distribution, **keys) == pytest.approx(expected.ppf(ranks()), rel=1e-7)


@pytest.mark.parametrize("keys", [{"field": FIELD}, {"shared": True}])
def test_fields_and_shared_draws_act_on_the_scores(keys):
    assert drawn("lognormal", mean=of("ks"), cv=0.5, **keys) == pytest.approx(lognormal(KS, 0.5).ppf(ranks(**keys)))


@pytest.mark.parametrize(
    ("distribution", "keys"),
    [
        ("normal", {"mean": of("ks"), "sd": of("none"), "min": 1}),
        ("lognormal", {"mean": of("ks"), "sd": of("none")}),
        ("trapezoid", {"mean": of("ks"), "cv": of("none", unit="%"), "skewness": 0.2}),
        ("uniform", {"min": of("ks"), "max": of("ks")}),
        ("loguniform", {"min": of("ks"), "max": of("ks")}),
    ],
)
def test_a_site_without_spread_keeps_its_value(distribution, keys):
    assert drawn(distribution, **keys)[:, [0, 2]] == pytest.approx(np.tile(KS[[0, 2]], (50, 1)), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mean": of("none"), "cv": 1}, r"k_s.mean must be above 0, not 0 \(at site 0, with mean from the sites' none"),
        ({"mean": of("ks"), "cv": -1}, "k_s.cv must be above 0"),
        ({"mean": of("ks")}, "takes one of these pairs"),
        ({"mean": of("kz"), "cv": 1}, "no attribute 'kz'"),
        ({"mean": of("ks", unit="cm"), "cv": 1}, "k_s"),
        ({"mean": of("ks"), "cv": 1e-3, "min": 50}, r"k_s.min and max leave no value .*at site 0"),
        ({"mean": 1, "sd": of("lg", unit="log10(cm/d)")}, "give it as log_sd or log10_sd"),
        ({"mean": {"distribution": "normal"}, "cv": 1}, "k_s.mean: must be a number, or an attribute"),
        ({"attribute": "ks", "cv": 1}, 'as in mean = { attribute = "ks" }'),
    ],
)
def test_a_fault_is_refused_with_its_key(keys, words):
    with pytest.raises(soilens.InputError, match=words):
        drawn("lognormal", **keys)


def test_a_bare_number_beside_an_attribute_in_another_unit_gets_a_warning():
    with pytest.warns(soilens.InputWarning, match="no unit for its sd"):
        drawn("normal", mean=of("in_mm", unit="mm/d"), sd=2)


def test_only_the_sites_of_its_class_count():
    k_s = {"distribution": "lognormal", "mean": of("none"), "cv": 1, "shared": True}
    classes = {"rock": {}, "soil": {"layers.A.k_s": k_s}}
    study = loam(sites={"file": SITES.assign(**{"class": ["rock", "soil", "rock"]})}, classes=classes)
    assert study.first.typical(np.array([1]))["A_k_s"] == pytest.approx(15 / np.sqrt(2))


def test_a_store_notices_a_changed_attribute_or_group(tmp_path):
    def study(sites):
        k_s = {"distribution": "normal", "mean": of("ks"), "sd": 1, "shared": "none"}
        return loam(sites={"file": sites}, layers__A__k_s=k_s, members=2)

    assert "median of A_k_s: 10 to 90" in str(soilens.check(study(SITES)))
    assert np.abs(soilens.run(study(SITES), tmp_path / "s", workers=1).A_k_s - KS).max() < 4
    for other in (SITES.assign(ks=KS + 1), SITES.assign(none=[0, 15, 15])):
        with pytest.raises(soilens.InputError, match="values of the sites differ"):
            soilens.run(study(other), tmp_path / "s", workers=1)
