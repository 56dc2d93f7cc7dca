"""How numbers, units and remarks are written for a person."""

import numpy as np

from soilens.display.cells import format_coordinate as format_coordinate
from soilens.display.readable import MISSING as MISSING, format_units as format_units


def with_units(words: str, units: str) -> str:
    """The label of an axis or of a table's column, such as ``depth (cm)``."""
    return f"{words} ({units})" if units else words


def format_number(value: float, digits: int = 4) -> str:
    """A number to so many significant digits. A larger one is written out in full, up to a billion."""
    if np.isnan(value):
        return MISSING
    if 10**digits <= abs(value) < 1e9:
        return _with_true_minus(f"{value:,.0f}")
    return _with_true_minus(f"{value + 0.0:.{digits}g}")  # adding 0.0 turns −0.0 into 0.0


def as_sentence(note: str) -> str:
    """A note, with a capital and a full stop."""
    return f"{note[:1].upper()}{note[1:]}."


def join_sentences(*sentences: str) -> str:
    """The sentences that are not empty, as one text."""
    return " ".join(sentence for sentence in sentences if sentence)


def sample_remark(taken: int, count: int, things: str) -> str:
    """The remark that a figure rests on only some of the things, or nothing if it rests on all."""
    return f"From a sample of {taken:,} of {count:,} {things}." if taken < count else ""


def thinning_remark(drawn: int, count: int) -> str:
    """The remark that a curve is drawn at only some of its points, or nothing if it is drawn at all."""
    return f"Drawn at {drawn:,} of {count:,} points." if drawn < count else ""


def cut_remark(shown: int, count: int, things: str) -> str:
    """The remark that only the first of the things are shown, or nothing if all are."""
    return f"The first {shown:,} of {count:,} {things}." if shown < count else ""


def resuming_advice(running: bool) -> str:
    """What to tell the reader of a store that is not finished."""
    return "The run is under way." if running else "Run the study again on this store to resume."


def _with_true_minus(text: str) -> str:
    return text.replace("-", "−")
