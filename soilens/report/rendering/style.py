"""What the drawing of every kind of chart shares: the axes' style, safe text, legends and logarithmic ticks."""

import re
from collections.abc import Mapping
from typing import Any

from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis

MUTED, GRID, FRAME = "#5f6f7e", "#e8ecf0", "#c5ced6"
_BREAKS = re.compile(r"(?<=\w\w_)(?=\w\w)|(?<= )(?!\([+−]\))")  # not within k_s or theta_r, nor before a sign
_LEGEND_CHARACTERS = 48
_CHARACTERS_ACROSS = 62  # of a legend below the axes


def restyle(ax: Axes) -> None:
    """Leave the axes a pale frame on two sides."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(FRAME)
    ax.tick_params(which="both", color=FRAME, labelcolor=MUTED)
    ax.set_axisbelow(True)


def literal(text: str, length: int = 96) -> str:
    """Text that matplotlib will show as it is, and not as a formula. What is too long is cut in the middle."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > length:
        text = f"{text[: length // 2]}…{text[1 - length // 2 :]}"
    return text.replace("$", r"\$")


def lines_of(label: str, width: int) -> list[str]:
    """A name cut into lines of about this width, after its underscores and at its spaces."""
    lines = [""]
    for word in _BREAKS.split(label):
        if lines[-1] and len(lines[-1]) + len(word) > width:
            lines.append("")
        lines[-1] += word
    return [line.strip() for line in lines]


def legend_shape(labels: list[str]) -> tuple[int, int]:
    """The rows and the columns of a legend below the axes."""
    longest = min(max(map(len, labels), default=0), _LEGEND_CHARACTERS)
    columns = max(min(_CHARACTERS_ACROSS // (longest + 6), len(labels)), 1)
    return -(-len(labels) // columns), columns


def draw_legend(entries: Mapping[Artist, str], ax: Axes) -> None:
    """Name the entries below the axes, where they hide nothing."""
    if not entries:
        return
    style: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "borderaxespad": 3.4,
        "ncols": legend_shape(list(entries.values()))[1],
        "frameon": False,
        "handlelength": 1.3,
        "handletextpad": 0.5,
        "columnspacing": 1,
        "labelspacing": 0.3,
    }
    # A leading space keeps a name that begins with an underscore from being dropped.
    names = [f" {literal(name, _LEGEND_CHARACTERS)}" for name in entries.values()]
    for line in ax.legend(list(entries), names, **style).get_lines():
        line.set_markersize(max(line.get_markersize(), 4))
        line.set_linewidth(max(line.get_linewidth(), 1.4))


def mark_log_axis(axis: Axis, low: float, high: float) -> None:
    """Give a logarithmic axis between these ends a few ticks, written as plain numbers."""
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        subs = (1,) if high > 1000 * low else (1, 3) if high > 100 * low else (1, 2, 5)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=8))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.7g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
