import copy
import tomllib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from studies import HUPSEL, LOGNORMAL, hupsel, loam

import soilens
from soilens import InputError, InputWarning
from soilens.schema.overrides import assign, parse_setting


def drawn(study, members=4000):
    return {name: values[:, 0] for name, values in study.first.draw(np.arange(members), np.array([0])).items()}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers__A__n": 1.0}, r"layers\.A\.n must be above 1"),
        ({"layers__A__k_s": -1}, r"layers\.A\.k_s must be above 0"),
        ({"layers__A__theta_r": 0.5}, r"layers\.A\.theta_[rs]"),
        ({"layers__BC__top": 0}, r"layers\.BC\.top must be deeper"),
        ({"layers__BC__top": 300}, r"layers\.BC\.top must be less than"),
        ({"layers__A__top": 5}, r"layers\.A\.top must be 0"),
        ({"layers__A__ks": 3}, r"layers\.A\.ks is not a known key\. Did you mean 'k_s'"),
        ({"member": 3}, "Did you mean 'members'"),
        ({"members": 0}, "members must be greater than 0"),
        ({"members": 2.5}, "members must be a whole number"),
        ({"layers__A__k_s": "3 kg"}, r"layers\.A\.k_s.*kg"),
        ({"layers__A__k_s": float("nan")}, r"layers\.A\.k_s.*finite"),
        ({"layers__A__pore_index": 0.3}, "pore_index does not apply to a van_genuchten layer"),
        ({"layers__A__alpha": None}, r"layers\.A\.alpha is missing"),
        ({"layers__A__texture": "lome"}, "Did you mean 'loam'"),
        ({"layers__A__theta_s__sd": -1}, r"layers\.A\.theta_s\.sd"),
        ({"layers__A__scale__distribution": "gamma"}, r"layers\.A\.scale\.distribution.*lognormal"),
        ({"layers__A__scale__field": {"covariance": "gaussian", "length": 9}}, r"field needs a \[grid\]"),
        ({"column__bottom__type": "seepage"}, r"column\.bottom\.a does not apply"),
        ({"column__bottom": {"type": "head"}, "column__initial": {"head": 0}}, r"column\.bottom\.head is missing"),
        ({"column__bottom": {}}, r"column\.initial\.drainage needs a bottom of type"),
        ({"column__initial__head": -5}, r"column\.initial: needs exactly one of"),
        ({"column__roots__depth": -40}, r"column\.roots\.depth"),
        ({"output__depths": [301]}, r"output\.depths has 301"),
        ({"output__variables": ["thetta"]}, "Did you mean 'theta'"),
        ({"output__interval": 0}, r"output\.interval"),
        ({"output__interval": "1 us"}, "the limit is"),
        ({"grid": {"nx": 100_000, "ny": 100_000, "spacing": 1}}, "the limit is"),
        ({"sampling__correlations": [{"between": ["A_scale", "A_n"], "rho": 0.5}]}, "'A_n' has no distribution"),
        ({"sweep": {"members": [1, 2]}}, "cannot be swept"),
        ({"sweep": {"layers.A.n": [1.5, 0.9]}}, r"with A_n = 0\.9: layers\.A\.n"),
    ],
)
def test_bad_input_is_refused_by_its_key(changes, message):
    with pytest.raises(InputError, match=message) as refusal:
        hupsel(**changes)
    assert str(refusal.value).startswith(str(HUPSEL))


def test_units_are_converted():
    study = loam(column__depth="1.5 m", layers__A__k_s="2e-5 m/s", layers__A__alpha="3.6 1/m", output__interval="6 h")
    column = study.first.classes[0].build({})
    soil = column.layers[0].soil
    assert (column.depth, soil.k_s, soil.alpha) == pytest.approx((150, 172.8, 0.036))
    assert study.first.times[:2].tolist() == [0, 0.25]


@pytest.mark.parametrize(
    "k_s",
    [
        {"distribution": "lognormal", "mean": "2e-5 m/s", "sd": "1.6e-5 m/s"},
        {"distribution": "lognormal", "mean": 2e-5, "cv": 0.8, "unit": "m/s"},
        {"distribution": "lognormal", "log_mean": -11.0671, "log_sd": 0.70335, "unit": "m/s"},
        soilens.LogNormal(mean=172.8, cv=0.8),
    ],
)
def test_moments_of_k_s_need_no_conversion_by_hand(k_s):
    distribution = loam(layers__A__k_s=k_s).first.parameters["A_k_s"].distribution
    assert distribution.log_mean - np.log(8_640_000) == pytest.approx(-11.067, abs=1e-3)
    assert distribution.log_sd**2 == pytest.approx(0.495, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers__A__k_s": 2e-5}, "m/s"),
        ({"layers__A__alpha": 3.6}, "per metre"),
        ({"column__depth": 3}, "in metres"),
        ({"forcing__potential_transpiration": "3 mm/d"}, "no column.roots"),
    ],
)
def test_likely_mistakes_get_a_warning(changes, message):
    with pytest.warns(InputWarning, match=message):
        loam(**changes)


