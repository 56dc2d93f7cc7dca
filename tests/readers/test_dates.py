import numpy as np
import pandas as pd
import pytest
from weather_cases import written

from soilens import InputError, InputWarning
from soilens.readers import read_table


def times(folder, header, *rows, **keys):
    sheet = read_table(written(folder, f"{header};v\n" + "".join(f"{row};1\n" for row in rows)), **keys)
    return [str(time.astype("datetime64[m]")) for time in sheet.times(sheet.time_columns())]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *(("date", day) for day in ("2003-04-13", "2003/4/13", "13-04-2003", "13.4.2003", "4/13/2003", "20030413")),
        *(
            ("date", day)
            for day in ("13 Apr 2003", "13-APR-03", "April 13th, 2003", "Sunday, 13 April 2003", "13APR2003")
        ),
        *(
            ("date", day)
            for day in ("2003-103", "2003103", "13 de abril de 2003", "2003年4月13日", "4/13/2003 12:00 AM")
        ),
        ("Datum", "13.04.2003"),
        ("when", "2003-04-13"),
        ("MESS_DATUM", "20030413"),
        ("year;month;day", "2003;4;13"),
        ("DD;MM;YYYY", "13;04;2003"),
        ("Year;Month;Day", "2003;Apr;13"),
        ("year;doy", "2003;103"),
        ("date;time", "2003-04-12;24:00"),
        ("date;hour", "20030412;24"),
    ],
)
def test_spellings_of_a_day(tmp_path, header, row):
    assert times(tmp_path, header, row) == ["2003-04-13T00:00"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *(("time", t) for t in ("2003-04-13T13:30", "2003-04-13 13:30:00.000", "200304131330")),
        *(("time", t) for t in ("4/13/2003 1:30:00 PM", "2003-04-13T13:30:00Z", "20030413T1330")),
        ("TIMESTAMP_START", "200304131330"),
        ("Date Time, GMT+01:00", "04/13/2003 01:30:00 PM"),
        ("date;time", "13-04-2003;13:30"),
        ("date;time", "13-04-2003;1330"),
        ("year;month;day;hour;minute", "2003;4;13;13;30"),
        ("year;doy;hhmm", "2003;103;1330"),
        ("year;doy;hour", "2003;103;13.5"),
        ("year;doy", "2003;103.5625"),
    ],
)
def test_spellings_of_a_time(tmp_path, header, row):
    assert times(tmp_path, header, row) == ["2003-04-13T13:30"]


def test_the_whole_column_decides_the_order_of_day_and_month(tmp_path):
    assert times(tmp_path, "date", "01/02/2003", "13/02/2003")[0] == "2003-02-01T00:00"
    assert times(tmp_path, "date", "01/02/2003", "01/13/2003")[0] == "2003-01-02T00:00"
    assert times(tmp_path, "date", "01/02/2003", "02/02/2003", day_first=False)[0] == "2003-01-02T00:00"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["01/02/2003", "02/02/2003"], "line 2: '01/02/2003' and all other dates fit both.*`day_first`"),
        (["13/02/2003", "02/14/2003"], "line 2 has the day first.*line 3 has the month first"),
        (["03-04-13", "03-04-14", "03-04-15"], "may start with the year.*`date_format"),
        (["2003-02-28", "2003-02-29"], "line 3: '2003-02-29' in date is not a date"),
        (["2003-02-28", ""], "line 3: '' in date is not a date"),
        (["2003-04-13 10:00Z", "2003-04-13 11:00"], "line 3 has no time zone.*`time_zone`"),
        (["37724"], "'37724' in date is not a date.*excel"),
    ],
)
def test_doubtful_dates_are_asked_about(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        times(tmp_path, "date", *rows)


def test_a_date_format_settles_the_rest(tmp_path):
    assert times(tmp_path, "date", "03-04-13", date_format="%y-%m-%d") == ["2003-04-13T00:00"]
    assert times(tmp_path, "date", "37724,0416667", date_format="excel") == ["2003-04-13T01:00"]


def test_a_time_of_day_below_1_is_a_fraction_of_the_day(tmp_path):
    with pytest.warns(InputWarning, match="fraction of the day"):
        assert times(tmp_path, "date;time", "2003-04-13;0.25", "2003-04-13;0.5625")[1] == "2003-04-13T13:30"


def test_a_year_and_a_month_are_its_first_day(tmp_path):
    assert times(tmp_path, "year;month", "2003;4") == ["2003-04-01T00:00"]


def test_humidity_called_hr_is_not_the_hour(tmp_path):
    assert times(tmp_path, "date;HR", "2003-04-13;20", "2003-04-14;85", "2003-04-15;100")[1] == "2003-04-14T00:00"


@pytest.mark.parametrize("day", ["2003-03-30", "2003-10-26"])
@pytest.mark.parametrize(("pattern", "keys"), [("%F %T%z", {}), ("%F %T", {"time_zone": "Europe/Amsterdam"})])
def test_summer_time_becomes_an_even_series_in_standard_time(tmp_path, day, pattern, keys):
    standard = pd.date_range(day, periods=6, freq="h", tz="Etc/GMT-1")
    found = times(tmp_path, "time", *standard.tz_convert("Europe/Amsterdam").strftime(pattern), **keys)
    np.testing.assert_array_equal(found, standard.strftime("%FT%H:%M"))


def test_zoned_times_move_to_the_zone_that_is_asked_for(tmp_path):
    assert times(tmp_path, "t", "2003-04-13T10:00Z", "2003-04-13T11:00Z", time_zone="-05:00")[0] == "2003-04-13T05:00"
