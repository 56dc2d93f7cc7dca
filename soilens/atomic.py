"""Write a file so that a reader, or a crash, finds the old one or the new one and never a part."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from soilens.errors import InputError

PARTIAL = ".partial"
"""Ends the name of a file that is still being written, and of one that a killed process left behind."""


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write to, and rename it to ``target`` if the block ends without an error.

    The target's folder is made if it is missing. The path does not end like the target, so name the format to
    a library that would guess it from the ending.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield partial
        partial.replace(target)
    except BaseException:
        with suppress(OSError):  # the error that brought us here is the one to report
            partial.unlink()
        raise


def refuse_to_overwrite(path: Path) -> None:
    """Refuse the name of a new study, or of a file beside it, if anything has that name."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists; move it, or give the study another name")


def create_all(texts: Mapping[Path, str]) -> None:
    """Write new text files, with any folders that they need. After an error, none of either is left."""
    for path in texts:
        refuse_to_overwrite(path)
    with ExitStack() as undo:
        for path, text in texts.items():
            for folder in reversed(path.parents):
                if not folder.exists():
                    folder.mkdir()
                    undo.callback(_attempt, folder.rmdir)
            with path.open("x", encoding="utf-8") as file:
                undo.callback(_attempt, path.unlink)
                file.write(text)
        undo.pop_all()


def _attempt(removal: Callable[[], None]) -> None:
    with suppress(OSError):  # the error that called for the removal is the one to report
        removal()
