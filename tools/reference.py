"""Rewrite the derived parts of the manual from the code: ``python -m tools.reference``, or ``make reference``."""

from collections.abc import Callable
from pathlib import Path

from tools import commands, python_names, study_tables

DOCS = Path(__file__).parents[1] / "docs"
PAGES: dict[str, Callable[[str], str]] = {
    "study.md": study_tables.refreshed,
    "python.md": python_names.refreshed,
    "commands.md": commands.refreshed,
}
"""For each page, the function that gives its text with the derived parts up to date."""


def main() -> None:
    """Rewrite each page that is out of date, and say which."""
    for name, refreshed in PAGES.items():
        page = DOCS / name
        old = page.read_text(encoding="utf-8")
        new = refreshed(old)
        if new != old:
            page.write_text(new, encoding="utf-8")
            print(f"Rewrote docs/{name}")


if __name__ == "__main__":
    main()
