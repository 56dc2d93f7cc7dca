"""Lay blocks out as HTML for a notebook. It takes its colours from the page, so it suits light and dark themes."""

import html
from collections.abc import Iterable, Sequence

from soilens.display.blocks import Block, Code, Facts, Table, Text, printable

# The class is doubled to outweigh the rules that notebooks have for every table.
_STYLE = "".join(
    f".soilens.soilens {rule}"
    for rule in (
        "p{margin:.3em 0;max-width:52em;text-align:left;overflow-wrap:anywhere}",
        "div{margin:0 0 .9em;overflow-x:auto}",
        "table{border-collapse:collapse;table-layout:auto;width:auto;margin:0;color:inherit;font-size:inherit}",
        "tr{background:none}",
        "thead{border-bottom:1px solid #888}",
        "tbody tr{border-bottom:1px solid #8883}",
        ":is(td,th){padding:.2em .7em;text-align:right;max-width:none;font-variant-numeric:tabular-nums}",
        "td{white-space:nowrap}",
        ".text{text-align:left;white-space:normal;vertical-align:top}",
        "thead th{vertical-align:bottom!important}",
        "td p{margin:0 0 .15em 1.2em;text-indent:-1.2em}",
        ".under{padding-left:1.7em}",
        ".note{opacity:.8;font-size:.92em}",
        ".warning{border-left:3px solid #d98200;padding-left:.7em}",
    )
)
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # or a notebook would typeset what stands between two $ in a name


def as_html(blocks: Iterable[Block]) -> str:
    """The blocks as one element, with all their text escaped."""
    parts = "\n".join(f"<div>{part}</div>" for part in map(_block, blocks) if part)
    return f'<div class="soilens {_NO_FORMULAS}"><style>{_STYLE}</style>\n{parts}\n</div>'


def _block(block: Block) -> str:
    match block:
        case Text():
            return _text(block)
        case Code():
            return "<pre>{}</pre>".format("\n".join(map(_escaped, block.text.splitlines())))
        case Facts():
            return _facts(block)
        case Table():
            return _table(block)


def _text(text: Text) -> str:
    paragraphs = []
    for position, line in enumerate(text.lines):
        if line and text.style == "title" and position == 0:
            paragraphs.append(_title(line))
        elif line:
            paragraphs.append(_element("p", line, "warning" if text.style == "warning" else ""))
    return "".join(paragraphs)


def _facts(facts: Facts) -> str:
    rows = []
    for heading, lines in facts.lines.items():
        if lines:
            cell = "".join(_element("p", line) for line in lines)
            rows.append(f'<tr>{_element("th", heading, "text")}<td class="text">{cell}</td></tr>')
    return f"<table><tbody>{''.join(rows)}</tbody></table>" if rows else ""


def _table(table: Table) -> str:
    header = [_element("th", cell, "text" if at < table.labels else "") for at, cell in enumerate(table.header)]
    rows = []
    is_under_heading = False
    for row, paddings in zip(table.rows, table.paddings(), strict=True):
        if len(row) == 1:
            is_under_heading = True
            rows.append(f'<th class="text" colspan="{len(header)}">{_escaped(row[0])}</th>')
        else:
            rows.append(_cells(row, paddings, table.labels, is_under_heading))
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    title = _title(table.title) if table.title else ""
    note = _element("p", table.note, "note") if table.note else ""
    return f"{title}<table><thead><tr>{''.join(header)}</tr></thead><tbody>\n{body}\n</tbody></table>{note}"


def _cells(row: Sequence[str], paddings: Sequence[int], labels: int, is_under_heading: bool) -> str:
    cells = [_element("td", label, "text under" if is_under_heading else "text") for label in row[:labels]]
    for cell, padding in zip(row[labels:], paddings[labels:], strict=True):
        # A digit is 1ch wide, and a decimal point about half of that.
        room = padding if "." in cell else padding - 0.5
        style = f' style="padding-right:calc(.7em + {room}ch)"' if padding else ""
        cells.append(f"<td{style}>{_escaped(cell)}</td>")
    return "".join(cells)


def _title(text: str) -> str:
    return f"<p><strong>{_escaped(text)}</strong></p>"


def _element(tag: str, text: str, classes: str = "") -> str:
    attribute = f' class="{classes}"' if classes else ""
    return f"<{tag}{attribute}>{_escaped(text)}</{tag}>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
