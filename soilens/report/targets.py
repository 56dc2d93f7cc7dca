"""Refuse to write an export or a report over a study, over one of its inputs, or into a store."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from soilens.errors import InputError
from soilens.readers.sources import checksum

_ZARR_FILES = ("zarr.json", ".zgroup", ".zarray")
_STUDY_TABLES = {"column", "layers", "classes", "profiles", "land_use"}
_LARGEST_STUDY = 2**22  # bytes


def check_target(target: Path, attributes: Mapping[Any, Any], store: str | None) -> None:
    """Raise `InputError` unless this file may be written for results with these root ``attributes``.

    A store records its inputs' checksums and not their paths. An input that has been edited since, or that belongs to
    another study, is found through the study files around the target, around the ``store`` and in the working folder.
    """
    folders = [target.parent.resolve(), *target.parent.resolve().parents]
    for folder in folders:
        if any((folder / name).is_file() for name in _ZARR_FILES):
            raise InputError(f"{target} would lie inside the store {folder}; choose a place outside it")
    if target.is_dir():
        raise InputError(f"{target} is a folder; name a file")
    if not target.is_file():
        return

    untouched = "and was left untouched. Choose another name"
    if checksum(target) in json.loads(attributes.get("input_checksums", "{}")).values():
        raise InputError(f"{target} is one of the study's inputs, {untouched}")
    if _study_in(target):
        raise InputError(f"{target} is a study file, {untouched}")
    folders.append(Path.cwd())
    if store and "://" not in store:
        folders += Path(store).resolve().parents
    for folder in dict.fromkeys(folders):
        for file in _toml_files(folder):
            if any(_is_same_file(folder, text, target) for text in _texts_in(_study_in(file))):
                raise InputError(f"{target} is an input of the study {file}, {untouched}")


def _toml_files(folder: Path) -> list[Path]:
    try:
        return sorted(folder.glob("*.toml"))
    except OSError:
        return []


def _study_in(file: Path) -> dict[str, Any]:
    """The keys of a study file; none for any other file."""
    with suppress(OSError, ValueError):
        if file.is_file() and file.stat().st_size <= _LARGEST_STUDY:
            keys = tomllib.loads(file.read_text(encoding="utf-8-sig"))
            if _STUDY_TABLES & keys.keys():
                return keys
    return {}


def _texts_in(value: object) -> Iterator[str]:
    """Every text among a study's values. Any of them may name a file."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(inner)


def _is_same_file(folder: Path, text: str, target: Path) -> bool:
    """Whether a text, read as a study in this folder reads a path, names the target."""
    try:
        return (folder / Path(text.replace("\\", "/")).expanduser()).samefile(target)
    except (OSError, ValueError, RuntimeError):
        return False
