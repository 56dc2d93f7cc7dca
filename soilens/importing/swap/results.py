"""SWAP's own results in the names and signs of soilens."""

from pathlib import Path

import pandas as pd

from soilens.readers.projects.swap import Project, read_results

_FLOWS = {
    "IRRIG": "irrigation",
    "INTERC": "interception",
    "SUBLIM": "sublimation",
    "RUNOFF": "runoff",
    "EACT": "evaporation",
    "TACT": "transpiration",
    "DRAINAGE": "drain_outflow",
    "QBOTTOM": "drainage",
}


def original_results(folder: Path) -> pd.DataFrame | None:
    """The cumulative flows and the storage (cm) in the project's output, against days since the start."""
    project = Project(folder)
    candidates = [_translated(table, project) for table in read_results(project)]
    return max((table for table in candidates if not table.empty), key=lambda table: table.shape[1], default=None)


def _translated(table: pd.DataFrame, project: Project) -> pd.DataFrame:
    table = table.dropna(axis="columns")
    columns = {name: table[key].cumsum() for key, name in _FLOWS.items() if key in table}
    if "drainage" in columns:
        columns["drainage"] = -columns["drainage"]
    if "RAIN" in table and ("SNOW" in table or not project.main.is_on("SWSNOW")):
        columns["precipitation"] = (table["RAIN"] + table.get("SNOW", 0)).cumsum()
    if "VOLACT" in table:
        columns["storage"] = table["VOLACT"]
    return pd.DataFrame(columns)
