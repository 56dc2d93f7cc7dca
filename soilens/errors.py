"""The errors and warnings that soilens shows to its users."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_LEAST_LIKENESS = 0.75  # the share of their letters that two words have in common
_MOST_SLIPS = 3
_MOST_RUNS = 10


class InputError(ValueError):
    """The error for input that cannot be used. The message names the file, key or row; commands exit with 2."""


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
    """The error of a run that ended early through no fault of its input. Running it again resumes it."""


class InputWarning(UserWarning):
    """A warning of input that can be used but is probably not what was meant, or of a doubtful result."""


def suggest(word: str, allowed: Iterable[str]) -> str:
    """Return a sentence that lists the allowed words, after one that offers the nearest of them if that is close."""
    words = list(dict.fromkeys(map(str, allowed)))
    nearest = _closest(word, words)
    guess = f"Did you mean '{nearest}'? " if nearest else ""
    return f"{guess}Allowed: {', '.join(words) or 'none'}."


def _closest(word: str, words: list[str]) -> str | None:
    """The word of which this one is a misspelling or the beginning. A number is no misspelling of another."""
    by_letters = {_letters(known): known for known in reversed(words)}
    letters = _letters(word)
    if letters in by_letters:
        return by_letters[letters]
    if letters.isdigit():
        return None
    for near in difflib.get_close_matches(letters, by_letters, cutoff=_LEAST_LIKENESS):
        if _slips(letters, near) <= _MOST_SLIPS:
            return by_letters[near]
    longer = [known for known in by_letters if known.startswith(letters)]
    return by_letters[longer[0]] if len(longer) == 1 and len(letters) > 3 else None


def _letters(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.casefold())


def _slips(word: str, other: str) -> int:
    """How many letters must be added, dropped or changed to turn one word into the other."""
    changes = difflib.SequenceMatcher(None, word, other).get_opcodes()
    return sum(max(end - start, to - since) for kind, start, end, since, to in changes if kind != "equal")


def listed_lines(lines: Sequence[int], word: str = "line") -> str:
    """Some lines of a file for a message, as in "line 3" or "lines 2-6, 9". Of many runs, only the first are given."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][-1] + 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS])
    if more := sum(map(len, runs[_MOST_RUNS:])):
        text += f" and {more:,} more"
    return f"{word} {text}" if len(lines) == 1 else f"{word}s {text}"


def listed_names(names: Sequence[str], most: int) -> str:
    """The first of some names for a message, as in "a, b and 3 more"."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
