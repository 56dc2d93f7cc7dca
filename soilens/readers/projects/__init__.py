"""The project folders of other models as plain records. This file has what their parsers share.

Projects come from Windows: names in any letter case, paths with backslashes, and text in a local code page.
"""

import warnings
from pathlib import Path

from soilens.errors import InputError, InputWarning
from soilens.readers.text import decode

MAX_PROJECT_FILE_BYTES = 200_000_000  # a century of rows for every half hour


class ProjectError(InputError):
    """A fault in a project's file, with the ``line`` (counted from 1) and the ``record`` where they are known."""

    def __init__(self, file: Path | str, line: int | None, record: str | None, problem: str) -> None:
        super().__init__(file, line, record, problem)
        self.file = file.name if isinstance(file, Path) else file
        self.line = line
        self.record = record
        self.problem = problem

    def __str__(self) -> str:
        line = "" if self.line is None else f", line {self.line}"
        record = f" ({self.record})" if self.record else ""
        return f"{self.file}{line}{record}: {self.problem}"


def find_file(folder: Path, name: str) -> Path | None:
    """The file of this name in any letter case, or None. ``name`` may lead through folders, with / or \\.

    The exact spelling goes first. Other spellings with different contents are refused, since either might be meant.
    """
    found = [folder]
    for part in name.replace("\\", "/").split("/"):
        if part not in ("", "."):
            found = [entry for parent in found for entry in _entries_named(parent, part)]
    files = [path for path in found if path.is_file()]
    if len(files) > 1 and len({_content(path) for path in files}) > 1:
        spellings = " and ".join(str(path.relative_to(folder)) for path in files)
        raise InputError(f"{folder} holds both {spellings}, which differ; keep the one that belongs to the project")
    return files[0] if files else None


def need_file(folder: Path, name: str, why: str = "") -> Path:
    """As `find_file`, but refuse a project that lacks it. ``why`` says what asks for the file."""
    path = find_file(folder, name)
    if path is None:
        raise InputError(f"{folder} has no {name}" + (f"; {why}" if why else ""))
    return path


def files_ending(folder: Path, suffix: str) -> list[Path]:
    """The folder's files whose names end like this in any letter case, in order. Hidden files are passed over."""
    named = [path for path in folder.iterdir() if path.name.casefold().endswith(suffix.casefold())]
    return sorted(path for path in named if path.is_file() and not path.name.startswith("."))


def read_lines(path: Path, limit: int = MAX_PROJECT_FILE_BYTES) -> list[str]:
    """A file's lines without their ends, if it has at most ``limit`` bytes.

    Any code page will do: numbers and keywords are the same in all, and other letters are read as Windows-1252.
    """
    data = _content(path, limit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # about the code page, which only a title could show
        text = decode(data, path.name)
    return text.removesuffix("\n").split("\n") if text else []


def _entries_named(folder: Path, name: str) -> list[Path]:
    if not folder.is_dir():
        return []
    if name == "..":
        return [folder / name]
    entries = sorted(path for path in folder.iterdir() if path.name.casefold() == name.casefold())
    return [path for path in entries if path.name == name] or entries


def _content(path: Path, limit: int = MAX_PROJECT_FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise ProjectError(path, None, None, "there is no such file")
        size = path.stat().st_size
        if size > limit:
            raise ProjectError(path, None, None, f"it holds {size:,} bytes, and the limit is {limit:,}")
        return path.read_bytes()
    except OSError as error:
        raise ProjectError(path, None, None, f"it cannot be read: {error.strerror}") from error
