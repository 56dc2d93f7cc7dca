"""Run the guides' commands, and write their outputs and figures into the pages.

    python tools/refresh_guides.py                 all guides
    python tools/refresh_guides.py recharge        one of them
    python tools/refresh_guides.py --check         write nothing, and exit with 1 if a page is stale

Each page is run from top to bottom, in an empty folder of its own. Its parts mean:

    a block of sh or python       It is run, unless the line before it is <!-- not run -->.
    a block of text               It gets what the last command, or the last block of Python, printed.
                                  <!-- from "WORDS" until "WORDS" --> before it keeps only the lines from the first that
                                  has these words to just before the next that has those. Either half may be left out.
    a block of toml               After <!-- from STUDY.toml: TABLE TABLE -->, it gets those tables of that file.
    an image images/guide-*.png   It gets the figure that the last block of Python drew.
"""

import argparse
import difflib
import io
import re
import shlex
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot
from PIL import Image

import soilens
from soilens import cli

DOCS = Path(__file__).resolve().parents[1] / "docs"
GUIDES = (
    "first-run",
    "recharge",
    "irrigation",
    "calibration",
    "importing",
    "upscaling",
    "mapping",
    "clusters",
    "uncertainty",
)

_PART = re.compile(
    r"^(?:<!-- (?P<note>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<body>.*?)^```$"
    r"|^!\[[^\]]*\]\((?P<image>images/guide-[\w-]+\.png)\)$",
    re.MULTILINE | re.DOTALL,
)
_NUMBER = re.compile(r"([-+−]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
_TIMING = re.compile(r"\d[\d,.]* (?:ms|s|min|h|seconds?|minutes?|hours?) of one core")
_SHOW_PROGRESS = ("run", "predict", "upscale")
_DOTS_PER_INCH = 90
_COLOURS = 256  # a palette makes a figure's file about a third as large


class PageError(Exception):
    """A part of a page failed, or asks for something that is not there."""


class PageRun:
    """One reader's way through a page, in the working folder. With ``images``, the figures are saved under it."""

    def __init__(self, images: Path | None) -> None:
        self.images = images
        self.variables: dict[str, Any] = {}
        self.printed = ""

    def refreshed(self, part: re.Match[str]) -> str:
        """Do what a part of the page asks for, and return its new text."""
        note = part["note"] or ""
        if note == "not run":
            return part[0]
        if part["image"]:
            self._keep_figure(part["image"])
        elif part["language"] == "sh":
            for line in part["body"].replace("\\\n", " ").splitlines():
                self.printed = run_command(line)
        elif part["language"] == "python":
            self.printed = run_python(part["body"], self.variables)
        elif part["language"] == "text":
            return _with_body(part, excerpt(without_folder(self.printed), note))
        elif part["language"] == "toml" and note:
            file, names = note.removeprefix("from ").split(": ")
            return _with_body(part, tables_of(Path(file).read_text(encoding="utf-8"), names.split()))
        return part[0]

    def _keep_figure(self, name: str) -> None:
        if not pyplot.get_fignums():
            raise PageError(f"no figure was drawn for {name}")
        drawn = io.BytesIO()
        pyplot.savefig(drawn, format="png", dpi=_DOTS_PER_INCH)
        pyplot.close("all")
        if self.images is not None:
            picture = Image.open(drawn).convert("RGB")
            picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(self.images / name, optimize=True)


def _with_body(block: re.Match[str], body: str) -> str:
    opening = block.string[block.start() : block.start("body")]
    lines = [line.rstrip() for line in body.strip("\n").splitlines()]
    return "\n".join([opening + "\n".join(lines), "```"])


@contextmanager
def _captured() -> Iterator[tuple[io.StringIO, io.StringIO]]:
    """Collect what is printed and what is complained of. Warnings that were shown earlier are shown again."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors, warnings.catch_warnings():
        yield output, errors


def run_command(line: str) -> str:
    """Run a soilens command, and return its warnings and output. It runs in this process, to import soilens once."""
    words = shlex.split(line, comments=True)
    if words[:1] != ["soilens"]:
        raise PageError(f"only soilens commands are run; put <!-- not run --> before the block of `{line}`")
    own_arguments = sys.argv
    sys.argv = words
    with _captured() as (output, errors):
        try:
            cli.main()
        except SystemExit as end:
            if end.code:
                raise PageError(f"`{line}` exited with {end.code}:\n{output.getvalue()}{errors.getvalue()}") from None
        finally:
            sys.argv = own_arguments
    printed = output.getvalue()
    if words[1] in _SHOW_PROGRESS:
        # All before the first empty line is progress, which a terminal shows as a bar.
        printed = f"\n{printed}".partition("\n\n")[2]
    return errors.getvalue() + printed


def run_python(code: str, variables: dict[str, Any]) -> str:
    """Run a block of Python among the page's variables, and return soilens's warnings and what it printed."""
    with _captured() as (output, _), warnings.catch_warnings(record=True) as caught:
        exec(code, variables)
    ours = dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, soilens.InputWarning))
    return "".join(f"InputWarning: {message}\n" for message in ours) + output.getvalue()


def without_folder(text: str) -> str:
    """The text with paths in the working folder made relative to it."""
    return text.replace(f"{Path.cwd()}/", "")


def excerpt(text: str, note: str) -> str:
    """The lines that a note such as ``from "Forcing" until "Column"`` asks for."""
    lines = text.splitlines()
    limits = dict(re.findall(r'(from|until) "([^"]+)"', note))
    if "from" in limits:
        lines = lines[_first_with(limits["from"], lines) :]
    if "until" in limits:
        lines = lines[: 1 + _first_with(limits["until"], lines[1:])]
    if not lines:
        raise PageError("nothing was printed for a block of text")
    return "\n".join(lines)


def _first_with(words: str, lines: list[str]) -> int:
    for position, line in enumerate(lines):
        if words in line:
            return position
    raise PageError("\n".join([f'no line of this output has "{words}":', *lines]))


def tables_of(study: str, names: list[str]) -> str:
    """These tables of a study's text, with the comments in them."""
    tables = re.split(r"^(?=\[)", study, flags=re.MULTILINE)[1:]
    by_name = {table[1 : table.index("]")]: table for table in tables}
    missing = [name for name in names if name not in by_name]
    if missing:
        raise PageError(f"the study has no table {missing[0]}")
    # A table's text ends at its first empty line: a comment after that belongs to the next table.
    return "\n\n".join(by_name[name].split("\n\n")[0].strip() for name in names)


def refreshed_page(text: str, images: Path | None) -> str:
    """A page's text with the outputs of a new run."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return _PART.sub(PageRun(images).refreshed, text)


def says_the_same(old: str, new: str) -> bool:
    """Whether two texts differ only in timings, in alignment, and in the last digits of numbers."""
    old_pieces, new_pieces = (_NUMBER.split(_TIMING.sub("", text)) for text in (old, new))
    old_words, new_words = ([piece.split() for piece in pieces[::2]] for pieces in (old_pieces, new_pieces))
    return old_words == new_words and all(map(_is_near, old_pieces[1::2], new_pieces[1::2]))


def _is_near(old: str, new: str) -> bool:
    """Whether two printed numbers are within 2%, or within one step of the first's last digit."""
    old, new = (number.replace(",", "").replace("−", "-") for number in (old, new))
    digits, _, exponent = old.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(float(new) - float(old)) <= max(1.5 * last_digit, 0.02 * abs(float(old)))


def refresh(page: Path, only_check: bool) -> bool:
    """Run a page, and write or check its outputs. Return whether it is now up to date."""
    old = page.read_text(encoding="utf-8")
    new = refreshed_page(old, images=None if only_check else page.parent)
    if not only_check:
        page.write_text(new, encoding="utf-8")
    elif not says_the_same(old, new):
        print(*difflib.unified_diff(old.splitlines(), new.splitlines(), page.name, "now", n=0, lineterm=""), sep="\n")
        return False
    return True


def main() -> None:
    """Refresh or check the guides that are named, going on after one that fails."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("guides", nargs="*", default=GUIDES, metavar="GUIDE", help=", ".join(GUIDES))
    parser.add_argument("--check", action="store_true", help="write nothing, and say which pages are stale")
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder of the pages")
    arguments = parser.parse_args()
    matplotlib.use("agg")

    all_good = True
    for name in arguments.guides:
        try:
            is_fresh = refresh(arguments.docs.resolve() / f"{name}.md", arguments.check)
            print(f"{name}: {'up to date' if is_fresh else 'stale; run tools/refresh_guides.py'}", flush=True)
        except Exception as error:  # whatever a page's own code raises
            if not isinstance(error, PageError):
                traceback.print_exc()
            is_fresh = False
            print(f"{name}: failed: {error}", flush=True)
        all_good = all_good and is_fresh
    sys.exit(0 if all_good else 1)


if __name__ == "__main__":
    main()
