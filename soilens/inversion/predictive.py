"""An inversion's predictions at its sensors: what each would read, and how large its errors are."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.inversion.problem import Problem
from soilens.mcmc.laplace import Laplace
from soilens.mcmc.left_out import LeftOut, leave_out
from soilens.mcmc.misfit import Misfit
from soilens.mcmc.model import InverseModel
from soilens.mcmc.readings import SensorDraw, Sensors
from soilens.mcmc.sets import JointMisfit
from soilens.mcmc.target import Frame
from soilens.sampling.draws import key_of
from soilens.sampling.threads import one_thread

_DRAWS_FOR_SPREAD = 24


class Predictive:
    """The predictions of one scenario. They depend on nothing but the study and the saved ``laplace``.

    Parameters
    ----------
    learns_offsets
        Whether a sensor's offset is drawn given its readings. A store that was begun without that goes on without.

    Attributes
    ----------
    left_out
        For each set, its errors in the years that were left out of the fit, if they size those of its predictions.
    """

    @one_thread()
    def __init__(self, problem: Problem, laplace: Laplace, learns_offsets: bool = True) -> None:
        model = problem.model
        self._learns_offsets = learns_offsets
        self._sensors = [Sensors(own.errors, own.fitted, own.everything) for own in model.sets]
        self._is_fitted = [bool(own.fitted.rows.size) for own in model.sets]
        self.left_out: list[LeftOut | None] = []
        for own in model.sets:
            if not own.errors.independent_after:
                self.left_out.append(None)
                continue
            rng = np.random.default_rng(key_of(problem.scenario.table.seed, "left out"))
            values = Frame(model, laplace.hyper).values
            refit = partial(_fit_without, model, laplace)
            self.left_out.append(leave_out(own, values, model.observed, refit, _simulations(model, laplace, rng)))

    def draw(self, frame: Frame, simulated: Array, misfit: JointMisfit, rng: Generator) -> SensorDraw:
        """What all sensors would read, in the order of the observations, for a simulation with this misfit."""
        values = np.empty(simulated.size)
        of_sensors = []
        for sensors, own_misfit, left_out in zip(self._sensors, self._by_set(misfit), self.left_out, strict=True):
            drawn = sensors.draw(frame.values, simulated, own_misfit, rng, left_out.draw_sd(rng) if left_out else None)
            values[sensors.wanted.rows] = drawn.values
            of_sensors.append((drawn.offset, drawn.gain, drawn.sd))
        return SensorDraw(values, *np.concatenate(of_sensors, axis=1))

    def mean(self, frame: Frame, simulated: Array, misfit: JointMisfit) -> Array:
        """The mean of the values that `draw` gives."""
        values = np.empty(simulated.size)
        for sensors, own_misfit in zip(self._sensors, self._by_set(misfit), strict=True):
            values[sensors.wanted.rows] = sensors.mean(frame.values, simulated, own_misfit)
        return values

    def _by_set(self, misfit: JointMisfit) -> list[Misfit | None]:
        """The misfit that tells of each set's offsets and gains, if any does."""
        misfits = iter(misfit.parts)
        return [next(misfits) if is_fitted and self._learns_offsets else None for is_fitted in self._is_fitted]


def _fit_without(model: InverseModel, laplace: Laplace, begin: float, end: float) -> Array:
    """The simulation that fits best, on the tangent, without any set's readings from ``begin`` until before ``end``."""
    *of_sets, fitted = (
        series.part((series.time < begin) | (series.time >= end))
        for series in (*(own.fitted for own in model.sets), model.fitted)
    )
    sets = tuple(replace(own, fitted=series) for own, series in zip(model.sets, of_sets, strict=True))
    frame = Frame(replace(model, errors=sets, fitted=fitted), laplace.hyper, laplace.tangent)
    return model.averaged(laplace.tangent(frame.scores(frame.centre))[0])


def _simulations(model: InverseModel, laplace: Laplace, rng: Generator) -> Iterator[Array]:
    """Some simulations, on the tangent, from the Gaussian approximation of the posterior."""
    for scores in laplace.sample(model, _DRAWS_FOR_SPREAD, rng):
        yield model.averaged(laplace.tangent(scores)[0])
