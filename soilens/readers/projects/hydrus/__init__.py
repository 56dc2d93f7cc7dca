"""A HYDRUS-1D project as plain records in cm and days, from its files of versions 0 to 5.

The files are read by position, as HYDRUS-1D 4.08 reads them, with the records that later releases add.
"""

from dataclasses import dataclass
from pathlib import Path

from soilens.errors import InputError
from soilens.readers.projects import find_file, need_file
from soilens.readers.projects.hydrus.atmosphere import Atmosphere, read_atmosphere
from soilens.readers.projects.hydrus.materials import Model, SoilTable, read_soil_tables
from soilens.readers.projects.hydrus.meteo import Meteo, read_meteo
from soilens.readers.projects.hydrus.profile import Profile, count_solutes, read_profile
from soilens.readers.projects.hydrus.selector import Selector, read_selector

_FILES_OF_A_MESH = ("DIMENSIO.IN", "MESHTRIA.TXT", "DOMAIN.DAT", "GRID.IN")


@dataclass(frozen=True)
class Project:
    """The files of a project. Those that it does not use are None or empty."""

    selector: Selector
    profile: Profile
    atmosphere: Atmosphere | None
    meteo: Meteo | None
    soil_tables: list[SoilTable]


def read_project(folder: Path) -> Project:
    """Read what a project says about the water. A fault is an `InputError` with the file, the line and the record."""
    if find_file(folder, "PROFILE.DAT") is None and any(find_file(folder, name) for name in _FILES_OF_A_MESH):
        raise InputError(f"{folder} holds a project of HYDRUS (2D/3D); only those of HYDRUS-1D can be imported")
    nodes = need_file(folder, "PROFILE.DAT", "every HYDRUS-1D project has its nodes there")
    solutes = count_solutes(nodes)
    selector = read_selector(need_file(folder, "SELECTOR.IN"), solutes)
    profile = read_profile(nodes, selector)

    atmosphere, meteo, soil_tables = None, None, []
    if selector.boundaries.top_varies or selector.boundaries.bottom_varies:
        path = need_file(folder, "ATMOSPH.IN", "SELECTOR.IN has a boundary that varies (TopInf or BotInf)")
        atmosphere = read_atmosphere(path, selector, solutes)
    if selector.boundaries.top_varies and selector.processes.meteo:
        meteo = read_meteo(need_file(folder, "METEO.IN", "SELECTOR.IN asks for it (lMeteo)"), selector)
    if selector.materials.model == Model.TABLES:
        path = need_file(folder, "MATER.IN", "SELECTOR.IN has soils that are given as tables")
        soil_tables = read_soil_tables(path, selector.units, len(selector.materials.rows))
    return Project(selector, profile, atmosphere, meteo, soil_tables)
