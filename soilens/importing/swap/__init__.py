"""The importer of SWAP projects. `conversion` calls one module for each part of a study."""

from pathlib import Path

from soilens.importing.swap.conversion import convert
from soilens.importing.swap.results import original_results
from soilens.readers.projects import files_ending

__all__ = ["NAME", "convert", "original_results", "recognises"]

NAME = "SWAP"


def recognises(folder: Path) -> bool:
    """Whether the folder holds a main file of SWAP."""
    return bool(files_ending(folder, ".swp"))
