"""Printing. Users' text is printed as it is: never as markup, and never as terminal codes."""

import shlex
import sys
from collections.abc import Sequence


def printable(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def complain(kind: str, text: str) -> None:
    print(printable(f"{kind}: {text}"), file=sys.stderr, flush=True)


def command(*words: object) -> str:
    """A soilens command that can be pasted into a shell."""
    return shlex.join(["soilens", *map(str, words)])


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, and the others to the right."""
    widths = [max(len(row[index]) for row in rows) for index in range(len(rows[0]))]
    aligned = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  " + "   ".join(row).rstrip() for row in aligned)
