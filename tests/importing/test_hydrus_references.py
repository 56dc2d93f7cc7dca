"""Imported projects against HYDRUS-1D 4.08 on a refined grid, with a project for each process."""

from pathlib import Path

import pandas as pd
import pytest
from hydrus_projects import imported

PROJECTS = sorted((Path(__file__).parents[1] / "data/projects").glob("hydrus_*"))
OURS = {
    "cum_infiltration_cm": ["infiltration"],
    "cum_evaporation_cm": ["evaporation"],
    "cum_transpiration_cm": ["transpiration"],
    "cum_bottom_outflow_cm": ["drainage", "drain_outflow"],
    "storage_cm": ["storage"],
}


def test_there_are_projects():
    assert len(PROJECTS) == 11


@pytest.mark.parametrize("project", PROJECTS, ids=lambda project: project.name)
def test_flows_and_storage_are_within_0_3_per_cent_of_the_water_moved(project, tmp_path):
    expected = pd.read_csv(project / "expected.csv", index_col="time_d")
    study = imported(project, tmp_path)
    results = study.solve(expected.index[1:].tolist())
    moved = expected.filter(like="cum_").abs().max().max()
    assert study.checks == ()
    for column, names in OURS.items():
        ours = sum(results[name].values for name in names if name in results)
        assert ours == pytest.approx(expected[column].values, abs=0.003 * moved), column
