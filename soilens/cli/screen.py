"""Printing. Users' text is printed as it is: never as markup, and never as terminal codes."""

import shlex
import sys

from soilens.display.blocks import Block, printable
from soilens.display.terminal import as_text


def _printable(text: str) -> str:
    """The text with a space for each control character but the line break."""
    return "\n".join(map(printable, text.split("\n")))


def say(text: str = "") -> None:
    """Print a line of output."""
    print(_printable(text), flush=True)


def complain(kind: str, text: str) -> None:
    """Print an error or a warning, after the word for its ``kind``."""
    print(_printable(f"{kind}: {text}"), file=sys.stderr, flush=True)


def command(*words: object) -> str:
    """A soilens command that can be pasted into a shell."""
    return shlex.join(["soilens", *map(str, words)])


def how_to_resume() -> str:
    """The advice after an interruption. A command that overwrites would throw away what was kept."""
    without = ", but without --overwrite," if "--overwrite" in sys.argv else ""
    return f"Run the same command again{without} to resume."


def show(*blocks: Block) -> None:
    """Print tables and paragraphs in 80 columns."""
    say(as_text(blocks))
