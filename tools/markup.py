"""The Markdown that the derived pages are made of."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

_MARKED = re.compile(r"(<!-- derived: (?P<name>[^\n]+?) -->\n).*?(<!-- end -->)", re.S)
_CODE = re.compile(r"(`[^`]*`)")


def anchor(heading: str) -> str:
    """The anchor that GitHub gives a heading, without the ``#``."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def outside_code(text: str, change: Callable[[str], str]) -> str:
    """Text with a change made to all of it that is not in backticks."""
    return "".join(piece if piece.startswith("`") else change(piece) for piece in _CODE.split(text))


def escaped(text: str) -> str:
    """Text in which nothing is taken for an HTML tag."""
    return outside_code(text, lambda piece: re.sub(r"<(?=\w)", "&lt;", piece))


def table(rows: Sequence[Mapping[str, str]]) -> str:
    """A table with a column for each key of the rows. A column that is empty in every row is left out."""
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = [_line(names), "|" + "---|" * len(names)]
    return "\n".join(lines + [_line(row[name] for name in names) for row in rows])


def _line(cells: Iterable[str]) -> str:
    return "|" + "".join(f" {_cell(cell)} |" if cell else " |" for cell in cells)


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def in_words(items: Sequence[str], conjunction: str = "or") -> str:
    """Items as a sentence lists them: ``a, b or c``."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def filled(page: str, blocks: Mapping[str, str]) -> str:
    """A page with each block between its markers, ``<!-- derived: NAME -->`` and ``<!-- end -->``."""
    marked = [match["name"] for match in _MARKED.finditer(page)]
    for name in {*marked, *blocks}:
        if name not in blocks:
            raise ValueError(f"the page has a marker for '{name}', which nothing derives")
        if marked.count(name) != 1:
            raise ValueError(f"the page must have the lines <!-- derived: {name} --> and <!-- end --> once")
    return _MARKED.sub(lambda match: f"{match[1]}\n{blocks[match['name']]}\n\n{match[3]}", page)


def headings_above_markers(page: str) -> dict[str, str]:
    """The heading under which each derived block of a page stands, by the block's name."""
    headings = {}
    for match in _MARKED.finditer(page):
        before = re.sub(r"```.*?```", "", page[: match.start()], flags=re.S)
        headings[match["name"]] = re.findall(r"^#+ (.*)", before, re.M)[-1]
    return headings
