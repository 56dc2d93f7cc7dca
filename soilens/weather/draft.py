"""The tables that `soilens.init` drafts, with a remark on each thing that it has guessed."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from soilens.errors import InputError
from soilens.schema.overrides import Keys
from soilens.schema.table import explain
from soilens.schema.toml_text import one_line, toml_value
from soilens.weather.contents import Column
from soilens.weather.keys import (
    ForcingTable,
)


@dataclass
class TableDraft:
    """The keys of a study's table, with remarks to write beside them, and warnings of what was assumed."""

    keys: Keys
    remarks: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def remark(self, key: str, text: str) -> None:
        """Write something beside a key."""
        self.remarks.setdefault(key, []).append(text)

    def doubt(self, key: str, text: str) -> None:
        """Warn of an assumption, and mark it beside its key."""
        self.remark(key, f"CHECK: {text}")
        self.warnings.append(text)

    def lines(self) -> list[str]:
        """The keys as lines of a study, the file's first. Each has its first remark beside it, and any more below."""
        lines = []
        for key in sorted(self.keys, key=lambda key: key != "file"):
            comments = [f"  # {one_line(remark)}" for remark in self.remarks.get(key, [])]  # names come from the file
            lines += [f"{key} = {toml_value(self.keys[key])}" + "".join(comments[:1]), *comments[1:]]
        return lines


@dataclass
class ForcingDraft(TableDraft):
    """A draft of ``[forcing]``. ``tables`` keeps the file between trials. ``latitude`` is the user's or the file's."""

    tables: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    latitude: float | None = None


def validated(keys: Keys) -> ForcingTable:
    """The ``[forcing]`` table with these keys. Raises `InputError`."""
    try:
        return ForcingTable.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def codes_to_declare(draft: ForcingDraft, column: Column, series: Keys) -> list[float | str]:
    """What seems to stand for no value in a column, unless the user has listed that."""
    return [] if "missing" in draft.keys or "missing" in series else column.codes
