"""The units and digits in which results are read, against values worked out by hand."""

from math import inf, nan

import pytest

from soilens.display import readable
from soilens.display.readable import format_value, unit_of

THIRTY_YEARS = 10_957


@pytest.mark.parametrize(
    ("name", "units", "days", "factor", "words"),
    [
        ("total_drainage", "cm", THIRTY_YEARS, 1 / 3, "mm a year"),
        ("storage_change", "cm", THIRTY_YEARS, 1 / 3, "mm a year"),
        ("transpiration_deficit", "cm", THIRTY_YEARS, 1 / 3, "mm a year"),
        ("total_drainage", "cm", 365, 10, "mm a year"),
        ("total_drainage", "cm", 366, 10, "mm a year"),
        ("total_drainage", "cm", 364, 3652.5 / 364, "mm a year"),
        ("total_drainage", "cm", 400, 3652.5 / 400, "mm a year"),
        ("total_drainage", "cm", 183, 10, "mm"),
        ("total_drainage", "cm", nan, 10, "mm"),
        ("drainage", "cm", THIRTY_YEARS, 10, "mm"),
        ("storage", "cm", THIRTY_YEARS, 10, "mm"),
        ("ponding", "cm", 0.1, 10, "mm"),
        ("last_water_table", "cm", THIRTY_YEARS, 1, "cm"),
        ("front_depth", "cm", 0.1, 1, "cm"),
        ("head", "cm", 10, 1, "cm"),
        ("theta", "cm3 cm-3", 10, 1, "cm³/cm³"),
        ("upward_flux", "cm d-1", nan, 10, "mm a day"),
        ("infiltration_rate", "cm/d", 0.25, 10 / 24, "mm/h"),
        ("ponding_time", "d", 0.25, 24, "hours"),
        ("ponding_time", "d", 1 / 48, 1440, "minutes"),
        ("time_reached", "d", THIRTY_YEARS, 1, "days"),
        ("added_by_the_user", "cm", THIRTY_YEARS, 1, "cm"),
    ],
)
def test_a_variable_is_shown_in_the_unit_that_suits_its_run(name, units, days, factor, words):
    unit = unit_of(name, units, days)
    assert (unit.factor, unit.words) == (pytest.approx(factor), words)


def test_a_parameter_keeps_the_unit_of_the_study():
    assert unit_of("storage", "cm", 400, is_parameter=True) == (1, "cm", "cm")


def test_scenarios_are_all_by_the_year_or_none_is():
    assert unit_of("total_runoff", "cm", 730, among=[730, 100]).words == "mm"
    assert unit_of("total_runoff", "cm", 730, among=[730, 365, nan]) == (5, "mm a year", "mm/yr")


def test_a_part_of_a_year_is_remarked_on_where_it_weighs():
    assert "1.10 years" in readable.part_year_remark(400)
    assert not any(readable.part_year_remark(days) for days in (183, 364, 365, THIRTY_YEARS + 180, nan))


def test_a_duration_is_in_words():
    days = [30 / 86_400, 1 / 16, 2 / 24, 1, 183, 365, 400, 731, 2000, THIRTY_YEARS, nan]
    assert ", ".join(map(readable.format_duration, days)) == (
        "30 seconds, 90 minutes, 2 hours, 24 hours, 183 days, 1 year, 400 days, 2 years, 5.48 years, 30 years, "
    )


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (853.0858, 0.00016, "853"),
        (2559.25748, 0.00048, "2,559"),
        (12.345, nan, "12.3"),
        (12.345, 0, "12.3"),
        (12.345, 3, "12"),
        (1.2345, 0.4, "1.2"),
        (1.2345, 0.14, "1.23"),
        (99.96, nan, "100"),
        (-0.004, 0.3, "0.0"),
        (-0.04171, nan, "−0.0417"),
        (3.2e-9, nan, "3.20e−9"),
        (3.2e-9, 4e-10, "3.2e−9"),
        (4.567e12, nan, "4.57e12"),
        (0, 0, "0"),
        (nan, 1, "–"),
        (inf, nan, "∞"),
    ],
)
def test_digits_follow_the_error_and_never_exceed_three(value, error, text):
    assert format_value(value, error) == text


def test_the_ends_of_a_range_share_their_decimals():
    assert readable.format_range(-0.52, 31.26) == "−0.5 to 31.3"
    assert readable.format_decimals(2.0, 1, signed=True) == "+2.0"
