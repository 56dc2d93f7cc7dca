"""Measurements as laboratories export them give the right points, and none is dropped or pooled in silence."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import soilens
from soilens import InputError, InputWarning
from soilens.fitting.points import read_samples, read_wells

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")

SAND = soilens.VanGenuchten(theta_r=0.03, theta_s=0.4, alpha=0.02, n=1.7, k_s=35)
SUCTION = np.array([2.0, 10, 30, 100, 300, 1000, 15000])
THETA, K = SAND.theta(-SUCTION), SAND.k(-SUCTION)
PLAIN = pd.DataFrame({"head": -SUCTION, "theta": THETA})
HYPROP_RETENTION = pd.DataFrame({"pF [-]": np.log10(SUCTION), "Water Content [Vol%]": 100 * THETA})
HYPROP_CONDUCTIVITY = pd.DataFrame({"pF [-]": np.log10(SUCTION), "log 10 K [cm/d]": np.log10(K)})


def samples_of(retention, conductivity=None, **keys):
    return read_samples(retention, conductivity, keys)


def assert_sand(samples):
    (sample,) = samples
    np.testing.assert_allclose(
        [sample.theta_head, sample.theta, sample.k_head, sample.k], [-SUCTION, THETA, -SUCTION, K]
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"Matric potential (kPa)": -SUCTION * 0.0980665, "θ (m³/m³)": THETA, "Hydraulic conductivity (m/d)": K / 100},
        {"suction_hPa": SUCTION * 0.980665, "theta_pct": 100 * THETA, "k_m_s": K / 8_640_000},
        {"Tension [cm H2O]": SUCTION, "Volumetric water content (% vol)": 100 * THETA, "ln(K) [cm/h]": np.log(K / 24)},
        {"Pressure (bar)": SUCTION * 9.80665e-4, "Wassergehalt [Vol.-%]": 100 * THETA, "K [cm/d]": K},
        {"log10 h (m)": np.log10(SUCTION / 100), "VWC": THETA, "K (log10(cm/d))": np.log10(K)},
    ],
)
def test_columns_are_found_by_a_laboratorys_names_and_units(columns):
    assert_sand(samples_of(pd.DataFrame(columns)))


def test_hyprop_as_two_tables_or_as_its_workbook(tmp_path):
    assert_sand(samples_of(HYPROP_RETENTION, HYPROP_CONDUCTIVITY))
    sheets = {
        "Evaluation-Retention Θ(pF)": HYPROP_RETENTION,
        "Evaluation-Conductivity K(pF)": HYPROP_CONDUCTIVITY,
        "Evaluation-Conductivity K(Θ)": HYPROP_CONDUCTIVITY / 2,
        "Fitting-Retention Θ(pF)": HYPROP_RETENTION / 2,
        "Fitting-Conductivity K(pF)": HYPROP_CONDUCTIVITY / 2,
    }
    with pd.ExcelWriter(tmp_path / "core.xlsx") as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False)
    assert_sand(samples_of(tmp_path / "core.xlsx"))


def test_a_saturated_conductivity_is_one_point_at_no_suction():
    apart = samples_of(PLAIN.assign(sample="a"), pd.DataFrame({"sample": ["a"], "Ks [m/d]": [0.35]}))
    for (sample,) in (apart, samples_of(PLAIN.assign(ksat_cm_d=35))):
        assert [*sample.k_head, *sample.k] == pytest.approx([0, 35])


TWO = pd.concat([PLAIN, PLAIN.assign(head=-1.1 * SUCTION, theta=THETA / 2)], ignore_index=True)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TWO.assign(**{"Sample name": np.repeat(["Top", "Sub"], 7)}), 'row 7: Sample name changes.*= "Sample name"'),
        (TWO.assign(sample="a", depth=np.repeat([10, 40], 7)), "row 7: depth changes.*sample a"),
        (TWO, "row 7: the heads start again"),
        (pd.concat([PLAIN, PLAIN]).sort_values("head"), "row 1: the heads start again"),
        (TWO.assign(sample=["a", *[""] * 6, "b", *[""] * 6]), "rows 1-6, 8-13: sample is empty"),
        (PLAIN.assign(theta=[*THETA[:6], np.nan]), "row 6: left out"),
        (PLAIN.assign(k=[*K[:5], 0, 0]), "rows 5-6: a conductivity of 0"),
        (PLAIN.assign(head=SUCTION / 10), "taken to be in cm"),
        (TWO.assign(sample=np.repeat(["Top", "top"], 7)), "another sample than 'Top'"),
        (PLAIN.assign(ku=K), "ku states no unit"),
        (PLAIN.rename(columns={"theta": "theta (g/g)"}), "by volume"),
    ],
)
def test_what_is_pooled_dropped_or_assumed_gets_a_warning(table, message):
    with pytest.warns(InputWarning, match=message):
        samples_of(table)


def test_several_columns_name_a_sample_and_methods_do_not_split_one():
    table = TWO.assign(pit="a", depth=np.repeat([10, 40], 7))
    assert [sample.name for sample in samples_of(table, sample=["pit", "depth"])] == ["a 10", "a 40"]
    samples_of(PLAIN.assign(method=["table"] * 4 + ["plate"] * 3))


def test_samples_that_lack_water_contents_are_named():
    conductivity = pd.DataFrame({"sample": ["a", "b"], "head": [-5, -5], "k": [3, 4]})
    with pytest.warns(InputWarning, match="row 1: left out"):
        samples_of(PLAIN.assign(sample="a"), conductivity)
    with pytest.raises(InputError, match="sample a has no water contents"):
        samples_of(PLAIN.assign(sample="c"), conductivity)
    with pytest.warns(InputWarning, match="fewer than 4 water contents are left out: b"):
        assert len(soilens.fit_soil(TWO[:9].assign(sample=["a"] * 7 + ["b"] * 2)).fit) == 1


def test_a_sample_of_one_point_is_pointed_out_in_scaling():
    with pytest.warns(InputWarning, match=r"of a sample: b\."):
        soilens.fit_scaling(TWO.assign(sample=["a"] * 7 + ["b"] * 6 + ["b."]))


def test_wells_are_not_pooled_in_silence():
    levels = pd.DataFrame({"Piezometer": np.repeat(["a", "b"], 3), "depth": range(6), "q (mm/d)": np.arange(6, 0, -1)})
    with pytest.warns(InputWarning, match='row 3: .*well = "Piezometer"'):
        read_wells(levels, {})


@pytest.mark.parametrize("keys", [{"well": "w"}, {"day_first": True}, {"k_unit": "m/d"}], ids=str)
def test_a_key_without_effect_gets_a_warning(keys):
    with pytest.warns(InputWarning, match=f"{next(iter(keys))} is ignored"):
        samples_of(PLAIN, **keys)


def test_a_samples_name_stays_as_it_is():
    block = soilens.fit_soil(PLAIN.assign(sample="Tôp 🌱")).block
    assert '[layers."Tôp 🌱"]' in block
    assert list(tomllib.loads(block)["layers"]) == ["Tôp 🌱"]
