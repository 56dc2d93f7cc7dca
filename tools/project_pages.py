"""A notebook, script or folder of the project as a page of the site, in Markdown."""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_LANGUAGES = {".py": "python", ".toml": "toml", ".yaml": "yaml", ".yml": "yaml", ".sbatch": "sh", ".cff": "yaml"}
_PLAIN_TEXT = ("", ".txt")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*\w")
# A search for a word of the manual would otherwise mostly find source code.
_NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n\n"


def is_shown_as_page(file: Path) -> bool:
    """Whether a file can be read in the site. Any other is only copied into it."""
    return file.suffix in (".md", ".ipynb", *_LANGUAGES, *_PLAIN_TEXT)


def page_of(path: Path, name: str) -> str:
    """The page for a file or folder, whose ``name`` is its path in the project."""
    if path.is_dir():
        entries = sorted(entry.name for entry in path.iterdir() if not entry.name.startswith((".", "__")))
        return f"{_NOT_SEARCHED}# `{name}/`\n\n" + "".join(f"- [`{entry}`]({entry})\n" for entry in entries)
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    download = f'<p><a href="{html.escape(path.name)}" download>Download {html.escape(path.name)}</a></p>'
    if path.suffix == ".ipynb":
        first, *rest = _blocks(json.loads(text))
        return "\n\n".join([first, download, *rest])
    return f"{_NOT_SEARCHED}# `{name}`\n\n{download}\n\n````{_LANGUAGES.get(path.suffix, 'text')}\n{text}\n````\n"


def _blocks(notebook: dict[str, Any]) -> Iterator[str]:
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        yield f"```python\n{source}\n```" if cell["cell_type"] == "code" else source
        for output in cell.get("outputs", ()):
            if shown := _output(output):
                yield f'<div class="cell-output" data-search-exclude>{shown}</div>'


def _output(output: dict[str, Any]) -> str:
    """What a cell printed or showed, as HTML."""
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items() if isinstance(lines, list | str)}
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            return f'<img alt="A figure of the notebook" src="data:{kind};base64,{"".join(data[kind].split())}">'
    if "text/html" in data:
        return data["text/html"]
    text = _COLOUR_CODE.sub("", data.get("text/plain") or "".join(output.get("text", "")))
    return f"<pre><code>{html.escape(text)}</code></pre>" if text.strip() else ""
