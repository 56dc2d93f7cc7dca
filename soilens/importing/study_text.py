"""Lay out a draft as a study that a person can read: what to check first, then the tables, then the suggestions."""

import textwrap
from collections.abc import Iterator, Mapping

from soilens.importing.draft import Draft, Entry
from soilens.schema.table import KeyPath
from soilens.schema.toml_text import one_line, toml_key, toml_value

_WIDTH = 116
_TABLE_ORDER = ("forcing", "column", "layers", "solver", "output", "original")
# From the weather down to the bottom of the column.
_COLUMN_ORDER = ("initial", "snow", "vegetation", "irrigation", "top", "roots", "drains", "bottom")
_SUGGESTED_MEMBERS = Entry(100, "columns, each with its own draw from every distribution")


def study_text(draft: Draft, origin: str) -> str:
    """The study's TOML. ``origin`` names the project, as in "the SWAP project hupsel"."""
    tables = _tables(draft)
    opening = _opening(draft, origin, tables) + _entries_text(tables.pop((), {}))
    paragraphs = [opening]
    for table, entries in tables.items():
        comments = [line for text in draft.comments.get(table, []) for line in _comment(text)]
        paragraphs.append([*comments, f"[{toml_key(table)}]", *_entries_text(entries)])
    if draft.suggestions:
        paragraphs.append(_suggestions(draft))
    return "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"


def _tables(draft: Draft) -> dict[KeyPath, dict[str, Entry]]:
    """The entries of each table, with the tables in the order in which they are written."""
    tables: dict[KeyPath, dict[str, Entry]] = {}
    for path, entry in draft.entries.items():
        has_further_keys = any(other[: len(path)] == path and other != path for other in draft.entries)
        too_long = len(f"{path[-1]} = {toml_value(entry.value)}") > _WIDTH
        if isinstance(entry.value, Mapping) and (too_long or has_further_keys or path in draft.comments):
            # TOML lets an inline table neither run over lines nor gain keys, so it becomes a table of its own.
            own = tables.setdefault(path, {})
            for at, (key, value) in enumerate(entry.value.items()):
                own[str(key)] = Entry(value, entry.comment, entry.check) if at == 0 else Entry(value)
        else:
            tables.setdefault(path[:-1], {})[path[-1]] = entry
    first_seen = list(dict.fromkeys(table[:length] for table in tables for length in range(1, len(table) + 1)))

    def place(table: KeyPath) -> list[tuple[int, int]]:
        """For each level of a table's name, its place in the fixed order and then in the importer's."""
        orders = {(): _TABLE_ORDER, ("column",): _COLUMN_ORDER}
        places = []
        for level, part in enumerate(table):
            order = orders.get(table[:level], ())
            places.append((order.index(part) if part in order else len(order), first_seen.index(table[: level + 1])))
        return places

    return {table: tables[table] for table in sorted(tables, key=place)}


def _opening(draft: Draft, origin: str, tables: Mapping[KeyPath, object]) -> list[str]:
    lines = _comment(f"Imported from {origin}. Numbers are in cm and days; depths are positive downward.")
    lines += _comment("`soilens check` shows how it is read, and `soilens run` runs it.")
    if draft.omitted:
        lines += _comment(f"Left out, with no effect on the water: {'; '.join(draft.omitted)}.", indent="  ")
    for check in draft.general_checks():
        lines += _comment(f"CHECK: {check}", indent="  ")
    for table, texts in draft.comments.items():
        if table not in tables or not table:
            lines += [line for text in texts for line in _comment(text)]
    return lines


def _entries_text(entries: Mapping[str, Entry]) -> list[str]:
    return [line for key, entry in entries.items() for line in _entry_lines(toml_key([key]), entry)]


def _entry_lines(key: str, entry: Entry) -> list[str]:
    """A key and its value, with the comment beside them if it fits there and otherwise above."""
    comment = one_line(entry.comment)
    if entry.check:
        comment = f"CHECK: {comment}" if comment else "CHECK"
    line = f"{key} = {toml_value(entry.value)}"
    if len(line) > _WIDTH and isinstance(entry.value, list):
        return [*_comment(comment), f"{key} = [", *_rows(entry.value), "]"]
    if comment and len(f"{line}  # {comment}") <= _WIDTH:
        return [f"{line}  # {comment}"]
    return [*_comment(comment), line]


def _rows(items: list[object]) -> Iterator[str]:
    """The items of a long list, as many to a line as fit."""
    row = " "
    for item in items:
        text = f" {toml_value(item)},"
        if row.strip() and len(row + text) > _WIDTH:
            yield row
            row = " "
        row += text
    yield row


def _suggestions(draft: Draft) -> list[str]:
    """The suggestions as comments, each of which works alone. They need ``[changes]``, as TOML repeats no key."""
    lines = _comment("To make the study uncertain, take the # off the lines below. They replace the values above.")
    lines += _comment("The spreads are examples: put in what you know of your own site.")
    lines.append("[changes]")
    for path, entry in ({("members",): _SUGGESTED_MEMBERS} | draft.suggestions).items():
        why = f"  # {one_line(entry.comment)}" if entry.comment else ""
        lines.append(f"# {toml_key(path)} = {toml_value(entry.value)}{why}")
    return lines


def _comment(text: str, indent: str = "") -> list[str]:
    """Text as whole lines of comment; none for no text."""
    lines = textwrap.wrap(one_line(text), _WIDTH - 2, subsequent_indent=indent, break_on_hyphens=False)
    return [f"# {line}" for line in lines]
