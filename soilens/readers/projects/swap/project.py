"""A SWAP project: its main file, its period, and the other files that it names."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from soilens.errors import InputError
from soilens.readers.projects import files_ending, find_file
from soilens.readers.projects.swap.input_file import Days, InputFile

MAX_DAYS = 200_000
"""Of a run: over 500 years."""


class Project:
    """The project in a folder. ``main`` is its .swp file, and ``days`` are those of the run, TEND included."""

    def __init__(self, folder: Path) -> None:
        candidates = files_ending(folder, ".swp")
        chosen = [path for path in candidates if path.name.lower() == "swap.swp"] or candidates
        if len(chosen) != 1:
            names = ", ".join(path.name for path in candidates) or "none"
            raise InputError(f"{folder} must hold one .swp file, or one called swap.swp, but has {names}")
        self.folder = folder
        self.main = InputFile(chosen[0])
        self.days = _days(self.main)
        self._files: dict[Path, InputFile] = {}

    def file(self, key: str, suffix: str = "", folder_key: str = "PATHWORK", row: int = 0) -> InputFile:
        """The input file that a key of the main file names."""
        path = self.path(key, suffix, folder_key, row)
        if path not in self._files:
            self._files[path] = InputFile(path)
        return self._files[path]

    def path(self, key: str, suffix: str, folder_key: str, row: int = 0) -> Path:
        """Where the file is that a key names, or an error at that key."""
        name = self.main.texts(key)[row] + suffix
        if path := self.find(name, folder_key):
            return path
        stated = self.main.text(folder_key, "./")
        raise self.main.error(key, f"the file {name} is neither in {folder_key} ({stated}) nor in the project", row)

    def find(self, name: str, folder_key: str) -> Path | None:
        """A file in the folder that a key names, in any letter case.

        A project that has moved often names its author's folders. So the file is next sought by the end of that path,
        down to its bare name beside the main file.
        """
        stated = f"{self.main.text(folder_key, '') or '.'}/{name}".replace("\\", "/")
        parts = [part for part in stated.split("/") if part not in ("", ".")]
        searches = [(self.folder, parts[first:]) for first in range(len(parts))]
        if stated.startswith("/"):
            searches.insert(0, (Path("/"), parts))
        for start, steps in searches:
            with suppress(OSError):
                if path := find_file(start, "/".join(steps)):
                    return path
        return None


def _days(main: InputFile) -> Days:
    start, end = main.dates("TSTART", count=1)[0], main.dates("TEND", count=1)[0]
    count = int((end - start).astype(int)) + 1
    if count < 1:
        raise main.error("TEND", f"{end} is before TSTART, {start}")
    if count > MAX_DAYS:
        raise main.error("TEND", f"the run has {count:,} days, and the limit is {MAX_DAYS:,}")
    return start + np.arange(count)
