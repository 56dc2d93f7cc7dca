"""A row of a table is read, refused, or left out with a warning that gives its line."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from weather_cases import written

from soilens import InputError, InputWarning
from soilens.readers import read_table
from soilens.readers.text_table import split_text

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")

APRIL = [f"2003-04-{day:02},1.5,2\n" for day in range(1, 12)]
FIRST, REST = "".join(APRIL[:4]), "".join(APRIL[4:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,class\nA,sand\n#2,clay\nC,clay\n", "line 3 starts with #"),
        ("name,x\n*A,1\nB,2\n%C,3\nD,4\n!E,5\n", r"line 2 starts with \*.*lines 4, 6"),
        ("name\nA\n#2\nC\n", "line 3 starts with #"),
        ("name,x,y\nA,n.d.,n.d.\nB,2,5\nC,3,6\nD,4,7\n", r"line 2 \('A'\) is taken as part of the header"),
        ("name,x,y\nA,lost,unknown\nB,2,5\nC,3,6\nD,4,7\n", r"line 2 \('A'\)"),
        (f"date,rain,et0\n{FIRST}\nDatum,Regen,ET\n{REST}", "lines 2-5: values above the header"),
        (f"{FIRST}date,rain,et0\n{REST}", "lines 1-4: values above the header"),
        ("A,1\nname,area\nB,2\nC,3\nD,4\n", "line 1: values above the header"),
    ],
)
def test_a_row_that_is_left_out_is_named(tmp_path, text, message):
    with pytest.warns(InputWarning, match=message):
        read_table(written(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "keys", "rows"),
    [
        (f"date,rain,et0\n{FIRST}\nDate,Rain,ET0\n{REST}", {}, 11),
        (f"date,rain,et0\n# yyyy-mm-dd,mm,mm\n{FIRST}# the gauge was moved\n# date,rain,et0\n{REST}", {}, 11),
        (f"latitude,longitude,elevation\n52.1,6.65,29\n\ndate,rain,et0\n{REST}", {}, 7),
        ("Latitude,52.07\nYear,2020\n\nname,area\nA,1\nB,2\nC,3\n", {}, 3),
        (",place,place\nname,x,y\n,m,m\nB,2,5\nC,3,6\nD,4,7\nE,1,1\n", {}, 4),
        ("9999,-99.9,-99.9\nday,rain,et0\n1,2,3\n2,3,4\n", {}, 2),
        ("name,x,y\nA,n.d.,n.d.\nB,2,5\nC,3,6\nD,4,7\n", {"missing": ["n.d."]}, 4),
        ("A,sand\nB,clay\nC,sand\n", {"names": ["name", "class"]}, 3),
    ],
)
def test_what_is_clear_is_read_without_a_warning(tmp_path, text, keys, rows):
    assert len(read_table(written(tmp_path, text), **keys)) == rows


def test_a_first_row_of_words_that_names_replace_is_named(tmp_path):
    with pytest.warns(InputWarning, match=r"line 1 \('A'\)"):
        read_table(written(tmp_path, "A,loam\nB,clay\nC,sand\n"), names=["name", "class"])


@pytest.mark.parametrize("text", ["name;area\nA;1.500\nB;12.345\n", "name,area\nA,1.500\nB,800\n"])
def test_a_point_that_may_mark_thousands_is_pointed_out(tmp_path, text):
    path = written(tmp_path, text)
    with pytest.warns(InputWarning, match="line 2: '1.500' in area .*`decimal"):
        read_table(path).numbers("area")
    assert [read_table(path, decimal=mark).numbers("area")[0] for mark in ".,"] == [1.5, 1500]


def test_rows_wider_than_the_header_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 5 has 3 cells"):
        read_table(written(tmp_path, "a,b\n" + "1,2\n" * 3 + "x,y,z\n" * 4))


def test_any_jumble_of_rows_is_read_or_refused():
    rng = np.random.default_rng(1)
    cells = ["1", "2.5", "a", "n.d.", "", "#3", "2003-04-01", "mm", "Total", "two words"]
    for _ in range(400):
        rows = [",".join(rng.choice(cells, rng.integers(1, 5))) for _ in range(rng.integers(1, 5))]
        text = "\n".join(np.repeat(rows, rng.integers(1, 5, len(rows))))
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            split_text(text, "jumble", names=["p", "q"] if rng.random() < 0.3 else None)
