"""The importer of HYDRUS-1D projects. `soilens.readers.projects.hydrus` reads their files."""

from pathlib import Path

from soilens.importing.hydrus.conversion import convert
from soilens.importing.hydrus.results import original_results
from soilens.readers.projects import find_file

__all__ = ["NAME", "convert", "original_results", "recognises"]

NAME = "HYDRUS-1D"


def recognises(folder: Path) -> bool:
    """Whether the folder holds a project, even a broken one."""
    return any(find_file(folder, name) for name in ("SELECTOR.IN", "PROFILE.DAT"))
