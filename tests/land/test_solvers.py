"""Each process works in each solver, or is refused there by its name."""

import numpy as np
import pytest
from land.cases import BARE, IGNORING_IDLE_INPUT, PROCESSES, field, solved

import soilens

pytestmark = IGNORING_IDLE_INPUT

SHORT = {"forcing__start": "2020-02-19", "forcing__days": 12}
FIELD = {"column__solver": "richards3d", "grid": {"nx": 2, "ny": 1, "spacing": 1000}} | SHORT
NOT_IN_3D = {"drains": "column.drains", "sealed": "column.top.sealed", "inclination": "column.inclination"}
IN_3D = [name for name in PROCESSES if name not in NOT_IN_3D]


def assert_same_water(results, expected, tolerance):
    for name, values in expected.data_vars.items():
        if values.attrs.get("role") in ("inflow", "outflow", "storage") and "time" in values.dims:
            found, wanted = (each[name].transpose(..., "time").values for each in (results, expected))
            np.testing.assert_allclose(found, np.broadcast_to(wanted, found.shape), atol=tolerance, err_msg=name)


def test_a_uniform_field_equals_its_column(tmp_path):
    column = BARE | PROCESSES["vegetation"] | PROCESSES["snow"] | PROCESSES["rule"] | PROCESSES["aquifer"]
    column["top"] = {"runoff_resistance": 0.5, "evaporation_limit": "boesten", "rain_intensity": 30}
    coupled, single = solved(field(column, **FIELD), tmp_path / "3d"), solved(field(column, **SHORT), tmp_path / "1d")
    assert_same_water(coupled, single, 0.02)


@pytest.mark.slow
def test_cells_that_lie_far_apart_keep_the_processes_of_their_classes(tmp_path):
    cells = tmp_path / "classes.asc"
    codes = " ".join(map(str, range(len(IN_3D))))
    cells.write_text(f"ncols {len(IN_3D)}\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1000\n{codes}\n")
    keys = SHORT | {
        "maps": {"class": cells},
        "classes": {name: {"codes": [code], "column": PROCESSES[name]} for code, name in enumerate(IN_3D)},
    }
    coupled = solved(field(BARE, column__solver="richards3d", **keys), tmp_path / "3d")
    assert_same_water(coupled, solved(field(BARE, **keys), tmp_path / "1d"), 0.05)


@pytest.mark.parametrize("process", NOT_IN_3D)
def test_richards3d_refuses_by_name(process):
    with pytest.raises(soilens.InputError, match=f"{NOT_IN_3D[process]} does not work in richards3d"):
        field(BARE | PROCESSES[process], **FIELD)


STORM = {"solver": "green_ampt", "depth": 120, "initial": {"theta": 0.2}}
BROOKS_COREY = {"top": 0, "model": "brooks_corey", "theta_r": 0.05, "theta_s": 0.4, "alpha": 0.05, "pore_index": 0.4}
REFUSED = NOT_IN_3D | {
    "vegetation": "column.roots",
    "rule": "column.irrigation",
    "aquifer": "column.bottom",
    "water_table": "column.bottom",
    "black": "column.top.evaporation_limit",
    "boesten": "column.top.evaporation_limit",
    "showers": "column.top.rain_duration",
    "runoff": "column.top",
}


def storm(keys):
    return field(STORM | keys, layers__A=None, layers__B=BROOKS_COREY | {"k_s": 1})


@pytest.mark.parametrize("process", REFUSED)
def test_green_ampt_refuses_by_name(process):
    with pytest.raises(soilens.InputError, match=f"{REFUSED[process]}.* green_ampt"):
        storm({key: table for key, table in PROCESSES[process].items() if f"column.{key}" in REFUSED[process]})


@pytest.mark.filterwarnings("ignore::soilens.InputWarning")
def test_green_ampt_takes_what_passes_leaves_and_snow(tmp_path):
    leaves = {"vegetation": PROCESSES["vegetation"]["vegetation"]}
    results = solved(storm(leaves | PROCESSES["snow"] | PROCESSES["gifts"]), tmp_path)
    arriving = results.precipitation + results.irrigation - results.interception - results.sublimation
    assert results.total_irrigation == pytest.approx(1.5)
    np.testing.assert_allclose(results.infiltration + results.runoff, arriving + 1.5 - results.snow, atol=0.001)


@pytest.mark.parametrize("process", PROCESSES)
def test_steady_flow_refuses_by_name(process):
    column = {"solver": "steady", "depth": 120, "top": {"type": "head", "head": -500}} | PROCESSES[process]
    with pytest.raises(soilens.InputError, match=rf"column\.({'|'.join(PROCESSES[process])})\b.* steady flow"):
        soilens.load({"column": column, "layers": {"A": {"top": 0, "texture": "loam"}}})
