"""What sensors would read if a simulation were the truth: with their own offsets and gains, and with fresh errors.

As in `soilens.mcmc.misfit`, a sensor reads ``simulated + offset + (gain - 1) * swing``. The swing is the simulation less
its mean over the sensor's fitted readings, also at times that are held out.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dtbtrs

from soilens.arrays import Array, Value
from soilens.mcmc.likelihood import ErrorModel, SensorSeries, SeriesErrors
from soilens.mcmc.misfit import Misfit


class Readings(NamedTuple):
    """One draw of what sensors would read.

    Attributes
    ----------
    values, expected
        With fresh errors and without, in the order of the series.
    offset, gain, sd
        Of each sensor, and the sd of its fresh errors. With relative errors the first and last are of the logarithm.
    """

    values: Array
    expected: Array
    offset: Array
    gain: Array
    sd: Array


class Sensors:
    """The sensors of the series ``wanted``, as far as the ``fitted`` ones among the ``observed`` values tell of them.

    Simulations are of all observations, in their own order.
    """

    def __init__(self, model: ErrorModel, observed: Array, fitted: SensorSeries, wanted: SensorSeries) -> None:
        self._model = model
        self._observed = observed[fitted.rows]
        self._fitted = fitted
        self.wanted = wanted
        # The sensors that both series have, by their position in each.
        _, self._known, self._source = np.intersect1d(wanted.labels, fitted.labels, return_indices=True)
        self._last_errors: tuple[dict[str, float], SeriesErrors] | None = None

    @property
    def is_fitted(self) -> Array:
        """Whether each sensor has fitted readings."""
        return np.isin(self.wanted.labels, self._fitted.labels)

    def most_likely(self, values: Mapping[str, float], simulated: Array) -> Array:
        """The readings with the most likely offsets and gains, given the ``values`` of the hyperparameters."""
        misfit = self._misfit(values, simulated)
        count = self.wanted.starts.size
        offset = self._where_fitted(misfit.offset, np.zeros(count))
        gain = self._where_fitted(misfit.gain, np.ones(count))
        return self._expected(misfit.errors, simulated, offset, gain)

    def draw(
        self, values: Mapping[str, float], simulated: Array, rng: Generator, sd: Array | None = None, learn: bool = True
    ) -> Readings:
        """Draw each sensor's offset and gain, and then its errors.

        Parameters
        ----------
        values
            Of the hyperparameters.
        sd
            Of each sensor's errors, in place of the error model's.
        learn
            If false, offsets and gains come from their priors, as they do for a sensor without fitted readings.
        """
        errors = self._errors(values)
        count = self.wanted.starts.size
        offset = errors.offset_sd * rng.standard_normal(count)
        gain = 1 + errors.gain_sd * rng.standard_normal(count)
        lasting_sd = np.full(count, errors.sd)
        if learn and self._known.size and (errors.offset_sd or errors.gain_sd or errors.fits_each_sd):
            misfit = self._misfit(values, simulated)
            own_offset, own_gain = misfit.draw_offset_and_gain(rng)
            offset = self._where_fitted(own_offset, offset)
            gain = self._where_fitted(own_gain, gain)
            if errors.fits_each_sd:
                own_sd = np.asarray(misfit.errors.sd)
                lasting_sd = self._where_fitted(own_sd, np.full(count, np.sqrt(np.mean(own_sd**2))))
        if sd is not None:
            lasting_sd = sd

        sensor = self.wanted.sensor
        # Errors that fade in half of `independent_after` are worth as many independent ones.
        days = self._model.independent_after / 2 or errors.correlation_time
        fresh = lasting_sd[sensor] * _lasting_scores(self.wanted.gap, days, rng)
        if errors.white_sd:
            fresh += errors.white_sd * rng.standard_normal(fresh.size)
        whole_sd = np.hypot(lasting_sd, errors.white_sd)
        expected = self._expected(errors, simulated, offset, gain)
        read = self.at_scores(expected, whole_sd[sensor], fresh / whole_sd[sensor])
        return Readings(read, expected, offset, gain, whole_sd)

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

    def _expected(self, errors: SeriesErrors, simulated: Array, offset: Array, gain: Array) -> Array:
        """The mean readings of sensors with these offsets and gains."""
        wanted = self.wanted
        expected = simulated[wanted.rows]
        if errors.gain_sd:
            centre = wanted.means(expected)
            if self._known.size:
                centre = self._where_fitted(self._fitted.means(simulated[self._fitted.rows]), centre)
            expected = expected + (gain - 1)[wanted.sensor] * (expected - centre[wanted.sensor])
        if errors.relative:
            expected = expected * np.exp(offset - errors.offset_sd**2 / 2)[wanted.sensor]
        else:
            expected = expected + offset[wanted.sensor]
        return np.clip(expected, *self._model.observable.possible)

    def _where_fitted(self, of_fitted: Array, otherwise: Array) -> Array:
        """A number for each sensor: that of the fitted series where there is one."""
        merged = otherwise.copy()
        merged[self._known] = of_fitted[self._source]
        return merged

    def _misfit(self, values: Mapping[str, float], simulated: Array) -> Misfit:
        return Misfit(self._errors(values), self._observed, simulated[self._fitted.rows])

    def _errors(self, values: Mapping[str, float]) -> SeriesErrors:
        """The errors of the fitted series, which are the same in every draw unless a number of theirs is inferred."""
        own = {item.name: values[item.name] for item in self._model.hyperparameters}
        last = self._last_errors  # read once, since threads share this object
        if last is None or last[0] != own:
            last = self._last_errors = own, self._model.given(own, self._fitted)
        return last[1]


def _lasting_scores(gap: Array, days: float, rng: Generator) -> Array:
    """Standard normal numbers whose correlation falls to 1/e in so many days. ``gap`` is as in a `SensorSeries`."""
    scores = rng.standard_normal(gap.size)
    if not days:
        return scores
    memory = np.exp(-gap / days)
    bands = np.array([np.ones(gap.size), -np.roll(memory, -1)])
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
