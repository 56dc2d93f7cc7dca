"""Write a file so that a reader, or a crash, finds the old one or the new one and never a part."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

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
