"""A docstring in NumPy's style as Markdown."""

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping

from tools import markup

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)
_NAME_COLUMNS = {"Parameters": "Argument", "Attributes": "Attribute"}
_OUTCOMES = ("Returns", "Yields", "Raises", "Warns")


def sections(docstring: str) -> dict[str, str]:
    """The text under each heading of a docstring. What comes before the first is under ""."""
    first, *rest = _HEADING.split(inspect.cleandoc(docstring))
    return {"": first.strip()} | {name: text.strip("\n") for name, text in zip(rest[::2], rest[1::2], strict=True)}


def entries(section: str) -> dict[str, str]:
    """The entries of a section such as Parameters: each line at the margin, with the indented text under it."""
    found = re.findall(r"^(\S.*)\n?((?:(?: .*)?\n?)*)", section, re.M)
    return {name.strip(): textwrap.dedent(text).strip() for name, text in found}


def first_sentence(docstring: str, links: Mapping[str, str]) -> str:
    """The sentence that says what a thing is, as Markdown."""
    summary = " ".join(sections(docstring)[""].split("\n\n")[0].split())
    return inline(re.split(r"(?<=[.?])(?<!et al\.) (?=[A-Z`])", summary)[0], links)


def blocks(docstring: str, links: Mapping[str, str]) -> Iterator[str]:
    """The paragraphs, tables and examples of a docstring. ``links`` has the anchor of each name that has one."""
    for heading, text in sections(docstring).items():
        if heading in _NAME_COLUMNS:
            yield _table_of_names(_NAME_COLUMNS[heading], entries(text), links)
        elif heading in _OUTCOMES:
            for kind, meaning in entries(text).items():
                kinds = re.sub(r"\b(?!(?:or|of)\b)[\w.]+", r"`\g<0>`", kind)
                yield inline(f"**{heading}** {kinds}. {meaning}".strip(), links)
        elif heading == "Examples":
            yield f"```pycon\n{text}\n```"
        else:
            yield from (_paragraph(paragraph, links) for paragraph in text.split("\n\n"))


def inline(text: str, links: Mapping[str, str]) -> str:
    """reStructuredText's ``code`` and `names` as Markdown, with a link for each name that is in ``links``."""

    def converted(match: re.Match[str]) -> str:
        if match["code"]:
            return f"`{match['code']}`"
        anchor = links.get(match["name"].removeprefix("soilens."))
        return f"[{match[0]}](#{anchor})" if anchor else match[0]

    return markup.escaped(re.sub(r"``(?P<code>[^`]+)``|`(?P<name>[^`]+)`", converted, text))


def _table_of_names(column: str, meanings: Mapping[str, str], links: Mapping[str, str]) -> str:
    rows = []
    for names, meaning in meanings.items():
        as_code = ", ".join(f"`{name}`" for name in names.partition(" : ")[0].split(", "))
        rows.append({column: as_code, "Meaning": inline(meaning, links)})
    return markup.table(rows)


def _paragraph(text: str, links: Mapping[str, str]) -> str:
    if text.startswith("=="):  # a table of reStructuredText, whose first column is as wide as its first rule
        rule, *lines, _ = text.splitlines()
        width = len(rule.split()[0])
        return "\n".join(inline(f"- {line[:width].strip()}: {line[width:].strip()}", links) for line in lines)
    if text.startswith("    "):
        return f"```text\n{textwrap.dedent(text)}\n```"
    return inline(text, links)
