"""The errors and warnings that soilens shows to its users."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class InputError(ValueError):
    """Input that cannot be used. The message names the file, key or row; commands exit with 2."""


class ParameterError(InputError):
    """A physically impossible value. In a batch, ``impossible`` is true for the columns that have one."""

    def __init__(self, key: str, problem: str, impossible: ArrayLike = True) -> None:
        super().__init__(key, problem, impossible)
        self.key = key
        self.problem = problem
        self.impossible = impossible

    def __str__(self) -> str:
        return f"{self.key} {self.problem}"


class Interrupted(RuntimeError):
    """A run that ended early through no fault of its input. Running it again resumes it."""


class InputWarning(UserWarning):
    """Input that can be used but is probably not what was meant."""


def suggest(word: str, allowed: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of the allowed words, and lists them."""
    words = {str(item).lower(): str(item) for item in allowed}
    nearest = difflib.get_close_matches(word.lower(), words, n=1)
    guess = f"Did you mean '{words[nearest[0]]}'? " if nearest else ""
    return f"{guess}Allowed: {', '.join(words.values()) or 'none'}."
