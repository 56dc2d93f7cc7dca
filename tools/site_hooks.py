"""What MkDocs needs in order to build pages that were written to be read as files, as on GitHub.

Headings get GitHub's anchors. A file outside docs/ that a page links to, such as a notebook, becomes a page too.
"""

import posixpath
import re
import textwrap
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from tools import markup, project_pages

_PROJECT = "project"  # the site's folder for what lies outside docs/
_LOGO = "soilens/dashboard/static/logo.svg"
_WEIGHT_OUTSIDE_DOCS = 0.1  # in a search, so that a notebook does not come before the page that explains a word
# Code is matched only so that it is passed over.
_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|(?<=\]\()(?P<path>(?![a-z]+:)[^)#\s]+)", re.S | re.M)
_NUMBERED_ITEM = re.compile(r"^```(?s:.*?)^```|^(?P<first>\d\. .*\n)(?P<rest>(?:(?:   .*)?\n)*)", re.M)
_KEY_TABLE = re.compile(r"<table>\s*<thead>\s*<tr>\s*<th>Key</th>.*?</table>", re.S)

_sources: dict[str, str] = {}
"""The path in the project of each page that is made from a file outside docs/, by its path in the site."""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add every file outside docs/ to which links lead, and the logo."""
    root = _root(config)
    files.append(File.generated(config, "logo.svg", abs_src_path=str(root / _LOGO)))
    _sources.clear()
    unread = [(f"docs/{file.src_uri}", file.content_string) for file in files.documentation_pages()]
    while unread:
        source, text = unread.pop()
        for target in _targets(source, text, root):
            uri = _uri(target, root)
            if target.startswith("docs/") or files.get_file_from_path(uri):
                continue
            if (root / target).is_file() and not target.endswith(".md"):  # to download, or to show as a picture
                files.append(File.generated(config, f"{_PROJECT}/{target}", abs_src_path=str(root / target)))
            if uri.endswith(".md"):
                page = project_pages.page_of(root / target, target)
                files.append(File.generated(config, uri, content=page, inclusion=InclusionLevel.NOT_IN_NAV))
                _sources[uri] = f"{target}/" if (root / target).is_dir() else target
                unread.append((_sources[uri], page))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, **_: Any) -> str:
    """A page's text with its links leading to the site's own files."""
    config.mdx_configs["toc"]["slugify"] = _anchors_as_on_github()
    own, root = page.file.src_uri, _root(config)
    source = _sources.get(own, f"docs/{own}")
    if own in _sources:
        page.meta["search"] = {"boost": _WEIGHT_OUTSIDE_DOCS}

    def relinked(match: re.Match[str]) -> str:
        target = _target(source, match["path"], root) if match["path"] else None
        if target is None:
            return match[0]  # MkDocs reports it, if it is a link that leads nowhere
        return posixpath.relpath(_uri(target, root), posixpath.dirname(own) or ".")

    return _NUMBERED_ITEM.sub(_indented_by_four, _LINK.sub(relinked, markdown))


def on_page_content(html: str, **_: Any) -> str:
    """A page's HTML with each table of study keys marked for the style sheet."""
    return _KEY_TABLE.sub(r'<div class="key-table">\g<0></div>', html)


def _indented_by_four(item: re.Match[str]) -> str:
    """An item of a numbered list as MkDocs needs it. For GitHub, three spaces keep a paragraph within the item."""
    return item["first"] + textwrap.indent(item["rest"], " ") if item["first"] else item[0]


def _root(config: MkDocsConfig) -> Path:
    return Path(config.docs_dir).parent


def _targets(source: str, text: str, root: Path) -> list[str]:
    targets = [_target(source, match["path"], root) for match in _LINK.finditer(text) if match["path"]]
    return [target for target in targets if target]


def _target(source: str, link: str, root: Path) -> str | None:
    """The path in the project to which a link in ``source`` leads; None if the project has nothing there."""
    target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link))
    return target if not target.startswith(("..", "/")) and (root / target).exists() else None


def _uri(target: str, root: Path) -> str:
    """Where a file or folder of the project is in the site."""
    if target == "docs":
        return "index.md"
    if target.startswith("docs/"):
        return target.removeprefix("docs/")
    if (root / target).is_dir():
        return f"{_PROJECT}/{target}/files.md"
    needs_page = project_pages.is_shown_as_page(root / target) and not target.endswith(".md")
    return f"{_PROJECT}/{target}.md" if needs_page else f"{_PROJECT}/{target}"


def _anchors_as_on_github() -> Callable[[str, str], str]:
    """A function that gives each heading of one page its anchor, and numbers those that repeat."""
    seen: Counter[str] = Counter()

    def slugify(heading: str, _separator: str) -> str:
        name = markup.anchor(heading)
        earlier = seen[name]
        seen[name] += 1
        return f"{name}-{earlier}" if earlier else name

    return slugify
