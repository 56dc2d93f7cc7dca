"""Small files with the quirks of real exports, each with the values that its expected.json states."""

import json
import tomllib
import warnings
from pathlib import Path

import pandas as pd
import pytest
from weather_cases import millimetres

import soilens
from soilens.schema.overrides import assign, parse_setting, split_key
from soilens.weather.keys import ForcingTable
from soilens.weather.opening import open_weather

SAMPLES = Path(__file__).parents[1] / "data" / "weather"


def weather_of(folder, command, scratch):
    """The weather of the folder's study, or of the one that the command ``init`` writes."""
    study = folder / "study.toml"
    if command[1] == "init":
        keys = {}
        for option, value in zip(command[3::2], command[4::2], strict=True):
            key, value = ("latitude", float(value)) if option == "--latitude" else parse_setting(value)
            keys = assign(keys, split_key(key), value)
        study = soilens.init(folder / command[2], scratch / "study.toml", **keys)
    forcing = tomllib.loads(study.read_text(encoding="utf-8"))["forcing"]
    return open_weather(ForcingTable.model_validate(forcing, context={"folder": study.parent}))


@pytest.mark.parametrize("name", sorted({path.name for path in SAMPLES.iterdir()} - {"evaporation_sign"}))
def test_a_sample_has_its_expected_period_and_totals(tmp_path, name):
    expected = json.loads((SAMPLES / name / "expected.json").read_text())
    with warnings.catch_warnings(action="ignore", category=soilens.InputWarning):
        opened = weather_of(SAMPLES / name, expected["command"], tmp_path)
    close = {"rel": expected.get("tolerance", 0.003), "abs": 0.02}
    assert millimetres(opened).sum() == pytest.approx(expected["precipitation_mm"], **close)
    if "reference_evapotranspiration_mm" in expected:
        demand = millimetres(opened, "potential_transpiration") + millimetres(opened, "potential_evaporation")
        assert demand.sum() == pytest.approx(expected["reference_evapotranspiration_mm"], **close)
    if "start" in expected:
        start = pd.Timestamp(opened.start)
        assert start == pd.Timestamp(expected["start"])
        assert start + pd.Timedelta(days=opened.duration) == pd.Timestamp(expected["end"])


def test_evaporation_with_the_sign_of_ecmwf_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(soilens.InputError, match="`scale = -1`"):
        weather_of(SAMPLES / "evaporation_sign", ["soilens", "run"], tmp_path)
