"""What the SWAP importer makes of each option: a native key, a warning, or a refusal by name with a stand-in."""

import math
import re

import numpy as np
import pytest
from swap_projects import PROJECTS, copied, drafted, imported, keys_of, replace_in, solved

import soilens
from soilens.errors import InputError

TWO_MONTHS = {"TSTART": "1983-05-01", "TEND": "1983-06-30"}
RULE = {"SCHEDULE": 1, "STARTIRR": "1 4", "ENDIRR": "30 9", "ISUAS": 1, "TCS": 7, "DCRIT": -10, "DCS": 2}
RULE |= {"DVS_TC7": "0 2", "HCRI": "-300 -300", "DVS_DC2": "0 2", "FID": "20 20"}
GASH = {"T": "0 365", "PFREE": "2*0.8", "PSTEM": "2*0.05", "SCANOPY": "2*0.1", "AVPREC": "2*6", "AVEVAP": "2*0.3"}
WEIR = {"ALTCU": 1000, "NRSRF": 1, "SWSRF": 2, "SWSEC": 2, "SWQHR": 1, "IMPEND": "1983-05-31 1983-12-31"}
WEIR |= {"HBWEIR": "920 950", "WSCAP": "0 0", "ZBOTDRE": 880, "L": 50, "RDRAIN": 100, "RINFI": 200, "SWDTYP": 1}
FAST_DRAIN = {"L1": 50, "ZBOTDR1": -100, "SWALLO1": 3, "SWDTYP1": 1, "DRARES1": 1}

# A word of the refusal, and the changes to the polder that bring it about
NOT_MODELLED = [
    ("hysteresis", {"swp": {"SWHYST": 1}}),
    ("macropores", {"swp": {"SWMACRO": 1}}),
    ("frost", {"swp": {"SWFROST": 1}}),
    ("runon", {"swp": {"SWRUNON": 1}}),
    ("curve number", {"swp": {"SWUSECN": 1}}),
    ("capillary rise", {"swp": {"SWCAPRISE": ".true."}}),
    ("SWETSINE", {"swp": {"SWETSINE": 1}}),
    ("RSROEXP", {"swp": {"RSROEXP": 0.5}}),
    ("SWPONDMX", {"swp": {"SWPONDMX": 1, "DATEPMX": "1983-01-01 1983-12-31", "PONDMXTB": "0.1 5"}}),
    ("warm soil", {"swp": {"SWSNOW": 1, "SNOWCOEF": 0.3, "TEPRSNOW": -2, "TEPRRAIN": 2, "SNOWINCO": 0}}),
    ("IHWCKMODEL", {"swp": {"IHWCKMODEL": "1 8 1"}}),
    ("mean water table", {"swp": {"SWBOTB3IMPL": 0, "SWBOTB3RESVERT": 1, "RIMLAY": 20}}),
    ("SWBOTB = 4", {"swp": {"SWBOTB": 4, "SWQHBOT": 2, "HTAB": "-1 -70 -125", "QTAB": "-0.35 -0.05 -0.01"}}),
    ("SWBOTB = 4", {"swp": {"SWBOTB": 4, "SWQHBOT": 1, "COFQHA": -0.5, "COFQHB": -0.02, "COFQHC": 0.1}}),
    ("SWSOW", {"crp": {"SWSOW": 1}}),
    ("SWGERM", {"crp": {"SWGERM": 2, "TBASEM": 3, "TEFFMX": 18, "TSUMEMEOPT": 60}}),
    ("SWDMI2RD", {"crp": {"SWRD": 2, "RDI": 10, "RRI": 1, "RDC": 60, "SWDMI2RD": 1}}),
    ("Bartholomeus", {"crp": {"SWOXYGEN": 2}}),
    ("SWDROUGHT", {"crp": {"SWDROUGHT": 2, "HLIM3H": None}}),
    ("salinity", {"swp": {"SWSOLU": 1}, "crp": {"SWSALINITY": 1}}),
    ("Walsum", {"crp": {"SWCOMPENSATE": 2, "DCRITRTZ": 16}}),
    ("SWSTRESSOR", {"crp": {"SWCOMPENSATE": 1, "SWSTRESSOR": 3, "ALPHACRIT": 0.5}}),
    ("Gash", {"crp": {"SWINTER": 2} | GASH}),
    ("SWINTER = 3", {"crp": {"SWINTER": 3, "SICCAPLAI": 0.01}}),
    ("TCS = 2", {"crp": RULE | {"TCS": 2}}),
    ("field capacity", {"crp": RULE | {"DCS": 1, "DVS_DC1": "0 2", "DI": "0 0"}}),
    ("DRAMET = 1", {"dra": {"DRAMET": 1, "SWDIVD": 0, "GWL": "-20 -100", "QDRAIN": "0.5 0.1"}}),
    ("SWDISLAY", {"dra": {"SWDISLAY": 2, "SWTOPDISLAY": 1}}),
    ("tight soil", {"swp": {"RIMLAY": 50}, "dra": {"DRAMET": 3, "NRLEVS": 1, **FAST_DRAIN}}),
    ("surface water", {"swp": {"SWDRA": 2}, "dra": WEIR}),
]


