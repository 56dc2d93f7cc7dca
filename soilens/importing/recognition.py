"""Tell which model's project a folder holds."""

import importlib
import itertools
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import Protocol, cast

import pandas as pd

from soilens.errors import InputError
from soilens.importing.draft import Draft
from soilens.readers.projects import files_ending

# The packages beside this file, each with the file by which a user knows such a project.
_MAIN_FILES = {"hydrus": "SELECTOR.IN", "swap": "*.swp"}
_ARCHIVES = (".zip", ".gz", ".tgz", ".7z", ".rar", ".tar")
_DEEPEST = 3  # levels of subfolders that are searched for a project to name in a message
_MOST_SEARCHED = 2000
_MOST_NAMED = 8


class Importer(Protocol):
    """What the package for one model offers."""

    NAME: str

    def recognises(self, folder: Path) -> bool:
        """Whether the folder holds such a project, even a broken one."""

    def convert(self, folder: Path, draft: Draft) -> None:
        """Put the project into the draft."""

    def original_results(self, folder: Path) -> pd.DataFrame | None:
        """The model's own output, if the folder holds it.

        The index is days since the start. The columns are ``storage`` and cumulative flows, in cm and with the names
        and signs of soilens.
        """


def importers() -> dict[str, Importer]:
    """The importer of each model, by the name of its package."""
    return {name: cast(Importer, importlib.import_module(f"{__package__}.{name}")) for name in _MAIN_FILES}


def find_project(given: Path) -> tuple[Path, Importer]:
    """The folder and the importer of a project, which is given as its folder or as one of its files."""
    if not given.exists():
        raise InputError(f"{given} does not exist")
    folder = _folder_of(given)
    fitting = {package: importer for package, importer in importers().items() if importer.recognises(folder)}
    if not fitting:
        raise InputError(_why_no_project(folder))
    if len(fitting) == 1:
        return folder, next(iter(fitting.values()))
    for package, importer in fitting.items():
        if given.is_file() and fnmatch(given.name.lower(), _MAIN_FILES[package].lower()):
            return folder, importer
    kinds = " and ".join(f"a {importer.NAME} project ({_MAIN_FILES[name]})" for name, importer in fitting.items())
    raise InputError(f"{folder} holds both {kinds}; name the file of the one to import, in place of the folder")


def _folder_of(given: Path) -> Path:
    if given.is_dir():
        return given
    if given.suffix.lower() in _ARCHIVES:
        raise InputError(f"{given} is an archive; unpack it, and import the project's folder")
    if given.suffix.lower() == ".h1d":  # HYDRUS-1D keeps this file beside the project's folder, and not in it
        if not given.with_suffix("").is_dir():
            raise InputError(f"{given} holds no inputs; they are in the folder {given.stem}, which is not beside it")
        return given.with_suffix("")
    # An importer sees only the folder. Of several main files it would take the one that SWAP takes by default.
    is_variant = given.suffix.lower() == ".swp" and given.name.lower() != "swap.swp"
    if is_variant and len(files_ending(given.parent, ".swp")) > 1:
        raise InputError(f"{given} is one of several .swp files; import a copy of its folder that has only this one")
    return given.parent


def _why_no_project(folder: Path) -> str:
    below = [str(subfolder) for subfolder in itertools.islice(_subfolders(folder), _MOST_SEARCHED) if _holds(subfolder)]
    if below:
        more = [f"and {len(below) - _MOST_NAMED} more"] if len(below) > _MOST_NAMED else []
        return "\n  ".join([f"{folder} is not itself a project. Import one of these:", *below[:_MOST_NAMED], *more])
    return f"{folder} holds no HYDRUS-1D or SWAP project: it has neither {' nor '.join(_MAIN_FILES.values())}"


def _holds(folder: Path) -> bool:
    """Whether a folder can be read and holds a project."""
    with suppress(OSError, InputError):
        return any(importer.recognises(folder) for importer in importers().values())
    return False


def _subfolders(folder: Path) -> Iterator[Path]:
    """The folders below one, the nearest first, without the hidden ones."""
    level = [folder]
    for _ in range(_DEEPEST):
        parents, level = level, []
        for parent in parents:
            with suppress(OSError):
                inside = sorted(path for path in parent.iterdir() if not path.name.startswith(".") and path.is_dir())
                level += inside
                yield from inside
