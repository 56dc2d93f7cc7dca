"""The results of some of a study's columns, gathered as their batches are solved or fail."""

from dataclasses import dataclass, field

import numpy as np

from soilens.arrays import Index
from soilens.column.solution import Solution, Status
from soilens.errors import ParameterError


@dataclass(frozen=True)
class Outcome(Solution):
    """A `Solution`, with the reason for each column whose status alone does not tell it."""

    reasons: dict[int, str] = field(default_factory=dict)

    def fill(self, rows: Index, solution: Solution) -> None:
        """Take these rows from a solver's results."""
        self.status[rows] = solution.status
        for name, array in self.values.items():
            if solution.values[name].shape == array.shape:
                self.values[name] = solution.values[name]  # spares a copy of a whole block
            else:
                array[rows] = solution.values[name]

    def fail(self, rows: Index, status: Status) -> None:
        """Mark these rows as failed, with no values."""
        self.status[rows] = status
        for array in self.values.values():
            array[rows] = np.nan

    def refuse(self, rows: Index, error: ParameterError) -> Index:
        """Mark those of the rows that the error finds impossible, and return the others."""
        impossible = np.broadcast_to(np.asarray(error.impossible, bool), rows.shape)
        self.fail(rows[impossible], Status.IMPOSSIBLE_PARAMETERS)
        # The value is left out of the reason, so that columns which fail alike can be counted.
        self.reasons.update(dict.fromkeys(rows[impossible].tolist(), str(error).rsplit(", not ", 1)[0]))
        return rows[~impossible]

    def blame(self, rows: Index, error: Exception) -> None:
        """Mark rows that were solved together as having raised this error. The first gets the reason."""
        self.fail(rows, Status.RAISED_ERROR)
        self.reasons[int(rows[0])] = f"{type(error).__name__}: {error}"