@pytest.mark.parametrize(
    ("text", "value"),
    [("a.b=1.5", 1.5), ("a.b = 2e-5 m/s", "2e-5 m/s"), ("a.b=[1, 2]", [1, 2]), ("a.b={ head = -5 }", {"head": -5})],
)
def test_set_reads_toml_or_text(text, value):
    assert parse_setting(text) == ("a.b", value)


def test_a_draw_does_not_depend_on_the_other_parameters():
    alone = drawn(loam(layers__A__k_s=LOGNORMAL))
    together = drawn(
        loam(layers__A__alpha={"distribution": "uniform", "min": 0.01, "max": 0.1}, layers__A__k_s=LOGNORMAL)
    )
    np.testing.assert_array_equal(alone["A_k_s"], together["A_k_s"])
    assert not np.array_equal(alone["A_k_s"], drawn(loam(layers__A__k_s=LOGNORMAL, seed=1))["A_k_s"])


@pytest.mark.parametrize("method", ["random", "latin_hypercube", "sobol"])
def test_correlation_is_that_of_the_logarithms(method):
    sampling = {"method": method, "correlations": [{"between": ["A_k_s", "A_alpha"], "rho": -0.7}]}
    alpha = LOGNORMAL | {"mean": 0.03}
    values = drawn(loam(members=4000, layers__A__k_s=LOGNORMAL, layers__A__alpha=alpha, sampling=sampling))
    assert np.corrcoef(np.log([values["A_k_s"], values["A_alpha"]]))[0, 1] == pytest.approx(-0.7, abs=0.03)
    assert values["A_k_s"].mean() == pytest.approx(20, rel=0.03)


def test_a_split_layer_draws_for_each_slice():
    study = hupsel(layers__A__split=10)
    values = drawn(study)
    slices = np.log([values[f"A_{number}_scale"] for number in (1, 2, 3)])
    assert np.abs(np.corrcoef(slices) - np.eye(3)).max() < 0.06
    assert [layer.top for layer in study.first.classes[0].build(values).layers] == [0, 10, 20, 30]


def test_a_study_saved_on_windows_is_read(tmp_path):
    study = soilens.example("hupsel", tmp_path)
    study.write_bytes(study.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert soilens.load(study).resolved() == soilens.load(HUPSEL).resolved()


def test_nothing_in_a_study_is_evaluated(tmp_path):
    witness = tmp_path / "evaluated"
    with pytest.raises(InputError, match=r"layers\.A\.k_s"):
        loam(layers__A__k_s=f"__import__('pathlib').Path({str(witness)!r}).touch()")
    assert not witness.exists()


def paths_of(keys, above=()):
    for key, value in keys.items():
        yield (*above, key)
        if isinstance(value, dict):
            yield from paths_of(value, (*above, key))


KEYS = tomllib.loads(HUPSEL.read_text())
KEYS["forcing"] = {"days": 3, "precipitation": "2 mm/d"}
PATHS = [
    *paths_of(KEYS),
    *[(key,) for key in ("grid", "sites", "maps", "classes", "sweep", "sampling", "solver", "observations", "sampler")],
    *[("layers", "A", key) for key in ("split", "texture", "model", "air_entry", "miller_constant")],
    *[("column", key) for key in ("top", "solver", "accuracy")],
    *[("solver", key) for key in ("nodes", "refine", "max_iterations")],
]
WORDS = st.sampled_from(sorted({key for path in PATHS for key in path} | {"normal", "end", "3 m", "1/0", "", "steady"}))
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.dates() | st.text(max_size=6) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from(PATHS), VALUES), min_size=1, max_size=2))
def test_any_study_gives_a_result_or_a_clear_error(changes):
    keys = copy.deepcopy(KEYS)
    for path, value in changes:
        keys = assign(keys, path, value)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert soilens.load(keys).resolved()["column"]
        except InputError as error:
            assert 0 < len(str(error)) < 1000
