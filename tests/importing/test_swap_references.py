"""Imported projects against SWAP 4.2.0: its water balance on a refined grid, its crops, and its output files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from swap_projects import PROJECTS, copied, imported, solved

from soilens.errors import InputError
from soilens.importing.draft import Draft
from soilens.importing.swap import original_results
from soilens.importing.swap.crops import read_cropping
from soilens.readers.projects.swap import Project, Weather

REFERENCES = sorted(path.parent for path in PROJECTS.glob("swap_*/expected.csv"))
# Evaporation from their tight soil leaves the reference itself uncertain by about 0.3%.
TIGHT = ("swap_runoff_duration", "swap_runoff_intensity", "swap_rain_events")
# Between them these have every process. The others vary an option, or have one process alone.
QUICK = ("combined_polder", "snow_canopy", "triggered_sprinkling", "levels_aquifer", "rotation", "penman_direct")
QUICK += ("jarvis", "water_table", "ernst_lower", "showers_canopy", "snow_drains", "rain_events")
CASES = [pytest.param(path, marks=[] if path.name[5:] in QUICK else [pytest.mark.slow]) for path in REFERENCES]


def test_there_are_projects():
    assert len(REFERENCES) == 39


@pytest.mark.parametrize("project", CASES, ids=lambda project: project.name)
def test_every_flow_and_store_is_close_to_swaps(project, tmp_path):
    expected = pd.read_csv(project / "expected.csv").query("time_d > 0").set_index("time_d")
    results = solved(imported(project, tmp_path), expected.index.tolist())
    allowed = (0.006 if project.name in TIGHT else 0.003) * expected.filter(like="cum_").abs().max().max()
    for column in expected:
        name = column.removeprefix("cum_").removesuffix("_cm").replace("bottom_outflow", "drainage")
        ours = results[name].values if name in results else np.zeros(len(expected))
        assert ours == pytest.approx(expected[column].values, abs=allowed), column


def test_simulated_crops_without_stress_have_swaps_leaves_and_roots():
    project = Project(PROJECTS / "swap_simulated_crops")
    crops = read_cropping(project, Weather(project), Draft())
    expected = pd.read_csv(project.folder / "crop_states.csv", parse_dates=["date"])[:-1]
    # SWAP prints the state at the end of a day, which is the one that the next day uses.
    next_days = np.searchsorted(project.days, expected.date.values.astype("datetime64[D]")) + 1
    # On the eve of a crop's first day SWAP prints bare soil.
    stands = (crops.root_depth[next_days] > 0) & (crops.root_depth[next_days - 1] > 0)
    assert expected.leaf_area_index.max() > 4
    assert stands.tolist() == (expected.root_depth_cm > 0).tolist()
    assert crops.leaf_area[next_days][stands] == pytest.approx(expected.leaf_area_index[stands], abs=0.1)
    assert crops.root_depth[next_days][stands] == pytest.approx(expected.root_depth_cm[stands], abs=1)


@pytest.mark.parametrize("output", ["result_output.csv", "result.inc"])
def test_swaps_own_output_has_our_names_signs_and_times(output, tmp_path):
    project = copied("snow", tmp_path)
    assert original_results(project) is None
    shutil.copy(project / "output" / output, project / output.upper())
    theirs = original_results(project)
    assert theirs.index.tolist() == list(range(1, 15))
    assert {"precipitation", "evaporation", "drainage", "runoff"} <= set(theirs)
    assert ("storage" in theirs) == output.endswith(".csv")
    ours = solved(imported(project, tmp_path), theirs.index.tolist())
    for name in set(theirs) & set(ours):
        assert ours[name].values == pytest.approx(theirs[name].values, abs=0.05), name


def test_output_within_the_day_is_at_its_time(tmp_path):
    project = copied("black", tmp_path)
    (project / "result.inc").write_text("Date,Time,Day,Eact\n1982-01-01,12:00:00,1,0.1\n1982-01-02,00:00:00,1,0.2\n")
    assert original_results(project).evaporation.to_dict() == pytest.approx({0.5: 0.1, 1.0: 0.3})
    (project / "result.inc").write_text("Date,Day,Eact\n01-Jan-1982,1,0.1\n02-Ja")
    with pytest.raises(InputError, match=r"result\.inc, line 3"):
        original_results(project)
