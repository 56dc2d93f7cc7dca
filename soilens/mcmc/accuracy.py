"""How close a surrogate is to the solver, judged by fresh solves where the posterior lies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column.observables import Observable
from soilens.mcmc.model import InverseModel
from soilens.mcmc.surrogates import Surrogate
from soilens.mcmc.target import Frame

WANTED_ERROR, WANTED_BIAS = 0.03, 0.05
"""A surrogate is refined until its `Accuracy` is within these."""
USABLE_ERROR, USABLE_BIAS = 0.1, 0.25
"""Beyond these, a surrogate needs the solver as a second stage."""


@dataclass(frozen=True)
class Accuracy:
    """How a surrogate did against fresh solves near the posterior: root mean squares, averaged over the draws.

    Attributes
    ----------
    absolute_error, error
        Of one simulated observation: in the observable's unit, and as a share of the observations' own error.
        Among several kinds of observation, each counts in proportion to the solver's own error in it.
    bias
        How far these errors would move a site's parameters, in sd of what its data and prior say of them.
    covers
        Whether no solve failed near the posterior, and a table reaches well beyond it.
    """

    observable: Observable
    absolute_error: float
    error: float
    bias: float
    covers: bool

    @property
    def stands_alone(self) -> bool:
        """Whether chains can do without the solver: the surrogate is close enough, or as close as the solver itself."""
        is_close = self.error < USABLE_ERROR and self.bias < USABLE_BIAS
        return self.covers and (is_close or self.absolute_error < self.observable.solver_error)

    def to_stored(self) -> dict[str, float]:
        """Its numbers under their names in a store, such as ``theta_error``."""
        absolute = {f"{self.observable.name}_error": self.absolute_error}
        return absolute | {"error": self.error, "bias": self.bias, "covers": self.covers}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any], observable: Observable) -> Self:
        """The inverse of `to_stored`."""
        absolute_error = float(stored[f"{observable.name}_error"])
        return cls(observable, absolute_error, float(stored["error"]), float(stored["bias"]), bool(stored["covers"]))


@dataclass(frozen=True)
class FreshSolves:
    """Solves to hold surrogates against.

    Attributes
    ----------
    hyper
        The scores of the hyperparameters, which decide the size of the observations' errors.
    scores, exact
        Where the solver was run [sample, parameter, site], and what it gave [sample, reading].
    is_checked
        If the solver was run at only some sites: whether each reading is at one of those.
    """

    model: InverseModel
    hyper: Array
    scores: Array
    exact: Array
    is_checked: NDArray[np.bool_] | None = None

    def accuracy(self, surrogate: Surrogate, covers: bool) -> Accuracy:
        """The accuracy of a surrogate, which ``covers`` the posterior or not."""
        frame = Frame(self.model, self.hyper)
        squares = [
            self._mean_squares(frame, surrogate, scores, exact)
            for scores, exact in zip(self.scores, self.exact, strict=True)
        ]
        absolute_error, error, bias = np.sqrt(squares).mean(axis=0).tolist()
        all_solved = not np.isnan(self.exact if self.is_checked is None else self.exact[:, self.is_checked]).any()
        return Accuracy(self.model.observable, absolute_error, error, bias, covers and all_solved)

    def _mean_squares(self, frame: Frame, surrogate: Surrogate, scores: Array, exact: Array) -> tuple[float, ...]:
        """The squares of the absolute error, the error and the bias in one sample."""
        model = self.model
        rows = model.fitted.rows
        cheap, slopes = surrogate(scores)
        slopes = model.averaged_changes(cheap, slopes)  # a pixel counts as one site, whose cells move together
        exact = np.where(np.isnan(exact), cheap, exact)
        checked: Array = np.ones(model.observed.size)  # the share of each observation's area
        if self.is_checked is not None:
            checked = self.is_checked.astype(float)
            if model.pixels:
                checked = model.pixels.sums(model.pixels.share * checked)
        exact, cheap = model.averaged(exact), model.averaged(cheap)
        if self.is_checked is not None:  # a pixel is taken to err as its checked cells do
            exact = cheap + (exact - cheap) / np.where(checked > 0, checked, 1)
        misfit = frame.misfit(cheap)
        error = frame.misfit(exact).white - misfit.white
        # At each site, errors e move the scores by (JᵀJ + I)⁻¹ Jᵀe, and that inverse is also their covariance.
        slopes = misfit.whiten(slopes[:, rows])
        precision = np.array([model.sum_by_site(slopes * slope) for slope in slopes]).T + np.eye(len(slopes))
        pull = model.sum_by_site(slopes * error).T[..., None]
        moved = (pull * np.linalg.solve(precision, pull)).sum() / np.unique(model.site_of_fitted).size
        absolute = (exact - cheap) * (model.observable.solver_error / model.solver_error)
        share = np.mean(checked > 0)
        return float(np.mean(absolute**2) / share), float(np.mean(error**2) / share), float(moved / share)
