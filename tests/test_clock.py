import numpy as np

from soilens import clock


def test_days_and_dates_agree_to_the_millisecond():
    start = np.datetime64("2020-02-28T12:00", "ms")
    hours = np.cumsum(np.full(36, 1 / 24))  # which rounding leaves a little off
    dates = clock.dates_after(start, hours)
    assert dates[-1] == np.datetime64("2020-03-01T00:00")
    assert clock.round_days(hours)[23] == 1
    np.testing.assert_array_equal(clock.days_since(start, dates), clock.round_days(hours))
