"""Studies that come with the package."""

import tomllib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from soilens.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def list_examples() -> dict[str, str]:
    """The studies that come with the package.

    Returns
    -------
    dict
        The title of each, by the name that `example` takes.
    """
    return {path.stem: _keys(path)["title"] for path in sorted(_FOLDER.glob("*.toml"))}


def example(name: str, folder: str | PathLike[str] = ".") -> Path:
    """Copy an example study and its data into a folder. No file that has been changed is overwritten.

    Parameters
    ----------
    name
        One of `list_examples`, such as ``"hupsel"``.
    folder
        It is made if it is missing.

    Returns
    -------
    pathlib.Path
        The copy of the study.
    """
    if name not in list_examples():
        raise InputError(f"there is no example '{name}'. {suggest(name, list_examples())}")
    study = _FOLDER / f"{name}.toml"
    copies = {Path(folder, source.relative_to(_FOLDER)): source for source in (study, *_data_of(study))}
    for target, source in copies.items():
        if target.exists() and target.read_bytes() != source.read_bytes():
            raise InputError(f"{target} exists and differs from the example's; move it, or choose another folder")
    for target, source in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(source.read_bytes())
    return Path(folder, study.name)


def data_names(name: str) -> list[str]:
    """The files, and the folders with a slash, that `example` writes beside a study."""
    paths = (path.relative_to(_FOLDER) for path in _data_of(_FOLDER / f"{name}.toml"))
    return sorted({f"{path.parts[0]}/" if len(path.parts) > 1 else path.name for path in paths})


def _data_of(study: Path) -> list[Path]:
    """The files that a study names, and those named after it, such as its gauge's record or a project's folder."""
    texts = set(_texts_in(_keys(study)))
    files: list[Path] = []
    for path in _FOLDER.iterdir():
        if path.name in texts or path.name.startswith(f"{study.stem}-"):
            files += path.iterdir() if path.is_dir() else [path]
    return files


def _keys(study: Path) -> dict[str, Any]:
    return tomllib.loads(study.read_text(encoding="utf-8"))


def _texts_in(item: object) -> Iterator[str]:
    """Every string among the values of a study, however deep in its tables and lists."""
    if isinstance(item, str):
        yield item
    elif isinstance(item, dict):
        yield from _texts_in(list(item.values()))
    elif isinstance(item, list):
        for part in item:
            yield from _texts_in(part)
