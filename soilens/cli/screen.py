"""Printing. Users' text is printed as it is: never as markup, and never as terminal codes."""

import shlex
import sys
from collections.abc import Sequence


def _printable(text: str) -> str:
    """The text with a space for each control character but the line break."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def say(text: str = "") -> None:
    """Print a line of output."""
    print(_printable(text), flush=True)


def complain(kind: str, text: str) -> None:
    """Print an error or a warning, after the word for its ``kind``."""
    print(_printable(f"{kind}: {text}"), file=sys.stderr, flush=True)


def command(*words: object) -> str:
    """A soilens command that can be pasted into a shell."""
    return shlex.join(["soilens", *map(str, words)])


def table(rows: Sequence[Sequence[str]]) -> str:
    """Rows as indented lines, with the first column aligned to the left and the others to the right."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    for label, *cells in rows:
        aligned = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append("  " + "   ".join([label.ljust(widths[0]), *aligned]).rstrip())
    return "\n".join(lines)
