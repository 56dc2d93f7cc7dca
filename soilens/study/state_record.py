"""What a store that keeps its state says of it in its root attribute ``state``, which is plain JSON."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from soilens.clock import to_milliseconds

ATTRIBUTE = "state"
SWITCHING = "switching"
"""The root attribute of a store whose files are being replaced by those of its extension."""


@dataclass(frozen=True)
class Period:
    """The time that one scenario of a store covers.

    Attributes
    ----------
    start, dated, zone
        When its results begin, in milliseconds; whether that is a date or elapsed time; and its hours ahead of UTC.
    ends
        The day at which each leg of it ended: one for the first run, and one for each extension.
    outputs
        Its number of output times.
    """

    start: int
    dated: bool
    zone: float | None
    ends: list[float]
    outputs: int

    @property
    def end(self) -> int:
        """The time of its last state, in milliseconds."""
        return self.start + int(to_milliseconds(self.ends[-1]))


@dataclass(frozen=True)
class StateRecord:
    """Whose states a store has.

    Attributes
    ----------
    identity
        A fingerprint of all that decides them. More members leave it as it is.
    places
        A fingerprint of the sites' number, order, coordinates and names.
    axes
        The labels along each axis of the sweep.
    periods
        Of each scenario, with the last axis changing fastest.
    """

    identity: str
    places: str
    axes: dict[str, list[Any]]
    periods: list[Period]

    @classmethod
    def of(cls, attributes: Mapping[str, Any] | None) -> Self | None:
        """The record in a store's root attributes, or None if it keeps no state."""
        if not attributes or ATTRIBUTE not in attributes:
            return None
        record = json.loads(attributes[ATTRIBUTE])
        return cls(**record | {"periods": [Period(**period) for period in record["periods"]]})

    @property
    def attributes(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps(asdict(self))}

    def period_at(self, index: tuple[int, ...]) -> Period:
        """The period of the scenario with this index along the axes."""
        position = 0
        for at, labels in zip(index, self.axes.values(), strict=True):
            position = position * len(labels) + at
        return self.periods[position]

    @property
    def was_extended(self) -> bool:
        return any(len(period.ends) > 1 for period in self.periods)
