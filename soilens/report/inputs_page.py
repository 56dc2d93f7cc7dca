"""The last section of any report: the study and the files behind its store."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from soilens.report.content import PageTable, Section
from soilens.report.wording import format_coordinate

_LISTED_VALUES = 30


def inputs_section(attributes: Mapping[Any, str]) -> Section:
    """The study's keys, what was done to its inputs, and their checksums, from the attributes of a store."""
    section = Section("Inputs", text="The study as it was run, in centimetres and days.")
    study = json.loads(attributes["study"])
    study.pop("title", None)
    word, plural = ("class", "classes") if "classes" in study else ("land use", "land uses")
    groups = _take_groups(study)
    common = _common_keys(list(groups.values()))
    section.tables.append(PageTable("", ["key", "value"], [*_rows(study), *common.items()], text_columns=2))

    differences = []
    for name, keys in groups.items():
        differences += [[name, key, value] for key, value in keys.items() if key not in common]
    if differences:
        header = [word, "key", "value"]
        section.tables.append(PageTable(f"Where the {plural} differ", header, differences, text_columns=3))
    notes = json.loads(attributes["input_notes"])
    if notes:
        section.tables.append(PageTable("", ["what was done to the inputs"], [[note] for note in notes]))
    checksums = json.loads(attributes["input_checksums"])
    if checksums:
        section.tables.append(PageTable("", ["input", "SHA-256"], list(checksums.items()), text_columns=2))
    return section


def _take_groups(study: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Take the keys of each class out of a study, or without classes those of each land use.

    Where there are both, each class has a group for each land use.
    """
    groups = {}
    for name, keys in study.pop("classes" if "classes" in study else "land_use", {}).items():
        for land_use, own in keys.pop("land_use", {"": {}}).items():
            groups[f"{name} under {land_use}" if land_use else name] = dict(_rows(keys | own))
    return groups


def _common_keys(classes: list[dict[str, str]]) -> dict[str, str]:
    """The keys that have the same value in every class."""
    if not classes:
        return {}
    first, *others = classes
    return {key: value for key, value in first.items() if all(other.get(key) == value for other in others)}


def _rows(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key with its value. A distribution, or a table of nothing but plain values, is kept on one row."""
    for key, value in table.items():
        if value in (None, [], {}):
            continue
        if not isinstance(value, dict):
            yield f"{prefix}{key}", _as_text(value)
        elif "distribution" not in value and any(isinstance(item, dict) for item in value.values()):
            yield from _rows(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _pairs(value)


def _pairs(table: Mapping[str, object]) -> str:
    """A table's keys and values on one line."""
    return ", ".join(f"{key} = {_as_text(value)}" for key, value in table.items() if value is not None)


def _as_text(value: object) -> str:
    """A value much as TOML writes it, with a long list cut short."""
    if isinstance(value, dict):
        return "{ " + _pairs(value) + " }"
    if isinstance(value, list):
        items = [_as_text(item) for item in value[:_LISTED_VALUES]]
        if len(value) > _LISTED_VALUES:
            items.append(f"… {len(value):,} in all")
        return f"[{', '.join(items)}]"
    if isinstance(value, bool):
        return str(value).lower()
    if value == "<data>":  # the store has the checksum of a file in its place
        return "(named below)"
    return format_coordinate(value)