def polder(folder, swp=(), **changes):
    return copied("combined_polder", folder, swp=TWO_MONTHS | dict(swp), **changes)


@pytest.mark.parametrize(("word", "changes"), NOT_MODELLED, ids=[word for word, _ in NOT_MODELLED])
def test_what_is_not_modelled_is_named_with_a_stand_in(word, changes, tmp_path):
    [(what, stand_in)] = drafted(polder(tmp_path, **changes)).unmodelled.items()
    assert word in what
    assert stand_in


@pytest.mark.slow
@pytest.mark.parametrize(("word", "changes"), NOT_MODELLED, ids=[word for word, _ in NOT_MODELLED])
def test_each_stand_in_runs(word, changes, tmp_path):
    study = imported(polder(tmp_path, **changes), tmp_path, approximate=True)
    assert any(word in check for check in study.checks)
    assert solved(study, [61]).transpiration[-1] > 0


def test_all_that_is_not_modelled_is_refused_together(tmp_path):
    project = copied("simulated_crops", tmp_path, swp={"SWHYST": 2})
    with pytest.raises(InputError, match=r"(?s)hysteresis.*simulated crop growth \(cereal.crp\).*grass.crp"):
        imported(project, tmp_path)
    assert not list(tmp_path.glob("study*"))


def test_the_keys_of_options_that_are_off_are_not_read(tmp_path):
    unused = {"swp": {"COFREDBO": "'x'", "GWLEVEL": 1e9, "TAU": -1}, "crp": {"ALPHACRIT": 0.3, "SWSALINITY": 1}}
    with_unused = drafted(polder(tmp_path, **unused))
    assert keys_of(with_unused) == keys_of(drafted(polder(tmp_path)))
    assert not with_unused.unmodelled


def test_heat_and_solutes_are_listed_as_left_out(tmp_path):
    assert drafted(polder(tmp_path, {"SWHEA": 1, "SWSOLU": 1})).omitted[:2] == ["heat flow", "solutes"]


def test_a_crop_that_recurs_is_a_short_yearly_course():
    keys = keys_of(drafted(PROJECTS / "swap_seasonal_crop"))
    depths = keys["column.roots.depth"]["yearly"]
    assert (depths["04-30"], depths["05-01"], depths["10-10"], depths["10-11"]) == (0, 10, 80, 0)
    assert len(keys["column.vegetation.leaf_area_index"]["yearly"]) <= 10


def test_a_crop_that_does_not_recur_is_a_column(tmp_path):
    project = copied("seasonal_crop", tmp_path)
    replace_in(project / "swap.swp", "2003-05-01", "2003-05-03")
    assert "column" in keys_of(drafted(project))["column.roots.depth"]


def test_crops_with_other_roots_take_those_of_the_one_that_covers_most(tmp_path):
    project = copied("rotation", tmp_path, swp={"TEND": "2003-05-20"})
    replace_in(project / "other.crp", "HLIM4 = -8000.0", "HLIM4 = -12000.0")
    draft = drafted(project)
    assert keys_of(draft)["column.roots.h4"] == -12000
    assert "other.crp" in next(iter(draft.unmodelled.values()))


def test_the_second_wet_limit_belongs_to_the_lower_layers(tmp_path):
    keys = keys_of(drafted(polder(tmp_path, crp={"HLIM1": 0, "HLIM2U": 1, "HLIM2L": -5})))
    assert keys["column.roots.h2"] == pytest.approx(0, abs=0.11)
    assert [keys.get(f"layers.layer{number}.h2") for number in (1, 2, 3)] == [None, -5, -5]


def test_a_private_crop_model_gets_an_ordinary_crop_for_what_its_file_lacks(tmp_path):
    project = polder(tmp_path)
    replace_in(project / "swap.swp", "'crop' 1", "'crop' 4")
    (project / "crop.crp").write_text("PHYLLOCHRON = 110\nHLIM4 = -15000\n")
    study = imported(project, tmp_path, approximate=True)
    assert any("simulated crop growth" in check for check in study.checks)
    assert any("GCTB" in check and "HLIM4" not in check for check in study.checks)
    assert "h4 = -15000" in study.study.read_text()


