"""An inversion's predictions at its sensors: what each would read, and how large its errors are."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.inversion.problem import Problem
from soilens.mcmc.laplace import Laplace
from soilens.mcmc.left_out import LeftOut, leave_out
from soilens.mcmc.readings import Readings, Sensors
from soilens.mcmc.target import Frame, InverseModel
from soilens.sampling.draws import key_of
from soilens.sampling.threads import one_thread

_DRAWS_FOR_SPREAD = 30


class Predictive:
    """The predictions of one scenario. They depend on nothing but the study and the saved ``laplace``.

    Parameters
    ----------
    learn
        Whether a sensor's offset is drawn given its readings. Release 0.1 drew it from the prior, and its stores go on so.

    Attributes
    ----------
    left_out
        The errors in years that were left out of the fit, if they size those of the predictions.
    """

    @one_thread()
    def __init__(self, problem: Problem, laplace: Laplace, learn: bool = True) -> None:
        model = problem.model
        self._learn = learn
        self._sensors = Sensors(model.errors, model.observed, model.fitted, model.everything)
        self.left_out = None
        if model.errors.independent_after:
            rng = np.random.default_rng(key_of(problem.scenario.table.seed, "left out"))
            self.left_out = _left_out(model, laplace, rng)

    def draw(self, frame: Frame, simulated: Array, rng: Generator) -> Readings:
        """What the sensors would read, in the order of the observations."""
        sd = self.left_out.sd if self.left_out else None
        drawn = self._sensors.draw(frame.values, simulated, rng, sd, self._learn)
        values = np.empty(simulated.size, np.float32)
        values[self._sensors.wanted.rows] = drawn.values
        return drawn._replace(values=values)


def _left_out(model: InverseModel, laplace: Laplace, rng: Generator) -> LeftOut | None:
    tangent = laplace.tangent

    def refit(begin: float, end: float) -> Array:
        time = model.fitted.time
        without = replace(model, fitted=model.fitted.part((time < begin) | (time >= end)))
        frame = Frame(without, laplace.hyper, tangent)
        return tangent(frame.scores(frame.centre))[0]

    draws = np.array([tangent(scores)[0] for scores in laplace.sample(model, _DRAWS_FOR_SPREAD, rng)])
    values = Frame(model, laplace.hyper).values
    return leave_out(model.errors, values, model.observed, (model.fitted, model.everything), refit, draws)
