"""Studies that come with the package."""

import tomllib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from soilens.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def list_examples() -> dict[str, str]:
    """The title of each example, by name."""
    return {path.stem: _keys(path)["title"] for path in sorted(_FOLDER.glob("*.toml"))}


def example(name: str, folder: str | PathLike[str] = ".") -> Path:
    """Copy an example and its data into a folder, and return the study's path. No changed file is overwritten."""
    if name not in list_examples():
        raise InputError(f"there is no example '{name}'. {suggest(name, list_examples())}")
    study = _FOLDER / f"{name}.toml"
    named = set(_texts(_keys(study)))
    copies = {
        Path(folder, source.name): source for source in _FOLDER.iterdir() if source == study or source.name in named
    }
    for target, source in copies.items():
        if target.exists() and target.read_bytes() != source.read_bytes():
            raise InputError(f"{target} exists and differs from the example's; move it, or choose another folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for target, source in copies.items():
        target.write_bytes(source.read_bytes())
    return Path(folder, study.name)


def _keys(study: Path) -> dict[str, Any]:
    return tomllib.loads(study.read_text(encoding="utf-8"))


def _texts(item: Any) -> Iterator[str]:
    """Every string in a study; those that name a file beside it are its data."""
    if isinstance(item, str):
        yield item
    elif isinstance(item, dict | list):
        for part in item.values() if isinstance(item, dict) else item:
            yield from _texts(part)