@pytest.mark.parametrize(("allowed", "outflow", "inflow"), [(1, 200, 250), (2, math.inf, 250), (3, 200, math.inf)])
def test_a_ditch_may_only_drain_or_only_feed(allowed, outflow, inflow, tmp_path):
    keys = keys_of(drafted(copied("drains_two_levels", tmp_path, dra={"SWALLO1": allowed})))
    assert (keys["column.drains.level1.resistance"], keys["column.drains.level1.inflow_resistance"]) == (
        outflow,
        inflow,
    )
    assert keys["column.drains.level1.level"]["yearly"]["04-16"] == 60  # which SWAP reaches at the end of 15 April


def test_ditches_stand_at_the_weirs_crest(tmp_path):
    keys = keys_of(drafted(polder(tmp_path, {"SWDRA": 2}, dra=WEIR)))
    assert keys["column.drains.level1.depth"] == 120
    levels = keys["column.drains.level1.level"]["yearly"]
    assert (levels["05-31"], levels["06-01"]) == (80, 50)


def test_a_fitted_interception_has_the_total_of_gash(tmp_path):
    # With a store that no rain fills, Gash's canopy takes 1 - PFREE - PSTEM of it.
    canopy = GASH | {"SWINTER": 2, "SCANOPY": "2*10"}
    results = solved(imported(copied("interception", tmp_path, crp=canopy), tmp_path, approximate=True), [365])
    assert results.interception.values == pytest.approx(0.15 * results.precipitation.values, rel=0.01)


def test_a_soil_in_a_table_is_fitted(tmp_path):
    soil = soilens.VanGenuchten(theta_r=0.03, theta_s=0.4, alpha=0.02, n=1.6, k_s=12)
    project = copied("black", tmp_path, swp={"SWSOPHY": 1, "FILENAMESOPHY": "'Soil.csv'"})
    rows = [f"{head},{soil.theta(head)},{soil.k(head)}" for head in -np.geomspace(1e6, 0.1, 20)]
    (project / "soil.csv").write_text("\n".join(["headtab,thetatab,conductab", *rows]))
    keys = keys_of(drafted(project))
    assert [keys[f"layers.layer1.{key}"] for key in ("alpha", "n", "k_s")] == pytest.approx([0.02, 1.6, 12], rel=1e-3)


def test_an_earlier_runs_end_is_a_short_profile(tmp_path):
    project = copied("black", tmp_path, swp={"SWINCO": 3, "INIFIL": "'result.end'"})
    rows = [f"{-depth},{abs(depth - 50.5) - 200}" for depth in np.arange(0.5, 150)]
    (project / "result.end").write_text("\n".join(["Pond = 0.0", "z_h,h", *rows]))
    profile = keys_of(drafted(project))["column.initial.profile"]
    assert profile == {"depths": [0.5, 50.5, 149.5], "head": [-150, -200, -101]}


def test_detailed_weather_keeps_the_times_of_its_rain(tmp_path):
    changes = {"SWETR": 0, "ALT": 2, "ALTW": 10, "SWMETDETAIL": 1, "NMETDETAIL": 4, "METFIL": "'hours'"}
    project = copied("black", tmp_path, swp=changes | {"TEND": "1982-01-02"})
    rows = [f"0{day}-jan-1982 {n} 900 {3 + n} 0.6 3 {4 * (n == 3)}" for day in (1, 2, 3) for n in (1, 2, 3, 4)]
    (project / "hours.982").write_text("\n".join(["Date Record Rad Temp Hum Wind Rain", *rows]))
    results = solved(imported(project, tmp_path, approximate=True), [0.5, 0.75, 1.5, 2])
    assert results.precipitation.values == pytest.approx([0, 0.4, 0.4, 0.8])


@pytest.mark.parametrize("name", ["combined_polder", "snow_drains", "penman_direct", "rain_events"])
def test_the_suggestions_make_a_study_uncertain(name, tmp_path):
    path = imported(PROJECTS / f"swap_{name}", tmp_path).study
    study, suggestions = path.read_text().split("[changes]")
    path.write_text(study + "[changes]" + re.sub(r"(?m)^# ", "", suggestions))
    assert len(soilens.load(path).first.parameters) == suggestions.count("distribution =") >= 3
