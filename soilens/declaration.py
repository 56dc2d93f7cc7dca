"""Numbers that may differ from column to column, and the check that they are possible."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from soilens.errors import ParameterError


def require(possible: ArrayLike, key: str, value: ArrayLike, rule: str) -> None:
    """Raise `ParameterError` unless ``possible`` holds everywhere; ``rule`` completes "key must be ..."."""
    impossible = ~np.asarray(possible, dtype=bool)
    if impossible.any():
        example = np.broadcast_to(value, impossible.shape)[impossible][0]
        raise ParameterError(key, f"must be {rule}, not {example:g}", impossible)


def require_finite(record: Any) -> None:
    """Check that no number in a dataclass is NaN or infinite."""
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, int | float | np.ndarray):
            require(np.isfinite(value), field.name, value, "a finite number")
