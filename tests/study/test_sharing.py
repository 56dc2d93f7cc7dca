"""Draws that sites share: by the whole area, by class, or by the values of an attribute."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from studies import loam

import soilens

METHODS = ["random", "latin_hypercube", "sobol"]
SITES = pd.DataFrame(
    {
        "class": ["1", "2", "3", "1", "3", "2"],
        "farm": ["east", "east", "west", "west", "west", "east"],
        "x": np.arange(6.0),
        "y": 0.0,
    }
)
CLASSES = {"sand": {"codes": [1, 2]}, "clay": {"codes": [3]}}


def normal(mean=30, sd=1, **keys):
    return {"distribution": "normal", "mean": mean, "sd": sd, **keys}


def scenario(sites=SITES, classes=CLASSES, members=512, **changes):
    return loam(sites={"file": sites}, classes=classes, members=members, **changes).first


def drawn(scenario):
    return scenario.draw(np.arange(scenario.table.members), np.arange(len(scenario.sites)))


def groups_of(values):
    """For each site, the first one with the same values [member, site] in all members."""
    return [int((values == column[:, None]).all(axis=0).argmax()) for column in values.T]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("shared", "groups"),
    [(False, [0, 1, 2, 3, 4, 5]), (True, [0] * 6), ("class", [0, 0, 2, 0, 2, 0]), ("farm", [0, 0, 2, 2, 2, 0])],
)
def test_groups_have_one_draw_each_and_are_independent(method, shared, groups):
    own = scenario(layers__A__k_s=normal(shared=shared), sampling__method=method)
    k_s = drawn(own)["A_k_s"]
    assert groups_of(k_s) == groups
    distinct = k_s[:, np.unique(groups)]
    assert distinct.std(axis=0) == pytest.approx(1, abs=0.12)
    assert np.abs(np.triu(np.atleast_2d(np.corrcoef(distinct.T)), 1)).max() < 0.18
    if method != "random":  # each group has one member in each stratum
        assert (np.arange(512) == np.sort(np.floor(ndtr(distinct - 30) * 512), axis=0).T).all()
    assert np.array_equal(own.draw(np.array([7, 3]), np.array([4, 1]))["A_k_s"], k_s[np.ix_([7, 3], [4, 1])])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shared", [True, "class", "farm"])
def test_a_draw_follows_the_label_and_not_the_position(method, shared):
    keys = {"layers__A__k_s": normal(shared=shared), "sampling__method": method}
    fewer = scenario(SITES.iloc[[4, 2]], dict(reversed(CLASSES.items())), **keys)
    assert np.array_equal(drawn(fewer)["A_k_s"], drawn(scenario(**keys))["A_k_s"][:, [4, 2]])


def test_the_sites_classes_count_without_a_table_of_classes():
    k_s = drawn(scenario(classes=None, layers__A__k_s=normal(shared="class")))["A_k_s"]
    assert groups_of(k_s) == [0, 1, 2, 0, 2, 1]


def test_a_shared_draw_is_the_same_in_a_class_that_lacks_its_correlated_partner():
    values = drawn(
        scenario(
            classes=CLASSES | {"clay": {"codes": [3], "layers.A.alpha": 0.02}},
            layers__A__alpha=normal(0.03, 0.001, shared=True),
            layers__A__k_s=normal(shared=True),
            sampling__correlations=[{"between": ["A_alpha", "A_k_s"], "rho": 0.8}],
        )
    )
    assert groups_of(values["A_k_s"]) == [0] * 6
    assert np.corrcoef(values["A_k_s"][:, 0], values["A_alpha"][:, 0])[0, 1] == pytest.approx(0.8, abs=0.06)


def test_each_slice_has_a_shared_draw_of_its_own():
    values = drawn(scenario(layers__A__split=50, layers__A__k_s=normal(shared=True)))
    assert groups_of(np.hstack([values["A_1_k_s"], values["A_2_k_s"]])) == [0] * 6 + [6] * 6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"layers__A__k_s": normal(shared="frm")}, "no attribute 'frm'.*farm"),
        ({"layers__A__k_s": normal(shared="true")}, "k_s.shared: must be true without quotes"),
        ({"layers__A__k_s": normal(shared=1)}, "k_s.shared: must be true, false"),
        (
            {"layers__A__k_s": normal(shared=True, field={"covariance": "gaussian", "length": 3})},
            "k_s.shared does not go with a field",
        ),
        (
            {
                "layers__A__k_s": normal(shared="farm"),
                "layers__A__n": normal(1.5, 0.01),
                "sampling__correlations": [{"between": ["A_n", "A_k_s"], "rho": 0.5}],
            },
            "A_n has one draw for each site and A_k_s one for each farm, so they cannot be correlated",
        ),
    ],
)
def test_what_cannot_be_shared_is_refused_by_name(changes, words):
    with pytest.raises(soilens.InputError, match=words):
        scenario(**changes)


def test_each_profile_is_a_class_in_a_study_without_classes():
    horizons = pd.DataFrame({"code": ["east", "west"], "top": 0, "bottom": 100, "sand": [40, 60], "clay": 10})
    profiles = {"file": horizons, "map": "farm"} | {key: key for key in horizons}
    own = scenario(classes=None, layers=None, profiles=profiles, column__initial__head=normal(-100, shared="class"))
    assert groups_of(drawn(own)["initial_head"]) == [0, 0, 2, 2, 2, 0]
