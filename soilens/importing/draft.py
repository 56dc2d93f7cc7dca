"""What an importer collects while it reads a project: the study's keys and files, and what to tell the user."""

import re
from dataclasses import dataclass

import pandas as pd

from soilens.errors import InputError
from soilens.schema.overrides import split_key
from soilens.schema.table import KeyPath
from soilens.schema.toml_text import plain, toml_key, without_noise


@dataclass(frozen=True)
class Entry:
    """The value of one key, with its comment. ``check`` marks a value that the user should look at."""

    value: object
    comment: str = ""
    check: bool = False


class Draft:
    """A study in the making, to be saved as ``stem``.toml. Numbers are in cm and days.

    Keys are dotted, with quotes around a part that has a dot of its own. All parts but the last name the table.

    Attributes
    ----------
    entries, comments, suggestions
        By the parts of their key, in the order in which they were given.
    files
        The text of each CSV file, by its name.
    omitted, unmodelled, warnings
        What `left_out`, `not_modelled` and `warn` were told.
    """

    def __init__(self, stem: str = "study") -> None:
        self.stem = stem
        self.entries: dict[KeyPath, Entry] = {}
        self.comments: dict[KeyPath, list[str]] = {}
        self.suggestions: dict[KeyPath, Entry] = {}
        self.files: dict[str, str] = {}
        self.omitted: list[str] = []
        self.unmodelled: dict[str, str | None] = {}
        self.warnings: list[str] = []

    def set(self, key: str, value: object, comment: str = "", check: bool = False) -> None:
        """Give a key a number, text, date, list or dictionary, in place of any earlier value."""
        self.entries[split_key(key)] = Entry(plain(value), comment, check)

    def comment(self, table: str, text: str) -> None:
        """Put a comment above a table."""
        self.comments.setdefault(split_key(table), []).append(text)

    def series(self, name: str, frame: pd.DataFrame) -> str:
        """Keep a table as a CSV file beside the study, and return the file's name.

        The index is the first column if it has a name or holds dates, and is otherwise left out.
        """
        has_index = frame.index.name is not None or isinstance(frame.index, pd.DatetimeIndex)
        if has_index:
            frame = frame.reset_index(names=frame.index.name or "date")
        text = frame.to_csv(index=False, lineterminator="\n", float_format=lambda x: str(without_noise(float(x))))
        base = self.stem + "-" + re.sub(r"\W+", "-", name.lower()).strip("-")
        file, count = f"{base}.csv", 1
        while self.files.setdefault(file, text) != text:
            count += 1
            file = f"{base}-{count}.csv"
        return file

    def left_out(self, what: str) -> None:
        """List a part of the project that does not affect the water."""
        if what not in self.omitted:
            self.omitted.append(what)

    def not_modelled(self, what: str, stand_in: str | None = None) -> None:
        """Name a process that affects the water and that soilens lacks.

        ``stand_in`` says what an approximate study has in its place. Without one, the project is always refused.
        """
        if stand_in is None or what not in self.unmodelled:
            self.unmodelled[what] = stand_in

    def warn(self, text: str) -> None:
        """Ask the user to check something that does not stop the import."""
        if text not in self.warnings:
            self.warnings.append(text)

    def suggest(self, key: str, value: object, why: str = "") -> None:
        """Offer a distribution for a key, as a comment at the end of the study."""
        self.suggestions[split_key(key)] = Entry(plain(value), why)

    def general_checks(self) -> list[str]:
        """What to check that belongs to no one key: the stand-ins, and then the warnings."""
        stand_ins = [f"{what} is not modelled: {stand_in}" for what, stand_in in self.unmodelled.items()]
        return stand_ins + self.warnings

    def checks(self) -> list[str]:
        """Everything that the study marks with CHECK."""
        marked = {toml_key(path): entry.comment for path, entry in self.entries.items() if entry.check}
        return self.general_checks() + [f"{key}: {comment}" if comment else key for key, comment in marked.items()]

    def refuse_unmodelled(self, project: str, approximate: bool) -> None:
        """Refuse, all together and by name, the processes for which the study would have no accepted stand-in."""
        is_possible = None not in self.unmodelled.values()
        if not self.unmodelled or (approximate and is_possible):
            return
        lines = [f"{project} uses what soilens does not model:"]
        for what, stand_in in self.unmodelled.items():
            remedy = "there is no stand-in" if stand_in is None else f"with --approximate, {stand_in}"
            lines.append(f"  {what} ({remedy})")
        if is_possible:
            lines.append("Nothing was written. Add --approximate (in Python, approximate=True) to accept this.")
        else:
            lines.append("Nothing was written. Switch off in the project what has no stand-in, and import it again.")
        raise InputError("\n".join(lines))
