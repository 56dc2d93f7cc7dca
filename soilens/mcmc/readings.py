"""What sensors would read if a simulation were the truth: with their own offsets and gains, and with fresh errors.

As in `soilens.mcmc.misfit`, a sensor reads ``simulated + offset + (gain - 1) * swing``. The swing is the simulation
less its mean over the sensor's fitted readings, also at times that are held out.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dtbtrs

from soilens.arrays import Array, Value
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.misfit import Misfit


class SensorDraw(NamedTuple):
    """One draw of what sensors would read (``values``), with each one's offset and gain and the sd of its errors.

    With relative errors, the offset and the sd are those of the logarithm.
    """

    values: Array
    offset: Array
    gain: Array
    sd: Array


class Sensors:
    """The sensors of the series ``wanted``, as far as the ``fitted`` series tells of them.

    Methods take the ``values`` of the hyperparameters, a simulation of all observations, and its misfit to the fitted
    series. They give readings in the order of the wanted one.

    Attributes
    ----------
    is_fitted
        Whether each sensor has fitted readings.
    """

    def __init__(self, model: ErrorModel, fitted: SensorSeries, wanted: SensorSeries) -> None:
        self._model = model
        self._fitted = fitted
        self.wanted = wanted
        self.is_fitted = np.isin(wanted.labels, fitted.labels)
        self._position_in_fitted = np.searchsorted(fitted.labels, wanted.labels[self.is_fitted])

    def most_likely(self, values: Mapping[str, float], simulated: Array, misfit: Misfit) -> Array:
        """The mean readings with the most likely offsets and gains."""
        offset = self._where_fitted(misfit.offset, 0.0)
        return self._expected(values, simulated, offset, self._where_fitted(misfit.gain, 1.0))

    def mean(self, values: Mapping[str, float], simulated: Array, misfit: Misfit | None) -> Array:
        """The mean of what `draw` gives, which needs no random numbers."""
        _, _, offset_sd, _ = self._model.sizes(values)
        count = self.is_fitted.size
        offset, spread, gain = np.zeros(count), np.full(count, offset_sd), np.ones(count)
        if misfit:
            offset = self._where_fitted(misfit.offset, offset)
            spread = self._where_fitted(misfit.errors.offset_spread, spread)
            gain = self._where_fitted(misfit.gain, gain)
        return self._expected(values, simulated, offset + spread**2 / 2 if self._model.relative else offset, gain)

    def draw(
        self,
        values: Mapping[str, float],
        simulated: Array,
        misfit: Misfit | None,
        rng: Generator,
        sd: Array | None = None,
    ) -> SensorDraw:
        """Draw each sensor's offset and gain, and then its errors, whose ``sd`` may be given in place of the model's.

        Without a misfit, offsets and gains come from their priors, as they do for a sensor without fitted readings.
        """
        model = self._model
        stated_sd, correlation_time, offset_sd, white_sd = model.sizes(values)
        count = self.is_fitted.size
        offset = offset_sd * rng.standard_normal(count)
        gain = 1 + model.gain_sd * rng.standard_normal(count)
        if misfit:
            own_offset, own_gain = misfit.draw_offset_and_gain(rng)
            offset, gain = self._where_fitted(own_offset, offset), self._where_fitted(own_gain, gain)
        if sd is None and misfit and model.sd_by_sensor:
            own_sd = np.asarray(misfit.errors.sd)
            sd = self._where_fitted(own_sd, np.sqrt(np.mean(own_sd**2)))
        elif sd is None:
            sd = np.full(count, stated_sd)

        sensor = self.wanted.sensor
        # Errors that fade in half of `independent_after` are worth as many independent ones.
        scores = _lasting_scores(self.wanted.gap, model.independent_after / 2 or correlation_time, rng)
        if white_sd:
            lasting_sd, sd = sd, np.hypot(sd, white_sd)
            scores = (lasting_sd[sensor] * scores + white_sd * rng.standard_normal(scores.size)) / sd[sensor]
        expected = self._expected(values, simulated, offset, gain)
        return SensorDraw(self.at_scores(expected, sd[sensor], scores), offset, gain, sd)

    def at_scores(self, expected: Array, sd: Array, scores: Value) -> Array:
        """The readings whose errors have these normal scores. All of them are possible."""
        lowest, highest = self._model.observable.possible
        if self._model.relative:
            return np.clip(expected * np.exp(sd * scores - sd**2 / 2), lowest, highest)
        return _within(expected, sd, scores, lowest, highest)

    def errors_of(self, observed: Array, expected: Array) -> Array:
        """The errors of readings, or those of their logarithms if errors are relative."""
        if self._model.relative:
            return np.log(observed / np.maximum(expected, self._model.observable.smallest_positive))
        return observed - expected

    def _expected(self, values: Mapping[str, float], simulated: Array, offset: Array, gain: Array) -> Array:
        """The mean readings of sensors with these offsets and gains."""
        model, wanted = self._model, self.wanted
        expected = simulated[wanted.rows]
        if model.gain_sd:
            centre = self._where_fitted(self._fitted.means(simulated[self._fitted.rows]), wanted.means(expected))
            expected = gain[wanted.sensor] * expected
            offset = offset + (1 - gain) * centre
        if model.relative:
            _, _, offset_sd, _ = model.sizes(values)
            expected = expected * np.exp(offset - offset_sd**2 / 2)[wanted.sensor]
        else:
            expected = expected + offset[wanted.sensor]
        return np.clip(expected, *model.observable.possible)

    def _where_fitted(self, of_fitted: Array, otherwise: Value) -> Array:
        """A number for each sensor: that of the fitted series where there is one."""
        merged = np.full(self.is_fitted.size, otherwise)
        merged[self.is_fitted] = of_fitted[self._position_in_fitted]
        return merged


def _lasting_scores(gap: Array, days: float, rng: Generator) -> Array:
    """Standard normal numbers whose correlation falls to 1/e in so many days. ``gap`` is as in a `SensorSeries`."""
    scores = rng.standard_normal(gap.size)
    if not days:
        return scores
    memory = np.exp(-gap / days)
    bands = np.zeros((2, gap.size), order="F")
    bands[1, :-1] = -memory[1:]
    return dtbtrs(bands, np.sqrt(1 - memory**2) * scores, uplo="L", diag="U")[0]


def _within(mean: Array, sd: Array, scores: Value, lowest: float, highest: float) -> Array:
    """Values with this mean and sd at some normal scores, skewed away from whichever limit is near.

    They follow the gamma distribution that begins at that limit, by the cube of Wilson and Hilferty (1931). Far from
    both limits that is the normal one. Within one sd of a limit the skewness grows no further, and what would pass the
    limit lies on it, as does the outflow of a drain that is dry.
    """
    skewness = 2 * sd * (1 / np.maximum(mean - lowest, sd) - 1 / np.maximum(highest - mean, sd))
    shifted = scores - skewness / 6
    bend = skewness * shifted / 6
    return np.clip(mean + sd * shifted * (1 + bend * (1 + bend / 3)), lowest, highest)
